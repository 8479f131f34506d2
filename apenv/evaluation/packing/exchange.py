"""The exchange neighbourhood: two sites share out their meters anew, under simulated annealing.

A meter's *value* at a site is its link cost plus its demand at the site's price. A site's *stress*
is the price of its idle room, or the penalty on its overload. Up to a constant, values and stresses
add up to the penalised cost. No stress is negative, so only a few meters are worth moving, and all
subsets of those can be enumerated.
"""

from typing import Any, NamedTuple

import numpy as np

from apenv.kernels.jit import routine, subroutine
from apenv.kernels.structs import ArrayOf, Fields, Index
from apenv.problem.arrays import Floats, Ints

# An exchange has at most this many moves, since each is one bit.
_BITS = 32
# With more moves than this, not all may get their turn, so the cheapest go first.
_SORTED = 8


class PackingSite(Fields):
    """A site in a packing."""

    limit: float  # The most load that it may have.
    price: float  # Of a unit of its capacity.
    penalty: float  # On a unit of overload.
    over: float  # Its load less its limit.
    kept_over: float  # The same in the kept plan.
    size: Index  # How many meters it has.
    eased: float  # If it leads a group: how much less overload that has than in the kept plan.
    saved: float  # And how much less it costs.


class Move(Fields):
    """A meter that might change sides between two sites."""

    meter: Index
    loss: float  # What that adds to the values.
    shift: float  # What it adds to the load of the second site.


class Exchange(Fields):
    """A set of such moves."""

    moves: Index  # One bit for each.
    loss: float  # The sum of theirs.
    shift: float  # Likewise.


class Packing(NamedTuple):
    """A plan on fixed sites, which may overload them, and the best one that has been kept."""

    value: Floats  # A row for each site, and a column for each meter.
    demand: Floats  # Of each meter.
    sites: ArrayOf[PackingSite]
    members: Ints  # A row for each site, whose first `size` entries are its meters.
    assignment: Ints  # Each meter's site.
    kept: Ints  # Each meter's site in the best plan.
    group: Ints  # Scratch space of `recombine`, for each site.
    moves: ArrayOf[Move]  # Scratch space of `exchange`.
    exchanges: ArrayOf[Exchange]  # Likewise.
    noise: Floats  # Exponential draws, as many as some power of two.

    @classmethod
    def sized(cls, sites: int, meters: int, draws: int, exchanges: int) -> "Packing":
        """Space for so many of each. A pair stops adding meters once it has more `exchanges`."""
        return cls(
            value=np.zeros((sites, meters)),
            demand=np.zeros(meters),
            sites=PackingSite.zeros(sites),
            members=np.empty((sites, meters), np.int64),
            assignment=np.zeros(meters, np.int64),
            kept=np.zeros(meters, np.int64),
            group=np.empty(sites, np.int64),
            moves=Move.empty(meters),
            exchanges=Exchange.empty(2 * exchanges),
            noise=np.zeros(draws),
        )


@routine
def recombine(packing: Packing, n_sites: int, n_meters: int) -> float:
    """Keep each group of sites whose plan beats the kept one, and return what that saves.

    This is partition crossover. Two sites are in one group if the two plans disagree on which of
    them a meter has. The whole plan is hardly ever at its best, but its groups are.
    """
    sites, kept = packing.sites[:n_sites], packing.kept[:n_meters]
    group, now = packing.group, packing.assignment
    _sum_loads(packing, sites, kept)
    for index in range(n_sites):
        group[index] = index
        sites[index].eased = sites[index].saved = 0.0
    for meter in range(n_meters):
        unite(group, now[meter], kept[meter])
    for index in range(n_sites):
        group[index] = group[group[index]]
        site, leader = sites[index], sites[group[index]]
        leader.eased += max(site.kept_over, 0.0) - max(site.over, 0.0)
        leader.saved -= site.price * (site.kept_over - site.over)
    for meter in range(n_meters):
        saved = packing.value[kept[meter], meter] - packing.value[now[meter], meter]
        sites[group[now[meter]]].saved += saved

    for meter in range(n_meters):
        if _is_better(sites[group[now[meter]]]):
            kept[meter] = now[meter]
    saved = 0.0
    for site in sites:
        if _is_better(site):
            saved += site.saved
    return saved


@subroutine
def _is_better(leader: PackingSite) -> bool:
    return leader.eased > 0 or (leader.eased == 0 and leader.saved > 0)


@subroutine
def _sum_loads(packing: Packing, sites: ArrayOf[PackingSite], kept: Ints) -> None:
    """Sum the loads afresh, so that rounding errors do not pile up."""
    for site in sites:
        site.over, site.kept_over, site.size = -site.limit, -site.limit, 0
    for meter in range(len(kept)):
        _assign(packing, meter, packing.assignment[meter])
        sites[kept[meter]].kept_over += packing.demand[meter]


@subroutine
def adapt_penalties(sites: ArrayOf[PackingSite], stiffening: float, easing: float) -> None:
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
    # No exchange changes the pair's total load, so this much stress remains.
    if over > 0:
        unavoidable = over * min(one.penalty, other.penalty)
    else:
        unavoidable = -over * min(one.price, other.price)
    moves = _list_moves(packing, first, second, allowed - unavoidable)
    count = _list_exchanges(packing, moves, allowed - unavoidable)

    chosen, least = 0, np.inf
    for trade in packing.exchanges[:count]:
        loss = trade.loss + _stress(giver, -trade.shift) + _stress(taker, trade.shift)
        if loss < allowed and trade.moves:
            draw = (draw + 1) & (len(noise) - 1)
            loss -= temperature * noise[draw]
            if loss < least:
                chosen, least = trade.moves, loss
    if chosen:
        for bit in range(moves):
            if chosen >> bit & 1:
                meter = packing.moves[bit].meter
                _move(packing, meter, second if packing.assignment[meter] == first else first)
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
    one, other = np.uint32(first), np.uint32(second)
    for home, away, direction in ((one, other, 1.0), (other, one, -1.0)):
        for place in range(packing.sites[home].size):
            meter = np.uint32(packing.members[home, np.uint32(place)])
            loss = packing.value[away, meter] - packing.value[home, meter]
            _write(moves, count, loss, direction * packing.demand[meter], meter)
            most -= min(loss, 0.0)
            count += 1
    # Each is written whether or not it counts, since a branch here could not be predicted.
    listed = 0
    for move in moves[:count]:
        loss = move.loss
        _write(moves, listed, loss, move.shift, move.meter)
        listed += 1 if loss < most else 0
    if listed > _SORTED:
        _bring_cheapest_forward(moves, listed)
    return min(listed, _BITS)


@subroutine
def _bring_cheapest_forward(moves: ArrayOf[Move], listed: int) -> None:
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
def _write(moves: ArrayOf[Move], place: int, loss: float, shift: float, meter: Any) -> None:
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
        if 2 * count > len(exchanges):
            break
        for place in range(count):
            old, new = exchanges[place], exchanges[np.uint32(count)]
            new.loss, new.shift = old.loss + loss, old.shift + shift
            new.moves = old.moves ^ 1 << bit
            count += 1 if new.loss < most else 0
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
    _assign(packing, meter, index)


@subroutine
def _assign(packing: Packing, meter: int, index: int) -> None:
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
