"""Train a move policy with MaskablePPO, and save it as weights for the `ppo` solver.

    python examples/train_ppo.py --minutes 5 --out runs/ppo
    apenv solve urban --solver ppo --param weights=runs/ppo/weights.npz

Needs the `rl` extra. Every layer is shared between sites, so the policy runs at any size.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import Progress

import apenv
from apenv.env.features import FLIP, OPEN, PRESENT, SITE_FEATURES, SUMMARY_FEATURES, SWAP
from apenv.errors import import_extra
from apenv_baselines.ppo import WEIGHTS_VERSION, NumpyPolicy

try:
    import_extra("sb3_contrib", "rl")
except apenv.InputError as error:
    raise SystemExit(str(error)) from None

import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.callbacks import BaseCallback
from torch import Tensor, nn

from apenv.env.sb3 import SB3VecEnv
from apenv.env.sb3_policy import Unflattened

WIDTH, SWAP_WIDTH = 32, 8
# Test seeds, apart from the first hundred, on which the docs measure the result.
VALIDATION_SEEDS = range(1000, 1030)


def magnified(savings: Tensor) -> Tensor:
    return torch.asinh(50 * savings) / 2


class SiteNetwork(nn.Module):
    """Embeds each site, pools them into a context, and scores each move from its sites."""

    latent_dim_pi, latent_dim_vf = 1, 2 * WIDTH

    def __init__(self) -> None:
        super().__init__()
        features = len(SITE_FEATURES) + 2
        self.embed = nn.Linear(features, WIDTH)
        self.context = nn.Linear(2 * WIDTH + len(SUMMARY_FEATURES), WIDTH)
        self.mix = nn.Linear(WIDTH, WIDTH)
        self.flip = nn.Linear(WIDTH, 1)
        self.leaving = nn.Linear(WIDTH, SWAP_WIDTH)
        self.entering = nn.Linear(WIDTH, SWAP_WIDTH)
        self.saving = nn.Linear(1, SWAP_WIDTH)
        self.swap = nn.Linear(SWAP_WIDTH, 1)
        self.stop = nn.Linear(WIDTH, 1)
        self.critic = nn.Sequential(
            nn.Linear(2 * features + len(SUMMARY_FEATURES), 2 * WIDTH),
            nn.ReLU(),
            nn.Linear(2 * WIDTH, 2 * WIDTH),
            nn.ReLU(),
        )

    def forward(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observation), self.forward_critic(observation)

    def forward_actor(self, observation: dict[str, Tensor]) -> Tensor:
        embedded = self.embed(self._features(observation)).relu()
        context = self.context(self._pooled(embedded, observation)).relu()
        hidden = (self.mix(embedded) + context[:, None]).relu()

        flips = self.flip(hidden)[..., 0]
        neighbors = observation["neighbors"].long()
        rows = neighbors.flatten(1)[..., None].expand(-1, -1, SWAP_WIDTH)
        swaps = self.saving(magnified(observation["swaps"])[..., None])
        swaps = swaps + self.leaving(hidden)[:, :, None]
        swaps = swaps + self.entering(hidden).gather(1, rows).view_as(swaps)
        swaps = self.swap(swaps.relu()).flatten(1)
        # One score serves opening and closing a site: the mask allows only one of them.
        return torch.cat([self.stop(context), flips, flips, swaps], dim=1)

    def forward_critic(self, observation: dict[str, Tensor]) -> Tensor:
        return self.critic(self._pooled(self._features(observation), observation))

    @staticmethod
    def _features(observation: dict[str, Tensor]) -> Tensor:
        sites = observation["sites"]
        return torch.cat([sites, magnified(sites[..., [FLIP, SWAP]])], dim=-1)

    @staticmethod
    def _pooled(rows: Tensor, observation: dict[str, Tensor]) -> Tensor:
        is_open, present = observation["sites"][..., [OPEN]], observation["sites"][..., [PRESENT]]
        mean = (rows * is_open).sum(1) / is_open.sum(1)
        return torch.cat([mean, (rows * present).max(1).values, observation["summary"]], dim=1)


class SitePolicy(MaskableMultiInputActorCriticPolicy):
    """Takes its logits straight from `SiteNetwork`, with no layer tied to the number of actions."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(
            *args, **kwargs | {"features_extractor_class": Unflattened, "ortho_init": False}
        )
        self.action_net = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), eps=1e-5)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = SiteNetwork()


def save_weights(model: MaskablePPO, path: Path) -> None:
    layers = model.policy.mlp_extractor.state_dict()
    arrays = {name: value.numpy() for name, value in layers.items() if "critic" not in name}
    np.savez(path, version=WEIGHTS_VERSION, **arrays)


class Monitor(BaseCallback):
    """Shows progress, measures the gap on unseen instances, and stops when time is up."""

    def __init__(self, scenario: str, seconds: float, out: Path, progress: Progress) -> None:
        super().__init__()
        self.instances = [apenv.generate(scenario, seed) for seed in VALIDATION_SEEDS]
        self.best_known = self._costs("hybrid", iterations=300)
        self.greedy_gap = self._gap("greedy")
        self.curve: list[tuple[int, float]] = []
        self.seconds, self.out, self.progress = seconds, out, progress
        self.task = progress.add_task("training", total=1.0)
        self.started = time.monotonic()

    def share_done(self) -> float:
        return min((time.monotonic() - self.started) / self.seconds, 1.0)

    def measure(self) -> None:
        save_weights(self.model, self.out / "weights.npz")
        gap = self._gap(apenv.policy_solver(NumpyPolicy(self.out / "weights.npz")))
        self.curve.append((self.num_timesteps, gap))
        self.progress.console.print(f"{self.num_timesteps:>10,} steps: gap {gap:.2f}%")

    def _on_rollout_start(self) -> None:
        self.progress.update(self.task, completed=self.share_done())
        if self.share_done() >= len(self.curve) / 30:
            self.measure()

    def _on_step(self) -> bool:
        # However slow the machine, the first rollout is learned from.
        return self.share_done() < 1 or not self.model._n_updates

    def _costs(self, solver: Any, iterations: int = 10_000) -> np.ndarray:
        return np.array(
            [apenv.solve(i, solver, iterations=iterations).cost for i in self.instances]
        )

    def _gap(self, solver: Any) -> float:
        return 100 * float(np.mean(self._costs(solver) / self.best_known - 1))


def plot_curve(monitor: Monitor, path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(*zip(*monitor.curve, strict=True), marker=".", label="ppo")
    axes.axhline(monitor.greedy_gap, color="0.4", linestyle="--", label="greedy")
    axes.set(xlabel="training steps", ylabel="mean gap on unseen instances (%)", yscale="log")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def train(scenario: str, minutes: float, seed: int, out: Path) -> MaskablePPO:
    out.mkdir(parents=True, exist_ok=True)
    # PyTorch keeps the cores busy, so the environments take no threads of their own.
    envs = gymnasium.make_vec(
        "apenv/APPlanning-v0", num_envs=128, scenario=scenario, scale_rewards=True, threads=1
    )
    torch.distributions.Distribution.set_default_validate_args(False)
    with Progress(console=Console(stderr=True)) as progress:
        monitor = Monitor(scenario, 60 * minutes, out, progress)
        model = MaskablePPO(
            SitePolicy,
            SB3VecEnv(envs),
            learning_rate=lambda _: 3e-3 * (1.02 - monitor.share_done()),
            n_steps=32,
            batch_size=512,
            n_epochs=3,
            gamma=0.9,
            gae_lambda=0.7,
            ent_coef=0.003,
            seed=seed,
            device="cpu",
        )
        model.learn(total_timesteps=10**12, callback=monitor)
        monitor.measure()
    plot_curve(monitor, out / "curve.png")
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenario", default="suburban")
    parser.add_argument("--minutes", type=float, default=5.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("runs/ppo"))
    arguments = parser.parse_args()
    train(**vars(arguments))
    print(f"wrote weights.npz and curve.png to {arguments.out}")
