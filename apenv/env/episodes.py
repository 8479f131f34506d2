"""How episodes begin: on which instance, from where, and for how long."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from apenv.env.simulator import Simulator
from apenv.env.sources import Given, Sampler, as_instance, choose_source
from apenv.errors import InputError, check_count, unknown
from apenv.problem.diagnosis import why_infeasible
from apenv.problem.instance import Instance

STEPS_PER_SITE = 4
# An episode of so many steps never ends.
ENDLESS = 2**62


class NoStartError(InputError):
    """An episode cannot start, because no valid plan was found for its first open set."""

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """The error, with the reason if the instance has no plan at all."""
        reason = why_infeasible(instance) or "no valid plan was found for the starting open set"
        return cls(f"cannot start on {instance!r}: {reason}")


class EpisodeStarter(ABC):
    """The options that all environments share. A subclass puts a simulator at the start."""

    # The options of `reset` beside `instance` and `max_steps`.
    own_options: ClassVar[tuple[str, ...]]
    # About how many sites a step works on, from which a batch chooses its number of threads.
    sites_in_a_step: int

    def __init__(
        self,
        scenario: str | None = None,
        *,
        instance: Given | None = None,
        instances: Iterable[Given] | Sampler | None = None,
        split: str = "train",
        order: str = "random",
        max_steps: int | None = None,
        **parameters: Any,
    ) -> None:
        self.source = choose_source(scenario, instance, instances, split, order, parameters)
        self._max_steps = None if max_steps is None else check_count("max_steps", max_steps)

    def begin(
        self, batch: Simulator, env: int, rng: np.random.Generator, options: dict[str, Any] | None
    ) -> None:
        """Start an episode in one environment, with the `options` of its reset."""
        options, known = checked_options(options), ("instance", *self.own_options, "max_steps")
        for name in options.keys() - set(known):
            raise unknown("reset option", name, known)
        drawn = "instance" not in options
        instance = self.source.draw(rng) if drawn else as_instance(options["instance"])
        usual = self._max_steps or self.usual_steps(instance)
        max_steps = min(check_count("max_steps", options.get("max_steps", usual)), ENDLESS)
        self._start(batch, env, instance, max_steps, rng, options)
        if drawn and batch.threads > 1:
            self.source.draw_ahead(rng)

    def usual_steps(self, instance: Instance) -> int:
        """The length of an episode without `max_steps`."""
        return STEPS_PER_SITE * instance.n_sites

    @abstractmethod
    def _start(
        self,
        batch: Any,
        env: int,
        instance: Instance,
        max_steps: int,
        rng: np.random.Generator,
        options: dict[str, Any],
    ) -> None: ...


def checked_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """A copy of a reset's options."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"options is a dictionary, such as {{'instance': ...}}: {options!r:.80}")
    return dict(options or {})
