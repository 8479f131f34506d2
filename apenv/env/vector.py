"""The native vector environment behind `gymnasium.make_vec`."""

import importlib
from dataclasses import replace
from typing import Any, ClassVar

import gymnasium
import numba
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from apenv.env.episodes import checked_options
from apenv.env.features import Observation
from apenv.env.rendering import METADATA, checked_mode
from apenv.env.simulator import ILLEGAL, SKIP, Simulator
from apenv.env.single import OpenSetEnv
from apenv.errors import InputError, check_count, unknown
from apenv.problem.arrays import Ints, Mask, length

# With less work than this to a thread, waking it costs more than it saves.
_SITES_PER_THREAD = 800
_BATCH_OPTIONS = ("num_envs", "vectorization_mode", "threads", "autoreset_mode")


class OpenSetVectorEnv(VectorEnv[Observation, Any, Any]):
    """What `gymnasium.make_vec` gives: a batch of environments, stepped in compiled code.

    It matches `SyncVectorEnv` step for step, and environment i has the seed `seed + i`. It differs
    in two ways. After a partial reset the infos still hold the other environments' values, although
    masks such as `infos["_cost"]` mark only those that were reset. And `np_random` is one
    generator; `get_attr("np_random")` gives those that draw the episodes.

    Args:
        num_envs: How many.
        threads: How many step them.
        autoreset_mode: When an ended episode restarts: `NextStep`, `SameStep` or `Disabled`.
        max_episode_steps: Gymnasium's own limit.
        **options: Those of the single environment.

    Attributes:
        envs: The single environments.
    """

    single: ClassVar[type[OpenSetEnv]]
    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _spec: EnvSpec | None = None

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | None = None,
        *,
        render_mode: str | None = None,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self.num_envs = check_count("num_envs", num_envs)
        self.autoreset_mode = _checked_autoreset(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        episodes, simulate = self.single.configure(scenario, **options)
        sites, self._source = episodes.sites_in_a_step, episodes.source
        if threads is None:
            threads = max(
                min(numba.config.NUMBA_NUM_THREADS, num_envs * sites // _SITES_PER_THREAD), 1
            )
        threads = check_count("threads", threads)
        self._batch = simulate(num_envs, threads=threads)
        unlimited = max_episode_steps in (None, 0, -1)  # `gymnasium.make` takes -1 for no limit.
        self._step_limit = (
            np.inf if unlimited else check_count("max_episode_steps", max_episode_steps)
        )
        self.envs = [
            self.single.member(episodes, self._batch, row, self._step_limit)
            for row in range(num_envs)
        ]
        self.render_mode = checked_mode(render_mode)
        self._ended = np.zeros(num_envs, bool)
        self.single_action_space = self.envs[0].action_space
        self.single_observation_space = self.envs[0].observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin episodes: in all environments, or in those of `options["reset_mask"]`.

        `options["instance"]` may list an instance for each environment, and `options["each"]` any
        further options.
        """
        shared = checked_options(options)
        chosen = np.array(shared.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            got = f"{chosen.dtype} in shape {chosen.shape}"
            raise InputError(f"reset_mask needs {self.num_envs} booleans, got {got}")
        each = self._one_each("options", shared.pop("each", None))
        if isinstance(shared.get("instance"), list | tuple):
            pairs = zip(self._one_each("instances", shared.pop("instance")), each, strict=True)
            each = [{"instance": instance} | (own or {}) for instance, own in pairs]
        seeds = self._seeds(seed)
        if chosen[0]:
            super().reset(seed=seeds[0])
        for row in np.flatnonzero(chosen):
            self.envs[row].begin(seeds[row], shared | (each[row] or {}))
            self._ended[row] = False
        return self._batch.observe(slice(None)), self._infos(chosen)

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        """Make one move in each environment."""
        batch, moves = self._started(), np.asarray(actions)
        if moves.shape != (self.num_envs,) or moves.dtype.kind not in "iu":
            raise InputError(
                f"expected {self.num_envs} whole numbers, got {moves.dtype} in shape {moves.shape}"
            )
        episodes = batch.episodes
        episodes["action"] = np.maximum(moves.astype(np.int64), ILLEGAL)
        for row in np.flatnonzero(self._ended):
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise gymnasium.error.ResetNeeded(f"environment {row} has ended; reset it first")
            self.envs[row].begin()
            episodes["action"][row] = SKIP
        batch.step()
        rewards, terminated = episodes["reward"].copy(), episodes["terminated"].copy()
        truncated = episodes["truncated"] | (episodes["steps"] >= self._step_limit)
        self._ended = terminated | truncated
        finals = self._restart_ended() if self.autoreset_mode == AutoresetMode.SAME_STEP else {}
        return batch.observe(slice(None)), rewards, terminated, truncated, self._infos() | finals

    def render(self) -> Any:
        """Each environment's plan as an image or as text."""
        return self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each single environment, or read an attribute."""
        found = [getattr(env, name) for env in self.envs]
        return tuple(item(*args, **kwargs) if callable(item) else item for item in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each single environment."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each single environment: to one value, or from a list or tuple."""
        for env, value in zip(self.envs, self._one_each("values", values), strict=True):
            setattr(env, name, value)

    def close_extras(self, **kwargs: Any) -> None:
        """Stop drawing instances ahead."""
        self._source.restart()

    def action_masks(self) -> Mask:
        """For each environment, which actions are not known to fail."""
        return self._started().action_mask.astype(bool)

    def get_state(self) -> list[Any]:
        """A snapshot of each episode."""
        return [self._started().state(env) for env in range(self.num_envs)]

    def set_state(self, states: list[Any]) -> tuple[Observation, dict[str, Any]]:
        """Put each environment in a state, from which it goes on without a reset."""
        if length("states", states) != self.num_envs:
            raise InputError(f"expected {self.num_envs} states, got {len(states)}")
        for row, state in enumerate(states):
            self.envs[row].set_state(state)
            self._ended[row] = False
        return self._batch.observe(slice(None)), self._infos()

    @property
    def assignments(self) -> list[Ints]:
        """The current plan of each environment."""
        return [self._started().plan(env) for env in range(self.num_envs)]

    @property
    def render_mode(self) -> str | None:
        """The render mode of the single environments."""
        return self.envs[0].render_mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        self.set_attr("render_mode", mode)

    @property
    def spec(self) -> EnvSpec | None:
        """How to make this batch again. Setting it also tells each environment how to make it."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec
        if spec:
            options = {key: spec.kwargs[key] for key in spec.kwargs if key not in _BATCH_OPTIONS}
            limit = options.pop("max_episode_steps", spec.max_episode_steps)
            self.set_attr("spec", replace(spec, kwargs=options, max_episode_steps=limit))

    def _one_each(self, what: str, values: Any) -> list[Any]:
        if not isinstance(values, list | tuple):
            return [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"expected {self.num_envs} {what}, got {len(values)}")
        return list(values)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is not None:
            seed = (
                list(seed)
                if np.ndim(seed)
                else [check_count("a seed", seed, 0) + row for row in range(self.num_envs)]
            )
        return [
            None if one is None else check_count("a seed", one, 0)
            for one in self._one_each("seeds", seed)
        ]

    def _restart_ended(self) -> dict[str, Any]:
        """Reset the environments that have ended. Return the infos that record how they did."""
        finals: dict[str, Any] = {}
        for row in np.flatnonzero(self._ended).tolist():
            last = {"final_obs": self._batch.observe(row), "final_info": self.envs[row].info()}
            finals = self._add_info(finals, last, row)
            self.envs[row].begin()
            self._ended[row] = False
        return finals

    def _started(self) -> Simulator:
        if len(self._batch.instances) < self.num_envs:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._batch

    def _infos(self, marked: Mask | bool = True) -> dict[str, Any]:
        infos = self._batch.report(slice(None))
        return infos | {f"_{key}": np.full(self.num_envs, marked) for key in infos}


def _checked_autoreset(mode: str | AutoresetMode) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, (known.value for known in AutoresetMode)) from None


def __getattr__(name: str) -> Any:
    """Saved environment specs give this module as the place of `APPlanningVectorEnv`."""
    if name != "APPlanningVectorEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("apenv.env.planning.environment"), name)
