"""The lines and marks of a map, drawn one colour at a time so that a million stay quick."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from apenv.plots.colours import PALETTE, site_colours
from apenv.problem.arrays import Floats, Ints, Mask

# With more meters than this a map is large, and a vector file holds it as pixels.
CROWDED = 20_000
# With more than this, a straight link is a pixel or two long and hidden by its meter.
BLURRED = 250_000
_DISTRICT_METERS = 2000
# Up to this many marks of a kind may be large, and overlap.
_FEW_MARKS = 100
# The side of the axes for which the marks' sizes were chosen.
_PLAIN_INCHES = 5.0


def draw_map(
    axes: Axes,
    site_xy: Floats,
    meter_xy: Floats,
    assignment: Ints,
    open_mask: Mask,
    routes: list[Floats] | None = None,
    *,
    fallback: int | None = None,
    existing: Mask | None = None,
) -> None:
    """Draw sites, meters and the links between them, which are straight unless routed.

    The site `fallback` is not drawn, and its meters are crosses. An `existing` AP is a square.
    """
    real = np.arange(len(site_xy)) != fallback
    aps, old = open_mask & real, np.zeros_like(real) if existing is None else existing
    crowded = len(meter_xy) > CROWDED
    # An inset has all the sites, so that their colours agree with the map's, but few of the meters.
    serving = np.bincount(assignment, minlength=len(aps)) > 0
    dot, large = _diameters(axes, site_xy[aps & serving], meter_xy)
    width = min(0.9, 0.6 * dot) if routes else 0.3 + dot**2 / 30
    rim = {"markeredgecolor": "black", "markeredgewidth": min(large / 8, 0.6), "zorder": 4}
    labelled = set()

    def mark(points: Floats, marker: str, size: float, label: str, **style: Any) -> None:
        if len(points):
            style = {"markeredgewidth": 0, "rasterized": crowded} | style
            style["label"] = None if label in labelled else label
            axes.plot(*points.T, linestyle="", marker=marker, markersize=size, **style)
            labelled.add(label)

    colour_of = site_colours(site_xy, aps)
    for colour in np.unique(colour_of[aps]):
        meters, shade = np.flatnonzero(colour_of[assignment] == colour), PALETTE[colour]
        if routes:
            draw_lines(axes, [routes[meter] for meter in meters], color=shade, linewidth=width)
        elif len(meter_xy) <= BLURRED:
            links = np.stack([meter_xy[meters], site_xy[assignment[meters]]], axis=1)
            draw_lines(axes, links, color=shade, linewidth=width, rasterized=crowded)
        mark(meter_xy[meters], "o", dot, "meter", color=shade, zorder=3)
        own, style = colour_of == colour, {"color": shade, **rim}
        mark(
            site_xy[own & ~old], "^", large, "open site" if existing is None else "new AP", **style
        )
        mark(site_xy[own & old], "s", 0.85 * large, "kept AP", **style)
    mark(site_xy[old & ~aps], "s", 0.85 * large, "unused existing AP", color="white", **rim)
    mark(site_xy[real & ~aps & ~old], "^", 1.2 * dot, "closed site", color="0.6", zorder=1)
    alone = meter_xy[~real[assignment]]
    cross = float(np.clip(65 / (len(alone) or 1) ** 0.5, 1.3 * dot, 6.0))
    style = {"color": "black", "markeredgewidth": cross / 5, "zorder": 3.5}
    mark(alone, "x", cross, "meter on the fallback", **style)
    axes.set_aspect("equal", adjustable="datalim")


def _diameters(axes: Axes, ap_xy: Floats, meter_xy: Floats) -> tuple[float, float]:
    """Of a meter's mark and of an AP's, in points, by the room that the axes have for each."""
    inches = np.array(axes.bbox.size) / axes.figure.dpi
    roominess = max(float(np.sqrt(inches.prod())) / _PLAIN_INCHES, 1.0)
    dot = np.clip(50 * roominess / len(meter_xy) ** 0.5, 1.0, 3.7)
    large = np.clip(55 * roominess / (len(ap_xy) or 1) ** 0.5, 2.8, 9.5)
    if len(ap_xy) > _FEW_MARKS and (span := (np.ptp(meter_xy, axis=0) / inches).max()):
        # APs gather in towns, so their number alone does not say how much room each has.
        spacing = np.median(KDTree(ap_xy).query(ap_xy, [3])[0]) * 72 / span
        large = np.clip(0.6 * spacing, 0.8, max(large, 6.0))
    return float(dot), float(large)


def draw_lines(axes: Axes, lines: Floats | list[Floats], **style: Any) -> None:
    """Draw lines, each a list of points, as a single one with gaps."""
    if isinstance(lines, np.ndarray):
        points = np.hstack([lines, np.full((len(lines), 1, 2), np.nan)]).reshape(-1, 2)
    else:
        gap = np.full((1, 2), np.nan)
        points = np.concatenate([gap, *(piece for line in lines for piece in (line, gap))])
    style.setdefault("rasterized", len(points) > 3 * CROWDED)
    axes.plot(*points.T, **style)


def central_district(meter_xy: Floats) -> Ints:
    """The meters of a square near the middle, few enough for a map to show each of them."""

    def distances(centre: Floats) -> Floats:
        return np.abs(meter_xy - centre).max(axis=1)

    # Around a meter, since the middle itself may be a lake.
    centre = meter_xy[distances(np.median(meter_xy, axis=0)).argmin()]
    return np.sort(np.argsort(distances(centre), kind="stable")[:_DISTRICT_METERS])
