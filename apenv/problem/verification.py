"""The judge of every plan. Plain NumPy, and no code in common with any solver."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError
from apenv.problem.arrays import Floats, Ints, as_mask
from apenv.problem.carriers import bare
from apenv.problem.instance import Instance, check_instance

# A load may exceed a capacity by this share of it, so that 0.1 + 0.2 fits in 0.3.
CAPACITY_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Check:
    """A plan's cost in its three parts, each site's load, and the rules that it breaks."""

    violations: tuple[str, ...]
    install_cost: float
    backhaul_cost: float
    link_cost: float
    load: Floats

    @property
    def feasible(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.violations

    @property
    def cost(self) -> float:
        """The whole cost; `inf` where the plan is malformed or uses a forbidden link."""
        return self.install_cost + self.backhaul_cost + self.link_cost


def verify(instance: Instance, assignment: ArrayLike, open_mask: ArrayLike | None = None) -> Check:
    """Check a plan, and compute its cost.

    A load may exceed its capacity by one part in 10⁹, so that 0.1 + 0.2 fits in 0.3.

    Args:
        instance: The problem.
        assignment: The index of each meter's site.
        open_mask: The only sites that the plan may use. It then pays for all of them, idle or not,
            as a state of an environment does.

    Returns:
        A check with `feasible`, `violations`, each site's `load`, and the `cost` with its parts
        `install_cost`, `backhaul_cost` and `link_cost`.
    """
    check_instance(instance)
    try:
        sites = _site_indices(instance, assignment)
    except InputError as error:
        return Check((str(error),), 0.0, 0.0, math.inf, np.zeros(instance.n_sites))

    links = instance.links.cost_of(sites, np.arange(instance.n_meters))
    load = np.bincount(sites, instance.demand, instance.n_sites).astype(np.float64)
    used = np.bincount(sites, minlength=instance.n_sites) > 0
    paid = used if open_mask is None else as_mask(open_mask, instance.n_sites)
    violations = [
        f"meter {instance.meter_id(meter)} is out of reach of site {instance.site_id(sites[meter])}"
        for meter in np.flatnonzero(np.isinf(links))
    ]
    violations += [
        f"site {instance.site_id(site)} is overloaded: its load is {load[site]:.12g} "
        f"and its capacity {instance.capacity[site]:.12g}"
        for site in np.flatnonzero(load > instance.capacity * (1 + CAPACITY_TOLERANCE))
    ]
    violations += [
        f"site {instance.site_id(site)} serves meters but is closed"
        for site in np.flatnonzero(used & ~paid)
    ]
    return Check(
        tuple(violations),
        install_cost=math.fsum(instance.install_cost[paid].tolist()),
        backhaul_cost=math.fsum(instance.backhaul_cost[paid].tolist()),
        link_cost=math.fsum(links.tolist()),
        load=load,
    )


def _site_indices(instance: Instance, assignment: Any) -> Ints:
    expected = f"a plan is one site index for each of the {instance.n_meters} meters"
    assignment = bare("the plan", assignment)
    try:
        sites = np.asarray(assignment)
    except (TypeError, ValueError):
        raise InputError(f"{expected}, got a ragged list") from None
    if sites.shape != (instance.n_meters,) or sites.dtype.kind not in "iuf":
        raise InputError(f"{expected}, got {sites.dtype} in the shape {sites.shape}")
    known = (sites >= 0) & (sites < instance.n_sites)
    if sites.dtype.kind == "f":
        known &= sites == np.floor(sites)
    if not known.all():
        meter = known.argmin()
        raise InputError(
            f"meter {instance.meter_id(meter)} has no site: {sites[meter]} is not an index "
            f"from 0 to {instance.n_sites - 1}"
        )
    return sites.astype(np.int64, copy=False)
