"""The environment behind `gymnasium.make`."""

import operator
from typing import Any

import gymnasium
import numpy as np

from apenv.env.batch import DEFAULT_SWAP_NEIGHBORS, Simulator, State
from apenv.env.dynamics import ILLEGAL
from apenv.env.episodes import EpisodeStarter, restore
from apenv.env.features import Observation
from apenv.env.moves import Actions, Move
from apenv.env.rendering import METADATA, checked_mode, render
from apenv.errors import InputError
from apenv.problem.arrays import Ints, Mask
from apenv.problem.instance import Instance


class APPlanningEnv(gymnasium.Env[Observation, Any]):
    """Open, close and swap aggregation points; the reward is the cost saved.

    With N = `max_sites` and K = `swap_neighbors` (`None` for all other sites):

    Action: `Discrete(1 + 2N + NK)`: stop, open a site, close a site, or swap a site for one of its
    K nearest. A move that is illegal or leaves no valid plan changes nothing and earns 0.

    Observation: float32 `sites` (N, 9), `swaps` (N, K), `neighbors` (N, K) and `summary` (4,).

    Info: `cost`, which counts every open site, idle or not; `accepted`; int8 `action_mask`.

    An episode terminates on stop, and is truncated after `max_steps` (4 per site by default).

    Each reset draws from `scenario` (with its parameters, and the seeds of `split`), takes
    `instance`, or draws from `instances`: a list, or a function of a random generator. `start` is
    "all", "random", an open mask, or a function of the instance and a generator. `scale_rewards`
    divides rewards by the starting cost per open site.
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: str | None = None,
        *,
        swap_neighbors: int | None = DEFAULT_SWAP_NEIGHBORS,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.render_mode = checked_mode(render_mode)
        episodes = EpisodeStarter(scenario, **options)
        self._join(episodes, Simulator(1, episodes.max_sites, swap_neighbors), 0)

    def _join(self, episodes: EpisodeStarter, batch: Simulator, row: int) -> None:
        self._episodes, self._batch, self._row = episodes, batch, row
        self.action_space = gymnasium.spaces.Discrete(batch.n_actions)
        self.observation_space = batch.observation_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode. `options` may set its `instance` and its `start`."""
        self.begin(seed, options)
        return self._batch.observe(self._row), self.info()

    def begin(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """`reset`, without the work of copying out an observation."""
        super().reset(seed=seed)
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
        ended = bool(episode["terminated"]), bool(episode["truncated"])
        return batch.observe(self._row), float(episode["reward"]), *ended, self.info()

    def render(self) -> Any:
        """The current plan as an image or as text."""
        return render(self._started(), self._row, self.render_mode)

    def info(self) -> dict[str, Any]:
        """The info of the last step or reset."""
        episode = self._started().episodes[self._row]
        return {
            "cost": float(episode["cost"]),
            "accepted": bool(episode["accepted"]),
            "action_mask": np.array(self._batch.views.action_mask[self._row]),
        }

    def action_masks(self) -> Mask:
        """Which actions are not known to fail."""
        return self._started().views.action_mask[self._row].astype(bool)

    def encode(self, kind: str | Move, site: int | None = None, other: int | None = None) -> int:
        """The action for a `Move`, or for its parts, as in `encode("swap", 3, 7)`."""
        move = kind if isinstance(kind, tuple) else (kind, site, other)
        return Actions(self._started().neighbors[self._row]).encode(*move)

    def decode(self, action: int) -> Move:
        """The move behind an action."""
        return Actions(self._started().neighbors[self._row]).decode(action)

    def get_state(self) -> State:
        """A small snapshot of the episode, for `set_state`."""
        return self._started().state(self._row)

    def set_state(self, state: State) -> tuple[Observation, dict[str, Any]]:
        """Return to a snapshot, which may come from another episode or environment."""
        restore(self._batch, self._row, state)
        return self._batch.observe(self._row), self.info()

    @property
    def instance(self) -> Instance:
        """The instance of this episode."""
        return self._started().instances[self._row]

    @property
    def open_mask(self) -> Mask:
        """Which of the instance's sites are open."""
        return self.get_state().open_mask

    @property
    def assignment(self) -> Ints:
        """The current plan: a site for each meter."""
        return self._started().plan(self._row)

    def _started(self) -> Simulator:
        if self._row not in self._batch.instances:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._batch
