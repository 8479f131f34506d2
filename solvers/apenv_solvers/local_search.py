"""First-improvement local search with adds, drops and swaps, after Li, Wang and Wang (2019)."""

from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile

import numpy as np
from pydantic import NonNegativeFloat

from apenv import Instance, Run, Walk
from apenv.toolkit import (
    Ints,
    Submitter,
    compile_walk,
    first_walk,
    move_if_it_pays,
    prepared_by,
)

# Up to this many sites, the search can afford to start over with the adds after every move.
_FEW_SITES = 150
_NEAR_SWAPS = 8
_GOLDEN_RATIO = (5**0.5 + 1) / 2


@prepared_by(compile_walk)
def local_search(
    instance: Instance, run: Run, *, epsilon: NonNegativeFloat = 0.01, repair: bool = True
) -> None:
    """The paper's add, drop and swap search, from every site open or the initial plan's.

    It takes any move that saves more than cost / p(n), with p(n) = n² / `epsilon`. With
    `repair=False` it is the literal method, whose final plan may be overloaded and so invalid. An
    iteration is one move evaluated.
    """
    if not (walk := first_walk(instance, run, repair)):
        return
    sweeps = _Sweeps(walk, run, epsilon, repair)
    if instance.n_sites <= _FEW_SITES:
        while sweeps.first_that_pays():
            pass
    else:
        while sweeps.sweep(thorough=False) or sweeps.sweep(thorough=True):
            pass
    sweeps.submitter.finish(walk)


def _scattered(sites: Ints) -> Ints:
    """In the order of their numbers, a sweep of drops would crowd one end of the map."""
    return sites[np.argsort(sites * _GOLDEN_RATIO % 1)]


class _Sweeps:
    """Tries the adds, then the drops, then the swaps, and makes each move that pays.

    Moves whose bound shows that they cannot pay are left out. Unless a sweep is thorough, so are
    the unlikely ones: those that do not lower the LP itself, and swaps between distant sites.
    """

    def __init__(self, walk: Walk, run: Run, epsilon: float, repair: bool) -> None:
        self._walk, self._run, self._repair = walk, run, repair
        self._least_share = epsilon / walk.instance.n_sites**2
        self.submitter = Submitter(run)
        self._thorough = False
        self._ended = False  # Whether the budget is spent.
        self._offer()

    def first_that_pays(self) -> bool:
        """Make one move, in the order of the sites' numbers. Return whether there was one."""
        self._thorough = True
        return any(self._tries(np.sort))

    def sweep(self, thorough: bool) -> bool:
        """Go through all the moves once. Return whether any was made."""
        self._thorough = thorough
        made = list(self._tries(_scattered))
        return any(made)

    def _tries(self, ordered: Callable[[Ints], Ints]) -> Iterator[bool]:
        """Try each add, each drop and each open site's swaps. Yield whether a move was made."""
        for site in self._while_allowed(ordered(self._hopeful_flips(is_open=False))):
            yield self._made([site], [])
        for site in self._while_allowed(ordered(self._hopeful_flips(is_open=True))):
            yield self._made([], [site])
        for site in self._while_allowed(np.flatnonzero(self._walk.open_mask)):
            rivals = self._while_allowed(self._rivals(site))
            yield any(self._made([other], [site]) for other in rivals)

    def _made(self, opened: list[int], closed: list[int]) -> bool:
        self._ended = self._run.exhausted()
        if self._ended:
            return False
        least_saving = self._least_share * self._walk.cost
        made = move_if_it_pays(self._walk, opened, closed, self._cutoff(), margin=least_saving)
        if made:
            self._offer()
        return made

    def _cutoff(self) -> float:
        """What the LP must cost less than after a move."""
        walk = self._walk
        if not self._thorough:
            return walk.lp_cost - self._least_share * walk.cost
        # An overloaded plan can cost less than its LP, so the literal method rules out nothing.
        return walk.cost * (1 - self._least_share) if self._repair else np.inf

    def _hopeful_flips(self, is_open: bool) -> Ints:
        walk = self._walk
        return np.flatnonzero((walk.open_mask == is_open) & (walk.flip_bounds() < self._cutoff()))

    def _rivals(self, site: int) -> Iterable[int]:
        if self._thorough:
            return np.flatnonzero(self._walk.swap_bounds(site) < self._cutoff())
        moves = self._walk.promising(_NEAR_SWAPS, [site], below=self._cutoff())
        return [other for move in moves for other in move.open]

    def _while_allowed(self, sites: Iterable[int]) -> Iterator[int]:
        return takewhile(lambda _: not (self._ended or self._run.alarm[0]), sites)

    def _offer(self) -> None:
        if self._repair:
            self.submitter.offer(self._walk)
