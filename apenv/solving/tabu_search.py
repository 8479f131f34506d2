"""Tabu search over open sets, after Glover, and Sun's for capacitated facility location.

On a large map one search would leave uphill moves scattered everywhere, and never find a new best.
So it works through one region at a time, as in Taillard and Voss's POPMUSIC.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from apenv.evaluation.walk import Candidate, Walk
from apenv.solving.open_sets import Focus, OpenSets
from apenv.solving.run import Run

# The patience of the first sweep over the regions. It doubles with each.
_FIRST_PATIENCE = 2
_FINALISTS = 4


class TabuSearch:
    """Each turn of a loop over it makes one move. The numbers are those of the solver `tabu`.

    `offer` gets the walk when it stands at its best plan, and the moves that this has taken.
    Undoing all moves leads back there. The run gives only its chance and its alarm.
    """

    def __init__(
        self,
        run: Run,
        walk: Walk,
        offer: Callable[[Walk, int], object],
        tenure: int = 4,
        candidates: int = 40,
        patience: int = 60,
    ) -> None:
        self._sets, self._walk, self._offer = OpenSets(walk.instance, run), walk, offer
        self._tenure, self._candidates, self._patience = tenure, candidates, patience
        self._times_open = np.zeros(walk.instance.n_sites)
        # What a move of each site must cost less than: nothing, unless the site is frozen.
        self._ceilings = np.full(walk.instance.n_sites, np.inf)

    def __iter__(self) -> Iterator[int]:
        """Yield before each move, with the number of its sweep over the regions."""
        for sweep in count():
            if self._sets.run.alarm[0]:
                return
            for region in self._sets.regions(self._walk):
                yield from self._explore(region, sweep)

    def _explore(self, region: Focus, sweep: int) -> Iterator[int]:
        sets, walk, rng = self._sets, self._walk, self._sets.run.rng
        patience = min(self._patience, _FIRST_PATIENCE << min(sweep, 30))
        best, thaws = walk.cost, dict[int, int]()
        iteration = last_progress = 0
        while iteration - last_progress < patience:
            yield sweep
            iteration += 1
            if patience == self._patience and iteration == 1:
                moved = self._diversify(region)
            elif move := self._best_move(region, [s for s in thaws if thaws[s] > iteration], best):
                walk.move(move.open, move.close)
                moved = [*move.open, *move.close]
            else:
                break
            thaws |= {site: iteration + 2 + int(2 * self._tenure * rng.random()) for site in moved}
            self._times_open[region.sites] += walk.open_mask[region.sites]
            sets.polish(walk, region, best)
            if walk.cost < best * (1 - 1e-12):
                best, last_progress = walk.cost, iteration
                walk.forget()
                self._offer(walk, 1)
        sets.rewind(walk)
        if walk.lp_cost < walk.cost:
            sets.polish_for(walk, region, 2 * patience)
            walk.forget()
        self._offer(walk, iteration)

    def _best_move(self, region: Focus, frozen: list[int], aspiration: float) -> Candidate | None:
        """The cheapest move of no frozen site, or that costs less than `aspiration`."""
        walk, ceilings = self._walk, self._ceilings
        ceilings[frozen] = region.cutoff(walk, aspiration)
        moves = walk.promising(self._candidates, region.sites, ceilings=ceilings)
        ceilings[frozen] = np.inf

        def to_beat(move: Candidate, cost: float) -> float:
            is_tabu = any(site in frozen for site in move.open + move.close)
            return min(cost, aspiration * (1 - 1e-12)) if is_tabu else cost

        # An LP is much quicker than a plan where capacity is tight, so LPs pick the finalists.
        finalists: list[Candidate] = []
        best, best_cost = None, math.inf
        for move in moves:
            cutoff = region.cutoff(walk, to_beat(move, best_cost))
            cutoff = min(cutoff, finalists[-1].bound) if len(finalists) == _FINALISTS else cutoff
            if move.bound >= cutoff:
                continue
            if best is None:
                if (cost := _cost_after(walk, move, cutoff)) < to_beat(move, best_cost):
                    best, best_cost = move, cost
            elif (lp_cost := walk.lp_cost_after(move.open, move.close, cutoff=cutoff)) < cutoff:
                finalists = sorted([*finalists, move._replace(bound=lp_cost)])[:_FINALISTS]
        for move in finalists:
            cutoff = region.cutoff(walk, to_beat(move, best_cost))
            if move.bound < cutoff and (cost := _cost_after(walk, move, cutoff)) < to_beat(
                move, best_cost
            ):
                best, best_cost = move, cost
        return best

    def _diversify(self, region: Focus) -> list[int]:
        """Replace some of the region's most used sites by seldom used ones. Return them all."""
        walk, rng, sites = self._walk, self._sets.run.rng, region.sites
        habit = sites[
            np.argsort((1 + self._times_open[sites]) * rng.random(len(sites)), kind="stable")
        ]
        before, count = walk.open_mask, int(rng.integers(1, 4))
        unused, used = habit[~before[habit]].tolist(), habit[before[habit]].tolist()[-count:]
        fresh = int(rng.integers(1, count + 1))
        self._sets.force(walk, unused[:fresh], used, spare=unused[fresh:])
        return sites[walk.open_mask[sites] != before[sites]].tolist()


def _cost_after(walk: Walk, move: Candidate, cutoff: float) -> float:
    """The cost that a move would lead to; `inf` if it has no plan, or its LP reaches `cutoff`."""
    if not walk.move(move.open, move.close, cutoff=cutoff):
        return math.inf
    cost = walk.cost
    walk.undo()
    return cost
