"""One compiled step of any number of `APSearch-v0` environments."""

import numpy as np

from apenv.env.features import Observed
from apenv.env.search_v0.features import describe_state, describe_time
from apenv.env.search_v0.move_rows import hash_of_set, place_of_set
from apenv.env.search_v0.repair import CREDIT_PER_STEP, FIRST_CREDIT, anneal_if_hopeful, make_move
from apenv.env.search_v0.state import Rules, Search
from apenv.env.search_v0.swaps import outdate_swaps
from apenv.env.simulator import SKIP, START, Episode
from apenv.evaluation.packing.subproblem import Subproblem
from apenv.evaluation.pricing import FROM_SCRATCH, forget_problem
from apenv.evaluation.savings import refresh_savings
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import ALL_SITES, Workspace
from apenv.kernels.bundles import Bundles
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import ArrayOf

# What a step saves by less than this share of the cost is rounding.
_ROUNDING = 1e-13
# Added to the gap under the logarithm, as a share of the bound.
_LEAST_GAP = 0.002
_MOST_TRIES = np.iinfo(np.uint8).max


@kernel
def advance(
    problems: Bundles[Problem],
    episodes: ArrayOf[Episode],
    searches: Bundles[Search],
    views: Bundles[Observed],
    sub: Subproblem,
    start: int,
    stop: int,
) -> None:
    """Apply the `action` of each episode from `start` to `stop`, and update what its agent sees."""
    for env in range(start, stop):
        if episodes[env].action != SKIP:
            _step(problems[env], episodes[env], searches[env], views[env], sub)


@subroutine
def _step(
    problem: Problem, episode: Episode, search: Search, view: Observed, sub: Subproblem
) -> None:
    """The rules of the episode."""
    work, action = search.work, episode.action
    starting = action == START
    if starting:
        _forget_episode(problem, episode, search)
    else:
        episode.steps += 1
    episode.reward, episode.accepted = 0.0, False
    episode.truncated = episode.steps >= episode.max_steps
    search.budget.credit += CREDIT_PER_STEP

    first, second = _flipped_by(action, work, view)
    if starting or first != NONE:
        if len(search.tries):
            place = place_of_set(search, hash_of_set(work), first, second)
            search.tries[place] = min(search.tries[place] + 1, _MOST_TRIES)
        flips = FROM_SCRATCH if starting else _name_sites(work, first, second)
        episode.accepted = make_move(problem, search, sub, flips)

    if episode.accepted:
        for site in (first, second):
            if site != NONE:
                search.history[site].flipped_at = episode.steps
                search.history[site].flips += 1
        _arrive(problem, episode, search, view, sub)
    elif 0 <= action < len(view.action_mask):
        view.action_mask[action] = False
    describe_time(problem, search, episode, view)
    _offer_something(view, action)


@subroutine
def _arrive(
    problem: Problem, episode: Episode, search: Search, view: Observed, sub: Subproblem
) -> None:
    """Follow up a move that was made: its savings, its packing, its reward and its features."""
    work, starting = search.work, episode.action == START
    lp_cost, episode.cost = work.sums[ALL_SITES].lp_cost, work.sums[ALL_SITES].plan_cost
    n_changed = refresh_savings(problem, work, starting)
    for site in work.savings.changed[:n_changed]:
        search.history[site].stirred_at = episode.steps
    if not work.alarm[0]:
        outdate_swaps(problem, search, n_changed)
        anneal_if_hopeful(problem, search, sub, episode, lp_cost)

    if episode.cost < episode.best_cost * (1 - _ROUNDING):
        if not starting:
            episode.reward = _reward(episode, search.terms.rules)
        _keep_best(problem, episode, search)
        # A set has hope if it could win with half the loss of the best plan.
        search.budget.hope = (episode.cost + lp_cost) / 2
    if not work.alarm[0]:
        describe_state(problem, search, episode, lp_cost, view)


@subroutine
def _reward(episode: Episode, rules: Rules) -> float:
    """For a new best."""
    saved = episode.best_cost - episode.cost
    if not rules.log_gap:
        return saved / episode.reward_scale
    # Where the bound is 0, the last saving would otherwise be worth any amount.
    least = _LEAST_GAP * max(rules.bound, 1e-6 * episode.best_cost)
    return np.log1p(saved / (max(episode.cost - rules.bound, 0.0) + least))


@subroutine
def _flipped_by(action: int, work: Workspace, view: Observed) -> tuple[int, int]:
    """The one or two sites that a legal action flips, and NONE for the rest."""
    padded, width = view.neighbors.shape
    if not 0 <= action < len(view.action_mask) or not view.action_mask[action]:
        return NONE, NONE
    if action < 2 * padded:
        site, closing = action % padded, action >= padded
        return (site, NONE) if work.open_mask[site] == closing else (NONE, NONE)
    site, rank = divmod(action - 2 * padded, width)
    other = int(view.neighbors[site, rank])
    return (NONE, NONE) if other == site else (site, other)


@subroutine
def _name_sites(work: Workspace, first: int, second: int) -> int:
    """Hand a move's sites to the workspace, and return their number."""
    work.named_sites[0] = first
    if second == NONE:
        return 1
    work.named_sites[1] = second
    return 2


@subroutine
def _forget_episode(problem: Problem, episode: Episode, search: Search) -> None:
    """Clear what the last episode has left."""
    forget_problem(problem, search.work)
    episode.best_cost = search.budget.hope = np.inf
    search.budget.credit = FIRST_CREDIT
    for place in range(len(search.tries)):
        search.tries[place] = 0
    for site in range(len(problem.capacity)):
        search.history[site].flips = 0


@subroutine
def _keep_best(problem: Problem, episode: Episode, search: Search) -> None:
    episode.best_cost, episode.best_step = episode.cost, episode.steps
    for site in range(len(problem.capacity)):
        search.history[site].in_best = search.work.open_mask[site]
    for meter in range(len(problem.demand)):
        search.best_plan[meter] = search.work.plan.meters[meter].site


@subroutine
def _offer_something(view: Observed, refused: int) -> None:
    """Where no move is left, offer one that is sure to be refused, since samplers need one."""
    for legal in view.action_mask:
        if legal:
            return
    first_swap = 2 * len(view.sites)
    view.action_mask[first_swap if refused == 0 else 0] = True
