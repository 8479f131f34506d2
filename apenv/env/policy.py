"""From a move policy to a solver."""

import inspect
import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from typing import Any

import gymnasium

from apenv.env.episodes import NoStartError
from apenv.env.planning.referee import PlanningReferee
from apenv.env.referee import Referee
from apenv.env.search_v0.referee import SearchReferee
from apenv.env.site_simulator import DEFAULT_SWAP_NEIGHBORS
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
_REFEREES: dict[str, type[Referee]] = {PLANNING: PlanningReferee, SEARCH: SearchReferee}


def policy_solver(
    policy: Policy,
    *,
    env: str = PLANNING,
    episodes: int | None = 1,
    wrappers: Iterable[Callable[[Env], Env]] = (),
    on_episode: Callable[[Env], object] | None = None,
    weights: Files = (),
    swap_neighbors: int | None = DEFAULT_SWAP_NEIGHBORS,
    **options: Any,
) -> Solver:
    """Make a solver that plays a policy, and keeps the best plan seen. An iteration is one step.

    In `APSearch-v0`, a budget of iterations sets the episodes' length. In `APPlanning-v0`, a move
    that has been made from an open set is masked when the episode returns there, so that no policy
    can loop.

    Args:
        policy: A function from an observation and a mask to an action. If it has a parameter named
            `rng`, that gets the run's generator.
        env: The environment's id.
        episodes: How many share the iterations; `None` plays until the budget is spent.
        wrappers: Functions from an environment to an environment, innermost first. The mask is the
            outermost `info["action_mask"]`, and none can change which plans are submitted.
        on_episode: Called with the wrapped environment after each reset, as to clear a memory.
        weights: The model's files, if Python itself does not open them. When one has changed, a
            benchmark runs the solver again.
        swap_neighbors: As in the environment.
        **options: The environment's, such as `start` or `graph_links`.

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
    @prepared_by(compile_search if env == SEARCH else compile_environment)
    def solver(instance: Instance, run: Run) -> None:
        referee = _referee(env, instance, run, swap_neighbors=swap_neighbors, **options)
        wrapped: Env = referee
        for wrapper in wrappers:
            wrapped = wrapper(wrapped)
        act = partial(policy, rng=run.rng) if takes_rng else policy
        try:
            for played in range(episodes) if episodes else count():
                length = {} if "max_steps" in options else referee.length(played, episodes)
                if not _play(act, wrapped, length, on_episode, run):
                    break
        except NoStartError:
            if not run.alarm[0]:
                start = "for the open set" if "start" in options else "with every site open,"
                run.decline(f"no valid plan was found {start} where an episode starts")
        finally:
            wrapped.close()

    solver.__doc__ = policy.__doc__
    solver.__module__ = getattr(policy, "__module__", __name__)
    return solver


def _referee(name: str, instance: Instance, run: Run, **options: Any) -> Referee:
    kind = _REFEREES[name]
    episodes, simulate = kind.environment.configure(instance=instance, **options)
    env = kind.environment.member(episodes, simulate(1, alarm=run.alarm), 0, math.inf)
    env.np_random = run.rng
    return kind(env, run)


def _play(
    policy: Policy,
    env: Env,
    options: dict[str, int],
    on_episode: Callable[[Env], object] | None,
    run: Run,
) -> bool:
    """Play one episode. Return whether another is possible."""
    observation, info = env.reset(options=options)
    if on_episode:
        on_episode(env)
    while not run.exhausted():
        action = policy(observation, info["action_mask"])
        observation, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            return not run.out_of_time()
    return False


def _run_planning() -> None:
    PlanningReferee.environment(instance=generate("rural")).reset()


def _run_search() -> None:
    SearchReferee.environment(instance=generate("rural"), move_features=True).reset()


# Compiles or loads the kernels of `APPlanning-v0`; for `prepared_by`.
compile_environment = WarmUp(_run_planning)
# Compiles or loads the kernels of `APSearch-v0`; for `prepared_by`.
compile_search = WarmUp(compile_walk, _run_search)
compile_environments = WarmUp(compile_environment, compile_search)
