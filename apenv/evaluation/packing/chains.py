"""Ejection chains: a meter moves to another site, which may pass one of its own on, and so forth.

One link is a shift; two that end where they began are a swap. Costs are taken relative to the LP: a
meter's `value` at a site is its link cost plus its demand at the site's price, and a site's
`stress` is the price of its idle room or the penalty on its overload. Up to a constant these add up
to the penalised cost, and no stress is negative. A chain can therefore gain at most the stress that
it passes, which prunes nearly all of them.
"""

import numpy as np

from apenv.evaluation.lp.candidate_lists import option
from apenv.evaluation.packing.plan import stress_with
from apenv.evaluation.state import EVERY, LONGEST_CHAIN, NONE, PER_LOOK, Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct

# Long chains are followed from this many of a meter's choices.
_FOLLOWED = 3


@subroutine
def best_chain(
    problem: Problem, work: Workspace, first: int, top_stress: float, least_gain: float
) -> int:
    """Find the best chain that starts by moving `first`. Leave it in `chains[1]`.

    Every choice of the first meter is tried; from there on the most promising link is followed.
    Return the number of steps, which is 0 where nothing improves.
    """
    demand, sites, meters, path = problem.demand, work.sites, work.meters, work.chains[0]
    home = meters[first].site
    origin = sites[home]
    vacated = stress_with(origin, -demand[first])
    value = meters[first].cost + origin.price * demand[first]
    best, best_steps = -least_gain - 1e-12 * origin.stress, 0
    tried = 0

    for opening in work.choices[first, : rank_choices(problem, work, first)]:
        # `change` counts the origin's whole stress as gone, until the chain is closed.
        change = opening.value - value - origin.stress
        if change - top_stress >= best:
            break
        host = sites[opening.site]
        if opening.site == home or change - host.stress >= best:
            continue
        path[0].meter, path[0].site, path[0].cost = first, opening.site, opening.cost
        closed = change + vacated + stress_with(host, demand[first]) - host.stress
        if closed < best:
            best, best_steps = closed, _keep(work.chains, 1)

        steps, longest = 1, LONGEST_CHAIN if tried < _FOLLOWED else 2
        tried += 1
        while steps < longest:
            host, incoming = sites[path[steps - 1].site], demand[path[steps - 1].meter]
            host.visited = 1
            promise, next_change, next_choice, next_meter = best, 0.0, opening, NONE
            meter = host.first_meter
            while meter != NONE:
                passing = change + stress_with(host, incoming - demand[meter]) - host.stress
                held = meters[meter].cost + host.price * demand[meter]
                for choice in work.choices[meter, : rank_choices(problem, work, meter)]:
                    onward = passing + choice.value - held
                    if onward - top_stress >= best:
                        break
                    target = sites[choice.site]
                    if target.visited:
                        continue
                    if choice.site == home:
                        closed = onward + stress_with(origin, demand[meter] - demand[first])
                    else:
                        hope = onward - target.stress
                        closed = hope + vacated + stress_with(target, demand[meter])
                        if hope < promise:
                            promise, next_change, next_choice, next_meter = (
                                hope,
                                onward,
                                choice,
                                meter,
                            )
                    if closed < best:
                        last = path[steps]
                        last.meter, last.site, last.cost = meter, choice.site, choice.cost
                        best, best_steps = closed, _keep(work.chains, steps + 1)
                meter = meters[meter].next
            if next_meter == NONE or promise >= best:
                break
            last = path[steps]
            last.meter, last.site, last.cost = next_meter, next_choice.site, next_choice.cost
            change = next_change
            steps += 1
        for step in range(steps):
            sites[path[step].site].visited = 0
    return best_steps


@subroutine
def _keep(chains: Struct, steps: int) -> int:
    for step in range(steps):
        chains[1, step] = chains[0, step]
    return steps


@subroutine
def rank_choices(problem: Problem, work: Workspace, meter: int) -> int:
    """List, once an epoch, the sites where the meter has the least value. Return their number."""
    sight, ranking = work.sights[meter], work.choices[meter]
    work.ledger[0].work += PER_LOOK
    if sight.ranked != work.ledger[0].epoch:
        demand, count, worst = problem.demand[meter], 0, np.inf
        for rank in range(EVERY):
            link = option(problem, work, meter, rank, worst)
            if link == NONE:
                break
            site = work.sites[problem.site[link]]
            value = problem.cost[link] + site.price * demand
            if demand > site.limit or value >= worst:
                continue
            count = min(count + 1, len(ranking))
            place = count - 1
            while place > 0 and ranking[place - 1].value > value:
                ranking[place] = ranking[place - 1]
                place -= 1
            choice = ranking[place]
            choice.value, choice.cost, choice.site = value, problem.cost[link], problem.site[link]
            worst = ranking[count - 1].value if count == len(ranking) else np.inf
        sight.ranked, sight.choices = work.ledger[0].epoch, count
    return sight.choices
