"""A plan in a planner's terms: ids, loads and the parts of its cost."""

from typing import Any

import numpy as np

from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance
from apenv.problem.verification import verify


def summarise(instance: Instance, plan: Ints) -> dict[str, Any]:
    """The verified cost and its parts, each AP's load, and each meter's site, as JSON values."""
    check = verify(instance, plan)
    served = np.bincount(plan, minlength=instance.n_sites)
    return {
        "cost": check.cost,
        "costs": {
            "installation": check.install_cost,
            "backhaul": check.backhaul_cost,
            "links": check.link_cost,
        },
        "aps": [
            {
                "index": site,
                "id": instance.site_id(site),
                "meters": int(served[site]),
                "load": float(check.load[site]),
                "capacity": float(instance.capacity[site]),
            }
            for site in np.flatnonzero(served).tolist()
        ],
        "links": {
            instance.meter_id(meter): instance.site_id(site) for meter, site in enumerate(plan)
        },
    }
