"""Upper bounds on what each add, drop and swap can save, from the prices of one LP.

Keep the prices, and let every meter choose again by link cost plus price. By weak duality the
result is no more than the new LP's cost, so a move that does not pay here cannot pay at all. Where
no capacity binds, the bounds are exact.
"""

import numpy as np

from apenv.evaluation.jit import Record, kernel, subroutine
from apenv.evaluation.state import LENIENCY, Problem, Workspace
from apenv.evaluation.transport import rank_slots
from apenv.problem.arrays import Floats, Mask


@kernel
def bound_savings(
    problem: Problem,
    work: Workspace,
    open_mask: Mask,
    flip: Floats,
    swap: Floats,
) -> None:
    """Bound the fall in LP cost of each move from the set that `work` has just priced.

    `flip[site]` is for opening or closing that site, and `swap[slot, site]` for closing the one
    and opening the other. A move that leaves too little capacity, strands a meter, or swaps in a
    site that is open gets `-inf`.
    """
    sites, count = len(problem.capacity), 0
    for site in range(sites):
        count += open_mask[site]
    slots = work.slots[:count]
    spare = priced = 0.0
    for slot in slots:
        flip[slot.site] = problem.opening_cost[slot.site] - slot.price * slot.capacity
        # A captive is a meter that reaches no other open site.
        slot.captives = slot.rescued = 0
        spare += slot.limit - slot.load
        priced += slot.price
    if priced > 0:
        rank_slots(problem, work, slots)

    captives = 0
    for meter in range(len(problem.demand)):
        slot = slots[work.best_slot[meter]]
        if work.second[meter] == np.inf:
            slot.captives += 1
            captives += 1
        else:
            flip[slot.site] -= work.second[meter] - work.best[meter]

    swap[:count].reshape(-1)[:] = 0.0
    for site in range(sites):
        if not open_mask[site]:
            gain = _tally_newcomer(problem, work, slots, site, swap)
            flip[site] = gain - problem.opening_cost[site]
            for index in range(count if captives else 0):
                if slots[index].rescued < slots[index].captives:
                    swap[index, site] = -np.inf
                slots[index].rescued = 0

    for index in range(count):
        slot, row = slots[index], swap[index]
        closing, needed = flip[slot.site], (slot.limit - spare) / LENIENCY
        for site in range(sites):
            saving = row[site] + flip[site] + closing
            row[site] = -np.inf if open_mask[site] | (problem.capacity[site] < needed) else saving
        if slot.captives or needed > 0 or count == 1:
            flip[slot.site] = -np.inf


@subroutine
def _tally_newcomer(
    problem: Problem, work: Workspace, slots: Record, site: int, swap: Floats
) -> float:
    """Return what the meters gain if `site` opens, and add how it softens closures to `swap`."""
    links, demand = problem.link_cost[site], problem.demand
    tempted = np.uint64(0)
    for meter in range(len(demand)):
        work.shortlist[tempted] = meter
        tempted += np.uint64(links[meter] < work.second[meter])

    # Any price gives a bound. A tight one turns away the demand that does not fit.
    price, gain = 0.0, np.inf
    trial = too_low = 0.0
    too_high = np.inf
    for _ in range(6):
        trial_gain = drawn = 0.0
        for meter in work.shortlist[:tempted]:
            margin = work.best[meter] - links[meter] - trial * demand[meter]
            trial_gain += max(margin, 0.0)
            drawn += demand[meter] * (margin > 0)
        if trial_gain + trial * problem.capacity[site] < gain:
            price, gain = trial, trial_gain + trial * problem.capacity[site]
        if drawn > problem.capacity[site]:
            too_low = trial
            trial = min(trial + trial_gain / drawn, (trial + too_high) / 2)
        elif trial == 0:
            break
        else:
            too_high, trial = trial, (trial + too_low) / 2

    for meter in work.shortlist[:tempted]:
        index = work.best_slot[meter]
        fallback = max(links[meter] + price * demand[meter], work.best[meter])
        if work.second[meter] == np.inf:
            slots[index].rescued += 1
            swap[index, site] -= fallback - work.best[meter]
        else:
            swap[index, site] += max(work.second[meter] - fallback, 0.0)
    return gain
