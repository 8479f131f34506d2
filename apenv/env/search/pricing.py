"""How a step prices its move: as `Walk` does, but with a repair that gives up far sooner.

A search near full APs meets many sets that cannot be packed, and would spend its time on them.
"""

import numpy as np

from apenv.env.search.effort import remove_overload
from apenv.env.search.state import Searches
from apenv.evaluation.moving import conclude
from apenv.evaluation.packing.cutout import Cutout
from apenv.evaluation.packing.plan import shift_overload, tally_plan
from apenv.evaluation.packing.repair import STRAYS, apply_chains
from apenv.evaluation.settle import AFRESH, NO_REPAIR, settle, strain
from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.evaluation.walk import MOST_SHRINKAGE
from apenv.kernels.jit import subroutine
from apenv.problem.arrays import Floats


@subroutine
def price_move(
    problem: Problem, work: Workspace, search: Searches, region: Cutout, first: int, second: int
) -> tuple[float, float]:
    """Flip one or two sites, or price the open set from nothing if both are NONE.

    Return the costs of the LP and of the plan. The plan's is `inf`, and nothing has changed, where
    no valid plan results.
    """
    totals, account = search.totals, search.accounts
    flips = AFRESH if first == NONE else 1 + (second != NONE)
    for place in range(flips):
        work.queue[place] = second if place else first
    while True:
        rounds = 0 if flips == AFRESH else NO_REPAIR
        lp_in_scope, cost, _ = settle(problem, work, flips, max(flips, 0), np.inf, rounds, 0)
        valid = cost < np.inf
        if valid and flips != AFRESH:
            valid = _mend(problem, work, search, region, lp_in_scope)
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
def _mend(
    problem: Problem, work: Workspace, search: Searches, region: Cutout, lp_in_scope: float
) -> bool:
    """Make the rounded plan valid, and lead stray meters back. Return whether that worked."""
    (links, excess), (strained, meters) = tally_plan(problem, work), strain(work)
    if excess > 0:
        shift_overload(problem, work, 2 * links / meters)
        excess = tally_plan(problem, work)[1]
    if excess > 0:
        # A set has hope if it could win with half the loss of the best plan.
        bar = (search.episodes.best_cost + search.accounts.best_lp_cost) / 2
        hopeful = _lp_cost_after(work, search.totals, lp_in_scope) < bar
        if not remove_overload(problem, work, region, search.accounts, hopeful):
            return False
    elif strained:
        apply_chains(problem, work, STRAYS, 1e-10 * links)
    return tally_plan(problem, work)[1] == 0


@subroutine
def _lp_cost_after(work: Workspace, totals: Floats, in_scope: float) -> float:
    """The whole LP's cost, before the move is concluded."""
    lp_cost = totals[1, 0] + in_scope
    for site in work.saved_sites[: work.journal[0].sites]:
        lp_cost -= site.lp_cost
    return lp_cost
