"""A plan as GeoJSON features: a point for each AP, and a line from each meter to its AP."""

import json
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from apenv.errors import InputError
from apenv.formats.documents import folded
from apenv.problem.instance import Instance
from apenv.problem.plans.failures import stranded_by_failure
from apenv.problem.plans.routes import Routes
from apenv.problem.plans.summary import ap_rows, stranding

# For each property of a meter, every meter's value.
Columns = dict[str, Iterable[Any]]


def pieces(heading: dict[str, Any], routes: Routes, columns: Columns) -> Iterator[str]:
    """The text of a feature collection that starts with the keys of `heading`, a feature a line."""
    encode = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode
    if routes.instance.relays is not None:
        heading = heading | {"relaying": routes.counts()}
    yield encode(heading | {"type": "FeatureCollection"})[:-1] + ', "features": ['
    for number, (kind, points, properties) in enumerate(_features(routes, columns)):
        geometry = None if points is None else _geometry(kind, points.tolist(), routes.instance)
        feature = {"type": "Feature", "geometry": geometry, "properties": properties}
        yield (",\n" if number else "\n") + encode(feature)
    yield "\n]}\n"


def _features(routes: Routes, columns: Columns) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each feature's kind of geometry, its points if there are coordinates, and its properties."""
    instance, plan, roles = routes.instance, routes.plan, routes.roles
    site_xy: Any = [None] * instance.n_sites
    meter_xy: Any = [None] * instance.n_meters
    lines = meter_xy
    if instance.site_xy is not None:
        site_xy, meter_xy, lines = instance.site_xy, instance.meter_xy, routes.lines()
    stranded = stranded_by_failure(instance, roles)
    for site in ap_rows(instance, plan):
        index, name = site.pop("index"), site.pop("id")
        site |= stranding(instance, stranded.get(index, []))
        yield "Point", site_xy[index], {"kind": "ap", "site": name} | site
    for index in roles.unused:
        unused = {"kind": "unused", "site": instance.site_id(index), "status": "unused"}
        yield "Point", site_xy[index], unused
    for meter, row in enumerate(zip(*columns.values(), strict=True)):
        properties = dict(zip(columns, row, strict=True))
        if roles.on_fallback[meter]:
            yield "Point", meter_xy[meter], {"kind": "fallback"} | properties
        else:
            yield "LineString", lines[meter], {"kind": "link"} | properties


def _geometry(kind: str, coordinates: list[Any], instance: Instance) -> dict[str, Any]:
    if kind == "LineString" and instance.geographic:
        parts = _cut_at_antimeridian(coordinates)
        if len(parts) > 1:
            return {"type": "MultiLineString", "coordinates": parts}
    return {"type": kind, "coordinates": coordinates}


def _cut_at_antimeridian(line: list[list[float]]) -> list[list[list[float]]]:
    """A line in parts that do not cross 180°, which a GIS would draw the long way round."""
    parts = [[line[0]]]
    for (x, y), (next_x, next_y) in pairwise(line):
        if abs(next_x - x) > 180:
            edge = math.copysign(180, x)
            before, after = abs(edge - x), abs(edge + next_x)
            crossing = y + (next_y - y) * before / (before + after) if before else y
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([next_x, next_y])
    return parts


def without_shapes(member: dict[str, Any]) -> dict[str, Any] | None:
    """A JSON object, unless it is a geometry: those are most of a plan's file, and are not read."""
    return None if isinstance(member.get("coordinates"), list) and len(member) == 2 else member


def links(collection: Any) -> Iterator[tuple[str, Any, Any]]:
    """The place, meter and site of each feature that has a meter."""
    if not isinstance(collection, list):
        raise InputError('"features" must be a list')
    for number, feature in enumerate(map(folded, collection), 1):
        properties = folded(feature.get("properties")) if isinstance(feature, dict) else None
        if isinstance(properties, dict) and properties.get("meter") is not None:
            yield f"feature {number}", properties["meter"], properties.get("site")
