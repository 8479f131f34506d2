"""Wrappers that stand between a ranked policy and its environment, and submit its plans."""

from collections import defaultdict
from typing import Any, ClassVar

import gymnasium
import numpy as np

from apenv.env.episodes import STEPS_PER_SITE
from apenv.env.search.environment import APSearchEnv
from apenv.env.single import APPlanningEnv, OpenSetEnv
from apenv.solving.run import Run

# Verifying a plan of this many meters takes about as long as a step.
_METERS_PER_STEP = 2000


class Referee(gymnasium.Wrapper[Any, Any, Any, Any]):
    """The innermost wrapper, so that no other can change what is submitted."""

    environment: ClassVar[type[OpenSetEnv]]
    env: Any

    def __init__(self, env: OpenSetEnv, run: Run) -> None:
        super().__init__(env)
        self._run = run

    def length(self, played: int, episodes: int | None) -> dict[str, int]:
        """The reset options that set the next episode's length."""
        return {}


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
            self._run.submit(plan)


class SearchReferee(Referee):
    """Changes no rule. Submits each new best, or on a large instance the latest now and then."""

    environment = APSearchEnv
    _waiting, _credit = False, np.inf

    def length(self, played: int, episodes: int | None) -> dict[str, int]:
        """Share the iterations among the episodes. With time alone to fill, grow ever longer."""
        if self._run.iteration_limit:
            return {"max_steps": max(self._run.iteration_limit // (episodes or 1), 1)}
        if episodes or not played:
            return {}
        return {"max_steps": STEPS_PER_SITE * self.env.instance.n_sites << played}

    def reset(self, **arguments: Any) -> Any:
        self._submit()
        begun = self.env.reset(**arguments)
        self._waiting = True
        self._submit()
        return begun

    def step(self, action: Any) -> Any:
        outcome = self.env.step(int(action))
        self._waiting |= outcome[1] > 0
        self._credit += _METERS_PER_STEP
        if self._credit >= self.env.instance.n_meters:
            self._submit()
        return outcome

    def close(self) -> None:
        self._submit()

    def _submit(self) -> None:
        if self._waiting:
            self._waiting, self._credit = False, 0
            self._run.submit(self.env.best_assignment)
