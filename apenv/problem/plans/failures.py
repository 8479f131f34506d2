"""What the failure of one AP would do to a plan."""

import numpy as np

from apenv.problem.arrays import Mask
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


def stranded_by_failure(instance: Instance, roles: Roles) -> dict[int, list[int]]:
    """The meters that would have no AP in reach if one AP failed, by that AP and worst first."""
    stranded: dict[int, list[int]] = {}
    for meter in np.flatnonzero(without_second_ap(instance, roles)).tolist():
        stranded.setdefault(int(roles.assignment[meter]), []).append(meter)
    return dict(sorted(stranded.items(), key=lambda pair: (-len(pair[1]), pair[0])))
