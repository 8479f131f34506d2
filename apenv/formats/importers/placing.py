"""Get a table ready for its places to be read: their columns, their system, and rows without."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from apenv.errors import InputError, import_extra, located
from apenv.formats.importers.linking import straight_metres
from apenv.formats.importers.places import at_null_island
from apenv.formats.importers.schemas import AXES
from apenv.formats.tables.layers import inside
from apenv.formats.tables.numbers import as_cell
from apenv.formats.tables.reference_systems import (
    WEB_MERCATOR,
    look_like_degrees,
    one_system,
    system_of,
)
from apenv.formats.tables.table import Table
from apenv.problem.arrays import Floats, Mask

_SRID = re.compile(r"SRID=(\d+) ?; ?", re.IGNORECASE)
_WKT_POINT = re.compile(
    r"(?:MULTI)?POINT ?Z?M? ?\(+ ?([^\s(),]+) ([^\s(),]+)[^(),]*\)+", re.IGNORECASE
)


def with_wkt_points(table: Table, needed: bool) -> Table:
    """The table with x and y from a column such as "POINT (3 4)", if it has no other places."""
    if "wkt" not in table.cells or any(table.cells.keys() >= set(axes) for axes in AXES.values()):
        return table
    try:
        xs, ys = _wkt_cells(table)
    except InputError as error:
        if needed:
            raise InputError(f"{table.source}: {error}") from None
        return table
    columns = {"x": xs, "y": ys}
    codes = [found[1] if (found := _SRID.match(cell)) else "" for cell in table.cells["wkt"]]
    if any(codes):
        columns["crs"] = codes
    cells = table.cells | columns
    headings = table.headings | dict.fromkeys(columns, table.headings["wkt"]._replace(guessed=True))
    return replace(table, cells=cells, headings=headings, usual_mark=".")


def _wkt_cells(table: Table) -> tuple[list[str], list[str]]:
    xs, ys = [], []
    for index, (cell, blank) in enumerate(
        zip(table.cells["wkt"], table.blanks("wkt"), strict=True)
    ):
        text = _SRID.sub("", " ".join(cell.split()))
        if point := _WKT_POINT.fullmatch(text):
            x, y = point.groups()
        elif blank or text.upper().endswith("EMPTY"):
            x = y = ""
        elif re.match("(MULTI)?POLYGON", text, re.IGNORECASE) and (
            area := import_extra("shapely", "gis").from_wkt(text, on_invalid="ignore")
        ):
            x, y = map(as_cell, inside(area)[0].tolist())
        else:
            cause = f"{cell[:30]!r} is not a point, such as 'POINT (3 4)'"
            raise InputError(table.fault(index, "wkt", cause))
        xs.append(x)
        ys.append(y)
    return xs, ys


def only_placed(table: Table, axes: tuple[str, str]) -> Table:
    """The table without its rows that have no place, if the user allows that."""
    unplaced = table.blanks(*axes)
    if table.reading.skip_unplaced and not unplaced.all():
        points = as_written(table.without(unplaced), axes)
        unplaced[~unplaced] = at_null_island(points, look_like_degrees(points))
    return left_out(table, unplaced, f"place under {table.quoted(*axes)}")


def left_out(table: Table, rows: Mask, lack: str) -> Table:
    """The table without these rows under --skip-unplaced, and a refusal without that option."""
    if not rows.any():
        return table
    words = f"there is no {lack} in {table.share(rows)}"
    if rows.all() or not table.reading.skip_unplaced:
        advice = "" if rows.all() else "; leave them out with --skip-unplaced"
        raise InputError(f"{table.source}: {words}{advice}")
    table.warn(f"{words}; they are left out")
    return table.without(rows)


def with_system(table: Table, axes: tuple[str, str]) -> Table:
    """The table with the system that it states in a column or beside it, or that --crs gives."""
    if table.system:
        return table
    with located(table.source):
        stated = one_system(table.cells.get("crs", ())) or table.stated
    degrees, points = axes == AXES["lonlat"], as_written(table, axes)
    alike, reading = look_like_degrees(points), table.reading
    reading = reading._replace(coordinates="lonlat") if degrees and alike else reading
    system = system_of(points, stated, table.source, reading)
    if not (system or degrees or alike) and (twin := _twin_in_degrees(table)) is not None:
        if np.allclose(WEB_MERCATOR.to_degrees(points.clip(-2e7, 2e7)), twin, 0, 1e-3):
            return replace(table, system=WEB_MERCATOR)
        _compare_scales(table, points, twin)
    return replace(table, system=system)


def _twin_in_degrees(table: Table) -> Floats | None:
    """The same places once more, as exports from a web map have them."""
    with suppress(InputError):
        if table.cells.keys() >= set(AXES["lonlat"]):
            return as_written(table, AXES["lonlat"])
        if "wkt" in table.cells:
            cells = dict(zip("xy", _wkt_cells(table), strict=True))
            points = as_written(replace(table, cells=cells), AXES["xy"])
            return points if look_like_degrees(points) else None
    return None


def _compare_scales(table: Table, points: Floats, degrees: Floats) -> None:
    unit, reading = table.headings["x"].unit, table.reading
    metres = unit.scale if unit.base else reading.unit or 1
    on_map = metres * straight_metres(points, points[:1], False).sum()
    ground = straight_metres(degrees, degrees[:1], True).sum()
    if ground and abs(on_map / ground - 1) > 0.02 and not reading.coordinates:
        table.warn(
            f"its x and y give {on_map / ground:.3g} times the distances of its places in degrees; "
            "name their system with --crs, or choose the others with --column"
        )


def as_written(table: Table, axes: tuple[str, str], limits: Any = (1e30, 1e30)) -> Floats:
    """The numbers in two columns."""
    with located(table.source):
        return np.column_stack(
            [table.numbers(axis, -most, most) for axis, most in zip(axes, limits, strict=True)]
        )
