"""The simulator of `APPlanning-v0`, which prices each open set from nothing."""

from functools import partial
from typing import Any

import numpy as np

from apenv.env.features import SITE_FEATURES, SUMMARY_FEATURES
from apenv.env.planning.dynamics import advance
from apenv.env.planning.state import EnvStates
from apenv.env.planning.swaps import nearest_sites
from apenv.env.simulator import Advance, Simulator, State
from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import direct
from apenv.problem.arrays import Ints, Mask

_advance = direct(advance)


class PlanningSimulator(Simulator):
    """An environment's state is just its open set, so each thread needs only one workspace."""

    has_stop = True
    reported = ("cost", "accepted")
    site_features, summary_features = len(SITE_FEATURES), len(SUMMARY_FEATURES)

    def __init__(self, count: int, sites: int, **options: Any) -> None:
        super().__init__(count, sites, **options)
        self._open_mask = np.zeros((count, sites), bool)
        self._assignment = np.zeros((count, 0), np.int64)
        self._neighbors = np.zeros((count, sites, self.width), np.int64)

    def open_set(self, env: int) -> Mask:
        return self._open_mask[env, : self.instances[env].n_sites].copy()

    def plan(self, env: int) -> Ints:
        return self._assignment[env, : self.instances[env].n_meters].copy()

    def _place(self, env: int, state: State) -> bool:
        instance = state.instance
        if instance is not self.instances.get(env):
            nearest = nearest_sites(instance, self.width, self.alarm)
            if self.alarm[0]:
                return False
            self._change_instance(env, instance)
            self.views.neighbors[env, : instance.n_sites, : nearest.shape[1]] = nearest
            self._neighbors[env] = self.views.neighbors[env]
        self._open_mask[env] = False
        self._open_mask[env, : instance.n_sites] = state.open_mask
        return True

    def _prepare(self, problems: Problem) -> list[Advance]:
        meters, links = problems.demand.shape[1], problems.cost.shape[1]
        more = meters - self._assignment.shape[1]
        self._assignment = np.pad(self._assignment, ((0, 0), (0, more)))
        states = EnvStates(self.episodes, self._open_mask, self._assignment, self._neighbors)
        spaces = [
            Workspace.sized(self.sites, meters, links, self.alarm) for _ in range(self.threads)
        ]
        return [partial(_advance, problems, states, self.views, work) for work in spaces]
