"""One environment of a batch, as an ordinary single environment."""

from typing import Any

from apenv.env.batch import Simulator
from apenv.env.episodes import EpisodeStarter
from apenv.env.features import Observation
from apenv.env.single import APPlanningEnv


class Member(APPlanningEnv):
    """Works on one row of a vector environment's arrays, so that each sees what the other does."""

    def __init__(
        self, episodes: EpisodeStarter, batch: Simulator, row: int, step_limit: float
    ) -> None:
        self._join(episodes, batch, row)
        self._step_limit = step_limit

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Make one move, within the batch's `max_episode_steps`."""
        observation, reward, terminated, truncated, info = super().step(action)
        over = bool(self._batch.episodes[self._row]["steps"] >= self._step_limit)
        return observation, reward, terminated, truncated or over, info
