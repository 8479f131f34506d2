"""Learn `APSearch-v1` with Tianshou's PPO.

    python examples/train_tianshou.py --steps 20000

It needs the `tianshou` extra. Nothing of apenv is used in training but the environment itself.
"""

import argparse

import gymnasium
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from torch import nn

import apenv

ENV = "apenv/APSearch-v1"
ENVS, STEPS_PER_UPDATE = 16, 512


class Actor(nn.Module):
    """Scores each move from its own row, and rules out those that are masked."""

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.score = nn.Sequential(nn.Linear(columns, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, seen, state=None, info=None):
        # Rows lie within ±1, and the best of them must stand far above the next.
        scores = 3 * self.score(torch.as_tensor(seen["moves"]))[..., 0]
        return scores.masked_fill(torch.as_tensor(seen["action_mask"]) == 0, -1e8), state


class Critic(nn.Module):
    """Estimates the return from what all moves share."""

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.value = nn.Sequential(nn.Linear(columns, 64), nn.ReLU(), nn.Linear(64, 1))

    def forward(self, seen):
        return self.value(torch.as_tensor(seen["state"]))


def new_env() -> gymnasium.Env:
    return gymnasium.make(ENV, scenario="streets", meters=300)


def mean_gap(actor: Actor) -> float:
    """In percent, on instances that have a record."""

    @torch.no_grad()
    def policy(seen):
        return torch.distributions.Categorical(logits=actor(seen)[0]).sample().numpy()

    instances = [apenv.generate("plc", seed) for seed in range(1000, 1004)]
    return apenv.evaluate_policy(policy, instances, env=ENV, steps_per_site=1).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(options.seed)

    sample = new_env()
    actor = Actor(sample.observation_space["moves"].shape[1])
    ppo = PPO(
        policy=DiscreteActorPolicy(actor=actor, action_space=sample.action_space),
        critic=Critic(sample.observation_space["state"].shape[0]),
        optim=AdamOptimizerFactory(lr=0.004),
        gamma=0.9,
        gae_lambda=0.8,
    )
    envs = DummyVectorEnv([new_env] * ENVS)
    envs.seed(options.seed)
    untrained = mean_gap(actor)
    ppo.run_training(
        OnPolicyTrainerParams(
            training_collector=Collector(ppo, envs, VectorReplayBuffer(STEPS_PER_UPDATE, ENVS)),
            max_epochs=1,
            epoch_num_steps=options.steps,
            collection_step_num_env_steps=STEPS_PER_UPDATE,
            update_step_num_repetitions=2,
            batch_size=128,
            verbose=False,
        )
    )
    print(f"the mean gap went from {untrained:.2f}% to {mean_gap(actor):.2f}%")
