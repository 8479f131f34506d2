"""Annealing of a plan on fixed sites, in which two sites share out their meters anew.

A meter's `value` at a site is its link cost plus its demand at the site's price. A site's stress
is the price of its idle room, or the penalty on its overload. Up to a constant, values and stresses
add up to the penalised cost. No stress is negative, so only a few meters are worth moving.
"""

from typing import Any, NamedTuple

import numpy as np

from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct, struct_of
from apenv.problem.arrays import Floats, Ints

# `over` is the load less the limit, and `kept_over` the same in the kept plan. `eased` and `saved`
# are the overload and the cost by which a group of sites does better than in the kept plan.
_SITE = struct_of("limit price penalty over kept_over eased saved", "size")
# What moving a meter adds to the values, and to the load of the pair's second site.
_MOVE = struct_of("loss shift", "meter")
# The same for a set of moves, which has one bit for each.
_EXCHANGE = struct_of("loss shift", "moves")
_BITS = 32
# With more moves than this, not all may get their turn, so the cheapest go first.
_SORTED = 8


class Packing(NamedTuple):
    """A plan on fixed sites, which may overload them, and the best one that has been `kept`.

    `value` has a row for each site, and so has `members`, of which the first `size` count.
    `noise` holds exponential draws, as many as some power of two.
    """

    value: Floats
    demand: Floats
    sites: Struct
    members: Ints
    assignment: Ints
    kept: Ints
    group: Ints
    moves: Struct
    exchanges: Struct
    noise: Floats

    @classmethod
    def sized(cls, sites: int, meters: int, draws: int, exchanges: int) -> "Packing":
        """Space for so many of each. A pair stops adding meters once it has more `exchanges`."""
        return cls(
            value=np.zeros((sites, meters)),
            demand=np.zeros(meters),
            sites=np.zeros(sites, _SITE),
            members=np.empty((sites, meters), np.int64),
            assignment=np.zeros(meters, np.int64),
            kept=np.zeros(meters, np.int64),
            group=np.empty(sites, np.int64),
            moves=np.empty(meters, _MOVE),
            exchanges=np.empty(2 * exchanges, _EXCHANGE),
            noise=np.zeros(draws),
        )


@subroutine
def recombine(packing: Packing, n_sites: int, n_meters: int) -> float:
    """Keep each area of the plan that beats the kept one, and return what that saves.

    The whole plan is hardly ever at its best, but its areas are.
    """
    sites, kept = packing.sites[:n_sites], packing.kept[:n_meters]
    group, now = packing.group, packing.assignment
    _tally(packing, sites, kept)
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
        if _is_better(sites[group[now[meter]]]):
            kept[meter] = now[meter]
    saved = 0.0
    for site in sites:
        saved += site.saved if _is_better(site) else 0.0
    return saved


@subroutine
def _is_better(leader: Struct) -> bool:
    return bool(leader.eased > 0 or (leader.eased == 0 and leader.saved > 0))


@subroutine
def _tally(packing: Packing, sites: Struct, kept: Ints) -> None:
    """Sum the loads afresh, so that rounding errors do not pile up."""
    for site in sites:
        site.over, site.kept_over, site.size = -site.limit, -site.limit, 0
    for meter in range(len(kept)):
        _seat(packing, meter, packing.assignment[meter])
        sites[kept[meter]].kept_over += packing.demand[meter]


@subroutine
def adapt_penalties(sites: Struct, stiffening: float, easing: float) -> None:
    """Multiply the penalty of each overloaded site by one factor, and the rest by the other."""
    for site in sites:
        site.penalty = min(site.penalty * (stiffening if site.over > 0 else easing), 1e200)


@subroutine
def exchange(
    packing: Packing, first: int, second: int, temperature: float, draw: int
) -> tuple[int, int]:
    """Make one of the exchanges that lose less than a random allowance.

    Return the place of the next draw, and the number of exchanges that were weighed.
    """
    one, other, noise = packing.sites[first], packing.sites[second], packing.noise
    # In locals, the compiler knows that the loop below does not change them.
    giver, taker = (one.over, one.penalty, one.price), (other.over, other.penalty, other.price)
    allowed = _stress(giver, 0.0) + _stress(taker, 0.0) + temperature * noise[draw]
    over = one.over + other.over
    unavoidable = over * (
        min(one.penalty, other.penalty) if over > 0 else -min(one.price, other.price)
    )
    moves = _list_moves(packing, first, second, allowed - unavoidable)
    count = _list_exchanges(packing, moves, allowed - unavoidable)

    chosen, least = np.uint32(0), np.inf
    for trade in packing.exchanges[:count]:
        loss = trade.loss + _stress(giver, -trade.shift) + _stress(taker, trade.shift)
        if loss < allowed and trade.moves:
            draw = (draw + 1) & (len(noise) - 1)
            loss -= temperature * noise[draw]
            if loss < least:
                chosen, least = trade.moves, loss
    for bit in range(moves if chosen else 0):
        if chosen >> bit & 1:
            meter = packing.moves[bit].meter
            _move(packing, meter, first + second - packing.assignment[meter])
    return (draw + 1) & (len(noise) - 1), count


@subroutine
def _stress(site: tuple[float, float, float], change: float) -> float:
    over, penalty, price = site
    overloaded, idle = penalty * (over + change), -price * (over + change)
    return overloaded if overloaded > idle else idle  # `max` would also look for NaN.


@subroutine
def _list_moves(packing: Packing, first: int, second: int, most: float) -> int:
    """List the meters that could change sides in an exchange that loses less than `most`."""
    moves, count = packing.moves, 0
    for side in range(2):
        home, away = np.uint32(second if side else first), np.uint32(first if side else second)
        for place in range(packing.sites[home].size):
            meter = np.uint32(packing.members[home, np.uint32(place)])
            loss = packing.value[away, meter] - packing.value[home, meter]
            _write(moves, count, loss, (1 - 2 * side) * packing.demand[meter], meter)
            most -= min(loss, 0.0)
            count += 1
    listed = 0
    for move in moves[:count]:
        loss = move.loss
        _write(moves, listed, loss, move.shift, move.meter)
        listed += loss < most
    if listed > _SORTED:
        _bring_cheapest_forward(moves, listed)
    return min(listed, _BITS)


@subroutine
def _bring_cheapest_forward(moves: Struct, listed: int) -> None:
    """Sort the first `_BITS` places by insertion."""
    for place in range(1, listed):
        loss, shift, meter = moves[place].loss, moves[place].shift, moves[place].meter
        hole = min(place, _BITS)
        while hole and moves[np.uint32(hole - 1)].loss > loss:
            dearer = moves[np.uint32(hole - 1)]
            _write(moves, hole, dearer.loss, dearer.shift, dearer.meter)
            hole -= 1
        _write(moves, hole, loss, shift, meter)


@subroutine
def _write(moves: Struct, place: int, loss: float, shift: float, meter: Any) -> None:
    """Field by field, since copying a whole record that was just written stalls the processor."""
    move = moves[np.uint32(place)]
    move.loss, move.shift, move.meter = loss, shift, meter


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
        for place in range(count if 2 * count <= len(exchanges) else 0):
            old, new = exchanges[place], exchanges[np.uint32(count)]
            new.loss, new.shift = old.loss + loss, old.shift + shift
            new.moves = old.moves ^ 1 << bit
            count += new.loss < most
    return count


@subroutine
def _move(packing: Packing, meter: int, index: int) -> None:
    home, place = packing.assignment[meter], 0
    while packing.members[home, place] != meter:
        place += 1
    site = packing.sites[home]
    site.size -= 1
    site.over -= packing.demand[meter]
    packing.members[home, place] = packing.members[home, site.size]
    _seat(packing, meter, index)


@subroutine
def _seat(packing: Packing, meter: int, index: int) -> None:
    site = packing.sites[index]
    packing.members[index, site.size], packing.assignment[meter] = meter, index
    site.size += 1
    site.over += packing.demand[meter]


@subroutine
def unite(group: Ints, first: int, second: int) -> None:
    """Rem's union and find, in which every member points at a lesser one."""
    while group[first] != group[second]:
        if group[first] < group[second]:
            first, second = second, first
        above, group[first] = group[first], group[second]
        if above == first:
            return
        first = above
