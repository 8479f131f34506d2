"""What stands between a ranked policy and its environment, and submits its plans."""

from typing import Any, ClassVar

import gymnasium
import numpy as np

from apenv.env.simulator import Simulator
from apenv.env.single import OpenSetEnv
from apenv.problem.arrays import Ints
from apenv.solving.run import Run

# Verifying a plan of this many meters takes about as long as a step.
_METERS_PER_STEP = 2000


class Referee(gymnasium.Wrapper[Any, Any, Any, Any]):
    """The innermost wrapper, so that no other can change what is submitted or counted."""

    environment: ClassVar[type[OpenSetEnv]]
    env: Any

    def __init__(self, env: OpenSetEnv, batch: Simulator, run: Run) -> None:
        super().__init__(env)
        self._batch, self._run = batch, run
        self._paid = 0  # The simulator's steps that the run has counted.

    def options(self, played: int, episodes: int | None) -> dict[str, Any]:
        """The options of the next episode's reset."""
        return {}

    def may_step(self) -> bool:
        """Count one iteration, unless the budget is spent."""
        self._pay_for_other_steps()
        if self._run.exhausted():
            return False
        self._paid += 1
        return True

    def close(self) -> None:
        self._pay_for_other_steps()

    def _submit(self, plan: Ints) -> None:
        self._pay_for_other_steps()
        self._run.submit(plan)

    def _pay_for_other_steps(self) -> None:
        """Count those that the policy has taken by itself, as when it looks ahead."""
        while self._paid < self._batch.taken.steps[0]:
            self._run.exhausted()
            self._paid += 1


class SearchReferee(Referee):
    """Changes no rule. Submits each new best, or on a large instance the latest now and then."""

    _submitted, _credit = np.inf, np.inf

    def options(self, played: int, episodes: int | None) -> dict[str, Any]:
        """Share the iterations among the episodes."""
        if self._run.iteration_limit:
            return {"max_steps": max(self._run.iteration_limit // (episodes or 1), 1)}
        return {}

    def reset(self, **arguments: Any) -> Any:
        self._submit_best()
        begun = self.env.reset(**arguments)
        self._submitted = np.inf
        self._submit_best()
        return begun

    def step(self, action: Any) -> Any:
        outcome = self.env.step(int(action))
        self._credit += _METERS_PER_STEP
        if self._credit >= self.env.instance.n_meters:
            self._submit_best()
        return outcome

    def close(self) -> None:
        self._submit_best()
        super().close()

    def _submit_best(self) -> None:
        if (
            self._batch.instances
            and (cost := self._batch.episodes[0]["best_cost"]) < self._submitted
        ):
            self._submitted, self._credit = cost, 0
            self._submit(self.env.best_assignment)
