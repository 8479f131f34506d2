"""From the tables' reference systems to true distances, and to places that any GIS can show."""

import shlex
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import located
from apenv.formats.importers.places import could_be_degrees
from apenv.formats.importers.schemas import AXIS_COLUMNS
from apenv.formats.tables.reference_systems import System
from apenv.formats.tables.table import Table
from apenv.problem.arrays import Floats


class Places(NamedTuple):
    """The fields of an `Instance` that say where things are."""

    site_xy: Floats | None
    meter_xy: Floats | None
    control_centre: Any
    geographic: bool


class Frame(NamedTuple):
    """A table's points, in the unit of the system that it is in or is taken to be in."""

    table: Table
    system: System
    points: Floats


def on_the_ground(sites: Frame, meters: Frame, centre: Any) -> tuple[Places, Places] | None:
    """The places to measure between and to show, or `None` if they are to stay a plain map.

    A system that both tables share is measured in where it is true, since the sphere is less so.
    """
    system, reading, shown, astray = sites.system, sites.table.reading, [], False
    for table, own, points in (sites, meters):
        with located(table.source):
            shown.append(own.to_degrees(points))
        if doubt := own.doubt(points):
            astray = True
            _warn_astray(table, doubt, own.is_exchanged(points))
    shared = system == meters.system
    true = shared and system.is_true(np.vstack([sites.points, meters.points]))
    # --unit and --coordinates xy ask for x and y, and places astray are no use on a map.
    plain = reading.coordinates == "xy" or (true and astray and not reading.crs)
    if shared and plain and (reading.unit or system.metres == 1):
        if not true:
            sites.table.warn(f"--coordinates xy takes {system.name} for true metres; it is not")
        return None
    if true and system.agrees_with(reading.unit) and not reading.crs:
        return None

    for table, own, _ in (sites, meters):
        if own.metres and not table.system:
            table.warn(
                f"it names no reference system, and is taken to be in {own.name}; "
                f"say with --crs {table.schema.name}=EPSG:CODE"
            )
    if centre is None or (system.metres and could_be_degrees(centre)):
        on_map, true = Places(shown[0], shown[1], centre, True), true and centre is None
    else:
        on_map = Places(shown[0], shown[1], system.to_degrees(centre[None])[0], True)
    if not true:
        return on_map, on_map
    unit = system.metres or 1.0
    centre = None if centre is None else centre * unit
    return Places(sites.points * unit, meters.points * unit, centre, not system.metres), on_map


def _warn_astray(table: Table, doubt: str, is_exchanged: bool) -> None:
    axes = [axis for axis in AXIS_COLUMNS if axis in table.headings]
    headings = [table.headings[axis].text for axis in axes]
    if not is_exchanged or headings[0] == headings[1]:
        table.warn(doubt)
        return
    flags = (
        f"--column {shlex.quote(f'{table.schema.name}.{axis}={heading}')}"
        for axis, heading in zip(axes, reversed(headings), strict=True)
    )
    table.warn(f"{doubt}, so exchange them with", option=" ".join(flags))
