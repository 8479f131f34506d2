"""What the agent of `APSearch-v0` sees. The reference describes each feature."""

import numpy as np

from apenv.env import features as planning
from apenv.env.features import FLIP, Observed, describe_plan, squash, squash_saving
from apenv.env.search_v0.state import Search
from apenv.env.search_v0.swaps import describe_swaps
from apenv.env.simulator import Episode
from apenv.evaluation.savings import flip_saving
from apenv.evaluation.state.problem import Problem
from apenv.kernels.jit import subroutine

SITE_FEATURES = (*planning.SITE_FEATURES, "age", "flips", "in_best")
# The place of a column in `sites`, in `APSearch-v0`.
AGE, FLIPS, IN_BEST = range(len(planning.SITE_FEATURES), len(SITE_FEATURES))
SUMMARY_FEATURES = (*planning.SUMMARY_FEATURES, "above_best", "time_left", "stalled", "strayed")
# The place of a column in `summary`, in `APSearch-v0`.
ABOVE_BEST, TIME_LEFT, STALLED, STRAYED = range(
    len(planning.SUMMARY_FEATURES), len(SUMMARY_FEATURES)
)
# Counts are shown as n / (n + this).
COUNT_SCALE = 8.0


@subroutine
def describe_state(
    problem: Problem, search: Search, episode: Episode, lp_cost: float, view: Observed
) -> None:
    """Write all that only a move can change. The savings must be up to date."""
    work, strayed = search.work, 0
    unit = describe_plan(problem, work, lp_cost, episode.cost, view)
    may_open, may_close = view.action_mask, view.action_mask[len(view.sites) :]
    for site in range(len(problem.capacity)):
        row, history, is_open = view.sites[site], search.history[site], work.open_mask[site]
        saving = flip_saving(problem, work, site)
        may_open[site] = not is_open
        may_close[site] = is_open and saving > -np.inf
        row[FLIP] = squash_saving(saving, unit)
        row[FLIPS] = squash(history.flips, COUNT_SCALE)
        row[IN_BEST] = history.in_best
        if history.in_best != is_open:
            strayed += 1
    describe_swaps(problem, search, unit, view)
    view.summary[ABOVE_BEST] = squash(max(episode.cost - episode.best_cost, 0.0), unit)
    view.summary[STRAYED] = squash(strayed, COUNT_SCALE)


@subroutine
def describe_time(problem: Problem, search: Search, episode: Episode, view: Observed) -> None:
    """Write what every step changes."""
    for site in range(len(problem.capacity)):
        history = search.history[site]
        age = squash(episode.steps - history.flipped_at, COUNT_SCALE)
        view.sites[site, AGE] = age if history.flips else 1.0
    view.summary[TIME_LEFT] = max(1 - episode.steps / episode.max_steps, 0.0)
    view.summary[STALLED] = min((episode.steps - episode.best_step) / episode.max_steps, 1.0)
