"""The 0-1 knapsack with real weights, by branching outward from the greedy packing.

The method is Pisinger's expanding core. Few items near the greedy packing's edge ever matter, so
items are sorted only as far as the search reaches.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.state import record
from apenv.problem.arrays import Floats, Ints

_ITEM = record("profit weight", "name taken")
_BRANCH = record("gain room", "inner outer flipped best_flipped")
_MOST_NODES = 3000
_BISECTIONS = 12
# Profits within this share count as equal, so that rounding cannot prolong the search.
_TIE = 1e-14


class Knapsack(NamedTuple):
    """The caller fills `items`. `order` is a heap by `ratio`, with the best sorted at its end."""

    items: Record
    ratio: Floats
    order: Ints
    branches: Record

    @classmethod
    def sized(cls, count: int) -> "Knapsack":
        """Space for this many items."""
        order = np.zeros(count, np.int64)
        return cls(np.zeros(count, _ITEM), np.zeros(count), order, np.zeros(count + 1, _BRANCH))


@subroutine
def pack(sack: Knapsack, count: int, room: float) -> tuple[float, float]:
    """Mark the best packing of the first `count` items, whose profits are positive.

    Return an upper bound on its profit, exact unless the search was cut short, and the profit per
    weight of the first item that the greedy packing leaves out.
    """
    items = sack.items
    # In units of the room, no ratio overflows. An item that cannot fit must not set the scale.
    unit, room = max(room, 5e-324), 1 + 1e-15 * (count + 4)
    for place in range(count):
        item = items[place]
        item.taken = 0
        item.profit *= item.weight <= unit
        item.weight = max(item.weight / unit, 1e-30) if item.profit else 2.0
        sack.ratio[place] = item.profit / item.weight
    edge, profit, left = _fill(sack, count, room, 0.0)
    for place in range(edge + 1, count):
        items[sack.order[place]].taken = 1
    if edge < 0:
        return profit, 0.0
    price = min(sack.ratio[edge] / unit, 1e200)
    bound, exact = _branch(sack, count, edge, profit, left)
    return (bound if exact else min(bound, _counted_bound(sack, count, room))), price


@subroutine
def _fill(sack: Knapsack, count: int, room: float, toll: float) -> tuple[int, float, float]:
    """Take items by falling `ratio` while they fit, each paying `toll` out of its profit.

    Return the place of the first that does not fit, or −1; the profit; and the room left.
    """
    for place in range(count):
        sack.order[place] = place
    for place in range(count // 2 - 1, -1, -1):
        _sift(sack, place, count)
    profit, unsorted = 0.0, count
    while unsorted > 0:
        unsorted = _sort_one_more(sack, unsorted)
        item = sack.items[sack.order[unsorted]]
        if item.weight > room or item.profit <= toll:
            return unsorted, profit, room
        profit += item.profit - toll
        room -= item.weight
    return -1, profit, room


@subroutine
def _counted_bound(sack: Knapsack, count: int, room: float) -> float:
    """Martello and Toth's bound from the number of items that fit, for where all are alike.

    Any toll per item gives a bound, if it is refunded for that many. Bisection finds a good one.
    """
    items = sack.items
    low = high = 0.0
    for place in range(count):
        sack.ratio[place] = -items[place].weight
        high = max(high, items[place].profit)
    most = count - 1 - _fill(sack, count, room * (1 + 1e-12), 0.0)[0]
    bound, toll = np.inf, 0.0
    for _ in range(_BISECTIONS):
        for place in range(count):
            sack.ratio[place] = (items[place].profit - toll) / max(items[place].weight, 1e-200)
        edge, profit, left = _fill(sack, count, room, toll)
        taken = count - 1.0 - edge
        if edge >= 0 and sack.ratio[edge] > 0:
            profit += left * sack.ratio[edge]
            taken += left / items[sack.order[edge]].weight
        bound = min(bound, profit + toll * most)
        if taken == most or (taken < most and toll == 0):
            break
        low, high = (toll, high) if taken > most else (low, toll)
        toll = (low + high) / 2
    return bound


@subroutine
def _branch(
    sack: Knapsack, count: int, edge: int, profit: float, room: float
) -> tuple[float, bool]:
    """Add items from `edge` down while there is room, and remove those above it while not.

    Return a bound on the profit, and whether the search was complete.
    """
    items, ratio, order, branches = sack.items, sack.ratio, sack.order, sack.branches
    relaxed = profit + room * ratio[edge]
    # The next item to remove is at `inner`, and the next to add at `outer - 1`.
    inner = outer = edge + 1
    unsorted = edge
    gain = best = 0.0
    depth = best_depth = nodes = 0
    while nodes < _MOST_NODES:
        nodes += 1
        if room >= 0 and gain > best:
            best, best_depth = gain, depth
            for level in range(depth):
                branches[level].best_flipped = branches[level].flipped
        if 0 < outer <= unsorted:
            unsorted = _sort_one_more(sack, unsorted)
        adding = room >= 0
        place = outer - 1 if adding else inner
        if 0 <= place < count and gain + room * ratio[place] > best + _TIE * relaxed:
            outer -= adding
            inner += not adding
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
    return relaxed, nodes < _MOST_NODES


@subroutine
def _sort_one_more(sack: Knapsack, unsorted: int) -> int:
    last = unsorted - 1
    sack.ratio[0], sack.ratio[last] = sack.ratio[last], sack.ratio[0]
    sack.order[0], sack.order[last] = sack.order[last], sack.order[0]
    _sift(sack, 0, last)
    return last


@subroutine
def _sift(sack: Knapsack, place: int, size: int) -> None:
    ratio, order = sack.ratio, sack.order
    key, name = ratio[place], order[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += ratio[min(child + 1, size - 1)] > ratio[child]
        if ratio[child] <= key:
            break
        ratio[place], order[place] = ratio[child], order[child]
        place = child
    ratio[place], order[place] = key, name
