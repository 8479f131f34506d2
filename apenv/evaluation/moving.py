"""How a walk's move ends: it is kept or taken back, and the totals over all sites follow.

The totals are the root of a tree of sums. Adding differences to a running total instead would keep
the rounding error of every cost that had ever been in it.
"""

import numpy as np

from apenv.evaluation.journal import restore_records
from apenv.evaluation.lp.flow import useful_capacity
from apenv.evaluation.lp.sight import set_open
from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import kernel
from apenv.problem.arrays import Floats

_LP_COST, _COST, _ROOM = range(3)


def empty_totals(sites: int) -> Floats:
    """Row `sites + i` is for site i, and row k is the sum of rows 2k and 2k + 1."""
    return np.zeros((2 * sites, 3))


@kernel
def conclude(
    problem: Problem, work: Workspace, totals: Floats, keep: bool
) -> tuple[float, float, float, int]:
    """Keep or undo the epoch, and list its sites as stale for `savings`.

    Return the costs of the LP and the plan, the epoch's `peak`, and how many shares have been used.
    """
    ledger = work.ledger[0]
    if not keep:
        restore_records(work)
    for index in work.scope[: work.journal[0].sites]:
        site, node = work.sites[index], len(problem.capacity) + index
        if work.open_mask[index] != site.open:
            set_open(problem, work, index, site.open != 0)
        if not work.margins[index].stale:
            work.margins[index].stale, work.stale[ledger.stale] = True, index
            ledger.stale += 1
        totals[node, _LP_COST] = site.lp_cost
        totals[node, _COST] = site.link_cost + problem.opening_cost[index] * site.open
        totals[node, _ROOM] = useful_capacity(problem, work, index) * site.open
        while node > 1:
            node //= 2
            for column in range(3):
                totals[node, column] = totals[2 * node, column] + totals[2 * node + 1, column]
    ledger.room = totals[1, _ROOM]
    return totals[1, _LP_COST], totals[1, _COST], ledger.peak, ledger.unused
