"""Repair: from the rounded LP to a valid plan.

Greedy shifts of single meters come first, since they are quick and mostly enough. If overload
remains, `penalty_search` moves several meters at once. That goes on for as long as the overload
falls, so a set that cannot be packed costs it milliseconds.
"""

import numpy as np

from apenv.evaluation.lp.candidate_lists import ANY_RANK, candidate
from apenv.evaluation.packing.chains import STRAYS, apply_chains
from apenv.evaluation.packing.penalty_search import note_as_best, penalty_search
from apenv.evaluation.packing.plan import move_meter, overload, sum_plan
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.evaluation.undo import scope
from apenv.kernels.jit import routine, subroutine

# As the value of `polish`: keep the rounded plan even if it is overloaded.
NO_REPAIR = -1


@subroutine
def repair(
    problem: Problem, work: Workspace, from_scratch: bool, polish: int, seed: int
) -> tuple[float, float]:
    """Remove the scope's overload, and lead stray meters back to their largest shares.

    Return the scope's link cost and the overload that remains.
    """
    improvable, n_meters = survey(problem, work, from_scratch)
    link_cost, excess = sum_plan(problem, work)
    if polish != NO_REPAIR:
        if excess > 0 and polish == 0:
            link_cost, excess = shift_overload(problem, work, link_cost, n_meters)
        if excess > 0 or (polish > 0 and improvable):
            if not search_for_plan(problem, work, from_scratch, polish, seed):
                return link_cost, excess
            link_cost, excess = sum_plan(problem, work)
        if improvable and not from_scratch:
            link_cost, excess = return_strays(problem, work, link_cost)
    # A later polish must not end with a worse plan than this one.
    if work.status.incremental:
        note_as_best(work)
    return link_cost, excess


@subroutine
def survey(problem: Problem, work: Workspace, from_scratch: bool) -> tuple[bool, int]:
    """Whether the plan in scope could be better than it is, and its number of meters.

    It could not where no capacity binds and every meter is at its largest share.
    """
    if from_scratch:
        return work.flow.totals.peak_worth > 0, len(problem.demand)
    improvable, count = False, 0
    for site in scope(work):
        if work.flow.sites[site].price > 0:
            improvable = True
        meter = work.plan.sites[site].first_meter
        while meter != NONE:
            if work.plan.meters[meter].rounded != site:
                improvable = True
            count += 1
            meter = work.plan.meters[meter].next
    return improvable, count


@routine
def shift_overload(
    problem: Problem, work: Workspace, link_cost: float, n_meters: int
) -> tuple[float, float]:
    """Move single meters from overloaded sites to where they fit, cheapest relief first.

    A shift may cost twice the mean link more than the LP's price for it. Dearer overload is left
    to the chains. Return the scope's link cost and overload.
    """
    dearest = 2 * link_cost / n_meters
    for site in scope(work):
        while overload(work, site) > 0 and not work.alarm[0]:
            meter, link = _cheapest_shift(problem, work, site, dearest)
            if meter == NONE:
                break
            move_meter(problem, work, meter, problem.site[link], problem.cost[link])
    return sum_plan(problem, work)


@subroutine
def _cheapest_shift(
    problem: Problem, work: Workspace, site: int, dearest: float
) -> tuple[int, int]:
    """The meter and its new link that cost least for each unit of overload removed, or NONE."""
    excess, price = overload(work, site), work.flow.sites[site].price
    least, best_meter, best_link = np.inf, NONE, NONE
    following = work.plan.sites[site].first_meter
    while following != NONE:
        meter = following
        following = work.plan.meters[meter].next
        demand, cost = problem.demand[meter], work.plan.meters[meter].cost
        if demand <= 0:
            continue
        relief = min(demand, excess)
        # With free links nothing is dearer, and a tie must do.
        ceiling = np.nextafter(cost + dearest + price * demand, np.inf)
        below = min(cost + least * relief, ceiling)
        for rank in range(ANY_RANK):
            link = candidate(problem, work, meter, rank, below)
            if link == NONE:
                break
            if demand <= -overload(work, problem.site[link]):
                least = (problem.cost[link] - cost) / relief
                best_meter, best_link = meter, link
                break
    return best_meter, best_link


@subroutine
def search_for_plan(
    problem: Problem, work: Workspace, from_scratch: bool, polish: int, seed: int
) -> bool:
    """Run the penalty search, and return whether it found a valid plan."""
    if from_scratch:
        # The search follows the sites' lists, whose order depends on the way to this plan. Moving
        # each meter to the site where it already is puts the lists in the order of the meters.
        for index in range(len(problem.demand)):
            meter = work.plan.meters[index]
            move_meter(problem, work, index, meter.site, meter.cost)
    return penalty_search(problem, work, polish, seed)


@subroutine
def return_strays(problem: Problem, work: Workspace, link_cost: float) -> tuple[float, float]:
    """Try a chain from each meter that is away from its largest share. Return as `sum_plan`."""
    apply_chains(problem, work, STRAYS, 1e-10 * link_cost)
    return sum_plan(problem, work)
