"""One compiled step of any number of `APPlanning-v0` environments."""

import numpy as np

from apenv.env.features import Observed, describe_plan
from apenv.env.planning.features import describe_moves
from apenv.env.planning.state import EnvStates
from apenv.env.simulator import REFRESH, SKIP, problem_of
from apenv.evaluation.savings import refresh_savings
from apenv.evaluation.settle import AFRESH, settle
from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import kernel
from apenv.kernels.structs import row_of


@kernel
def advance(
    problems: Problem,
    states: EnvStates,
    views: Observed,
    work: Workspace,
    start: int,
    stop: int,
) -> None:
    """Apply the `action` of each episode from `start` to `stop`, and update what its agent sees."""
    padded, width = states.neighbors.shape[1:]
    for env in range(start, stop):
        episode, open_mask = states.episodes[env], states.open_mask[env]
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
            second = states.neighbors[env, first, rank]
        elif legal:
            first = (action - 1) % padded
        for site in (first, second):
            if site >= 0:
                open_mask[site] = not open_mask[site]

        problem, view = problem_of(problems, env, episode), row_of(views, env)
        for site in range(sites):
            work.open_mask[site] = open_mask[site]
        lp_cost, cost, episode.accepted = settle(problem, work, AFRESH, 0, np.inf, 0, 0, None)
        if not episode.accepted:
            for site in (first, second):
                if site >= 0:
                    open_mask[site] = not open_mask[site]
            continue

        if legal:
            episode.reward = (episode.cost - cost) / episode.reward_scale
        episode.cost = cost
        for meter in range(meters):
            states.assignment[env, meter] = work.meters[meter].site
        refresh_savings(problem, work, True)
        unit = describe_plan(problem, work, lp_cost, cost, view)
        describe_moves(problem, work, states.neighbors[env], unit, view)
