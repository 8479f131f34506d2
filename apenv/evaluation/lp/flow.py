"""The LP's flow, and how a site that opens or closes shifts it. This is a dual method.

A meter's *value* at a site is its link cost plus its demand at the site's price. Demand always sits
where its value is least, which is complementary slackness for the meters. Sites may meanwhile be
overloaded, or have a price and yet room, until `balancing.balance` has run.

The *dual value* is what the meters pay in all, less the capacities at their prices, plus the
opening costs. It never exceeds the LP's cost, so a move is given up once it has risen too far.
"""

import numpy as np

from apenv.evaluation.lp.candidate_lists import (
    ANY_RANK,
    candidate,
    first_candidate,
    forget_candidates,
    inverse_list,
    set_open,
)
from apenv.evaluation.state.plan import PROHIBITIVE
from apenv.evaluation.state.problem import LENIENCY, NONE, Problem
from apenv.evaluation.state.workspace import PER_LOOK, PER_METER, Workspace
from apenv.evaluation.undo import edit_meter, edit_share, edit_site, scope
from apenv.kernels.jit import routine, subroutine

# The LP gives every meter at least this demand, so that it can divide by any.
_LEAST_DEMAND = 1e-200
# Any first price of a new site is right; a good one leaves less to balance.
_PRICE_GUESSES = 8


@subroutine
def lp_demand(problem: Problem, meter: int) -> float:
    """The meter's demand in the LP."""
    return max(problem.demand[meter], _LEAST_DEMAND)


@subroutine
def useful_capacity(problem: Problem, work: Workspace, site: int) -> float:
    """A capacity without the excess that would swamp a sum, as 1e30 for "unlimited" does."""
    return min(problem.capacity[site], 2 * work.flow.totals.demand) * LENIENCY


@routine
def start_from_scratch(problem: Problem, work: Workspace) -> bool:
    """Forget the solution. Put each meter at its cheapest site of `open_mask`, in flow and plan.

    Return whether every meter has such a site, and the capacities add up.
    """
    totals, n_meters = work.flow.totals, len(problem.demand)
    _clear_sites(problem, work)
    work.status.effort += PER_METER * n_meters
    if work.status.incremental:
        for meter in range(n_meters):
            edit_meter(work, meter)
        for share in range(work.log.head.first_unused):
            edit_share(work, share)
    # Meter m gets share m.
    totals.first_unused, totals.first_free = n_meters, NONE

    possible = totals.room >= totals.demand - totals.noise
    for meter in range(n_meters):
        forget_candidates(problem, work, meter)
        if possible:
            link = first_candidate(problem, work, meter)
            possible = link != NONE and not work.alarm[0]
            if possible:
                _place_meter(problem, work, meter, np.uint32(link))

    all_links = 0.0
    for index in range(len(problem.capacity)):
        site, link_cost = work.flow.sites[index], work.plan.sites[index].link_cost
        site.lp_cost = link_cost + opening_cost_paid(problem, work, index)
        all_links += link_cost
    totals.typical_cost = all_links / (totals.demand + totals.noise)
    return possible


@subroutine
def _clear_sites(problem: Problem, work: Workspace) -> None:
    """Empty every site, and sum the demand and the open capacity."""
    totals, demand, room = work.flow.totals, 0.0, 0.0
    for meter in range(len(problem.demand)):
        demand += problem.demand[meter]
    totals.demand = demand
    totals.noise = 1e-14 * demand + 1e10 * _LEAST_DEMAND

    for index in range(len(problem.capacity)):
        site = edit_site(work, index)
        site.open = work.open_mask[index]
        site.capacity = problem.capacity[index]
        site.limit = site.capacity * LENIENCY
        site.price = site.flow = 0.0
        site.first_share = NONE
        site.flow_changed = False
        if site.open:
            room += useful_capacity(problem, work, index)

        in_plan = work.plan.sites[index]
        in_plan.load = in_plan.link_cost = 0.0
        in_plan.first_meter = NONE
        in_plan.sums_outdated = False
        in_plan.penalty = PROHIBITIVE
    totals.room = room


@subroutine
def _place_meter(problem: Problem, work: Workspace, index: int, link: np.uint32) -> None:
    """Give a meter that has no site yet this link, in the flow and in the plan."""
    home, cost = problem.site[link], problem.cost[link]

    site, share = work.flow.sites[home], work.flow.shares[index]
    share.meter, share.site, share.cost = index, home, cost
    share.amount = lp_demand(problem, index)
    share.next_at_site, share.next_of_meter = site.first_share, NONE
    site.first_share = work.flow.first_share[index] = index
    site.flow += share.amount

    in_plan, meter = work.plan.sites[home], work.plan.meters[index]
    meter.site, meter.rounded, meter.cost = home, home, cost
    meter.next, meter.previous = in_plan.first_meter, NONE
    if meter.next != NONE:
        work.plan.meters[meter.next].previous = index
    in_plan.first_meter = index
    in_plan.load += problem.demand[index]
    in_plan.link_cost += cost


@routine
def open_site(problem: Problem, work: Workspace, index: int) -> float:
    """Open a site, and let in the meters that prefer it. Return the rise in the dual value."""
    site, shares = edit_site(work, index), work.flow.shares
    price = _first_price(problem, work, index)
    set_open(problem, work, index, True)
    site.open, site.price, site.flow_changed = True, price, True

    rise = problem.opening_cost[index] - price * site.capacity
    for entry in work.candidates.inverse[inverse_list(problem, work, index)]:
        gain = _gain(problem, work, entry.meter, entry.cost, price)
        if gain > 0:
            rise -= gain
            share = work.flow.first_share[entry.meter]
            while share != NONE:
                following = shares[share].next_of_meter
                move_share(work, share, index, entry.cost, shares[share].amount)
                share = following
    return rise


@subroutine
def _first_price(problem: Problem, work: Workspace, site: int) -> float:
    """A price at which a new site attracts about as much demand as it can hold."""
    capacity, price = problem.capacity[site], 0.0
    for _ in range(_PRICE_GUESSES):
        all_gains = attracted = 0.0
        for entry in work.candidates.inverse[inverse_list(problem, work, site)]:
            gain = _gain(problem, work, entry.meter, entry.cost, price)
            if gain > 0:
                all_gains += gain
                attracted += lp_demand(problem, entry.meter)
        if attracted <= capacity + work.flow.totals.noise:
            break
        price += all_gains / attracted * (1 - 0.75 * capacity / attracted)
    return price


@subroutine
def _gain(problem: Problem, work: Workspace, meter: int, cost: float, price: float) -> float:
    """How much less the meter's value would be at a site with this link cost and price."""
    share = work.flow.shares[work.flow.first_share[meter]]
    present_price = work.flow.sites[share.site].price
    return share.cost - cost + (present_price - price) * lp_demand(problem, meter)


@routine
def close_site(problem: Problem, work: Workspace, index: int) -> float:
    """Close a site, and send its meters to their next best. Return the rise in the dual value.

    That is `inf` where a meter has no other site.
    """
    site = edit_site(work, index)
    set_open(problem, work, index, False)
    rise = site.price * site.capacity - problem.opening_cost[index]
    while site.first_share != NONE:
        share = work.flow.shares[site.first_share]
        demand = lp_demand(problem, share.meter)
        link, value = best_elsewhere(problem, work, share.meter, index)
        if link == NONE:
            return np.inf
        rise += (value - share.cost - site.price * demand) * (share.amount / demand)
        move_share(work, site.first_share, problem.site[link], problem.cost[link], share.amount)
    site.open, site.price, site.flow_changed = False, 0.0, True
    return rise


@subroutine
def best_elsewhere(problem: Problem, work: Workspace, meter: int, site: int) -> tuple[int, float]:
    """The meter's link of least value to any open site but this one, and that value."""
    demand, least, best = lp_demand(problem, meter), np.inf, NONE
    work.status.effort += PER_LOOK
    for rank in range(ANY_RANK):
        link = candidate(problem, work, meter, rank, least)
        if link == NONE:
            break
        value = problem.cost[link] + work.flow.sites[problem.site[link]].price * demand
        if value < least and problem.site[link] != site:
            least, best = value, link
    return best, least


@subroutine
def move_share(work: Workspace, index: int, target: int, cost: float, amount: float) -> None:
    """Move some of a share to the site `target`, at which its meter's link costs `cost`."""
    giver = edit_share(work, index)
    edit_meter(work, giver.meter)
    old_site, new_site = edit_site(work, giver.site), edit_site(work, target)
    old_site.flow -= amount
    new_site.flow += amount
    old_site.flow_changed = new_site.flow_changed = True

    taker = work.flow.first_share[giver.meter]
    while taker != NONE and work.flow.shares[taker].site != target:
        taker = work.flow.shares[taker].next_of_meter
    if taker == NONE:
        taker = _new_share(work, giver.meter, target, cost)
    edit_share(work, taker).amount += amount
    giver.amount -= amount
    if giver.amount <= 0:
        _free_share(work, index)


@subroutine
def _new_share(work: Workspace, meter: int, site: int, cost: float) -> int:
    """Put an empty share at the head of its meter's and its site's lists, and return its number."""
    flow, totals = work.flow, work.flow.totals
    if totals.first_free != NONE:
        index = totals.first_free
        totals.first_free = flow.shares[index].next_at_site
    elif totals.first_unused < len(flow.shares):
        index = totals.first_unused
        totals.first_unused += 1
    else:
        raise RuntimeError("the LP split meters into more shares than there is room for")
    share = edit_share(work, index)
    share.meter, share.site, share.cost, share.amount = meter, site, cost, 0.0
    share.next_at_site = flow.sites[site].first_share
    share.next_of_meter = flow.first_share[meter]
    flow.sites[site].first_share = flow.first_share[meter] = index
    work.balancing.exits[index].epoch = 0
    return index


@subroutine
def _free_share(work: Workspace, index: int) -> None:
    """Take an empty share out of its site's and its meter's lists."""
    flow, shares = work.flow, work.flow.shares
    share = shares[index]

    before = flow.sites[share.site].first_share
    if before == index:
        flow.sites[share.site].first_share = share.next_at_site
    else:
        while shares[before].next_at_site != index:
            before = shares[before].next_at_site
        edit_share(work, before).next_at_site = share.next_at_site

    before = flow.first_share[share.meter]
    if before == index:
        flow.first_share[share.meter] = share.next_of_meter
    else:
        while shares[before].next_of_meter != index:
            before = shares[before].next_of_meter
        edit_share(work, before).next_of_meter = share.next_of_meter

    share.next_at_site = flow.totals.first_free
    flow.totals.first_free = index


@subroutine
def opening_cost_paid(problem: Problem, work: Workspace, site: int) -> float:
    """The site's opening cost if it is open, and otherwise 0."""
    return problem.opening_cost[site] if work.flow.sites[site].open else 0.0


@subroutine
def sum_flow(problem: Problem, work: Workspace) -> float:
    """Sum the flow and the LP's cost anew where they changed. Return the cost of the scope."""
    total, peak_worth = 0.0, 0.0
    for index in scope(work):
        site = work.flow.sites[index]
        if site.flow_changed:
            flow, link_cost, place = 0.0, 0.0, site.first_share
            while place != NONE:
                share = work.flow.shares[place]
                flow += share.amount
                link_cost += share.cost * (share.amount / lp_demand(problem, share.meter))
                place = share.next_at_site
            site.flow = flow
            site.lp_cost = link_cost + opening_cost_paid(problem, work, index)
        peak_worth = max(peak_worth, site.price * site.flow)
        total += site.lp_cost
    work.flow.totals.peak_worth = peak_worth
    return total
