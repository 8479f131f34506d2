"""The native vector environment behind `gymnasium.make_vec`."""

from typing import Any

import gymnasium
import numba
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from apenv.env.batch import DEFAULT_SWAP_NEIGHBORS, Batch, State
from apenv.env.dynamics import ILLEGAL, SKIP
from apenv.env.episodes import Episodes, restore
from apenv.env.features import Observation, observation_space
from apenv.env.rendering import METADATA, checked_mode, render
from apenv.errors import InputError, check_count
from apenv.problem.arrays import Ints, Mask

# With less work than this to a thread, waking it costs more than it saves.
_SITES_PER_THREAD = 400


class APPlanningVectorEnv(VectorEnv[Observation, Any, Any]):
    """`num_envs` of `APPlanningEnv`, with the same options, stepped in compiled code.

    It matches `SyncVectorEnv` step for step: environment i has the seed `seed + i`, and one that
    has ended is reset by the next step. `threads` defaults to the cores that are worth using.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | None = None,
        *,
        swap_neighbors: int | None = DEFAULT_SWAP_NEIGHBORS,
        render_mode: str | None = None,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = check_count("num_envs", num_envs)
        self.render_mode = checked_mode(render_mode)
        self._episodes = Episodes(scenario, **options)
        sites = self._episodes.max_sites
        if threads is None:
            threads = max(
                min(numba.config.NUMBA_NUM_THREADS, num_envs * sites // _SITES_PER_THREAD), 1
            )
        self._batch = batch = Batch(
            num_envs, sites, swap_neighbors, check_count("threads", threads)
        )
        self._step_limit = max_episode_steps and check_count("max_episode_steps", max_episode_steps)
        self._generators = [seeding.np_random()[0] for _ in range(num_envs)]
        self._ended = np.zeros(num_envs, bool)
        self.single_action_space = gymnasium.spaces.Discrete(batch.n_actions)
        self.single_observation_space = observation_space(batch.sites, batch.width)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin episodes: in all environments, or in those of `options["reset_mask"]`."""
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if isinstance(seed, list | tuple):
            seeds = seed
        else:
            seeds = [None if seed is None else int(seed) + env for env in range(self.num_envs)]
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,):
            raise InputError(f"seeds and reset_mask need {self.num_envs} entries each")
        for env in np.flatnonzero(chosen).tolist():
            if seeds[env] is not None:
                self._generators[env] = seeding.np_random(seeds[env])[0]
            self._episodes.begin(self._batch, env, self._generators[env], options)
            self._ended[env] = False
        return self._batch.observe(slice(None)), self._infos()

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        """Make one move in each environment."""
        batch, moves = self._started(), np.asarray(actions)
        if moves.shape != (self.num_envs,) or moves.dtype.kind not in "iu":
            raise InputError(
                f"expected {self.num_envs} whole numbers, got {moves.dtype} in shape {moves.shape}"
            )
        episodes = batch.episodes
        episodes["action"] = np.maximum(moves.astype(np.int64), ILLEGAL)
        for env in np.flatnonzero(self._ended).tolist():
            self._episodes.begin(batch, env, self._generators[env], None)
            episodes["action"][env] = SKIP
        batch.step()
        terminated, truncated = episodes["terminated"].copy(), episodes["truncated"].copy()
        if self._step_limit:
            truncated |= episodes["steps"] >= self._step_limit
        self._ended = terminated | truncated
        rewards = episodes["reward"].copy()
        return batch.observe(slice(None)), rewards, terminated, truncated, self._infos()

    def render(self) -> Any:
        """Each environment's plan as an image or as text."""
        return tuple(render(self._started(), env, self.render_mode) for env in range(self.num_envs))

    def action_masks(self) -> Mask:
        """For each environment, which actions are not known to fail."""
        return self._started().views.action_mask.astype(bool)

    def get_state(self) -> list[State]:
        """A snapshot of each episode, with its instance and open set."""
        return [self._started().state(env) for env in range(self.num_envs)]

    def set_state(self, states: list[State]) -> tuple[Observation, dict[str, Any]]:
        """Put each environment in a state, from which it goes on without a reset."""
        if len(states) != self.num_envs:
            raise InputError(f"expected {self.num_envs} states, got {len(states)}")
        for env, state in enumerate(states):
            restore(self._batch, env, state)
            self._ended[env] = False
        return self._batch.observe(slice(None)), self._infos()

    @property
    def assignments(self) -> list[Ints]:
        """The current plan of each environment."""
        return [self._started().plan(env) for env in range(self.num_envs)]

    def _started(self) -> Batch:
        if len(self._batch.instances) < self.num_envs:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._batch

    def _infos(self) -> dict[str, Any]:
        infos = {
            "cost": self._batch.episodes["cost"].copy(),
            "accepted": self._batch.episodes["accepted"].copy(),
            "action_mask": self._batch.views.action_mask.copy(),
        }
        return infos | {f"_{key}": np.ones(self.num_envs, bool) for key in infos}
