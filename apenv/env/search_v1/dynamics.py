"""The step of `APSearch-v1`: make a move in the LP, perhaps pack its set, and offer the next."""

import numpy as np

from apenv.env.move_network import Layers, choose_move
from apenv.env.search_v1.feasibility import add_cut
from apenv.env.search_v1.features import describe
from apenv.env.search_v1.offers import offer_moves
from apenv.env.search_v1.packing import earn_credit, load_incumbent, might_be_best, pack
from apenv.env.search_v1.state import Search, Window
from apenv.env.search_v1.visits import REFUSED, note_visit, place_of_set
from apenv.env.simulator import START
from apenv.evaluation.pricing import (
    FROM_SCRATCH,
    KEPT,
    PRICE_AGAIN,
    commit,
    conclude,
    forget_problem,
    solve_lp,
)
from apenv.evaluation.savings import refresh_savings
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import ALL_SITES
from apenv.kernels.jit import kernel, subroutine
from apenv.problem.arrays import Floats


@kernel
def advance(problem: Problem, search: Search, action: int, policy: Layers, draws: Floats) -> None:
    """Carry out one `action`, or let the `policy` choose one for each of the uniform `draws`.

    The policy stops where the window ends. Both uses share a kernel, so that it is compiled once.
    """
    moves, state, legal = search.seen
    for turn in range(max(len(draws), 1)):
        if len(draws):
            action = choose_move(policy, moves, state, legal, draws[turn])
        _step(problem, search, action)
        if search.window.status.over:
            break


@subroutine
def _step(problem: Problem, search: Search, action: int) -> None:
    """The rules of the episode. START prices a new window, and counts as no step."""
    window, progress, status = search.window, search.incumbent.progress, search.window.status
    starting = action == START
    leaving = entering = NONE
    if starting:
        _forget_window(problem, search)
    else:
        progress.steps += 1
        status.steps += 1
        earn_credit(progress)
        status.packed_in_vain = False
        if 0 <= action < len(window.offers):
            move = window.offers[action]
            leaving, entering = move.leaving, move.entering

    flips = FROM_SCRATCH if starting else _name_sites(window, leaving, entering)
    reverses = leaving == status.last_entering and entering == status.last_leaving
    made = flips != 0 and _solve(problem, window, flips, reverses)
    if not starting:
        progress.accepted = made
    if made:
        _arrive(problem, search, leaving, entering, starting)
    elif leaving != NONE:
        window.sites[leaving].failures += 1
        window.visits[place_of_set(window, leaving, entering)] = REFUSED

    # Where the incumbent has no LP solution, by rounding or for the alarm, the window is void.
    void = (starting and not made) or window.work.alarm[0] != 0
    status.over = void or status.steps >= status.length
    if not status.over:
        status.over = not offer_moves(problem, window, search.seen.action_mask)
        describe(problem, search)
    if starting and status.over:
        _offer_nothing(search)


@subroutine
def _forget_window(problem: Problem, search: Search) -> None:
    """Clear what the last window has left, and sum the incumbent's cost in this one."""
    window, incumbent, status = search.window, search.incumbent, search.window.status
    forget_problem(problem, window.work)
    status.steps = status.best_step = status.key = status.cuts = 0
    status.packed_in_vain = False
    for place in range(len(window.visits)):
        window.visits[place] = 0

    cost = room_worth = demand = 0.0
    for meter in incumbent.region.meters[: status.meters]:
        cost += incumbent.link_cost[meter]
    for index in incumbent.region.sites[: incumbent.region.size[0].sites]:
        site = incumbent.sites[index]
        cost += incumbent.problem.opening_cost[index]
        room_worth += site.price * site.load
        demand += site.load
    status.first_cost = status.best_cost = status.lp_cost = status.best_lp_cost = cost
    status.room_value = room_worth / max(demand, 1e-200)
    search.incumbent.progress.lp_cost = search.incumbent.progress.best_cost


@subroutine
def _name_sites(window: Window, leaving: int, entering: int) -> int:
    """Hand a move's sites to the workspace, and return their number."""
    count = 0
    for site in (leaving, entering):
        if site != NONE:
            window.work.named_sites[count] = site
            count += 1
    return count


@subroutine
def _solve(problem: Problem, window: Window, flips: int, reverses: bool) -> bool:
    """Flip the named sites, and keep that if the LP has a solution."""
    status = window.status
    # An agent often tries a move and takes it back, which the undo log does far sooner.
    if reverses and status.reversible and flips != FROM_SCRATCH:
        conclude(problem, window.work, False)
        status.reversible = False
        return True
    while True:
        possible = solve_lp(problem, window.work, flips, flips, np.inf) < np.inf
        if not possible and flips != FROM_SCRATCH:
            add_cut(problem, window)
        outcome = commit(problem, window.work, flips, possible, np.inf)
        if outcome != PRICE_AGAIN:
            status.reversible = outcome == KEPT and flips != FROM_SCRATCH
            return outcome == KEPT
        flips = FROM_SCRATCH


@subroutine
def _arrive(problem: Problem, search: Search, leaving: int, entering: int, starting: bool) -> None:
    """Follow up a move that was made: its history, its savings, and perhaps its plan."""
    window, status, work = search.window, search.window.status, search.window.work
    status.lp_cost = work.sums[ALL_SITES].lp_cost
    if starting:
        status.best_lp_cost = status.lp_cost
        load_incumbent(problem, search)
    for flipped in (leaving, entering):
        if flipped != NONE:
            window.sites[flipped].flips += 1
            window.sites[flipped].flipped_at = status.steps
    status.last_leaving, status.last_entering = leaving, entering
    first_visit = note_visit(window, leaving, entering)

    sites, estimates = window.sites[: status.sites], work.savings.sites
    for number, site in enumerate(sites):
        site.last_saving = estimates[number].saving
    refresh_savings(problem, work, starting)
    if starting:
        for number, site in enumerate(sites):
            site.last_saving = site.best_saving = estimates[number].saving

    if first_visit and might_be_best(window):
        cost = pack(problem, search, starting)
        status.reversible = False
        if cost < np.inf:
            _keep_best(problem, search, cost)
        elif not starting:
            status.packed_in_vain = True
    progress = search.incumbent.progress
    progress.lp_cost = progress.best_cost - status.best_cost + status.lp_cost


@subroutine
def _keep_best(problem: Problem, search: Search, cost: float) -> None:
    """Write the workspace's plan into the incumbent."""
    window, incumbent, status = search.window, search.incumbent, search.window.status
    plan, progress = window.work.plan, search.incumbent.progress
    for number in range(len(problem.demand)):
        meter = incumbent.region.meters[number]
        incumbent.site_of[meter] = window.sites[plan.meters[number].site].index
        incumbent.link_cost[meter] = plan.meters[number].cost
    for number, site in enumerate(window.sites[: status.sites]):
        site.in_best = plan.sites[number].first_meter != NONE
        site.best_saving = window.work.savings.sites[number].saving

    progress.best_cost -= status.best_cost - cost
    status.best_cost, status.best_lp_cost, status.best_step = cost, status.lp_cost, status.steps
    # A running total keeps the rounding error of the largest cost that has been in it.
    if progress.best_cost < 0.5 * incumbent.progress.summed_cost:
        progress.best_cost = incumbent.progress.summed_cost = _sum_incumbent(search)


@subroutine
def _sum_incumbent(search: Search) -> float:
    """The whole cost, in the middle of a window."""
    incumbent, cost = search.incumbent, 0.0
    for link_cost in incumbent.link_cost:
        cost += link_cost
    for index in range(len(incumbent.sites)):
        place, used = incumbent.sites[index].place, incumbent.lists.open_mask[index]
        if place != NONE and not search.window.sites[place].border:
            used = search.window.sites[place].in_best
        if used:
            cost += incumbent.problem.opening_cost[index]
    return cost


@subroutine
def _offer_nothing(search: Search) -> None:
    """Leave one legal row with no move in it, since samplers need one. It ends the window."""
    window, seen = search.window, search.seen
    window.status.length = 1
    for action in range(len(window.offers)):
        window.offers[action].leaving = window.offers[action].entering = NONE
        seen.action_mask[action] = action == 0
        for column in range(seen.moves.shape[1]):
            seen.moves[action, column] = 0.0
    for column in range(len(seen.state)):
        seen.state[column] = 0.0
