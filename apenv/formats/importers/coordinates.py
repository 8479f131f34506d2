"""The places of sites and meters, from the columns of their tables."""

import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import InputError, listing, located
from apenv.formats.importers.places import at_null_island, warn_if_apart
from apenv.formats.importers.schemas import AXES, AXIS_COLUMNS
from apenv.formats.tables.quantities import metres_per_unit
from apenv.formats.tables.reference_systems import look_like_degrees
from apenv.formats.tables.schema import list_headings
from apenv.formats.tables.table import Table
from apenv.formats.tables.units import Unit
from apenv.problem.arrays import Floats, frozen_floats

_WKT_POINT = re.compile(
    r"(?:SRID=\d+;)?(?:MULTI)?POINT ?Z?M? ?\(+ ?([^\s(),]+) ([^\s(),]+)[^(),]*\)+", re.IGNORECASE
)
_MOST_METRES, _MOST_DEGREES = (1e8, 1e8), (180.0, 90.0)


class Places(NamedTuple):
    """The fields of an `Instance` that say where things are."""

    site_xy: Floats | None
    meter_xy: Floats | None
    control_centre: Any
    geographic: bool


def read_places(
    sites: Table, meters: Table, centre: Any, system: str | None, needed: bool
) -> Places:
    """The points in metres or in degrees. The centre is given in the unit of the sites."""
    sites, meters = _with_wkt_points(sites, needed), _with_wkt_points(meters, needed)
    columns = [_axes(table, other, system) for table, other in ((sites, meters), (meters, sites))]
    if not (columns[0] and columns[1]):
        if needed:
            table = meters if columns[0] else sites
            raise InputError(
                f"{table.source}: several headings could be the coordinates; "
                f"{list_headings(table.header)}; name two with {table.schema.option_for('x', 'y')}"
            )
        had_some = system or AXIS_COLUMNS.keys() & {*sites.cells, *meters.cells}
        return _without_places(centre, bool(had_some))
    tables = list(zip((sites, meters), (columns[0], columns[1]), strict=True))
    in_degrees = [
        system == "lonlat" or _says_degrees(*pair) or (not system and _guessed_degrees(*pair))
        for pair in tables
    ]
    if (geographic := in_degrees[0]) != in_degrees[1]:
        if needed:
            angles, lengths = (sites, meters) if geographic else (meters, sites)
            raise InputError(
                f"both files need the same coordinates, but {angles.source} has longitude and "
                f"latitude, and {lengths.source} has x and y; if those are degrees too, add "
                "--coordinates lonlat, and otherwise export both in one system"
            )
        return _without_places(centre, had_some=True)
    if not geographic and sites.crs and meters.crs and sites.crs != meters.crs:
        sites.warn(f"it is in {sites.crs!r}, and the meters in {meters.crs!r}; none is converted")
    if geographic and system == "xy":
        raise InputError("--coordinates xy means metres, but the headings say degrees")
    scales = _scales(tables, geographic)
    as_written = [
        _points(table, axes, scale, geographic)
        for (table, axes), scale in zip(tables, scales, strict=True)
    ]
    site_xy, meter_xy = as_written[0] * scales[0], as_written[1] * scales[1]
    if centre is not None:
        centre = frozen_floats("control_centre", centre, (2,), signed=True) * scales[0]

    everywhere = np.vstack([site_xy, meter_xy])
    if (
        not (geographic or system)
        and (scales <= 1).all()
        and look_like_degrees(np.vstack(as_written))
    ):
        warnings.warn(
            f"x and y are read as {'metres' if (scales == 1).all() else 'lengths'}, "
            "but look like degrees; if they are, "
            "add --coordinates lonlat, or name the columns longitude and latitude",
            stacklevel=3,
        )
    unplaced = np.split(at_null_island(everywhere, geographic), [len(site_xy)])
    for table, mask in zip((sites, meters), unplaced, strict=True):
        if rows := [table.place(index) for index in np.flatnonzero(mask).tolist()]:
            table.warn(f"the place 0,0 is far from the others, in {listing(rows)}; is it missing?")
    warn_if_apart(site_xy, meter_xy, geographic)
    return Places(site_xy, meter_xy, centre, geographic)


def _with_wkt_points(table: Table, needed: bool) -> Table:
    """The table with x and y from a column such as "POINT (3 4)", if it has no other places."""
    if "wkt" not in table.cells or any(table.cells.keys() >= set(axes) for axes in AXES.values()):
        return table
    points = []
    for index, cell in enumerate(table.cells["wkt"]):
        if not (point := _WKT_POINT.fullmatch(" ".join(cell.split()))):
            if not needed:
                return table
            cause = f"{cell[:30]!r} is not a point, such as 'POINT (3 4)'"
            raise InputError(f"{table.source}: {table.fault(index, 'wkt', cause)}")
        points.append(point.groups())
    heading = table.headings["wkt"]._replace(guessed=True)
    cells = table.cells | dict(zip("xy", map(list, zip(*points, strict=True)), strict=True))
    headings = table.headings | dict.fromkeys("xy", heading)
    return replace(table, cells=cells, headings=headings, usual_mark=".")


def _guessed_degrees(table: Table, axes: tuple[str, str]) -> bool:
    """A GIS writes POINT_X and its like in the layer's own system, which is often degrees."""
    headings = [table.headings[axis] for axis in axes]
    if not all(heading.guessed and not heading.unit.base for heading in headings):
        return False
    points = _points(table, axes, np.ones(2), geographic=False)
    if (table.reading.unit or 1) > 1 or not look_like_degrees(points):
        return False
    names = " and ".join(dict.fromkeys(repr(heading.text) for heading in headings))
    table.warn(f"the places in {names} are read as degrees; if they are not, add --coordinates xy")
    return True


def _axes(table: Table, other: Table, system: str | None) -> tuple[str, str] | None:
    """The two columns of a table to read, given what the other table has."""
    own, others = (
        [name for name, axes in AXES.items() if one.cells.keys() >= set(axes)]
        for one in (table, other)
    )
    if system:
        own = [system] if system in own else own
    elif len(own) == len(others) == 2:
        # Plain headings are preferred to those with a unit that needs converting or finding.
        headings = (one.headings[axis] for one in (table, other) for axis in AXES["xy"])
        if all(heading.exact and heading.unit.scale == 1 for heading in headings):
            if not all(one.headings["longitude"].exact for one in (table, other)):
                return AXES["xy"]
            raise InputError(
                "the files have both x and y, and longitude and latitude; "
                "choose with --coordinates xy or --coordinates lonlat"
            )
    elif len(own) == 2 and others:
        own = others
    return AXES[own[-1]] if own else None


def _says_degrees(table: Table, axes: tuple[str, str]) -> bool:
    return axes == AXES["lonlat"] or any(table.headings[a].unit.base == "degree" for a in axes)


def _without_places(centre: Any, had_some: bool) -> Places:
    if had_some:
        message = "coordinates are left out, since the two files do not both have the same kind"
        warnings.warn(message, stacklevel=4)
    return Places(None, None, centre, False)


def _scales(tables: list[tuple[Table, tuple[str, str]]], geographic: bool) -> Floats:
    """For each table and axis, the metres or degrees in its unit."""
    scales = []
    for table, axes in tables:
        with located(table.source):
            scales += [
                (_degrees_per_unit if geographic else metres_per_unit)(table, a) for a in axes
            ]
    if geographic or tables[0][0].reading.unit:
        return np.reshape(scales, (2, 2))
    headings = [(table, table.headings[axis]) for table, axes in tables for axis in axes]
    for (_, other), scale in zip(headings, scales, strict=True):
        for table, heading in headings:
            if scale != 1 and heading.unit._replace(understood=True) == Unit():
                raise InputError(
                    f"{table.source}: the column {heading.text!r} names no unit, while "
                    f"{other.text!r} is not in metres; name its unit too, or add --unit"
                )
    return np.reshape(scales, (2, 2))


def _degrees_per_unit(table: Table, column: str) -> float:
    heading = table.headings[column]
    if heading.unit.base == "m" and column in AXES["xy"]:
        raise InputError(
            f"the column {heading.text!r} is a length, so it cannot be read as degrees"
        )
    angle = heading.unit.base in ("degree", "")
    if not angle or re.search("west|south", heading.note, re.IGNORECASE):
        table.warn(f"{heading.text!r} is read as degrees east or north")
    return heading.unit.scale if angle else 1.0


def _points(table: Table, axes: tuple[str, str], scales: Floats, geographic: bool) -> Floats:
    limits = np.array(_MOST_DEGREES if geographic else _MOST_METRES) / scales
    with located(table.source):
        columns = [
            table.numbers(axis, -most, most) for axis, most in zip(axes, limits, strict=True)
        ]
    return np.column_stack(columns)
