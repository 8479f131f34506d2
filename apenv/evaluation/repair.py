"""Repair and improvement of a rounded plan, by ejection chains under adaptive penalties.

Overload is allowed at a penalty per site, which rises while the site is overloaded and falls when
the whole plan is valid (after Yagiura, Ibaraki and Glover's method for generalised assignment).
"""

import numpy as np

from apenv.evaluation.chains import best_chain, move_meter, rank_choices, stress_with
from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.plan import load_plan, overload, store_plan
from apenv.evaluation.state import NONE, Problem, Workspace

# In rounds without less overload: when repair gives up, and how often it shakes the plan.
_PATIENCE = 60
_KICK_EVERY = 4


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
            slot.stress = stress_with(slot, 0.0)
    return best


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
        slot.stress = stress_with(slot, 0.0)
    for meter in range(len(problem.demand)):
        state = work.meters[meter]
        slot = slots[state.slot]
        state.value = problem.link_cost[slot.site, meter] + slot.price * problem.demand[meter]
        state.choices = NONE
        state.next = slot.first
        slot.first = meter
    return scale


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
            steps = best_chain(problem, work, slots, meter, top_stress, least_gain)
            for step in range(steps):
                move_meter(
                    problem, work, slots, work.chains[1, step].meter, work.chains[1, step].slot
                )
            meter = following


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
        rank_choices(problem, work, slots, meter)
    if work.meters[meter].choices == 0:
        return
    target = work.choices[meter, int(jitter * 7919) % min(work.meters[meter].choices, 4)].slot
    for turn in range(3 if target != home else 0):
        moved, destination = (meter, target) if turn == 2 else (slots[target].first, home)
        if moved != NONE and problem.link_cost[slots[destination].site, moved] < np.inf:
            move_meter(problem, work, slots, moved, destination)
