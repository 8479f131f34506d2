"""The arrays behind one or many environments, and the threads that step them."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from apenv.env.dynamics import EPISODE, REFRESH, EnvStates, advance
from apenv.env.features import (
    SITE_FEATURES,
    SUMMARY_FEATURES,
    Observation,
    Observed,
    observation_space,
)
from apenv.env.moves import nearest_sites
from apenv.env.threads import run_together
from apenv.errors import InputError, check_count
from apenv.evaluation.jit import direct
from apenv.evaluation.state import Problem, Workspace
from apenv.problem.arrays import Ints, Mask, read_only
from apenv.problem.instance import Instance

DEFAULT_SWAP_NEIGHBORS = 8
_advance = direct(advance)


class State(NamedTuple):
    """All that an episode's future depends on. The plan follows from the open set."""

    instance: Instance
    open_mask: Mask
    steps: int
    max_steps: int
    reward_scale: float


class Simulator:
    """`count` environments of up to `sites` sites. Room for meters and links grows as needed."""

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
        self.sites, self.width, self.n_actions = sites, width, 1 + sites * (2 + width)
        self.observation_space = observation_space(sites, width)
        self.instances: dict[int, Instance] = {}
        self.episodes = np.zeros(count, EPISODE)
        self.open_mask = np.zeros((count, sites), bool)
        self.assignment = np.zeros((count, 0), np.int64)
        self.neighbors = np.zeros((count, sites, width), np.int64)
        self.views = Observed(
            sites=np.zeros((count, sites, len(SITE_FEATURES)), np.float32),
            swaps=np.zeros((count, sites, width), np.float32),
            neighbors=np.zeros((count, sites, width), np.float32),
            summary=np.zeros((count, len(SUMMARY_FEATURES)), np.float32),
            action_mask=np.zeros((count, self.n_actions), np.int8),
        )
        self._threads, self._alarm = (
            min(threads, count),
            np.zeros(1, np.int64) if alarm is None else alarm,
        )
        self._allocate(meters=1, links=1)

    def step(self) -> None:
        """Carry out every episode's `action`."""
        run_together(self._shares)

    def step_one(self, env: int) -> None:
        """Carry out one episode's `action`."""
        _advance(*self._serial, env, env + 1)

    def load(self, env: int, state: State) -> bool:
        """Put an environment in a state. Return whether that has a valid plan."""
        instance = state.instance
        if instance.n_sites > self.sites:
            raise InputError(
                f"the instance has {instance.n_sites} sites, but the spaces were made for "
                f"{self.sites}; pass max_sites= when making the environment"
            )
        if instance is not self.instances.get(env):
            nearest = nearest_sites(instance, self.width, self._alarm)
            if self._alarm[0]:
                return False
            self._change_instance(env, instance, nearest)
        self.open_mask[env] = False
        self.open_mask[env, : instance.n_sites] = state.open_mask
        episode = self.episodes[env]
        episode["steps"], episode["max_steps"] = state.steps, state.max_steps
        episode["reward_scale"], episode["action"] = state.reward_scale, REFRESH
        self.step_one(env)
        return bool(episode["accepted"])

    def state(self, env: int) -> State:
        """The state of an environment."""
        instance, episode = self.instances[env], self.episodes[env]
        open_mask = self.open_mask[env, : instance.n_sites].copy()
        steps, max_steps = int(episode["steps"]), int(episode["max_steps"])
        return State(instance, open_mask, steps, max_steps, float(episode["reward_scale"]))

    def plan(self, env: int) -> Ints:
        """The assignment of an environment."""
        return self.assignment[env, : self.instances[env].n_meters].copy()

    def observe(self, envs: int | slice) -> Observation:
        """A copy of the observations."""
        views = self.views
        return {
            "sites": views.sites[envs].copy(),
            "swaps": views.swaps[envs].copy(),
            "neighbors": views.neighbors[envs].copy(),
            "summary": views.summary[envs].copy(),
        }

    def _change_instance(self, env: int, instance: Instance, nearest: Ints) -> None:
        self.instances[env] = instance
        meters, links = self.assignment.shape[1], self._most_links
        if instance.n_meters > meters or len(instance.links) > links:
            # A little to spare, since the number of links differs from draw to draw.
            spare = 0 if instance.links.complete else len(instance.links) // 8
            self._allocate(max(instance.n_meters, meters), max(len(instance.links) + spare, links))
        else:
            self._copy_numbers(env, instance)
        # A missing neighbour is the site itself, for which no swap is ever legal.
        self.neighbors[env] = np.arange(self.sites)[:, None]
        self.neighbors[env, : instance.n_sites, : nearest.shape[1]] = nearest
        self.views.neighbors[env] = self.neighbors[env]
        self.views.sites[env] = self.views.action_mask[env] = 0
        self.views.swaps[env] = -1

    def _copy_numbers(self, env: int, instance: Instance) -> None:
        episode = self.episodes[env]
        episode["sites"], episode["meters"] = instance.n_sites, instance.n_meters
        pairs: Any = zip(self._numbers, Problem.of(instance), strict=True)
        for padded, own in pairs:
            padded[env, : len(own)] = own

    def _allocate(self, meters: int, links: int) -> None:
        count, sites, self._most_links = len(self.episodes), self.sites, links
        self.assignment = np.pad(self.assignment, ((0, 0), (0, meters - self.assignment.shape[1])))
        self._numbers = Problem.stacked(count, sites, meters, links)
        for env, instance in self.instances.items():
            self._copy_numbers(env, instance)
        # Read-only, like an instance's own arrays, so that the evaluator's kernels are reused.
        problems = Problem._make(read_only(array.view()) for array in self._numbers)
        states = EnvStates(self.episodes, self.open_mask, self.assignment, self.neighbors)
        self._shares = []
        for thread in range(self._threads):
            work = Workspace.sized(sites, meters, links, self._alarm)
            self._serial = (problems, states, self.views, work)
            start, stop = thread * count // self._threads, (thread + 1) * count // self._threads
            self._shares.append(partial(_advance, *self._serial, start, stop))

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: vars(self)[key] for key in vars(self).keys() - {"_numbers", "_serial", "_shares"}
        }

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._allocate(self.assignment.shape[1], self._most_links)
