"""The two steps that local searches share: an improving move, and the drop heuristic."""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

import numpy as np

from apenv.evaluation.walk import Walk
from apenv.problem.arrays import Ints

# Each pass of the greedy drop tries this share of the drops that might pay, the best ones.
_DROPPED_IN_A_PASS = 0.2
# A lazy pass tries more, since it puts many of them back.
_TRIED_IN_A_LAZY_PASS = 0.3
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
    lazy: bool = False,
) -> Iterator[int]:
    """Close sites while that pays, by their saving per unit of capacity. Yield each pass's tries.

    `noise` is the share by which that order is blurred. It ends once the drops that fail are
    `setbacks` ahead, or the demand is more than the share `fullest` of the open capacity, or
    `walk.work` is above `most_work`.

    A pass ranks the sites once, but each drop leaves less to save for its neighbours. With `lazy`,
    a site that no longer earns its place in the pass stays open, and queues again further back.
    This lazy greedy rule spreads the drops over the map, which makes them better and quicker.
    """
    instance, hopeful, demand = walk.instance, walk.open_mask, walk.instance.demand.sum()
    room = np.clip(instance.capacity, 1e-100, max(demand, 1e-100))
    if setbacks is None:
        setbacks = _SETBACKS + instance.n_sites * instance.n_meters // len(instance.links)
    behind, open_room = 0, room[hopeful].sum()
    # A site's rate is its saving per unit of capacity. A failed try shows that it is below this.
    most_rates = np.full(instance.n_sites, np.inf)

    def ended() -> bool:
        too_full = demand / fullest > max(open_room, 0)
        return bool(behind >= setbacks or alarm[0] or too_full or walk.work > most_work)

    while not ended():
        rates = np.minimum((walk.lp_cost - walk.flip_bounds()) / room, most_rates)
        sites = np.flatnonzero(hopeful & (rates > 0))
        if not sites.size:
            break
        blurred = rates[sites] * (1 + noise * rng.random(len(sites)))
        count = math.ceil((_TRIED_IN_A_LAZY_PASS if lazy else _DROPPED_IN_A_PASS) * len(sites))
        best = sites[np.argsort(-blurred, kind="stable")[:count]]
        least_rate = rates[best[-1]] if lazy else 0.0
        cost_before = walk.cost
        for site in best.tolist():
            if ended():
                break
            if move_if_it_pays(walk, (), (site,), walk.lp_cost - least_rate * room[site]):
                hopeful[site] = False
                behind = max(behind - 1, 0)
                open_room -= room[site]
            elif lazy:
                most_rates[site] = least_rate
            else:
                hopeful[site] = False
                behind += 1
        # After a pass that has put all its sites back, any drop that pays will do.
        lazy = lazy and walk.cost < cost_before
        yield count
