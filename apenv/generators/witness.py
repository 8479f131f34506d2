"""The simple packing which proves that a generated instance has a plan.

It must not use the evaluator: improving that would change which draws are kept.
"""

import numpy as np

from apenv.generators.stream import ordered_sum
from apenv.problem.arrays import Floats, Ints

# Meter i reaches `site[first[i]:end[i]]`, as (first, end, site).
InReach = tuple[Ints, Ints, Ints]


def sufficient(
    capacity: Floats, demand: Floats, in_reach: InReach | None, headroom: float | None
) -> Floats | None:
    """Capacities that hold the packing: these, or with `headroom` some of them enlarged.

    Without `in_reach`, every site is in reach.
    """
    if in_reach is None:
        sure = ordered_sum(np.maximum(capacity - demand.max(), 0))
        if headroom is None and sure > ordered_sum(demand):
            return capacity  # Filling the sites in turn wastes less than one demand at each.
        first = np.zeros(len(demand), np.int64)
        in_reach = first, first + len(capacity), np.arange(len(capacity))
    if (in_reach[0] == in_reach[1]).any():
        return None
    room = _room_left(capacity, demand, *in_reach)
    if headroom is not None:
        return np.maximum(capacity, (capacity - room) * (1 + headroom))
    return capacity if room.min() >= 0 else None


def _room_left(capacity: Floats, demand: Floats, first: Ints, end: Ints, site: Ints) -> Floats:
    """Meters with the fewest choices go first, each to the site that has the most room."""
    room = capacity.copy()
    order = np.lexsort((-demand, end - first))
    for low, high, load in zip(*(a[order].tolist() for a in (first, end, demand)), strict=True):
        choices = site[low:high]
        room[choices[room[choices].argmax()]] -= load
    return room
