"""The vector environment in the form that Stable-Baselines3 expects."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from gymnasium.vector import VectorEnv

from apenv.env.vector import APPlanningVectorEnv
from apenv.errors import InputError, import_extra

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv
else:
    VecEnv = import_extra("stable_baselines3.common.vec_env", "rl").VecEnv


class SB3VecEnv(VecEnv):
    """Wraps the result of `gymnasium.make_vec`, with masks for MaskablePPO.

    Stable-Baselines3 resets an environment in the step that ends it, not in the next.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs.unwrapped, APPlanningVectorEnv):
            raise InputError('expected the result of gymnasium.make_vec("apenv/APPlanning-v0")')
        self.envs = envs
        self._native = envs.unwrapped
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        """Begin an episode in every environment."""
        observations, _ = self.envs.reset(seed=cast(Any, self._seeds), options=self._options[0])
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
        infos = [
            {"cost": cost, "accepted": accepted}
            for cost, accepted in zip(batched["cost"], batched["accepted"], strict=True)
        ]
        for env in np.flatnonzero(ended):
            infos[env]["terminal_observation"] = {
                key: rows[env] for key, rows in observations.items()
            }
            infos[env]["TimeLimit.truncated"] = not terminated[env]
        if ended.any():
            observations, _ = self.envs.reset(options={"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call a method of the vector environment that has one result per environment."""
        results = getattr(self._native, method_name)(*args, **kwargs)
        return [results[env] for env in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute of the vector environment, once per environment."""
        return [getattr(self._native, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute, which all environments share."""
        setattr(self._native, attr_name, value)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Never: there are no single environments to wrap."""
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        """Each environment's picture."""
        return self.envs.render()

    def close(self) -> None:
        """Close the vector environment."""
        self.envs.close()
