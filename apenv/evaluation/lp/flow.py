"""The LP's flow: shares of each meter's demand at the sites, and how a new open set shifts them.

A meter's value at a site is its link cost plus its demand at the site's price. Invariant: demand
sits only where its value is least. Sites may then be overloaded, or have a price and yet room,
until `transport.balance` has run.
"""

import numpy as np

from apenv.evaluation.journal import edit_meter, edit_share, edit_site
from apenv.evaluation.lp.candidate_lists import first_option, near, option, set_open
from apenv.evaluation.state import (
    EVERY,
    LEAST_DEMAND,
    LENIENCY,
    NONE,
    PER_LOOK,
    PER_METER,
    PROHIBITIVE,
    Problem,
    Workspace,
)
from apenv.kernels.jit import subroutine

# Any first price of a new site is right; a good one leaves less to balance.
_PRICE_GUESSES = 8


@subroutine
def weight(problem: Problem, meter: int) -> float:
    """The meter's demand in the LP."""
    return max(problem.demand[meter], LEAST_DEMAND)


@subroutine
def useful_capacity(problem: Problem, work: Workspace, site: int) -> float:
    """A capacity without the excess that would swamp a sum, as 1e30 for "unlimited" does."""
    return min(problem.capacity[site], 2 * work.ledger[0].demand) * LENIENCY


@subroutine
def start_afresh(problem: Problem, work: Workspace) -> bool:
    """Forget the state, and put each meter at its cheapest open site, in the LP and the plan.

    Return whether all have one, and the capacities add up.
    """
    ledger, meters, demand = work.ledger[0], len(problem.demand), 0.0
    for meter in range(meters):
        demand += problem.demand[meter]
    ledger.demand, ledger.noise = demand, 1e-14 * demand + 1e10 * LEAST_DEMAND
    ledger.unused, ledger.recycled, room = meters, NONE, 0.0
    for index in range(len(problem.capacity)):
        site = edit_site(work, index)
        site.open, site.capacity = work.open_mask[index], problem.capacity[index]
        site.limit, site.distance, site.penalty = site.capacity * LENIENCY, np.inf, PROHIBITIVE
        site.price = site.flow = site.load = site.link_cost = 0.0
        site.first_share = site.first_meter = NONE
        site.reflowed = site.untallied = False
        room += useful_capacity(problem, work, index) * site.open
    ledger.room, ledger.work = room, ledger.work + PER_METER * meters
    for index in range(meters * (len(work.saved_meters) > 0)):
        edit_meter(work, index)
    for index in range(work.journal[0].unused * (len(work.saved_shares) > 0)):
        edit_share(work, index)

    complete = room >= demand - ledger.noise
    for index in range(meters):
        link = first_option(problem, work, index, complete)
        complete = link != NONE and not work.alarm[0]
        if not complete:
            continue
        home, cost = problem.site[link], problem.cost[link]
        meter, share, site = work.meters[index], work.shares[index], work.sites[home]
        share.meter, share.site, share.cost = index, home, cost
        share.amount, share.next, share.sibling = weight(problem, index), site.first_share, NONE
        meter.first_share, meter.site, meter.rounded, meter.cost = index, home, home, cost
        meter.next, meter.previous = site.first_meter, NONE
        work.meters[min(site.first_meter, index)].previous = index if meter.next != NONE else NONE
        site.first_share = site.first_meter = index
        site.flow += share.amount
        site.load += problem.demand[index]
        site.link_cost += cost
    link_cost = 0.0
    for index in range(len(problem.capacity)):
        site = work.sites[index]
        site.lp_cost = site.link_cost + problem.opening_cost[index] * site.open
        link_cost += site.link_cost
    ledger.radius = link_cost / (demand + ledger.noise)
    return complete


@subroutine
def open_site(problem: Problem, work: Workspace, index: int) -> float:
    """Open a site, and let in the meters that prefer it. Return the rise in the dual's value."""
    site, price = edit_site(work, index), 0.0
    for _ in range(_PRICE_GUESSES):
        gain = drawn = 0.0
        for entry in work.near[near(problem, work, index)]:
            margin = _margin(problem, work, entry.meter, entry.cost, price)
            gain += max(margin, 0.0)
            drawn += weight(problem, entry.meter) * (margin > 0)
        if drawn <= site.capacity + work.ledger[0].noise:
            break
        price += gain / drawn * (1 - 0.75 * site.capacity / drawn)

    set_open(problem, work, index, True)
    site.open, site.price, site.reflowed = True, price, True
    rise = problem.opening_cost[index] - price * site.capacity
    for entry in work.near[near(problem, work, index)]:
        margin = _margin(problem, work, entry.meter, entry.cost, price)
        share = work.meters[entry.meter].first_share if margin > 0 else NONE
        rise -= max(margin, 0.0)
        while share != NONE:
            sibling = work.shares[share].sibling
            move_share(work, share, index, entry.cost, work.shares[share].amount)
            share = sibling
    return rise


@subroutine
def _margin(problem: Problem, work: Workspace, meter: int, cost: float, price: float) -> float:
    """What a meter would gain at a site with this link cost and price."""
    share = work.shares[work.meters[meter].first_share]
    return share.cost - cost + (work.sites[share.site].price - price) * weight(problem, meter)


@subroutine
def close_site(problem: Problem, work: Workspace, index: int) -> float:
    """Close a site, and send its meters to their next best. Return the rise in the dual's value.

    That is `inf` where a meter has no other site.
    """
    site = edit_site(work, index)
    set_open(problem, work, index, False)
    rise = site.price * site.capacity - problem.opening_cost[index]
    while site.first_share != NONE:
        share = work.shares[site.first_share]
        demand = weight(problem, share.meter)
        best, least = best_elsewhere(problem, work, share.meter, index)
        if best == NONE:
            return np.inf
        rise += (least - share.cost - site.price * demand) * (share.amount / demand)
        move_share(work, site.first_share, problem.site[best], problem.cost[best], share.amount)
    site.open, site.price, site.reflowed = False, 0.0, True
    return rise


@subroutine
def best_elsewhere(problem: Problem, work: Workspace, meter: int, site: int) -> tuple[int, float]:
    """The meter's link of least value to any open site but this one, and that value."""
    demand, least, best = weight(problem, meter), np.inf, NONE
    work.ledger[0].work += PER_LOOK
    for rank in range(EVERY):
        link = option(problem, work, meter, rank, least)
        if link == NONE:
            break
        value = problem.cost[link] + work.sites[problem.site[link]].price * demand
        if value < least and problem.site[link] != site:
            least, best = value, link
    return best, least


@subroutine
def move_share(work: Workspace, index: int, target: int, cost: float, amount: float) -> None:
    """Move some of a share to another site, at which its meter's link costs `cost`."""
    shares, ledger, giver = work.shares, work.ledger[0], edit_share(work, index)
    meter, old, new = (
        edit_meter(work, giver.meter),
        edit_site(work, giver.site),
        edit_site(work, target),
    )
    old.flow -= amount
    new.flow += amount
    old.reflowed = new.reflowed = True
    taker = meter.first_share
    while taker != NONE and shares[taker].site != target:
        taker = shares[taker].sibling
    if taker == NONE:
        if ledger.recycled != NONE:
            taker, ledger.recycled = ledger.recycled, shares[ledger.recycled].next
        elif ledger.unused < len(shares):
            taker, ledger.unused = ledger.unused, ledger.unused + 1
        else:
            raise RuntimeError("the LP split meters into more shares than there is room for")
        share = edit_share(work, taker)
        share.meter, share.site, share.cost, share.amount = giver.meter, target, cost, 0.0
        share.next, share.sibling, share.exit_stamp = new.first_share, meter.first_share, 0
        new.first_share = meter.first_share = taker
    edit_share(work, taker).amount += amount
    giver.amount -= amount
    if giver.amount > 0:
        return

    if old.first_share == index:
        old.first_share = giver.next
    else:
        before = old.first_share
        while shares[before].next != index:
            before = shares[before].next
        edit_share(work, before).next = giver.next
    if meter.first_share == index:
        meter.first_share = giver.sibling
    else:
        before = meter.first_share
        while shares[before].sibling != index:
            before = shares[before].sibling
        edit_share(work, before).sibling = giver.sibling
    giver.next, ledger.recycled = ledger.recycled, index


@subroutine
def tally_flow(problem: Problem, work: Workspace) -> float:
    """Sum the flow and the LP's cost anew where they changed. Return the scope's cost."""
    total, peak = 0.0, 0.0
    for index in work.scope[: work.journal[0].sites]:
        site = work.sites[index]
        if site.reflowed:
            flow, cost, place = 0.0, 0.0, site.first_share
            while place != NONE:
                share = work.shares[place]
                flow += share.amount
                cost += share.cost * (share.amount / weight(problem, share.meter))
                place = share.next
            site.flow, site.lp_cost = flow, cost + problem.opening_cost[index] * site.open
        peak = max(peak, site.price * site.flow)
        total += site.lp_cost
    work.ledger[0].peak = peak
    return total
