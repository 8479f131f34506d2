"""How a step prices its move: as `Walk` does, but with a repair that gives up far sooner.

A search near full APs meets many sets that cannot be packed, and would spend its time on them.
"""

import numpy as np

from apenv.env.search.annealing import count_overloaded, prepare_annealing, relieve
from apenv.env.search.region import Region, cut_region, paste_region
from apenv.env.search.state import Searches
from apenv.evaluation.jit import subroutine
from apenv.evaluation.plan import shift_overload, tally_plan
from apenv.evaluation.repair import STRAYS, descend, repair
from apenv.evaluation.settle import AFRESH, NO_REPAIR, settle, strain
from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.evaluation.totals import conclude
from apenv.evaluation.walk import MOST_SHRINKAGE
from apenv.problem.arrays import Floats

# The sweeps after which a repair gives up, and the same for a set whose LP is below the best cost.
_PATIENCE, _PATIENCE_IF_HOPEFUL = 40, 400


@subroutine
def price_move(
    problem: Problem, work: Workspace, search: Searches, region: Region, first: int, second: int
) -> tuple[float, float]:
    """Flip one or two sites, or price the open set from nothing if both are NONE.

    Return the costs of the LP and of the plan. The plan's is `inf`, and nothing has changed, where
    no valid plan results.
    """
    episode, totals, account, _, _, _ = search
    flips = AFRESH if first == NONE else 1 + (second != NONE)
    for place in range(flips):
        work.queue[place] = second if place else first
    while True:
        rounds = 0 if flips == AFRESH else NO_REPAIR
        lp_in_scope, cost, _ = settle(problem, work, flips, max(flips, 0), np.inf, rounds, 0)
        valid = cost < np.inf
        if valid and flips != AFRESH:
            hopeful = _lp_cost_after(work, totals, lp_in_scope) < episode.best_cost
            valid = _mend(problem, work, region, _PATIENCE_IF_HOPEFUL if hopeful else _PATIENCE)
        lp_cost, cost, peak, shares = conclude(problem, work, totals, valid)
        if not valid:
            return lp_cost, np.inf
        peak = max(peak, lp_cost, 0.0 if flips == AFRESH else account.peak)
        if flips == AFRESH or (peak <= MOST_SHRINKAGE * lp_cost and 2 * shares <= len(work.shares)):
            account.peak = peak
            return lp_cost, cost
        conclude(problem, work, totals, False)
        for site in (first, second):
            if site != NONE:
                work.open_mask[site] = not work.open_mask[site]
        flips = AFRESH


@subroutine
def _mend(problem: Problem, work: Workspace, region: Region, patience: int) -> bool:
    """Make the rounded plan valid, and lead stray meters back. Return whether that worked."""
    (links, excess), (strained, meters) = tally_plan(problem, work), strain(work)
    if excess > 0:
        shift_overload(problem, work, 2 * links / meters)
        excess = tally_plan(problem, work)[1]
    if excess > 0:
        sites, meters = cut_region(problem, work, region)
        if count_overloaded(region, sites) == _overloaded_in_scope(work):
            loss = prepare_annealing(region, sites, meters)
            if not relieve(region, sites, meters, loss, patience):
                return False
            paste_region(problem, work, region, meters)
        elif not repair(problem, work, 0, 0):
            return False
    elif strained:
        descend(problem, work, STRAYS, 1e-10 * links)
    return tally_plan(problem, work)[1] == 0


@subroutine
def _lp_cost_after(work: Workspace, totals: Floats, in_scope: float) -> float:
    """The whole LP's cost, before the move is concluded."""
    lp_cost = totals[1, 0] + in_scope
    for site in work.saved_sites[: work.journal[0].sites]:
        lp_cost -= site.lp_cost
    return lp_cost


@subroutine
def _overloaded_in_scope(work: Workspace) -> int:
    count = 0
    for index in work.scope[: work.journal[0].sites]:
        count += work.sites[index].load > work.sites[index].limit
    return count
