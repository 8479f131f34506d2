"""How `APSearch-v0` makes a plan for every set that it visits, within a budget of work.

A search among full APs meets many sets that cannot be packed, and ejection chains spend
milliseconds on each. So after the greedy shifts, it anneals a small subproblem and gives up soon.
That misses some plans. Chains step in where the overload does not fit in a subproblem.

The quick plan can be several percent above the best for its set. A set that might be the episode's
best is therefore annealed further. Each step earns some credit to spend on that, so the mean time
of a step stays bounded. Credit is counted in meters visited.
"""

import numpy as np

from apenv.env.search_v0.state import Search
from apenv.env.simulator import Episode
from apenv.evaluation.packing.annealing import MOST_HOPE, anneal, count_overloaded, relieve
from apenv.evaluation.packing.plan import overload, round_scope, sum_plan
from apenv.evaluation.packing.repair import return_strays, search_for_plan, shift_overload, survey
from apenv.evaluation.packing.subproblem import Subproblem, extract, write_back
from apenv.evaluation.pricing import FROM_SCRATCH, KEPT, PRICE_AGAIN, commit, conclude, solve_lp
from apenv.evaluation.savings import flip_saving
from apenv.evaluation.state.problem import Problem
from apenv.evaluation.state.workspace import ALL_SITES, Workspace
from apenv.evaluation.undo import begin_epoch, scope
from apenv.kernels.jit import subroutine

# A step earns about a tenth of a millisecond.
FIRST_CREDIT, CREDIT_PER_STEP = 4_000.0, 800.0
# With less than this, none is spent on a set that is only on the way to a better one.
_AMPLE_CREDIT = 40_000.0
# How many sites a subproblem takes beside those that the move has changed.
_NARROW, _WIDE = 6, 20
# The sweeps after which even a hopeful set counts as impossible.
_PATIENCE = 100
# Extracting a subproblem takes as long as this many sweeps, and fewer than these are not worth it.
_EXTRACTING, _FEWEST_SWEEPS = 3, 8
# Annealing goes on for this many sweeps for each percent that the plan costs above the LP.
_SWEEPS_PER_PERCENT = 150


@subroutine
def make_move(problem: Problem, search: Search, sub: Subproblem, flips: int) -> bool:
    """Flip the first `flips` of the named sites, and keep that if a valid plan is found."""
    work = search.work
    while True:
        lp_in_scope = solve_lp(problem, work, flips, flips, np.inf)
        possible = lp_in_scope < np.inf
        if possible:
            round_scope(problem, work)
            possible = _repair(problem, search, sub, lp_in_scope, flips == FROM_SCRATCH)
        outcome = commit(problem, work, flips, possible, np.inf)
        if outcome != PRICE_AGAIN:
            return outcome == KEPT
        flips = FROM_SCRATCH


@subroutine
def _repair(
    problem: Problem, search: Search, sub: Subproblem, lp_in_scope: float, from_scratch: bool
) -> bool:
    """Remove the scope's overload, and return whether that worked."""
    work = search.work
    improvable, n_meters = survey(problem, work, from_scratch)
    link_cost, excess = sum_plan(problem, work)
    if excess > 0:
        link_cost, excess = shift_overload(problem, work, link_cost, n_meters)
    if excess > 0:
        needs_chains = from_scratch or not _try_exchanges(problem, search, sub, lp_in_scope)
        if needs_chains and not search_for_plan(problem, work, from_scratch, 0, 0):
            return False
        _, excess = sum_plan(problem, work)
    elif improvable and not from_scratch and not search.terms.rules.quick:
        _, excess = return_strays(problem, work, link_cost)
    return excess == 0


@subroutine
def _try_exchanges(problem: Problem, search: Search, sub: Subproblem, lp_in_scope: float) -> bool:
    """A quick try, and a long one if the set is worth it. Return `False` if chains must step in."""
    work, budget = search.work, search.budget
    hopeful = budget.credit > 0 and _estimate(work, lp_in_scope) < budget.hope
    for around, patience in ((_NARROW, 0), (_WIDE, _PATIENCE)):
        n_sites, n_meters = extract(problem, work, sub, around)
        if count_overloaded(sub, n_sites) != _overloaded_in_scope(work):
            return False
        valid, sweeps = relieve(sub, n_sites, n_meters, patience)
        budget.credit -= sweeps * n_meters
        if valid:
            write_back(problem, work, sub, n_meters)
        if valid or not hopeful:
            break
    return True


@subroutine
def _estimate(work: Workspace, lp_in_scope: float) -> float:
    """The whole LP's cost after the move, less that of the sites which only the plan has touched.

    So a set whose overload spreads counts as more hopeful. Released episodes depend on this.
    """
    lp_cost = work.sums[ALL_SITES].lp_cost + lp_in_scope
    for before in work.log.flow_sites[: work.log.head.sites]:
        lp_cost -= before.lp_cost
    return lp_cost


@subroutine
def _overloaded_in_scope(work: Workspace) -> int:
    count = 0
    for site in scope(work):
        if overload(work, site) > 0:
            count += 1
    return count


@subroutine
def anneal_if_hopeful(
    problem: Problem, search: Search, sub: Subproblem, episode: Episode, lp_cost: float
) -> None:
    """Lower the episode's `cost` where that could give a new best. Savings must be up to date."""
    work, budget, loss = search.work, search.budget, episode.cost - lp_cost
    if budget.credit <= 0 or episode.cost - MOST_HOPE * loss >= episode.best_cost:
        return
    worthwhile = 100 * _SWEEPS_PER_PERCENT * loss / max(episode.cost, 1e-200)
    if worthwhile < _FEWEST_SWEEPS or not _is_crowded(work):
        return
    scarce = budget.credit < _AMPLE_CREDIT
    if scarce and _closing_promises(problem, work, (1 - MOST_HOPE) * loss):
        return

    n_sites, n_meters = extract(problem, work, sub, _WIDE)
    most_sweeps = min(worthwhile * len(problem.demand), budget.credit) / max(n_meters, 1)
    needed = episode.cost - episode.best_cost
    saved, sweeps = anneal(sub, n_sites, n_meters, needed, most_sweeps, episode.steps)
    budget.credit -= (_EXTRACTING + sweeps) * n_meters
    if saved > 0:
        begin_epoch(work)
        write_back(problem, work, sub, n_meters)
        _, excess = sum_plan(problem, work)
        _, episode.cost = conclude(problem, work, excess == 0)


@subroutine
def _is_crowded(work: Workspace) -> bool:
    """Whether capacity binds where the move was made."""
    for site in scope(work):  # noqa: SIM110 - numba has no any()
        if work.flow.sites[site].price > 0:
            return True
    return False


@subroutine
def _closing_promises(problem: Problem, work: Workspace, least: float) -> bool:
    """Whether closing some site might save more than this, so that the set will hardly last."""
    for site in range(len(problem.capacity)):
        if work.open_mask[site] and flip_saving(problem, work, site) > least:
            return True
    return False
