"""Longitudes and latitudes as a surveyor or a GPS writes them, such as 3°30'45"W or N40.2525."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apenv.formats.tables.numbers import as_cell, parse_number
from apenv.formats.tables.reference_systems import look_like_degrees
from apenv.formats.tables.table import Table, refuse

_AXIS_OF = {"E": "longitude", "W": "longitude", "N": "latitude", "S": "latitude"}
_LIKE = "write it as in -3.5125, 3.5125W or 3°30'45\"W, in degrees"
# The many marks that keyboards and word processors offer for degrees, minutes and seconds.
_PLAIN_MARKS = str.maketrans("º˚′’‘´`″”“−\xa0", "°°'''''\"\"\"- ")  # noqa: RUF001
_ANGLE = re.compile(
    r"""
    (?P<before>[NSEW])? \s* (?P<sign>[-+])?
    (?P<degrees>\d{1,3}(?:\.\d+)?)
    (?: (?:\s*[°:D]\s*|[\s-]+) (?P<minutes>\d{1,2}(?:\.\d+)?)
        (?: (?:\s*[':]\s*|[\s-]+) (?P<seconds>\d{1,2}(?:\.\d+)?) \s* (?:"|'')?
          | \s* M \s* (?P<spelt_seconds>\d{1,2}(?:\.\d+)?) \s* S  # As in 3d30m45s.
          | \s* ['M]? )
      | \s* °? )
    \s* (?P<after>[NSEW])?
    """,
    re.VERBOSE | re.ASCII,
)
_ONLY_NUMBERS = re.compile(r"[-+\d.,]*")
_DEGREE_MARK = re.compile(r"\d\s*[°º˚]")


class Angle(NamedTuple):
    """Signed degrees, and the axis that a hemisphere's letter implies, if there is one."""

    degrees: float
    axis: str | None


def parse_angle(cell: str) -> Angle | None:
    """The angle in a cell, or `None` if it has none that is beyond doubt."""
    text = cell.translate(_PLAIN_MARKS).upper().replace(",", ".")
    if not (found := _ANGLE.fullmatch(text)):
        return None
    letter = found["before"] or found["after"]
    # In -3.5W, the letter may repeat the sign or reverse it.
    if (found["before"] and found["after"]) or (letter and found["sign"] == "-"):
        return None
    parts = [
        found[name] for name in ("degrees", "minutes", "seconds", "spelt_seconds") if found[name]
    ]
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        return None
    degrees = sum(float(part) / 60**power for power, part in enumerate(parts))
    negative = found["sign"] == "-" or letter in ("W", "S")
    return Angle(-degrees if negative else degrees, _AXIS_OF.get(letter))


def with_decimal_degrees(table: Table, axes: tuple[str, str]) -> Table:
    """The table with signed decimal degrees for any angles in these two columns."""
    columns = [table.cells[axis] for axis in axes]
    if all(_ONLY_NUMBERS.fullmatch("".join(cells)) for cells in columns):
        return table
    angles = [list(map(_angle_unless_number, cells)) for cells in columns]
    if "x" in axes and not _are_degrees(table, columns, angles):
        return table
    for axis, own in zip(axes, angles, strict=True):
        table = _with_angles(table, axis, own)
    return table


def _angle_unless_number(cell: str) -> Angle | None:
    return (
        None
        if _ONLY_NUMBERS.fullmatch(cell) or parse_number(cell, ".") is not None
        else parse_angle(cell)
    )


def _are_degrees(table: Table, columns: list[list[str]], angles: list[list[Angle | None]]) -> bool:
    """Under x and y, "100 E" and "50 N" may as well be metres on a local grid."""
    if not any(map(any, angles)):
        return False
    if table.reading.coordinates:
        return table.reading.coordinates == "lonlat"
    if any(_DEGREE_MARK.search(cell) for cells in columns for cell in cells):
        return True
    points = [(x.degrees, y.degrees) for x, y in zip(*angles, strict=True) if x and y and x.axis]
    return bool(points) and look_like_degrees(np.array(points))


def _with_angles(table: Table, column: str, angles: list[Angle | None]) -> Table:
    cells, heading = table.cells[column], table.headings[column]
    # Under x and y, the first letter says which axis a column is.
    named = next((angle.axis for angle in angles if angle and angle.axis), None)
    axis = column if column in _AXIS_OF.values() else named
    faults = []
    for index, (cell, angle, blank) in enumerate(
        zip(cells, angles, table.blanks(column), strict=True)
    ):
        if angle and angle.axis not in (None, axis):
            cause = f"{cell!r} is a {angle.axis}; are the columns exchanged?"
            faults.append(table.fault(index, column, cause))
        elif not (angle or blank) and parse_number(cell.replace(",", "."), ".") is None:
            faults.append(
                table.fault(index, column, f"{cell[:40]!r} is not a number or an angle; {_LIKE}")
            )
    refuse(faults)
    if not any(angles):
        return table
    decimals = [
        as_cell(angle.degrees) if angle else cell for cell, angle in zip(cells, angles, strict=True)
    ]
    # Letters in the cells leave nothing for the heading to say, such as "west".
    heading = heading._replace(note=f"{named} (deg)" if named else heading.note or "deg")
    return replace(
        table, cells=table.cells | {column: decimals}, headings=table.headings | {column: heading}
    )
