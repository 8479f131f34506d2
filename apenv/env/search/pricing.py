"""How a step prices its move: as `Walk` does."""

import numpy as np

from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.settle import AFRESH, settle
from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.evaluation.totals import conclude
from apenv.evaluation.walk import _MOST_SHRINKAGE as MOST_SHRINKAGE
from apenv.problem.arrays import Floats


@subroutine
def price_move(
    problem: Problem, work: Workspace, totals: Floats, account: Record, first: int, second: int
) -> tuple[float, float]:
    """Flip one or two sites, or price the open set from nothing if both are NONE.

    Return the costs of the LP and of the plan. The plan's is `inf`, and nothing has changed, where
    no valid plan results.
    """
    flips = AFRESH if first == NONE else 1 + (second != NONE)
    for place in range(flips):
        work.queue[place] = second if place else first
    while True:
        valid = settle(problem, work, flips, max(flips, 0), np.inf, 0, 0)[1] < np.inf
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
