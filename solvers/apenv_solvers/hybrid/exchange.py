"""The compiled part of annealing: two sites share out their meters anew.

A meter's `value` at a site is its link cost plus its demand at the site's price. A site's stress
is the price of its idle room, or the penalty on its overload. Up to a constant, values and stresses
add up to the penalised cost. No stress is negative, so only a few meters are worth moving.
"""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import Floats, Ints, Record, kernel, record, subroutine
from apenv_solvers.hybrid.connection import unite
from apenv_solvers.hybrid.network import ZERO, Network
from apenv_solvers.hybrid.tuning import ANNEALING, WORK

# `over` is the load less the limit, and `kept_over` the same in the kept plan. `eased` and `saved`
# are the overload and the cost by which a group of sites does better than in the kept plan.
SITE = record("limit price penalty over kept_over eased saved", "size")
# What moving a meter adds to the values, and to the load of the pair's second site.
_MOVE = record("loss shift", "meter")
# The same for a set of moves, which has one bit for each.
_EXCHANGE = record("loss shift", "moves")
_BITS = 32


class Packing(NamedTuple):
    """A plan on fixed sites, which may overload them, and the best one that has been `kept`.

    `value` has a row for each site, and so has `members`, of which the first `size` count.
    """

    value: Floats
    pairs: Ints
    sites: Record
    members: Ints
    assignment: Ints
    kept: Ints
    group: Ints
    moves: Record
    exchanges: Record

    @classmethod
    def of(cls, value: Floats, pairs: Ints, sites: Record, start: Ints, kept: Ints) -> "Packing":
        """Add the scratch space."""
        members, group = np.empty(value.shape, np.int64), np.empty(len(sites), np.int64)
        scratch = np.empty(len(start), _MOVE), np.empty(2 * ANNEALING.most_exchanges, _EXCHANGE)
        return cls(value, pairs, sites, members, start, kept, group, *scratch)


@kernel
def sweep(network: Network, packing: Packing, temperatures: Floats, noise: Floats) -> None:
    """At each temperature, visit every pair of sites. `noise` holds exponential draws."""
    draw = ZERO
    for temperature in temperatures:
        if network.alarm[0]:
            return
        _tally(network, packing)
        _keep_better(network, packing)
        for site in packing.sites:
            site.penalty *= ANNEALING.stiffening if site.over > 0 else ANNEALING.easing
        for pair in range(len(packing.pairs)):
            first, second = packing.pairs[pair, 0], packing.pairs[pair, 1]
            draw = _exchange(network, packing, first, second, temperature, noise, draw)


@subroutine
def _tally(network: Network, packing: Packing) -> None:
    """Sum the loads afresh, so that rounding errors do not pile up."""
    for site in packing.sites:
        site.over, site.kept_over, site.size = -site.limit, -site.limit, 0
    for meter in range(len(packing.kept)):
        _seat(network, packing, meter, packing.assignment[meter])
        packing.sites[packing.kept[meter]].kept_over += network.demand[meter]
    network.work[0] += WORK.row * len(packing.kept)


@subroutine
def _seat(network: Network, packing: Packing, meter: int, index: int) -> None:
    site = packing.sites[index]
    packing.members[index, site.size], packing.assignment[meter] = meter, index
    site.size += 1
    site.over += network.demand[meter]


@subroutine
def _keep_better(network: Network, packing: Packing) -> None:
    """Recombine with the kept plan. The whole is hardly ever at its best, but its areas are."""
    sites, group, now, kept = packing.sites, packing.group, packing.assignment, packing.kept
    for index in range(len(sites)):
        group[index], sites[index].eased, sites[index].saved = index, 0.0, 0.0
    for meter in range(len(kept)):
        unite(group, now[meter], kept[meter])
    for index in range(len(sites)):
        group[index] = group[group[index]]
        site, leader = sites[index], sites[group[index]]
        leader.eased += max(site.kept_over, 0.0) - max(site.over, 0.0)
        leader.saved -= site.price * (site.kept_over - site.over)
    for meter in range(len(kept)):
        saved = packing.value[kept[meter], meter] - packing.value[now[meter], meter]
        sites[group[now[meter]]].saved += saved
    for meter in range(len(kept)):
        leader = sites[group[now[meter]]]
        if leader.eased > 0 or (leader.eased == 0 and leader.saved > 0):
            kept[meter] = now[meter]


@subroutine
def _exchange(
    network: Network,
    packing: Packing,
    first: int,
    second: int,
    temperature: float,
    noise: Floats,
    draw: int,
) -> int:
    """Make one of the exchanges that lose less than a random allowance. Return the next draw."""
    one, other = packing.sites[first], packing.sites[second]
    allowed = _stress(one, 0.0) + _stress(other, 0.0) + temperature * noise[draw]
    over = one.over + other.over
    unavoidable = over * (
        min(one.penalty, other.penalty) if over > 0 else -min(one.price, other.price)
    )
    moves = _list_moves(network, packing, first, second, allowed - unavoidable)
    count = _list_exchanges(packing, moves, allowed - unavoidable)
    network.work[0] += WORK.pair + WORK.link * (one.size + other.size) + WORK.node * count

    chosen, least = ZERO, np.inf
    for exchange in packing.exchanges[:count]:
        loss = exchange.loss + _stress(one, -exchange.shift) + _stress(other, exchange.shift)
        if loss < allowed and exchange.moves:
            draw = (draw + 1) % ANNEALING.draws
            loss -= temperature * noise[draw]
            if loss < least:
                chosen, least = exchange.moves, loss
    for bit in range(moves if chosen else 0):
        if chosen >> bit & 1:
            meter = packing.moves[bit].meter
            _move(network, packing, meter, first + second - packing.assignment[meter])
    return (draw + 1) % ANNEALING.draws


@subroutine
def _stress(site: Record, change: float) -> float:
    over = site.over + change
    return max(site.penalty * over, -site.price * over)


@subroutine
def _list_moves(network: Network, packing: Packing, first: int, second: int, most: float) -> int:
    """List the meters that could change sides in an exchange that loses less than `most`."""
    moves, count = packing.moves, ZERO
    for home, away, sign in ((first, second, 1.0), (second, first, -1.0)):
        for place in range(packing.sites[home].size):
            move, meter = moves[count], packing.members[home, place]
            move.loss = packing.value[away, meter] - packing.value[home, meter]
            move.shift, move.meter = sign * network.demand[meter], meter
            most -= min(move.loss, 0.0)
            count += 1
    listed = ZERO
    for place in range(count):
        moves[listed] = moves[place]
        listed += moves[place].loss < most
    return min(listed, _BITS)


@subroutine
def _list_exchanges(packing: Packing, moves: int, most: float) -> int:
    """List the sets of moves that lose less than `most`, from the set that gains the most."""
    exchanges, count = packing.exchanges, 1
    best = exchanges[0]
    best.loss, best.shift, best.moves = 0.0, 0.0, 0
    for bit in range(moves):
        move = packing.moves[bit]
        if move.loss < 0:
            best.loss, best.shift = best.loss + move.loss, best.shift + move.shift
            best.moves |= 1 << bit
            move.loss, move.shift = -move.loss, -move.shift
    for bit in range(moves):
        loss, shift = packing.moves[bit].loss, packing.moves[bit].shift
        for place in range(count if count <= ANNEALING.most_exchanges else 0):
            old, new = exchanges[place], exchanges[count]
            new.loss, new.shift, new.moves = (
                old.loss + loss,
                old.shift + shift,
                old.moves ^ 1 << bit,
            )
            count += new.loss < most
    return count


@subroutine
def _move(network: Network, packing: Packing, meter: int, index: int) -> None:
    home, place = packing.assignment[meter], 0
    while packing.members[home, place] != meter:
        place += 1
    site = packing.sites[home]
    site.size -= 1
    site.over -= network.demand[meter]
    packing.members[home, place] = packing.members[home, site.size]
    _seat(network, packing, meter, index)
