"""Repair and improvement of a rounded plan, by ejection chains under adaptive penalties.

A chain moves a meter to another site, which may pass one of its own meters on, and so forth. One
link is a shift; two that end where they began are a swap. Overload is allowed at a penalty per
site, which rises while the site is overloaded and falls when the whole plan is valid (after
Yagiura, Ibaraki and Glover's method for generalised assignment).

Costs are taken relative to the LP: a meter's `value` at a site is its link cost plus its demand at
the site's price, and a site's `stress` is the price of its idle room or the penalty on its
overload. Up to a constant these add up to the penalised cost, and no stress is negative. A chain
can therefore gain at most the stress that it passes, which prunes nearly all of them.
"""

import numpy as np

from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.state import LONGEST_CHAIN, NONE, Problem, Workspace

# Repair gives up after this many rounds without less overload.
_PATIENCE = 60
_KICK_EVERY = 4
# Long chains are followed from this many of a meter's choices.
_FOLLOWED = 3


@subroutine
def load_plan(problem: Problem, work: Workspace, slots: Record) -> float:
    """Compute the loads of the plan in `work.meters`, and return its link cost."""
    for slot in slots:
        slot.load = 0.0
    cost = 0.0
    for meter in range(len(problem.demand)):
        slot = slots[work.meters[meter].slot]
        slot.load += problem.demand[meter]
        cost += problem.link_cost[slot.site, meter]
    return cost


@subroutine
def overload(slots: Record) -> float:
    """The demand in excess of capacity, over all slots."""
    excess = 0.0
    for slot in slots:
        excess += max(slot.load - slot.limit, 0.0)
    return excess


@subroutine
def store_plan(problem: Problem, work: Workspace, slots: Record) -> None:
    """Write the plan in `work.meters` to `work.assignment`."""
    for meter in range(len(problem.demand)):
        work.assignment[meter] = slots[work.meters[meter].slot].site


@subroutine
def shift_overload(problem: Problem, work: Workspace, slots: Record, dearest: float) -> None:
    """Move single meters from overloaded slots to where they fit, cheapest relief first.

    Overload stays where every shift would cost `dearest` more than the LP's price for it.
    """
    members = work.shortlist
    for source in range(len(slots)):
        origin = slots[source]
        if origin.load <= origin.limit:
            continue
        count = 0
        for meter in range(len(problem.demand)):
            members[count] = meter
            count += work.meters[meter].slot == source
        while origin.load > origin.limit:
            least, moved, receiver = np.inf, NONE, NONE
            for target in range(len(slots)):
                room = slots[target].limit - slots[target].load
                if room <= 0:
                    continue
                for meter in members[:count]:
                    demand = problem.demand[meter]
                    if 0 < demand <= room and work.meters[meter].slot == source:
                        extra = problem.link_cost[slots[target].site, meter]
                        extra -= problem.link_cost[origin.site, meter]
                        relief = min(demand, origin.load - origin.limit)
                        if extra < min(least * relief, dearest + origin.price * demand):
                            least, moved, receiver = extra / relief, meter, target
            if moved == NONE:
                break
            work.meters[moved].slot = receiver
            origin.load -= problem.demand[moved]
            slots[receiver].load += problem.demand[moved]


@subroutine
def repair(
    problem: Problem, work: Workspace, slots: Record, link_cost: float, polish: int, seed: int
) -> float:
    """Search until the plan is valid, and in any case for `polish` rounds.

    Store the best valid plan and return its link cost, or `inf` if there was none.
    """
    scale = _prepare(problem, work, slots, link_cost, polish)
    noise = np.uint64(seed)
    best, least_overload = np.inf, np.inf
    rounds = stalled = 0
    while (rounds < polish or (best == np.inf and stalled < _PATIENCE)) and not work.alarm[0]:
        polishing = rounds < polish
        rounds += 1
        _descend(problem, work, slots, polishing, 1e-10 * link_cost)
        excess = overload(slots)
        if excess == 0:
            cost = load_plan(problem, work, slots)
            if cost < best:
                best = cost
                store_plan(problem, work, slots)
        stalled = 0 if polishing or excess < 0.99 * least_overload else stalled + 1
        least_overload = np.inf if polishing else min(least_overload, excess)

        stuck = stalled > 0 and stalled % _KICK_EVERY == 0
        for slot in slots:
            noise = noise * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            jitter = (noise >> np.uint64(11)) * 2.0**-53
            if stuck and slot.load > slot.limit:
                _kick(problem, work, slots, slot, jitter)
            if excess == 0:
                slot.penalty *= 0.2 + 0.6 * jitter
            elif slot.load > slot.limit:
                slot.penalty *= 1.1 + 0.6 * jitter if polishing else 2.0 + 2.0 * jitter
            elif polishing:
                slot.penalty *= 0.99
            slot.penalty = min(max(slot.penalty, 1e-4 * scale), 1e30 * scale)
            slot.stress = _stress(slot, 0.0)
    return best


@subroutine
def _kick(problem: Problem, work: Workspace, slots: Record, slot: Record, jitter: float) -> None:
    """Trade a random meter of the slot for two of another slot's.

    Chains trade one meter for one, which cannot fill every tight packing.
    """
    meter = slot.first
    home = work.meters[meter].slot
    for _ in range(int(jitter * 61)):
        meter = slot.first if work.meters[meter].next == NONE else work.meters[meter].next
    if work.meters[meter].choices == NONE:
        _rank_choices(problem, work, slots, meter)
    if work.meters[meter].choices == 0:
        return
    target = work.choices[meter, int(jitter * 7919) % min(work.meters[meter].choices, 4)].slot
    for turn in range(3 if target != home else 0):
        moved, destination = (meter, target) if turn == 2 else (slots[target].first, home)
        if moved != NONE and problem.link_cost[slots[destination].site, moved] < np.inf:
            _move(problem, work, slots, moved, destination)


@subroutine
def _prepare(
    problem: Problem, work: Workspace, slots: Record, link_cost: float, polish: int
) -> float:
    """Link the meters to their slots and set the first penalties. Return their scale."""
    demand, worth = 0.0, link_cost
    for slot in slots:
        slot.first = NONE
        slot.settled = 0
        demand += slot.load
        worth += slot.load * slot.price
    scale = (worth if worth > 0 else 1.0) / max(demand, 1e-200)
    for slot in slots:
        slot.penalty = scale * (0.1 if polish else 1.0)
        slot.stress = _stress(slot, 0.0)
    for meter in range(len(problem.demand)):
        state = work.meters[meter]
        slot = slots[state.slot]
        state.value = problem.link_cost[slot.site, meter] + slot.price * problem.demand[meter]
        state.choices = NONE
        state.next = slot.first
        slot.first = meter
    return scale


@subroutine
def _stress(slot: Record, extra: float) -> float:
    """What the slot's idle room or overload would cost with `extra` more load."""
    excess = slot.load + extra - slot.limit
    return max(excess * slot.penalty, -excess * slot.price)


@subroutine
def _descend(
    problem: Problem, work: Workspace, slots: Record, everywhere: bool, least_gain: float
) -> None:
    """Apply an improving chain from each meter: those of overloaded slots, or of all."""
    top_stress = 0.0
    if everywhere:
        for slot in slots:
            top_stress = max(top_stress, slot.stress)
    for slot in slots:
        meter = slot.first
        while meter != NONE and (everywhere or slot.load > slot.limit) and not work.alarm[0]:
            # A chain takes no other meter from this slot, so `following` stays in the list.
            following = work.meters[meter].next
            steps = _best_chain(problem, work, slots, meter, top_stress, least_gain)
            for step in range(steps):
                _move(problem, work, slots, work.chains[1, step].meter, work.chains[1, step].slot)
            meter = following


@subroutine
def _best_chain(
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
    vacated = _stress(origin, -demand[first])
    best, best_steps = -least_gain - 1e-12 * origin.stress, 0
    tried = 0

    if meters[first].choices == NONE:
        _rank_choices(problem, work, slots, first)
    for opening in work.choices[first, : meters[first].choices]:
        # `change` counts the origin's whole stress as gone, until the chain is closed.
        change = opening.value - meters[first].value - origin.stress
        if change - top_stress >= best:
            break
        if opening.slot == home or change - slots[opening.slot].stress >= best:
            continue
        path[0].meter, path[0].slot = first, opening.slot
        host = slots[opening.slot]
        closed = change + vacated + _stress(host, demand[first]) - host.stress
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
                passing = change + _stress(host, incoming - demand[meter]) - host.stress
                if state.choices == NONE:
                    _rank_choices(problem, work, slots, meter)
                for choice in work.choices[meter, : state.choices]:
                    onward = passing + choice.value - state.value
                    if onward - top_stress >= best:
                        break
                    target = slots[choice.slot]
                    if target.settled:
                        continue
                    if choice.slot == home:
                        closed = onward + _stress(origin, demand[meter] - demand[first])
                    else:
                        hope = onward - target.stress
                        closed = hope + vacated + _stress(target, demand[meter])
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
def _rank_choices(problem: Problem, work: Workspace, slots: Record, meter: int) -> None:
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
def _move(problem: Problem, work: Workspace, slots: Record, moved: int, target: int) -> None:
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
    old.stress, new.stress = _stress(old, 0.0), _stress(new, 0.0)
