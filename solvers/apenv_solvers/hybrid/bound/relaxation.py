"""The Lagrangian relaxation of the assignment constraints, which give each meter one site.

Under a multiplier for each meter, a link has a profit: its meter's multiplier less its cost. Each
site packs its most profitable links in a knapsack, and a second knapsack opens the sites of least
net cost that have room for the total demand. Whatever the multipliers, their sum plus the net cost
of those sites is a lower bound.

Two things keep this quick. Only links with a profit matter, so a pass reads just the start of each
meter's row. And a site's knapsack is solved only if a cheap estimate says that the site may open.
"""

from copy import copy
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from apenv.toolkit import ArrayOf, Fields, Floats, Index, Mask, Rows, kernel, subroutine
from apenv_solvers.hybrid.bound.cuts import NO_CUTS, Cuts, Multiplier
from apenv_solvers.hybrid.bound.knapsack import Knapsack, pack
from apenv_solvers.hybrid.bound.slices import Slice
from apenv_solvers.hybrid.network import EPSILON, SMALLEST, Network
from apenv_solvers.hybrid.work import WORK

# What a tree or a dive has decided about a site. An array of these is called `fixed`.
FIXED_CLOSED, FREE, FIXED_OPEN = -1, 0, 1
# More than all underflows together can add to a bound.
_UNDERFLOW = 1e-310


class Site(Fields):
    """A site in the relaxation."""

    opening: float  # Its opening cost, less the cuts' multipliers times its coefficients.
    net_cost: float  # `opening` less its knapsack's profit. Until `packed`, a lower bound on that.
    packed: bool  # Whether its knapsack has been solved under the present multipliers.
    price: float  # The worth of a unit of its room, in the last knapsack solved.
    room_left: float  # By that knapsack.
    first_link: Index  # Where its profitable links begin in `Relaxation.links`.
    end_link: Index  # Where they end.
    chosen: bool  # Whether the relaxation's solution opens it.
    chosen_at_best: bool  # The same, under the multipliers of the best bound.
    reduced_cost: float  # Under those multipliers, its net cost less the worth of its room.
    openness: float  # An estimate of how far it is open in the LP.
    weight: float  # How far it counts as open in the subgradient.
    usage: float  # The sum of its weights so far.


class ProfitableLink(Fields):
    """A link that costs less than its meter's multiplier."""

    meter: Index
    link: Index  # Its place in the network's `by_meter`.
    # Its profit until its site is packed, and then the share of the meter that the site takes.
    # There is a record for every link of the network, so a field more would cost much memory.
    value: float


class Relaxation(NamedTuple):
    """The multipliers, the solution under them, and scratch space."""

    sites: ArrayOf[Site]
    meters: ArrayOf[Multiplier]
    links: ArrayOf[ProfitableLink]
    sack: Knapsack
    cuts: Cuts = NO_CUTS
    # These two have an entry for each link of `by_meter`, or are empty if they are not wanted.
    usage: Floats = np.zeros(0)  # How far it has been taken, summed over the steps.
    barred: Mask = np.zeros(0, bool)  # Whether the tree forbids it.

    @classmethod
    def of(cls, network: Network) -> "Relaxation":
        """Space for this network."""
        sites, meters = Site.zeros(network.n_sites), Multiplier.zeros(network.n_meters)
        sites["first_link"] = network.by_site.start[:-1]
        meters["least"] = network.cheapest
        sack = Knapsack.sized(max(network.n_sites, network.n_meters))
        return cls(sites, meters, ProfitableLink.empty(network.n_links), sack)

    def copy(self) -> "Relaxation":
        """A state to go on from, which shares the scratch space."""
        sites, meters, cuts = copy(self.sites), copy(self.meters), self.cuts.copy()
        return Relaxation(sites, meters, self.links, self.sack, cuts)

    def with_own_space(self, network: Network) -> "Relaxation":
        """The same state, with scratch space that no other shares."""
        sack = Knapsack.sized(len(self.sack.items))
        return self._replace(links=ProfitableLink.empty(network.n_links), sack=sack)


def all_free(network: Network) -> np.ndarray:
    """A `fixed` array in which nothing is decided."""
    return np.full(network.n_sites, FREE, np.int8)


@subroutine
def solve_relaxation(
    network: Network, state: Relaxation, fixed: np.ndarray, most_nodes: int, own: Slice
) -> tuple[float, float, float]:
    """Solve it under the multipliers' present values, with `most_nodes` for each knapsack.

    Return the bound; the weaker one with sites open in part; and the price of the total demand.
    For one slice of several these are its terms of the bound. The row for the total demand is then
    left out, since it alone ties the sites together.
    """
    alarm, work = network.alarm, network.work
    cut_sum, cut_magnitude = _apply_cuts_to_sites(state.sites, network.opening, state.cuts, own)
    meter_sum, demand, bonuses = _list_profitable_links(network, state, fixed, own)
    rows = len(state.sites) + len(state.meters)
    first, end = own.sites
    sites, rooms, fixed_here = state.sites[first:end], network.room[first:end], fixed[first:end]
    if len(sites) < len(state.sites):
        demand = 0.0

    # Packing a site raises its estimate to its true net cost, after which others may be chosen.
    cost = demand_price = 0.0
    all_packed = False
    while not all_packed and not alarm[0]:
        for index in range(len(sites)):
            site = sites[index]
            if site.chosen and not site.packed and not alarm[0]:
                work[0] += _pack_site(
                    site, rooms[index], state.links, network.demand, state.sack, most_nodes
                )
        cost, demand_price, spent = _choose_sites(
            sites, rooms, fixed_here, demand, rows, state.sack, most_nodes
        )
        work[0] += spent
        all_packed = True
        for site in sites:
            if site.chosen and not site.packed:
                all_packed = False
    if alarm[0]:
        return -np.inf, -np.inf, 0.0

    # Large terms cancel, so each bound gives up what rounding could have added to terms so large.
    fractional_cost = priced_magnitude = demand_price * demand
    magnitude = meter_sum + cut_magnitude + bonuses
    for index in range(len(sites)):
        if fixed_here[index] != FIXED_CLOSED:
            net_cost, room_worth = sites[index].net_cost, demand_price * rooms[index]
            reduced_cost = net_cost - room_worth
            if fixed_here[index] == FIXED_OPEN or reduced_cost < 0:
                fractional_cost += reduced_cost
            magnitude += abs(net_cost) + network.opening[first + index]
            priced_magnitude += room_worth
    error = 4 * EPSILON * (rows + len(state.cuts.multipliers) + 8)
    constant = meter_sum + (cut_sum - error * magnitude - _UNDERFLOW)
    return constant + cost, constant + fractional_cost - error * priced_magnitude, demand_price


@subroutine
def _apply_cuts_to_sites(
    sites: ArrayOf[Site], opening: Floats, cuts: Cuts, own: Slice
) -> tuple[float, float]:
    """Set each site's `opening`. Return the cuts' constant term, and the magnitude of all terms."""
    first, end = own.sites
    for index in range(first, end):
        sites[index].opening = opening[index]
    constant = magnitude = 0.0
    for cut in range(len(cuts.multipliers)):
        multiplier = cuts.multipliers[cut].value
        if multiplier > 0:
            if first == 0:  # Only one slice may count it.
                constant += multiplier * cuts.right_side[cut]
                magnitude += multiplier * abs(cuts.right_side[cut])
            for place in range(cuts.sites.start[cut], cuts.sites.start[cut + 1]):
                site, coefficient = cuts.sites.other[place], cuts.sites.cost[place]
                if first <= site < end:
                    sites[site].opening -= multiplier * coefficient
                    magnitude += multiplier * abs(coefficient)
    return constant, magnitude


@subroutine
def _active_cuts(by_meter: Rows, multipliers: ArrayOf[Multiplier], meter: int) -> int:
    """The bits of those of a meter's cuts whose multiplier is above 0."""
    bits, bit = 0, 1
    if len(multipliers):
        for place in range(by_meter.start[meter], by_meter.start[meter + 1]):
            if multipliers[by_meter.other[place]].value > 0:
                bits |= bit
            bit *= 2
    return bits


@subroutine
def _bonus(by_meter: Rows, multipliers: ArrayOf[Multiplier], meter: int, bits: int) -> float:
    """The further profit of a link that leaves the meter's cuts with these bits."""
    bonus = 0.0
    while bits:
        place = by_meter.start[meter] + trailing_zeros(bits)
        bonus += multipliers[by_meter.other[place]].value * by_meter.cost[place]
        bits &= bits - 1
    return bonus


@subroutine
def _is_barred(barred: Mask, link: int) -> bool:
    return len(barred) > 0 and barred[link]


@subroutine
def _list_profitable_links(
    network: Network, state: Relaxation, fixed: np.ndarray, own: Slice
) -> tuple[float, float, float]:
    """List them by site, and estimate each net cost by the knapsack's dual at its last price.

    Return the sums of the meters' multipliers, of their demands, and of their greatest bonuses.
    """
    sites, rows, cuts = state.sites, network.by_meter, state.cuts
    first, end = own.sites
    for index in range(first, end):
        site = sites[index]
        site.end_link = site.first_link
        site.packed = False
        site.net_cost = site.opening - site.price * network.room[index]
        # A site that has been open lately is packed at once. For the others the estimate may do.
        site.chosen = fixed[index] == FIXED_OPEN or (fixed[index] == FREE and site.openness > 0)

    multipliers = demands = bonuses = 0.0
    read = 0
    for meter in range(*own.near_meters):
        multiplier, demand = state.meters[meter].value, network.demand[meter]
        active = _active_cuts(cuts.by_meter, cuts.multipliers, meter)
        most_bonus = _bonus(cuts.by_meter, cuts.multipliers, meter, active)
        if own.meters[0] <= meter < own.meters[1]:
            multipliers += multiplier
            demands += demand
            bonuses += most_bonus
        for link in range(rows.start[meter], rows.start[meter + 1]):
            profit = multiplier - rows.cost[link]
            if profit + most_bonus <= 0:
                break
            read += 1
            if not first <= rows.other[link] < end:
                continue
            if active:
                profit += _bonus(cuts.by_meter, cuts.multipliers, meter, active & cuts.leaves[link])
                read += 2
            if profit <= 0 or _is_barred(state.barred, link):
                continue
            site = sites[rows.other[link]]
            listed = state.links[site.end_link]
            listed.meter, listed.link, listed.value = meter, link, profit
            site.end_link += 1
            site.net_cost -= max(profit - site.price * demand, 0.0)
        if network.alarm[0]:
            break
    network.work[0] += WORK.link * read + WORK.row * (end - first + own.meters[1] - own.meters[0])
    return multipliers, demands, bonuses


@subroutine
def _pack_site(
    site: Site,
    room: float,
    links: ArrayOf[ProfitableLink],
    demands: Floats,
    sack: Knapsack,
    most_nodes: int,
) -> float:
    """Solve a site's knapsack. Return the work done."""
    count, profit, load = 0, 0.0, 0.0
    for place in range(site.first_link, site.end_link):
        link = links[place]
        demand = demands[link.meter]
        if demand <= room:
            item = sack.items[count]
            item.profit, item.weight, item.name = link.value, demand, place
            count += 1
            profit += link.value
            load += demand
            link.value = 1.0
        else:
            link.value = 0.0
    site.packed = True
    if load <= room:
        site.net_cost = site.opening - profit
        site.price = 0.0
        site.room_left = room - load
        return 0.0

    profit, site.price, nodes = pack(sack, count, room, most_nodes)
    site.net_cost = site.opening - profit
    site.room_left = room
    for place in range(count):
        item = sack.items[place]
        links[item.name].value = item.taken
        site.room_left -= item.taken * item.weight * room
    return WORK.item * count + WORK.node * nodes


@subroutine
def _choose_sites(
    sites: ArrayOf[Site],
    rooms: Floats,
    fixed: np.ndarray,
    demand: float,
    terms: int,
    sack: Knapsack,
    most_nodes: int,
) -> tuple[float, float, float]:
    """Open the cheapest sites with room for the demand, by a knapsack of those that stay closed.

    Return their net cost, the price of a unit of demand, and the work done. The sums of rooms and
    demands have so many `terms`, which limits their rounding error.
    """
    cost = room = optional_room = 0.0
    for index in range(len(sites)):
        site = sites[index]
        site.chosen = fixed[index] == FIXED_OPEN or (fixed[index] == FREE and site.net_cost <= 0)
        if site.chosen:
            cost += site.net_cost
            room += rooms[index]
        elif fixed[index] == FREE:
            optional_room += rooms[index]
    # With fractions allowed, the best multipliers meet the demand by themselves.
    if room >= demand or most_nodes == 0:
        return cost, 0.0, 0.0
    spare = (room + optional_room) * (1 + EPSILON * (terms + 4)) - demand
    if spare < 0:
        return np.inf, 0.0, 0.0

    count = 0
    for index in range(len(sites)):
        site = sites[index]
        if fixed[index] == FREE and not site.chosen:
            site.chosen = True
            cost += site.net_cost
            if rooms[index] <= spare:
                item = sack.items[count]
                item.profit, item.weight, item.name = site.net_cost, rooms[index], index
                count += 1
    saved, price, nodes = pack(sack, count, spare, most_nodes)
    for place in range(count):
        item = sack.items[place]
        sites[item.name].chosen = item.taken < 1
    return cost - saved, price, WORK.item * count + WORK.node * nodes


@subroutine
def find_subgradient(state: Relaxation, by_meter: Rows, demands: Floats, own: Slice) -> None:
    """Set how much of each row the packings leave unfulfilled, with sites open by `weight`.

    A cut gets only this slice's terms, so each of several slices needs a copy of the cuts.
    """
    sites, cuts = state.sites, state.cuts
    first, end = own.meters
    for meter in state.meters[first:end]:
        meter.subgradient = 1.0
    for number in range(len(cuts.multipliers)):
        cut = cuts.multipliers[number]
        cut.subgradient = 0.0
        places = cuts.sites.start[number], cuts.sites.start[number + 1]
        # Its own terms are summed by the slice that has its first site.
        if own.sites[0] <= cuts.sites.other[places[0]] < own.sites[1]:
            cut.subgradient = cuts.right_side[number]
            for place in range(*places):
                cut.subgradient -= cuts.sites.cost[place] * sites[cuts.sites.other[place]].weight

    for index in range(*own.near_sites):
        site = sites[index]
        weight = site.weight
        if weight == 0:
            continue
        for place in range(site.first_link, site.end_link):
            link = state.links[place]
            if not first <= link.meter < end:
                continue
            meter, served = state.meters[link.meter], weight * link.value
            meter.subgradient -= served
            meter.site = index if link.value else meter.site
            if len(state.usage):
                state.usage[link.link] += served
            if len(cuts.multipliers) and link.value:
                _fulfil(cuts.by_meter, cuts.multipliers, link.meter, cuts.leaves[link.link], served)
    _take_links_without_profit(sites, state.meters, state.barred, by_meter, demands, own)


@subroutine
def _fulfil(
    by_meter: Rows, multipliers: ArrayOf[Multiplier], meter: int, bits: int, served: float
) -> None:
    """Count a link towards the meter's cuts with these bits."""
    while bits:
        place = by_meter.start[meter] + trailing_zeros(bits)
        multipliers[by_meter.other[place]].subgradient -= served * by_meter.cost[place]
        bits &= bits - 1


@subroutine
def _take_links_without_profit(
    sites: ArrayOf[Site],
    meters: ArrayOf[Multiplier],
    barred: Mask,
    rows: Rows,
    demands: Floats,
    own: Slice,
) -> None:
    """A link that costs just its multiplier is in no knapsack, but any room left may take it."""
    for number in range(*own.meters):
        meter, demand = meters[number], demands[number]
        if meter.value != meter.least:
            continue
        for link in range(rows.start[number], rows.start[number + 1]):
            if rows.cost[link] > meter.value or meter.subgradient == 0:
                break
            if not own.sites[0] <= rows.other[link] < own.sites[1]:
                continue
            site = sites[rows.other[link]]
            if site.weight > 0 and site.room_left >= demand and not _is_barred(barred, link):
                site.room_left -= demand
                meter.subgradient = max(meter.subgradient - site.weight, 0.0)
                meter.site = rows.other[link]


def site_profits(network: Network, multipliers: Floats) -> Floats:
    """What each site would earn from all the meters, if it had room for them.

    It is above 0 for every site that has a link to one of them within its multiplier.
    """
    profits = np.zeros(network.n_sites)
    _add_profits(network.by_meter, multipliers, profits)
    return profits


@kernel
def _add_profits(rows: Rows, multipliers: Floats, profits: Floats) -> None:
    for meter in range(len(rows.start) - 1):
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site, profit = rows.other[link], multipliers[meter] - rows.cost[link]
            if profit < 0:
                break
            profits[site] += max(profit, SMALLEST)
