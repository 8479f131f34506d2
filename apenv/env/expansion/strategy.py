"""From a policy to a strategy."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from apenv.env.expansion.offers import END
from apenv.env.expansion.planner import CANDIDATES, YearPlanner
from apenv.env.moves import only_action
from apenv.errors import InputError, check_count
from apenv.expansion.model import Expansion
from apenv.expansion.simulation import Strategy, compile_years
from apenv.expansion.situation import Situation
from apenv.generators.generation import generate
from apenv.problem.arrays import Mask
from apenv.solving.registry import Files, prepared_by, weighted_by
from apenv.solving.warm_up import WarmUp


def policy_strategy(
    policy: Callable[..., Any], *, candidates: int = CANDIDATES, weights: Files = ()
) -> Strategy:
    """Make a strategy that plays a policy of `APExpansion-v0`, for `simulate` and the leaderboard.

    The policy sees what it would in the environment. But there is no environment here, and so no
    snapshot through which it could look ahead.

    Args:
        policy: A function from a batch of observations to a batch of actions, which gets batches of
            one. If it has a parameter named `rng`, that gets the strategy's generator.
        candidates: As in the environment.
        weights: The model's files, if Python itself does not open them. When one has changed, a
            benchmark runs the strategy again.

    Returns:
        A strategy. It raises `InputError` if the policy chooses a masked action.
    """
    if not callable(policy):
        raise InputError(f"a policy is a function of a batch of observations, got {policy!r:.80}")
    check_count("candidates", candidates, 4)
    takes_rng = "rng" in inspect.signature(policy).parameters

    @weighted_by(weights)
    @prepared_by(compile_expansion)
    def strategy(situation: Situation) -> Mask:
        act = partial(policy, rng=situation.rng) if takes_rng else policy
        planner = YearPlanner(situation.expansion, candidates)
        planner.begin(situation.year, situation.open_mask, situation.today)
        while (action := _chosen(act, planner)) != END:
            planner.move(action)
        return planner.desk.open_mask

    strategy.__doc__ = policy.__doc__
    strategy.__module__ = getattr(policy, "__module__", __name__)
    return strategy


def _chosen(policy: Callable[..., Any], planner: YearPlanner) -> int:
    desk = planner.desk
    seen = {"moves": desk.moves, "state": desk.state, "action_mask": desk.action_mask}
    action = only_action(policy({key: value[None].copy() for key, value in seen.items()}))
    if not (0 <= action < len(desk.action_mask) and desk.action_mask[action]):
        raise InputError(f"the policy chose the action {action}, which is not on offer")
    return action


def _run_planner() -> None:
    expansion = Expansion(generate("rural"), years=1)
    YearPlanner(expansion, CANDIDATES).begin(0, expansion.first_open_mask, expansion.start)


# Compiles or loads the kernels of `APExpansion-v0` and of `policy_strategy`; for `prepared_by`.
compile_expansion = WarmUp(compile_years, _run_planner)
