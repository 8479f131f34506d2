"""The rules under which a policy for `APSearch-v0` is ranked."""

from typing import Any

import numpy as np

from apenv.env.episodes import STEPS_PER_SITE
from apenv.env.referee import Referee
from apenv.env.search_v0.environment import APSearchEnv

# Verifying a plan of this many meters takes about as long as a step.
_METERS_PER_STEP = 2000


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
        if outcome[1] > 0:
            self._waiting = True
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
