"""The paper's LP (3), solved exactly as a transportation problem, and its rounding.

Every meter starts at its cheapest open site. Overload then moves along shortest paths between
sites. Invariant: demand sits only where its link cost plus the site's price is least, and a site
with a price is full. So the flow is optimal as soon as nothing is overloaded.
"""

import numpy as np

from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.state import LENIENCY, NONE, Problem, Workspace
from apenv.problem.arrays import Floats, Mask


@subroutine
def open_slots(problem: Problem, work: Workspace, open_mask: Mask) -> tuple[int, float]:
    """Give each open site a slot. Return their number and their opening cost."""
    count, opening_cost = 0, 0.0
    for site in range(len(problem.capacity)):
        if open_mask[site]:
            slot = work.slots[count]
            slot.site = site
            slot.capacity = problem.capacity[site]
            slot.limit = slot.capacity * LENIENCY
            slot.load = slot.price = 0.0
            slot.first = slot.row_owner = NONE
            opening_cost += problem.opening_cost[site]
            count += 1
    return count, opening_cost


@subroutine
def rank_slots(problem: Problem, work: Workspace, slots: Record) -> None:
    """Find each meter's two best slots, by link cost plus price."""
    demand, last = problem.demand, len(slots) - 1
    work.best[:] = np.inf
    work.second[:] = np.inf
    work.best_slot[:] = 0
    # Four slots to a pass, because storing the ranking costs more than comparing.
    for start in range(0, len(slots), 4):
        block = (
            _terms(problem, slots, start, last),
            _terms(problem, slots, start + 1, last),
            _terms(problem, slots, start + 2, last),
            _terms(problem, slots, start + 3, last),
        )
        for meter in range(len(demand)):
            best, second, holder = work.best[meter], work.second[meter], work.best_slot[meter]
            for offset in range(4):
                links, price, absent = block[offset]
                value = links[meter] + price * demand[meter] + absent
                second = min(second, max(value, best))
                holder = start + offset if value < best else holder
                best = min(best, value)
            work.best[meter], work.second[meter], work.best_slot[meter] = best, second, holder


@subroutine
def _terms(problem: Problem, slots: Record, index: int, last: int) -> tuple[Floats, float, float]:
    """A slot's links and price, and an infinite surcharge if there is no such slot."""
    slot = slots[min(index, last)]
    return problem.link_cost[slot.site], slot.price, np.inf if index > last else 0.0


@subroutine
def attach_to_cheapest(problem: Problem, work: Workspace, slots: Record) -> float:
    """Put every meter at its cheapest slot, whatever the capacities. Return the links' cost."""
    rank_slots(problem, work, slots)
    cost = 0.0
    for meter in range(len(problem.demand)):
        state = work.meters[meter]
        state.slot = work.best_slot[meter]
        slots[state.slot].load += problem.demand[meter]
        cost += work.best[meter]
    return cost


@subroutine
def relax_and_round(problem: Problem, work: Workspace, slots: Record) -> float:
    """Remove all overload at least cost, then give each meter the slot of its largest share.

    Return the LP's link cost, or `inf` where it has no solution.
    """
    meters, shares = len(problem.demand), work.shares
    spare = noise = 0.0
    for slot in slots:
        spare += slot.limit - slot.load
        noise += 1e-14 * slot.load
    if spare < -noise:
        return np.inf

    for meter in range(meters):
        state, share = work.meters[meter], shares[meter]
        state.per_unit = 1.0 / max(problem.demand[meter], 1e-200)
        state.largest = 0.0
        share.meter, share.slot, share.amount = meter, state.slot, problem.demand[meter]
        if share.amount > 0:
            share.next = slots[share.slot].first
            slots[share.slot].first = meter

    unused, recycled = meters, NONE
    for source in range(len(slots)):
        while slots[source].load > slots[source].limit + noise:
            sink = _shortest_path(problem, work, slots, source, noise)
            if sink == NONE or work.alarm[0]:
                return np.inf
            unused, recycled = _push(problem, work, slots, source, sink, unused, recycled)

    cost = 0.0
    for index in range(unused):
        share = shares[index]
        state, demand = work.meters[share.meter], problem.demand[share.meter]
        link = problem.link_cost[slots[share.slot].site, share.meter]
        if share.amount > 0:
            cost += link * (share.amount / demand)
            if share.amount > state.largest:
                state.largest, state.slot = share.amount, share.slot
    for meter in range(meters):
        if problem.demand[meter] == 0:
            cost += work.best[meter]
    return cost


@subroutine
def _shortest_path(
    problem: Problem, work: Workspace, slots: Record, source: int, noise: float
) -> int:
    """Run Dijkstra from `source` to the nearest slot with room, and update the prices."""
    for slot in slots:
        slot.distance = np.inf
        slot.settled = 0
    slots[source].distance = 0.0
    current, arrived_with = source, NONE
    while current == source or slots[current].load >= slots[current].capacity - noise:
        here = slots[current]
        here.settled = 1
        # Rows of edges are built on first use, and shared where sites outnumber meters.
        row = current % len(work.edges)
        edges = work.edges[row]
        if slots[row].row_owner != current:
            slots[row].row_owner = current
            for target in range(len(slots)):
                edges[target].cost = np.inf
                edges[target].share = NONE
            index = here.first
            while index != NONE:
                _offer(problem, work, slots, edges, index, 0, len(slots))
                index = work.shares[index].next

        nearest, least = NONE, np.inf
        for target in range(len(slots)):
            there, edge = slots[target], edges[target]
            if there.settled:
                continue
            distance = here.distance + max(edge.cost + there.price - here.price, 0.0)
            # Passing one meter straight on is never shorter, except by rounding.
            if distance < there.distance and work.shares[edge.share].meter != arrived_with:
                there.distance, there.via = distance, edge.share
            if there.distance < least:
                nearest, least = target, there.distance
        if nearest == NONE:
            return NONE
        current = nearest
        arrived_with = work.shares[slots[current].via].meter

    for slot in slots:
        if slot.settled:
            slot.price += slots[current].distance - slot.distance
    return current


@subroutine
def _push(
    problem: Problem,
    work: Workspace,
    slots: Record,
    source: int,
    sink: int,
    unused: int,
    recycled: int,
) -> tuple[int, int]:
    """Move as much as fits along the path just found.

    New shares come from the list `recycled`, or else from index `unused` on. Return both.
    """
    shares = work.shares
    amount = min(
        slots[source].load - slots[source].capacity, slots[sink].capacity - slots[sink].load
    )
    target = sink
    while target != source:
        share = shares[slots[target].via]
        amount = min(amount, share.amount)
        target = share.slot
    slots[source].load -= amount
    slots[sink].load += amount

    target = sink
    while target != source:
        giver = slots[target].via
        meter, origin = shares[giver].meter, shares[giver].slot
        taker = slots[target].first
        while taker != NONE and shares[taker].meter != meter:
            taker = shares[taker].next
        if taker == NONE:
            if recycled != NONE:
                taker, recycled = recycled, shares[recycled].next
            elif unused < len(shares):
                taker, unused = unused, unused + 1
            else:
                raise RuntimeError("the LP split meters into more shares than there is room for")
            share = shares[taker]
            share.meter, share.slot, share.amount = meter, target, 0.0
            share.next = slots[target].first
            slots[target].first = taker
            row = target % len(work.edges)
            if slots[row].row_owner == target:
                _offer(problem, work, slots, work.edges[row], taker, 0, len(slots))
        shares[taker].amount += amount
        shares[giver].amount -= amount
        if shares[giver].amount <= 0:
            _remove(problem, work, slots, giver)
            shares[giver].next, recycled = recycled, giver
        target = origin
    return unused, recycled


@subroutine
def _remove(problem: Problem, work: Workspace, slots: Record, emptied: int) -> None:
    """Unlink an empty share, and rebuild the edges that relied on it."""
    shares = work.shares
    owner = shares[emptied].slot
    index = slots[owner].first
    if index == emptied:
        slots[owner].first = shares[emptied].next
    else:
        while shares[index].next != emptied:
            index = shares[index].next
        shares[index].next = shares[emptied].next

    row = owner % len(work.edges)
    if slots[row].row_owner != owner:
        return
    edges = work.edges[row]
    for target in range(len(slots)):
        if edges[target].share == emptied and target != owner:
            edges[target].cost = np.inf
            edges[target].share = NONE
            index = slots[owner].first
            while index != NONE:
                _offer(problem, work, slots, edges, index, target, target + 1)
                index = shares[index].next


@subroutine
def _offer(
    problem: Problem,
    work: Workspace,
    slots: Record,
    edges: Record,
    share: int,
    start: int,
    stop: int,
) -> None:
    """Let a share take over those edges from `start` to `stop` on which it is the cheapest."""
    meter = work.shares[share].meter
    current = problem.link_cost[slots[work.shares[share].slot].site, meter]
    per_unit = work.meters[meter].per_unit
    for target in range(start, stop):
        cost = (problem.link_cost[slots[target].site, meter] - current) * per_unit
        edge = edges[target]
        least, holder = edge.cost, edge.share
        edge.share = share if cost < least else holder
        edge.cost = min(least, cost)
