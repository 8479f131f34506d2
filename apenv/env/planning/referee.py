"""The rules under which a policy for `APPlanning-v0` is ranked."""

from collections import defaultdict
from typing import Any

import numpy as np

from apenv.env.planning.environment import APPlanningEnv
from apenv.env.referee import Referee


class PlanningReferee(Referee):
    """Submits every plan that is better, and masks the moves already made from an open set."""

    environment = APPlanningEnv

    def reset(self, **arguments: Any) -> Any:
        self._made: defaultdict[bytes, list[int]] = defaultdict(list)
        observation, info = self.env.reset(**arguments)
        self._arrive(info)
        return observation, info

    def step(self, action: Any) -> Any:
        action = int(action)
        if 0 < action < self.env.action_space.n:
            self._made_here.append(action)
        *outcome, info = self.env.step(action)
        self._arrive(info)
        return *outcome, info

    def _arrive(self, info: dict[str, Any]) -> None:
        instance, open_mask, plan = self.env.instance, self.env.open_mask, self.env.assignment
        self._made_here = self._made[open_mask.tobytes()]
        info["action_mask"][self._made_here] = 0
        # Idle sites count in the episode's cost, but not in the plan's.
        idle = open_mask & (np.bincount(plan, None, instance.n_sites) == 0)
        if info["cost"] - instance.opening_cost[idle].sum() < self._run.best_cost:
            self._submit(plan)
