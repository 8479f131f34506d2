"""A plan as GeoJSON features: a point for each AP, and a line from each meter to its AP."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from apenv.errors import InputError
from apenv.formats.documents import folded
from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance
from apenv.problem.summary import summarise


def features(instance: Instance, plan: Ints) -> dict[str, Any]:
    """The feature collection. Without coordinates, its geometries are null."""
    points: list[Any] = [None] * instance.n_sites
    lines: list[Any] = [None] * instance.n_meters
    if instance.site_xy is not None and instance.meter_xy is not None:
        straight = list(np.stack([instance.meter_xy, instance.site_xy[plan]], axis=1))
        routes = instance.cables.routes(plan) if instance.cables else straight
        points = [{"type": "Point", "coordinates": xy} for xy in instance.site_xy.tolist()]
        lines = [{"type": "LineString", "coordinates": route.tolist()} for route in routes]

    found = [
        (points[site.pop("index")], {"kind": "ap", "site": site.pop("id")} | site)
        for site in summarise(instance, plan)["aps"]
    ]
    for meter, site in enumerate(plan):
        properties = {
            "kind": "link",
            "meter": instance.meter_id(meter),
            "site": instance.site_id(site),
            "demand": instance.demand[meter],
            "link_cost": instance.link_cost[site, meter],
        }
        found.append((lines[meter], properties))
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "geometry": geometry, "properties": properties}
            for geometry, properties in found
        ],
    }


def links(collection: Any) -> Iterator[tuple[str, Any, Any]]:
    """The place, meter and site of each feature that has a meter."""
    if not isinstance(collection, list):
        raise InputError('"features" must be a list')
    for number, feature in enumerate(map(folded, collection), 1):
        properties = folded(feature.get("properties")) if isinstance(feature, dict) else None
        if isinstance(properties, dict) and properties.get("meter") is not None:
            yield f"feature {number}", properties["meter"], properties.get("site")
