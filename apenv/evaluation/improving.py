"""The two steps that local searches share: an improving move, and the drop heuristic."""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

import numpy as np

from apenv.evaluation.walk import Walk
from apenv.problem.arrays import Ints

# Each pass of the greedy drop tries this share of the drops that might pay, the best ones.
_DROPPED_IN_A_PASS = 0.2
# A setback is a drop that does not pay, and each that does makes up for one. After this many,
# and one more for each reach that fits on the map, the greedy drop ends: sites are then so full
# that every further try disturbs much of the map.
_SETBACKS = 10


def move_if_it_pays(
    walk: Walk,
    opened: Sequence[int],
    closed: Sequence[int],
    cutoff: float,
    *,
    measure: Callable[[Walk], float] = attrgetter("cost"),
    margin: float = 0.0,
    for_good: bool = True,
) -> bool:
    """Keep a move if its LP is below `cutoff` and it lowers the plan's cost, and say so.

    With `measure`, that function of the walk must fall instead, and with `margin` by more than
    that. Unless `for_good`, the walk can still undo this move and earlier ones.
    """
    goal = measure(walk) - margin
    moved = walk.move(opened, closed, cutoff=cutoff)
    pays = moved and measure(walk) < goal
    if moved and not pays:
        walk.undo()
    if for_good:
        walk.forget()
    return pays


def drop_greedily(
    walk: Walk,
    alarm: Ints,
    rng: np.random.Generator,
    noise: float = 0.0,
    *,
    setbacks: int | None = None,
    fullest: float = math.inf,
    most_work: float = math.inf,
) -> Iterator[int]:
    """Close sites while that pays, by their saving per unit of capacity. Yield each pass's tries.

    `noise` is the share by which that order is blurred. It ends once the drops that fail are
    `setbacks` ahead, or the demand is more than the share `fullest` of the open capacity, or
    `walk.work` is above `most_work`.
    """
    instance, hopeful, demand = walk.instance, walk.open_mask, walk.instance.demand.sum()
    room = np.clip(instance.capacity, 1e-100, max(demand, 1e-100))
    if setbacks is None:
        setbacks = _SETBACKS + instance.n_sites * instance.n_meters // len(instance.links)
    behind, open_room = 0, room[hopeful].sum()

    def ended() -> bool:
        too_full = demand / fullest > max(open_room, 0)
        return bool(behind >= setbacks or alarm[0] or too_full or walk.work > most_work)

    while not ended():
        savings = walk.lp_cost - walk.flip_bounds()
        sites = np.flatnonzero(hopeful & (savings > 0))
        if not sites.size:
            break
        blurred = savings[sites] / room[sites] * (1 + noise * rng.random(len(sites)))
        best = np.argsort(-blurred, kind="stable")[: math.ceil(_DROPPED_IN_A_PASS * len(sites))]
        for site in sites[best].tolist():
            if ended():
                break
            hopeful[site] = False
            dropped = move_if_it_pays(walk, (), (site,), walk.lp_cost)
            behind = max(behind - 1, 0) if dropped else behind + 1
            if dropped:
                open_room -= room[site]
        yield len(best)
