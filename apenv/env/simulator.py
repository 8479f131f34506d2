"""The arrays behind one or many environments, and the threads that step them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from apenv.env.features import Observation, Observed, observation_space
from apenv.env.moves import Actions
from apenv.env.threads import run_together
from apenv.errors import InputError, check_count
from apenv.evaluation.state import Problem
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct, row_of
from apenv.problem.arrays import Ints, Mask, read_only
from apenv.problem.instance import Instance

DEFAULT_SWAP_NEIGHBORS = 8
# Values of `action` beside the agent's: one that is not legal, one that prices the open set from
# nothing, and one that leaves the environment alone.
ILLEGAL, REFRESH, SKIP = -1, -2, -3
EPISODE = np.dtype(
    [(name, "f8") for name in ("cost", "best_cost", "reward", "reward_scale")]
    + [(name, "i8") for name in ("sites", "meters", "action", "steps", "max_steps", "best_step")]
    + [(name, "?") for name in ("accepted", "terminated", "truncated")],
    align=True,
)

# Carries out the `action` of the episodes from a first to a last, which it leaves out.
Advance = Callable[[int, int], None]


class State(NamedTuple):
    """Where an episode stands. The plan is made from the open set."""

    instance: Instance
    open_mask: Mask
    steps: int
    max_steps: int
    reward_scale: float


class Simulator(ABC):
    """`count` environments of up to `sites` sites. Room for meters and links grows as needed.

    A subclass gives the rules: the compiled step, and the arrays that it needs.
    """

    has_stop: ClassVar[bool]
    # The fields of an episode that its agent is told, and how many features it sees.
    reported: ClassVar[tuple[str, ...]]
    site_features: ClassVar[int]
    summary_features: ClassVar[int]
    # What `state` gives.
    snapshot: ClassVar[type[Any]] = State

    def __init__(
        self,
        count: int,
        sites: int,
        swap_neighbors: int | None,
        threads: int = 1,
        alarm: Ints | None = None,
    ) -> None:
        wanted = sites if swap_neighbors is None else check_count("swap_neighbors", swap_neighbors)
        width = max(min(wanted, sites - 1), 1)
        self.sites, self.width, self.n_actions = sites, width, self.has_stop + sites * (2 + width)
        features = (self.site_features, self.summary_features)
        self.observation_space: Any = observation_space(sites, width, *features)
        self.instances: dict[int, Instance] = {}
        self.episodes = np.zeros(count, EPISODE)
        self.views = Observed(
            sites=np.zeros((count, sites, self.site_features), np.float32),
            swaps=np.zeros((count, sites, width), np.float32),
            neighbors=np.zeros((count, sites, width), np.float32),
            summary=np.zeros((count, self.summary_features), np.float32),
            action_mask=np.zeros((count, self.n_actions), np.int8),
        )
        self.threads = min(threads, count)
        self.alarm = np.zeros(1, np.int64) if alarm is None else alarm
        self._most_meters = self._most_links = 0

    @abstractmethod
    def open_set(self, env: int) -> Mask:
        """Which of its instance's sites an environment has open."""

    @abstractmethod
    def plan(self, env: int) -> Ints:
        """The assignment of an environment."""

    @abstractmethod
    def _place(self, env: int, state: State) -> bool:
        """Write the open set, ready for `REFRESH`. Return `False` if the alarm stopped that."""

    @abstractmethod
    def _prepare(self, problems: Problem) -> list[Advance]:
        """Make room for these problems, keeping all states. Return each thread's compiled step."""

    def step(self) -> None:
        """Carry out every episode's `action`."""
        run_together(self._shares)

    def step_one(self, env: int) -> None:
        """Carry out one episode's `action`."""
        self._serial(env, env + 1)

    def load(self, env: int, state: Any) -> bool:
        """Put an environment in a state. Return whether that has a valid plan."""
        if not self._place(env, state):
            return False
        episode = self.episodes[env]
        episode["steps"], episode["max_steps"] = state.steps, state.max_steps
        episode["reward_scale"], episode["action"] = state.reward_scale, REFRESH
        self.step_one(env)
        return bool(episode["accepted"])

    def state(self, env: int) -> Any:
        """All that an environment's future depends on."""
        steps, max_steps, scale = (
            self.episodes[env][name].item() for name in ("steps", "max_steps", "reward_scale")
        )
        return State(self.instances[env], self.open_set(env), steps, max_steps, scale)

    def actions(self, env: int) -> Actions:
        """What an environment's actions mean now."""
        return Actions(self.views.neighbors[env], self.has_stop)

    def observe(self, envs: int | slice) -> Observation:
        """A copy of the observations."""
        views = self.views
        return {
            "sites": views.sites[envs].copy(),
            "swaps": views.swaps[envs].copy(),
            "neighbors": views.neighbors[envs].copy(),
            "summary": views.summary[envs].copy(),
        }

    def report(self, envs: int | slice) -> dict[str, Any]:
        """A copy of the infos."""
        info = {name: self.episodes[name][envs].copy() for name in self.reported}
        return info | {"action_mask": self.views.action_mask[envs].copy()}

    def check_fits(self, instance: Instance) -> None:
        """Refuse an instance that is too large for the spaces."""
        if instance.n_sites > self.sites:
            raise InputError(
                f"the instance has {instance.n_sites} sites, but the spaces were made for "
                f"{self.sites}; pass max_sites= when making the environment"
            )

    def _change_instance(self, env: int, instance: Instance) -> None:
        self.instances[env] = instance
        if instance.n_meters > self._most_meters or len(instance.links) > self._most_links:
            # A little to spare, since the number of links differs from draw to draw.
            spare = 0 if instance.links.complete else len(instance.links) // 8 + 1
            self._most_meters = max(instance.n_meters, self._most_meters)
            self._most_links = max(len(instance.links) + spare, self._most_links)
            self._allocate()
        else:
            self._copy_numbers(env, instance)
        self.views.sites[env] = self.views.action_mask[env] = 0
        self.views.swaps[env] = -1
        # A missing neighbour is the site itself, for which no swap is ever legal.
        self.views.neighbors[env] = np.arange(self.sites, dtype=np.float32)[:, None]

    def _copy_numbers(self, env: int, instance: Instance) -> None:
        episode = self.episodes[env]
        episode["sites"], episode["meters"] = instance.n_sites, instance.n_meters
        pairs: Any = zip(self._numbers, Problem.of(instance), strict=True)
        for padded, own in pairs:
            padded[env, : len(own)] = own

    def _allocate(self) -> None:
        count = len(self.episodes)
        self._numbers = Problem.stacked(count, self.sites, self._most_meters, self._most_links)
        for env, instance in self.instances.items():
            self._copy_numbers(env, instance)
        # Read-only, like an instance's own arrays, so that the evaluator's kernels are reused.
        self.problems = Problem._make(read_only(array.view()) for array in self._numbers)
        steps = self._prepare(self.problems)
        cuts = [thread * count // self.threads for thread in range(self.threads + 1)]
        self._serial = steps[0]
        self._shares = [partial(step, *cuts[i : i + 2]) for i, step in enumerate(steps)]

    def __getstate__(self) -> dict[str, Any]:
        derived = {"_numbers", "problems", "_serial", "_shares"}
        return {key: value for key, value in vars(self).items() if key not in derived}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._allocate()


@subroutine
def problem_of(problems: Problem, env: int, episode: Struct) -> Problem:
    """One environment's numbers, without their padding."""
    start, site, cost, site_start, opening, capacity, demand = row_of(problems, env)
    sites, meters = episode.sites, episode.meters
    return Problem(
        start, site, cost, site_start, opening[:sites], capacity[:sites], demand[:meters]
    )
