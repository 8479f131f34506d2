"""One compiled step of any number of environments."""

from typing import Any, NamedTuple

import numpy as np

from apenv.env.features import View, describe_moves, describe_plan
from apenv.evaluation.jit import Record, kernel
from apenv.evaluation.pricing import price_open_set
from apenv.evaluation.savings import bound_savings
from apenv.evaluation.state import Problem, Workspace
from apenv.problem.arrays import Floats, Ints, Mask

# Values of `action` beside the agent's: one that is not legal, one that prices the open set as it
# is, and one that leaves the environment alone.
ILLEGAL, REFRESH, SKIP = -1, -2, -3

EPISODE = np.dtype(
    [(name, "f8") for name in ("cost", "reward", "reward_scale")]
    + [(name, "i8") for name in ("sites", "meters", "action", "steps", "max_steps")]
    + [(name, "?") for name in ("accepted", "terminated", "truncated")],
    align=True,
)


class Worlds(NamedTuple):
    """The state of every environment, padded to one size. The first axis is the environment."""

    episodes: Record
    open_mask: Mask
    assignment: Ints
    neighbors: Ints


@kernel
def advance(
    problems: Problem,
    worlds: Worlds,
    views: View,
    work: Workspace,
    savings: Floats,
    start: int,
    stop: int,
) -> None:
    """Apply the `action` of each episode from `start` to `stop`, and update what its agent sees."""
    padded, width = worlds.neighbors.shape[1:]
    for env in range(start, stop):
        episode, open_mask = worlds.episodes[env], worlds.open_mask[env]
        action, sites, meters = episode.action, episode.sites, episode.meters
        if action == SKIP:
            continue
        episode.steps += action != REFRESH
        episode.reward = 0.0
        episode.accepted = episode.terminated = action == 0
        episode.truncated = action != REFRESH and episode.steps >= episode.max_steps
        legal = 0 < action < views.action_mask.shape[1] and views.action_mask[env, action] != 0
        if not legal and action != REFRESH:
            continue

        first = second = -1
        if action > 2 * padded:
            first, rank = divmod(action - 1 - 2 * padded, width)
            second = worlds.neighbors[env, first, rank]
        elif legal:
            first = (action - 1) % padded
        for site in (first, second):
            if site >= 0:
                open_mask[site] = not open_mask[site]

        problem = Problem(
            problems.link_cost[env],
            problems.opening_cost[env, :sites],
            problems.capacity[env, :sites],
            problems.demand[env, :meters],
        )
        no_polish: Any = np.int64(0)  # Not a literal, which would compile the kernel once more.
        lp_cost, cost, episode.accepted = price_open_set(
            problem, work, open_mask, np.inf, no_polish, no_polish
        )
        if not episode.accepted:
            for site in (first, second):
                if site >= 0:
                    open_mask[site] = not open_mask[site]
            continue

        if legal:
            episode.reward = (episode.cost - cost) / episode.reward_scale
        episode.cost = cost
        for meter in range(meters):
            worlds.assignment[env, meter] = work.assignment[meter]
        view = View(
            views.sites[env],
            views.swaps[env],
            views.neighbors[env],
            views.summary[env],
            views.action_mask[env],
        )
        flip, swap = savings[0], savings[1:]
        bound_savings(problem, work, open_mask, flip, swap)
        unit = describe_plan(problem, work, open_mask, lp_cost, cost, view)
        describe_moves(sites, open_mask, worlds.neighbors[env], flip, swap, unit, view)
