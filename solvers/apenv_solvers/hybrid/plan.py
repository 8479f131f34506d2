"""A plan with its loads and costs, its greedy completion, and the recombination of two."""

from copy import copy

import numpy as np

from apenv.toolkit import (
    CAPACITY_TOLERANCE,
    Floats,
    Ints,
    Mask,
    Rows,
    kernel,
    subroutine,
)
from apenv_solvers.hybrid.network import NOWHERE, Network, join, signed
from apenv_solvers.hybrid.work import WORK

# Half of what `verify` allows, so that summing in another order cannot change the verdict.
LENIENCY = 1 + CAPACITY_TOLERANCE / 2


class Plan:
    """Each meter's site. `cost` is `inf` unless `verify` would accept it."""

    def __init__(self, network: Network, assignment: Ints) -> None:
        self.network = network
        self.assignment = assignment
        self.link_cost = np.empty(network.n_meters)
        self.load = np.zeros(network.n_sites)
        self.used = np.zeros(network.n_sites, bool)
        problem = (network.by_meter, network.demand, network.capacity)
        valid = _tally(*problem, assignment, self.link_cost, self.load, self.used)
        network.work[0] += WORK.call + WORK.row * network.n_meters
        self.cost = np.inf
        if valid:
            self.cost = float(self.link_cost.sum() + network.opening[self.used].sum())

    @classmethod
    def completed(cls, network: Network, partial: Ints) -> "Plan":
        """Place the meters whose site is NOWHERE greedily."""
        assignment, load = partial.copy(), np.zeros(network.n_sites)
        _place(network, assignment, network.opening.copy(), load)
        return cls(network, assignment)

    def copied_to(self, network: Network) -> "Plan":
        """The same plan, for the same network under another count of work."""
        twin = copy(self)
        twin.network = network
        return twin


def recombined(first: Plan, second: Plan) -> Plan:
    """The best plan that takes each cluster of meters whole from one of the two.

    This is partition crossover. A meter ties its site in one plan to its site in the other. Tied
    sites must follow the same plan, and each group of them can follow the cheaper.
    """
    network = first.network
    group = np.arange(network.n_sites)
    join(group, first.assignment, second.assignment)
    of_meter = group[first.assignment]
    costs = [
        np.bincount(of_meter, plan.link_cost, network.n_sites)
        + np.bincount(group, np.where(plan.used, network.opening, 0.0), network.n_sites)
        for plan in (first, second)
    ]
    from_first = (costs[0] < costs[1])[of_meter]
    return Plan(network, np.where(from_first, first.assignment, second.assignment))


@kernel
def _tally(
    rows: Rows,
    demand: Floats,
    capacity: Floats,
    assignment: Ints,
    link_cost: Floats,
    load: Floats,
    used: Mask,
) -> bool:
    """Fill the last three, and say whether the plan is valid. Loads are summed as `verify` does."""
    for meter in range(len(assignment)):
        site = assignment[meter]
        link = _link_between(rows, meter, site)
        if link == NOWHERE:
            return False
        link_cost[meter] = rows.cost[link]
        used[site] = True
        load[site] += demand[meter]
        if load[site] > capacity[site] * (1 + CAPACITY_TOLERANCE):
            return False
    return True


@subroutine
def _link_between(by_meter: Rows, meter: int, site: int) -> int:
    for link in range(by_meter.start[meter], by_meter.start[meter + 1]):
        if by_meter.other[link] == site:
            return signed(link)
    return NOWHERE


@kernel
def _place(network: Network, assignment: Ints, unpaid: Floats, load: Floats) -> None:
    """Give each meter without a usable site the cheapest that has room, until one finds none.

    `unpaid` is each site's opening cost, and becomes 0 with its first meter.
    """
    for meter in range(len(assignment)):
        site = assignment[meter]
        if site != NOWHERE and _link_between(network.by_meter, meter, site) != NOWHERE:
            unpaid[site] = 0.0
            load[site] += network.demand[meter]
        else:
            assignment[meter] = NOWHERE
    for meter in range(len(assignment)):
        if assignment[meter] == NOWHERE and not network.alarm[0]:
            moved, site = meter, _cheapest_with_room(network, meter, unpaid, load)
            if site == NOWHERE:
                moved, site = _eject(network, meter, assignment, unpaid, load)
            if site == NOWHERE:
                return
            assignment[moved] = site
            unpaid[site] = 0.0
            load[site] += network.demand[moved]


@subroutine
def _cheapest_with_room(network: Network, meter: int, unpaid: Floats, load: Floats) -> int:
    """The first meter at a site pays more than its share of opening it, as it may not fill."""
    rows, demand = network.by_meter, network.demand[meter]
    best, least = NOWHERE, np.inf
    for link in range(rows.start[meter], rows.start[meter + 1]):
        site, cost = rows.other[link], rows.cost[link]
        if cost >= least:
            break
        if load[site] + demand <= network.capacity[site] * LENIENCY:
            share = np.sqrt(demand / network.room[site]) if demand else 1.0
            cost += unpaid[site] * share
            if cost < least:
                best, least = site, cost
    return best


@subroutine
def _eject(
    network: Network, meter: int, assignment: Ints, unpaid: Floats, load: Floats
) -> tuple[int, int]:
    """Put the meter in the place of one that can go elsewhere. Return that one, and where to."""
    rows, by_site = network.by_meter, network.by_site
    for link in range(rows.start[meter], rows.start[meter + 1]):
        site = rows.other[link]
        before = load[site]
        for back in range(by_site.start[site], by_site.start[site + 1]):
            other = by_site.other[back]
            after = before + network.demand[meter] - network.demand[other]
            if assignment[other] != site or after > network.capacity[site] or network.alarm[0]:
                continue
            load[site] = np.inf  # So that the other does not come straight back.
            refuge = _cheapest_with_room(network, other, unpaid, load)
            if refuge != NOWHERE:
                assignment[meter] = site
                load[site] = after
                return signed(other), refuge
            load[site] = before
    return NOWHERE, NOWHERE
