"""Learn `APSearch-v1` with sb3-contrib's own MaskablePPO, and play the saved model on any size.

    python examples/train_sb3.py --steps 50000 --out model.zip

It needs the `rl` extra. With --stock the policy is sb3-contrib's own too.
"""

import argparse

import gymnasium
import torch
from sb3_contrib import MaskablePPO

import apenv
from apenv.env.sb3 import SB3VecEnv
from apenv.env.sb3_policy import MovePolicy

ENV = "apenv/APSearch-v1"


def train(steps: int, stock: bool, seed: int) -> MaskablePPO:
    """A new best is rare, so the horizon is short; see train.py."""
    envs = SB3VecEnv(gymnasium.make_vec(ENV, 16, scenario="streets", meters=300))
    policy = "MultiInputPolicy" if stock else MovePolicy
    settings = {"n_steps": 32, "batch_size": 128, "n_epochs": 2, "gamma": 0.9, "gae_lambda": 0.8}
    return MaskablePPO(policy, envs, learning_rate=0.003, seed=seed, **settings).learn(steps)


def as_policy(model: MaskablePPO):
    """The model as one batched function, for `apenv.evaluate_policy` and `apenv.policy_solver`."""
    return lambda seen: model.predict(seen, action_masks=seen["action_mask"])[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=50_000)
    parser.add_argument("--stock", action="store_true", help="MultiInputPolicy, not MovePolicy")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", default="model.zip")
    options = parser.parse_args()
    torch.set_num_threads(1)
    train(options.steps, options.stock, options.seed).save(options.out)

    solver = apenv.policy_solver(as_policy(MaskablePPO.load(options.out)), env=ENV, batched=True)
    for meters in (100, 3000):
        result = apenv.solve(apenv.generate("streets", meters=meters), solver, iterations=200)
        print(f"{meters:,} meters: from {result.trace[0][1]:,.1f} to {result.cost:,.1f}")
