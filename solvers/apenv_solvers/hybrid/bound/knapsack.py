"""The 0-1 knapsack with real weights, by dynamic programming on an expanding core.

The method is close to Pisinger's minimal algorithm. The greedy packing takes items by falling
profit per weight, up to the break item: the first that does not fit. At the break item's price,
every item has a loss for being treated against the greedy packing. Items enter the core from the
least loss up, and only a few ever matter.
"""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import ArrayOf, Fields, Floats, Index, Indices, routine, subroutine
from apenv_solvers.hybrid.network import EPSILON, SMALLEST, signed

# A state has one bit for each item of the core.
_LARGEST_CORE = 62
_MOST_STATES = 4096
# Profits within this share count as equal, so that rounding cannot prolong the search.
_TIE = 1e-12
# In units of the room. Lighter items are rounded up, so that no ratio overflows.
_LIGHTEST = 1e-30


class Item(Fields):
    """The caller fills in all but `taken`."""

    profit: float  # Above 0.
    weight: float  # At most the room. `pack` leaves it in units of the room.
    name: Index  # What the item stands for, which only the caller reads.
    taken: float  # 0 or 1, or a fraction for the break item of a fractional packing.


class _State(Fields):
    """A state of the dynamic program: a change to the greedy packing."""

    gain: float  # The profit that it adds.
    room: float  # The room that it leaves, which is negative while it is overfull.
    flips: int  # A bit for each item of the core that it adds or removes.


class Knapsack(NamedTuple):
    """The items, and the space in which `pack` works."""

    items: ArrayOf[Item]
    order: Indices  # The items, those of the greedy packing first. Later the core comes first.
    key: Floats  # What `order` is sorted by: first the profit per weight, and later the loss.
    states: ArrayOf[_State]  # Two lists, which take turns to be the old one and the new.

    @classmethod
    def sized(cls, count: int) -> "Knapsack":
        """Space for this many items."""
        return cls(
            items=Item.empty(count),
            order=np.empty(count, np.uint32),
            key=np.empty(count),
            states=_State.empty(2, 2 * _MOST_STATES),
        )


@routine
def pack(sack: Knapsack, count: int, room: float, most_nodes: int) -> tuple[float, float, int]:
    """Mark the best packing of the first `count` items.

    Return an upper bound on its profit, exact unless the search was cut short; the break item's
    profit per weight; and the nodes searched. With no nodes allowed, the break item is taken in
    part, which is Dantzig's bound.
    """
    items, order, ratios = sack.items, sack.order, sack.key
    unit = max(room, SMALLEST)
    # The excess outweighs the rounding of every sum of weights.
    room = 1 + 2 * EPSILON * (count + 2)
    for place in range(count):
        item = items[place]
        item.weight = max(item.weight / unit, _LIGHTEST)
        item.taken = 0.0
        order[place] = place
        ratios[place] = item.profit / item.weight

    packed, profit, left = _pack_greedily(items, order, ratios, count, room)
    if packed == count:
        return profit, 0.0, 0
    break_item, ratio = items[order[packed]], ratios[packed]
    price = min(ratio / unit, 1e200)
    fractional_profit = profit + left * ratio
    if most_nodes == 0:
        break_item.taken = left / break_item.weight
        return fractional_profit, price, 0
    tie = _TIE * fractional_profit
    gain, nodes = _expand_core(sack, count, ratio, left, tie, most_nodes)
    return profit + gain + 2 * tie, price, nodes


@subroutine
def _pack_greedily(
    items: ArrayOf[Item], order: Indices, ratios: Floats, count: int, room: float
) -> tuple[int, float, float]:
    """Take items by falling ratio while they fit. Quickselect finds the break item without a sort.

    Return how many were taken, their profit, and the room left.
    """
    profit, low, high = 0.0, 0, count
    while low < high:
        middle = _partition(order, ratios, low, high)
        weight = gain = 0.0
        for place in range(low, middle + 1):
            item = items[order[place]]
            weight += item.weight
            gain += item.profit
        if weight <= room:
            profit += gain
            room -= weight
            low = middle + 1
        else:
            high = middle
    for place in range(low):
        items[order[place]].taken = 1.0
    return low, profit, room


@subroutine
def _partition(order: Indices, ratios: Floats, low: int, high: int) -> int:
    """Put one item of the range in its place, with higher ratios before it. Return that place."""
    # Unsigned places spare numba its test for negative ones.
    middle, last = np.uint32((low + high) // 2), np.uint32(high - 1)
    pivot_ratio, pivot = ratios[middle], order[middle]
    ratios[middle], order[middle] = ratios[last], order[last]
    split = np.uint32(low)
    for place in range(np.uint32(low), last):
        ratio, item = ratios[place], order[place]
        ratios[place], order[place] = ratios[split], order[split]
        ratios[split], order[split] = ratio, item
        # Ties go to each side in turn, or equal items would take quadratic time.
        # Nobody can predict the outcome, and with an `if` the whole ascent takes 7% longer.
        goes_before = (ratio > pivot_ratio) | ((ratio == pivot_ratio) & (place & 1 == 1))
        split = np.uint32(split + goes_before)
    ratios[last], order[last] = ratios[split], order[split]
    ratios[split], order[split] = pivot_ratio, pivot
    return signed(split)


@subroutine
def _expand_core(
    sack: Knapsack, count: int, price: float, left: float, tie: float, most_nodes: int
) -> tuple[float, int]:
    """Improve the greedy packing. Return a bound on any gain, and the nodes searched."""
    items, order, losses = sack.items, sack.order, sack.key
    for place in range(count):
        item = items[order[place]]
        losses[place] = abs(item.profit - price * item.weight)
    unchanged = sack.states[0, 0]
    unchanged.gain, unchanged.room, unchanged.flips = 0.0, left, 0

    best_gain, best_flips = 0.0, 0
    states, nodes, core = 1, 0, 0
    while True:
        count = _bring_next_item(order, losses, core, count, left * price - best_gain - tie)
        if count == core:
            bound = best_gain
            break
        old, new = sack.states[core & 1, :], sack.states[1 - (core & 1), :]
        least = _least_losses(items, order, losses, core, count, price)
        states, bound = _prune(old, states, least, price, best_gain, tie)
        if states == 0 or states > _MOST_STATES or core == _LARGEST_CORE or nodes >= most_nodes:
            break
        nodes += states

        item = items[order[core]]
        sign = -1.0 if item.taken else 1.0
        states = _merge(old, states, new, sign * item.profit, -sign * item.weight, 1 << core)
        core += 1
        for place in range(states):
            state = new[place]
            if state.room < 0:
                break
            if state.gain > best_gain:
                best_gain, best_flips = state.gain, state.flips

    for place in range(core):
        if best_flips >> place & 1:
            item = items[order[place]]
            item.taken = 1 - item.taken
    return bound, nodes


@subroutine
def _bring_next_item(order: Indices, losses: Floats, core: int, count: int, gap: float) -> int:
    """Drop the items that lose the whole gap, and put the least loss next. Return the new count."""
    kept = least = core
    for place in range(core, count):
        if losses[place] < gap:
            order[kept], losses[kept] = order[place], losses[place]
            if losses[kept] < losses[least]:
                least = kept
            kept += 1
    if kept > core:
        order[core], order[least] = order[least], order[core]
        losses[core], losses[least] = losses[least], losses[core]
    return kept


class _LeastLosses(NamedTuple):
    """The least that one more flip loses, among the items outside the core."""

    adding: float
    adding_per_weight: float
    removing: float
    removing_per_weight: float
    lightest: float  # The least weight that can be added.


@subroutine
def _least_losses(
    items: ArrayOf[Item], order: Indices, losses: Floats, core: int, count: int, price: float
) -> _LeastLosses:
    adding = removing = removing_per_weight = lightest = np.inf
    adding_per_weight = price  # Room that stays idle loses its whole price.
    for place in range(core, count):
        item, loss = items[order[place]], losses[place]
        if item.taken:
            removing = min(removing, loss)
            removing_per_weight = min(removing_per_weight, loss / item.weight)
        else:
            adding = min(adding, loss)
            adding_per_weight = min(adding_per_weight, loss / item.weight)
            lightest = min(lightest, item.weight)
    return _LeastLosses(adding, adding_per_weight, removing, removing_per_weight, lightest)


@subroutine
def _prune(
    states: ArrayOf[_State], count: int, least: _LeastLosses, price: float, best: float, tie: float
) -> tuple[int, float]:
    """Keep the states that may yet gain more than `best`. Return their number, and their bound."""
    kept, bound = 0, best
    for place in range(count):
        state = states[place]
        if state.room < 0:
            loss = max(least.removing, -state.room * least.removing_per_weight)
        else:
            making_way = least.removing if state.room < least.lightest else 0.0
            loss = max(least.adding + making_way, state.room * least.adding_per_weight)
        most_gain = state.gain + state.room * price - loss
        if most_gain > best + tie and state.room >= -1:
            copy = states[kept]
            copy.gain, copy.room, copy.flips = state.gain, state.room, state.flips
            kept += 1
            bound = max(bound, most_gain)
    return kept, bound


@subroutine
def _merge(
    old: ArrayOf[_State], count: int, new: ArrayOf[_State], gain: float, room: float, bit: int
) -> int:
    """List the states with and without one more flip by falling room. Return their number.

    A state that leaves less room than another and gains no more is dominated, and left out.
    """
    plain = flipped = listed = 0
    most_gain = -np.inf
    while plain < count or flipped < count:
        state = new[listed]
        if plain == count or (flipped < count and old[flipped].room + room > old[plain].room):
            source = old[flipped]
            state.gain, state.room = source.gain + gain, source.room + room
            state.flips = source.flips | bit
            flipped += 1
        else:
            source = old[plain]
            state.gain, state.room, state.flips = source.gain, source.room, source.flips
            plain += 1
        if state.gain > most_gain:
            most_gain = state.gain
            listed += 1
    return listed
