"""How episodes begin: which instance, from which open set, and for how long."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from apenv.env.simulator import Simulator, State
from apenv.env.sources import Sampler, choose_source
from apenv.env.starts import Start, checked_start, starting_set
from apenv.errors import InputError, check_count, unknown
from apenv.problem.arrays import as_mask
from apenv.problem.diagnosis import why_infeasible
from apenv.problem.instance import Instance, check_instance

STEPS_PER_SITE = 4


class NoStartError(InputError):
    """An episode cannot start, because no valid plan was found for its first open set."""


class EpisodeStarter:
    """The options that all environments share; see `APPlanningEnv`."""

    def __init__(
        self,
        scenario: str | None = None,
        *,
        instance: Instance | None = None,
        instances: Iterable[Instance] | Sampler | None = None,
        split: str = "train",
        order: str = "random",
        max_sites: int | None = None,
        start: Start = "all",
        max_steps: int | None = None,
        scale_rewards: bool = False,
        **parameters: Any,
    ) -> None:
        self.source = choose_source(scenario, instance, instances, split, order, parameters)
        self._start, self._scale_rewards = checked_start(start), scale_rewards
        self._max_steps = None if max_steps is None else check_count("max_steps", max_steps)
        sites = 1 if max_sites and callable(instances) else self.source.size()[0]
        self.max_sites = sites if max_sites is None else check_count("max_sites", max_sites, sites)

    def begin(
        self, batch: Simulator, env: int, rng: np.random.Generator, options: dict[str, Any] | None
    ) -> None:
        """Start an episode in one environment. `options` may set its instance, start and length."""
        options = checked_options(options)
        for name in options.keys() - {"instance", "start", "max_steps"}:
            raise unknown("reset option", name, ("instance", "start", "max_steps"))
        drawn = "instance" not in options
        instance = self.source.draw(rng) if drawn else check_instance(options["instance"])
        start = checked_start(options.get("start", self._start))
        mask = starting_set(start, instance, rng, batch.alarm)
        usual = self._max_steps or STEPS_PER_SITE * instance.n_sites
        max_steps = min(check_count("max_steps", options.get("max_steps", usual)), 2**62)
        restore(batch, env, State(instance, mask, 0, max_steps, 1.0))
        if self._scale_rewards:
            episode = batch.episodes[env]
            episode["reward_scale"] = episode["cost"] / np.count_nonzero(mask) or 1.0
        if drawn and batch.threads > 1:
            self.source.draw_ahead(rng)


def checked_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy of a reset's options."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"options is a dictionary, such as {{'instance': ...}}: {options!r:.80}")
    return dict(options or {})


def restore(batch: Simulator, env: int, state: Any) -> None:
    """Load a state, or leave the environment as it was and say why the state has no plan."""
    if not isinstance(state, State | batch.snapshot):
        kind = type(state).__name__
        raise InputError(f"expected what get_state() of this kind of environment gives, got {kind}")
    as_mask(state.open_mask, check_instance(state.instance).n_sites)
    batch.check_fits(state.instance)
    before = batch.state(env) if env in batch.instances else None
    if batch.load(env, state):
        return
    if before:
        batch.load(env, before)
    else:
        batch.instances.pop(env, None)
    reason = why_infeasible(state.instance) or "no valid plan was found for the starting open set"
    raise NoStartError(f"cannot start on {state.instance!r}: {reason}")
