"""The array `moves`: a row of features for each action. `APSearchEnv` describes the columns.

Every column lies within ±1, and none depends on the units or grows with the size of the instance.
"""

from typing import Any

import numpy as np

from apenv.env import features as shared
from apenv.env.features import Observed, squash, unsquash
from apenv.env.search import features as own
from apenv.env.search_v0.state import Searches, Terms
from apenv.env.simulator import problem_of
from apenv.evaluation.state import LP_COST, NONE, Problem, Workspace
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import row_of

_OF_THE_MOVE = """opens closes swaps saving saving_fine saving_finest promise promise_finest
lp_promise behind_top slack spare_sites room_change tried surplus_sites closable"""
_OF_A_SITE = """load price opening_cost capacity link_cost flip_saving just_flipped lately_flipped
flips in_best openness profit stirred"""
_OF_THE_STATE = """time_left stalled above_best strayed slack opening_share rounding_loss size
gap gap_finest top_saving accepted closable fewer_fit"""
MOVE_FEATURES = (
    *_OF_THE_MOVE.split(),
    *(f"{side}_{name}" for side in ("leaving", "entering") for name in _OF_A_SITE.split()),
    *(f"state_{name}" for name in _OF_THE_STATE.split()),
)
# Where each group of columns begins. Those from `STATE` on are the same in every legal row.
LEAVING, ENTERING, STATE = map(
    MOVE_FEATURES.index, ("leaving_load", "entering_load", "state_time_left")
)
# The savings that matter near an optimum are tiny, so they are shown on finer scales too.
_FINE, _FINEST = 0.05, 0.005


def scratch_for(sites: int) -> np.ndarray:
    """A row for each site's columns, and a last one for the state's."""
    return np.zeros((sites + 1, max(ENTERING - LEAVING, len(MOVE_FEATURES) - STATE)), np.float32)


@subroutine
def place_of_set(work: Workspace, tries: np.ndarray, first: int, second: int) -> Any:
    """Where `tries` counts the open set after flipping these sites. Two sets may share a place."""
    key = _key(first) ^ _key(second)
    for site in range(len(work.open_mask)):
        key ^= _key(site) * np.uint64(work.open_mask[site])
    return key & np.uint64(len(tries) - 1)


@subroutine
def _key(site: int) -> Any:
    mixed = np.uint64(site + 1) * np.uint64(0x9E3779B97F4A7C15) * np.uint64(site != NONE)
    return (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(32)


@kernel
def describe_rows(
    problems: Problem,
    works: Workspace,
    searches: Searches,
    terms: Terms,
    views: Observed,
    scratch: np.ndarray,
    start: int,
    moves: np.ndarray,
) -> None:
    """Write the legal actions' rows, for the environments from `start` on."""
    for env in range(start, start + len(moves)):
        search, work, view = row_of(searches, env), row_of(works, env), row_of(views, env)
        problem, rows = problem_of(problems, env, search.episodes), moves[env - start]
        if search.episodes.sites:
            _describe(problem, work, search, row_of(terms, env), view, scratch, rows)


@subroutine
def _describe(
    problem: Problem,
    work: Workspace,
    search: Searches,
    terms: Terms,
    view: Observed,
    scratch: np.ndarray,
    rows: np.ndarray,
) -> None:
    episode, (padded, width), demand = search.episodes, view.swaps.shape, work.ledger[0].demand
    count = room = surplus = 0.0
    top, smallest, next_smallest = -1.0, demand, demand
    for site in range(episode.sites):
        count += work.open_mask[site]
        room += work.open_mask[site] * _room(problem, work, site)
        if work.open_mask[site]:
            next_smallest = min(next_smallest, max(smallest, _room(problem, work, site)))
            smallest = min(smallest, _room(problem, work, site))
        surplus += work.open_mask[site] - terms.openness[site]
        top = max(top, view.sites[site, shared.FLIP], view.sites[site, shared.SWAP])
    unit, top = max(episode.cost / count, 1e-200), unsquash(top)
    above = (episode.cost - episode.best_cost) / unit
    lp_above = (work.totals[1, LP_COST] - episode.best_cost) / unit
    mean_room, little_slack = max(room / count, 1e-200), 0.3 * count * demand / episode.meters
    little_slack += 1e-200
    _describe_sites(problem, work, search, terms, view, count, mean_room, scratch)

    state, summary = scratch[-1], view.summary
    gap = (episode.best_cost - terms.rules.bound) / max(episode.best_cost, 1e-200)
    state[0], state[1] = 2 * summary[own.TIME_LEFT] - 1, summary[own.STALLED]
    state[2], state[3] = squash(above, _FINE), summary[own.STRAYED]
    state[4], state[5] = squash(room - demand, little_slack), summary[shared.OPENING_SHARE]
    state[6], state[7] = squash(above - lp_above, _FINE), 2 * squash(count, 20.0) - 1
    state[8], state[9] = squash(gap, 0.02), squash(gap, 0.002)
    state[10], state[11] = squash(top, _FINE), episode.accepted
    state[12] = squash(room - demand - smallest, _FINE * mean_room)
    state[13] = squash(terms.most_room[int(count) - 1] - demand, _FINE * mean_room)

    here = place_of_set(work, search.tries, NONE, NONE)
    for action in range(len(rows)):
        if not view.action_mask[action]:
            continue
        leaving = entering = NONE
        if action < 2 * padded:
            leaving, entering = (NONE, action) if action < padded else (action - padded, NONE)
            estimate = view.sites[action % padded, shared.FLIP]
        else:
            leaving, rank = divmod(action - 2 * padded, width)
            entering, estimate = int(view.neighbors[leaving, rank]), view.swaps[leaving, rank]
        row, saving, change = rows[action], unsquash(estimate), 0.0
        for column in range(len(row) - STATE):
            row[STATE + column] = state[column]
        for site, first, sign in ((leaving, LEAVING, -1), (entering, ENTERING, 1)):
            if site != NONE:
                change += sign * _room(problem, work, site)
                for column in range(ENTERING - LEAVING):
                    row[first + column] = scratch[site, column]
        row[0], row[1], row[2] = leaving == NONE, entering == NONE, action >= 2 * padded
        row[3], row[4], row[5] = estimate, squash(saving, _FINE), squash(saving, _FINEST)
        row[6], row[7] = squash(saving - above, _FINE), squash(saving - above, _FINEST)
        row[8], row[9] = squash(saving - lp_above, _FINE), squash(top - saving, _FINE)
        spare = room + change - demand
        row[10], row[11] = squash(spare, little_slack), squash(spare, mean_room)
        row[12] = squash(change, 0.1 * mean_room)
        place = (here ^ _key(leaving) ^ _key(entering)) & np.uint64(len(search.tries) - 1)
        row[13] = squash(float(search.tries[place]), 1.0)
        row[14] = squash(surplus + row[0] - row[1], 1.0)
        least = next_smallest if _room(problem, work, leaving) == smallest else smallest
        least = min(least, _room(problem, work, entering)) if entering != NONE else least
        row[15] = squash(spare - least, _FINE * mean_room)


@subroutine
def _describe_sites(
    problem: Problem,
    work: Workspace,
    search: Searches,
    terms: Terms,
    view: Observed,
    count: float,
    mean_room: float,
    scratch: np.ndarray,
) -> None:
    episode = search.episodes
    unit, opening, flips = max(episode.cost / count, 1e-200), 0.0, 0.0
    for site in range(episode.sites):
        opening += work.open_mask[site] * problem.opening_cost[site] / count
        flips += search.past[site].flips / episode.sites
    for site in range(episode.sites):
        row, seen, past = scratch[site], view.sites[site], search.past[site]
        is_open, room = work.open_mask[site], _room(problem, work, site)
        price = work.sites[site].price if is_open else work.margins[site].price
        age = episode.steps - past.flipped_at if past.flips else np.inf
        row[0], row[1] = (2 * seen[shared.LOAD] - 1) * is_open, squash(price * room, 0.5 * unit)
        row[2] = squash(problem.opening_cost[site] - opening, 0.1 * unit)
        row[3] = squash(room - mean_room, 0.1 * mean_room)
        row[4] = squash(work.sites[site].link_cost - (unit - opening), 0.3 * unit) * is_open
        row[5] = squash(unsquash(seen[shared.FLIP]), 2 * _FINE)
        row[6], row[7] = 2 / (2 + age), count / (count + age)
        row[8], row[9] = squash(past.flips - flips, 4.0), 2.0 * past.in_best - 1
        row[10] = 2 * np.sqrt(terms.openness[site]) - 1
        row[11] = squash(terms.profit[site], _FINE * unit)
        row[12] = 1 / (1 + episode.steps - past.stirred_at)


@subroutine
def _room(problem: Problem, work: Workspace, site: int) -> float:
    padding = site >= len(problem.capacity)
    return 0.0 if padding else min(problem.capacity[site], work.ledger[0].demand)
