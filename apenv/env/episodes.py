"""How episodes begin: which instance, from which open set, and for how long."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apenv.env.batch import Simulator, State
from apenv.errors import InputError, check_count, unknown
from apenv.evaluation.evaluator import Evaluator
from apenv.problem.arrays import Mask, as_mask
from apenv.problem.diagnosis import why_infeasible
from apenv.problem.generation import configure, generate
from apenv.problem.instance import Instance, check_instance

Sampler = Callable[[np.random.Generator], Instance]
Start = str | ArrayLike | Callable[[Instance, np.random.Generator], ArrayLike]

# The seeds that people type, and so all benchmark instances, are test seeds.
SEED_RANGES = {"test": (0, 2**32), "train": (2**32, 2**63)}
STEPS_PER_SITE = 4


class EpisodeStarter:
    """The options that the single and the vector environment share; see `APPlanningEnv`."""

    def __init__(
        self,
        scenario: str | None = None,
        *,
        instance: Instance | None = None,
        instances: Iterable[Instance] | Sampler | None = None,
        split: str = "train",
        max_sites: int | None = None,
        start: Start = "all",
        max_steps: int | None = None,
        scale_rewards: bool = False,
        **parameters: Any,
    ) -> None:
        if sum(source is not None for source in (scenario, instance, instances)) > 1:
            raise InputError("give only one of scenario=, instance= and instances=")
        if split not in SEED_RANGES:
            raise unknown("split", split, SEED_RANGES)
        self._scenario, self._parameters, self._split = scenario or "urban", parameters, split
        self._sampler = instances if callable(instances) else None
        self._list: list[Instance] = []
        self._start, self._scale_rewards = _checked_start(start), scale_rewards
        self._max_steps = None if max_steps is None else check_count("max_steps", max_steps)

        if instance is None and instances is None:
            sites = configure(self._scenario, parameters).sites
        elif parameters:
            raise InputError(f"unknown option {min(parameters)!r}, unless a scenario is given")
        elif callable(instances):
            sites = 1 if max_sites else check_instance(instances(np.random.default_rng(0))).n_sites
        else:
            listed = instances if isinstance(instances, Iterable) else [instances or instance]
            self._list = [check_instance(item) for item in listed]
            sites = max((item.n_sites for item in self._list), default=0)
            check_count("the number of instances", len(self._list))
        self.max_sites = sites if max_sites is None else check_count("max_sites", max_sites, sites)

    def begin(
        self, batch: Simulator, env: int, rng: np.random.Generator, options: dict[str, Any] | None
    ) -> None:
        """Start an episode in one environment. `options` may hold `instance` and `start`."""
        options = options or {}
        for name in options.keys() - {"instance", "start"}:
            raise unknown("reset option", name, ("instance", "start"))
        instance = check_instance(options["instance"]) if "instance" in options else self._draw(rng)
        mask = _starting_set(_checked_start(options.get("start", self._start)), instance, rng)
        max_steps = self._max_steps or STEPS_PER_SITE * instance.n_sites
        restore(batch, env, State(instance, mask, 0, max_steps, 1.0))
        if self._scale_rewards:
            episode = batch.episodes[env]
            episode["reward_scale"] = episode["cost"] / np.count_nonzero(mask) or 1.0

    def _draw(self, rng: np.random.Generator) -> Instance:
        if self._sampler:
            return check_instance(self._sampler(rng))
        if self._list:
            return self._list[rng.integers(len(self._list))]
        seed = int(rng.integers(*SEED_RANGES[self._split]))
        return generate(self._scenario, seed, **self._parameters)


def restore(batch: Simulator, env: int, state: State) -> None:
    """Load a state, or leave the environment as it was and say why the state has no plan."""
    as_mask(state.open_mask, check_instance(state.instance).n_sites)
    before = batch.state(env) if env in batch.instances else None
    if batch.load(env, state):
        return
    if before:
        batch.load(env, before)
    else:
        del batch.instances[env]
    reason = why_infeasible(state.instance) or "no valid plan was found for the starting open set"
    raise InputError(f"cannot start on {state.instance!r}: {reason}")


def _checked_start(start: Start) -> Start:
    if isinstance(start, str) and start not in ("all", "random"):
        raise unknown("start", start, ("all", "random"))
    return start


def _starting_set(start: Start, instance: Instance, rng: np.random.Generator) -> Mask:
    sites = instance.n_sites
    if callable(start):
        return as_mask(start(instance, rng), sites)
    if not isinstance(start, str):
        return as_mask(start, sites)
    if start == "all":
        return np.ones(sites, bool)
    return Evaluator(instance).complete(rng.random(sites) < rng.random(), rng.permutation(sites))[0]
