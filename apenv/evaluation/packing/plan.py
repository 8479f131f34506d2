"""The plan: rounding the LP, moving a meter, and the sums for each site."""

from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.evaluation.undo import edit_meter, edit_site, scope
from apenv.kernels.jit import routine, subroutine


@subroutine
def round_scope(problem: Problem, work: Workspace) -> None:
    """Round wherever the flow changed, and bring those meters' sites in the plan into scope."""
    for index in scope(work):
        site, in_plan = work.flow.sites[index], work.plan.sites[index]
        if not site.flow_changed:
            continue
        site.flow_changed = False
        while not site.open and in_plan.first_meter != NONE:
            _round_meter(problem, work, in_plan.first_meter)
        share = site.first_share
        while share != NONE:
            meter = work.flow.shares[share].meter
            _round_meter(problem, work, meter)
            edit_site(work, work.plan.meters[meter].site)
            share = work.flow.shares[share].next_at_site


@subroutine
def _round_meter(problem: Problem, work: Workspace, index: int) -> None:
    """Move a meter to its largest share, if that has changed or the meter's site has closed."""
    meter, share = work.plan.meters[index], work.flow.shares[largest_share(work, index)]
    if share.site != meter.rounded or not work.open_mask[meter.site]:
        edit_meter(work, index).rounded = share.site
        move_meter(problem, work, index, share.site, share.cost)


@subroutine
def largest_share(work: Workspace, meter: int) -> int:
    """The number of the meter's largest share in the LP."""
    shares = work.flow.shares
    largest = share = work.flow.first_share[meter]
    while share != NONE:
        if shares[share].amount > shares[largest].amount:
            largest = share
        share = shares[share].next_of_meter
    return largest


@routine
def move_meter(problem: Problem, work: Workspace, index: int, target: int, cost: float) -> None:
    """Give a meter the site `target`, to which its link costs `cost`."""
    meter = edit_meter(work, index)
    edit_site(work, target)
    edit_site(work, meter.site)
    old, new = work.plan.sites[meter.site], work.plan.sites[target]

    if meter.previous == NONE:
        old.first_meter = meter.next
    else:
        edit_meter(work, meter.previous).next = meter.next
    if meter.next != NONE:
        edit_meter(work, meter.next).previous = meter.previous
    old.load -= problem.demand[index]
    old.stress, old.sums_outdated = stress_with(work, meter.site, 0.0), True

    if new.first_meter != NONE:
        edit_meter(work, new.first_meter).previous = index
    meter.site, meter.cost = target, cost
    meter.next, meter.previous = new.first_meter, NONE
    new.first_meter = index
    new.load += problem.demand[index]
    new.stress, new.sums_outdated = stress_with(work, target, 0.0), True


@subroutine
def overload(work: Workspace, site: int) -> float:
    """By how much the plan's load exceeds the site's limit. It is negative where there is room."""
    return work.plan.sites[site].load - work.flow.sites[site].limit


@subroutine
def stress_with(work: Workspace, site: int, extra: float) -> float:
    """What the site's overload or idle room would cost with `extra` more load."""
    in_plan, in_lp = work.plan.sites[site], work.flow.sites[site]
    excess = in_plan.load + extra - in_lp.limit
    return max(excess * in_plan.penalty, -excess * in_lp.price)


@routine
def sum_plan(problem: Problem, work: Workspace) -> tuple[float, float]:
    """Sum anew what has changed. Return the scope's link cost and its overload."""
    all_links = all_overload = 0.0
    for index in scope(work):
        site = work.plan.sites[index]
        if site.sums_outdated:
            load = link_cost = 0.0
            meter = site.first_meter
            while meter != NONE:
                load += problem.demand[meter]
                link_cost += work.plan.meters[meter].cost
                meter = work.plan.meters[meter].next
            site.load, site.link_cost, site.sums_outdated = load, link_cost, False
        site.stress = stress_with(work, index, 0.0)
        all_links += site.link_cost
        all_overload += max(overload(work, index), 0.0)
    return all_links, all_overload
