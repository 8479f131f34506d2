"""The paper's LP (3), solved exactly as a transportation problem, by shortest paths between sites.

The flow is optimal once no site is overloaded and every site with a price is full. First each
overloaded site sheds meters to their next best sites, room or not. What overload remains is pushed
to the nearest site with room, while the prices on the way rise. Room that has a price pulls demand
in, while the prices on the way fall, until one of them reaches 0. All three keep every share where
its value is least, and a search goes no further than the nearest end that it knows.
"""

import numpy as np

from apenv.evaluation.journal import edit_site
from apenv.evaluation.lp.candidate_lists import near, option
from apenv.evaluation.lp.flow import best_elsewhere, move_share, weight
from apenv.evaluation.state import EVERY, NONE, PER_LOOK, Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct

# Values of a site's `visited`.
_UNSEEN, _QUEUED, _SETTLED = 0, 1, 2
# Shedding does most of the work in a few sweeps, but would take very many to finish it.
_SWEEPS = 4
# Until it meets room, a search without a limit would look along every link. So it has a radius,
# which grows this many times fourfold before it is given up.
_WIDENINGS = 8
# Far more than the rounding error of a price.
_SLACK = 1e-9


@subroutine
def balance(problem: Problem, work: Workspace, allowance: float) -> bool:
    """Make the flow optimal. Fail if there is none, or if the dual rises by `allowance`."""
    ledger = work.ledger[0]
    noise, radius, widened = ledger.noise, ledger.radius, 0
    for _ in range(_SWEEPS):
        for index in work.scope[: work.journal[0].sites]:
            if work.sites[index].flow > work.sites[index].limit + noise and not work.alarm[0]:
                allowance -= _shed(problem, work, index)
        if allowance <= 0:
            return False
    for pushing in (True, False):
        place = 0
        while place < work.journal[0].sites:
            root = work.scope[place]
            site = work.sites[root]
            excess = site.flow - site.capacity
            if pushing:
                unbalanced = site.flow > site.limit + noise
            else:
                unbalanced = site.price > 0 and excess < -2 * noise
            if not unbalanced:
                place += 1
                continue
            furthest = allowance / abs(excess)
            limited = pushing and widened < _WIDENINGS and 0 < radius < furthest
            end, length, rise = _search(
                problem, work, root, pushing, radius if limited else furthest
            )
            if work.alarm[0] or (end == NONE and not limited):
                return False
            if end == NONE:
                radius, widened = 4 * radius, widened + 1
                continue
            radius, widened = max(2 * length, 0.7 * radius, 1e-3 * ledger.radius), 0
            allowance -= rise
            _augment(work, root, end, pushing)
    return True


@subroutine
def _shed(problem: Problem, work: Workspace, index: int) -> float:
    """Raise an overloaded site's price until meters leave. Return the rise in the dual's value."""
    site, leavers, count, rise = work.sites[index], work.leavers, 0, 0.0
    place = site.first_share
    while place != NONE:
        share, leaver = work.shares[place], leavers[count]
        leaver.share, leaver.link = place, NONE
        if share.exit_stamp != work.ledger[0].epoch:
            leaver.link = _find_exit(problem, work, share)
        leaver.price, count = share.exit, count + (share.exit < np.inf)
        place = share.next
    while count and site.flow > site.limit + work.ledger[0].noise:
        first, price = 0, np.inf
        for other in range(count):
            first, price = (
                other if leavers[other].price < price else first,
                min(price, leavers[other].price),
            )
        leaver, excess = leavers[first], site.flow - site.capacity
        if price == np.inf:
            break
        if leaver.link == NONE:
            leaver.link = _find_exit(problem, work, work.shares[leaver.share])
            leaver.price = work.shares[leaver.share].exit
            continue
        amount, target = work.shares[leaver.share].amount, problem.site[leaver.link]
        rise += max(price - site.price, 0.0) * excess
        site.price = max(price, site.price)
        # A split meter would only come straight back from a site that has no room for its part.
        if amount > excess and work.sites[target].flow + excess > work.sites[target].capacity:
            break
        move_share(work, leaver.share, target, problem.cost[leaver.link], min(amount, excess))
        count -= 1
        leavers[first] = leavers[count]
        if amount >= excess or work.alarm[0]:
            break
    return rise


@subroutine
def _find_exit(problem: Problem, work: Workspace, share: Struct) -> int:
    """Note the price at which a share would leave, and return the link that it would take.

    While overload is removed prices only rise, so the note stays a lower bound.
    """
    link, value = best_elsewhere(problem, work, share.meter, share.site)
    share.exit = (value - share.cost) / weight(problem, share.meter)
    share.exit_stamp = work.ledger[0].epoch
    return link


@subroutine
def _search(
    problem: Problem, work: Workspace, root: int, pushing: bool, furthest: float
) -> tuple[int, float, float]:
    """Run Dijkstra from `root`, and update the prices.

    Return the path's end, its length, and the dual's rise. The queue holds the settled sites, and
    after them the frontier.
    """
    sites, queue = work.sites, work.queue
    queue[0], sites[root].distance, sites[root].via = root, 0.0, NONE
    settled, queued, end, least = 0, 1, NONE, furthest
    while settled < queued and not work.alarm[0]:
        nearest = settled
        for place in range(settled + 1, queued):
            if sites[queue[place]].distance < sites[queue[nearest]].distance:
                nearest = place
        current = queue[nearest]
        if sites[current].distance >= least:
            break
        queue[nearest], queue[settled] = queue[settled], current
        settled += 1
        sites[current].visited = _SETTLED
        if pushing:
            queued, end, least = _push_on(problem, work, current, queued, end, least)
        else:
            queued, end, least = _pull_on(problem, work, current, queued, end, least)

    rise = 0.0
    for place in range(queued):
        site = sites[queue[place]]
        change = max(least - site.distance, 0.0) * (1 if pushing else -1)
        site.distance, site.visited = np.inf, _UNSEEN
        if place < settled and end != NONE:
            edit_site(work, queue[place]).price = max(site.price + change, 0.0)
            rise += change * (site.flow - site.capacity)
    return end, least, rise


@subroutine
def _push_on(
    problem: Problem, work: Workspace, current: int, queued: int, end: int, least: float
) -> tuple[int, int, float]:
    """Follow the ways in which a settled site's meters could leave it."""
    here, noise, epoch = work.sites[current], work.ledger[0].noise, work.ledger[0].epoch
    # Passing one meter straight on is never shorter, except by rounding.
    arrived = NONE if here.via == NONE else work.shares[here.via].meter
    base, place = here.distance - here.price, here.first_share
    while place != NONE:
        share = work.shares[place]
        meter, stays = share.meter, share.exit_stamp == epoch and base + share.exit >= least
        if stays or meter == arrived:
            place = share.next
            continue
        demand, exit_price = weight(problem, meter), np.inf
        work.ledger[0].work += 2 * PER_LOOK
        for rank in range(EVERY):
            link = option(problem, work, meter, rank, share.cost + (least - base) * demand)
            if link == NONE:
                break
            target, cost = problem.site[link], problem.cost[link]
            there = work.sites[target]
            if target == current:
                continue
            price = (cost - share.cost) / demand + there.price
            exit_price, distance = min(exit_price, price), max(base + price, here.distance)
            if distance < min(there.distance, least) and there.visited != _SETTLED:
                there.via, there.via_to, there.via_cost, there.parent = place, target, cost, current
                if there.flow < there.capacity - noise:
                    end, least = target, distance
                    continue
                if there.visited == _UNSEEN:
                    work.queue[queued], there.visited = target, _QUEUED
                    queued += 1
                there.distance = distance
        share.exit, share.exit_stamp = min(exit_price, least - base), epoch
        place = share.next
    return queued, end, least


@subroutine
def _pull_on(
    problem: Problem, work: Workspace, current: int, queued: int, end: int, least: float
) -> tuple[int, int, float]:
    """Follow the ways in which meters could come to a settled site.

    While room is filled prices only fall, so a meter's bid for the site stays an upper bound.
    """
    here, margin = work.sites[current], work.margins[current]
    entries = near(problem, work, current)
    meters, bids = work.near[entries], work.bids[entries]
    if margin.pulled != work.ledger[0].epoch:
        margin.pulled, bids[:] = work.ledger[0].epoch, np.inf
    departed = NONE if here.via == NONE else work.shares[here.via].meter
    base = here.distance + here.price
    if base < least:
        end, least = current, base
    for number in range(len(bids)):
        if bids[number] < base * (1 - _SLACK) - least or meters[number].meter == departed:
            continue
        entry, bids[number] = meters[number], -np.inf
        place = work.meters[entry.meter].first_share
        while place != NONE:
            share = work.shares[place]
            there = work.sites[share.site]
            extra = (entry.cost - share.cost) / weight(problem, entry.meter)
            bid = there.price - extra + _SLACK * (there.price + abs(extra))
            bids[number] = max(bids[number], bid)
            distance = max(base + extra - there.price, here.distance)
            if there.visited != _SETTLED and distance < min(there.distance, least):
                there.via, there.via_to, there.via_cost = place, current, entry.cost
                there.parent, there.distance = current, distance
                if there.visited == _UNSEEN:
                    work.queue[queued], there.visited = share.site, _QUEUED
                    queued += 1
                if distance + there.price < least:
                    end, least = share.site, distance + there.price
            place = share.sibling
    return queued, end, least


@subroutine
def _augment(work: Workspace, root: int, end: int, pushing: bool) -> None:
    """Move as much as fits along the path just found."""
    sites = work.sites
    amount = abs(sites[root].flow - sites[root].capacity)
    if pushing:
        amount = min(amount, sites[end].capacity - sites[end].flow)
    else:
        edit_site(work, end).price = 0.0
    node = end
    while node != root:
        amount = min(amount, work.shares[sites[node].via].amount)
        node = sites[node].parent
    node = end
    while node != root:
        step = sites[node]
        move_share(work, step.via, step.via_to, step.via_cost, amount)
        node = step.parent
