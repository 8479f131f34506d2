"""Repair and improvement of a rounded plan, by ejection chains under adaptive penalties.

Overload is allowed at a penalty per site, which rises while the site is overloaded and falls when
the whole plan is valid (after Yagiura, Ibaraki and Glover's method for generalised assignment).
Only the sites in scope may be overloaded. A site joins the scope when a chain passes through it.
"""

import numpy as np

from apenv.evaluation.journal import edit_meter
from apenv.evaluation.lp.candidate_lists import option
from apenv.evaluation.packing.chains import best_chain, rank_choices
from apenv.evaluation.packing.plan import move_meter, stress_with, tally_plan
from apenv.evaluation.state import EVERY, NONE, PROHIBITIVE, Problem, Workspace
from apenv.kernels.jit import routine, subroutine

# In rounds without less overload: when repair gives up, and how often it shakes the plan.
_PATIENCE = 60
_KICK_EVERY = 4
# The meters that chains start from: at overloaded sites, away from their largest share, or all.
OVERLOADED, STRAYS, ALL = range(3)


@subroutine
def repair(problem: Problem, work: Workspace, polish: int, seed: int) -> bool:
    """Search until the plan is valid, and in any case for `polish` rounds.

    Leave the best valid plan, and return whether there was one.
    """
    link_cost, excess = tally_plan(problem, work)
    scale, found = _penalty_scale(work, link_cost), excess == 0
    if found:
        keep_plan(work)
    for index in work.scope[: work.journal[0].sites]:
        site = work.sites[index]
        site.penalty = scale * (0.1 if polish else 1.0)
        site.stress = stress_with(site, 0.0)

    noise, least_overload = np.uint64(seed), np.inf
    rounds = stalled = 0
    while (rounds < polish or (not found and stalled < _PATIENCE)) and not work.alarm[0]:
        polishing = rounds < polish
        rounds += 1
        apply_chains(problem, work, ALL if polishing else OVERLOADED, 1e-10 * link_cost)
        cost, excess = tally_plan(problem, work)
        if excess == 0 and (not found or cost < _kept_cost(work)):
            found = True
            keep_plan(work)
        stalled = 0 if polishing or excess < 0.99 * least_overload else stalled + 1
        least_overload = np.inf if polishing else min(least_overload, excess)

        stuck = stalled > 0 and stalled % _KICK_EVERY == 0
        for index in work.scope[: work.journal[0].sites]:
            site = work.sites[index]
            if not site.open:
                continue
            noise = noise * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            jitter = (noise >> np.uint64(11)) * 2.0**-53
            if stuck and site.load > site.limit:
                _kick(problem, work, index, jitter)
            if site.penalty == PROHIBITIVE:
                site.penalty = scale
            elif excess == 0:
                site.penalty *= 0.2 + 0.6 * jitter
            elif site.load > site.limit:
                site.penalty *= 1.1 + 0.6 * jitter if polishing else 2.0 + 2.0 * jitter
            elif polishing:
                site.penalty *= 0.99
            site.penalty = min(max(site.penalty, 1e-4 * scale), 1e30 * scale)
            site.stress = stress_with(site, 0.0)
    if found:
        _return_to_kept(problem, work)
    return found


@subroutine
def _penalty_scale(work: Workspace, link_cost: float) -> float:
    """What a unit of demand is worth in the scope."""
    demand, worth = 0.0, link_cost
    for index in work.scope[: work.journal[0].sites]:
        demand += work.sites[index].load
        worth += work.sites[index].load * work.sites[index].price
    return (worth if worth > 0 else 1.0) / max(demand, 1e-180)


@subroutine
def keep_plan(work: Workspace) -> None:
    """Note the plan as the best valid one."""
    for index in work.scope[: work.journal[0].sites]:
        site = work.sites[index]
        site.kept_link_cost, place = site.link_cost, site.first_meter
        while place != NONE:
            meter = work.meters[place]
            if meter.kept != index or meter.kept_cost != meter.cost:
                edit_meter(work, place)
                meter.kept, meter.kept_cost = index, meter.cost
            place = meter.next


@subroutine
def _kept_cost(work: Workspace) -> float:
    cost = 0.0
    for index in work.scope[: work.journal[0].sites]:
        cost += work.sites[index].kept_link_cost
    return cost


@subroutine
def _return_to_kept(problem: Problem, work: Workspace) -> None:
    for index in work.scope[: work.journal[0].sites]:
        site = work.sites[index]
        site.penalty, place = PROHIBITIVE, site.first_meter
        while place != NONE:
            meter, following = work.meters[place], work.meters[place].next
            if meter.kept != index:
                move_meter(problem, work, place, meter.kept, meter.kept_cost)
            place = following


@routine
def apply_chains(problem: Problem, work: Workspace, starts: int, least_gain: float) -> None:
    """Apply an improving chain from each meter in scope that is among the `starts`."""
    scope, top_stress = work.scope[: work.journal[0].sites], 0.0
    for index in scope[: len(scope) * (starts != OVERLOADED)]:
        top_stress = max(top_stress, work.sites[index].stress)
    for index in scope:
        site = work.sites[index]
        meter = site.first_meter
        while meter != NONE and not work.alarm[0]:
            if starts == OVERLOADED and site.load <= site.limit:
                break
            # A chain takes no other meter from this site, so `following` stays in the list.
            following = work.meters[meter].next
            if starts != STRAYS or work.meters[meter].rounded != index:
                steps = best_chain(problem, work, meter, top_stress, least_gain)
                for step in work.chains[1, :steps]:
                    move_meter(problem, work, step.meter, step.site, step.cost)
            meter = following


@routine
def _kick(problem: Problem, work: Workspace, home: int, jitter: float) -> None:
    """Trade a random meter of the site for two of another site's.

    Chains trade one meter for one, which cannot fill every tight packing.
    """
    meter = first = work.sites[home].first_meter
    for _ in range(int(jitter * 61)):
        meter = first if work.meters[meter].next == NONE else work.meters[meter].next
    ranking = work.choices[meter, : rank_choices(problem, work, meter)]
    target = ranking[int(jitter * 7919) % min(len(ranking), 4)].site if len(ranking) else home
    for turn in range(3 if target != home else 0):
        moved, destination = meter, target
        if turn < 2:
            moved, destination = work.sites[target].first_meter, home
        for rank in range(EVERY * (moved != NONE)):
            link = option(problem, work, moved, rank, np.inf)
            if link == NONE:
                break
            if problem.site[link] == destination:
                move_meter(problem, work, moved, destination, problem.cost[link])
                break
