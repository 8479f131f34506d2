"""What all environments share behind `gymnasium.make`."""

import importlib
import math
import operator
from collections.abc import Callable
from typing import Any, Self

import gymnasium

from apenv.env.episodes import EpisodeStarter
from apenv.env.features import Observation
from apenv.env.moves import Move
from apenv.env.rendering import METADATA, checked_mode, render
from apenv.env.simulator import ILLEGAL, Simulator
from apenv.errors import InputError
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance


class OpenSetEnv(gymnasium.Env[Observation, Any]):
    """What all environments share: one row of a simulator, behind Gymnasium's interface."""

    metadata = METADATA

    def __init__(
        self,
        scenario: str | None = None,
        *,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.render_mode = checked_mode(render_mode)
        episodes, simulate = self.configure(scenario, **options)
        self._join(episodes, simulate(1), 0, math.inf)

    @classmethod
    def configure(
        cls,
        scenario: str | None = None,
        **options: Any,
    ) -> tuple[EpisodeStarter, Callable[..., Simulator]]:
        """What the options say: how episodes begin, and how to make a simulator of some count."""
        raise NotImplementedError

    @classmethod
    def member(cls, episodes: EpisodeStarter, batch: Simulator, row: int, limit: float) -> Self:
        """The environment in one row of a batch, with the batch's `max_episode_steps` as `limit`.

        They work on the same arrays, so each sees what the other does.
        """
        env = cls.__new__(cls)
        env._join(episodes, batch, row, limit)
        return env

    def _join(self, episodes: EpisodeStarter, batch: Simulator, row: int, limit: float) -> None:
        self._episodes, self._batch, self._row, self._step_limit = episodes, batch, row, limit
        self.action_space = gymnasium.spaces.Discrete(batch.n_actions)
        self.observation_space = batch.observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode. `options` may set its `instance`, `max_steps` and `start`.

        `APExpansion-v0` takes a `future` in place of a `start`.
        """
        self.begin(seed, options)
        return self._batch.observe(self._row), self.info()

    def begin(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """`reset`, without the work of copying out an observation."""
        super().reset(seed=seed)
        if seed is not None and self._row == 0:
            self._episodes.source.restart()
        self._episodes.begin(self._batch, self._row, self.np_random, options)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Make one move."""
        batch = self._started()
        try:
            number = operator.index(action)
        except TypeError:
            raise InputError(f"an action is a whole number, got {action!r}") from None
        episode = batch.episodes[self._row]
        episode["action"] = number if 0 <= number < batch.n_actions else ILLEGAL
        batch.step_one(self._row)
        truncated = episode["truncated"] or episode["steps"] >= self._step_limit
        ended = bool(episode["terminated"]), bool(truncated)
        return batch.observe(self._row), float(episode["reward"]), *ended, self.info()

    def render(self) -> Any:
        """The current plan as an image or as text."""
        return render(self._started(), self._row, self.render_mode)

    def info(self) -> dict[str, Any]:
        """The info of the last step or reset."""
        info = self._started().report(self._row)
        return {name: value if value.ndim else value.item() for name, value in info.items()}

    def action_masks(self) -> Mask:
        """Which actions are not known to fail."""
        return self._started().action_mask[self._row].astype(bool)

    def encode(self, kind: str | Move, site: int | None = None, other: int | None = None) -> int:
        """The action for a `Move`, or for its parts, as in `encode("swap", 3, 7)`."""
        move = kind if isinstance(kind, tuple) else (kind, site, other)
        return self._started().actions(self._row).encode(*move)

    def decode(self, action: int) -> Move:
        """The move behind an action."""
        return self._started().actions(self._row).decode(action)

    def get_state(self) -> Any:
        """A snapshot of the episode, for `set_state`."""
        return self._started().state(self._row)

    def set_state(self, state: Any) -> tuple[Observation, dict[str, Any]]:
        """Return to a snapshot, which may come from another episode or environment."""
        self._batch.restore(self._row, state)
        return self._batch.observe(self._row), self.info()

    @property
    def instance(self) -> Instance:
        """The instance of this episode."""
        return self._started().instances[self._row]

    @property
    def open_mask(self) -> Mask:
        """Which of the instance's sites are open."""
        return self._started().open_set(self._row)

    @property
    def assignment(self) -> Ints:
        """The current plan: a site for each meter."""
        return self._started().plan(self._row)

    def _started(self) -> Simulator:
        if self._row not in self._batch.instances:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._batch


def __getattr__(name: str) -> Any:
    """Saved environment specs give this module as the place of `APPlanningEnv`."""
    if name != "APPlanningEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("apenv.env.planning.environment"), name)
