"""What the agent of `APSearch-v0` sees. docs/search-environment.md describes each feature."""

import numpy as np

from apenv.env import features as planning
from apenv.env.features import FLIP, Observed, describe_plan, squash
from apenv.env.search_v0.swaps import describe_swaps
from apenv.evaluation.savings import flip_saving
from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct

SITE_FEATURES = (*planning.SITE_FEATURES, "age", "flips", "in_best")
AGE, FLIPS, IN_BEST = range(len(planning.SITE_FEATURES), len(SITE_FEATURES))
SUMMARY_FEATURES = (*planning.SUMMARY_FEATURES, "above_best", "time_left", "stalled", "strayed")
ABOVE_BEST, TIME_LEFT, STALLED, STRAYED = range(
    len(planning.SUMMARY_FEATURES), len(SUMMARY_FEATURES)
)
# Counts are shown as n / (n + this).
COUNT_SCALE = 8.0


@subroutine
def describe_state(
    problem: Problem,
    work: Workspace,
    past: Struct,
    offers: Struct,
    episode: Struct,
    lp_cost: float,
    view: Observed,
) -> None:
    """Write all that only a move can change. The savings must be up to date."""
    unit = describe_plan(problem, work, lp_cost, episode.cost, view)
    strayed = 0
    for site in range(len(problem.capacity)):
        row, is_open = view.sites[site], work.open_mask[site]
        saving = flip_saving(problem, work, site)
        view.action_mask[site] = not is_open
        view.action_mask[len(past) + site] = is_open and saving > -np.inf
        row[FLIP] = squash(max(saving, -1e100 * unit), unit)
        row[FLIPS], row[IN_BEST] = squash(past[site].flips, COUNT_SCALE), past[site].in_best
        strayed += past[site].in_best != is_open
    describe_swaps(problem, work, past, offers, unit, view)
    view.summary[ABOVE_BEST] = squash(max(episode.cost - episode.best_cost, 0.0), unit)
    view.summary[STRAYED] = squash(strayed, COUNT_SCALE)


@subroutine
def describe_time(past: Struct, episode: Struct, view: Observed) -> None:
    """Write what every step changes."""
    for site in range(episode.sites):
        age = squash(episode.steps - past[site].flipped_at, COUNT_SCALE)
        view.sites[site, AGE] = age if past[site].flips else 1.0
    view.summary[TIME_LEFT] = max(1 - episode.steps / episode.max_steps, 0.0)
    view.summary[STALLED] = min((episode.steps - episode.best_step) / episode.max_steps, 1.0)
