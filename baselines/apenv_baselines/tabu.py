"""Tabu search over open sets, after Glover, and Sun's for capacitated facility location.

On a large map one search would leave uphill moves scattered everywhere, and never find a new best.
So it works through one region at a time, as in Taillard and Voss's POPMUSIC.
"""

import math

import numpy as np
from pydantic import PositiveInt

from apenv import Instance, Run, Walk
from apenv.toolkit import Candidate, compile_walk, prepared_by
from apenv_baselines.open_sets import Focus, OpenSets, cost_after, force, rewind

# The patience of the first sweep over the regions. It doubles with each.
_FIRST_PATIENCE = 2
_FINALISTS = 4


@prepared_by(compile_walk)
def tabu(
    instance: Instance,
    run: Run,
    *,
    tenure: PositiveInt = 4,
    candidates: PositiveInt = 40,
    patience: PositiveInt = 60,
) -> None:
    """Tabu search with add, drop and swap moves, aspiration and diversification.

    A site that has moved stays put for 1 to 2 × `tenure` iterations, unless moving it gives a new
    best plan. After `patience` iterations without one, the search returns to the best set and goes
    on in the next region, with some of its most used sites replaced by seldom used ones. The first
    sweeps are less patient. An iteration is one move, chosen from the `candidates` with the best
    bounds.
    """
    sets = OpenSets(instance, run)
    if not (walk := sets.walk()):
        return
    sets.thin_out(walk)
    search = _Tabu(sets, walk, tenure, candidates)
    sweep = 0
    while not search.ended and not run.alarm[0]:
        for region in sets.regions(walk):
            waiting = min(patience, _FIRST_PATIENCE << min(sweep, 30))
            search.explore(region, waiting, diversify=waiting == patience)
            if search.ended:
                break
        sweep += 1
    sets.submitter.finish(walk)


class _Tabu:
    """Between calls of `explore`, the walk stands at the best plan."""

    def __init__(self, sets: OpenSets, walk: Walk, tenure: int, candidates: int) -> None:
        self._sets, self._walk, self._tenure, self._candidates = sets, walk, tenure, candidates
        self._times_open = np.zeros(walk.instance.n_sites)
        # What a move of each site must cost less than: nothing, unless the site is frozen.
        self._ceilings = np.full(walk.instance.n_sites, np.inf)
        self.ended = False

    def explore(self, region: Focus, patience: int, diversify: bool) -> None:
        sets, walk, rng = self._sets, self._walk, self._sets.run.rng
        best, thaws = walk.cost, dict[int, int]()
        iteration = last_progress = 0
        while iteration - last_progress < patience:
            if sets.run.exhausted():
                self.ended = True
                break
            iteration += 1
            if diversify and iteration == 1:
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
                sets.submitter.offer(walk)
        rewind(walk)
        if walk.lp_cost < walk.cost and not self.ended:
            sets.polish_for(walk, region, 2 * patience)
            walk.forget()
        sets.submitter.offer(walk, iteration)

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
                if (cost := cost_after(walk, move, cutoff)) < to_beat(move, best_cost):
                    best, best_cost = move, cost
            elif (lp_cost := walk.lp_cost_after(move.open, move.close, cutoff=cutoff)) < cutoff:
                finalists = sorted([*finalists, move._replace(bound=lp_cost)])[:_FINALISTS]
        for move in finalists:
            cutoff = region.cutoff(walk, to_beat(move, best_cost))
            if move.bound < cutoff and (cost := cost_after(walk, move, cutoff)) < to_beat(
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
        force(walk, unused[:fresh], used, spare=unused[fresh:])
        return sites[walk.open_mask[sites] != before[sites]].tolist()
