"""The open set or the plan from which an episode starts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from apenv.env.episodes import NoStartError
from apenv.errors import unknown
from apenv.evaluation.evaluator import Evaluator
from apenv.evaluation.improving import drop_greedily, move_if_it_pays
from apenv.evaluation.walk import NoPlanError, Walk
from apenv.problem.arrays import Ints, Mask, as_mask
from apenv.problem.instance import Instance

Start = str | ArrayLike | Callable[[Instance, np.random.Generator], ArrayLike]

_NAMES = ("all", "random", "greedy")
# The descent tries a move for every so many sites before it looks again.
_SITES_PER_MOVE = 20
_LEAST_LISTED = 16
_ROUNDING = 1e-9
# Once the APs are this full, each further drop disturbs much of the map. Windows do that for less.
_FULLEST = 0.9


def checked_start(start: Start) -> Start:
    """The start, unless it is an unknown name."""
    if isinstance(start, str) and start not in _NAMES:
        raise unknown("start", start, _NAMES)
    return start


def starting_set(start: Start, instance: Instance, rng: np.random.Generator, alarm: Ints) -> Mask:
    """The open set that a start stands for."""
    sites = instance.n_sites
    if callable(start):
        return as_mask(start(instance, rng), sites)
    if not isinstance(start, str):
        return as_mask(start, sites)
    if start == "random":
        evaluator = Evaluator(instance, alarm=alarm)
        return evaluator.complete(rng.random(sites) < rng.random(), rng.permutation(sites))[0]
    return _descent(instance, rng, alarm) if start == "greedy" else np.ones(sites, bool)


def starting_plan(start: Start, instance: Instance, rng: np.random.Generator, alarm: Ints) -> Ints:
    """The plan that a start stands for. Here `greedy` only drops sites, so that it is quick."""
    try:
        if isinstance(start, str) and start == "greedy":
            return _greedy_walk(instance, rng, alarm, _FULLEST).assignment
        return Walk(instance, starting_set(start, instance, rng, alarm), alarm=alarm).assignment
    except NoPlanError:
        raise NoStartError.of(instance) from None


def _greedy_walk(instance: Instance, rng: np.random.Generator, alarm: Ints, fullest: float) -> Walk:
    """From every site open, drop sites while that pays. Raises `NoPlanError` if it cannot start."""
    walk = Walk(instance, np.ones(instance.n_sites, bool), alarm=alarm)
    for _ in drop_greedily(walk, alarm, rng, fullest=fullest):
        pass
    return walk


def _descent(instance: Instance, rng: np.random.Generator, alarm: Ints) -> Mask:
    """From the greedy drop, make any moves while they pay."""
    try:
        walk = _greedy_walk(instance, rng, alarm, np.inf)
    except NoPlanError:
        return np.ones(instance.n_sites, bool)
    while _make_promising_moves(walk, max(instance.n_sites // _SITES_PER_MOVE, _LEAST_LISTED)):
        pass
    # An episode prices its first set from nothing, which may miss a packing that the walk found.
    spare_sites = np.argsort(walk.flip_bounds(), kind="stable")
    return Evaluator(instance, alarm=alarm).complete(walk.open_mask, spare_sites)[0]


def _make_promising_moves(walk: Walk, count: int) -> bool:
    """Make those of the `count` most promising moves that pay. Return whether any did."""
    touched: set[int] = set()
    for _, opened, closed in walk.promising(count, below=walk.lp_cost * (1 - _ROUNDING)):
        cutoff = walk.lp_cost * (1 - _ROUNDING)
        if touched.isdisjoint(opened + closed) and move_if_it_pays(walk, opened, closed, cutoff):
            touched.update(opened + closed)
    return bool(touched)
