"""Reading a table from GeoJSON: a row for each feature, with its properties and its place."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field

from apenv.errors import InputError, located
from apenv.formats.documents import folded, parse_json, validate
from apenv.formats.tables.headings import chosen, letters
from apenv.formats.tables.numbers import as_cell
from apenv.formats.tables.reference_systems import system_name, understood
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import Table
from apenv.problem.geometry import on_globe

# What is not a property gets a heading too, so that --column can name it.
_ID, _POINT = "feature id", ("geometry x", "geometry y")
_AXES = {False: ("x", "y"), True: ("longitude", "latitude")}

_Position = Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9)]], Field(min_length=2)]
_Positions = Annotated[list[_Position], Field(min_length=1)]


class _Feature(BaseModel):
    type: Literal["Feature"] = "Feature"
    id: Any = None
    # Some programs write null or an empty list.
    properties: Annotated[dict[str, Any], BeforeValidator(lambda given: given or {})] = {}
    geometry: Annotated[dict[str, Any] | None, BeforeValidator(folded)] = None


class _Point(BaseModel):
    coordinates: _Position


class _Line(BaseModel):
    coordinates: _Positions


def parse_features(text: str, schema: Schema, source: str, reading: Reading) -> Table:
    """The table in a GeoJSON text. Points give the places, and lines the lengths of links."""
    document = folded(parse_json(text))
    features = _features(document, schema.most_rows)
    records = [one.properties | ({} if one.id is None else {_ID: one.id}) for one in features]
    crs = system_name(document.get("crs"))
    if any(feature.geometry for feature in features):
        if "metres" not in schema.columns:
            schema = _add_points(features, records, schema, crs, source, reading)
        elif not {*schema.named, *schema.find(_header(records))} & {"cost", "metres"}:
            schema = _add_lengths(features, records, schema, crs, source, reading)

    if not schema.is_header(header := _header(records)):
        raise schema.no_header([header])
    headings = chosen(schema.find(header))
    cells = {
        column: [as_cell(record.get(header[heading.place])) for record in records]
        for column, heading in headings.items()
    }
    rows = list(range(1, len(records) + 1))
    return Table(source, schema, headings, cells, rows, header, reading, ".", "feature", crs)


def _features(document: Any, most: int) -> list[_Feature]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind not in ("FeatureCollection", "Feature"):
        raise InputError('this JSON is not GeoJSON: it lacks "type": "FeatureCollection"')
    members = [document] if kind == "Feature" else document.get("features")
    if not members or not isinstance(members, list):
        raise InputError("there are no features")
    if len(members) > most:
        raise InputError(f"too large: the limit here is {most:,} features")
    features = []
    for number, member in enumerate(members, 1):
        with located(f"feature {number}"):
            features.append(validate(_Feature, folded(member)))
    return features


def _header(records: list[dict[str, Any]]) -> list[str]:
    return list({key: None for record in records for key in record})


def _add_points(
    features: list[_Feature],
    records: list[dict[str, Any]],
    schema: Schema,
    crs: str,
    source: str,
    reading: Reading,
) -> Schema:
    """Put each point among its feature's properties, unless the user has named others for it."""
    named = {letters(schema.named.get(axis, "")) for pair in _AXES.values() for axis in pair} - {""}
    if len(named - set(map(letters, _POINT))) == 2:
        return schema
    points = []
    for number, feature in enumerate(features, 1):
        with located(f"feature {number}"):
            first, *others = _parts(feature, "Point")
            if others:
                raise InputError(f"this has {len(others) + 1} points, where one is expected")
            points.append(validate(_Point, {"coordinates": first}).coordinates[:2])
    places, in_degrees = understood(np.array(points), crs, source, reading)
    for record, place in zip(records, places.tolist(), strict=True):
        record.update(zip(_POINT, place, strict=True))
    if named:
        return schema
    unused = _AXES[not in_degrees]
    return schema._replace(
        columns={column: names for column, names in schema.columns.items() if column not in unused},
        named={**schema.named, **dict(zip(_AXES[in_degrees], _POINT, strict=True))},
    )


def _add_lengths(
    features: list[_Feature],
    records: list[dict[str, Any]],
    schema: Schema,
    crs: str,
    source: str,
    reading: Reading,
) -> Schema:
    """Put the length of each line among its feature's properties."""
    points, owners, steps = [], [], []
    for index, feature in enumerate(features):
        with located(f"feature {index + 1}"):
            for part in _parts(feature, "LineString"):
                line = validate(_Line, {"coordinates": part}).coordinates
                points += [position[:2] for position in line]
                owners += [index] * len(line)
                steps += [False] + [True] * (len(line) - 1)
    places, in_degrees = understood(np.array(points), crs, source, reading)
    # Between the points of a line, the chord is as good as the arc.
    places = on_globe(places) if in_degrees else places
    pieces = np.linalg.norm(np.diff(places, axis=0, prepend=places[:1]), axis=1)
    heading = "geometry length" + " (m)" * in_degrees
    for record, length in zip(records, np.bincount(owners, pieces * steps).tolist(), strict=True):
        record[heading] = length
    return schema._replace(named={**schema.named, "metres": heading})


def _parts(feature: _Feature, wanted: str) -> list[Any]:
    """The coordinates of each part of a geometry of this kind."""
    geometry = feature.geometry or {}
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == f"Multi{wanted}" and isinstance(coordinates, list) and coordinates:
        return coordinates
    if kind == wanted:
        return [coordinates]
    found = f"the geometry is a {kind!s:.40}" if kind else "there is no geometry"
    advice = "; export the centroids instead" if wanted == "Point" and "Polygon" in found else ""
    raise InputError(f"{found}, where a {wanted} is expected{advice}")
