"""The moves on offer: the most promising of those that are not known to fail.

A quarter of the rows are adds, a quarter are drops, and the rest are swaps. Each kind comes best
first. A move's estimated saving values capacity only at the LP's prices, which are low as long as
the demand fits. But spare room is what lets a later move close an AP. So the adds, and the second
half of the swaps, are ranked with room valued as the Lagrangian relaxation values it.

A move is known to fail if it would leave a meter with no open site in reach, or by `feasibility`.
"""

import numpy as np

from apenv.env.search_v1 import site_sets
from apenv.env.search_v1.feasibility import slack_after, survey_room
from apenv.env.search_v1.ranking import rank
from apenv.env.search_v1.state import Window
from apenv.env.search_v1.visits import REFUSED, place_of_set
from apenv.evaluation.savings import dismiss_rivals, find_rivals, flip_saving, swap_saving
from apenv.evaluation.state.problem import NONE, Problem
from apenv.kernels.jit import routine, subroutine
from apenv.kernels.structs import copy_record


@subroutine
def offer_moves(problem: Problem, window: Window, legal: np.ndarray) -> bool:
    """Fill `window.offers` and the mask `legal`. Return whether there is any move."""
    n_open = survey_room(problem, window)
    room_value = _extra_room_value(problem, window, n_open)
    rows = len(legal)
    quarter = rows // 4
    by_room = rows - (rows - 2 * quarter) // 2

    offered = _offer(problem, window, _list_adds(problem, window), room_value, legal, 0, quarter)
    drops = _list_drops(problem, window, n_open)
    offered += _offer(problem, window, drops, 0.0, legal, quarter, 2 * quarter)
    swaps = _list_swaps(problem, window, n_open)
    offered += _offer(problem, window, swaps, 0.0, legal, 2 * quarter, by_room)
    offered += _offer(problem, window, swaps, room_value, legal, by_room, rows)
    return offered > 0


@subroutine
def room_of(problem: Problem, window: Window, site: int) -> float:
    """A site's capacity as far as the window's demand could use it, or 0 for NONE."""
    if site == NONE:
        return 0.0
    return min(problem.capacity[site], window.work.flow.totals.demand)


@subroutine
def _extra_room_value(problem: Problem, window: Window, n_open: int) -> float:
    """What a unit of room is worth beyond the LP's mean price for it."""
    flow, paid = window.work.flow, 0.0
    for site in window.open_sites[:n_open]:
        paid += flow.sites[site].price * flow.sites[site].flow
    return max(window.status.room_value - paid / max(flow.totals.demand, 1e-200), 0.0)


@subroutine
def _list_adds(problem: Problem, window: Window) -> int:
    count = 0
    for site in range(len(problem.capacity)):
        if not window.work.open_mask[site]:
            saving = flip_saving(problem, window.work, site)
            count = _append(window, count, NONE, site, saving, np.inf)
    return count


@subroutine
def _list_drops(problem: Problem, window: Window, n_open: int) -> int:
    count = 0
    for site in window.open_sites[:n_open]:
        if not window.sites[site].border:
            saving, slack = (
                flip_saving(problem, window.work, site),
                slack_after(problem, window, site, NONE),
            )
            count = _append(window, count, site, NONE, saving, slack)
    return count


@subroutine
def _list_swaps(problem: Problem, window: Window, n_open: int) -> int:
    work, count = window.work, 0
    for site in window.open_sites[:n_open]:
        if window.sites[site].border:
            continue
        n_rivals = find_rivals(problem, work, site)
        # Only a rival can take over a meter that reaches no other open site.
        rivals_only = work.savings.sites[site].captives > 0
        for number in range(n_rivals if rivals_only else len(problem.capacity)):
            other = work.rivalry.rivals[number] if rivals_only else number
            # A site out of reach would make this an unrelated add and drop.
            if work.open_mask[other] or not site_sets.has(window.reachable, site, other):
                continue
            saving = swap_saving(problem, work, site, other)
            if saving > -np.inf:
                count = _append(
                    window, count, site, other, saving, slack_after(problem, window, site, other)
                )
        dismiss_rivals(work, n_rivals)
    return count


@subroutine
def _append(
    window: Window, count: int, leaving: int, entering: int, saving: float, slack: float
) -> int:
    """List a move, unless it is known to fail. Return the new length of the list."""
    if (
        saving == -np.inf
        or slack < 0
        or window.visits[place_of_set(window, leaving, entering)] == REFUSED
    ):
        return count
    move = window.listed[count]
    move.leaving, move.entering, move.saving, move.slack = leaving, entering, saving, slack
    return count + 1


@routine
def _offer(
    problem: Problem,
    window: Window,
    n_listed: int,
    room_value: float,
    legal: np.ndarray,
    first: int,
    end: int,
) -> int:
    """Move the best of the listed moves to the rows from `first` to `end`. Return how many."""
    best, count = window.ranking[: end - first], 0
    for number in range(n_listed):
        move = window.listed[number]
        if move.saving > -np.inf:
            room = room_of(problem, window, move.entering) - room_of(problem, window, move.leaving)
            count = rank(best, count, number, move.saving + room_value * room)
    for place in range(end - first):
        offer = window.offers[first + place]
        legal[first + place] = place < count
        if place < count:
            copy_record(offer, window.listed[best[place].number])
            window.listed[best[place].number].saving = -np.inf
        else:
            offer.leaving, offer.entering, offer.saving = NONE, NONE, 0.0
    return count
