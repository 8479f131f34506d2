"""One compiled step of any number of `APSearch-v0` environments."""

import numpy as np

from apenv.env.features import Observed
from apenv.env.search_v0.features import describe_state, describe_time
from apenv.env.search_v0.move_rows import place_of_set
from apenv.env.search_v0.repair import CREDIT_PER_STEP, FIRST_CREDIT, pack_if_hopeful
from apenv.env.search_v0.state import Searches, Terms
from apenv.env.search_v0.swaps import outdate_swaps
from apenv.env.simulator import REFRESH, SKIP, problem_of
from apenv.evaluation.packing.repair import Haste
from apenv.evaluation.packing.subproblem import Cutout
from apenv.evaluation.pricing import make_move
from apenv.evaluation.savings import refresh_savings
from apenv.evaluation.settle import AFRESH
from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import Struct, row_of

# What a step saves by less than this share of the cost is rounding.
_ROUNDING = 1e-13
# Added to the gap under the logarithm, as a share of the bound.
_LEAST_GAP = 0.002


@kernel
def advance(
    problems: Problem,
    works: Workspace,
    searches: Searches,
    terms: Terms,
    views: Observed,
    cutout: Cutout,
    start: int,
    stop: int,
) -> None:
    """Apply the `action` of each episode from `start` to `stop`, and update what its agent sees."""
    for env in range(start, stop):
        episode = searches.episodes[env]
        if episode.action != SKIP:
            problem, work = problem_of(problems, env, episode), row_of(works, env)
            _step(
                problem, work, row_of(searches, env), terms.rules[env], row_of(views, env), cutout
            )


@subroutine
def _step(
    problem: Problem,
    work: Workspace,
    search: Searches,
    rules: Struct,
    view: Observed,
    cutout: Cutout,
) -> None:
    """The rules of the episode."""
    episode, account, past, offers, _, tries = search
    haste = Haste(cutout, account, rules.quick != 0)
    action, starting = episode.action, episode.action == REFRESH
    if starting:
        _forget(problem, work, search)
    episode.steps += not starting
    episode.reward, episode.accepted = 0.0, False
    episode.truncated = episode.steps >= episode.max_steps
    account.credit += CREDIT_PER_STEP

    first, second = _flipped_by(action, work, view)
    if starting or first != NONE:
        if len(tries):
            place = place_of_set(work, tries, first, second)
            tries[place] += tries[place] < 255
        flips = AFRESH if starting else 1 + (second != NONE)
        for turn in range(flips):
            work.queue[turn] = second if turn else first
        lp_cost, cost, episode.accepted = make_move(
            problem, work, flips, flips, np.inf, 0, 0, haste
        )
    if episode.accepted:
        episode.cost = cost
        for site in (first, second):
            if site != NONE:
                past[site].flipped_at, past[site].flips = episode.steps, past[site].flips + 1
        changed = refresh_savings(problem, work, starting)
        for site in work.queue[:changed]:
            past[site].stirred_at = episode.steps
        if not work.alarm[0]:
            outdate_swaps(problem, work, past, changed)
            pack_if_hopeful(problem, work, haste, episode, lp_cost)
        if episode.cost < episode.best_cost * (1 - _ROUNDING):
            episode.reward = 0.0 if starting else _reward(episode, rules)
            _keep_best(work, search)
            # A set has hope if it could win with half the loss of the best plan.
            account.hope = (episode.cost + lp_cost) / 2
        if not work.alarm[0]:
            describe_state(problem, work, past, offers, episode, lp_cost, view)
    elif 0 <= action < len(view.action_mask):
        view.action_mask[action] = 0
    describe_time(past, episode, view)
    _offer_something(view, len(past), action)


@subroutine
def _reward(episode: Struct, rules: Struct) -> float:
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
        site = action % padded
        return site if work.open_mask[site] == (action >= padded) else NONE, NONE
    site, rank = divmod(action - 2 * padded, width)
    other = int(view.neighbors[site, rank])
    return (NONE, NONE) if other == site else (site, other)


@subroutine
def _forget(problem: Problem, work: Workspace, search: Searches) -> None:
    """Clear what the last episode has left."""
    episode, account, past, _, _, tries = search
    episode.best_cost = account.hope = np.inf
    work.ledger[0].stale, work.ledger[0].tracking = 0, True
    work.totals[:], tries[:], account.credit = 0.0, 0, FIRST_CREDIT
    for site in range(episode.sites):
        margin, past[site].flips = work.margins[site], 0
        margin.near_end, margin.stale, margin.dirty = problem.site_start[site], False, False
    for meter in range(episode.meters):
        work.sights[meter].noticed = problem.start[meter]


@subroutine
def _keep_best(work: Workspace, search: Searches) -> None:
    episode, _, past, _, best_plan, _ = search
    episode.best_cost, episode.best_step = episode.cost, episode.steps
    for site in range(episode.sites):
        past[site].in_best = work.open_mask[site]
    for meter in range(episode.meters):
        best_plan[meter] = work.meters[meter].site


@subroutine
def _offer_something(view: Observed, padded: int, rejected: int) -> None:
    """Where no move is left, offer one that is sure to be refused, since samplers need one."""
    for legal in view.action_mask:
        if legal:
            return
    view.action_mask[0 if rejected != 0 else 2 * padded] = 1
