"""A batched policy's gaps to the records, as a benchmark would measure them."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from apenv.env.policy import SEARCH
from apenv.env.search_v0.environment import APSearchVectorEnv
from apenv.env.search_v1.environment import APWindowSearchVectorEnv
from apenv.env.search_v1.search import SEARCH_V1, WindowShape
from apenv.errors import InputError, check_count, check_number, unknown
from apenv.problem.arrays import Floats, Ints
from apenv.problem.instance import Instance, check_instance
from apenv.problem.verification import verify
from apenv.records import Record, find_record

Envs = VectorEnv[Any, Any, Any]
Case = Record | Instance | tuple[Instance, float]
# A batch has about this many sites, so that its arrays stay in the processor's cache.
_SITES_IN_A_BATCH = 2000
_BATCHES = {SEARCH: APSearchVectorEnv, SEARCH_V1: APWindowSearchVectorEnv}


def evaluate_policy(
    policy: Callable[..., Any],
    records: Iterable[Case],
    *,
    env: str = SEARCH,
    seed: int = 0,
    wrappers: Iterable[Callable[[Envs], Envs]] = (),
    on_episode: Callable[[Envs], object] | None = None,
    **options: Any,
) -> Floats:
    """Play one episode of a search on each instance, and measure its gap as a benchmark would.

    An episode has 4 steps per site, unless the options say otherwise. It counts with the verified
    cost of its best plan. Every step of the simulator counts, also one that the policy takes by
    itself to look ahead. Instances of one size are played together.

    Args:
        policy: A function from a batch of observations to a batch of actions. If it has a parameter
            named `rng`, that gets a generator.
        records: Records, instances that have one, or pairs of an instance and a cost.
        env: `apenv/APSearch-v0` or `apenv/APSearch-v1`.
        seed: That generator's, and the episodes'.
        wrappers: Functions from a batch to a batch, innermost first.
        on_episode: Called with each batch after its reset.
        **options: The environment's. `APSearch-v0` has `move_features` unless they say otherwise.

    Returns:
        Each gap, in percent.

    Raises:
        InputError: If an instance has no record and no cost.
    """
    if env not in _BATCHES:
        raise unknown("env", env, _BATCHES)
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

    costs = np.empty(len(cases))
    if env == SEARCH:
        options = {"move_features": True} | options
    for sites, numbers in sizes.items():
        in_a_step = sites if env == SEARCH else min(sites, WindowShape().sites)
        batches = min(-(-len(numbers) * in_a_step // _SITES_IN_A_BATCH), len(numbers))
        for batch in np.array_split(numbers, batches):
            instances = [cases[number][0] for number in batch]
            envs: Envs = _BATCHES[env](len(batch), instances=instances, **options)
            for wrapper in wrappers:
                envs = wrapper(envs)
            observations, _ = envs.reset(seed=seed, options={"instance": instances})
            if on_episode:
                on_episode(envs)
            costs[batch] = _play(policy, envs, observations, exact=env == SEARCH_V1)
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


def _play(policy: Callable[..., Any], envs: Any, observations: Any, exact: bool) -> Floats:
    """The least verified cost in each environment. No wrapper has a say in that.

    Where `best_cost` is not `exact`, an earlier best plan may be the cheapest, so each is verified.
    """
    batch, members = envs.unwrapped._batch, envs.unwrapped.envs
    budgets = batch.taken.steps + batch.episodes["max_steps"]
    costs, noted = np.full((2, envs.num_envs), np.inf)
    waiting: dict[int, Ints] = {}

    def judge() -> None:
        for row, plan in waiting.items():
            if (check := verify(members[row].instance, plan)).feasible:
                costs[row] = min(costs[row], check.cost)
        waiting.clear()

    for _ in range(batch.episodes["max_steps"].max() + 1):
        # A policy that looks ahead takes steps of its own, and so runs out of them sooner.
        within_budget = batch.taken.steps <= budgets
        for row in np.flatnonzero(within_budget & (batch.episodes["best_cost"] < noted)).tolist():
            waiting[row], noted[row] = (
                members[row].best_assignment,
                batch.episodes["best_cost"][row],
            )
        if not exact:
            judge()
        if (batch.taken.steps >= budgets).all():
            break
        observations, *_ = envs.step(policy(observations))
    judge()
    return costs
