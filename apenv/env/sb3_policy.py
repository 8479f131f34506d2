"""A policy with which sb3-contrib's `MaskablePPO` learns to score moves, at any size."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from apenv.env.search_v0.move_rows import STATE
from apenv.errors import InputError, import_extra

if not TYPE_CHECKING:
    import_extra("sb3_contrib", "rl")

import torch
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from torch import Tensor, nn

# Rows lie within ±1, and a policy must tell the best of hundreds of them from the next.
_SHARPNESS = 3.0


class MovePolicy(MaskableMultiInputActorCriticPolicy):
    """Scores each move from its row of `moves` and from `state`, with one network for all rows.

    It takes the observations of `APSearch-v1` and `APExpansion-v0`, and those of `APSearch-v0` with
    `move_features=True`. No weight depends on the number of rows, so `predict` takes any number.
    `net_arch` gives the hidden layers, as usual.
    """

    def __init__(self, observation_space: spaces.Dict, *args: Any, **kwargs: Any) -> None:
        if "moves" not in getattr(observation_space, "spaces", ()):
            raise InputError(
                "MovePolicy needs an observation with moves: use apenv/APSearch-v1, "
                "or make apenv/APSearch-v0 with move_features=True"
            )
        usual: dict[str, Any] = {
            "net_arch": {"pi": [64, 32], "vf": [64, 64]},
            "activation_fn": nn.ReLU,
        }
        needed: dict[str, Any] = {"features_extractor_class": Unflattened, "ortho_init": False}
        super().__init__(observation_space, *args, **usual | kwargs | needed)
        # The usual last layer would tie each action to weights of its own.
        self.action_net = nn.Identity()
        rate = self.optimizer.defaults["lr"]
        self.optimizer = self.optimizer_class(self.parameters(), lr=rate, **self.optimizer_kwargs)  # type: ignore[call-arg]

    def obs_to_tensor(self, observation: Any) -> tuple[dict[str, Tensor], bool]:
        """What the networks read, and whether it is a batch. It may have any number of rows."""
        batched = np.ndim(observation["moves"]) == 3
        keys = observation.keys() & {"moves", "state", "action_mask"}
        seen = {key: torch.tensor(observation[key], device=self.device) for key in keys}
        return {key: value if batched else value[None] for key, value in seen.items()}, batched

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> MaskableCategoricalDistribution:
        return MaskableCategoricalDistribution(latent_pi.shape[1]).proba_distribution(latent_pi)

    def _build_mlp_extractor(self) -> None:
        sizes = self.net_arch
        sizes = sizes if isinstance(sizes, dict) else {"pi": sizes, "vf": sizes}
        self.mlp_extractor = _RowNetworks(  # type: ignore[assignment]
            self.observation_space, sizes["pi"], sizes["vf"], self.activation_fn
        )


class Unflattened(BaseFeaturesExtractor):
    """Hands an observation to the networks as it is."""

    def __init__(self, observation_space: spaces.Space[Any]) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observation: dict[str, Tensor]) -> dict[str, Tensor]:
        return observation


class _RowNetworks(nn.Module):
    """`APSearch-v0` has no `state`. There each legal row ends with what all moves share."""

    def __init__(
        self, space: Any, actor: list[int], critic: list[int], activation: type[nn.Module]
    ) -> None:
        super().__init__()
        columns = space["moves"].shape[1]
        if "state" in space.spaces:
            shared = space["state"].shape[0]
            columns += shared
        else:
            shared = columns - STATE
        self.deep = nn.Sequential(*create_mlp(columns, 1, actor, activation))
        self.direct = nn.Linear(columns, 1)
        self.critic = nn.Sequential(*create_mlp(shared, 0, critic, activation))
        self.latent_dim_pi, self.latent_dim_vf = 1, [shared, *critic][-1]

    def forward(self, seen: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        return self.forward_actor(seen), self.forward_critic(seen)

    def forward_actor(self, seen: dict[str, Tensor]) -> Tensor:
        """Only the legal rows are scored, and the rest are never chosen."""
        mask = seen["action_mask"]
        if not torch.equal(mask, (mask == 1).to(mask.dtype)):
            raise InputError(
                "the observation's action_mask is no longer 0 or 1; give VecNormalize "
                "norm_obs=False, or norm_obs_keys that leave the mask out"
            )
        envs, moves = mask.nonzero(as_tuple=True)
        rows = seen["moves"][envs, moves]
        if "state" in seen:
            rows = torch.hstack([rows, seen["state"][envs]])
        scores = _SHARPNESS * (self.deep(rows) + self.direct(rows))
        return torch.full_like(mask, -1e8).masked_scatter(mask == 1, scores)

    def forward_critic(self, seen: dict[str, Tensor]) -> Tensor:
        """From what all moves share."""
        if "state" in seen:
            return self.critic(seen["state"])
        moves, first_legal = seen["moves"], seen["action_mask"].argmax(1)
        return self.critic(moves[torch.arange(len(moves)), first_legal, STATE:])
