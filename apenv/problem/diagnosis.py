"""Plain reasons why an instance has no plan."""

import numpy as np

from apenv.errors import listing
from apenv.problem.arrays import Floats
from apenv.problem.instance import Instance
from apenv.problem.verification import CAPACITY_TOLERANCE

_MOST_NAMED = 200
# More than adding in another order than `verify` can change a sum by.
_ROUNDING = 1e-12


def why_infeasible(instance: Instance) -> str | None:
    """Why no plan can exist, or `None` where no simple argument shows it."""
    room = instance.capacity * (1 + CAPACITY_TOLERANCE)
    largest = _largest_in_reach(instance, room)
    reasons = []

    stranded = [instance.meter_id(meter) for meter in np.flatnonzero(largest < 0)]
    if stranded:
        reasons.append(
            f"{_meters(len(stranded))} out of reach of every site: {listing(stranded, _MOST_NAMED)}"
        )
    oversized = [
        f"meter {instance.meter_id(meter)} (demand {instance.demand[meter]:.12g}, "
        f"largest capacity {largest[meter]:.8g})"
        for meter in np.flatnonzero((largest >= 0) & (instance.demand > largest))
    ]
    if oversized:
        reasons.append(
            f"{_meters(len(oversized))} too large for every site in reach: {listing(oversized)}"
        )
    demand, capacity = instance.demand.sum(), instance.capacity.sum()
    if demand > room.sum() * (1 + _ROUNDING):
        reasons.append(
            f"the total demand of {demand:.12g} exceeds the total capacity of {capacity:.12g}: "
            f"{demand - capacity:.10g} is missing"
        )
    if not reasons and not instance.links.complete:
        reasons = _overloaded_by_captives(instance, room)
    if stranded:
        reasons.append("to let meters go without an AP at a price, import with --fallback-cost C")
    return "; ".join(reasons) or None


def _largest_in_reach(instance: Instance, room: Floats) -> Floats:
    """Per meter, the most room at any site in reach, or −1."""
    start, site, _ = instance.links.by_meter
    reached = start[1:] > start[:-1]
    largest = np.where(reached, room.max(), -1.0)
    # The pass over the links is spared where every meter would fit at any site.
    if not instance.links.complete and instance.demand.max() > room.min() and reached.any():
        largest[reached] = np.maximum.reduceat(room[site], start[:-1][reached])
    return largest


def _overloaded_by_captives(instance: Instance, room: Floats) -> list[str]:
    start, site, _ = instance.links.by_meter
    captive = np.flatnonzero(np.diff(start) == 1)
    only_site = site[start[captive]]
    load = np.bincount(only_site, instance.demand[captive], instance.n_sites)
    return [
        f"the meters that reach only site {instance.site_id(site)} need {load[site]:.12g}, "
        f"but its capacity is {instance.capacity[site]:.12g}"
        for site in np.flatnonzero(load > room)
    ]


def _meters(count: int) -> str:
    return "1 meter is" if count == 1 else f"{count:,} meters are"
