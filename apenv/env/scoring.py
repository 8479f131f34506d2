"""A batched policy's gaps to the records, as a benchmark would measure them."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from apenv.env.episodes import STEPS_PER_SITE
from apenv.env.search_v0.environment import APSearchVectorEnv
from apenv.errors import InputError, check_count, check_number
from apenv.problem.arrays import Floats
from apenv.problem.instance import Instance, check_instance
from apenv.problem.verification import verify
from apenv.records import Record, find_record

Envs = VectorEnv[Any, Any, Any]
Case = Record | Instance | tuple[Instance, float]
# A batch has about this many sites, so that its arrays stay in the processor's cache.
_SITES_IN_A_BATCH = 2000


def evaluate_policy(
    policy: Callable[..., Any],
    records: Iterable[Case],
    *,
    seed: int = 0,
    wrappers: Iterable[Callable[[Envs], Envs]] = (),
    on_episode: Callable[[Envs], object] | None = None,
    **options: Any,
) -> Floats:
    """Play one episode of `APSearch-v0` on each instance, under the rules of the suite `search`.

    An episode has 4 steps per site from all open, and counts with the verified cost of its best
    plan. Instances of one size are played together.

    Args:
        policy: A function from a batch of observations to a batch of actions. If it has a parameter
            named `rng`, that gets a generator.
        records: Records, instances that have one, or pairs of an instance and a cost.
        seed: That generator's.
        wrappers: Functions from a batch to a batch, innermost first.
        on_episode: Called with each batch after its reset.
        **options: The environment's. It has `move_features` unless they say otherwise.

    Returns:
        Each gap, in percent.

    Raises:
        InputError: If an instance has no record and no cost.
    """
    if not callable(policy):
        raise InputError(f"a policy is a function of a batch of observations, got {policy!r:.80}")
    if isinstance(records, str | Record | Instance):
        raise InputError('give a list of records, such as list_records("search-validation")')
    cases, wrappers = list(map(_resolved, records)), tuple(wrappers)
    if "rng" in inspect.signature(policy).parameters:
        policy = partial(policy, rng=np.random.default_rng(check_count("seed", seed, 0)))
    sizes = defaultdict(list)
    for number, (instance, _) in enumerate(cases):
        sizes[instance.n_sites].append(number)

    costs, options = np.empty(len(cases)), {"move_features": True} | options
    for sites, numbers in sizes.items():
        batches = min(-(-len(numbers) * sites // _SITES_IN_A_BATCH), len(numbers))
        for batch in np.array_split(numbers, batches):
            instances = [cases[number][0] for number in batch]
            envs: Envs = APSearchVectorEnv(len(batch), instances=instances, **options)
            for wrapper in wrappers:
                envs = wrapper(envs)
            observations, _ = envs.reset(seed=seed, options={"instance": instances})
            if on_episode:
                on_episode(envs)
            steps = options.get("max_steps") or STEPS_PER_SITE * sites
            costs[batch] = _play(policy, envs, observations, steps)
            envs.close()
    known = np.array([cost for _, cost in cases])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(costs == known, 0.0, 100 * (costs / known - 1))


def _resolved(case: Case) -> tuple[Instance, float]:
    if isinstance(case, Record):
        return case.instance(), case.cost
    if isinstance(case, tuple) and len(case) == 2:
        return check_instance(case[0]), check_number("the cost to compare with", case[1])
    if record := find_record(instance := check_instance(case)):
        return instance, record.cost
    raise InputError(f"{instance!r} has no record; give a pair of it and a cost to compare with")


def _play(policy: Callable[..., Any], envs: Any, observations: Any, steps: int) -> Floats:
    """The least verified cost in each environment. No wrapper has a say in that."""
    costs, episodes = np.full(envs.num_envs, np.inf), envs.unwrapped._batch.episodes
    judged = costs.copy()
    for step in range(steps + 1):
        if step:
            observations, *_ = envs.step(policy(observations))
        for row in np.flatnonzero(episodes["best_cost"] < judged):
            env, judged[row] = envs.unwrapped.envs[row], episodes["best_cost"][row]
            if (check := verify(env.instance, env.best_assignment)).feasible:
                costs[row] = min(costs[row], check.cost)
    return costs
