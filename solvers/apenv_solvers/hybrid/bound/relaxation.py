"""The Lagrangian relaxation of the rule that each meter has one site.

Every meter offers a reward for being served. Each site then packs the meters that pay it best, and
the cheapest sites with enough room for the total demand open. Whatever the rewards, their sum
plus the net cost of those sites is a lower bound. Only links that cost less than their meter's
reward matter, so a pass reads just the start of each meter's row.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from apenv.toolkit import Floats, Mask, Struct, struct_of, subroutine
from apenv_solvers.hybrid.bound.cuts import BIDDER, NO_CUTS, Cuts
from apenv_solvers.hybrid.bound.knapsack import Knapsack, pack
from apenv_solvers.hybrid.network import EPSILON, ZERO, Network
from apenv_solvers.hybrid.tuning import WORK

FIXED_CLOSED, FREE, FIXED_OPEN = -1, 0, 1

# `net` is never more than the opening cost less the best packing; `packed` says it is that.
# `price` is the worth of a unit of its room, and `left` the room that the packing leaves.
# `margin` is the net cost less the worth of the site's room, under the best rewards.
# `openness` estimates how far it is open in the LP, and `weight` is its part in the subgradient.
# `entry` is the opening cost less what the cuts pay, and `usage` the sum of its weights so far.
_SITE = struct_of(
    "net price left margin openness weight entry usage", "offers packed chosen best_chosen"
)
# What a site would earn from a meter, and after packing how much of the meter it takes.
_OFFER = struct_of("value", "meter link")
# More than all underflows together can add to a bound.
_UNDERFLOW = 1e-310


class Relaxation(NamedTuple):
    """Scratch space and results. A site's offers begin where its row of `by_site` does.

    `usage` sums how far each link of `by_meter` is taken, and `barred` forbids some. Either may be
    empty.
    """

    sites: Struct
    meters: Struct
    offers: Struct
    sack: Knapsack
    cuts: Cuts = NO_CUTS
    usage: Floats = np.zeros(0)
    barred: Mask = np.zeros(0, bool)

    @classmethod
    def of(cls, network: Network) -> "Relaxation":
        """Space for this network."""
        sites, meters = np.zeros(network.n_sites, _SITE), np.zeros(network.n_meters, BIDDER)
        meters["least"], sack = network.cheapest, Knapsack.sized(max(len(sites), len(meters)))
        return cls(sites, meters, np.empty(network.n_links, _OFFER), sack)

    def copy(self) -> "Relaxation":
        """A state to go on from, which shares the scratch space."""
        sites, meters, cuts = self.sites.copy(), self.meters.copy(), self.cuts.copy()
        return Relaxation(sites, meters, self.offers, self.sack, cuts)


@subroutine
def relax(
    network: Network, state: Relaxation, fixed: np.ndarray, most_nodes: int
) -> tuple[float, float, float]:
    """Solve the relaxation under the trial rewards, with each site `fixed` or FREE.

    Return its cost, the same with sites open in part, and the worth of a unit of room.
    """
    sites = state.sites
    paid, turnover = _pay_sites(network, state)
    rewards, demand, bonuses = _make_offers(network, state, fixed)
    cost = worth = 0.0
    unsettled = True
    while unsettled and not network.alarm[0]:
        for index in range(len(sites)):
            if sites[index].chosen and not sites[index].packed and not network.alarm[0]:
                _pack_site(network, state, index, most_nodes)
        cost, worth = _choose_sites(network, state, fixed, demand, most_nodes)
        unsettled = False
        for site in sites:
            unsettled |= site.chosen > site.packed
    if network.alarm[0]:
        return -np.inf, -np.inf, 0.0

    weaker, size, credits = worth * demand, rewards + turnover + bonuses, worth * demand
    for index in range(len(sites)):
        if fixed[index] != FIXED_CLOSED:
            margin = sites[index].net - worth * network.room[index]
            weaker += margin if fixed[index] == FIXED_OPEN else min(margin, 0.0)
            size += abs(sites[index].net) + network.opening[index]
            credits += worth * network.room[index]
    # Large terms cancel, so each bound gives up what their rounding could have added.
    error = 4 * EPSILON * (len(sites) + len(state.meters) + len(state.cuts.bidders) + 8)
    rewards += paid - error * size - _UNDERFLOW
    return rewards + cost, rewards + weaker - error * credits, worth


@subroutine
def _pay_sites(network: Network, state: Relaxation) -> tuple[float, float]:
    """Lower the opening costs by the cuts' rewards. Return those for the needs, and all sizes."""
    sites, rows = state.sites, state.cuts.sites
    for index in range(len(sites)):
        sites[index].entry = network.opening[index]
    paid = turnover = 0.0
    for number in range(len(state.cuts.bidders)):
        cut, need = state.cuts.bidders[number], state.cuts.need[number]
        if cut.trial > 0:
            paid, turnover = paid + cut.trial * need, turnover + cut.trial * abs(need)
            for place in range(rows.start[number], rows.start[number + 1]):
                sites[rows.other[place]].entry -= cut.trial * rows.cost[place]
                turnover += cut.trial * abs(rows.cost[place])
    return paid, turnover


@subroutine
def _bonus(cuts: Cuts, meter: int, leaves: int) -> float:
    """What the cuts pay for a link that leaves those with these bits."""
    bonus, rows = 0.0, cuts.by_meter
    while leaves:
        place = rows.start[meter] + trailing_zeros(leaves)
        bonus += cuts.bidders[rows.other[place]].trial * rows.cost[place]
        leaves &= leaves - 1
    return bonus


@subroutine
def _paying(cuts: Cuts, meter: int) -> int:
    """The bits of a meter's cuts that have a reward."""
    bits, rows = ZERO, cuts.by_meter
    if len(cuts.bidders):
        own = rows.other[rows.start[meter] : rows.start[meter + 1]]
        for bit in range(len(own)):
            bits |= (cuts.bidders[own[bit]].trial > 0) << bit
    return bits


@subroutine
def _make_offers(
    network: Network, state: Relaxation, fixed: np.ndarray
) -> tuple[float, float, float]:
    """List each site's offers, and bound its net cost by its knapsack's dual at its last price.

    Return the total reward and the total demand.
    """
    sites, rows = state.sites, network.by_meter
    for index in range(len(sites)):
        site = sites[index]
        site.offers, site.packed = network.by_site.start[index], 0
        site.net = site.entry - site.price * network.room[index]
        # The estimate will do for a site that stays closed even so.
        site.chosen = fixed[index] == FIXED_OPEN or (fixed[index] == FREE and site.openness > 0)
    rewards = total = bonuses = 0.0
    read = 0
    for meter in range(len(state.meters)):
        reward, demand = state.meters[meter].trial, network.demand[meter]
        rewards, total = rewards + reward, total + demand
        paying = _paying(state.cuts, meter)
        most = _bonus(state.cuts, meter, paying)
        bonuses += most
        for link in range(rows.start[meter], rows.start[meter + 1]):
            profit, index = reward - rows.cost[link], rows.other[link]
            if profit + most <= 0:
                break
            site, read = sites[index], read + 1
            if paying:
                profit += _bonus(state.cuts, meter, paying & state.cuts.leaves[link])
                read += 2
            if profit <= 0 or _is_barred(state, link):
                continue
            offer = state.offers[site.offers]
            offer.value, offer.meter, offer.link = profit, meter, link
            site.offers += 1
            site.net -= max(profit - site.price * demand, 0.0)
        if network.alarm[0]:
            break
    network.work[0] += WORK.link * read + WORK.row * (len(sites) + len(state.meters))
    return rewards, total, bonuses


@subroutine
def _is_barred(state: Relaxation, link: int) -> bool:
    return len(state.barred) > 0 and state.barred[link]


@subroutine
def _pack_site(network: Network, state: Relaxation, index: int, most_nodes: int) -> None:
    site, items, room = state.sites[index], state.sack.items, network.room[index]
    offers = state.offers[network.by_site.start[index] : site.offers]
    count, profit, load = ZERO, 0.0, 0.0
    for place in range(len(offers)):
        item, offer = items[count], offers[place]
        item.profit, item.weight, item.name = offer.value, network.demand[offer.meter], place
        fits = item.weight <= room
        count, profit, load = count + fits, profit + fits * item.profit, load + fits * item.weight
        offer.value = fits
    site.price, site.left, site.packed = 0.0, room - load, 1
    if load > room:
        profit, site.price, nodes = pack(state.sack, count, room, most_nodes)
        site.left = room
        for item in items[:count]:
            offers[item.name].value = item.taken
            site.left -= item.taken * item.weight * room
        network.work[0] += WORK.item * count + WORK.node * nodes
    site.net = site.entry - profit


@subroutine
def _choose_sites(
    network: Network, state: Relaxation, fixed: np.ndarray, demand: float, most_nodes: int
) -> tuple[float, float]:
    """Open the cheapest sites with room for the demand: a knapsack of those that stay closed.

    Return their net cost, and the worth of a unit of room.
    """
    sites, items = state.sites, state.sack.items
    cost = room = optional_room = 0.0
    for index in range(len(sites)):
        site = sites[index]
        site.chosen = fixed[index] == FIXED_OPEN or (fixed[index] == FREE and site.net <= 0)
        if site.chosen:
            cost, room = cost + site.net, room + network.room[index]
        elif fixed[index] == FREE:
            optional_room += network.room[index]
    # With fractions allowed, the best rewards meet the demand by themselves.
    if room >= demand or most_nodes == 0:
        return cost, 0.0
    spare = (room + optional_room) * (1 + EPSILON * (len(sites) + len(state.meters) + 4)) - demand
    if spare < 0:
        return np.inf, 0.0
    count = ZERO
    for index in range(len(sites)):
        if fixed[index] == FREE and not sites[index].chosen:
            sites[index].chosen = 1
            cost += sites[index].net
            item = items[count]
            item.profit, item.weight, item.name = sites[index].net, network.room[index], index
            count += item.weight <= spare
    saved, worth, nodes = pack(state.sack, count, spare, most_nodes)
    for item in items[:count]:
        sites[item.name].chosen = item.taken < 1
    network.work[0] += WORK.item * count + WORK.node * nodes
    return cost - saved, worth


@subroutine
def find_unserved(network: Network, state: Relaxation) -> None:
    """Set how much of each meter the packings leave, with each site open by its `weight`."""
    sites, rows = state.sites, network.by_meter
    for meter in state.meters:
        meter.unserved = 1.0
    cuts = state.cuts
    for number in range(len(cuts.bidders)):
        cut = cuts.bidders[number]
        cut.unserved = cuts.need[number]
        for place in range(cuts.sites.start[number], cuts.sites.start[number + 1]):
            cut.unserved -= cuts.sites.cost[place] * sites[cuts.sites.other[place]].weight
    for index in range(len(sites)):
        weight = sites[index].weight
        sites[index].usage += weight
        if weight != 0:
            for offer in state.offers[network.by_site.start[index] : sites[index].offers]:
                meter = state.meters[offer.meter]
                meter.unserved -= weight * offer.value
                meter.site = index if offer.value else meter.site
                if len(state.usage):
                    state.usage[offer.link] += weight * offer.value
                leaves = (
                    ZERO + cuts.leaves[offer.link] if len(cuts.bidders) and offer.value else ZERO
                )
                while leaves:
                    place = cuts.by_meter.start[offer.meter] + trailing_zeros(leaves)
                    credit = weight * offer.value * cuts.by_meter.cost[place]
                    cuts.bidders[cuts.by_meter.other[place]].unserved -= credit
                    leaves &= leaves - 1
    # A reward that just pays for the cheapest link makes no offer, but any room left may take it.
    for number in range(len(state.meters)):
        meter, demand = state.meters[number], network.demand[number]
        if meter.trial == meter.least:
            for link in range(rows.start[number], rows.start[number + 1]):
                if rows.cost[link] > meter.trial or meter.unserved == 0:
                    break
                site = sites[rows.other[link]]
                if site.weight > 0 and site.left >= demand and not _is_barred(state, link):
                    site.left -= demand
                    meter.unserved = max(meter.unserved - site.weight, 0.0)
                    meter.site = rows.other[link]
