"""Strategic oscillation with ejection chains, after Yagiura, Ibaraki and Glover.

Overload is allowed at a penalty for each site. It rises while the site is overloaded, and falls
when the whole plan is valid, so the search keeps crossing between valid and invalid plans. Only the
sites in scope may be overloaded. A site joins the scope when a chain passes through it.
"""

import numpy as np

from apenv.evaluation.lp.candidate_lists import ANY_RANK, candidate
from apenv.evaluation.packing.chains import ALL, OVERLOADED, apply_chains, rank_choices
from apenv.evaluation.packing.plan import move_meter, overload, stress_with, sum_plan
from apenv.evaluation.state.plan import PROHIBITIVE
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.evaluation.undo import edit_meter, scope
from apenv.kernels.jit import routine, subroutine

# In rounds without less overload: when the search gives up, and how often it kicks the plan.
_PATIENCE = 60
_KICK_EVERY = 4
# Knuth's linear congruential generator. With its own, the search disturbs nobody's random numbers.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@routine
def penalty_search(problem: Problem, work: Workspace, polish: int, seed: int) -> bool:
    """Search until the plan is valid, and in any case for `polish` rounds.

    Leave the best valid plan, and return whether there was one.
    """
    first_cost, excess = sum_plan(problem, work)
    scale, found = _penalty_scale(work, first_cost), excess == 0
    if found:
        note_as_best(work)
    for site in scope(work):
        _set_penalty(work, site, 0.1 * scale if polish > 0 else scale)

    random_bits, least_excess = np.uint64(seed), np.inf
    rounds = stalled = 0
    while (rounds < polish or (not found and stalled < _PATIENCE)) and not work.alarm[0]:
        polishing = rounds < polish
        rounds += 1
        apply_chains(problem, work, ALL if polishing else OVERLOADED, 1e-10 * first_cost)
        cost, excess = sum_plan(problem, work)
        if excess == 0 and (not found or cost < _best_cost(work)):
            found = True
            note_as_best(work)
        stalled = 0 if polishing or excess < 0.99 * least_excess else stalled + 1
        least_excess = np.inf if polishing else min(least_excess, excess)

        stuck = stalled > 0 and stalled % _KICK_EVERY == 0
        for site in scope(work):
            if not work.flow.sites[site].open:
                continue
            random_bits = random_bits * _MULTIPLIER + _INCREMENT
            uniform = float(random_bits >> np.uint64(11)) * 2.0**-53
            if stuck and overload(work, site) > 0:
                _kick(problem, work, site, uniform)
            _adapt_penalty(work, site, scale, excess == 0, polishing, uniform)
    if found:
        _return_to_best(problem, work)
    return found


@subroutine
def _penalty_scale(work: Workspace, link_cost: float) -> float:
    """What a unit of demand is worth in the scope."""
    demand, worth = 0.0, link_cost
    for site in scope(work):
        load = work.plan.sites[site].load
        demand += load
        worth += load * work.flow.sites[site].price
    return (worth if worth > 0 else 1.0) / max(demand, 1e-180)


@subroutine
def _adapt_penalty(
    work: Workspace, site: int, scale: float, valid: bool, polishing: bool, uniform: float
) -> None:
    """Change a site's penalty after a round. The factors vary, so that the search cannot cycle."""
    penalty = work.plan.sites[site].penalty
    if penalty == PROHIBITIVE:  # It has just joined the scope.
        penalty = scale
    elif valid:
        penalty *= 0.2 + 0.6 * uniform
    elif overload(work, site) > 0:
        penalty *= 1.1 + 0.6 * uniform if polishing else 2.0 + 2.0 * uniform
    elif polishing:
        penalty *= 0.99
    _set_penalty(work, site, min(max(penalty, 1e-4 * scale), 1e30 * scale))


@subroutine
def _set_penalty(work: Workspace, site: int, penalty: float) -> None:
    work.plan.sites[site].penalty = penalty
    work.plan.sites[site].stress = stress_with(work, site, 0.0)


@routine
def note_as_best(work: Workspace) -> None:
    """Note the plan in scope as the best valid one."""
    for index in scope(work):
        site = work.plan.sites[index]
        site.best_link_cost = site.link_cost
        place = site.first_meter
        while place != NONE:
            meter = work.plan.meters[place]
            if meter.best_site != index or meter.best_cost != meter.cost:
                edit_meter(work, place)
                meter.best_site, meter.best_cost = index, meter.cost
            place = meter.next


@subroutine
def _best_cost(work: Workspace) -> float:
    cost = 0.0
    for site in scope(work):
        cost += work.plan.sites[site].best_link_cost
    return cost


@subroutine
def _return_to_best(problem: Problem, work: Workspace) -> None:
    for index in scope(work):
        site = work.plan.sites[index]
        site.penalty = PROHIBITIVE
        place = site.first_meter
        while place != NONE:
            meter = work.plan.meters[place]
            following = meter.next
            if meter.best_site != index:
                move_meter(problem, work, place, meter.best_site, meter.best_cost)
            place = following


@subroutine
def _kick(problem: Problem, work: Workspace, home: int, uniform: float) -> None:
    """Trade a random meter of the site for two of another site's.

    Chains trade one meter for one, which cannot fill every tight packing. The two primes below
    make two nearly independent choices from one uniform number.
    """
    meter = first = work.plan.sites[home].first_meter
    for _ in range(int(uniform * 61)):
        meter = work.plan.meters[meter].next
        if meter == NONE:
            meter = first
    n_choices = min(rank_choices(problem, work, meter), 4)
    if n_choices == 0:
        return
    target = work.chains.choices[meter, int(uniform * 7919) % n_choices].site
    if target == home:
        return
    for _ in range(2):
        if work.plan.sites[target].first_meter != NONE:
            _move_if_linked(problem, work, work.plan.sites[target].first_meter, home)
    _move_if_linked(problem, work, meter, target)


@routine
def _move_if_linked(problem: Problem, work: Workspace, meter: int, site: int) -> None:
    for rank in range(ANY_RANK):
        link = candidate(problem, work, meter, rank, np.inf)
        if link == NONE:
            return
        if problem.site[link] == site:
            move_meter(problem, work, meter, site, problem.cost[link])
            return
