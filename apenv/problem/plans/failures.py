"""What the failure of one AP would do to a plan."""

import numpy as np

from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance
from apenv.problem.plans.roles import Roles


def without_second_ap(instance: Instance, roles: Roles) -> Mask:
    """Which meters have a link to their own AP, and to no other AP of the plan.

    Only reach counts, not whether the other AP has room. The fallback is no second AP, and a meter
    on it has no AP to lose.
    """
    start, meter, _ = instance.links.by_site
    in_reach = np.zeros(instance.n_meters, np.int64)
    for site in roles.aps.tolist():
        in_reach[meter[start[site] : start[site + 1]]] += 1
    return (in_reach == 1) & ~roles.on_fallback


def stranded_by_failure(instance: Instance, roles: Roles) -> Ints:
    """For each site, how many meters would have no AP in reach if it alone failed."""
    exposed = without_second_ap(instance, roles)
    return np.bincount(roles.assignment[exposed], minlength=instance.n_sites)
