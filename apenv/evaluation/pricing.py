"""A walk's move, in compiled code: it is settled, then kept or taken back, and the totals follow.

The totals are the root of a tree of sums: row `sites + i` is for site i, and row k is the sum of
rows 2k and 2k + 1. Adding differences to a running total instead would keep the rounding error of
every cost that had ever been in it.
"""

import numpy as np

from apenv.evaluation.journal import restore_records
from apenv.evaluation.lp.candidate_lists import set_open
from apenv.evaluation.lp.flow import useful_capacity
from apenv.evaluation.packing.repair import Haste
from apenv.evaluation.settle import AFRESH, settle
from apenv.evaluation.state import LP_COST, PLAN_COST, ROOM, Problem, Workspace
from apenv.kernels.jit import kernel, subroutine

# Prices keep the rounding errors of their past. Once the LP costs this many times less than they
# have been worth, as after closing a site that costs 1e12, it is solved from nothing.
_MOST_SHRINKAGE = 1e5


@kernel
def price(
    problem: Problem, work: Workspace, flips: int, sites: int, cutoff: float, polish: int, seed: int
) -> tuple[float, float, bool]:
    """`make_move` for a `Walk`, or `settle` for an `Evaluator`. One kernel compiles sooner."""
    if len(work.totals):
        return make_move(problem, work, flips, sites, cutoff, polish, seed, None)
    return settle(problem, work, flips, sites, cutoff, polish, seed, None)


@subroutine
def make_move(
    problem: Problem,
    work: Workspace,
    flips: int,
    sites: int,
    cutoff: float,
    polish: int,
    seed: int,
    haste: Haste | None,
) -> tuple[float, float, bool]:
    """`settle` a move, and keep it if it has a plan and the whole LP costs less than `cutoff`.

    Return the whole costs of the LP and of the plan as they now stand, and whether it was kept.
    """
    ledger = work.ledger[0]
    rise = cutoff - work.totals[1, LP_COST] + 1e-14 * ledger.highest
    while True:
        kept = settle(problem, work, flips, sites, rise, polish, seed, haste)[1] < np.inf
        lp_cost, cost = conclude(problem, work, kept)
        if not kept:
            return lp_cost, cost, False
        ledger.highest = max(ledger.peak, lp_cost, 0.0 if flips == AFRESH else ledger.highest)
        worn = ledger.highest > _MOST_SHRINKAGE * lp_cost or 2 * ledger.unused > len(work.shares)
        again = worn and flips > 0
        if lp_cost < cutoff and not again:
            return lp_cost, cost, True
        lp_cost, cost = conclude(problem, work, False)
        if not again:
            return lp_cost, cost, False
        for site in work.scope[:flips]:
            work.open_mask[site] = not work.open_mask[site]
        flips, rise = AFRESH, np.inf


@kernel
def conclude(problem: Problem, work: Workspace, keep: bool) -> tuple[float, float]:
    """Keep or undo the epoch, and list its sites as stale for `savings`.

    Return the whole costs of the LP and of the plan.
    """
    ledger, totals = work.ledger[0], work.totals
    if not keep:
        restore_records(work)
    for index in work.scope[: work.journal[0].sites]:
        site, node = work.sites[index], len(problem.capacity) + index
        if work.open_mask[index] != site.open:
            set_open(problem, work, index, site.open != 0)
        if not work.margins[index].stale:
            work.margins[index].stale, work.stale[ledger.stale] = True, index
            ledger.stale += 1
        totals[node, LP_COST] = site.lp_cost
        totals[node, PLAN_COST] = site.link_cost + problem.opening_cost[index] * site.open
        totals[node, ROOM] = useful_capacity(problem, work, index) * site.open
        while node > 1:
            node //= 2
            for column in range(3):
                totals[node, column] = totals[2 * node, column] + totals[2 * node + 1, column]
    ledger.room = totals[1, ROOM]
    return totals[1, LP_COST], totals[1, PLAN_COST]
