"""A table from a layer of a map: a row for each feature, with its fields and its place."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import InputError, import_extra
from apenv.formats import doubts
from apenv.formats.tables.headings import chosen, letters
from apenv.formats.tables.numbers import Flaw, as_cell
from apenv.formats.tables.reference_systems import (
    System,
    in_degrees,
    look_like_degrees,
    system_of,
    warn_of_no_system,
)
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import FEATURE_ID, GEOMETRY_X, GEOMETRY_Y, Table
from apenv.problem.arrays import Floats, Ints
from apenv.problem.geometry import on_globe

_POINT = GEOMETRY_X, GEOMETRY_Y
_AXES = {False: ("x", "y"), True: ("longitude", "latitude")}


class Field(NamedTuple):
    """A column of a layer. It is read only if it is used, so a flaw in any other is harmless."""

    heading: str
    values: Callable[[], Sequence[Any]]

    @classmethod
    def of(cls, heading: str, values: Sequence[Any]) -> "Field":
        """The field with values that are at hand."""
        return cls(heading, lambda: values)


class Lines(NamedTuple):
    """The points of all lines in a row, with the number of each one's line and feature."""

    points: Floats
    line: Ints
    feature: Ints


class Layer(NamedTuple):
    """Any kind of file's features. `rows` are their numbers, and `points` has NaN for no place.

    `crs` is the system that it names. Without one, GeoJSON is `usually_degrees`.
    `fault` says why some of its text could not be decoded, if so.
    """

    rows: Sequence[int]
    fields: list[Field]
    has_shapes: bool
    points: Callable[[], Floats]
    lines: Callable[[], Lines]
    crs: str
    usually_degrees: bool = False
    fault: str = ""


class Listed(NamedTuple):
    """A layer that is not read yet. `read` takes what warnings call it, and the most rows.

    A folder of KML that only holds other folders has no rows of its own.
    """

    name: str
    read: Callable[[str, int], Layer]
    has_own_rows: bool = True


def check_rows(count: int, most: int) -> None:
    """Refuse a layer of too many features."""
    if count > most:
        raise InputError(f"too large: the limit here is {most:,} features")


def layer_table(layer: Layer, schema: Schema, source: str, reading: Reading) -> Table:
    """Points give the places of sites and meters, and lines the lengths of links."""
    fields, system = list(layer.fields), None
    if FEATURE_ID in _header(fields) and _has_better_ids(fields, schema):
        fields = [field for field in fields if field.heading != FEATURE_ID]
    if layer.has_shapes and "metres" not in schema.columns:
        schema, system = _add_points(layer, fields, schema, source, reading)
    elif layer.has_shapes and {"cost", "metres"}.isdisjoint(
        [*schema.named, *schema.find(_header(fields))]
    ):
        schema = _add_lengths(layer, fields, schema, source, reading)

    if not schema.is_header(header := _header(fields)):
        raise schema.no_header([header])
    headings = chosen(schema.find(header))
    cells = {
        column: list(map(as_cell, fields[heading.place].values()))
        for column, heading in headings.items()
    }
    # The system is that of the shapes, and need not be that of any field.
    reading = reading._replace(crs=None) if GEOMETRY_X in header else reading
    rows = list(layer.rows)
    table = Table(source, schema, headings, cells, rows, header, reading, ".", "feature", system)
    table.refuse_flaws()
    table.check_legible(layer.fault)
    return table


def fields_of(records: Sequence[dict[str, Any]]) -> list[Field]:
    """The fields of features that each have their own keys."""
    keys = {key: None for record in records for key in record}
    return [Field(key, partial(_values_under, key, records)) for key in keys]


def _values_under(key: str, records: Sequence[dict[str, Any]]) -> list[Any]:
    return [record.get(key) for record in records]


def record_of(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A feature's values by their keys. Of two values for one key, neither can be trusted."""
    record: dict[str, Any] = {}
    for key, value in pairs:
        if record.setdefault(key, value) is not value and record[key] != value:
            record[key] = Flaw(f"the key {key!r} appears twice")
    return record


def _header(fields: list[Field]) -> list[str]:
    return [field.heading for field in fields]


def inside(shapes: Any) -> Floats:
    """A point within each of these polygons of Shapely's."""
    shapely = import_extra("shapely", "gis")
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(shapes)))


def wrong_shape(kind: object, wanted: str) -> InputError:
    """The error for a geometry of a kind that the table cannot use."""
    return InputError(f"the geometry is a {kind!s:.40}, where a {wanted} is expected")


def _has_better_ids(fields: list[Field], schema: Schema) -> bool:
    """A feature's own id is often a running number, so it serves only where no field does."""
    others = [field for field in fields if field.heading != FEATURE_ID]
    found = schema.find(_header(others)).get("id")
    if not found or letters(FEATURE_ID) in map(letters, schema.named.values()):
        return False
    ids = list(map(as_cell, others[found[0].place].values()))
    return len(set(ids) - {""}) == len(ids)


def _understood(
    layer: Layer, points: Floats, source: str, reading: Reading
) -> tuple[System | None, bool]:
    """The system of the layer's points, if it is known, and whether they are degrees."""
    if system := system_of(points, layer.crs, source, reading):
        return system, system.metres is None
    degrees = in_degrees(points, layer.usually_degrees, source, reading)
    if not (layer.crs or layer.usually_degrees or reading.coordinates) and look_like_degrees(
        points
    ):
        message = "it names no reference system, and is read as degrees; if it is not, add --crs"
        doubts.warn(message, source)
    return None, degrees


def _add_points(
    layer: Layer, fields: list[Field], schema: Schema, source: str, reading: Reading
) -> tuple[Schema, System | None]:
    """Put the points among the fields, unless the user has named others for them."""
    named = {letters(schema.named.get(axis, "")) for pair in _AXES.values() for axis in pair} - {""}
    if len(named - set(map(letters, _POINT))) == 2 or "wkt" in schema.named:
        settled = reading.crs or reading.unit or reading.coordinates
        if layer.crs and "x" in schema.named and not settled:
            doubt = "its reference system is not used for the columns that are named; add --crs"
            doubts.warn(doubt, source)
        return schema, None
    points = layer.points()
    if not len(placed := points[np.isfinite(points).all(axis=1)]):
        return schema, None
    system, degrees = _understood(layer, placed, source, reading)
    fields += map(Field.of, _POINT, points.T.tolist())
    if named:
        return schema, system
    unused = (*_AXES[not degrees], "wkt", "crs")
    return schema._replace(
        columns={column: names for column, names in schema.columns.items() if column not in unused},
        named={**schema.named, **dict(zip(_AXES[degrees], _POINT, strict=True))},
    ), system


def _add_lengths(
    layer: Layer, fields: list[Field], schema: Schema, source: str, reading: Reading
) -> Schema:
    """Put the length of each feature's lines among the fields."""
    points, line, feature = layer.lines()
    if not len(points):
        return schema
    system, degrees = _understood(layer, points, source, reading)
    if not (system or degrees or reading.unit or reading.coordinates):
        warn_of_no_system(source)
    if system and system.is_local and reading.unit:
        system = None
    elif system and not system.is_true(points):
        points, degrees = system.to_degrees(points), True
    elif system and system.metres and not system.agrees_with(reading.unit):
        points = points * system.metres
    else:
        system = None
    # Between the points of a line, the chord is as good as the arc.
    places = on_globe(points) if degrees else points
    pieces = np.where(np.diff(line) == 0, np.linalg.norm(np.diff(places, axis=0), axis=1), 0.0)
    lengths = np.bincount(feature[1:], pieces, len(layer.rows))
    lengths[np.bincount(feature, minlength=len(layer.rows)) == 0] = np.nan
    heading = "geometry length (m)" if degrees or system else "geometry length"
    fields.append(Field.of(heading, lengths.tolist()))
    return schema._replace(named={**schema.named, "metres": heading})
