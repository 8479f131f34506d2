"""A plan as GeoJSON features: a point for each AP, and a line from each meter to its AP."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from apenv.errors import InputError
from apenv.formats.documents import folded
from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance
from apenv.problem.summary import summarise

LINK_FIELDS = ("meter", "site", "demand", "link_cost")


def pieces(heading: dict[str, Any], instance: Instance, plan: Ints) -> Iterator[str]:
    """The text of a feature collection that starts with the keys of `heading`, a feature a line."""
    encode = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode
    yield encode(heading | {"type": "FeatureCollection"})[:-1] + ', "features": ['
    for number, (kind, points, properties) in enumerate(_features(instance, plan)):
        geometry = None if points is None else {"type": kind, "coordinates": points.tolist()}
        feature = {"type": "Feature", "geometry": geometry, "properties": properties}
        yield (",\n" if number else "\n") + encode(feature)
    yield "\n]}\n"


def _features(instance: Instance, plan: Ints) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each feature's kind of geometry, its points if there are coordinates, and its properties."""
    points: Any = [None] * instance.n_sites
    routes: Any = [None] * instance.n_meters
    if instance.site_xy is not None and instance.meter_xy is not None:
        points, routes = instance.site_xy, np.stack([instance.meter_xy, instance.site_xy[plan]], 1)
        if instance.cables:
            routes = instance.cables.routes(plan)
    for site in summarise(instance, plan)["aps"]:
        yield "Point", points[site.pop("index")], {"kind": "ap", "site": site.pop("id")} | site
    for route, row in zip(routes, link_rows(instance, plan), strict=True):
        yield "LineString", route, {"kind": "link"} | dict(zip(LINK_FIELDS, row, strict=True))


def link_rows(instance: Instance, plan: Ints) -> Iterator[tuple[str, str, float, float]]:
    """The `LINK_FIELDS` of each meter."""
    return zip(
        map(instance.meter_id, range(len(plan))),
        map(instance.site_id, plan.tolist()),
        instance.demand.tolist(),
        instance.links.cost_of(plan, np.arange(len(plan))).tolist(),
        strict=True,
    )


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
