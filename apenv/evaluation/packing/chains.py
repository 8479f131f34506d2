"""Ejection chains: a meter moves to another site, which may pass one of its own on, and so forth.

One step is a shift; two that end where they began are a swap. Costs are taken relative to the LP. A
meter's *value* at a site is its link cost plus its demand at the site's price. A site's *stress* is
the price of its idle room, or the penalty on its overload. Up to a constant these add up to the
penalised cost, and no stress is negative. A chain can therefore gain at most the stress that it
passes, which prunes nearly all of them.
"""

import numpy as np

from apenv.evaluation.lp.candidate_lists import ANY_RANK, candidate
from apenv.evaluation.packing.plan import move_meter, overload, stress_with
from apenv.evaluation.state.plan import LONGEST_CHAIN, Choice
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import PER_LOOK, Workspace
from apenv.evaluation.undo import scope
from apenv.kernels.jit import routine, subroutine
from apenv.kernels.structs import copy_record

# The meters that chains start from: at overloaded sites, away from their largest share, or all.
OVERLOADED, STRAYS, ALL = range(3)
# Long chains are followed from this many of a meter's choices.
_FOLLOWED = 3


@routine
def apply_chains(problem: Problem, work: Workspace, starts: int, least_gain: float) -> None:
    """Apply an improving chain from each meter in scope that is among the `starts`."""
    sites, top_stress = scope(work), 0.0
    if starts != OVERLOADED:
        for site in sites:
            top_stress = max(top_stress, work.plan.sites[site].stress)
    for site in sites:
        meter = work.plan.sites[site].first_meter
        while meter != NONE and not work.alarm[0]:
            if starts == OVERLOADED and overload(work, site) <= 0:
                break
            # A chain takes no other meter from this site, so `following` stays in the list.
            following = work.plan.meters[meter].next
            if starts != STRAYS or work.plan.meters[meter].rounded != site:
                length = _best_chain(problem, work, meter, top_stress, least_gain)
                for shift in work.chains.best[:length]:
                    move_meter(problem, work, shift.meter, shift.site, shift.cost)
            meter = following


@subroutine
def _best_chain(
    problem: Problem, work: Workspace, first: int, top_stress: float, least_gain: float
) -> int:
    """Find the best chain that starts by moving `first`, and leave it in `work.chains.best`.

    Every choice of the first meter is tried; from there on the most promising step is followed.
    `top_stress` is the most that a site further on is expected to give. Return the number of steps,
    which is 0 where nothing improves.
    """
    demand, sites, meters, chains = problem.demand, work.plan.sites, work.plan.meters, work.chains
    home = meters[first].site
    home_stress, stress_left_behind = sites[home].stress, stress_with(work, home, -demand[first])
    first_value = meters[first].cost + work.flow.sites[home].price * demand[first]
    best_change, best_length = -least_gain - 1e-12 * home_stress, 0
    tried = 0

    for opening in chains.choices[first, : rank_choices(problem, work, first)]:
        # `change` counts the home's whole stress as gone, until the chain is closed.
        change = opening.value - first_value - home_stress
        if change - top_stress >= best_change:
            break
        host = opening.site
        if host == home or change - sites[host].stress >= best_change:
            continue
        _set_step(work, 0, first, opening)
        closed = change + stress_left_behind + stress_with(work, host, demand[first])
        closed -= sites[host].stress
        if closed < best_change:
            best_change, best_length = closed, _note_best(work, 1)

        length, longest = 1, LONGEST_CHAIN if tried < _FOLLOWED else 2
        tried += 1
        while length < longest:
            host, arriving = chains.path[length - 1].site, demand[chains.path[length - 1].meter]
            host_stress, host_price = sites[host].stress, work.flow.sites[host].price
            chains.on_path[host] = True
            # The step to follow: the one that would be best if its target lost all its stress.
            best_hope, next_change, next_choice, next_meter = best_change, 0.0, opening, NONE
            meter = sites[host].first_meter
            while meter != NONE:
                ejected = change + stress_with(work, host, arriving - demand[meter]) - host_stress
                value = meters[meter].cost + host_price * demand[meter]
                for choice in chains.choices[meter, : rank_choices(problem, work, meter)]:
                    onward = ejected + choice.value - value
                    if onward - top_stress >= best_change:
                        break
                    if chains.on_path[choice.site]:
                        continue
                    if choice.site == home:
                        closed = onward + stress_with(work, home, demand[meter] - demand[first])
                    else:
                        hope = onward - sites[choice.site].stress
                        closed = hope + stress_left_behind
                        closed += stress_with(work, choice.site, demand[meter])
                        if hope < best_hope:
                            best_hope, next_change = hope, onward
                            next_choice, next_meter = choice, meter
                    if closed < best_change:
                        _set_step(work, length, meter, choice)
                        best_change, best_length = closed, _note_best(work, length + 1)
                meter = meters[meter].next
            if next_meter == NONE or best_hope >= best_change:
                break
            _set_step(work, length, next_meter, next_choice)
            change = next_change
            length += 1
        for step in range(length):
            chains.on_path[chains.path[step].site] = False
    return best_length


@subroutine
def _set_step(work: Workspace, step: int, meter: int, choice: Choice) -> None:
    shift = work.chains.path[step]
    shift.meter, shift.site, shift.cost = meter, choice.site, choice.cost


@subroutine
def _note_best(work: Workspace, length: int) -> int:
    for step in range(length):
        copy_record(work.chains.best[step], work.chains.path[step])
    return length


@subroutine
def rank_choices(problem: Problem, work: Workspace, meter: int) -> int:
    """Bring the meter's row of `work.chains.choices` up to date, and return its length."""
    ranking = work.chains.rankings[meter]
    work.status.effort += PER_LOOK
    if ranking.epoch != work.status.epoch:
        ranking.length = _fill_choices(problem, work, meter)
        ranking.epoch = work.status.epoch
    return ranking.length


@routine
def _fill_choices(problem: Problem, work: Workspace, meter: int) -> int:
    """List the open sites that could hold the meter, least value first, by insertion."""
    choices, demand = work.chains.choices[meter, :], problem.demand[meter]
    count, worst = 0, np.inf
    for rank in range(ANY_RANK):
        link = candidate(problem, work, meter, rank, worst)
        if link == NONE:
            break
        site = work.flow.sites[problem.site[link]]
        value = problem.cost[link] + site.price * demand
        if demand > site.limit or value >= worst:
            continue
        count = min(count + 1, len(choices))
        place = count - 1
        while place > 0 and choices[place - 1].value > value:
            copy_record(choices[place], choices[place - 1])
            place -= 1
        choice = choices[place]
        choice.site, choice.cost, choice.value = problem.site[link], problem.cost[link], value
        if count == len(choices):
            worst = choices[count - 1].value
    return count
