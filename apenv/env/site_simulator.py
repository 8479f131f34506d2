"""The simulator of the environments whose spaces have a row for every site of the instance."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from apenv.env.episodes import NoStartError
from apenv.env.features import Observation, Observed, observation_space
from apenv.env.memory import check_memory
from apenv.env.moves import Actions
from apenv.env.simulator import START, Simulator
from apenv.env.threads import run_together
from apenv.errors import InputError, check_count
from apenv.evaluation.state.problem import Problem
from apenv.kernels.bundles import Bundles
from apenv.problem.arrays import Ints, Mask, as_mask
from apenv.problem.instance import Instance, check_instance

DEFAULT_SWAP_NEIGHBORS = 8
# About what the arrays and the spaces take for each action of each environment.
_BYTES_PER_ACTION = 64

# Carries out the `action` of the episodes from a first to a last, which it leaves out.
Advance = Callable[[int, int], None]


class State(NamedTuple):
    """Where an episode stands. The plan is made from the open set."""

    instance: Instance
    open_mask: Mask
    steps: int
    max_steps: int
    reward_scale: float


class SiteSimulator(Simulator):
    """`count` environments of up to `sites` sites. Room for meters and links grows as needed.

    A subclass gives the rules: the compiled step, and the arrays that it needs.
    """

    has_stop: ClassVar[bool]
    site_features: ClassVar[int]
    summary_features: ClassVar[int]
    snapshot: ClassVar[type[Any]] = State

    def __init__(
        self,
        count: int,
        sites: int,
        swap_neighbors: int | None,
        threads: int = 1,
        alarm: Ints | None = None,
        move_columns: int = 0,
    ) -> None:
        """`move_columns` is the width of an array `moves`, if a subclass will add one."""
        wanted = sites if swap_neighbors is None else check_count("swap_neighbors", swap_neighbors)
        width = max(min(wanted, sites - 1), 1)
        self.sites, self.width = sites, width
        n_actions = sites * (2 + width) + (1 if self.has_stop else 0)
        # An observation has 4 bytes for a column, and its space 10.
        needed = count * n_actions * (_BYTES_PER_ACTION + 14 * move_columns)
        check_memory(needed, "lower swap_neighbors, max_sites or num_envs, or use APSearch-v1")
        space = observation_space(sites, width, self.site_features, self.summary_features)
        super().__init__(count, n_actions, space, threads, alarm)
        self.views = Observed(
            sites=np.zeros((count, sites, self.site_features), np.float32),
            swaps=np.zeros((count, sites, width), np.float32),
            neighbors=np.zeros((count, sites, width), np.float32),
            summary=np.zeros((count, self.summary_features), np.float32),
            action_mask=self.action_mask,
        )
        self._most_meters = self._most_links = 0

    @abstractmethod
    def _place(self, env: int, state: State) -> bool:
        """Write the open set, ready for `START`. Return `False` if the alarm stopped that."""

    @abstractmethod
    def _prepare(self, meters: int, links: int) -> list[Advance]:
        """Make room for this size, keeping all states. Return each thread's compiled step."""

    def _step_all(self) -> None:
        run_together(self._shares)

    def _step_one(self, env: int) -> None:
        self._serial(env, env + 1)

    def _restore(self, env: int, state: Any) -> None:
        """Load a snapshot or a `State`, or leave the environment as it was and say why."""
        as_mask(state.open_mask, check_instance(state.instance).n_sites)
        self.check_fits(state.instance)
        before = self.state(env) if env in self.instances else None
        if self.load(env, state):
            return
        if before:
            self.load(env, before)
        else:
            self.instances.pop(env, None)
        raise NoStartError.of(state.instance)

    def begin(self, env: int, state: State) -> None:
        """Begin an episode from an open set."""
        self._restore(env, state)

    def load(self, env: int, state: Any) -> bool:
        """Put an environment in a state. Return whether that has a valid plan."""
        if not self._place(env, state):
            return False
        episode = self.episodes[env]
        episode["steps"], episode["max_steps"] = state.steps, state.max_steps
        episode["reward_scale"], episode["action"] = state.reward_scale, START
        self._step_one(env)
        return bool(episode["accepted"])

    def state(self, env: int) -> Any:
        steps, max_steps, scale = (
            self.episodes[env][name].item() for name in ("steps", "max_steps", "reward_scale")
        )
        return State(self.instances[env], self.open_set(env), steps, max_steps, scale)

    def actions(self, env: int) -> Actions:
        return Actions(self.views.neighbors[env], self.has_stop)

    def observe(self, envs: int | slice) -> Observation:
        views = self.views
        return {
            "sites": views.sites[envs].copy(),
            "swaps": views.swaps[envs].copy(),
            "neighbors": views.neighbors[envs].copy(),
            "summary": views.summary[envs].copy(),
        }

    def check_fits(self, instance: Instance) -> None:
        """Refuse an instance that is too large for the spaces."""
        if instance.n_sites > self.sites:
            raise InputError(
                f"the instance has {instance.n_sites} sites, but the spaces were made for "
                f"{self.sites}; pass max_sites= when making the environment"
            )

    def _change_instance(self, env: int, instance: Instance) -> None:
        self.instances[env] = instance
        self.episodes[env]["meters"] = instance.n_meters
        if instance.n_meters > self._most_meters or len(instance.links) > self._most_links:
            # A little to spare, since the number of links differs from draw to draw.
            spare = 0 if instance.links.complete else len(instance.links) // 8 + 1
            self._most_meters = max(instance.n_meters, self._most_meters)
            self._most_links = max(len(instance.links) + spare, self._most_links)
            self._allocate()
        else:
            self._problems[env] = Problem.of(instance)
        self.views.sites[env] = self.views.action_mask[env] = 0
        self.views.swaps[env] = -1
        # A missing neighbour is the site itself, for which no swap is ever legal.
        self.views.neighbors[env] = np.arange(self.sites, dtype=np.float32)[:, None]

    def _allocate(self) -> None:
        count = len(self.episodes)
        # An environment that has no instance yet is never stepped, so any problem can stand in.
        self._problems = Bundles([Problem.of(next(iter(self.instances.values())))] * count)
        for env, instance in self.instances.items():
            self._problems[env] = Problem.of(instance)
        self._view_rows = Bundles([self.views.row(env) for env in range(count)])
        steps = self._prepare(self._most_meters, self._most_links)
        cuts = [thread * count // self.threads for thread in range(self.threads + 1)]
        self._serial = steps[0]
        self._shares = [partial(step, *cuts[i : i + 2]) for i, step in enumerate(steps)]

    def __getstate__(self) -> dict[str, Any]:
        derived = {"_problems", "_view_rows", "_serial", "_shares"}
        return {key: value for key, value in vars(self).items() if key not in derived}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        if self.instances:
            self._allocate()
        else:
            self._most_meters = self._most_links = 0
