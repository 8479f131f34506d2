"""Cover cuts against solutions that the model's rounded loads let through, but `verify` rejects."""

import bisect
from collections.abc import Iterator

import numpy as np

from apenv import Instance
from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Ints
from apenv_baselines.general.request import Cut

# A meter is light if this many of its size fit. What heavy ones leave has this many steps.
_STEPS = 1000


def cuts_against(instance: Instance, plan: Ints) -> Iterator[Cut]:
    """Rules that every valid plan keeps. The plan breaks one at each site that it overloads."""
    demand, room = instance.demand, instance.capacity * (1 + CAPACITY_TOLERANCE)
    # The order of a sum changes it by less than this share.
    rounding = 4 * instance.n_meters * np.finfo(float).eps
    for site in np.flatnonzero(np.bincount(plan, demand, instance.n_sites) > room).tolist():
        cover = _fewest_that_overload(np.flatnonzero(plan == site), demand, room[site])
        surely_full, alike = room[site] * (1 + rounding), cover
        if demand[cover].sum() > surely_full:
            alike = np.union1d(cover, np.flatnonzero(demand >= demand[cover].max()))
        yield Cut(site, alike, np.ones(len(alike)), len(cover) - 1)
        yield from _beside_the_heavy(site, cover, demand, surely_full)


def _fewest_that_overload(meters: Ints, demand: Floats, room: float) -> Ints:
    largest_first = meters[np.argsort(-demand[meters], kind="stable")]

    def overload(count: int) -> bool:
        # In the meters' order, which is how `verify` adds them up.
        return bool(demand[np.sort(largest_first[:count])].cumsum()[-1] > room)

    return largest_first[: bisect.bisect(range(len(meters)), False, lo=1, key=overload)]


def _beside_the_heavy(site: int, cover: Ints, demand: Floats, room: float) -> Iterator[Cut]:
    """While the cover's heavy meters are all there, the light ones must fit in what they leave.

    Without this, every way of choosing too many light meters would need a cut of its own.
    """
    is_light = demand * _STEPS <= room
    heavy, light = cover[~is_light[cover]], np.flatnonzero(is_light)
    left = room - demand[heavy].sum()
    if 0 < len(heavy) < len(cover) and left > 0:
        weights = np.floor(np.minimum(demand[light], 2 * left) / left * _STEPS)
        excess = max(weights.sum() - _STEPS, 0.0)
        weights = np.append(weights, np.full(len(heavy), excess))
        yield Cut(site, np.append(light, heavy), weights, _STEPS + excess * len(heavy))
