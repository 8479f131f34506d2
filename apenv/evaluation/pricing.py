"""The cost of an open set: solve the LP, round it, and repair the plan.

A swap, which opens one site and closes another, goes like this.

1. `Walk.move` writes both sites into `work.named_sites`, and calls `price`.
2. `solve_lp` begins an epoch with an empty undo log. It opens the one site, closes the other, and
   balances the flow. Each step raises or lowers the dual value, a lower bound on the LP's cost. The
   *allowance* is how far that may still rise before the cutoff, and at 0 the move is given up.
3. `make_plan` rounds and repairs at the sites that this has touched, which are the scope.
4. `commit` keeps the result, or rolls it back through the undo log. Either way, `conclude` then
   brings the totals up to date.

The next move will overwrite the log, so after a kept move the walk saves a copy on its `UndoStack`.
`Walk.undo` writes that copy back into the log and calls `take_back`, which rolls it back just as
step 4 does with a refused move.
"""

import numpy as np

from apenv.evaluation.lp.balancing import balance
from apenv.evaluation.lp.candidate_lists import clear_inverse, set_open
from apenv.evaluation.lp.flow import (
    close_site,
    open_site,
    opening_cost_paid,
    start_from_scratch,
    sum_flow,
    useful_capacity,
)
from apenv.evaluation.packing.plan import round_scope
from apenv.evaluation.packing.repair import NO_REPAIR, repair
from apenv.evaluation.state.problem import Problem
from apenv.evaluation.state.workspace import ALL_SITES, Workspace
from apenv.evaluation.undo import begin_epoch, edit_site, roll_back, scope
from apenv.kernels.jit import kernel, routine, subroutine

# In place of a number of flips: price `work.open_mask`, whatever came before.
FROM_SCRATCH = -1
# What `commit` says of a move.
KEPT, REFUSED, PRICE_AGAIN = range(3)
# Prices keep the rounding errors of their past. Once the LP costs this many times less than they
# have been worth, as after closing a site that costs 1e12, it is solved from scratch.
_MOST_SHRINKAGE = 1e5


@kernel
def price(
    problem: Problem, work: Workspace, flips: int, named: int, cutoff: float, polish: int, seed: int
) -> tuple[float, float, bool]:
    """Price a set for an `Evaluator`, or make a move for a `Walk`. One kernel compiles sooner.

    Args:
        flips: How many of `work.named_sites` open or close, or FROM_SCRATCH.
        named: How many sites are named. All of them are in scope.
        cutoff: An evaluation makes no plan, and a move is refused, if the LP costs this much.
        polish: Further rounds of improving the plan, or NO_REPAIR.
        seed: Varies those rounds.

    Returns:
        The LP's cost, the plan's cost, and whether the plan is valid or the move was kept. After a
        move that was refused, the costs are those from before it.
    """
    if not work.status.incremental:  # An `Evaluator`, which needs no log and no totals.
        return evaluate(problem, work, cutoff, polish, seed)
    if flips == FROM_SCRATCH:
        forget_problem(problem, work)

    # The dual value is exact only up to the rounding of what the prices have been worth.
    allowance = cutoff - work.sums[ALL_SITES].lp_cost + 1e-14 * work.flow.totals.highest_worth
    # The second round, if any, is from scratch, and `commit` never asks for a third.
    while True:
        possible = solve_lp(problem, work, flips, named, allowance) < np.inf
        if possible:
            cost, _ = make_plan(problem, work, flips == FROM_SCRATCH, polish, seed)
            possible = cost < np.inf
        outcome = commit(problem, work, flips, possible, cutoff)
        if outcome != PRICE_AGAIN:
            whole = work.sums[ALL_SITES]
            return whole.lp_cost, whole.plan_cost, outcome == KEPT
        flips, allowance = FROM_SCRATCH, np.inf


@subroutine
def evaluate(
    problem: Problem, work: Workspace, cutoff: float, polish: int, seed: int
) -> tuple[float, float, bool]:
    """Price `work.open_mask` from scratch. Return both costs, and whether the plan is valid."""
    lp_cost = solve_lp(problem, work, FROM_SCRATCH, 0, np.inf)
    if lp_cost >= cutoff:
        return lp_cost, np.inf, False
    cost, valid = make_plan(problem, work, True, polish, seed)
    return lp_cost, cost, valid


@routine
def solve_lp(problem: Problem, work: Workspace, flips: int, named: int, allowance: float) -> float:
    """Begin an epoch, flip the sites, and return the LP's cost in scope.

    From scratch, the scope is everything. The cost is `inf` where the LP has no solution, and as
    soon as it is plain that a move raises the cost by `allowance`.
    """
    begin_epoch(work)
    if flips == FROM_SCRATCH:
        if not start_from_scratch(problem, work):
            return np.inf
        allowance = np.inf
    else:
        allowance -= _flip(problem, work, flips, named)
    if allowance > 0 and balance(problem, work, allowance):
        return sum_flow(problem, work)
    return np.inf


@subroutine
def _flip(problem: Problem, work: Workspace, flips: int, named: int) -> float:
    """Open, and then close, so that no meter is stranded. Return the dual value's rise."""
    for site in work.named_sites[:named]:
        edit_site(work, site)
    # The log now has these sites as they were, in the same order.
    before, rise = work.log.flow_sites, 0.0
    for place in range(flips):
        if not before[place].open:
            rise += open_site(problem, work, work.named_sites[place])
    for place in range(flips):
        if before[place].open and rise < np.inf:
            rise += close_site(problem, work, work.named_sites[place])
    return rise


@routine
def make_plan(
    problem: Problem, work: Workspace, from_scratch: bool, polish: int, seed: int
) -> tuple[float, bool]:
    """Round and repair. Return the plan's cost in scope, and whether the plan is valid.

    The cost is `inf` where repair fails. With NO_REPAIR, it is that of the overloaded plan.
    """
    round_scope(problem, work)
    link_cost, overload = repair(problem, work, from_scratch, polish, seed)
    if overload > 0 and polish != NO_REPAIR:
        return np.inf, False
    opening_cost = 0.0
    for site in scope(work):
        opening_cost += opening_cost_paid(problem, work, site)
    return opening_cost + link_cost, overload == 0


@routine
def commit(problem: Problem, work: Workspace, flips: int, possible: bool, cutoff: float) -> int:
    """Keep a move that is `possible` if its whole LP costs less than `cutoff`, or else undo it.

    Return KEPT, REFUSED, or PRICE_AGAIN if the move must be made again from scratch. Then it has
    been undone, and `open_mask` has the set that it leads to.
    """
    lp_cost, _ = conclude(problem, work, possible)
    if not possible:
        return REFUSED
    totals = work.flow.totals
    earlier = 0.0 if flips == FROM_SCRATCH else totals.highest_worth
    totals.highest_worth = max(totals.peak_worth, lp_cost, earlier)
    imprecise = totals.highest_worth > _MOST_SHRINKAGE * lp_cost
    # Solving from scratch frees all spare shares, so do that before they can run out.
    short_of_shares = 2 * totals.first_unused > len(work.flow.shares)
    again = flips > 0 and (imprecise or short_of_shares)
    if lp_cost < cutoff and not again:
        return KEPT

    conclude(problem, work, False)
    if not again:
        return REFUSED
    for site in work.named_sites[:flips]:
        work.open_mask[site] = not work.open_mask[site]
    return PRICE_AGAIN


@routine
def conclude(problem: Problem, work: Workspace, keep: bool) -> tuple[float, float]:
    """Keep or roll back the logged epoch, and update what follows from its sites.

    That is the mask, the candidate lists, the list of outdated savings and the sums. None of them
    is logged. Keeping leaves the log as it is, so a second call can still roll it back.

    Return the whole costs of the LP and of the plan.
    """
    if not keep:
        roll_back(work)
    savings = work.savings
    for index in scope(work):
        is_open = work.flow.sites[index].open
        if work.open_mask[index] != is_open:
            set_open(problem, work, index, is_open)
        if not savings.sites[index].touched:
            savings.sites[index].touched = True
            savings.touched[savings.counts.touched] = index
            savings.counts.touched += 1
        _update_sums(problem, work, index)
    whole = work.sums[ALL_SITES]
    work.flow.totals.room = whole.room
    return whole.lp_cost, whole.plan_cost


@kernel
def take_back(problem: Problem, work: Workspace) -> tuple[float, float]:
    """Undo the logged epoch. Return the whole costs of the LP and of the plan."""
    return conclude(problem, work, False)


@subroutine
def _update_sums(problem: Problem, work: Workspace, index: int) -> None:
    """Enter a site in the tree of sums, in which node k is the sum of nodes 2k and 2k + 1.

    A running total would be simpler, but would keep the rounding error of every cost that had ever
    been in it.
    """
    site, node = work.flow.sites[index], len(problem.capacity) + index
    leaf = work.sums[node]
    leaf.lp_cost = site.lp_cost
    leaf.plan_cost = work.plan.sites[index].link_cost + opening_cost_paid(problem, work, index)
    leaf.room = useful_capacity(problem, work, index) if site.open else 0.0
    while node > ALL_SITES:
        node //= 2
        parent, left, right = work.sums[node], work.sums[2 * node], work.sums[2 * node + 1]
        parent.lp_cost = left.lp_cost + right.lp_cost
        parent.plan_cost = left.plan_cost + right.plan_cost
        parent.room = left.room + right.room


@subroutine
def forget_problem(problem: Problem, work: Workspace) -> None:
    """Clear what a workspace has left from earlier moves, before it starts on a new problem."""
    clear_inverse(problem, work)
    work.savings.counts.touched = 0
    for site in work.savings.sites[: len(problem.capacity)]:
        site.touched = site.changed = False
    for node in work.sums:
        node.lp_cost = node.plan_cost = node.room = 0.0
