"""What a plan's CSV and GeoJSON files say of each meter."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from apenv.problem.plans.routes import Routes


def meter_columns(routes: Routes) -> dict[str, Iterable[Any]]:
    """Each column's heading and values. Plain instances have only the first four."""
    instance, plan = routes.instance, routes.plan
    meters, sites = range(len(plan)), plan.tolist()
    columns: dict[str, Iterable[Any]] = {
        "meter": map(instance.meter_id, meters),
        "site": map(instance.site_id, sites),
        "demand": instance.demand.tolist(),
        "link_cost": instance.links.cost_of(plan, np.arange(len(plan))).tolist(),
    }
    if instance.existing is not None or instance.fallback is not None:
        columns["status"] = map(routes.roles.status, sites)
    if instance.relays is not None:
        columns |= {"hops": routes.hops.tolist(), "route": map(routes.relay_ids, meters)}
        columns["relays_elsewhere"] = routes.relays_elsewhere
    return columns
