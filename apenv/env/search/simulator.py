"""The simulator of `APSearch-v0`: a walk for each environment, in one set of arrays."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from apenv.env.batch import Advance, Simulator, State
from apenv.env.features import Observation
from apenv.env.search.dynamics import advance
from apenv.env.search.features import SITE_FEATURES, SUMMARY_FEATURES
from apenv.env.search.graph import Graphs
from apenv.env.search.state import Searches
from apenv.errors import InputError
from apenv.evaluation.packing.cutout import Cutout
from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import direct
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance

_advance = direct(advance)
# The parts of a workspace that outlast a step.
_LASTING = "sites meters shares open_mask ledger totals sights options near margins stale".split()


class Snapshot(NamedTuple):
    """A search episode as it stands. Its plan depends on its path, so this holds the whole walk."""

    instance: Instance
    open_mask: Mask
    # The shape and bytes of each array. NumPy would copy a structured one field by field.
    arrays: list[tuple[tuple[int, ...], bytes]]


class SearchSimulator(Simulator):
    """Each environment has a workspace of its own, which goes on from step to step."""

    has_stop, snapshot = False, Snapshot
    reported = ("cost", "best_cost", "accepted")
    site_features, summary_features = len(SITE_FEATURES), len(SUMMARY_FEATURES)

    def __init__(
        self, count: int, sites: int, graph: tuple[int, int] | None = None, **options: Any
    ) -> None:
        """`graph` is its numbers of meters, and of links to a meter."""
        super().__init__(count, sites, **options)
        self._graphs = Graphs(count, sites, self.width, *graph) if graph else None
        if self._graphs:
            self.observation_space = spaces.Dict({**self.observation_space, **self._graphs.spaces})
        self.observation_space["action_mask"] = spaces.Box(0, 1, (self.n_actions,), np.int8)
        self._make_arrays(meters=0, links=0)

    def open_set(self, env: int) -> Mask:
        return self._works.open_mask[env, : self.instances[env].n_sites].copy()

    def plan(self, env: int) -> Ints:
        return self._works.meters["site"][env, : self.instances[env].n_meters].astype(np.int64)

    def best_open_set(self, env: int) -> Mask:
        """The open set of the episode's best cost."""
        return self._searches.past["in_best"][env, : self.instances[env].n_sites].astype(bool)

    def best_plan(self, env: int) -> Ints:
        """The assignment of the episode's best cost."""
        return self._searches.best_plan[env, : self.instances[env].n_meters].astype(np.int64)

    def observe(self, envs: int | slice) -> Observation:
        observation = super().observe(envs) | {"action_mask": self.views.action_mask[envs].copy()}
        if self._graphs:
            plans, episodes = self._works.meters[envs], self.episodes[envs]
            observation |= self._graphs.observe(envs, observation, plans, episodes)
        return observation

    def check_fits(self, instance: Instance) -> None:
        super().check_fits(instance)
        if self._graphs:
            self._graphs.check_fits(instance)

    def state(self, env: int) -> Snapshot:
        arrays = [(array.shape[1:], array[env].tobytes()) for array in self._lasting()]
        return Snapshot(self.instances[env], self.open_set(env), arrays)

    def load(self, env: int, state: State | Snapshot) -> bool:
        if not isinstance(state, Snapshot):
            return super().load(env, state)
        if state.arrays[-1][0] != (self.n_actions,):
            raise InputError("this snapshot is of an environment with other spaces")
        self._change_instance(env, state.instance)
        for array, (shape, saved) in zip(self._lasting(), state.arrays, strict=True):
            _overlay(array[env : env + 1], np.ndarray((1, *shape), array.dtype, saved))
        return True

    def _place(self, env: int, state: State) -> bool:
        if state.instance is not self.instances.get(env):
            self._change_instance(env, state.instance)
        self._works.open_mask[env] = False
        self._works.open_mask[env, : state.instance.n_sites] = state.open_mask
        return True

    def _change_instance(self, env: int, instance: Instance) -> None:
        super()._change_instance(env, instance)
        if self._graphs:
            self._graphs.change_instance(env, instance)

    def _prepare(self, problems: Problem) -> list[Advance]:
        before = self._lasting()
        self._make_arrays(problems.demand.shape[1], problems.cost.shape[1])
        for array, old in zip(self._lasting(), before, strict=True):
            _overlay(array, old)
        cutouts = [Cutout.sized(self.sites, problems.demand.shape[1]) for _ in range(self.threads)]
        step = partial(_advance, problems, self._works, self._searches, self.views)
        return [partial(step, cutout) for cutout in cutouts]

    def _make_arrays(self, meters: int, links: int) -> None:
        *one, _ = Workspace.sized(self.sites, meters, links, undo=True)
        stacked = (np.zeros((len(self.episodes), *part.shape), part.dtype) for part in one)
        self._works = Workspace._make([*stacked, self.alarm])
        self._searches = Searches.sized(self.episodes, self.sites, meters, self.width)

    def _lasting(self) -> list[np.ndarray]:
        return [*(getattr(self._works, name) for name in _LASTING), *self._searches, *self.views]


def _overlay(target: np.ndarray, source: np.ndarray) -> None:
    """Copy as much as both have. The rest is padding."""
    common = tuple(map(slice, map(min, target.shape, source.shape)))
    target[common] = source[common]
