"""Ejection chains: a meter moves to another site, which may pass one of its own on, and so forth.

One link is a shift; two that end where they began are a swap. Costs are taken relative to the LP: a
meter's `value` at a site is its link cost plus its demand at the site's price, and a site's
`stress` is the price of its idle room or the penalty on its overload. Up to a constant these add up
to the penalised cost, and no stress is negative. A chain can therefore gain at most the stress that
it passes, which prunes nearly all of them.
"""

import numpy as np

from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.state import LONGEST_CHAIN, NONE, Problem, Workspace

# Long chains are followed from this many of a meter's choices.
_FOLLOWED = 3


@subroutine
def best_chain(
    problem: Problem,
    work: Workspace,
    slots: Record,
    first: int,
    top_stress: float,
    least_gain: float,
) -> int:
    """Find the best chain that starts by moving `first`. Leave it in `chains[1]`.

    Every choice of the first meter is tried; from there on the most promising link is followed.
    Return the number of steps, which is 0 where nothing improves.
    """
    demand, meters, path = problem.demand, work.meters, work.chains[0]
    home = meters[first].slot
    origin = slots[home]
    vacated = stress_with(origin, -demand[first])
    best, best_steps = -least_gain - 1e-12 * origin.stress, 0
    tried = 0

    if meters[first].choices == NONE:
        rank_choices(problem, work, slots, first)
    for opening in work.choices[first, : meters[first].choices]:
        # `change` counts the origin's whole stress as gone, until the chain is closed.
        change = opening.value - meters[first].value - origin.stress
        if change - top_stress >= best:
            break
        if opening.slot == home or change - slots[opening.slot].stress >= best:
            continue
        path[0].meter, path[0].slot = first, opening.slot
        host = slots[opening.slot]
        closed = change + vacated + stress_with(host, demand[first]) - host.stress
        if closed < best:
            best, best_steps = closed, _keep(work, 1)

        steps, longest = 1, LONGEST_CHAIN if tried < _FOLLOWED else 2
        tried += 1
        while steps < longest:
            host, incoming = slots[path[steps - 1].slot], demand[path[steps - 1].meter]
            host.settled = 1
            promise, next_meter, next_slot, next_change = best, NONE, NONE, 0.0
            meter = host.first
            while meter != NONE:
                state = meters[meter]
                passing = change + stress_with(host, incoming - demand[meter]) - host.stress
                if state.choices == NONE:
                    rank_choices(problem, work, slots, meter)
                for choice in work.choices[meter, : state.choices]:
                    onward = passing + choice.value - state.value
                    if onward - top_stress >= best:
                        break
                    target = slots[choice.slot]
                    if target.settled:
                        continue
                    if choice.slot == home:
                        closed = onward + stress_with(origin, demand[meter] - demand[first])
                    else:
                        hope = onward - target.stress
                        closed = hope + vacated + stress_with(target, demand[meter])
                        if hope < promise:
                            promise, next_change = hope, onward
                            next_meter, next_slot = meter, choice.slot
                    if closed < best:
                        path[steps].meter, path[steps].slot = meter, choice.slot
                        best, best_steps = closed, _keep(work, steps + 1)
                meter = state.next
            if next_meter == NONE or promise >= best:
                break
            path[steps].meter, path[steps].slot = next_meter, next_slot
            change = next_change
            steps += 1
        for step in range(steps):
            slots[path[step].slot].settled = 0
    return best_steps


@subroutine
def _keep(work: Workspace, steps: int) -> int:
    for step in range(steps):
        work.chains[1, step].meter = work.chains[0, step].meter
        work.chains[1, step].slot = work.chains[0, step].slot
    return steps


@subroutine
def rank_choices(problem: Problem, work: Workspace, slots: Record, meter: int) -> None:
    """List the slots where the meter has the least value, best first."""
    choices, demand = work.choices[meter], problem.demand[meter]
    count = 0
    for index in range(len(slots)):
        slot = slots[index]
        value = problem.link_cost[slot.site, meter] + slot.price * demand
        full = count == len(choices)
        if demand > slot.limit or value >= (choices[count - 1].value if full else np.inf):
            continue
        count += not full
        place = count - 1
        while place > 0 and choices[place - 1].value > value:
            choices[place].value = choices[place - 1].value
            choices[place].slot = choices[place - 1].slot
            place -= 1
        choices[place].value, choices[place].slot = value, index
    work.meters[meter].choices = count


@subroutine
def move_meter(problem: Problem, work: Workspace, slots: Record, moved: int, target: int) -> None:
    meters, state = work.meters, work.meters[moved]
    old, new = slots[state.slot], slots[target]
    if old.first == moved:
        old.first = state.next
    # The load is summed afresh, so that rounding errors cannot pile up.
    old.load = 0.0
    meter = old.first
    while meter != NONE:
        old.load += problem.demand[meter]
        if meters[meter].next == moved:
            meters[meter].next = state.next
        meter = meters[meter].next
    state.slot, state.next = target, new.first
    state.value = problem.link_cost[new.site, moved] + new.price * problem.demand[moved]
    new.first = moved
    new.load += problem.demand[moved]
    old.stress, new.stress = stress_with(old, 0.0), stress_with(new, 0.0)


@subroutine
def stress_with(slot: Record, extra: float) -> float:
    """What the slot's idle room or overload would cost with `extra` more load."""
    excess = slot.load + extra - slot.limit
    return max(excess * slot.penalty, -excess * slot.price)
