"""The simulator of `APPlanning-v0`, which prices each open set from nothing."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from apenv.env.features import SITE_FEATURES, SUMMARY_FEATURES
from apenv.env.planning.dynamics import Solutions, advance
from apenv.env.planning.swaps import nearest_sites
from apenv.env.site_simulator import Advance, SiteSimulator, State
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.jit import direct
from apenv.problem.arrays import Ints, Mask

_advance = direct(advance)


class PlanningSimulator(SiteSimulator):
    """An environment's state is just its open set, so each thread needs only one workspace."""

    has_stop = True
    reported = ("cost", "accepted")
    site_features, summary_features = len(SITE_FEATURES), len(SUMMARY_FEATURES)

    def __init__(self, count: int, sites: int, **options: Any) -> None:
        super().__init__(count, sites, **options)
        self._solutions = Solutions(
            open_mask=np.zeros((count, sites), bool),
            assignment=np.zeros((count, 0), np.int64),
            neighbors=np.zeros((count, sites, self.width), np.uint32),
        )

    def open_set(self, env: int) -> Mask:
        return self._solutions.open_mask[env, : self.instances[env].n_sites].copy()

    def plan(self, env: int) -> Ints:
        return self._solutions.assignment[env, : self.instances[env].n_meters].copy()

    def _place(self, env: int, state: State) -> bool:
        instance = state.instance
        if instance is not self.instances.get(env):
            nearest = nearest_sites(instance, self.width, self.alarm)
            if self.alarm[0]:
                return False
            self._change_instance(env, instance)
            self.views.neighbors[env, : instance.n_sites, : nearest.shape[1]] = nearest
            self._solutions.neighbors[env] = self.views.neighbors[env]
        self._solutions.open_mask[env] = False
        self._solutions.open_mask[env, : instance.n_sites] = state.open_mask
        return True

    def _prepare(self, meters: int, links: int) -> list[Advance]:
        plans = self._solutions.assignment
        longer = np.pad(plans, ((0, 0), (0, meters - plans.shape[1])))
        self._solutions = replace(self._solutions, assignment=longer)
        step = partial(_advance, self._problems, self.episodes, self._solutions, self._view_rows)
        size = self.sites, meters, links
        return [partial(step, Workspace.sized(*size, self.alarm)) for _ in range(self.threads)]
