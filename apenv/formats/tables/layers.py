"""A table from a layer of a map: a row for each feature, with its fields and its place."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import InputError, import_extra
from apenv.formats.tables.headings import chosen, letters
from apenv.formats.tables.numbers import as_cell
from apenv.formats.tables.reference_systems import System, in_degrees, look_like_degrees, system_of
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import Table
from apenv.problem.arrays import Floats, Ints
from apenv.problem.geometry import on_globe

# What is not a field gets a heading too, so that --column can name it.
FEATURE_ID, _POINT = "feature id", ("geometry x", "geometry y")
_AXES = {False: ("x", "y"), True: ("longitude", "latitude")}


class Lines(NamedTuple):
    """The points of all lines in a row, with the number of each one's line and feature."""

    points: Floats
    line: Ints
    feature: Ints


class Layer(NamedTuple):
    """Any kind of file's features. `points` has NaN for those without a place.

    `crs` is the system that it names. Without one, GeoJSON is `usually_degrees`.
    """

    size: int
    fields: dict[str, Sequence[Any]]
    has_shapes: bool
    points: Callable[[], Floats]
    lines: Callable[[], Lines]
    crs: str
    usually_degrees: bool = False


def layer_table(layer: Layer, schema: Schema, source: str, reading: Reading) -> Table:
    """Points give the places of sites and meters, and lines the lengths of links."""
    fields, system = dict(layer.fields), None
    if FEATURE_ID in fields and _has_better_ids(fields, schema):
        del fields[FEATURE_ID]
    if layer.has_shapes and "metres" not in schema.columns:
        schema, system = _add_points(layer, fields, schema, source, reading)
    elif layer.has_shapes and not {*schema.named, *schema.find(list(fields))} & {"cost", "metres"}:
        schema = _add_lengths(layer, fields, schema, source, reading)

    if not schema.is_header(header := list(fields)):
        raise schema.no_header([header])
    headings = chosen(schema.find(header))
    cells = {
        column: list(map(as_cell, fields[header[heading.place]]))
        for column, heading in headings.items()
    }
    rows = list(range(1, layer.size + 1))
    # The system is that of the shapes, and need not be that of any field.
    reading = reading._replace(crs=None) if _POINT[0] in fields else reading
    return Table(source, schema, headings, cells, rows, header, reading, ".", "feature", system)


def inside(shapes: Any) -> Floats:
    """A point within each of these polygons of Shapely's."""
    shapely = import_extra("shapely", "gis")
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(shapes)))


def wrong_shape(kind: object, wanted: str) -> InputError:
    """The error for a geometry of a kind that the table cannot use."""
    return InputError(f"the geometry is a {kind!s:.40}, where a {wanted} is expected")


def _has_better_ids(fields: dict[str, Sequence[Any]], schema: Schema) -> bool:
    """A feature's own id is often a running number, so it serves only where no field does."""
    header = [name for name in fields if name != FEATURE_ID]
    found = schema.find(header).get("id")
    if not found or letters(FEATURE_ID) in map(letters, schema.named.values()):
        return False
    return len(set(map(as_cell, fields[header[found[0].place]])) - {""}) == len(fields[FEATURE_ID])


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
        warnings.warn(f"{source}: {message}", stacklevel=2)
    return None, degrees


def _add_points(
    layer: Layer, fields: dict[str, Sequence[Any]], schema: Schema, source: str, reading: Reading
) -> tuple[Schema, System | None]:
    """Put the points among the fields, unless the user has named others for them."""
    named = {letters(schema.named.get(axis, "")) for pair in _AXES.values() for axis in pair} - {""}
    if len(named - set(map(letters, _POINT))) == 2 or "wkt" in schema.named:
        settled = reading.crs or reading.unit or reading.coordinates
        if layer.crs and "x" in schema.named and not settled:
            doubt = "its reference system is not used for the columns that are named; add --crs"
            warnings.warn(f"{source}: {doubt}", stacklevel=2)
        return schema, None
    points = layer.points()
    if not len(placed := points[np.isfinite(points).all(axis=1)]):
        return schema, None
    system, degrees = _understood(layer, placed, source, reading)
    fields.update(zip(_POINT, points.T.tolist(), strict=True))
    if named:
        return schema, system
    unused = (*_AXES[not degrees], "wkt", "crs")
    return schema._replace(
        columns={column: names for column, names in schema.columns.items() if column not in unused},
        named={**schema.named, **dict(zip(_AXES[degrees], _POINT, strict=True))},
    ), system


def _add_lengths(
    layer: Layer, fields: dict[str, Sequence[Any]], schema: Schema, source: str, reading: Reading
) -> Schema:
    """Put the length of each feature's lines among the fields."""
    points, line, feature = layer.lines()
    if not len(points):
        return schema
    system, degrees = _understood(layer, points, source, reading)
    if system and not system.is_true(points):
        points, degrees = system.to_degrees(points), True
    elif system and system.metres and not system.agrees_with(reading.unit):
        points = points * system.metres
    else:
        system = None
    # Between the points of a line, the chord is as good as the arc.
    places = on_globe(points) if degrees else points
    pieces = np.linalg.norm(np.diff(places, axis=0), axis=1) * (np.diff(line) == 0)
    lengths = np.bincount(feature[1:], pieces, layer.size)
    lengths[np.bincount(feature, minlength=layer.size) == 0] = np.nan
    heading = "geometry length" + " (m)" * bool(degrees or system)
    fields[heading] = lengths.tolist()
    return schema._replace(named={**schema.named, "metres": heading})
