"""A plan for the present open set, if it might be the window's best.

The workspace keeps the window's best plan while the agent walks away from it. To pack a set, the
meters whose LP solution has changed since then are rounded again, and the rest stay where they
are. Shifts and exchanges remove the overload, and annealing lowers the cost. If that gives no
better plan, the undo log puts the best one back.

A plan's *loss* is what it costs above its LP. Packing takes far longer than an LP, so it is paid
from a credit that each step adds to. That bounds the mean time of a step. Credit is counted in
meters visited.
"""

import numpy as np

from apenv.env.search_v1.state import Progress, Search, Window
from apenv.evaluation.packing.annealing import MOST_HOPE, anneal, relieve
from apenv.evaluation.packing.plan import largest_share, move_meter, overload, round_scope, sum_plan
from apenv.evaluation.packing.repair import shift_overload
from apenv.evaluation.packing.subproblem import extract, write_back
from apenv.evaluation.pricing import conclude
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.undo import begin_epoch, edit_site
from apenv.kernels.jit import routine, subroutine

# A plan that saves less than this share of the window's cost is the same plan, up to rounding.
_ROUNDING = 1e-10
# The factor on all the budgets below starts at 1, and grows with the search's sweeps.
_SWEEPS_TO_DOUBLE, _MOST_EFFORT = 15, 4.0
_CREDIT_PER_STEP, _MOST_CREDIT = 250.0, 15_000.0
# How many APs take part in the exchanges beside those whose meters have changed.
_AROUND = 8
# The rounds of exchanges after which a set counts as impossible to pack.
_PATIENCE = 22
# Annealing takes so many rounds for each percent of loss, up to a limit. Fewer are not worth it.
_ROUNDS_PER_PERCENT, _MOST_PERCENT, _FEWEST_ROUNDS = 30, 2.0, 4


@subroutine
def load_incumbent(problem: Problem, search: Search) -> None:
    """Make the incumbent the workspace's plan, once the window's first LP is solved."""
    incumbent, work = search.incumbent, search.window.work
    for meter in range(len(problem.demand)):
        original = incumbent.region.meters[meter]
        site = incumbent.sites[incumbent.site_of[original]].place
        if site != work.plan.meters[meter].site:
            move_meter(problem, work, meter, site, incumbent.link_cost[original])
        work.plan.meters[meter].rounded = work.flow.shares[largest_share(work, meter)].site
    for site in range(len(problem.capacity)):
        work.flow.sites[site].flow_changed = False
    sum_plan(problem, work)


@subroutine
def earn_credit(progress: Progress) -> None:
    """For one step."""
    effort = _effort(progress)
    progress.credit = min(progress.credit + effort * _CREDIT_PER_STEP, effort * _MOST_CREDIT)


@subroutine
def might_be_best(window: Window) -> bool:
    """Whether the present set would win if it lost only half as much as the best plan does."""
    status = window.status
    loss = max(status.best_cost - status.best_lp_cost, 0.0)
    return status.lp_cost + 0.5 * loss < _cost_to_beat(window)


@routine
def pack(problem: Problem, search: Search, everywhere: bool) -> float:
    """Return the cost of a plan that beats the best, which the workspace then has, or `inf`.

    It works where the LP has changed since the best plan, or else `everywhere`.
    """
    window, work = search.window, search.window.work
    begin_epoch(work)
    for site in range(len(problem.capacity)):
        if work.flow.sites[site].flow_changed or (everywhere and work.open_mask[site]):
            edit_site(work, site)
    round_scope(problem, work)
    link_cost, excess = sum_plan(problem, work)
    if excess > 0:
        _, excess = shift_overload(problem, work, link_cost, len(problem.demand))
    if excess > 0:
        _relieve(problem, window, search.incumbent.progress)

    cost = _plan_cost(problem, window)
    if cost < np.inf:
        cost = _anneal(problem, window, search.incumbent.progress, cost)
    better = cost < _cost_to_beat(window) and not work.alarm[0]
    conclude(problem, work, better)
    return cost if better else np.inf


@subroutine
def _relieve(problem: Problem, window: Window, progress: Progress) -> None:
    """Remove the overload by exchanges, if that can be done soon."""
    sites, meters = extract(problem, window.work, window.sub, _AROUND)
    patience = min(_effort(progress) * _PATIENCE, progress.credit / meters)
    valid, rounds = relieve(window.sub, sites, meters, int(patience))
    progress.credit -= rounds * meters
    if valid:
        write_back(problem, window.work, window.sub, meters)
        sum_plan(problem, window.work)


@subroutine
def _anneal(problem: Problem, window: Window, progress: Progress, cost: float) -> float:
    """Lower the `cost` of a valid plan while there is hope of a new best. Return the new cost."""
    loss = cost - window.status.lp_cost
    if cost - MOST_HOPE * loss >= _cost_to_beat(window):
        return cost
    percent = min(100 * loss / max(cost, 1e-200), _MOST_PERCENT)
    worthwhile = _effort(progress) * _ROUNDS_PER_PERCENT * percent
    most_rounds = min(worthwhile, progress.credit / len(problem.demand))
    if most_rounds < _FEWEST_ROUNDS:
        return cost

    sites, meters = extract(problem, window.work, window.sub, _AROUND)
    needed = cost - window.status.best_cost
    saved, rounds = anneal(window.sub, sites, meters, needed, most_rounds, progress.steps)
    progress.credit = max(progress.credit - rounds * meters, 0.0)
    if saved <= 0:
        return cost
    write_back(problem, window.work, window.sub, meters)
    sum_plan(problem, window.work)
    return _plan_cost(problem, window)


@subroutine
def _effort(progress: Progress) -> float:
    """Early on, better open sets are cheap to find. Later a better packing is worth more work."""
    return min(1 + progress.sweep / _SWEEPS_TO_DOUBLE, _MOST_EFFORT)


@subroutine
def _cost_to_beat(window: Window) -> float:
    return window.status.best_cost * (1 - _ROUNDING)


@subroutine
def _plan_cost(problem: Problem, window: Window) -> float:
    """The cost of the workspace's plan, or `inf` if it overloads a site. An idle site is free."""
    work, cost = window.work, 0.0
    for index in range(len(problem.capacity)):
        site = work.plan.sites[index]
        if site.first_meter != NONE:
            if overload(work, index) > 0:
                return np.inf
            cost += problem.opening_cost[index] + site.link_cost
    return cost
