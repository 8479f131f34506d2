"""What stands between a ranked policy and its environment, and submits its plans."""

from typing import Any, ClassVar

import gymnasium

from apenv.env.single import OpenSetEnv
from apenv.solving.run import Run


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
