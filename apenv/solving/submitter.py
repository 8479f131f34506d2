"""What any solver that stands on `Walk` needs."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from apenv.evaluation.walk import Walk
from apenv.generators.generation import generate
from apenv.problem.arrays import Ints
from apenv.solving.run import Run

# Verifying this many meters takes about a tenth as long as a move.
_METERS_PER_MOVE = 200

# Each pass of the greedy drop tries this share of the drops that might pay, the best ones.
_DROPPED_IN_A_PASS = 0.2
# A setback is a drop that does not pay, and each that does makes up for one. After this many,
# and one more for each reach that fits on the map, the greedy drop ends: sites are then so full
# that every further try disturbs much of the map.
_SETBACKS = 10


class Submitter:
    """Submits a walk's better plans, but on a large instance only now and then.

    A move is local and verifying a plan is not. Offers are counted, not timed, so that runs repeat.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._credit, self._submitted = run, np.inf, np.inf

    def offer(self, walk: Walk, moves: int = 1) -> None:
        """Perhaps submit the plan, which has taken this many moves since the last offer."""
        self._credit += moves * _METERS_PER_MOVE
        if self._credit >= walk.instance.n_meters and walk.cost < self._run.best_cost:
            self._credit = 0
            self.finish(walk)

    def finish(self, walk: Walk) -> None:
        """Submit the plan, unless it is the last one submitted."""
        if walk.cost != self._submitted:
            self._submitted = walk.cost
            self._run.submit(walk.assignment)


def drop_greedily(
    walk: Walk, alarm: Ints, rng: np.random.Generator, noise: float = 0.0
) -> Iterator[int]:
    """Close sites while that pays, by their saving per unit of capacity. Yield each pass's tries.

    `noise` is the share by which that order is blurred.
    """
    instance, hopeful = walk.instance, walk.open_mask
    room = np.clip(instance.capacity, 1e-100, max(instance.demand.sum(), 1e-100))
    setbacks, most = 0, _SETBACKS + instance.n_sites * instance.n_meters // len(instance.links)
    while setbacks < most and not alarm[0]:
        savings = walk.lp_cost - walk.flip_bounds()
        sites = np.flatnonzero(hopeful & (savings > 0))
        if not sites.size:
            break
        blurred = savings[sites] / room[sites] * (1 + noise * rng.random(len(sites)))
        best = np.argsort(-blurred, kind="stable")[: math.ceil(_DROPPED_IN_A_PASS * len(sites))]
        for site in sites[best].tolist():
            if setbacks >= most or alarm[0]:
                break
            hopeful[site] = False
            dropped = move_if_it_pays(walk, (), (site,), walk.lp_cost)
            setbacks = max(setbacks - 1, 0) if dropped else setbacks + 1
        yield len(best)


def move_if_it_pays(
    walk: Walk, opened: Sequence[int], closed: Sequence[int], cutoff: float
) -> bool:
    """Make a move for good if its LP is below `cutoff` and its plan is cheaper, and say so."""
    cost = walk.cost
    moved = walk.move(opened, closed, cutoff=cutoff)
    pays = moved and walk.cost < cost
    if moved and not pays:
        walk.undo()
    walk.forget()
    return pays


@cache
def compile_walk() -> None:
    """Compile or load the kernels of `Walk`; for `prepared_by`."""
    instance = generate("rural")
    walk = Walk(instance, np.ones(instance.n_sites, bool))
    walk.promising(1, walk.around(0, 1))
    walk.flip_bounds()
