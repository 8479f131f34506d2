"""The places of sites and meters, from the columns of their tables."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import InputError, listing, located
from apenv.formats import doubts
from apenv.formats.importers.ground import Frame, Places, on_the_ground
from apenv.formats.importers.places import at_null_island, could_be_degrees, warn_if_apart
from apenv.formats.importers.placing import as_written, only_placed, with_system, with_wkt_points
from apenv.formats.importers.schemas import AXES, AXIS_COLUMNS
from apenv.formats.tables.angles import with_decimal_degrees
from apenv.formats.tables.quantities import metres_per_unit
from apenv.formats.tables.reference_systems import (
    WEB_MERCATOR,
    WGS84,
    System,
    look_like_degrees,
    warn_of_no_system,
)
from apenv.formats.tables.schema import list_headings
from apenv.formats.tables.table import NOT_FIELDS, Table
from apenv.formats.tables.units import Unit
from apenv.problem.arrays import Floats, frozen_floats

_MOST_METRES, _MOST_DEGREES = (1e8, 1e8), (180.0, 90.0)


_Placed = tuple[Table, tuple[str, str]]


class Located(NamedTuple):
    """The rows that have a place; the places to measure between; and the same for a map."""

    sites: Table
    meters: Table
    measured: Places
    shown: Places


def read_places(
    sites: Table, meters: Table, centre: Any, system: str | None, needed: bool
) -> Located:
    """The points in metres or in degrees. The centre is given in the unit of the sites."""
    sites, meters = with_wkt_points(sites, needed), with_wkt_points(meters, needed)
    columns = [_axes(table, other, system) for table, other in ((sites, meters), (meters, sites))]
    if not (columns[0] and columns[1]):
        if needed:
            table = meters if columns[0] else sites
            raise InputError(
                f"{table.source}: several headings could be the coordinates; "
                f"{list_headings(table.header)}; name two with {table.schema.option_for('x', 'y')}"
            )
        had_some = system or AXIS_COLUMNS.keys() & {*sites.cells, *meters.cells}
        return _without_places(sites, meters, centre, bool(had_some))
    pairs = zip((sites, meters), (columns[0], columns[1]), strict=True)
    tables = [_prepared(table, axes) for table, axes in pairs]
    sites, meters = tables[0][0], tables[1][0]
    in_degrees = [_in_degrees(*pair, system) for pair in tables]
    tables = _in_local_units(tables, in_degrees)
    if centre is not None:
        centre = frozen_floats("control_centre", centre, (2,), signed=True)
    if (frames := _frames(tables, in_degrees)) and (
        found := on_the_ground(frames[0], frames[1], centre)
    ):
        return _checked(sites, meters, *found)
    if (geographic := in_degrees[0]) != in_degrees[1]:
        if needed:
            angles, lengths = (sites, meters) if geographic else (meters, sites)
            raise InputError(
                f"both files need the same coordinates, but {angles.source} has longitude and "
                f"latitude, and {lengths.source} has x and y; if those are degrees too, add "
                "--coordinates lonlat, and otherwise name their system with "
                f"--crs {lengths.schema.name}=EPSG:CODE"
            )
        return _without_places(sites, meters, centre, had_some=True)
    if geographic and system == "xy":
        raise InputError("--coordinates xy means metres, but the headings say degrees")
    for table, (east, _) in tables:
        from_map = table.headings[east].text in NOT_FIELDS
        if from_map and not (geographic or system or table.system or table.reading.unit):
            warn_of_no_system(table.source)
    scales = _scales(tables, geographic)
    written = [
        _points(*pair, scale, geographic) for pair, scale in zip(tables, scales, strict=True)
    ]
    if centre is not None:
        centre = centre * scales[0]
    in_headings = (scales > 1).any() and not tables[0][0].reading.unit
    if not (geographic or system or in_headings) and look_like_degrees(np.vstack(written)):
        doubts.warn(
            f"x and y are read as {'metres' if (scales == 1).all() else 'lengths'}, "
            "but look like degrees; if they are, "
            "add --coordinates lonlat, or name the columns longitude and latitude"
        )
    places = Places(written[0] * scales[0], written[1] * scales[1], centre, geographic)
    return _checked(sites, meters, places, places)


def _prepared(table: Table, axes: tuple[str, str]) -> _Placed:
    """The rows that have a place, with their system, and their two columns from east to north."""
    with located(table.source):
        table = with_decimal_degrees(table, axes)
    table = with_system(only_placed(table, axes), axes)
    others = [column for column in (*AXIS_COLUMNS, "wkt") if column not in axes]
    return table.without_columns(*others), _in_order(table, axes)


def _in_local_units(tables: list[_Placed], in_degrees: list[bool]) -> list[_Placed]:
    """A local grid gives nothing but a unit, which a table without any system shares."""
    systems = [table.system for table, _ in tables if table.system]
    if not (grids := [system for system in systems if system.is_local]):
        return tables
    if len({grid.name for grid in grids}) > 1:
        doubts.warn(
            f"the local grids {grids[0].name} and {grids[1].name} are taken to share their origin"
        )
    found = []
    for (table, axes), degrees in zip(tables, in_degrees, strict=True):
        grid, unit = table.system or grids[0], table.reading.unit
        if degrees or not grid.is_local:
            found.append((table, axes))
            continue
        if unit and table.system and not grid.agrees_with(unit):
            table.warn(f"--unit takes the place of that of its local grid {grid.name}")
        if not unit and table.headings[axes[0]].unit.base != "m":
            unit = grid.metres
            if not table.system:
                table.warn(f"it names no reference system, and is taken to be in {grid.name}")
        found.append((replace(table, system=None, reading=table.reading._replace(unit=unit)), axes))
    return found


def _frames(tables: list[_Placed], in_degrees: list[bool]) -> list[Frame]:
    """Both tables in their systems, if there is any to convert. One without takes the other's."""
    known = [table.system for table, _ in tables if table.system not in (None, WGS84)]
    frames = []
    for (table, axes), degrees in zip(tables, in_degrees, strict=True):
        system = table.system or (WGS84 if degrees else next(iter(known), None))
        if not (known and system and (degrees or system.metres)):
            return []
        with located(table.source):
            scales = np.array([_in_unit_of(system, table, axis) for axis in axes])
        frames.append(Frame(table, system, _points(table, axes, scales, degrees) * scales))
    return frames


def _in_unit_of(system: System, table: Table, axis: str) -> float:
    """A heading's unit is converted to the system's. --unit does not overrule that of a system."""
    if not system.metres:
        return _degrees_per_unit(table, axis)
    unit, given = table.headings[axis].unit, None if table.system else table.reading.unit
    metres = unit.scale if unit.base == "m" else given
    return 1.0 if not metres or system.agrees_with(metres) else metres / system.metres


def _checked(sites: Table, meters: Table, measured: Places, shown: Places) -> Located:
    site_xy, meter_xy, _, geographic = measured
    assert site_xy is not None and meter_xy is not None
    unplaced = np.split(at_null_island(np.vstack([site_xy, meter_xy]), geographic), [len(site_xy)])
    for table, mask in zip((sites, meters), unplaced, strict=True):
        if rows := [table.place(index) for index in np.flatnonzero(mask).tolist()]:
            table.warn(
                f"the place 0,0 is far from the others, in {listing(rows)}; is it missing? "
                "--skip-unplaced leaves it out"
            )
    warn_if_apart(site_xy, meter_xy, geographic)
    return Located(sites, meters, measured, shown)


def _in_order(table: Table, axes: tuple[str, str]) -> tuple[str, str]:
    """East first. Surveyors call the northing x, and their headings may say so."""
    first, second = (table.headings[axis].note for axis in axes)
    north, east = ("lat|northing", "lon|easting") if table.system else ("lat", "lon")
    swapped = re.match(north, first, re.IGNORECASE) and re.match(east, second, re.IGNORECASE)
    return (axes[1], axes[0]) if swapped else axes


def _in_degrees(table: Table, axes: tuple[str, str], system: str | None) -> bool:
    if table.system:
        return table.system.metres is None
    return (
        system == "lonlat"
        or _says_degrees(table, axes)
        or (not system and _guessed_degrees(table, axes))
    )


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
        own = ["lonlat"] if other.system == WEB_MERCATOR else others
    return AXES[own[-1]] if own else None


def _says_degrees(table: Table, axes: tuple[str, str]) -> bool:
    headings = [table.headings[axis] for axis in axes]
    named = any(
        one.unit.base == "degree" or re.match("lat|lon", one.note, re.IGNORECASE)
        for one in headings
    )
    return named or "longitude" in axes


def _without_places(sites: Table, meters: Table, centre: Any, had_some: bool) -> Located:
    if had_some:
        message = "coordinates are left out, since the two files do not both have the same kind"
        doubts.warn(message)
    sites, meters = (table.without_columns(*AXIS_COLUMNS, "wkt") for table in (sites, meters))
    nowhere = Places(None, None, centre, False)
    return Located(sites, meters, nowhere, nowhere)


def _scales(tables: list[_Placed], geographic: bool) -> Floats:
    """For each table and axis, the metres or degrees in its unit."""
    scales = []
    for table, axes in tables:
        with located(table.source):
            scales += [
                (_degrees_per_unit if geographic else metres_per_unit)(table, a) for a in axes
            ]
    if geographic or any(table.reading.unit for table, _ in tables):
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
    if not angle or re.search(r"west|south|^\W*(deg\w*\W*)?[WS]$", heading.note, re.IGNORECASE):
        table.warn("is read as degrees east or north", heading.text)
    return heading.unit.scale if angle else 1.0


def _points(table: Table, axes: tuple[str, str], scales: Floats, geographic: bool) -> Floats:
    if not geographic:
        return as_written(table, axes, _MOST_METRES / scales)
    try:
        return as_written(table, axes, _MOST_DEGREES / scales)
    except InputError as error:
        points = as_written(table, axes) * scales
        if could_be_degrees(points[:, ::-1]).all():
            raise InputError(f"{error}; are longitude and latitude exchanged?") from None
        raise
