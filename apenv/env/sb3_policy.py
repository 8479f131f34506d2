"""A policy with which sb3-contrib's `MaskablePPO` learns `APSearch-v0`."""

from typing import TYPE_CHECKING, Any

from gymnasium import spaces

from apenv.env.search_v0.move_rows import MOVE_FEATURES, STATE
from apenv.errors import InputError, import_extra

if not TYPE_CHECKING:
    import_extra("sb3_contrib", "rl")

import torch
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from torch import Tensor, nn

# Rows lie within ±1, and a policy must tell the best of hundreds of them from the next.
_SHARPNESS = 3.0


class MovePolicy(MaskableMultiInputActorCriticPolicy):
    """Scores each move from its row of `moves`, so the environment needs `move_features=True`.

    No weight depends on the number of actions. `net_arch` gives the hidden layers, as usual.
    """

    def __init__(self, observation_space: spaces.Dict, *args: Any, **kwargs: Any) -> None:
        if "moves" not in getattr(observation_space, "spaces", ()):
            raise InputError("MovePolicy needs apenv/APSearch-v0, made with move_features=True")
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

    def _build_mlp_extractor(self) -> None:
        sizes = self.net_arch
        sizes = sizes if isinstance(sizes, dict) else {"pi": sizes, "vf": sizes}
        self.mlp_extractor = _RowNetworks(sizes["pi"], sizes["vf"], self.activation_fn)  # type: ignore[assignment]


class Unflattened(BaseFeaturesExtractor):
    """Hands an observation to the networks as it is."""

    def __init__(self, observation_space: spaces.Space[Any]) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observation: dict[str, Tensor]) -> dict[str, Tensor]:
        return observation


class _RowNetworks(nn.Module):
    def __init__(self, actor: list[int], critic: list[int], activation: type[nn.Module]) -> None:
        super().__init__()
        columns = len(MOVE_FEATURES)
        self.deep = nn.Sequential(*create_mlp(columns, 1, actor, activation))
        self.direct = nn.Linear(columns, 1)
        self.critic = nn.Sequential(*create_mlp(columns - STATE, 0, critic, activation))
        self.latent_dim_pi, self.latent_dim_vf = 1, [columns - STATE, *critic][-1]

    def forward(self, seen: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        return self.forward_actor(seen), self.forward_critic(seen)

    def forward_actor(self, seen: dict[str, Tensor]) -> Tensor:
        """Only the legal rows are scored, and the rest are never chosen."""
        legal = seen["action_mask"].flatten().nonzero()[:, 0]
        rows = seen["moves"].flatten(0, 1).index_select(0, legal)
        scores = _SHARPNESS * (self.deep(rows) + self.direct(rows))
        return torch.full_like(seen["action_mask"], -1e8).put(legal, scores)

    def forward_critic(self, seen: dict[str, Tensor]) -> Tensor:
        """From the columns that all legal moves share."""
        moves, first_legal = seen["moves"], seen["action_mask"].argmax(1)
        return self.critic(moves[torch.arange(len(moves)), first_legal, STATE:])
