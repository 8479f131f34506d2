"""The transportation problem, solved exactly by successive shortest paths between sites.

The flow is optimal once no site is overloaded and every site with a price is full. Three phases
get there, and each keeps every share where its value is least.

1. Shedding, as in an auction: an overloaded site raises its price until meters leave for their
   next best sites, whether or not those have room.
2. Pushing: what overload remains goes along a shortest path to a site with room, while the prices
   on the way rise.
3. Pulling: room that has a price draws demand in along a shortest path, while the prices on the way
   fall, until one of them reaches 0.

Distances are reduced costs per unit of demand. A search is Dijkstra's, and goes no further than
the nearest end that it knows.
"""

import numpy as np

from apenv.evaluation.lp.candidate_lists import ANY_RANK, candidate, inverse_list
from apenv.evaluation.lp.flow import best_elsewhere, lp_demand, move_share
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import PER_LOOK, Workspace
from apenv.evaluation.undo import edit_site, scope
from apenv.kernels.jit import routine, subroutine
from apenv.kernels.structs import copy_record

# Values of a node's `status`.
_UNSEEN, _QUEUED, _SETTLED = 0, 1, 2
# Shedding does most of the work in a few sweeps, but would take very many to finish it.
_SWEEPS = 4
# Until it meets room, a push without a limit would look along every link. So it has a radius,
# which grows fourfold this many times before it is given up.
_WIDENINGS = 8
# Far more than the rounding error of a price.
_SLACK = 1e-9


@subroutine
def balance(problem: Problem, work: Workspace, allowance: float) -> bool:
    """Make the flow optimal. Fail if there is none, or if the dual value rises by `allowance`."""
    sites, totals = work.flow.sites, work.flow.totals
    noise = totals.noise
    for _ in range(_SWEEPS):
        for index in scope(work):
            if sites[index].flow > sites[index].limit + noise and not work.alarm[0]:
                allowance -= _shed(problem, work, index)
        if allowance <= 0:
            return False

    radius, widenings = totals.typical_cost, 0
    for pushing in (True, False):
        # The scope grows meanwhile, and a site is left only once it is balanced.
        place = 0
        while place < work.log.head.sites:
            root = work.log.scope[place]
            site = sites[root]
            excess = site.flow - site.capacity
            if pushing:
                unbalanced = site.flow > site.limit + noise
            else:
                unbalanced = site.price > 0 and excess < -2 * noise
            if not unbalanced:
                place += 1
                continue

            affordable = allowance / abs(excess)
            within_radius = pushing and widenings < _WIDENINGS and 0 < radius < affordable
            furthest = radius if within_radius else affordable
            end, length, rise = _shortest_path(problem, work, root, pushing, furthest)
            if work.alarm[0] or (end == NONE and not within_radius):
                return False
            if end == NONE:
                radius *= 4
                widenings += 1
                continue
            radius = max(2 * length, 0.7 * radius, 1e-3 * totals.typical_cost)
            widenings = 0
            allowance -= rise
            _augment(work, root, end, pushing)
    return True


@routine
def _shed(problem: Problem, work: Workspace, index: int) -> float:
    """Raise an overloaded site's price until meters leave. Return the rise in the dual value."""
    site, leavers = work.flow.sites[index], work.balancing.leavers
    count, rise = _list_leavers(problem, work, index), 0.0
    while count and site.flow > site.limit + work.flow.totals.noise:
        first, price = 0, np.inf
        for other in range(count):
            if leavers[other].price < price:
                first, price = other, leavers[other].price
        if price == np.inf:
            break
        leaver = leavers[first]
        if leaver.link == NONE:
            # Its price was only a bound, so it may not be the first to leave after all.
            leaver.link = _find_exit(problem, work, leaver.share)
            leaver.price = work.balancing.exits[leaver.share].price
            continue

        excess = site.flow - site.capacity
        rise += max(price - site.price, 0.0) * excess
        site.price = max(price, site.price)
        amount, target = work.flow.shares[leaver.share].amount, problem.site[leaver.link]
        there = work.flow.sites[target]
        # A split meter would only come straight back from a site that has no room for its part.
        if amount > excess and there.flow + excess > there.capacity:
            break
        move_share(work, leaver.share, target, problem.cost[leaver.link], min(amount, excess))
        count -= 1
        if first != count:
            copy_record(leavers[first], leavers[count])
        if amount >= excess or work.alarm[0]:
            break
    return rise


@subroutine
def _list_leavers(problem: Problem, work: Workspace, site: int) -> int:
    """List the site's shares that have somewhere else to go, and return their number."""
    count, share = 0, work.flow.sites[site].first_share
    while share != NONE:
        noted, leaver = work.balancing.exits[share], work.balancing.leavers[count]
        leaver.share, leaver.link = share, NONE
        if noted.epoch != work.status.epoch:
            leaver.link = _find_exit(problem, work, share)
        leaver.price = noted.price
        if noted.price < np.inf:
            count += 1
        share = work.flow.shares[share].next_at_site
    return count


@subroutine
def _find_exit(problem: Problem, work: Workspace, index: int) -> int:
    """Note the price at which a share would leave, and return the link that it would take.

    While overload is removed prices only rise, so the note stays a lower bound.
    """
    share, noted = work.flow.shares[index], work.balancing.exits[index]
    link, value = best_elsewhere(problem, work, share.meter, share.site)
    noted.price = (value - share.cost) / lp_demand(problem, share.meter)
    noted.epoch = work.status.epoch
    return link


@routine
def _shortest_path(
    problem: Problem, work: Workspace, root: int, pushing: bool, furthest: float
) -> tuple[int, float, float]:
    """Run Dijkstra from `root`, and change the prices so that the path has no reduced cost.

    Return the path's end or NONE, its length, and the rise in the dual value.
    """
    nodes, queue = work.balancing.nodes, work.balancing.queue
    queue[0] = root
    nodes[root].distance, nodes[root].via_share = 0.0, NONE
    settled, queued, end, length = 0, 1, NONE, furthest
    while settled < queued and not work.alarm[0]:
        nearest = settled
        for place in range(settled + 1, queued):
            if nodes[queue[place]].distance < nodes[queue[nearest]].distance:
                nearest = place
        current = queue[nearest]
        if nodes[current].distance >= length:
            break
        queue[nearest], queue[settled] = queue[settled], current
        settled += 1
        nodes[current].status = _SETTLED
        if pushing:
            queued, end, length = _scan_departures(problem, work, current, queued, end, length)
        else:
            queued, end, length = _scan_arrivals(problem, work, current, queued, end, length)

    rise = 0.0
    for place in range(queued):
        node = nodes[queue[place]]
        if place < settled and end != NONE:
            change = max(length - node.distance, 0.0)
            if not pushing:
                change = -change
            site = edit_site(work, queue[place])
            site.price = max(site.price + change, 0.0)
            rise += change * (site.flow - site.capacity)
        node.distance, node.status = np.inf, _UNSEEN
    return end, length, rise


@subroutine
def _scan_departures(
    problem: Problem, work: Workspace, current: int, queued: int, end: int, length: float
) -> tuple[int, int, float]:
    """Follow the ways in which a settled site's meters could leave it.

    Return the new length of the queue, and the end and length of the shortest path so far.
    """
    flow, nodes, epoch = work.flow, work.balancing.nodes, work.status.epoch
    here, noise = nodes[current], flow.totals.noise
    # Passing one meter straight on is never shorter, except by rounding.
    arrived = NONE if here.via_share == NONE else flow.shares[here.via_share].meter
    base = here.distance - flow.sites[current].price
    following = flow.sites[current].first_share
    while following != NONE:
        index = following
        share, noted = flow.shares[index], work.balancing.exits[index]
        meter, following = share.meter, share.next_at_site
        if (noted.epoch == epoch and base + noted.price >= length) or meter == arrived:
            continue

        demand, exit_price = lp_demand(problem, meter), np.inf
        work.status.effort += 2 * PER_LOOK
        for rank in range(ANY_RANK):
            link = candidate(problem, work, meter, rank, share.cost + (length - base) * demand)
            if link == NONE:
                break
            target, cost = problem.site[link], problem.cost[link]
            if target == current:
                continue
            site, there = flow.sites[target], nodes[target]
            price = (cost - share.cost) / demand + site.price
            exit_price = min(exit_price, price)
            distance = max(base + price, here.distance)
            if distance < min(there.distance, length) and there.status != _SETTLED:
                there.parent = current
                there.via_share, there.via_site, there.via_cost = index, target, cost
                if site.flow < site.capacity - noise:
                    end, length = target, distance
                else:
                    queued = _reach(work, target, distance, queued)
        noted.price, noted.epoch = min(exit_price, length - base), epoch
    return queued, end, length


@subroutine
def _scan_arrivals(
    problem: Problem, work: Workspace, current: int, queued: int, end: int, length: float
) -> tuple[int, int, float]:
    """Follow the ways in which meters could come to a settled site. Return as `_scan_departures`.

    While room is filled prices only fall, so a meter's bid for the site stays an upper bound.
    """
    flow, scratch = work.flow, work.balancing
    here, places = scratch.nodes[current], inverse_list(problem, work, current)
    entries, bids = work.candidates.inverse[places], scratch.bids[places]
    if scratch.bids_epoch[current] != work.status.epoch:
        scratch.bids_epoch[current] = work.status.epoch
        for number in range(len(bids)):
            bids[number] = np.inf
    departed = NONE if here.via_share == NONE else flow.shares[here.via_share].meter
    # A path may end at any site, by lowering that site's price to 0.
    base = here.distance + flow.sites[current].price
    if base < length:
        end, length = current, base

    for number in range(len(bids)):
        entry = entries[number]
        if bids[number] < base * (1 - _SLACK) - length or entry.meter == departed:
            continue
        bids[number] = -np.inf
        index = flow.first_share[entry.meter]
        while index != NONE:
            share = flow.shares[index]
            price, there = flow.sites[share.site].price, scratch.nodes[share.site]
            extra = (entry.cost - share.cost) / lp_demand(problem, entry.meter)
            bids[number] = max(bids[number], price - extra + _SLACK * (price + abs(extra)))
            distance = max(base + extra - price, here.distance)
            if there.status != _SETTLED and distance < min(there.distance, length):
                there.parent = current
                there.via_share, there.via_site, there.via_cost = index, current, entry.cost
                queued = _reach(work, share.site, distance, queued)
                if distance + price < length:
                    end, length = share.site, distance + price
            index = share.next_of_meter
    return queued, end, length


@subroutine
def _reach(work: Workspace, site: int, distance: float, queued: int) -> int:
    """Note a shorter way to a site, and queue it if it is new. Return the length of the queue."""
    node = work.balancing.nodes[site]
    node.distance = distance
    if node.status != _UNSEEN:
        return queued
    node.status = _QUEUED
    work.balancing.queue[queued] = site
    return queued + 1


@subroutine
def _augment(work: Workspace, root: int, end: int, pushing: bool) -> None:
    """Move as much as fits along the path just found."""
    sites, nodes = work.flow.sites, work.balancing.nodes
    amount = abs(sites[root].flow - sites[root].capacity)
    if pushing:
        amount = min(amount, sites[end].capacity - sites[end].flow)
    else:
        edit_site(work, end).price = 0.0
    site = end
    while site != root:
        amount = min(amount, work.flow.shares[nodes[site].via_share].amount)
        site = nodes[site].parent
    site = end
    while site != root:
        node = nodes[site]
        move_share(work, node.via_share, node.via_site, node.via_cost, amount)
        site = node.parent
