"""Going without an AP, as one more site that every meter may use."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from apenv.errors import check_number
from apenv.problem.arrays import Floats
from apenv.problem.instance import Instance
from apenv.problem.limits import MAX_VALUE
from apenv.problem.links import Links
from apenv.problem.relays import Relays


def check_fallback_cost(cost: float | None) -> None:
    """Refuse a bad price before any work is done."""
    if cost is not None:
        check_number("fallback_cost", cost, most=MAX_VALUE)


def with_fallback(instance: Instance, cost: float | Floats | None) -> Instance:
    """The instance with a last site that takes any meter for `cost`, unless that is `None`."""
    if cost is None:
        return instance
    sites, meters, links = instance.n_sites, instance.n_meters, instance.links
    shape = sites + 1, meters
    changes: dict[str, Any] = {
        name: np.append(values, False)
        for name in ("install_cost", "backhaul_cost", "capacity", "existing")
        if (values := getattr(instance, name)) is not None
    }
    changes["links"] = Links(
        np.append(links.site, np.full(meters, sites)),
        np.append(links.meter, np.arange(meters)),
        np.append(links.cost, np.full(meters, cost)),
        shape,
    )
    if ids := instance.site_ids:
        names = itertools.chain(["fallback"], (f"fallback {n}" for n in itertools.count(2)))
        changes["site_ids"] = (*ids, next(name for name in names if name not in ids))
    if instance.site_xy is not None and instance.meter_xy is not None:
        # It has no place. Amid the meters, it at least stretches no map.
        middle = np.median(instance.meter_xy, axis=0)
        changes["site_xy"] = np.vstack([instance.site_xy, middle])
        if cables := instance.cables:
            changes["cables"] = replace(
                cables,
                node_xy=np.vstack([cables.node_xy, middle]),
                site_node=np.append(cables.site_node, len(cables.node_xy)),
            )
    if relays := instance.relays:
        # Hops are numbered after the sites, of which there is now one more.
        onward = np.where(relays.onward >= sites, relays.onward + 1, relays.onward)
        changes["relays"] = Relays(relays.sender, onward, shape)
    return instance.replace(fallback=sites, **changes)
