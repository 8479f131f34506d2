"""Upper bounds on what each add, drop and swap can save, from the prices of one LP.

Keep the prices, and let every meter choose again by link cost plus price. By weak duality the
result is no more than the new LP's cost, so a move that does not pay here cannot pay at all. Where
no capacity binds, the bounds are exact.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.jit import Record, kernel, subroutine
from apenv.evaluation.state import LENIENCY, Problem, Workspace, record
from apenv.problem.arrays import Floats, Mask

# `captives` counts the meters that reach no other open site.
_TALLY = record("", "captives rescued")


class Ledger(NamedTuple):
    """Scratch space: each meter's best and second-best value, and a tally per slot."""

    best: Floats
    second: Floats
    best_slot: np.ndarray
    tempted: np.ndarray
    tallies: Record

    @classmethod
    def sized(cls, sites: int, meters: int) -> "Ledger":
        """Space for any problem up to this size."""
        best_slot, tempted = np.zeros((2, meters), np.uint32)
        return cls(np.zeros(meters), np.zeros(meters), best_slot, tempted, np.zeros(sites, _TALLY))


@kernel
def bound_savings(
    problem: Problem,
    work: Workspace,
    ledger: Ledger,
    open_mask: Mask,
    flip: Floats,
    swap: Floats,
) -> None:
    """Bound the fall in LP cost of each move from the set that `work` has just priced.

    `flip[site]` is for opening or closing that site, and `swap[slot, site]` for closing the one
    and opening the other. A move that leaves too little capacity, strands a meter, or swaps in a
    site that is open gets `-inf`.
    """
    count = 0
    for site in range(len(problem.capacity)):
        count += open_mask[site]
    slots, tallies = work.slots[:count], ledger.tallies
    spare = _rank_open_sites(problem, ledger, slots)

    for index in range(count):
        slot = slots[index]
        flip[slot.site] = problem.opening_cost[slot.site] - slot.price * slot.capacity
        tallies[index].captives = tallies[index].rescued = 0
    for meter in range(len(problem.demand)):
        index = ledger.best_slot[meter]
        if ledger.second[meter] == np.inf:
            tallies[index].captives += 1
        else:
            flip[slots[index].site] -= ledger.second[meter] - ledger.best[meter]

    sites, captives = len(problem.capacity), 0
    for index in range(count):
        captives += tallies[index].captives
        row = swap[index]
        for site in range(sites):
            row[site] = 0.0
    for site in range(sites):
        if not open_mask[site]:
            gain = _tally_newcomer(problem, ledger, site, swap)
            flip[site] = gain - problem.opening_cost[site]
            for index in range(count if captives else 0):
                if tallies[index].rescued < tallies[index].captives:
                    swap[index, site] = -np.inf
                tallies[index].rescued = 0

    for index in range(count):
        slot, row = slots[index], swap[index]
        closing, needed = flip[slot.site], (slot.limit - spare) / LENIENCY
        for site in range(sites):
            saving = row[site] + flip[site] + closing
            row[site] = -np.inf if open_mask[site] | (problem.capacity[site] < needed) else saving
        if tallies[index].captives or needed > 0 or count == 1:
            flip[slot.site] = -np.inf


@subroutine
def _rank_open_sites(problem: Problem, ledger: Ledger, slots: Record) -> float:
    """Find each meter's two best open sites at their prices. Return the spare capacity."""
    best, second, best_slot = ledger.best, ledger.second, ledger.best_slot
    demand = problem.demand
    spare = 0.0
    for meter in range(len(demand)):
        best[meter] = second[meter] = np.inf
        spare -= demand[meter]
    for index in range(len(slots)):
        links, price = problem.link_cost[slots[index].site], slots[index].price
        spare += slots[index].limit
        for meter in range(len(demand)):
            value = links[meter] + price * demand[meter]
            least, holder = best[meter], best_slot[meter]
            second[meter] = min(second[meter], max(value, least))
            best_slot[meter] = np.uint32(index) if value < least else holder
            best[meter] = min(least, value)
    return spare


@subroutine
def _tally_newcomer(problem: Problem, ledger: Ledger, site: int, swap: Floats) -> float:
    """Return what the meters gain if `site` opens, and add how it softens closures to `swap`."""
    links, demand, tallies = problem.link_cost[site], problem.demand, ledger.tallies
    tempted = np.uint64(0)
    for meter in range(len(demand)):
        ledger.tempted[tempted] = meter
        tempted += np.uint64(links[meter] < ledger.second[meter])

    # Any price gives a bound. A tight one turns away the demand that does not fit.
    price, gain = 0.0, np.inf
    trial = too_low = 0.0
    too_high = np.inf
    for _ in range(6):
        trial_gain = drawn = 0.0
        for meter in ledger.tempted[:tempted]:
            margin = ledger.best[meter] - links[meter] - trial * demand[meter]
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

    for meter in ledger.tempted[:tempted]:
        index = ledger.best_slot[meter]
        fallback = max(links[meter] + price * demand[meter], ledger.best[meter])
        if ledger.second[meter] == np.inf:
            tallies[index].rescued += 1
            swap[index, site] -= fallback - ledger.best[meter]
        else:
            swap[index, site] += max(ledger.second[meter] - fallback, 0.0)
    return gain
