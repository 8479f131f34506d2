"""A plan with its loads and costs, and a quick way to finish one."""

from functools import cached_property

import numpy as np

from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Ints, Seating, kernel, subroutine
from apenv_solvers.hybrid.network import NOWHERE, ZERO, Network, Piece, join
from apenv_solvers.hybrid.tuning import WORK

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
        valid = _tally(network, assignment, self.link_cost, self.load, self.used)
        network.work[0] += WORK.call + WORK.row * network.n_meters
        self.cost = self._total() if valid else np.inf

    @classmethod
    def completed(cls, network: Network, partial: Ints) -> "Plan":
        """Place the meters whose site is NOWHERE greedily."""
        assignment, load = partial.copy(), np.zeros(network.n_sites)
        _place(network, assignment, network.opening.copy(), load)
        return cls(network, assignment)

    @cached_property
    def seating(self) -> Seating:
        """For growing regions."""
        network = self.network
        return Seating.of(network.by_meter, network.demand, network.room, self.assignment)

    def patch(self, piece: Piece, better: "Plan", freed: Ints) -> None:
        """Take a piece's plan for its meters, which are all those of the `freed` sites."""
        self.seating.reseat(freed, piece.meters, piece.sites[better.assignment])
        self.load[freed], self.used[freed] = 0.0, False
        self.load[piece.sites] += better.load
        self.used[piece.sites] |= better.used
        self.link_cost[piece.meters] = better.link_cost
        self.assignment[piece.meters] = piece.sites[better.assignment]
        # Summed afresh: taking away a huge cost would leave its rounding error behind.
        self.cost = self._total()

    def _total(self) -> float:
        return float(self.link_cost.sum() + self.network.opening[self.used].sum())


def recombined(first: Plan, second: Plan) -> Plan:
    """The best plan that takes each cluster of meters whole from one of the two.

    A meter ties its site in one plan to its site in the other. Tied sites must follow the same
    plan, and each group of them can follow the cheaper.
    """
    network = first.network
    group = np.arange(network.n_sites)
    join(group, first.assignment, second.assignment)
    of_meter = group[first.assignment]
    costs = [
        np.bincount(of_meter, plan.link_cost, network.n_sites)
        + np.bincount(group, network.opening * plan.used, network.n_sites)
        for plan in (first, second)
    ]
    from_first = (costs[0] < costs[1])[of_meter]
    return Plan(network, np.where(from_first, first.assignment, second.assignment))


@kernel
def _tally(
    network: Network, assignment: Ints, link_cost: Floats, load: Floats, used: np.ndarray
) -> bool:
    """Fill the arrays, and say whether the plan is valid. Loads are summed as `verify` does."""
    rows = network.by_meter
    for meter in range(len(assignment)):
        site, link = assignment[meter], np.int64(rows.start[meter])
        while link < rows.start[meter + 1] and rows.other[link] != site:
            link += 1
        if link == rows.start[meter + 1]:
            return False
        link_cost[meter], used[site] = rows.cost[link], True
        load[site] += network.demand[meter]
        if load[site] > network.capacity[site] * (1 + CAPACITY_TOLERANCE):
            return False
    return True


@kernel
def _place(network: Network, assignment: Ints, entry: Floats, load: Floats) -> None:
    """Give each meter without a usable site the cheapest that has room, until one finds none."""
    rows = network.by_meter
    for meter in range(len(assignment)):
        wanted, assignment[meter] = assignment[meter], NOWHERE
        if wanted != NOWHERE:
            for site in rows.other[rows.start[meter] : rows.start[meter + 1]]:
                if site == wanted:
                    assignment[meter], entry[site] = site, 0.0
                    load[site] += network.demand[meter]
                    break
    for meter in range(len(assignment)):
        if assignment[meter] == NOWHERE and not network.alarm[0]:
            moved, site = meter, _cheapest_with_room(network, meter, entry, load)
            if site == NOWHERE:
                moved, site = _make_way(network, meter, assignment, entry, load)
            if site == NOWHERE:
                return
            assignment[moved], entry[site] = site, 0.0
            load[site] += network.demand[moved]


@subroutine
def _cheapest_with_room(network: Network, meter: int, entry: Floats, load: Floats) -> int:
    """The first meter at a site pays more than its share of the entry, as the site may not fill."""
    rows, demand, best, least = network.by_meter, network.demand[meter], NOWHERE, np.inf
    for link in range(rows.start[meter], rows.start[meter + 1]):
        site, cost = rows.other[link], rows.cost[link]
        if cost >= least:
            break
        if load[site] + demand <= network.capacity[site] * LENIENCY:
            cost += entry[site] * (np.sqrt(demand / network.room[site]) if demand else 1.0)
            if cost < least:
                best, least = site, cost
    return best


@subroutine
def _make_way(
    network: Network, meter: int, assignment: Ints, entry: Floats, load: Floats
) -> tuple[int, int]:
    """Put the meter in the place of one that can go elsewhere. Return that one, and where to."""
    rows, by_site = network.by_meter, network.by_site
    for site in rows.other[rows.start[meter] : rows.start[meter + 1]]:
        before = load[site]
        for other in by_site.other[by_site.start[site] : by_site.start[site + 1]]:
            after = before + network.demand[meter] - network.demand[other]
            if (
                assignment[other] == site
                and after <= network.capacity[site]
                and not network.alarm[0]
            ):
                load[site] = np.inf
                refuge = _cheapest_with_room(network, ZERO + other, entry, load)
                load[site] = before if refuge == NOWHERE else after
                if refuge != NOWHERE:
                    assignment[meter] = site
                    return ZERO + other, refuge
    return NOWHERE, NOWHERE
