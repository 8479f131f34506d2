"""The compiled whole of an evaluation or a move: relax, round, repair."""

import numpy as np

from apenv.evaluation.journal import begin_epoch, edit_site
from apenv.evaluation.lp.flow import close_site, open_site, start_afresh, tally_flow
from apenv.evaluation.lp.transport import balance
from apenv.evaluation.packing.plan import move_meter, round_scope, shift_overload, tally_plan
from apenv.evaluation.packing.repair import STRAYS, apply_chains, keep_plan, repair
from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.kernels.jit import kernel, subroutine

# As the value of `flips`: price `work.open_mask` from nothing.
AFRESH = -1
# As the value of `polish`: keep the rounded plan even if it is overloaded.
NO_REPAIR = -1


@kernel
def settle(
    problem: Problem, work: Workspace, flips: int, sites: int, cutoff: float, polish: int, seed: int
) -> tuple[float, float, bool]:
    """Open or close the first `flips` of the `sites` in the queue, and make a plan around them all.

    Return the costs of the LP and of the plan in scope, and whether the plan is valid. Afresh, the
    scope is everything, and no plan is made where the LP costs `cutoff` or more. A move gives up
    as soon as it is plain that the LP's cost rises by `cutoff`.
    """
    afresh = flips == AFRESH
    begin_epoch(work)
    if afresh:
        allowance = np.inf if start_afresh(problem, work) else 0.0
    else:
        allowance = cutoff - _flip(problem, work, flips, sites)
    if not (allowance > 0 and balance(problem, work, allowance)):
        return np.inf, np.inf, False
    lp_cost = tally_flow(problem, work)
    if afresh and lp_cost >= cutoff:
        return lp_cost, np.inf, False

    round_scope(problem, work)
    links, excess = tally_plan(problem, work)
    strained, meters = (
        strain(work) if not afresh else (work.ledger[0].peak > 0, len(problem.demand))
    )
    if excess > 0 and polish == 0:
        shift_overload(problem, work, 2 * links / meters)
        links, excess = tally_plan(problem, work)
    if polish != NO_REPAIR and (excess > 0 or (polish and strained)):
        if afresh:
            _list_in_order(problem, work)
        if not repair(problem, work, polish, seed):
            return lp_cost, np.inf, False
        links, excess = tally_plan(problem, work)
    if strained and not afresh and polish != NO_REPAIR:
        apply_chains(problem, work, STRAYS, 1e-10 * links)
        links, excess = tally_plan(problem, work)
    if excess > 0 and polish != NO_REPAIR:
        return lp_cost, np.inf, False
    if len(work.saved_meters):
        keep_plan(work)

    opening_cost = 0.0
    for site in work.scope[: work.journal[0].sites]:
        opening_cost += problem.opening_cost[site] * work.open_mask[site]
    return lp_cost, opening_cost + links, excess == 0


@subroutine
def _flip(problem: Problem, work: Workspace, flips: int, sites: int) -> float:
    """Open, and then close. Return the rise in the dual's value."""
    rise = 0.0
    for site in work.queue[:sites]:
        edit_site(work, site)
    for place in range(flips):
        if not work.saved_sites[place].open:
            rise += open_site(problem, work, work.scope[place])
    for place in range(flips):
        if work.saved_sites[place].open and rise < np.inf:
            rise += close_site(problem, work, work.scope[place])
    return rise


@subroutine
def strain(work: Workspace) -> tuple[bool, int]:
    """Whether the plan in scope could be better than it is, and its number of meters."""
    strained, count = False, 0
    for index in work.scope[: work.journal[0].sites]:
        strained |= work.sites[index].price > 0
        place = work.sites[index].first_meter
        while place != NONE:
            strained |= work.meters[place].rounded != index
            place, count = work.meters[place].next, count + 1
    return strained, count


@subroutine
def _list_in_order(problem: Problem, work: Workspace) -> None:
    """Repair follows the lists, so it starts from an order that no earlier step has a say in."""
    for index in range(len(problem.demand)):
        meter = work.meters[index]
        move_meter(problem, work, index, meter.site, meter.cost)
