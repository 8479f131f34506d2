"""The rules under which a policy for `APSearch-v1` is ranked."""

from typing import Any

from apenv.env.episodes import ENDLESS
from apenv.env.referee import SearchReferee
from apenv.env.search_v1.environment import APWindowSearchEnv


class WindowReferee(SearchReferee):
    """One episode fills the time, from the run's initial plan if it has one."""

    environment = APWindowSearchEnv

    def options(self, played: int, episodes: int | None) -> dict[str, Any]:
        options = super().options(played, episodes)
        if not options and episodes in (1, None):
            options["max_steps"] = ENDLESS
        if self._run.initial is not None:
            options["plan"] = self._run.initial
        return options
