"""Where a pandapower network's buses are, and how its lines run between them."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from apenv.errors import listing
from apenv.formats import doubts
from apenv.formats.importers.linking import straight_metres
from apenv.formats.importers.places import at_null_island, could_be_degrees
from apenv.problem.arrays import Floats, Mask
from apenv.problem.cables import Cables
from apenv.problem.paths import cable_graph

# A cable is rarely more than this many times as long as the straight line, or as much shorter.
_DETOUR = 3


def place(
    cables: Cables, buses: Any, lines: Any, system: str | None, unit: float | None
) -> tuple[Cables, bool] | None:
    """The cables on the map, and whether it is in degrees; `None` if no bus has coordinates.

    Node i is the bus in row i of `buses`, and the first cables are the rows of `lines`.
    `unit` is the metres in one unit of their x and y, if the user has named it.
    """
    node_xy = np.full((len(buses), 2), np.nan)
    for node, points in _shapes(buses).items():
        node_xy[node] = points[0]
    known = ~np.isnan(node_xy).any(axis=1)
    if not known.any():
        if system or unit:
            flag = "--coordinates" if system else "--unit"
            doubts.warn(f"{flag} is not used: no bus has coordinates")
        return None
    degrees = system != "xy" and bool(could_be_degrees(node_xy[known]).all())
    # Small numbers may also be a schematic, in which 0,0 is a place like any other.
    real = known.copy()
    real[known] = ~at_null_island(node_xy[known], degrees)
    fit = degrees and 0 < _straightness(cables, node_xy, real, True) < _DETOUR
    geographic = system == "lonlat" if system else fit
    if geographic and unit:
        doubts.warn("--unit is not used: the buses are in degrees")
    known = real if geographic or not degrees else known

    courses = _shapes(lines)
    guessed = _fill(node_xy, known, cables, courses)
    in_use = np.concatenate([cables.ends.ravel(), cables.site_node, cables.meter_node])
    if names := [f"bus {bus}" for bus in buses.index[np.intersect1d(guessed, in_use)]]:
        doubts.warn(
            f"no coordinates for {listing(names)}; each is put where its line's course ends, or "
            "else at the nearest bus that has some. The links' lengths are not affected"
        )
    cables = replace(cables, node_xy=node_xy)
    cables = cables.bent(_bends(cables, courses, lines.index))
    if unit and not geographic:
        cables = replace(cables, node_xy=unit * cables.node_xy)
    return cables, geographic


def warn_if_schematic(cables: Cables, geographic: bool) -> None:
    """Warn where distances on the map, which price the fibre, are not those of the cables."""
    everywhere = np.ones(len(cables.node_xy), bool)
    ratio = _straightness(cables, cables.node_xy, everywhere, geographic)
    if ratio and not 1 / _DETOUR < ratio < _DETOUR:
        doubts.warn(
            f"the fibre is priced by the buses' coordinates, but in those a metre of cable spans "
            f"{ratio:.3g} m; are they a schematic, or in another unit?"
        )


def _shapes(table: Any) -> dict[int, Floats]:
    """The points of each row that has a GeoJSON point or line."""
    shapes = {}
    for row, geo in enumerate(table.get("geo", ())):
        shape = json.loads(geo) if isinstance(geo, str) and geo.strip() else geo
        if isinstance(shape, Mapping) and shape.get("coordinates"):
            points = shape["coordinates"]
            if shape["type"] == "MultiLineString":
                points = [point for part in points for point in part]
            if shape["type"] in ("Point", "LineString", "MultiLineString"):
                points = np.array(points, float, ndmin=2)[:, [0, 1]]
                if (points := points[np.isfinite(points).all(axis=1)]).size:
                    shapes[row] = points
    return shapes


def _straightness(cables: Cables, node_xy: Floats, known: Mask, geographic: bool) -> float:
    """The metres on the map for each metre of cable, between the known nodes."""
    placed = known[cables.ends].all(axis=1)
    first, last = node_xy[cables.ends[placed].T]
    metres = cables.metres[placed].sum()
    if not metres:
        # With no cable to go by, compare the span of the known nodes with all of the cable.
        first, last = (pick(node_xy[known], axis=0)[None] for pick in (np.min, np.max))
        metres = cables.metres.sum()
    return float(straight_metres(first, last, geographic).sum() / metres) if metres else 0.0


def _fill(node_xy: Floats, known: Mask, cables: Cables, courses: dict[int, Floats]) -> np.ndarray:
    """Give every node a place, and return those that had none."""
    from scipy.sparse.csgraph import dijkstra

    guessed, known = np.flatnonzero(~known), known.copy()
    if not guessed.size:
        return guessed
    for cable, course in courses.items():
        for here, there in (cables.ends[cable], cables.ends[cable, ::-1]):
            if known[there] and not known[here]:
                tips = course[[0, -1]]
                node_xy[here], known[here] = (
                    tips[np.hypot(*(tips - node_xy[there]).T).argmax()],
                    True,
                )
    graph = cable_graph(cables.ends, cables.metres, len(node_xy))
    *_, nearest = dijkstra(
        graph, indices=np.flatnonzero(known), min_only=True, return_predecessors=True
    )
    node_xy[~known] = np.median(node_xy[known], axis=0)
    connected = ~known & (nearest >= 0)
    node_xy[connected] = node_xy[nearest[connected]]
    return guessed


def _bends(cables: Cables, courses: dict[int, Floats], names: Any) -> dict[int, Floats]:
    """The points of each line's course that lie between its buses, from the first to the second."""
    low, high = cables.node_xy.min(axis=0), cables.node_xy.max(axis=0)
    margin = 10 * (high - low).max()
    bends, astray = {}, []
    for cable, course in courses.items():
        buses = cables.node_xy[cables.ends[cable]]
        if ((course < low - margin) | (course > high + margin)).any():
            astray.append(f"line {names[cable]}")
            continue
        forwards, backwards = (np.abs(course[tips] - buses).sum() for tips in ([0, -1], [-1, 0]))
        course = course[::-1] if backwards < forwards else course
        if (inner := (course[:, None] != buses).any(axis=2).all(axis=1)).any():
            bends[cable] = course[inner]
    if astray:
        message = f"the course of {listing(astray)} is far from every bus, and is drawn straight"
        doubts.warn(message)
    return bends
