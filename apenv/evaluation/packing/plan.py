"""The plan: rounding the LP, moving meters, the sums per site, and the quick repair by shifts."""

import numpy as np

from apenv.evaluation.journal import edit_meter, edit_site
from apenv.evaluation.lp.candidate_lists import option
from apenv.evaluation.state import EVERY, NONE, Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct


@subroutine
def round_meter(problem: Problem, work: Workspace, index: int) -> None:
    """Move a meter to its largest share, if that has changed or the meter's site has closed."""
    meter = work.meters[index]
    largest = place = meter.first_share
    while place != NONE:
        if work.shares[place].amount > work.shares[largest].amount:
            largest = place
        place = work.shares[place].sibling
    share = work.shares[largest]
    if share.site != meter.rounded or not work.open_mask[meter.site]:
        edit_meter(work, index).rounded = share.site
        move_meter(problem, work, index, share.site, share.cost)


@subroutine
def round_scope(problem: Problem, work: Workspace) -> None:
    """Round wherever the flow changed, and bring those meters' sites in the plan into scope."""
    for index in work.scope[: work.journal[0].sites]:
        site = work.sites[index]
        if not site.reflowed:
            continue
        site.reflowed = False
        while not site.open and site.first_meter != NONE:
            round_meter(problem, work, site.first_meter)
        place = site.first_share
        while place != NONE:
            meter = work.shares[place].meter
            round_meter(problem, work, meter)
            edit_site(work, work.meters[meter].site)
            place = work.shares[place].next


@subroutine
def move_meter(problem: Problem, work: Workspace, index: int, target: int, cost: float) -> None:
    """Give a meter another site, to which its link costs `cost`."""
    meter, new = edit_meter(work, index), edit_site(work, target)
    if meter.site != NONE:
        old = edit_site(work, meter.site)
        if meter.previous == NONE:
            old.first_meter = meter.next
        else:
            edit_meter(work, meter.previous).next = meter.next
        if meter.next != NONE:
            edit_meter(work, meter.next).previous = meter.previous
        old.load -= problem.demand[index]
        old.stress, old.untallied = stress_with(old, 0.0), True
    if new.first_meter != NONE:
        edit_meter(work, new.first_meter).previous = index
    meter.site, meter.cost, meter.next, meter.previous = target, cost, new.first_meter, NONE
    new.first_meter = index
    new.load += problem.demand[index]
    new.stress, new.untallied = stress_with(new, 0.0), True


@subroutine
def stress_with(site: Struct, extra: float) -> float:
    """What the site's idle room or overload would cost with `extra` more load."""
    excess = site.load + extra - site.limit
    return max(excess * site.penalty, -excess * site.price)


@subroutine
def tally_plan(problem: Problem, work: Workspace) -> tuple[float, float]:
    """Sum anew what has changed. Return the scope's link cost and its load beyond capacity."""
    cost = excess = 0.0
    for index in work.scope[: work.journal[0].sites]:
        site = work.sites[index]
        if site.untallied:
            load = link_cost = 0.0
            meter = site.first_meter
            while meter != NONE:
                load += problem.demand[meter]
                link_cost += work.meters[meter].cost
                meter = work.meters[meter].next
            site.load, site.link_cost, site.untallied = load, link_cost, False
        site.stress = stress_with(site, 0.0)
        cost += site.link_cost
        excess += max(site.load - site.limit, 0.0)
    return cost, excess


@subroutine
def shift_overload(problem: Problem, work: Workspace, dearest: float) -> None:
    """Move single meters from overloaded sites to where they fit, cheapest relief first.

    Overload stays where every shift would cost `dearest` more than the LP's price for it.
    """
    for index in work.scope[: work.journal[0].sites]:
        origin = work.sites[index]
        while origin.load > origin.limit and not work.alarm[0]:
            least, moved, chosen = np.inf, NONE, NONE
            meter = origin.first_meter
            while meter != NONE:
                demand, cost = problem.demand[meter], work.meters[meter].cost
                relief = min(demand, origin.load - origin.limit)
                # With free links nothing is dearer, and a tie must do.
                ceiling = np.nextafter(cost + dearest + origin.price * demand, np.inf)
                below = min(cost + least * relief, ceiling)
                for rank in range(EVERY * (demand > 0)):
                    link = option(problem, work, meter, rank, below)
                    if link == NONE:
                        break
                    target = work.sites[problem.site[link]]
                    if demand <= target.limit - target.load:
                        least, moved, chosen = (problem.cost[link] - cost) / relief, meter, link
                        break
                meter = work.meters[meter].next
            if moved == NONE:
                break
            move_meter(problem, work, moved, problem.site[chosen], problem.cost[chosen])
