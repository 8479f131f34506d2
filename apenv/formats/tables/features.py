"""A layer from GeoJSON, as one document or with a feature on each line."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field

from apenv.errors import InputError, import_extra, located
from apenv.formats import doubts
from apenv.formats.documents import folded, parse_json, parse_json_lines, validate
from apenv.formats.tables.layers import (
    Layer,
    Lines,
    check_rows,
    fields_of,
    inside,
    record_of,
    wrong_shape,
)
from apenv.formats.tables.numbers import Flaw
from apenv.formats.tables.reference_systems import one_system
from apenv.formats.tables.table import FEATURE_ID
from apenv.problem.arrays import Floats

# In one document, a comma would part two objects.
_NEXT_LINE = re.compile(r"[^\n]*\}\s*\n[\s\x1e]*\{")

Geometry = dict[str, Any] | None
_Position = Annotated[
    list[Annotated[float, Field(ge=-1e9, le=1e9)]],
    Field(min_length=2),
    # A height or a measure is not used, and is often null or a huge number that stands for none.
    BeforeValidator(lambda given: given[:2] if isinstance(given, list) else given),
]
_Positions = Annotated[list[_Position], Field(min_length=1)]


class _Feature(BaseModel):
    type: Literal["Feature"] = "Feature"
    id: Any = None
    crs: Any = None
    # Some programs write null or an empty list.
    properties: Annotated[dict[str, Any], BeforeValidator(lambda given: given or {})] = {}
    geometry: Annotated[Geometry, BeforeValidator(folded)] = None


class _Point(BaseModel):
    coordinates: _Position


class _Line(BaseModel):
    coordinates: _Positions


class _Polygon(BaseModel):
    coordinates: Annotated[
        list[Annotated[list[_Position], Field(min_length=3)]], Field(min_length=1)
    ]


def parse_features(text: str, most: int, source: str) -> Layer:
    """The layer in a GeoJSON text of at most so many features."""
    if _NEXT_LINE.match(text := text.replace("\x1e", "")):
        members = parse_json_lines(text.split("\n"), lambda member: member, merge=record_of)
        document = {"type": "FeatureCollection", "features": members}
    else:
        document = folded(parse_json(text, merge=record_of))
    features = _features(document, most)
    if sign := _sign_of_more(document, len(features)):
        cause = f"it has only the first {len(features):,} features ({sign}); download the rest"
        doubts.warn(f"{source} is incomplete: {cause}")
    records = [
        one.properties | ({} if one.id is None else {FEATURE_ID: one.id}) for one in features
    ]
    whole = next(filter(None, map(document.get, ("crs", "coordrefsys", "spatialreference"))), None)
    shapes = [one for one in features if one.geometry]
    crs = one_system(
        _system_name((one.geometry or {}).get("crs") or one.crs or whole) for one in shapes
    )
    geometries = [one.geometry for one in features]
    return Layer(
        range(1, len(features) + 1),
        fields_of(records),
        bool(shapes),
        lambda: points_in(geometries),
        lambda: lines_in(geometries),
        crs,
        usually_degrees=True,
    )


def _features(document: Any, most: int) -> list[_Feature]:
    document = document if isinstance(document, dict) else {}
    if flaws := [value for value in document.values() if isinstance(value, Flaw)]:
        raise InputError(flaws[0])
    kind = document.get("type")
    if kind not in ("FeatureCollection", "Feature"):
        raise InputError('this JSON is not GeoJSON: it lacks "type": "FeatureCollection"')
    members = [document] if kind == "Feature" else document.get("features")
    if not members or not isinstance(members, list):
        raise InputError("there are no features")
    check_rows(len(members), most)
    features = []
    for number, member in enumerate(members, 1):
        with located(f"feature {number}"):
            features.append(validate(_Feature, folded(member)))
    return features


def _sign_of_more(document: dict[str, Any], count: int) -> str:
    """How a map server marks one page of a longer answer."""
    for holder in (document, folded(document.get("properties"))):
        if isinstance(holder, dict) and holder.get("exceededtransferlimit") in (True, "true"):
            return "the server's limit was exceeded"
    for total in map(document.get, ("numbermatched", "totalfeatures")):
        if type(total) is int and total > count:
            return f"of {total:,}"
    links = document.get("links")
    onward = isinstance(links, list) and any(
        isinstance(link, dict) and link.get("rel") == "next" for link in links
    )
    return "it links to a next page" if onward else ""


def _system_name(crs: Any) -> str:
    """What a member "crs" names. GeoJSON could have one until 2016, and often still has."""
    if isinstance(crs, list) and crs:  # That of the places, and then that of their heights.
        return _system_name(crs[0])
    if not isinstance(crs := folded(crs), dict):
        return str(crs or "")
    known = ("properties", "name", "code", "latestwkid", "wkid", "wkt", "href")
    return next((_system_name(crs[key]) for key in known if crs.get(key)), str(crs or ""))


def points_in(geometries: list[Geometry]) -> Floats:
    """The place of each point or polygon, and NaN where there is none."""
    points = np.full((len(geometries), 2), np.nan)
    for index, kind, parts in _shapes(geometries, "Point", "Polygon"):
        with located(f"feature {index + 1}"):
            if kind == "Polygon":
                shapely = import_extra("shapely", "gis")
                rings = (validate(_Polygon, {"coordinates": part}).coordinates for part in parts)
                points[index] = inside(
                    shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])
                )[0]
            elif len(parts) > 1:
                raise InputError(f"this has {len(parts)} points, where one is expected")
            else:
                points[index] = validate(_Point, {"coordinates": parts[0]}).coordinates
    return points


def lines_in(geometries: list[Geometry]) -> Lines:
    """The points of all the lines."""
    points, lines, owners = list[list[float]](), list[int](), list[int]()
    for index, _, parts in _shapes(geometries, "LineString"):
        with located(f"feature {index + 1}"):
            for part in parts:
                line = validate(_Line, {"coordinates": part}).coordinates
                lines += [len(points)] * len(line)
                points += line
                owners += [index] * len(line)
    return Lines(np.array(points), np.array(lines), np.array(owners))


def _shapes(geometries: list[Geometry], *wanted: str) -> Iterator[tuple[int, str, list[Any]]]:
    """For each feature with a place: its index, its kind, and the coordinates of its parts."""
    for index, geometry in enumerate(geometries):
        kind, coordinates = map((geometry or {}).get, ("type", "coordinates"))
        if (
            kind is None
            or coordinates in ([], [None, None])
            or (coordinates is None and kind in wanted)
        ):
            continue
        if kind in wanted:
            yield index, kind, [coordinates]
        elif kind in [f"Multi{one}" for one in wanted] and isinstance(coordinates, list):
            yield index, kind.removeprefix("Multi"), coordinates
        else:
            raise InputError(f"feature {index + 1}: {wrong_shape(kind, wanted[0])}")
