"""Train a policy for `APSearch-v0` by PPO, from random weights and reward alone.

    python examples/train_search.py --scenarios clustered --minutes 3 --seed 0 --out weights.json
    apenv solve clustered --solver ppo_search --param weights=weights.json --iterations 320

It needs the `rl` extra and uses one core. The weights that do best on validation are kept, with
the learning curve beside them as .csv and .png. Ctrl-C ends the training and loses nothing.
"""

import argparse
import csv
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator
from rich.console import Console
from rich.progress import Progress

import apenv
from apenv.env.search.move_rows import MOVE_FEATURES, STATE
from apenv.errors import check_count, check_number, import_extra
from apenv.harness.commands import SCENARIOS, check_output
from apenv.harness.pictures import own_style, save_figure
from apenv.records import find_record
from apenv_baselines.search.weights import Weights, write_weights

try:
    import_extra("torch", "rl")
except apenv.InputError as error:
    raise SystemExit(str(error)) from None

import torch
from torch import Tensor, nn

# Each family has so many environments, which all take so many steps between two updates.
ENVS, STEPS = 16, 64
EPOCHS, MINIBATCHES = 3, 4
# A new best is a rare event, and a longer horizon drowns the move that led to it in noise.
DISCOUNT, TRACE_DECAY, CLIP = 0.9, 0.8, 0.2
# Both fall linearly to nothing.
LEARNING_RATE, ENTROPY_BONUS = 0.004, 0.02
# An update sees the move that was made, and so many more that stand for the hundreds on offer.
SAMPLED_MOVES = 8
# Validation starts at the seeds of the suite `search-validation`, and takes this share of the time.
FIRST_SEED, VALIDATION_SHARE = 1000, 0.1
# A family of large instances is validated on fewer of them, with about so many sites in all.
VALIDATION_SITES = 5000

Tensors = dict[str, Tensor]


# 1. The networks.


class RowPolicy(nn.Module):
    """Scores each move from its own row of features, so it suits instances of any size."""

    sharpness = 3.0

    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(len(MOVE_FEATURES), 64), nn.Linear(64, 32)
        self.last, self.direct = nn.Linear(32, 1), nn.Linear(len(MOVE_FEATURES), 1)

    def forward(self, seen: Tensors) -> Tensor:
        """The logits of a batch of observations, with `-inf` for illegal moves."""
        legal = seen["action_mask"].flatten().nonzero()[:, 0]
        scores = self.recall({"rows": seen["moves"].flatten(0, 1).index_select(0, legal)})
        logits = torch.full(seen["action_mask"].shape, -torch.inf)
        return logits.put_(legal, scores)

    def remember(self, seen: Tensors, moves: Tensor) -> Tensors:
        """What `recall` needs to score these moves of each environment again."""
        return {"rows": seen["moves"][torch.arange(len(moves))[:, None], moves]}

    def recall(self, memory: Tensors) -> Tensor:
        hidden = self.second(self.first(memory["rows"]).relu_()).relu_()
        return self.sharpness * (self.last(hidden) + self.direct(memory["rows"]))[..., 0]

    def save(self, path: Path) -> None:
        """As weights for the solver `ppo_search`."""
        layers = {
            name: torch.vstack([layer.weight.T, layer.bias]).detach().numpy()
            for name, layer in self.named_children()
        }
        layers |= {name: self.sharpness * layers[name] for name in ("last", "direct")}
        write_weights(Weights("ppo_search", {}, layers), path)


def new_critic() -> nn.Module:
    inputs = len(MOVE_FEATURES) - STATE
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
    )


def state_of(seen: Tensors) -> Tensor:
    """The critic's input: the columns that all legal moves share."""
    return seen["moves"][torch.arange(len(seen["moves"])), seen["action_mask"].argmax(1), STATE:]


def tensors(observations: dict[str, np.ndarray]) -> Tensors:
    return {key: torch.from_numpy(value) for key, value in observations.items()}


def draw(logits: Tensor, count: int) -> Tensor:
    """A move for each environment, and then `count` more, evenly spread over the softmax."""
    totals = logits.softmax(1).double().cumsum(1)
    spread = (torch.arange(count) + torch.rand(len(logits), 1)) / count
    places = torch.hstack([torch.rand(len(logits), 1), spread]).clamp(1e-9, 1 - 1e-6)
    return torch.searchsorted(totals, places * totals[:, -1:])


# 2. Playing.


class Family:
    """A scenario or the user's files: environments to train in, and instances to validate on."""

    def __init__(self, name: str, files: list[Path], validation: int, packing: str, seed: int):
        instances = [apenv.read(file) for file in files]
        source = {"instances": instances} if files else {"scenario": name}
        options = {"reward": "log_gap", "move_features": True, "packing": packing, "threads": 1}
        self.name, self.envs = (
            name,
            gymnasium.make_vec(
                "apenv/APSearch-v0", ENVS, autoreset_mode="SameStep", **source, **options
            ),
        )
        # First episodes of different lengths, so that every batch holds all stages of a search.
        sites = self.envs.single_observation_space["sites"].shape[0]
        lengths = [{"max_steps": 1 + 4 * sites * env // ENVS} for env in range(ENVS)]
        self.seen = tensors(self.envs.reset(seed=seed, options={"each": lengths})[0])
        validation = min(validation, 1 + VALIDATION_SITES // sites)
        seeds = range(FIRST_SEED, FIRST_SEED + validation)
        instances = instances[:validation] or [apenv.generate(name, seed) for seed in seeds]
        self.cases = [(instance, best_cost(instance)) for instance in instances]

    @torch.no_grad()
    def play(self, policy: Any, critic: nn.Module) -> Tensors:
        """Take `STEPS` steps in each environment, and return what an update needs of them."""
        steps, rewards, going_on = [], [], []
        for _ in range(STEPS):
            logits = policy(self.seen)
            moves = draw(logits, SAMPLED_MOVES)
            step = {"state": state_of(self.seen), "logp": logits.log_softmax(1).gather(1, moves)}
            steps.append(step | policy.remember(self.seen, moves))
            observations, reward, _, ended, _ = self.envs.step(moves[:, 0].numpy())
            self.seen = tensors(observations)
            rewards.append(torch.tensor(reward, dtype=torch.float32))
            # The agent sees its time, so nothing is to be had beyond the end of an episode.
            going_on.append(torch.tensor(~ended))
        batch = {key: torch.stack([step[key] for step in steps]) for key in steps[0]}

        values = critic(torch.cat([batch["state"], state_of(self.seen)[None]]))[..., 0]
        advantages = torch.zeros_like(values)
        for t in reversed(range(STEPS)):
            later = values[t + 1] + TRACE_DECAY * advantages[t + 1]
            advantages[t] = rewards[t] + DISCOUNT * going_on[t] * later - values[t]
        batch["target"], advantages = (values + advantages)[:-1], advantages[:-1]
        batch["advantage"] = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        return {key: value.flatten(0, 1) for key, value in batch.items()}


def best_cost(instance: apenv.Instance) -> float:
    """What a gap is measured against: the record, or else a short run of `hybrid`."""
    return (find_record(instance) or apenv.solve(instance, iterations=60, time_limit=2)).cost


# 3. Learning.


def ppo_loss(policy: Any, critic: nn.Module, batch: Tensors, entropy_bonus: float) -> Tensor:
    """The clipped objective of Schulman and others (2017), with a sampled softmax."""
    scores = policy.recall(batch)
    # The sampled moves came from the old policy, so the mean of exp(change) over them estimates
    # the new softmax's denominator.
    change = scores - batch["logp"]
    log_total = change[:, 1:].logsumexp(1, keepdim=True) - np.log(SAMPLED_MOVES)
    ratios = (change - log_total).exp()
    ratio, advantage = ratios[:, 0], batch["advantage"]
    gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
    entropy = -(ratios * (scores - log_total))[:, 1:].mean()
    error = critic(batch["state"])[:, 0] - batch["target"]
    return error.square().mean() - gain.mean() - entropy_bonus * entropy


def update(policy: Any, critic: nn.Module, adam: Any, batches: list[Tensors], left: float) -> None:
    """Every step of Adam sees all families alike. `left` is the share of the time that is left."""
    adam.param_groups[0]["lr"] = LEARNING_RATE * left
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVS * STEPS).chunk(MINIBATCHES):
            adam.zero_grad()
            for batch in batches:
                part = {key: value[rows] for key, value in batch.items()}
                (ppo_loss(policy, critic, part, ENTROPY_BONUS * left) / len(batches)).backward()
            nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
            adam.step()


# 4. Watching.


class Point(NamedTuple):
    """One validation: the mean gap of each family, in percent."""

    seconds: float
    steps: int
    gaps: dict[str, float]

    @property
    def mean(self) -> float:
        return float(np.mean(list(self.gaps.values())))


def player(policy: Any) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """The policy in the form that `apenv.evaluate_policy` takes."""
    return torch.no_grad()(lambda seen: draw(policy(tensors(seen)), 1)[:, 0].numpy())


@own_style()
def write_curve(curve: list[Point], out: Path) -> None:
    with out.with_suffix(".csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["seconds", "steps", *curve[0].gaps])
        table.writerows([round(p.seconds, 1), p.steps, *p.gaps.values()] for p in curve)
    figure = Figure((6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name in curve[0].gaps:
        gaps = [point.gaps[name] for point in curve]
        axes.plot([point.seconds / 60 for point in curve], gaps, marker="o", label=name)
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.3)
    axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=0.01, subs=(1, 3)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="minutes on one core", ylabel="mean gap on validation, %")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    save_figure(figure, out.with_suffix(".png"))


# 5. All together.


def train(policy: Any, families: list[Family], seconds: float, out: Path) -> list[Point]:
    """Train for so many seconds of processor time, validation included."""
    critic, curve = new_critic(), list[Point]()
    adam = torch.optim.Adam([*policy.parameters(), *critic.parameters()], eps=1e-5, fused=True)
    started, steps = time.process_time(), 0

    def clock() -> float:
        return time.process_time() - started

    def validate() -> float:
        began = clock()
        gaps = {
            family.name: float(
                apenv.evaluate_policy(player(policy), family.cases, threads=1).mean()
            )
            for family in families
        }
        curve.append(Point(began, steps, gaps))
        if curve[-1].mean <= min(point.mean for point in curve):
            policy.save(out)
        words = ", ".join(f"{name} {gap:.3f}%" for name, gap in gaps.items())
        progress.console.print(f"{began:5.0f} s {steps:>10,} steps: {words}", highlight=False)
        return clock() - began

    with Progress(console=Console(stderr=True, soft_wrap=True), transient=True) as progress:
        task = progress.add_task("training", total=seconds)
        with suppress(KeyboardInterrupt):
            took, due = 0.0, seconds / 60
            while not steps or clock() + took < seconds:
                batches = [family.play(policy, critic) for family in families]
                update(policy, critic, adam, batches, max(1 - clock() / seconds, 0.01))
                steps += len(families) * ENVS * STEPS
                progress.update(task, completed=clock())
                if due < clock() < seconds - 3 * took:
                    took = validate()
                    due = clock() + max(took / VALIDATION_SHARE, seconds / 30)
        with suppress(KeyboardInterrupt):
            validate()
    if curve:
        write_curve(curve, out)
    return curve


def main(new_policy: Callable[[], Any], description: str | None, default_out: str) -> None:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--scenarios", nargs="+", default=[], choices=SCENARIOS, metavar="NAME")
    add("--files", nargs="+", default=[], type=Path, help="instances, also used to validate")
    add("--minutes", type=float, default=3.0, help="of processor time (default: 3)")
    add("--validation", type=int, default=50, help="instances of each family (default: 50)")
    add("--packing", choices=("quick", "thorough"), default="thorough", help="while training")
    add("--seed", type=int, default=0)
    add("--out", type=Path, default=Path(default_out))
    options = parser.parse_args()
    sources = {name: [] for name in options.scenarios or ([] if options.files else ["clustered"])}
    sources |= {"files": options.files} if options.files else {}
    torch.set_num_threads(1)
    try:
        seconds = 60 * check_number("--minutes", options.minutes, positive=True)
        torch.manual_seed(seed := check_count("--seed", options.seed, 0))
        if options.out.suffix in (".csv", ".png"):
            raise apenv.InputError("--out names the weights; the curve goes beside them")
        options.out.parent.mkdir(parents=True, exist_ok=True)
        for path in (options.out, *map(options.out.with_suffix, (".csv", ".png"))):
            check_output(path, *options.files)
        settings = check_count("--validation", options.validation), options.packing, ENVS * seed
        families = [Family(name, files, *settings) for name, files in sources.items()]
        curve = train(new_policy(), families, seconds, options.out)
    except (apenv.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
    if curve:
        print(f"{options.out}: a mean gap of {min(p.mean for p in curve):.3f}% on validation")


if __name__ == "__main__":
    main(RowPolicy, __doc__, "weights.json")
