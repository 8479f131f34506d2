"""The 0-1 knapsack with real weights, by dynamic programming outward from the greedy packing.

At the price of the first item that does not fit, each item has a loss for being treated against the
greedy packing. Items are flipped from the least loss up, and only a few ever matter. The method is
close to Pisinger's minimal core.
"""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import Floats, Indices, Struct, struct_of, subroutine
from apenv_solvers.hybrid.network import EPSILON, ZERO

_ITEM = struct_of("profit weight taken", "name")
# A change to the greedy packing, with a bit for each item of the core that it flips.
_CHANGE = np.dtype([("gain", "f8"), ("room", "f8"), ("flips", "i8")])
_CORE, _MOST_CHANGES = 62, 4096
# Profits within this share count as equal, so that rounding cannot prolong the search.
_TIE = 1e-12
# In units of the room. Lighter items are rounded up, so that no ratio overflows.
_LIGHTEST = 1e-30


class Knapsack(NamedTuple):
    """The caller fills `items`. `order` lists them as `ratio` does, the packed ones first."""

    items: Struct
    ratio: Floats
    order: Indices
    changes: Struct

    @classmethod
    def sized(cls, count: int) -> "Knapsack":
        """Space for this many items."""
        return cls(
            np.empty(count + 1, _ITEM),
            np.empty(count),
            np.empty(count, np.uint32),
            np.empty((2, 2 * _MOST_CHANGES), _CHANGE),
        )


@subroutine
def pack(sack: Knapsack, count: int, room: float, most_nodes: int) -> tuple[float, float, int]:
    """Mark the best packing of the first `count` items, which have a profit and fit one by one.

    Return an upper bound on its profit, exact unless the search was cut short; the profit per
    weight of the first item that the greedy packing leaves out; and the nodes searched. With no
    nodes allowed, that item is taken in part. Weights are left in units of the room.
    """
    items, unit = sack.items, max(room, 5e-324)
    # The excess outweighs the rounding of every sum of weights.
    room = 1 + 2 * EPSILON * (count + 2)
    for place in range(count):
        item = items[place]
        item.weight = max(item.weight / unit, _LIGHTEST)
        item.taken = 0.0
        sack.ratio[place] = item.profit / item.weight
    edge, profit, left = _fill(sack, count, room)
    for place in range(edge):
        items[sack.order[place]].taken = 1.0
    if edge == count:
        return profit, 0.0, 0
    ratio = sack.ratio[edge]
    price = min(ratio / unit, 1e200)
    if most_nodes == 0:
        items[sack.order[edge]].taken = left / items[sack.order[edge]].weight
        return profit + left * ratio, price, 0
    tie = _TIE * (profit + left * ratio)
    gain, nodes = _improve(sack, count, ratio, left, tie, most_nodes)
    return profit + gain + 2 * tie, price, nodes


@subroutine
def _fill(sack: Knapsack, count: int, room: float) -> tuple[int, float, float]:
    """Take items by falling `ratio` while they fit, by quickselect.

    Return how many were taken, their profit, and the room left.
    """
    for place in range(count):
        sack.order[place] = place
    profit, low, high = 0.0, ZERO, count
    while low < high:
        middle = _partition(sack, low, high)
        weight = gain = 0.0
        for place in range(low, middle + 1):
            item = sack.items[sack.order[place]]
            weight += item.weight
            gain += item.profit
        if weight <= room:
            profit, room, low = profit + gain, room - weight, middle + 1
        else:
            high = middle
    return low, profit, room


@subroutine
def _partition(sack: Knapsack, low: int, high: int) -> int:
    """Put one item of the range in its place, with higher ratios before it. Return that."""
    ratio, order = sack.ratio, sack.order
    middle, last = np.uint32((low + high) // 2), np.uint32(high - 1)
    pivot, name = ratio[middle], order[middle]
    ratio[middle], order[middle] = ratio[last], order[last]
    split = np.uint32(low)
    for place in range(np.uint32(low), last):
        key, other = ratio[place], order[place]
        ratio[place], order[place] = ratio[split], order[split]
        ratio[split], order[split] = key, other
        # Ties go to each side in turn, or equal items would take quadratic time.
        split = np.uint32(split + ((key > pivot) | ((key == pivot) & (place & 1 == 1))))
    ratio[last], order[last] = ratio[split], order[split]
    ratio[split], order[split] = pivot, name
    return ZERO + int(split)


@subroutine
def _improve(
    sack: Knapsack, count: int, price: float, left: float, tie: float, most_nodes: int
) -> tuple[float, int]:
    """Change the greedy packing. Return a bound on any gain, and the nodes searched."""
    items, order, loss = sack.items, sack.order, sack.ratio
    for place in range(count):
        item = items[order[place]]
        loss[place] = abs(item.profit - price * item.weight)
    first = sack.changes[0, 0]
    first.gain, first.room, first.flips = 0.0, left, 0
    best, flips, size, nodes, core = 0.0, ZERO, ZERO + 1, ZERO, ZERO
    while True:
        count = _next_item(sack, core, count, left * price - best - tie)
        if count == core:
            bound = best
            break
        old, new = sack.changes[core & 1], sack.changes[1 - (core & 1)]
        # The least that one more item loses, on either side, and the least for its weight.
        adding = removing = removing_rate = lightest = np.inf
        adding_rate, kept, bound = price, ZERO, best
        for place in range(core, count):
            item, lost = items[order[place]], loss[place]
            if item.taken:
                removing, removing_rate = (
                    min(removing, lost),
                    min(removing_rate, lost / item.weight),
                )
            else:
                adding, adding_rate = min(adding, lost), min(adding_rate, lost / item.weight)
                lightest = min(lightest, item.weight)
        for change in old[:size]:
            if change.room < 0:
                lost = max(removing, -change.room * removing_rate)
            else:
                lost = max(
                    adding + (removing if change.room < lightest else 0.0),
                    change.room * adding_rate,
                )
            hope = change.gain + change.room * price - lost
            old[kept].gain, old[kept].room, old[kept].flips = change.gain, change.room, change.flips
            alive = (hope > best + tie) & (change.room >= -1)
            kept, bound = kept + alive, max(bound, hope if alive else best)
        if kept == 0 or kept > _MOST_CHANGES or core == _CORE or nodes >= most_nodes:
            break
        item = items[order[core]]
        sign = 1 - 2 * item.taken
        size = _merge(old[:kept], new, sign * item.profit, -sign * item.weight, 1 << core)
        for change in new[:size]:
            if change.room < 0:
                break
            if change.gain > best:
                best, flips = change.gain, change.flips
        nodes, core = nodes + kept, core + 1
    for place in range(core):
        if flips >> place & 1:
            items[order[place]].taken = 1 - items[order[place]].taken
    return bound, nodes


@subroutine
def _next_item(sack: Knapsack, core: int, count: int, gap: float) -> int:
    """Drop the items that lose the whole gap, and put the least loss first. Return the count."""
    order, loss, kept, least = sack.order, sack.ratio, core, core
    for place in range(core, count):
        order[kept], loss[kept] = order[place], loss[place]
        least = kept if loss[kept] < loss[least] else least
        kept += loss[kept] < gap
    if kept > core:
        order[core], order[least] = order[least], order[core]
        loss[core], loss[least] = loss[least], loss[core]
    return kept


@subroutine
def _merge(old: Struct, new: Struct, gain: float, room: float, bit: int) -> int:
    """List the changes with and without one more flip by falling room, and so by rising gain."""
    plain = flipped = size = ZERO
    most = -np.inf
    while plain < len(old) or flipped < len(old):
        flip = plain == len(old) or (
            flipped < len(old) and old[flipped].room + room > old[plain].room
        )
        source, change = old[flipped if flip else plain], new[size]
        change.gain, change.room = source.gain + flip * gain, source.room + flip * room
        change.flips = source.flips | flip * bit
        plain, flipped = plain + (not flip), flipped + flip
        size, most = size + (change.gain > most), max(most, change.gain)
    return size
