"""Plain reasons why an instance has no plan."""

import numpy as np

from apenv.errors import listing
from apenv.problem.instance import Instance
from apenv.problem.verification import CAPACITY_TOLERANCE

_MOST_NAMED = 200


def why_infeasible(instance: Instance) -> str | None:
    """Why no plan can exist, or `None` where no simple argument shows it."""
    room = instance.capacity * (1 + CAPACITY_TOLERANCE)
    in_reach = instance.link_cost < np.inf
    largest = _largest_in_reach(room, in_reach)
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
    if demand > room.sum():
        reasons.append(
            f"the total demand of {demand:.12g} exceeds the total capacity of {capacity:.12g}: "
            f"{demand - capacity:.10g} is missing"
        )
    if not reasons and not in_reach.all():
        reasons = _overloaded_by_captives(instance, room, in_reach)
    return "; ".join(reasons) or None


def _largest_in_reach(room: np.ndarray, in_reach: np.ndarray) -> np.ndarray:
    """Per meter, the most room at any site in reach, or −1."""
    largest = np.full(in_reach.shape[1], -1.0)
    for site in np.argsort(-room):
        largest[in_reach[site] & (largest < 0)] = room[site]
        if largest.min() >= 0:
            break
    return largest


def _overloaded_by_captives(
    instance: Instance, room: np.ndarray, in_reach: np.ndarray
) -> list[str]:
    captive = np.flatnonzero(in_reach.sum(axis=0, dtype=np.int16) == 1)
    only_site = in_reach[:, captive].argmax(axis=0)
    load = np.bincount(only_site, instance.demand[captive], instance.n_sites)
    return [
        f"the meters that reach only site {instance.site_id(site)} need {load[site]:.12g}, "
        f"but its capacity is {instance.capacity[site]:.12g}"
        for site in np.flatnonzero(load > room)
    ]


def _meters(count: int) -> str:
    return "1 meter is" if count == 1 else f"{count:,} meters are"
