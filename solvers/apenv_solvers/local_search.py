"""The local search of Li, Wang and Wang (2019)."""

from collections.abc import Iterator

import numpy as np
from pydantic import NonNegativeFloat

from apenv import Instance, Run, Walk
from apenv.toolkit import Candidate, NoPlanError, Submitter, compile_walk, prepared_by

_NEAR_SWAPS = 8


@prepared_by(compile_walk)
def local_search(
    instance: Instance, run: Run, *, epsilon: NonNegativeFloat = 0.01, repair: bool = True
) -> None:
    """The paper's add, drop and swap search, from every site open.

    It takes the first move that saves more than cost / p(n), with p(n) = n² / `epsilon`. With
    `repair=False` it is the literal method, whose final plan may be overloaded and so invalid. An
    iteration is one move evaluated.
    """
    try:
        walk = Walk(instance, np.ones(instance.n_sites, bool), repair=repair, alarm=run.alarm)
    except NoPlanError:
        return
    search(walk, run, epsilon, repair)


def search(walk: Walk, run: Run, epsilon: float, repair: bool = True) -> None:
    """The search itself, on any walk."""
    moves, submitter = _Moves(walk, run), Submitter(run)
    improved = True
    while improved:
        if repair:
            submitter.offer(walk)
        goal, improved = walk.cost * (1 - epsilon / walk.instance.n_sites**2), False
        # An overloaded plan can cost less than its LP, so the literal method rules out nothing.
        for move, cutoff in moves.worth_trying(goal, goal if repair else np.inf):
            if run.exhausted():
                break
            if walk.move(move.open, move.close, cutoff=cutoff):
                if improved := walk.cost < goal:
                    walk.forget()
                    break
                walk.undo()
    run.submit(walk.assignment)


class _Moves:
    """The order in which moves are tried: always adds, then drops, then swaps."""

    def __init__(self, walk: Walk, run: Run) -> None:
        self._walk, self._run = walk, run
        self._flip_tried_at = np.full(walk.instance.n_sites, -np.inf)
        self._turn = 0

    def worth_trying(self, goal: float, cutoff: float) -> Iterator[tuple[Candidate, float]]:
        """Every move whose bound is under `cutoff`, with the cutoff for its LP.

        The likely ones come first: they lower the LP itself, and their swaps stay nearby. Without
        that, a large search would spend its time on moves that have just failed.
        """
        walk = self._walk
        likely = min(walk.lp_cost - (walk.cost - goal), cutoff)
        yield from ((move, likely) for move in self._flips(likely, only_changed=True))
        yield from ((move, likely) for move in self._near_swaps(likely))
        yield from ((move, cutoff) for move in self._flips(cutoff, only_changed=False))
        yield from ((move, cutoff) for move in self._all_swaps(cutoff))

    def _flips(self, below: float, only_changed: bool) -> Iterator[Candidate]:
        bounds, is_open = self._walk.flip_bounds(), self._walk.open_mask
        sites = np.flatnonzero(bounds < below)
        savings = self._walk.lp_cost - bounds[sites]
        if only_changed:
            changed = np.abs(savings - self._flip_tried_at[sites]) > 1e-12 * below
            sites, savings = sites[changed], savings[changed]
        for closing in (False, True):
            for place in np.flatnonzero(is_open[sites] == closing):
                site = (int(sites[place]),)
                self._flip_tried_at[site] = savings[place]
                yield Candidate(bounds[site], () if closing else site, site if closing else ())

    def _near_swaps(self, below: float) -> Iterator[Candidate]:
        for site in self._open_sites_in_turn():
            yield from (m for m in self._walk.promising(_NEAR_SWAPS, [site], below=below) if m.open)

    def _all_swaps(self, below: float) -> Iterator[Candidate]:
        for site in self._open_sites_in_turn():
            bounds = self._walk.swap_bounds(site)
            for other in np.flatnonzero(bounds < below).tolist():
                yield Candidate(bounds[other], (other,), (site,))

    def _open_sites_in_turn(self) -> Iterator[int]:
        """Each open site once, going on from where the last swap was found."""
        sites = np.flatnonzero(self._walk.open_mask)
        for site in np.roll(sites, -np.searchsorted(sites, self._turn)):
            if self._run.alarm[0]:
                return
            self._turn = int(site)
            yield self._turn
