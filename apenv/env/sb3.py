"""The vector environment in the form that Stable-Baselines3 expects."""

import warnings
from collections.abc import Iterator
from copy import deepcopy
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import iterate
from gymnasium.wrappers.vector import NormalizeObservation

from apenv.env.vector import OpenSetVectorEnv
from apenv.errors import InputError, import_extra
from apenv.problem.arrays import Mask

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv
else:
    VecEnv = import_extra("stable_baselines3.common.vec_env", "rl").VecEnv


class SB3VecEnv(VecEnv):
    """Wraps the result of `gymnasium.make_vec`, with masks for MaskablePPO.

    It behaves like a `DummyVecEnv` of the single environments, so it resets an environment in the
    step that ends it. Gymnasium's vector wrappers may lie in between. The masks are those of the
    outermost one that has a method `action_masks`, or else the batch's.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs.unwrapped, OpenSetVectorEnv):
            raise InputError("expected the result of gymnasium.make_vec for one of apenv's ids")
        if envs.unwrapped.autoreset_mode == AutoresetMode.SAME_STEP:
            raise InputError("SB3VecEnv resets environments itself; leave out autoreset_mode")
        self.envs = envs
        self._native = envs.unwrapped
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = self._native.envs[0].metadata

    def reset(self) -> Any:
        """Begin an episode in every environment."""
        seeds = cast(Any, self._seeds)
        observations, infos = self.envs.reset(seed=seeds, options={"each": self._options})
        self.reset_infos = _split(infos, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Note the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> Any:
        """Step, and reset the environments that have ended."""
        observations, rewards, terminated, truncated, batched = self.envs.step(self._actions)
        ended = terminated | truncated
        infos = _split(batched, self.num_envs)
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        if ended.any():
            for env, last in enumerate(iterate(self.envs.observation_space, observations)):
                if ended[env]:
                    infos[env]["terminal_observation"] = deepcopy(last)
            observations = self._restart(ended)
        return observations, rewards.astype(np.float32), ended, infos

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call a method of each chosen environment."""
        if method_name == "action_masks":  # Asked for at every step, so worth one call for all.
            masks = self._action_masks()
            return [masks[env] for env in self._get_indices(indices)]
        if method_name == "set_state" and args and isinstance(args[0], list):
            return [
                self._native.envs[env].set_state(args[0][env]) for env in self._get_indices(indices)
            ]
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute of each chosen environment; failing that, of a wrapper or the batch."""
        if attr_name in ("observation_space", "action_space"):  # A wrapper may have changed it.
            return [getattr(self, attr_name) for _ in self._get_indices(indices)]
        if attr_name == "action_masks":
            return [lambda env=env: self._action_masks()[env] for env in self._get_indices(indices)]
        return [
            getattr(self._owner(attr_name, env), attr_name) for env in self._get_indices(indices)
        ]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute where `get_attr` finds it, or else on each chosen environment."""
        for env in self._get_indices(indices):
            setattr(self._owner(attr_name, env), attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Whether a wrapper of this class is around the batch."""
        wrapped = any(isinstance(layer, wrapper_class) for layer in self._layers())
        return [wrapped for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        """Each environment's picture."""
        if self._native.render_mode != "rgb_array":
            warnings.warn(
                f"images need render_mode='rgb_array', not {self._native.render_mode!r}",
                stacklevel=2,
            )
            return [None] * self.num_envs
        return list(self.envs.render() or ())

    def close(self) -> None:
        """Close the vector environment."""
        self.envs.close()

    def _action_masks(self) -> Mask:
        outermost: Any = next(layer for layer in self._layers() if "action_masks" in dir(layer))
        return outermost.action_masks()

    def _restart(self, ended: Mask) -> Any:
        if not ended.all() and self.env_is_wrapped(NormalizeObservation, 0)[0]:
            raise InputError(
                "Gymnasium's NormalizeObservation cannot reset one environment alone; "
                "put Stable-Baselines3's VecNormalize around SB3VecEnv instead"
            )
        observations, batched = self.envs.reset(options={"reset_mask": ended.copy()})
        infos = _split(batched, self.num_envs)
        for env in np.flatnonzero(ended):
            self.reset_infos[env] = infos[env]
        return observations

    def _layers(self) -> Iterator[VectorEnv[Any, Any, Any]]:
        """The wrappers from the outside in, and then the batch."""
        layer = self.envs
        while isinstance(layer, VectorWrapper):
            yield layer
            layer = layer.env
        yield layer

    def _owner(self, name: str, env: int) -> object:
        single = self._native.envs[env]
        return next((one for one in (single, *self._layers()) if name in dir(one)), single)


def _split(infos: Any, count: int) -> list[dict[str, Any]]:
    """One info for each environment, from Gymnasium's arrays and their masks."""
    if isinstance(infos, list):
        return infos
    split: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, values in infos.items():
        if key.startswith("_") and key[1:] in infos:
            continue
        if isinstance(values, dict):
            values = _split(values, count)
        elif isinstance(values, np.ndarray) and values.ndim == 1:
            values = values.tolist()
        for env in np.flatnonzero(infos.get(f"_{key}", np.ones(count))).tolist():
            split[env][key] = values[env]
    return split
