"""Where an episode's instance comes from: a scenario, a list or a function."""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from apenv.env.threads import in_background
from apenv.errors import InputError, check_count, unknown
from apenv.generators.generation import configure, generate
from apenv.problem.instance import Instance, check_instance

# An instance, or the name of its file, which unlike an instance survives a spec's JSON.
Given = Instance | str | os.PathLike[str]
Sampler = Callable[[np.random.Generator], Instance]

# The seeds that people type, and so all benchmark instances, are test seeds.
SEED_RANGES = {"test": (0, 2**32), "train": (2**32, 2**63)}
_ORDERS = ("random", "shuffled", "listed")
# A larger instance has episodes so long that drawing it hardly counts.
_MOST_PAIRS_AHEAD = 2_000_000


class Source:
    """Instances from a function of a random generator."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler

    def size(self) -> tuple[int, int]:
        """The most sites and meters to expect. Of a function, only its first draw is known."""
        first = self.draw(np.random.default_rng(0))
        return first.n_sites, first.n_meters

    def draw(self, rng: np.random.Generator) -> Instance:
        """The next instance."""
        return check_instance(self._sampler(rng))

    def restart(self) -> None:
        """Forget the draws so far, because the generator has a new seed."""

    def draw_ahead(self, rng: np.random.Generator) -> None:
        """Begin the work of the next `draw` with this generator, which is left as it is."""


class ScenarioSource(Source):
    """A new instance of a scenario each time."""

    def __init__(self, scenario: str, split: str, parameters: dict[str, Any]) -> None:
        recipe = configure(scenario, parameters)
        self._size, self._seeds = (recipe.sites, recipe.meters), SEED_RANGES[split]
        self._generate = partial(generate, scenario, **parameters)
        # By process and generator, since a fork inherits no threads.
        self._ahead: dict[tuple[int, int], tuple[int, Future[Instance]]] = {}

    def size(self) -> tuple[int, int]:
        return self._size

    def draw(self, rng: np.random.Generator) -> Instance:
        seed = int(rng.integers(*self._seeds))
        expected, drawn = self._ahead.pop((os.getpid(), id(rng)), (None, None))
        if drawn and not drawn.cancel() and expected == seed:
            return drawn.result()
        return self._generate(seed=seed)

    def restart(self) -> None:
        for (process, _), (_, drawn) in self._ahead.items():
            if process == os.getpid():
                drawn.cancel()
        self._ahead = {}

    def draw_ahead(self, rng: np.random.Generator) -> None:
        if math.prod(self._size) <= _MOST_PAIRS_AHEAD:
            state = rng.bit_generator.state
            seed = int(rng.integers(*self._seeds))
            rng.bit_generator.state = state
            self._ahead[os.getpid(), id(rng)] = (
                seed,
                in_background(partial(self._generate, seed=seed)),
            )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ahead": {}}


class ListSource(Source):
    """Draws from a list: independently, or in passes that are shuffled or in the list's order."""

    def __init__(self, instances: Iterable[Given], order: str) -> None:
        self._instances, self._order = list(map(as_instance, instances)), order
        check_count("the number of instances", len(self._instances))
        self._left: list[int] = []

    def size(self) -> tuple[int, int]:
        sites, meters = zip(*((one.n_sites, one.n_meters) for one in self._instances), strict=True)
        return max(sites), max(meters)

    def draw(self, rng: np.random.Generator) -> Instance:
        count = len(self._instances)
        if self._order == "random":
            return self._instances[rng.integers(count)]
        if not self._left:
            places = rng.permutation(count) if self._order == "shuffled" else np.arange(count)
            self._left = places[::-1].tolist()
        return self._instances[self._left.pop()]

    def restart(self) -> None:
        self._left = []


def as_instance(given: Given) -> Instance:
    """The instance itself, or the one in a file."""
    if not isinstance(given, str | os.PathLike):
        return check_instance(given)
    from apenv.formats.instances import read  # It loads pydantic.

    return read(Path(given))


def choose_source(
    scenario: str | None,
    instance: Given | None,
    instances: Iterable[Given] | Sampler | None,
    split: str,
    order: str,
    parameters: dict[str, Any],
) -> Source:
    """The source that an environment's options name."""
    if sum(source is not None for source in (scenario, instance, instances)) > 1:
        raise InputError("give only one of scenario=, instance= and instances=")
    if split not in SEED_RANGES:
        raise unknown("split", split, SEED_RANGES)
    if order not in _ORDERS:
        raise unknown("order", order, _ORDERS)
    if order != "random" and not isinstance(instances, Iterable):
        raise InputError(f"order={order!r} needs a list of instances=")
    if instance is None and instances is None:
        return ScenarioSource(scenario or "urban", split, parameters)
    if parameters:
        raise InputError(f"unknown option {min(parameters)!r}, unless a scenario is given")
    if callable(instances):
        return Source(instances)
    several = isinstance(instances, Iterable) and not isinstance(instances, str)
    listed: Any = instances if several else [instance if instances is None else instances]
    return ListSource(listed, order)
