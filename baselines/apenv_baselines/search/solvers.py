"""The policies as solvers. Each plays one episode of `iterations` steps, or fills its time."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import FilePath

from apenv import Instance, Run, generate, policy_solver
from apenv.toolkit import Ints, Observation, WarmUp, compile_search, prepared_by
from apenv_baselines.search.annealing import Annealing, Temperatures
from apenv_baselines.search.network import site_priors
from apenv_baselines.search.rule import Constants, Rule
from apenv_baselines.search.scorer import Scorer
from apenv_baselines.search.weights import Weights, read_weights, shipped

StartName = Literal["all", "greedy", "random"]
BatchPolicy = Callable[[Observation], Ints]


def _run_learned() -> None:
    instance = generate("rural")
    learned(instance, Run(instance, iterations=1))


_compile = WarmUp(compile_search, then=_run_learned)


@prepared_by(compile_search)
def annealing(
    instance: Instance, run: Run, *, start: StartName = "all", weights: FilePath | None = None
) -> None:
    """Simulated annealing on the estimated savings, as a policy in `APSearch-v0`."""
    temperatures = Temperatures(**_weights("annealing", weights).constants)
    _play(lambda: Annealing([temperatures], run.rng), instance, run, start)


@prepared_by(_compile)
def tabu_rule(
    instance: Instance, run: Run, *, start: StartName = "all", weights: FilePath | None = None
) -> None:
    """A scored rule with a soft tabu and tuned constants, as a policy in `APSearch-v0`."""
    constants = Constants(**_weights("tabu_rule", weights).constants)
    _play(lambda: Rule([constants], np.zeros((1, instance.n_sites)), run.rng), instance, run, start)


@prepared_by(_compile)
def learned(
    instance: Instance, run: Run, *, start: StartName = "all", weights: FilePath | None = None
) -> None:
    """The scored rule, led by a graph network's odds on each site, as a policy in `APSearch-v0`."""
    _, constants, layers = _weights("learned", weights)
    priors = cache(lambda: site_priors(layers, instance, run.out_of_time)[None])
    _play(lambda: Rule([Constants(**constants)], priors(), run.rng), instance, run, start)


@prepared_by(compile_search)
def ppo_search(
    instance: Instance, run: Run, *, start: StartName = "all", weights: FilePath | None = None
) -> None:
    """A small network over each move's features, trained by PPO, as a policy in `APSearch-v0`."""
    scorer = partial(Scorer(_weights("ppo_search", weights).layers), rng=run.rng)
    _play(lambda: scorer, instance, run, start, move_features=True)


def _weights(solver: str, file: Path | None) -> Weights:
    return _shipped(solver) if file is None else read_weights(solver, file)


@cache
def _shipped(solver: str) -> Weights:
    return read_weights(solver, shipped(solver))


def _play(
    new_policy: Callable[[], BatchPolicy], instance: Instance, run: Run, start: str, **options: Any
) -> None:
    """Play a batch of one, with a new policy for each episode."""
    policy: BatchPolicy

    def begin(_: Any) -> None:
        nonlocal policy
        policy = new_policy()

    def act(observations: Observation) -> Ints:
        return policy(observations)

    episodes = 1 if run.iteration_limit else None
    options |= {"episodes": episodes, "on_episode": begin, "start": start}
    solver = policy_solver(act, env="apenv/APSearch-v0", batched=True, **options)
    solver(instance, run)
