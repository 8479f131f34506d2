"""A plan in a planner's terms: ids, loads, the parts of its cost, and its weak points."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError
from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance, check_instance
from apenv.problem.plans.failures import stranded_by_failure
from apenv.problem.plans.roles import Roles
from apenv.problem.plans.routes import Routes
from apenv.problem.verification import Check, verify


def summarise(instance: Instance, assignment: ArrayLike) -> dict[str, Any]:
    """A plan as JSON values, as `solve` and `verify` print it with `--json`.

    Args:
        instance: The problem.
        assignment: The index of each meter's site.

    Returns:
        `cost`, and in `costs` its parts: `installation`, `backhaul`, `links` and any `fallback`.
        `aps` has each AP's `index`, `id`, `meters`, `load` and `capacity`, and `links` each meter's
        site by id.

        `failures` has the number of `meters_without_second_ap`, and their ids in
        `meters_without_backup`. Its `critical_aps` are those whose failure would strand a meter,
        worst first, each with the number `stranded` and the ids of the `stranded_meters`.

        Existing APs add each AP's `status`, and `unused_aps`. A fallback adds `fallback_meters`.
        Relays add `hops` and `routes` by the meter's id, and in `relaying` the numbers of `relays`,
        `relayed_meters`, `uses` and `uses_attached_elsewhere`.

    Raises:
        InputError: If the plan is not valid.
    """
    if (check := verify(check_instance(instance), assignment)).cost == math.inf:
        raise InputError(f"cannot summarise this plan: {check.violations[0]}")
    plan = np.asarray(assignment, np.int64)
    roles = Roles.of(instance, plan)
    summary: dict[str, Any] = {"cost": check.cost, "costs": _costs(instance, roles, check)}
    summary["aps"] = ap_rows(instance, plan)
    if instance.existing is not None:
        summary["unused_aps"] = [_named(instance, site) for site in roles.unused.tolist()]
    if instance.fallback is not None:
        summary["fallback_meters"] = list(map(instance.meter_id, np.flatnonzero(roles.on_fallback)))
    summary["failures"] = _failures(instance, roles)
    summary["links"] = {
        instance.meter_id(meter): instance.site_id(site) for meter, site in enumerate(plan)
    }
    if instance.relays is not None:
        summary |= _relaying(Routes(instance, plan))
    return summary


def ap_rows(instance: Instance, plan: Ints) -> list[dict[str, Any]]:
    """Each AP's index, id, number of meters, load and capacity, and whether it is new or kept."""
    roles, load = Roles.of(instance, plan), verify(instance, plan).load
    served = np.bincount(plan, minlength=instance.n_sites)
    return [
        _named(instance, site)
        | {"meters": int(served[site]), "load": float(load[site])}
        | {"capacity": float(instance.capacity[site])}
        | ({} if instance.existing is None else {"status": roles.status(site)})
        for site in roles.aps.tolist()
    ]


def _named(instance: Instance, site: int) -> dict[str, Any]:
    return {"index": site, "id": instance.site_id(site)}


def _costs(instance: Instance, roles: Roles, check: Check) -> dict[str, float]:
    costs = {"installation": check.install_cost, "backhaul": check.backhaul_cost}
    if instance.fallback is None:
        return costs | {"links": check.link_cost}
    links = instance.links.cost_of(roles.assignment, np.arange(instance.n_meters))
    return costs | {
        "links": math.fsum(links[~roles.on_fallback].tolist()),
        "fallback": math.fsum(links[roles.on_fallback].tolist()),
    }


def _relaying(routes: Routes) -> dict[str, Any]:
    ids = list(map(routes.instance.meter_id, range(len(routes.plan))))
    return {
        "relaying": routes.counts(),
        "hops": dict(zip(ids, routes.hops.tolist(), strict=True)),
        "routes": {name: routes.relay_ids(meter) for meter, name in enumerate(ids)},
    }


def _failures(instance: Instance, roles: Roles) -> dict[str, Any]:
    stranded = stranded_by_failure(instance, roles)
    exposed = sorted(meter for meters in stranded.values() for meter in meters)
    return {
        "meters_without_second_ap": len(exposed),
        "meters_without_backup": list(map(instance.meter_id, exposed)),
        "critical_aps": [
            _named(instance, site) | stranding(instance, meters)
            for site, meters in stranded.items()
        ],
    }


def stranding(instance: Instance, meters: list[int]) -> dict[str, Any]:
    """What is said of an AP whose failure would strand these meters."""
    return {"stranded": len(meters), "stranded_meters": list(map(instance.meter_id, meters))}
