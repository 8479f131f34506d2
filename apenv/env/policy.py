"""From a move policy to a solver."""

import inspect
import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from typing import Any

import gymnasium
import numpy as np

from apenv.env.episodes import NoStartError
from apenv.env.features import Observation
from apenv.env.move_network import MoveNetwork
from apenv.env.moves import only_action
from apenv.env.planning.referee import PlanningReferee
from apenv.env.referee import Referee
from apenv.env.search_v0.referee import SearchV0Referee
from apenv.env.search_v1.referee import WindowReferee
from apenv.env.search_v1.search import SEARCH_V1
from apenv.env.search_v1.solving import compile_window_search
from apenv.errors import InputError, check_count, unknown
from apenv.generators.generation import generate
from apenv.problem.instance import Instance
from apenv.solving.registry import Files, Solver, prepared_by, weighted_by
from apenv.solving.run import Run
from apenv.solving.submitter import compile_walk
from apenv.solving.warm_up import WarmUp

Policy = Callable[..., Any]
Env = gymnasium.Env[Any, Any]

PLANNING, SEARCH = "apenv/APPlanning-v0", "apenv/APSearch-v0"
_REFEREES: dict[str, type[Referee]] = {
    PLANNING: PlanningReferee,
    SEARCH: SearchV0Referee,
    SEARCH_V1: WindowReferee,
}


def policy_solver(
    policy: Policy,
    *,
    env: str = PLANNING,
    batched: bool = False,
    episodes: int | None = 1,
    wrappers: Iterable[Callable[[Env], Env]] = (),
    on_episode: Callable[[Env], object] | None = None,
    weights: Files = (),
    **options: Any,
) -> Solver:
    """Make a solver that plays a policy, and keeps the best plan seen. An iteration is one step.

    Every step of the simulator counts, also one that the policy takes by itself to look ahead.

    In a search, a budget of iterations sets the episodes' length. In `APSearch-v1` a single episode
    also fills a budget of time. In `APPlanning-v0`, a move that has been made from an open set is
    masked when the episode returns there, so that no policy can loop.

    Args:
        policy: A function from an observation and a mask to an action. If it has a parameter named
            `rng`, that gets the run's generator.
        env: The environment's id.
        batched: The policy is a function from a batch of observations to a batch of actions, as in
            `evaluate_policy`. It then gets batches of one.
        episodes: How many share the iterations; `None` plays until the budget is spent.
        wrappers: Functions from an environment to an environment, innermost first. The mask is the
            outermost `info["action_mask"]`, and none can change which plans are submitted.
        on_episode: Called with the wrapped environment after each reset, as to clear a memory.
        weights: The model's files, if Python itself does not open them. When one has changed, a
            benchmark runs the solver again.
        **options: The environment's, such as `start`, `features` or `swap_neighbors`.

    Returns:
        A solver.
    """
    if env not in _REFEREES:
        raise unknown("env", env, _REFEREES)
    if episodes is not None:
        check_count("episodes", episodes)
    if not callable(policy):
        raise InputError(f"a policy is a function of an observation and a mask, got {policy!r}")
    wrappers = tuple(wrappers) if isinstance(wrappers, Iterable) else (wrappers,)
    if not all(map(callable, (*wrappers, on_episode or id))):
        raise InputError("wrappers and on_episode are functions of an environment")
    takes_rng = "rng" in inspect.signature(policy).parameters

    @weighted_by(weights)
    @prepared_by(_WARM_UPS[env])
    def solver(instance: Instance, run: Run) -> None:
        try:
            play_episodes(_referee(env, instance, run, **options), run)
        except NoStartError:
            if not run.alarm[0]:
                start = "for the open set" if "start" in options else "with every site open,"
                run.decline(f"no valid plan was found {start} where an episode starts")

    def play_episodes(referee: Referee, run: Run) -> None:
        wrapped: Env = referee
        for wrapper in wrappers:
            wrapped = wrapper(wrapped)
        act = partial(policy, rng=run.rng) if takes_rng else policy
        if batched:
            act = partial(_in_batch_of_one, act)
        try:
            for played in range(episodes) if episodes else count():
                reset = referee.options(played, episodes)
                if options.keys() & {"max_steps", "steps_per_site"}:
                    reset.pop("max_steps", None)
                if not _play(act, wrapped, referee, reset, on_episode) or run.out_of_time():
                    break
        finally:
            wrapped.close()

    solver.__doc__ = policy.__doc__
    solver.__module__ = getattr(policy, "__module__", __name__)
    return solver


def _referee(name: str, instance: Instance, run: Run, **options: Any) -> Referee:
    kind = _REFEREES[name]
    episodes, simulate = kind.environment.configure(instance=instance, **options)
    batch = simulate(1, alarm=run.alarm)
    env = kind.environment.member(episodes, batch, 0, math.inf)
    env.np_random = run.rng
    return kind(env, batch, run)


def _in_batch_of_one(policy: Policy, observation: Observation, mask: np.ndarray) -> int:
    batch = {key: value[None] for key, value in (observation | {"action_mask": mask}).items()}
    return only_action(policy(batch))


def _play(
    policy: Policy,
    env: Env,
    referee: Referee,
    options: dict[str, Any],
    on_episode: Callable[[Env], object] | None,
) -> bool:
    """Play one episode. Return whether it ended within the budget."""
    observation, info = env.reset(options=options)
    if on_episode:
        on_episode(env)
    while referee.may_step():
        action = policy(observation, info["action_mask"])
        observation, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            return True
    return False


def _run_planning() -> None:
    PlanningReferee.environment(instance=generate("rural")).reset()


def _run_search() -> None:
    SearchV0Referee.environment(instance=generate("rural"), move_features=True).reset()


def _run_network() -> None:
    seen = {"moves": np.zeros((1, 1, 1)), "state": np.zeros((1, 1)), "action_mask": np.ones((1, 1))}
    MoveNetwork.linear(SEARCH_V1, np.zeros(1), 1)(seen, np.random.default_rng(0))


# Compiles or loads the kernels of `APPlanning-v0`; for `prepared_by`.
compile_environment = WarmUp(_run_planning)
# Compiles or loads the kernels of `APSearch-v0`; for `prepared_by`.
compile_search = WarmUp(compile_walk, _run_search)
_WARM_UPS = {
    PLANNING: compile_environment,
    SEARCH: compile_search,
    SEARCH_V1: compile_window_search,
}
compile_environments = WarmUp(*_WARM_UPS.values(), _run_network)
