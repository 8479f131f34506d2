"""The cost of an open set, from nothing or from the last one: relax, round, mend."""

import numpy as np

from apenv.evaluation.journal import begin_epoch, edit_site
from apenv.evaluation.lp.balancing import balance
from apenv.evaluation.lp.flow import close_site, open_site, start_afresh, tally_flow
from apenv.evaluation.packing.plan import round_scope
from apenv.evaluation.packing.repair import NO_REPAIR, Haste, mend
from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import routine, subroutine

# As the value of `flips`: price `work.open_mask` from nothing.
AFRESH = -1


@routine
def settle(
    problem: Problem,
    work: Workspace,
    flips: int,
    sites: int,
    cutoff: float,
    polish: int,
    seed: int,
    haste: Haste | None,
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
    links, excess = mend(problem, work, lp_cost, afresh, polish, seed, haste)
    if excess > 0 and polish != NO_REPAIR:
        return lp_cost, np.inf, False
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
