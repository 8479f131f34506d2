"""One compiled step of any number of `APPlanning-v0` environments."""

import numpy as np

from apenv.env.features import FLIP, SWAP, Observed, describe_plan, squash, squash_saving
from apenv.env.simulator import SKIP, START, Episode
from apenv.evaluation.pricing import evaluate
from apenv.evaluation.savings import (
    dismiss_rivals,
    find_rivals,
    flip_saving,
    refresh_savings,
    swap_saving,
)
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.bundles import Bundle, Bundles
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import ArrayOf
from apenv.problem.arrays import Ints, Mask
from apenv.problem.links import Indices

_STOP = 0


class Solutions(Bundle):
    """The state of every environment, padded to one size. The first axis is the environment."""

    open_mask: Mask
    assignment: Ints  # Each meter's site.
    neighbors: Indices  # For each site, those that it can be swapped for.


@kernel
def advance(
    problems: Bundles[Problem],
    episodes: ArrayOf[Episode],
    solutions: Solutions,
    views: Bundles[Observed],
    work: Workspace,
    start: int,
    stop: int,
) -> None:
    """Apply the `action` of each episode from `start` to `stop`, and update what its agent sees."""
    for env in range(start, stop):
        episode, view = episodes[env], views[env]
        action = episode.action
        if action == SKIP:
            continue
        starting = action == START
        if not starting:
            episode.steps += 1
        episode.reward = 0.0
        episode.accepted = episode.terminated = action == _STOP
        episode.truncated = not starting and episode.steps >= episode.max_steps
        legal = _STOP < action < len(view.action_mask) and view.action_mask[action] != 0
        if not legal and not starting:
            continue

        problem, open_mask = problems[env], solutions.open_mask[env]
        for site in range(len(problem.capacity)):
            work.open_mask[site] = open_mask[site]
        if legal:
            for site in _flipped_by(action, solutions.neighbors[env]):
                if site != NONE:
                    work.open_mask[site] = not open_mask[site]
        lp_cost, cost, episode.accepted = evaluate(problem, work, np.inf, 0, 0)
        if not episode.accepted:
            continue

        if legal:
            episode.reward = (episode.cost - cost) / episode.reward_scale
        episode.cost = cost
        for site in range(len(problem.capacity)):
            open_mask[site] = work.open_mask[site]
        for meter in range(len(problem.demand)):
            solutions.assignment[env, meter] = work.plan.meters[meter].site
        refresh_savings(problem, work, True)
        unit = describe_plan(problem, work, lp_cost, cost, view)
        _describe_flips(problem, work, unit, view)
        _describe_swaps(problem, work, solutions.neighbors[env], unit, view)


@subroutine
def _flipped_by(action: int, neighbors: Indices) -> tuple[int, int]:
    """The two sites of a swap, or the one of an add or a drop and NONE."""
    padded, width = neighbors.shape
    move = action - 1
    if move < 2 * padded:
        return move % padded, NONE
    site, rank = divmod(move - 2 * padded, width)
    return site, int(neighbors[site, rank])


@subroutine
def _describe_flips(problem: Problem, work: Workspace, unit: float, view: Observed) -> None:
    """Write the mask and the estimated savings of adds and drops."""
    may_open, may_close = view.action_mask[1:], view.action_mask[1 + len(view.sites) :]
    view.action_mask[_STOP] = True
    for site in range(len(problem.capacity)):
        saving = flip_saving(problem, work, site)
        possible = saving > -np.inf
        may_open[site] = not work.open_mask[site]
        may_close[site] = work.open_mask[site] and possible
        view.sites[site, FLIP] = squash(saving, unit) if possible else -1.0
        view.sites[site, SWAP] = -1.0


@subroutine
def _describe_swaps(
    problem: Problem, work: Workspace, neighbors: Indices, unit: float, view: Observed
) -> None:
    """Write the mask and the estimated savings of swaps, and each site's best swap."""
    padded, width = neighbors.shape
    for site in range(len(problem.capacity)):
        savings, legal = view.swaps[site], view.action_mask[1 + 2 * padded + site * width :]
        if not work.open_mask[site]:
            for rank in range(width):
                savings[rank], legal[rank] = -1.0, False
            continue
        best, n_rivals = np.float32(-1.0), find_rivals(problem, work, site)
        for rank in range(width):
            other = neighbors[site, rank]
            saving = swap_saving(problem, work, site, other)
            scaled = np.float32(squash_saving(saving, unit))
            savings[rank], legal[rank] = scaled, saving > -np.inf
            best = max(best, scaled)
            view.sites[other, SWAP] = max(view.sites[other, SWAP], scaled)
        view.sites[site, SWAP] = best
        dismiss_rivals(work, n_rivals)
