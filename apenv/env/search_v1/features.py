"""What the agent sees: a row of `moves` for each move on offer, and the `state` that they share.

Every column lies within ±1, and none depends on units or on the size of the instance. Money is
measured in the window's cost per AP. The savings that matter near an optimum are tiny, so some are
also shown on a `_fine` scale, which is 20 times smaller, and a `_finest`, 200 times smaller.
"""

from typing import NamedTuple

import numpy as np

from apenv.env.features import copy_columns, squash, write_features
from apenv.env.search_v1 import site_sets
from apenv.env.search_v1.offers import room_of
from apenv.env.search_v1.state import Candidate, Search, Window
from apenv.env.search_v1.visits import place_of_set
from apenv.evaluation.state.problem import NONE, Problem
from apenv.kernels.jit import subroutine


class MoveColumns(NamedTuple):
    """The columns of a move as a whole."""

    opens: float  # 1 for an add.
    closes: float  # 1 for a drop.
    swaps: float  # 1 for a swap.
    saving: float  # Its estimated saving: an upper bound on the fall in the LP's cost.
    saving_fine: float  # The same on the fine scale.
    saving_finest: float  # The same on the finest scale.
    promise: float  # How far the LP would then be below that of the best plan.
    promise_finest: float  # The same on the finest scale.
    behind_top: float  # How far its saving is behind the largest on offer.
    synergy: float  # What a swap saves beyond its add and its drop.
    profit_change: float  # The entering site's profit less the leaving site's.
    room_change: float  # The change in capacity.
    slack: float  # The spare capacity after it, in meters for each AP.
    spare_aps: float  # The same in APs.
    slack_nearby: float  # The spare capacity after it within reach of the leaving site's meters.
    overlap: float  # The share of the leaving site's demand that the entering site reaches.
    rest_fits: float  # The spare capacity within reach of the leaving site, less the other demand.
    least_slack: float  # The least that it is known to leave for any group of meters.
    reverses: float  # 1 if it takes back the last move.
    tried: float  # How often its open set has been visited in this window.


class SiteColumns(NamedTuple):
    """The columns of the site that closes, and of the one that opens. They are 0 for no site."""

    load: float  # Its share of its capacity in the LP, from −1 for empty to 1 for full.
    price: float  # Of its whole capacity in the LP.
    opening_cost: float  # Against the mean of the window's APs.
    capacity: float  # Against the mean of the window's APs.
    flip_saving: float  # The estimated saving of opening or closing it alone.
    last_shift: float  # How much the last move has changed that saving.
    best_shift: float  # How much it has changed since the best plan.
    just_flipped: float  # 1 if it has just been flipped. It falls with every step.
    past_flips: float  # How often it has been flipped, for each earlier window that it was in.
    in_best: float  # 1 if it is in the best plan, or else −1.
    openness: float  # How far the Lagrangian relaxation opens it, from −1 to 1.
    profit: float  # What it earns there above its opening cost.
    failures: float  # How many moves that close it have been refused in this window.
    past_failures: float  # The same in earlier windows, against its flips there.


class StateColumns(NamedTuple):
    """The columns of `state`."""

    steps_left: float  # In this window, from 1 at its start to −1 at its end.
    stalled: float  # The steps since the window's best plan was found.
    improved: float  # 1 if this window has given a better plan.
    above_best: float  # How far the LP is above that of the best plan.
    above_best_coarse: float  # The same on the usual scale.
    strayed: float  # In how many sites the open set differs from the best plan.
    more_aps: float  # How many more APs it has than the best plan.
    accepted: float  # 1 if the last move was made.
    packed_in_vain: float  # 1 if the last set was packed, and gave no better plan.
    top_saving: float  # The largest estimated saving on offer.
    slack: float  # The spare capacity, in meters for each AP.
    spare_aps: float  # The same in APs.
    surplus_aps: float  # How many more APs the window has than the Lagrangian relaxation opens.
    opening_share: float  # The opening costs' share of the LP's cost.
    room_share: float  # The share of the cost that the relaxation puts down to capacity.
    loss: float  # How far the best plan is above its LP.
    aps: float  # Their number in the window.
    meters_per_ap: float  # In the window.
    gap: float  # Of the whole instance's best plan to the bound.
    fruitful: float  # The share of the latest windows that gave a better plan.


# The names of the columns of `moves`, in `APSearch-v1`.
MOVE_FEATURES = (
    *MoveColumns._fields,
    *(f"leaving_{name}" for name in SiteColumns._fields),
    *(f"entering_{name}" for name in SiteColumns._fields),
)
# The names of the columns of `state`, in `APSearch-v1`.
STATE_FEATURES = StateColumns._fields
SITE_COLUMNS = len(SiteColumns._fields)
_LEAVING, _ENTERING = MOVE_FEATURES.index("leaving_load"), MOVE_FEATURES.index("entering_load")
_FINE, _FINEST = 0.05, 0.005


class _Scales(NamedTuple):
    """What the columns of one state are measured against."""

    aps: float  # The open sites, without the border.
    unit: float  # The best plan's cost for each of those.
    mean_opening_cost: float
    mean_room: float
    slack: float  # The open capacity that the demand leaves.
    mean_demand: float
    top_saving: float


@subroutine
def describe(problem: Problem, search: Search) -> None:
    """Write `moves` and `state`. The moves must be on offer already."""
    window, seen = search.window, search.seen
    scales = _measure(problem, window, seen.action_mask)
    write_features(seen.state, 0, _state_columns(problem, search, scales))
    for site in range(len(problem.capacity)):
        write_features(window.site_columns[site], 0, _site_columns(problem, search, scales, site))

    for action in range(len(window.offers)):
        move, row = window.offers[action], seen.moves[action]
        for column in range(len(MOVE_FEATURES)):
            row[column] = 0.0
        if move.leaving == NONE and move.entering == NONE:
            continue
        write_features(row, 0, _move_columns(problem, search, scales, move))
        if move.leaving != NONE:
            copy_columns(row, _LEAVING, window.site_columns[move.leaving], SITE_COLUMNS)
        if move.entering != NONE:
            copy_columns(row, _ENTERING, window.site_columns[move.entering], SITE_COLUMNS)


@subroutine
def _measure(problem: Problem, window: Window, legal: np.ndarray) -> _Scales:
    demand = window.work.flow.totals.demand
    aps = opening_cost = own_room = all_room = 0.0
    for site in range(len(problem.capacity)):
        if not window.work.open_mask[site]:
            continue
        all_room += room_of(problem, window, site)
        if not window.sites[site].border:
            aps += 1
            opening_cost += problem.opening_cost[site]
            own_room += room_of(problem, window, site)
    top_saving = -1e300
    for action in range(len(legal)):
        if legal[action]:
            top_saving = max(top_saving, window.offers[action].saving)
    aps = max(aps, 1.0)
    return _Scales(
        aps=aps,
        unit=max(window.status.best_cost / aps, 1e-200),
        mean_opening_cost=opening_cost / aps,
        mean_room=max(own_room / aps, 1e-200),
        slack=all_room - demand,
        mean_demand=max(demand / len(problem.demand), 1e-200),
        top_saving=top_saving,
    )


@subroutine
def _state_columns(problem: Problem, search: Search, scales: _Scales) -> StateColumns:
    window, status, progress = search.window, search.window.status, search.incumbent.progress
    strayed = more_aps = surplus = 0.0
    for number in range(len(problem.capacity)):
        site, is_open = window.sites[number], window.work.open_mask[number]
        if site.border:
            continue
        if is_open != site.in_best:
            strayed += 1
            more_aps += 1 if is_open else -1
        surplus += (1 if is_open else 0) - search.incumbent.sites[site.index].openness
    above_best, unit = status.lp_cost - status.best_lp_cost, scales.unit
    room_worth = status.room_value * window.work.flow.totals.demand
    return StateColumns(
        steps_left=1 - 2 * status.steps / status.length,
        stalled=squash(status.steps - status.best_step, 8.0),
        improved=_flag(status.best_cost < status.first_cost),
        above_best=squash(above_best, _FINE * unit),
        above_best_coarse=squash(above_best, 0.5 * unit),
        strayed=squash(strayed, 4.0),
        more_aps=squash(more_aps, 1.0),
        accepted=_flag(progress.accepted),
        packed_in_vain=_flag(status.packed_in_vain),
        top_saving=squash(scales.top_saving, _FINE * unit),
        slack=_in_meters_per_ap(scales.slack, scales),
        spare_aps=squash(scales.slack, scales.mean_room),
        surplus_aps=squash(surplus, 3.0),
        opening_share=min(scales.mean_opening_cost * scales.aps / (status.lp_cost + 1e-200), 1.0),
        room_share=squash(room_worth, 0.5 * unit * scales.aps),
        loss=squash(status.best_cost - status.best_lp_cost, _FINE * unit),
        aps=2 * squash(scales.aps, 14.0) - 1,
        meters_per_ap=2 * squash(len(problem.demand) / scales.aps, 12.0) - 1,
        gap=squash(1 - progress.bound / max(progress.best_cost, 1e-200), 0.02),
        fruitful=search.incumbent.progress.fruitful,
    )


@subroutine
def _site_columns(problem: Problem, search: Search, scales: _Scales, number: int) -> SiteColumns:
    window, unit = search.window, scales.unit
    site, room = window.sites[number], room_of(problem, window, number)
    whole, estimate = search.incumbent.sites[site.index], window.work.savings.sites[number]
    if window.work.open_mask[number]:
        in_lp = window.work.flow.sites[number]
        load, price = 2 * min(in_lp.flow / max(room, 1e-200), 1.0) - 1, in_lp.price
    else:
        load, price = 0.0, estimate.entry_price
    age = window.status.steps - site.flipped_at if site.flips else np.inf
    return SiteColumns(
        load=load,
        price=squash(price * room, 0.5 * unit),
        opening_cost=squash(problem.opening_cost[number] - scales.mean_opening_cost, 0.1 * unit),
        capacity=squash(room - scales.mean_room, 0.2 * scales.mean_room),
        flip_saving=squash(estimate.saving, 0.2 * unit),
        last_shift=squash(estimate.saving - site.last_saving, _FINE * unit),
        best_shift=squash(estimate.saving - site.best_saving, _FINE * unit),
        just_flipped=3 / (3 + age),
        past_flips=squash(whole.flips, whole.windows + 1),
        in_best=2 * _flag(site.in_best) - 1,
        openness=2 * np.sqrt(whole.openness) - 1,
        profit=squash(whole.profit, _FINE * unit),
        failures=squash(np.float64(site.failures), 2.0),
        past_failures=squash(whole.failures, 0.3 * whole.flips + 1),
    )


@subroutine
def _move_columns(
    problem: Problem, search: Search, scales: _Scales, move: Candidate
) -> MoveColumns:
    window, unit, saving = search.window, scales.unit, move.saving
    leaving, entering, work = move.leaving, move.entering, search.window.work
    room_gained = room_of(problem, window, entering)
    room_change = room_gained - room_of(problem, window, leaving)
    slack = nearby = scales.slack + room_change
    synergy, profit_change, overlap, rest_fits = saving, 0.0, 0.0, slack
    if entering != NONE:
        synergy -= work.savings.sites[entering].saving
        profit_change += search.incumbent.sites[window.sites[entering].index].profit
    if leaving != NONE:
        site, demand = window.sites[leaving], work.flow.sites[leaving].flow
        synergy -= work.savings.sites[leaving].saving
        profit_change -= search.incumbent.sites[site.index].profit
        taken_over = _demand_in_reach(window, leaving, entering)
        overlap = min(taken_over / max(demand, 1e-200), 1.0)
        rest_fits = site.room_nearby - (demand - taken_over)
        nearby = site.room_nearby - demand
        if entering != NONE and site_sets.has(window.near, leaving, entering):
            nearby += room_gained
    reverses = leaving == window.status.last_entering and entering == window.status.last_leaving
    is_swap = leaving != NONE and entering != NONE
    promise = window.status.best_lp_cost - (window.status.lp_cost - saving)
    return MoveColumns(
        opens=_flag(leaving == NONE),
        closes=_flag(entering == NONE),
        swaps=_flag(is_swap),
        saving=squash(saving, 0.5 * unit),
        saving_fine=squash(saving, _FINE * unit),
        saving_finest=squash(saving, _FINEST * unit),
        promise=squash(promise, _FINE * unit),
        promise_finest=squash(promise, _FINEST * unit),
        behind_top=squash(scales.top_saving - saving, _FINE * unit),
        synergy=squash(synergy, _FINE * unit),
        profit_change=squash(profit_change, _FINE * unit),
        room_change=squash(room_change, 0.2 * scales.mean_room),
        slack=_in_meters_per_ap(slack, scales),
        spare_aps=squash(slack, scales.mean_room),
        slack_nearby=squash(nearby, 0.2 * scales.mean_room),
        overlap=overlap,
        rest_fits=squash(rest_fits, 2 * scales.mean_demand),
        least_slack=squash(min(move.slack, slack), 2 * scales.mean_demand),
        reverses=_flag(reverses),
        tried=squash(np.float64(window.visits[place_of_set(window, leaving, entering)]), 1.0),
    )


@subroutine
def _demand_in_reach(window: Window, site: int, other: int) -> float:
    """How much of an open site's demand in the LP has a link to the `other`, which may be NONE."""
    flow, demand = window.work.flow, 0.0
    share = flow.sites[site].first_share
    while other != NONE and share != NONE:
        if site_sets.has(window.reach, flow.shares[share].meter, other):
            demand += flow.shares[share].amount
        share = flow.shares[share].next_at_site
    return demand


@subroutine
def _in_meters_per_ap(slack: float, scales: _Scales) -> float:
    """A fifth of a meter for each AP counts as a middling slack."""
    return squash(slack, 0.2 * scales.aps * scales.mean_demand)


@subroutine
def _flag(condition: bool) -> float:
    """numba takes no conditional expression in a call with many keywords."""
    return 1.0 if condition else 0.0
