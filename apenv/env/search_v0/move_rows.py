"""The array `moves`: a row of features for each action.

Every column lies within ±1, and none depends on the units or grows with the size of the instance.
Money is measured in the cost per open site.
"""

from typing import Any, NamedTuple

import numpy as np

from apenv.env.features import (
    FLIP,
    LOAD,
    OPENING_SHARE,
    SWAP,
    Observed,
    copy_columns,
    squash,
    unsquash,
    write_features,
)
from apenv.env.search_v0.features import STALLED, STRAYED, TIME_LEFT
from apenv.env.search_v0.state import Search
from apenv.env.simulator import Episode
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import ALL_SITES, Workspace
from apenv.kernels.bundles import Bundles
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import ArrayOf


class _MoveColumns(NamedTuple):
    opens: float  # 1 for an add.
    closes: float  # 1 for a drop.
    swaps: float  # 1 for a swap.
    saving: float  # Its estimated saving.
    saving_fine: float  # The same on a scale 20 times smaller.
    saving_finest: float  # And 200 times smaller.
    promise: float  # How far the plan would then be below the best cost.
    promise_finest: float  # The same on a scale 200 times smaller.
    lp_promise: float  # How far the LP would be.
    behind_top: float  # How far its saving is behind the largest.
    slack: float  # The spare capacity after it, in meters for each AP.
    spare_sites: float  # The same in APs.
    room_change: float  # The change in capacity.
    tried: float  # How often its open set has been tried in this episode.
    surplus_sites: float  # How many more APs that set has than the bound's relaxation.
    closable: float  # The capacity that would be spare without that set's smallest AP.


class _SiteColumns(NamedTuple):
    load: float  # Over its capacity; 0 if it is closed.
    price: float  # Of its whole capacity.
    opening_cost: float  # Against the open sites' mean.
    capacity: float  # Likewise.
    link_cost: float  # Likewise; 0 if it is closed.
    flip_saving: float  # Of opening or closing it alone.
    just_flipped: float  # Falls within a few steps of its last flip.
    lately_flipped: float  # Falls within about as many steps as there are APs.
    flips: float  # Against the mean of all sites.
    in_best: float  # 1 if it is open in the best set, or else −1.
    openness: float  # In the bound's relaxation.
    profit: float  # Likewise.
    stirred: float  # How lately its saving changed.


class _StateColumns(NamedTuple):
    time_left: float  # The share of the steps that is left.
    stalled: float  # The steps since the best, as a share of all.
    above_best: float  # How far the cost is above the best.
    strayed: float  # In how many sites the set differs from the best.
    slack: float  # The spare capacity, in meters for each AP.
    opening_share: float  # The opening costs' share of the cost.
    rounding_loss: float  # How far the cost is above the LP's.
    size: float  # The number of APs.
    gap: float  # Of the best cost to the bound.
    gap_finest: float  # The same on a scale 200 times smaller.
    top_saving: float  # The largest estimated saving.
    accepted: float  # 1 if the last move was.
    closable: float  # The capacity that would be spare without the smallest AP.
    fewer_fit: float  # Positive if any set of one AP fewer could hold the demand.


# The names of the columns of `moves`.
MOVE_FEATURES = (
    *_MoveColumns._fields,
    *(f"leaving_{name}" for name in _SiteColumns._fields),
    *(f"entering_{name}" for name in _SiteColumns._fields),
    *(f"state_{name}" for name in _StateColumns._fields),
)
# Where each group of columns begins. Those from `STATE` on are the same in every legal row.
LEAVING, ENTERING, STATE = map(
    MOVE_FEATURES.index, ("leaving_load", "entering_load", "state_time_left")
)
_SITE_COLUMNS, _STATE_COLUMNS = len(_SiteColumns._fields), len(_StateColumns._fields)
# The savings that matter near an optimum are tiny, so they are shown on finer scales too.
_FINE, _FINEST = 0.05, 0.005


class _Survey(NamedTuple):
    """What the columns of one state are measured against."""

    n_open: float
    room: float  # The open capacity.
    mean_room: float
    little_slack: float  # A spare capacity that counts as small.
    smallest: float  # The least capacity of an open site.
    next_smallest: float
    surplus: float  # How many more sites are open than in the bound's relaxation.
    unit: float  # The cost per open site, in which the next three are measured.
    top_saving: float
    above_best: float  # Of the plan's cost.
    lp_above_best: float


def scratch_for(sites: int) -> np.ndarray:
    """A row for each site's columns, and a last one for the state's."""
    return np.zeros((sites + 1, max(_SITE_COLUMNS, _STATE_COLUMNS)), np.float32)


@subroutine
def hash_of_set(work: Workspace) -> Any:
    """The Zobrist hash of the open set: the exclusive or of its sites' keys."""
    key = np.uint64(0)
    for site in range(len(work.open_mask)):
        if work.open_mask[site]:
            key ^= _key(site)
    return key


@subroutine
def place_of_set(search: Search, key: Any, first: int, second: int) -> Any:
    """Where `tries` counts the set of this hash with two sites flipped. Sets may share a place."""
    return (key ^ _key(first) ^ _key(second)) & np.uint64(len(search.tries) - 1)


@subroutine
def _key(site: int) -> Any:
    """Bits that look random, by a shortened SplitMix64."""
    if site == NONE:
        return np.uint64(0)
    mixed = np.uint64(site + 1) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(32)


@kernel
def describe_rows(
    problems: Bundles[Problem],
    episodes: ArrayOf[Episode],
    searches: Bundles[Search],
    views: Bundles[Observed],
    scratch: np.ndarray,
    start: int,
    moves: np.ndarray,
) -> None:
    """Write the legal actions' rows, for the environments from `start` on."""
    for env in range(start, start + len(moves)):
        problem, episode, search, view = problems[env], episodes[env], searches[env], views[env]
        if episode.meters == 0:  # It has not been reset yet.
            continue
        survey = _survey(problem, episode, search, view)
        _describe_sites(problem, episode, search, view, survey, scratch)
        write_features(scratch[-1], 0, _state_columns(episode, search, view, survey))
        _describe_moves(problem, search, view, survey, scratch, moves[env - start])


@subroutine
def _survey(problem: Problem, episode: Episode, search: Search, view: Observed) -> _Survey:
    work, demand = search.work, search.work.flow.totals.demand
    n_open = room = surplus = 0.0
    top, smallest, next_smallest = -1.0, demand, demand
    for site in range(len(problem.capacity)):
        if work.open_mask[site]:
            own_room = _room(problem, work, site)
            n_open += 1
            room += own_room
            next_smallest = min(next_smallest, max(smallest, own_room))
            smallest = min(smallest, own_room)
            surplus += 1 - search.terms.openness[site]
        else:
            surplus -= search.terms.openness[site]
        top = max(top, view.sites[site, FLIP], view.sites[site, SWAP])
    unit = max(episode.cost / n_open, 1e-200)
    return _Survey(
        n_open=n_open,
        room=room,
        mean_room=max(room / n_open, 1e-200),
        little_slack=0.3 * n_open * demand / episode.meters + 1e-200,
        smallest=smallest,
        next_smallest=next_smallest,
        surplus=surplus,
        unit=unit,
        top_saving=unsquash(top),
        above_best=(episode.cost - episode.best_cost) / unit,
        lp_above_best=(work.sums[ALL_SITES].lp_cost - episode.best_cost) / unit,
    )


@subroutine
def _state_columns(
    episode: Episode, search: Search, view: Observed, survey: _Survey
) -> _StateColumns:
    demand, summary = search.work.flow.totals.demand, view.summary
    gap = (episode.best_cost - search.terms.rules.bound) / max(episode.best_cost, 1e-200)
    room_of_fewer = search.terms.most_room[int(survey.n_open) - 1]
    return _StateColumns(
        time_left=2 * np.float64(summary[TIME_LEFT]) - 1,
        stalled=np.float64(summary[STALLED]),
        above_best=squash(survey.above_best, _FINE),
        strayed=np.float64(summary[STRAYED]),
        slack=squash(survey.room - demand, survey.little_slack),
        opening_share=np.float64(summary[OPENING_SHARE]),
        rounding_loss=squash(survey.above_best - survey.lp_above_best, _FINE),
        size=2 * squash(survey.n_open, 20.0) - 1,
        gap=squash(gap, 0.02),
        gap_finest=squash(gap, 0.002),
        top_saving=squash(survey.top_saving, _FINE),
        accepted=1.0 if episode.accepted else 0.0,
        closable=squash(survey.room - demand - survey.smallest, _FINE * survey.mean_room),
        fewer_fit=squash(room_of_fewer - demand, _FINE * survey.mean_room),
    )


@subroutine
def _describe_sites(
    problem: Problem,
    episode: Episode,
    search: Search,
    view: Observed,
    survey: _Survey,
    scratch: np.ndarray,
) -> None:
    work, n_sites, unit = search.work, len(problem.capacity), survey.unit
    mean_opening_cost = mean_flips = 0.0
    for site in range(n_sites):
        if work.open_mask[site]:
            mean_opening_cost += problem.opening_cost[site] / survey.n_open
        mean_flips += search.history[site].flips / n_sites

    for site in range(n_sites):
        seen, history, room = view.sites[site], search.history[site], _room(problem, work, site)
        if work.open_mask[site]:
            load, price = 2.0 * seen[LOAD] - 1, work.flow.sites[site].price
            above_mean = work.plan.sites[site].link_cost - (unit - mean_opening_cost)
        else:
            load, price, above_mean = 0.0, work.savings.sites[site].entry_price, 0.0
        age = episode.steps - history.flipped_at if history.flips else np.inf
        columns = _SiteColumns(
            load=load,
            price=squash(price * room, 0.5 * unit),
            opening_cost=squash(problem.opening_cost[site] - mean_opening_cost, 0.1 * unit),
            capacity=squash(room - survey.mean_room, 0.1 * survey.mean_room),
            link_cost=squash(above_mean, 0.3 * unit),
            flip_saving=squash(unsquash(seen[FLIP]), 2 * _FINE),
            just_flipped=2 / (2 + age),
            lately_flipped=survey.n_open / (survey.n_open + age),
            flips=squash(history.flips - mean_flips, 4.0),
            in_best=1.0 if history.in_best else -1.0,
            openness=2 * np.sqrt(search.terms.openness[site]) - 1,
            profit=squash(search.terms.profit[site], _FINE * unit),
            stirred=1 / (1 + episode.steps - history.stirred_at),
        )
        write_features(scratch[site], 0, columns)


@subroutine
def _describe_moves(
    problem: Problem,
    search: Search,
    view: Observed,
    survey: _Survey,
    scratch: np.ndarray,
    rows: np.ndarray,
) -> None:
    (padded, width), key = view.swaps.shape, hash_of_set(search.work)
    for action in range(len(rows)):
        if not view.action_mask[action]:
            continue
        if action < padded:
            leaving, entering, estimate = NONE, action, view.sites[action, FLIP]
        elif action < 2 * padded:
            leaving, entering, estimate = action - padded, NONE, view.sites[action - padded, FLIP]
        else:
            leaving, rank = divmod(action - 2 * padded, width)
            entering, estimate = int(view.neighbors[leaving, rank]), view.swaps[leaving, rank]

        row = rows[action]
        tries = search.tries[place_of_set(search, key, leaving, entering)]
        columns = _move_columns(problem, search.work, survey, leaving, entering, estimate, tries)
        write_features(row, 0, columns)
        if leaving != NONE:
            copy_columns(row, LEAVING, scratch[leaving], _SITE_COLUMNS)
        if entering != NONE:
            copy_columns(row, ENTERING, scratch[entering], _SITE_COLUMNS)
        copy_columns(row, STATE, scratch[-1], _STATE_COLUMNS)


@subroutine
def _move_columns(
    problem: Problem,
    work: Workspace,
    survey: _Survey,
    leaving: int,
    entering: int,
    estimate: float,
    tries: int,
) -> _MoveColumns:
    saving = unsquash(estimate)
    opens = 1.0 if leaving == NONE else 0.0
    closes = 1.0 if entering == NONE else 0.0
    room_lost, room_gained = _room(problem, work, leaving), _room(problem, work, entering)
    room_change = room_gained - room_lost
    spare = survey.room + room_change - work.flow.totals.demand
    smallest = survey.next_smallest if room_lost == survey.smallest else survey.smallest
    if entering != NONE:
        smallest = min(smallest, room_gained)
    return _MoveColumns(
        opens=opens,
        closes=closes,
        swaps=1.0 - opens - closes,
        saving=np.float64(estimate),
        saving_fine=squash(saving, _FINE),
        saving_finest=squash(saving, _FINEST),
        promise=squash(saving - survey.above_best, _FINE),
        promise_finest=squash(saving - survey.above_best, _FINEST),
        lp_promise=squash(saving - survey.lp_above_best, _FINE),
        behind_top=squash(survey.top_saving - saving, _FINE),
        slack=squash(spare, survey.little_slack),
        spare_sites=squash(spare, survey.mean_room),
        room_change=squash(room_change, 0.1 * survey.mean_room),
        tried=squash(np.float64(tries), 1.0),
        surplus_sites=squash(survey.surplus + opens - closes, 1.0),
        closable=squash(spare - smallest, _FINE * survey.mean_room),
    )


@subroutine
def _room(problem: Problem, work: Workspace, site: int) -> float:
    """A site's useful capacity, or 0 for NONE and for padding."""
    if site >= len(problem.capacity):
        return 0.0
    return min(problem.capacity[site], work.flow.totals.demand)
