"""The rules under which a policy for `APSearch-v0` is ranked."""

from typing import Any

from apenv.env.episodes import STEPS_PER_SITE
from apenv.env.referee import SearchReferee
from apenv.env.search_v0.environment import APSearchEnv


class SearchV0Referee(SearchReferee):
    """With time alone to fill, its episodes grow ever longer."""

    environment = APSearchEnv

    def options(self, played: int, episodes: int | None) -> dict[str, Any]:
        if self._run.iteration_limit or episodes or not played:
            return super().options(played, episodes)
        return {"max_steps": STEPS_PER_SITE * self.env.instance.n_sites << played}
