"""The 0-1 knapsack with real weights, by branching outward from the greedy packing.

The method is Pisinger's expanding core. Few items near the greedy packing's edge ever matter, so
items are sorted only as far as the search reaches.
"""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import Floats, Indices, Mask, Struct, struct_of, subroutine
from apenv_solvers.hybrid.network import EPSILON, ZERO

_ITEM = struct_of("profit weight taken", "name link")
_BRANCH = struct_of("gain room", "inner outer flipped best_flipped")
_BISECTIONS = 12
# Profits within this share count as equal, so that rounding cannot prolong the search.
_TIE = 1e-12
# In units of the room. Lighter items are rounded up, so that no ratio overflows.
_LIGHTEST = 1e-30


class Knapsack(NamedTuple):
    """The caller fills `items`. `order` lists them by falling `ratio`, in the places `settled`."""

    items: Struct
    ratio: Floats
    order: Indices
    settled: Mask
    branches: Struct

    @classmethod
    def sized(cls, count: int) -> "Knapsack":
        """Space for this many items."""
        return cls(
            np.empty(count + 1, _ITEM),
            np.empty(count),
            np.empty(count, np.uint32),
            np.empty(count, bool),
            np.empty(count + 1, _BRANCH),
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
    price = min(sack.ratio[edge] / unit, 1e200)
    if most_nodes == 0:
        items[sack.order[edge]].taken = left / items[sack.order[edge]].weight
        return profit + left * sack.ratio[edge], price, 0
    bound, nodes = _branch(sack, count, edge, profit, left, most_nodes)
    if nodes == most_nodes:
        bound = min(bound, _counted_bound(sack, count, room))
    return bound, price, nodes


@subroutine
def _fill(sack: Knapsack, count: int, room: float) -> tuple[int, float, float]:
    """Take items by falling `ratio` while it is positive and they fit, by quickselect.

    Return how many were taken, their profit, and the room left.
    """
    for place in range(count):
        sack.order[place], sack.settled[place] = place, False
    profit, low, high = 0.0, ZERO, count
    while low < high:
        middle = _partition(sack, low, high)
        weight = gain = 0.0
        for place in range(low, middle + 1):
            item = sack.items[sack.order[place]]
            weight += item.weight
            gain += item.profit
        if weight <= room and sack.ratio[middle] > 0:
            profit, room, low = profit + gain, room - weight, middle + 1
        else:
            high = middle
    return low, profit, room


@subroutine
def _partition(sack: Knapsack, low: int, high: int) -> int:
    """Settle one item of the range, with higher ratios before it. Return its place."""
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
    ratio[split], order[split], sack.settled[split] = pivot, name, True
    return ZERO + int(split)


@subroutine
def _settle(sack: Knapsack, count: int, place: int) -> None:
    """Put the item that belongs in this place there."""
    low, high = place, place + 1
    while low > 0 and not sack.settled[low - 1]:
        low -= 1
    while high < count and not sack.settled[high]:
        high += 1
    while not sack.settled[place]:
        middle = _partition(sack, low, high)
        low, high = (middle + 1, high) if middle < place else (low, middle)


@subroutine
def _branch(
    sack: Knapsack, count: int, edge: int, profit: float, room: float, most_nodes: int
) -> tuple[float, int]:
    """Add items from `edge` on while there is room, and remove those before it while not.

    Return a bound on the profit, and the nodes searched.
    """
    items, ratio, order, branches = sack.items, sack.ratio, sack.order, sack.branches
    relaxed = profit + room * ratio[edge]
    # The next item to remove is at `inner - 1`, and the next to add at `outer`.
    inner = outer = edge
    gain = best = 0.0
    depth = best_depth = nodes = 0
    while nodes < most_nodes:
        nodes += 1
        adding = room >= 0
        if adding and gain > best:
            best, best_depth = gain, depth
            for level in range(depth):
                branches[level].best_flipped = branches[level].flipped
        place = outer if adding else inner - 1
        if 0 <= place < count and not sack.settled[place]:
            _settle(sack, count, place)
        if 0 <= place < count and gain + room * ratio[place] > best + _TIE * relaxed:
            outer += adding
            inner -= not adding
            branch, item = branches[depth], items[order[place]]
            branch.inner, branch.outer, branch.gain, branch.room = inner, outer, gain, room
            branch.flipped = order[place]
            gain += item.profit if adding else -item.profit
            room -= item.weight if adding else -item.weight
            depth += 1
        elif depth == 0:
            relaxed = profit + best + _TIE * relaxed
            break
        else:
            depth -= 1
            branch = branches[depth]
            inner, outer, gain, room = branch.inner, branch.outer, branch.gain, branch.room
    for level in range(best_depth):
        item = items[branches[level].best_flipped]
        item.taken = 1 - item.taken
    return relaxed, nodes


@subroutine
def _counted_bound(sack: Knapsack, count: int, room: float) -> float:
    """Martello and Toth's bound from the number of items that fit, for where all are alike.

    Any toll per item gives a bound, if it is refunded for that many. Bisection finds a good one.
    """
    items = sack.items
    low = high = 0.0
    for place in range(count):
        sack.ratio[place] = 1 / items[place].weight
        high = max(high, items[place].profit)
    most = _fill(sack, count, room)[0]
    bound, toll = np.inf, 0.0
    for _ in range(_BISECTIONS):
        for place in range(count):
            sack.ratio[place] = (items[place].profit - toll) / items[place].weight
        edge, profit, left = _fill(sack, count, room)
        taken = float(edge)
        if edge < count and sack.ratio[edge] > 0:
            profit += left * sack.ratio[edge]
            taken += left / items[sack.order[edge]].weight
        bound = min(bound, profit + toll * (most - edge))
        if taken == most or (taken < most and toll == 0):
            break
        low, high = (toll, high) if taken > most else (low, toll)
        toll = (low + high) / 2
    return bound
