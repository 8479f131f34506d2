"""Train a policy by PPO, from random weights and reward alone.

    python examples/train.py --steps 300000 --seed 0 --out weights.json
    apenv solve streets --solver ppo_window --param weights=weights.json

    python examples/train.py --env apenv/APExpansion-v0 --steps 300000 --out builder.json
    apenv simulate town --strategy ppo_expansion --param weights=builder.json

Without a source of instances it trains on the mixture that the shipped weights had. It needs the
`rl` extra, and uses one core. With --steps, the same seed gives the same weights.

Beside the weights it writes the learning curve as .csv and .png, and a .checkpoint for --resume.
Ctrl-C ends the training after the present update, and loses nothing.
"""

import argparse
import csv
import json
import signal
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import Progress

import apenv
from apenv.errors import check_count, check_number, import_extra, located
from apenv.expansion.model import ASSUMPTIONS, keywords_of
from apenv.harness.commands import SCENARIOS, check_output, pairs
from apenv.harness.pictures import own_style, save_figure
from apenv.records import find_record
from apenv.toolkit import MoveNetwork
from apenv_leaderboard.running.listing import InstanceSpec, list_instances
from apenv_leaderboard.suite import load_suite

try:
    import_extra("torch", "rl")
except apenv.InputError as error:
    raise SystemExit(str(error)) from None

import torch
from torch import Tensor, nn

Tensors = dict[str, Tensor]
Draw = Callable[[np.random.Generator], apenv.Instance]
# A scenario's name, and its parameters.
Recipe = tuple[str, dict[str, Any]]

# 1. The settings.

# Each environment takes so many steps between two updates. A family has at least so many of them.
STEPS, LEAST_ENVS = 64, 16
EPOCHS, MINIBATCHES, CLIP = 3, 4, 0.2
# Both fall linearly to nothing.
LEARNING_RATE, ENTROPY_BONUS = 0.004, 0.02
# An update sees the move that was made, and so many more that stand for all those on offer.
SAMPLED_MOVES = 8
# The policy is validated so many times, on about so many sites of each family.
VALIDATIONS, VALIDATION_SITES = 8, 2000
# Validation draws the seeds from here up. Training draws those from 2**32 up, which no suite has.
FIRST_VALIDATION_SEED = 1000


# 2. The networks.


class RowPolicy(nn.Module):
    """Scores each move from its own row of features, so it suits instances of any size.

    A policy of your own needs the same four methods.
    """

    # Rows lie within ±1, and the best of them must stand far above the next.
    sharpness = 3.0

    def __init__(self, space: Any, env: str) -> None:
        super().__init__()
        self.env, columns = env, space["moves"].shape[1]
        self.first, self.second = nn.Linear(columns, 32), nn.Linear(32, 16)
        self.last, self.direct = nn.Linear(16, 1), nn.Linear(columns, 1)
        self.context = nn.Linear(space["state"].shape[0], 32)

    def forward(self, seen: Tensors) -> Tensor:
        """The logits of a batch of observations, with `-inf` for illegal moves."""
        scores = self.recall({"rows": seen["moves"], "shared": seen["state"]})
        return scores.masked_fill(seen["action_mask"] == 0, -torch.inf)

    def remember(self, seen: Tensors, moves: Tensor) -> Tensors:
        """What `recall` needs to score these moves of each environment again."""
        rows = seen["moves"][torch.arange(len(moves))[:, None], moves]
        return {"rows": rows, "shared": seen["state"]}

    def recall(self, memory: Tensors) -> Tensor:
        """The scores of the moves that were remembered."""
        hidden = (self.first(memory["rows"]) + self.context(memory["shared"])[:, None]).relu_()
        hidden = self.second(hidden).relu_()
        return self.sharpness * (self.last(hidden) + self.direct(memory["rows"]))[..., 0]

    def save(self, path: Path) -> None:
        """As weights that run without PyTorch."""
        MoveNetwork(self.env, layers_of(self)).write(path)


def layers_of(policy: Any) -> dict[str, np.ndarray]:
    """Each layer with its bias as a last row, and the sharpness worked in."""
    layers = {
        name: torch.vstack([layer.weight.T, layer.bias]).detach().numpy()
        for name, layer in policy.named_children()
    }
    return layers | {name: policy.sharpness * layers[name] for name in ("last", "direct")}


def new_critic(inputs: int) -> nn.Module:
    """Estimates the return from what all moves share."""
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
    )


def tensors(observations: dict[str, np.ndarray]) -> Tensors:
    return {key: torch.from_numpy(value) for key, value in observations.items()}


def draw(logits: Tensor, count: int, generator: torch.Generator | None = None) -> Tensor:
    """A move for each environment, and then `count` more, evenly spread over the softmax."""
    totals = logits.softmax(1).double().cumsum(1)
    first, offset = torch.rand(2, len(logits), 1, generator=generator)
    places = torch.hstack([first, (torch.arange(count) + offset) / count]).clamp(1e-9, 1 - 1e-6)
    return torch.searchsorted(totals, places * totals[:, -1:])


def player(policy: Any, seed: int = 0) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """The policy as one batched function, for `apenv.evaluate_policy` and `apenv.policy_solver`."""
    generator = torch.Generator().manual_seed(seed)
    return torch.no_grad()(lambda seen: draw(policy(tensors(seen)), 1, generator)[:, 0].numpy())


# 3. The tasks.


@dataclass(frozen=True)
class Task:
    """All that depends on the environment."""

    env: str
    # What --set may give the environment. Any other name is a scenario's parameter.
    options: tuple[str, ...]
    # The instances for training, unless the user names others.
    mixture: Callable[[np.random.Generator], Recipe]
    # The policy's gap on each of some instances, in percent, with these options.
    validate: Callable[[Any, list[apenv.Instance], dict[str, Any]], np.ndarray]
    training_options: dict[str, Any] = field(default_factory=dict)
    new_policy: Callable[[Any, str], Any] = RowPolicy
    state_of: Callable[[Tensors], Tensor] = lambda seen: seen["state"]
    # The environments, which the families share.
    envs: int = 64
    # A new best is a rare event, and a longer horizon drowns the move that led to it in noise.
    discount: float = 0.9
    trace_decay: float = 0.8
    # Taken off the reward of a move that is refused, which has only wasted a step.
    refusal_penalty: float = 0.0
    # Keep the weights that did best on validation, and not the latest.
    keep_best: bool = False
    # What `validate` measures, where that is no gap.
    measure: str = "gap"
    # With this many environments to each future, whole episodes are played and compared.
    sharing_a_future: int = 0


def window_mixture(rng: np.random.Generator) -> Recipe:
    """Up to 1,000 meters: on and between the test bed's designs, or with every link allowed."""

    def between(least: float, most: float) -> float:
        return float(np.exp(rng.uniform(np.log(least), np.log(most))))

    cost = between(0.6, 15)
    if rng.random() < 0.25:
        sites = int(rng.integers(20, 150))
        return "tight", {
            "sites": sites,
            "meters": int(sites * between(1, 5)),
            "install_cost": cost,
            "install_spread": cost * rng.random(),
            "capacity_ratio": between(1.5, 15),
        }
    least_demand = float(rng.choice([1, 10, 20]))
    return str(rng.choice(["uniform", "villages", "streets", "feeders"])), {
        "meters": int(between(200, 1000)),
        "install_cost": cost,
        "install_spread": cost / 4,
        "capacity_ratio": between(1.7, 6) if rng.random() < 0.9 else between(6, 50),
        "loss_budget": rng.uniform(35, 62),
        "demand": least_demand,
        "demand_spread": 50 - 2 * least_demand,
    }


def validate_in_windows(
    policy: Any, instances: list[apenv.Instance], options: dict[str, Any]
) -> np.ndarray:
    """Gaps to the record, or where there is none to the environment's lower bound."""
    cases = []
    for instance in instances:
        if record := find_record(instance):
            cases.append((instance, record.cost))
        else:
            _, info = gymnasium.make(WINDOWS.env, instance=instance, start="all").reset(seed=0)
            cases.append((instance, info["bound"]))
    return apenv.evaluate_policy(player(policy), cases, env=WINDOWS.env, threads=1, **options)


WINDOWS = Task(
    env="apenv/APSearch-v1",
    options=(
        "reward",
        "features",
        "start",
        "max_steps",
        "steps_per_site",
        "candidates",
        "window_aps",
        "window_steps",
    ),
    mixture=window_mixture,
    validate=validate_in_windows,
    # Long episodes, since a solver spends most of its time on plans that are good already.
    training_options={"steps_per_site": 20},
    refusal_penalty=0.02,
)


def town_mixture(rng: np.random.Generator) -> Recipe:
    """Towns around those of the suite `expansion`, and a few with cheap or roomy APs."""
    usual = rng.random() < 0.8
    cost = rng.uniform(7, 13) if usual else rng.uniform(1, 10)
    return str(rng.choice(["uniform", "villages", "streets", "feeders"])), {
        "meters": int(rng.integers(160, 320)),
        "install_cost": cost,
        "install_spread": cost / 4,
        "capacity_ratio": rng.uniform(4, 6) if usual else rng.uniform(3, 25),
        "loss_budget": rng.uniform(54, 62) if usual else rng.uniform(35, 60),
    }


def validate_over_years(
    policy: Any, instances: list[apenv.Instance], options: dict[str, Any]
) -> np.ndarray:
    """Each cost in percent of what building nothing costs in the same future."""
    act, shares = player(policy), []
    for seed, instance in enumerate(instances, FIRST_VALIDATION_SEED):
        env = gymnasium.make(YEARS.env, instance=instance, **options)
        seen, info = env.reset(options={"future": seed})
        saved, ended = 0.0, False
        while not ended:
            action = act({key: value[None] for key, value in seen.items()})[0]
            seen, reward, terminated, truncated, info = env.step(action)
            saved, ended = saved + reward, terminated or truncated
        shares.append(100 * info["cost"] / (info["cost"] + saved or 1))
    return np.array(shares)


YEARS = Task(
    env="apenv/APExpansion-v0",
    options=("candidates", *ASSUMPTIONS),
    mixture=town_mixture,
    validate=validate_over_years,
    envs=192,
    trace_decay=0.7,
    measure="relative cost",
    sharing_a_future=8,
)
TASKS = {task.env: task for task in (WINDOWS, YEARS)}


# 4. The instances.


class Source(NamedTuple):
    """A family of instances: the environment's options that draw them, and some to validate on."""

    name: str
    options: dict[str, Any]
    validation: Iterator[apenv.Instance]
    # What a suite says of the years. These hold in validation too.
    assumptions: Mapping[str, Any] = {}


def from_scenario(name: str, parameters: dict[str, Any]) -> Source:
    seeds = range(FIRST_VALIDATION_SEED, 2**31)
    validation = (apenv.generate(name, seed, **parameters) for seed in seeds)
    return Source(name, {"scenario": name} | parameters, validation)


def from_files(files: list[Path]) -> Source:
    instances = [apenv.read(file) for file in files]
    return Source("files", {"instances": instances}, iter(instances))


def from_function(name: str, draw_instance: Draw) -> Source:
    def validation() -> Iterator[apenv.Instance]:
        rng = np.random.default_rng(FIRST_VALIDATION_SEED)
        while True:
            yield draw_instance(rng)

    return Source(name, {"instances": draw_instance}, validation())


def from_mixture(task: Task, parameters: dict[str, Any]) -> Source:
    def draw_instance(rng: np.random.Generator) -> apenv.Instance:
        scenario, usual = task.mixture(rng)
        return training_instance(scenario, usual | parameters, rng)

    return from_function("mixture", draw_instance)


def training_instance(
    scenario: str, parameters: dict[str, Any], rng: np.random.Generator
) -> apenv.Instance:
    return apenv.generate(scenario, int(rng.integers(2**32, 2**63)), **parameters)


def from_suite(task: Task, name: str, parameters: dict[str, Any]) -> Iterator[Source]:
    """One source for each set of assumptions in the suite, since an environment has only one."""
    suite, groups = load_suite(name), defaultdict(list)
    for spec in list_instances(suite):
        assumed = (spec.group.expansion or {}) if task.env == YEARS.env else {}
        groups[json.dumps(assumed, sort_keys=True)].append(spec)
    for number, (assumed, specs) in enumerate(groups.items(), 1):
        title = suite.name if len(groups) == 1 else f"{suite.name}-{number}"
        source = from_specs(title, specs, parameters)
        yield source._replace(assumptions=keywords_of(json.loads(assumed)))


def from_specs(name: str, specs: list[InstanceSpec], parameters: dict[str, Any]) -> Source:
    """Scenarios get new seeds, so that they remain a fair test. Files are as they are."""
    loaded = {spec.name: spec.load() for spec in specs if not spec.group.scenario}

    def draw_instance(rng: np.random.Generator) -> apenv.Instance:
        spec = specs[rng.integers(len(specs))]
        if not spec.group.scenario:
            return loaded[spec.name]
        return training_instance(spec.group.scenario, spec.group.parameters | parameters, rng)

    return from_function(name, draw_instance)


# 5. Playing.


class Family:
    """The environments of one source, and the instances on which it is validated."""

    def __init__(
        self, task: Task, source: Source, options: dict[str, Any], envs: int, validation: int
    ) -> None:
        options = {**source.assumptions, **options}
        self.task, self.name, self.options = task, source.name, options
        own_length = options.keys() & {"max_steps", "steps_per_site"}
        usual = {
            name: value
            for name, value in task.training_options.items()
            if not (own_length and name == "steps_per_site")
        }
        all_options = usual | source.options | options
        self.envs = gymnasium.make_vec(
            task.env, envs, autoreset_mode="SameStep", threads=1, **all_options
        )
        self.instances: list[apenv.Instance] = []
        for instance in source.validation:
            self.instances.append(instance)
            sites = sum(one.n_sites for one in self.instances)
            if len(self.instances) == validation or sites >= VALIDATION_SITES:
                break

    def reset(self, seed: int) -> None:
        """First episodes of different lengths, so that every batch holds all stages of one."""
        lengths = [{"max_steps": 1 + 8 * env} for env in range(self.envs.num_envs)]
        self.seen = tensors(self.envs.reset(seed=seed, options={"each": lengths})[0])

    @torch.no_grad()
    def play(self, policy: Any, critic: nn.Module) -> Tensors:
        """Take `STEPS` steps in each environment, and return what an update needs of them."""
        task, steps = self.task, []
        for _ in range(STEPS):
            logits = policy(self.seen)
            moves = draw(logits, SAMPLED_MOVES)
            observations, reward, terminated, truncated, infos = self.envs.step(moves[:, 0].numpy())
            # A move cannot earn anything beyond its episode, and hardly beyond its window.
            ended = terminated | truncated | infos.get("new_window", False)
            reward -= task.refusal_penalty * ~(infos["accepted"] | terminated | truncated)
            step = {
                "state": task.state_of(self.seen),
                "logp": logits.log_softmax(1).gather(1, moves),
                "reward": torch.tensor(reward, dtype=torch.float32),
                "going_on": torch.tensor(~ended),
            }
            steps.append(step | policy.remember(self.seen, moves))
            self.seen = tensors(observations)
        batch = {key: torch.stack([step[key] for step in steps]) for key in steps[0]}

        # Generalised advantage estimation.
        values = critic(torch.cat([batch["state"], task.state_of(self.seen)[None]]))[..., 0]
        advantages = torch.zeros_like(values)
        for t in reversed(range(STEPS)):
            later = values[t + 1] + task.trace_decay * advantages[t + 1]
            advantages[t] = (
                batch["reward"][t] + task.discount * batch["going_on"][t] * later - values[t]
            )
        batch["target"], advantages = (values + advantages)[:-1], advantages[:-1]
        batch["advantage"] = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        return {key: value.flatten(0, 1) for key, value in batch.items()}


class PairedFamily(Family):
    """A family whose environments play whole episodes in groups, each group in one future.

    Futures differ far more than good policies do, and no critic can foresee them. So a year is
    judged by how it compares with the same year of the others in its group, who had the same luck.
    """

    def reset(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    @torch.no_grad()
    def play(self, policy: Any, critic: nn.Module) -> Tensors:
        """Play an episode in each environment, and return what an update needs of them."""
        envs, size = self.envs.unwrapped.envs, self.task.sharing_a_future
        seen = {}
        for number, env in enumerate(envs):
            if number % size == 0:
                env.reset(seed=int(self.rng.integers(2**62)))
                shared = {"instance": env.instance, "future": int(self.rng.integers(2**32, 2**63))}
            seen[number] = env.reset(options=shared)[0]

        # Each year's reward, and the state in which it began. The last column is for the end.
        years = envs[0].expansion.years
        rewards = np.zeros((len(envs), years + 1), np.float32)
        states = np.zeros((*rewards.shape, len(seen[0]["state"])), np.float32)
        states[:, 0] = [one["state"] for one in seen.values()]
        year, steps = np.zeros(len(envs), int), []
        while playing := list(seen):
            keys = seen[playing[0]]
            batch = tensors({key: np.stack([seen[one][key] for one in playing]) for key in keys})
            logits = policy(batch)
            moves = draw(logits, SAMPLED_MOVES)
            step = {
                "env": torch.tensor(playing),
                "year": torch.tensor(year[playing]),
                "logp": logits.log_softmax(1).gather(1, moves),
            }
            earned = []
            for number, action in zip(playing, moves[:, 0].tolist(), strict=True):
                seen[number], reward, terminated, truncated, info = envs[number].step(action)
                earned.append(reward)
                rewards[number, year[number]] += reward
                if info["year"] > year[number]:
                    year[number] += 1
                    states[number, year[number]] = seen[number]["state"]
                if terminated or truncated:
                    del seen[number]
            steps.append(step | policy.remember(batch, moves) | {"reward": torch.tensor(earned)})
        batch = {key: torch.cat([step[key] for step in steps]) for key in steps[0]}

        # In units of an AP's price, so that one critic serves all towns.
        prices = np.float32([[env.expansion.prices.mean() or 1] for env in envs])
        by_year = self.advantages(critic, torch.tensor(states), torch.tensor(rewards / prices))
        return batch | {key: value[batch["env"], batch["year"]] for key, value in by_year.items()}

    def advantages(self, critic: nn.Module, states: Tensor, rewards: Tensor) -> Tensors:
        """Generalised advantage estimation over the years, less the mean of each group."""
        values = critic(states)[..., 0]
        values[:, -1] = 0.0
        advantages = torch.zeros_like(values)
        for year in reversed(range(values.shape[1] - 1)):
            later = values[:, year + 1] + self.task.trace_decay * advantages[:, year + 1]
            advantages[:, year] = rewards[:, year] + later - values[:, year]
        # The axes are now the group, the episode in it, and the year.
        groups = advantages.unflatten(0, (-1, self.task.sharing_a_future))
        groups = groups - groups.mean(1, keepdim=True)
        spread = groups.std((1, 2), keepdim=True) + 1e-8
        return {
            "state": states,
            # So the critic learns only how the states of a group differ, which is all that counts.
            "target": values + groups.flatten(0, 1),
            "advantage": (groups / spread).flatten(0, 1),
        }


# 6. Learning.


def ppo_terms(policy: Any, critic: nn.Module, batch: Tensors) -> Tensors:
    """The clipped objective of Schulman and others (2017), with a sampled softmax."""
    scores = policy.recall(batch)
    # The sampled moves came from the old policy, so the mean of exp(change) over them estimates
    # the new softmax's denominator.
    change = scores - batch["logp"]
    log_total = change[:, 1:].logsumexp(1, keepdim=True) - np.log(SAMPLED_MOVES)
    ratios = (change - log_total).exp()
    ratio, advantage = ratios[:, 0], batch["advantage"]
    terms = {
        "gain": torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage).mean(),
        "entropy": -(ratios * (scores - log_total))[:, 1:].mean(),
    }
    if "target" in batch:
        terms["value_error"] = (critic(batch["state"])[:, 0] - batch["target"]).square().mean()
    return terms


def update(
    policy: Any, critic: nn.Module, adam: Any, batches: list[Tensors], left: float
) -> Tensors:
    """Every step of Adam sees all families alike. The share `left` of the budget remains."""
    adam.param_groups[0]["lr"] = LEARNING_RATE * left
    for _ in range(EPOCHS):
        parts = [torch.randperm(len(one["advantage"])).tensor_split(MINIBATCHES) for one in batches]
        for minibatch in zip(*parts, strict=True):
            adam.zero_grad()
            for batch, rows in zip(batches, minibatch, strict=True):
                terms = ppo_terms(
                    policy, critic, {key: value[rows] for key, value in batch.items()}
                )
                bonus = ENTROPY_BONUS * left * terms["entropy"]
                loss = terms.get("value_error", 0.0) - terms["gain"] - bonus
                (loss / len(batches)).backward()
            nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
            adam.step()
    return terms


# 7. Keeping what has been learned.


@dataclass
class Learner:
    """All that a checkpoint holds. A point of the curve has the seconds, steps and gaps."""

    policy: Any
    critic: nn.Module
    adam: torch.optim.Optimizer
    steps: int = 0
    seconds: float = 0.0
    curve: list[dict[str, float]] = field(default_factory=list)

    def save(self, path: Path) -> None:
        parts = {name: getattr(self, name).state_dict() for name in ("policy", "critic", "adam")}
        progress = {"steps": self.steps, "seconds": self.seconds, "curve": self.curve}
        # By way of another file, so that a crash cannot leave half of one.
        torch.save(parts | progress, partial_file := path.with_suffix(".partial"))
        partial_file.replace(path)

    def load(self, path: Path) -> None:
        with located(path):
            if not path.is_file():
                raise apenv.InputError("there is no checkpoint to resume from")
            try:
                saved = torch.load(path, weights_only=True)
                for name in ("policy", "critic", "adam"):
                    getattr(self, name).load_state_dict(saved[name])
                self.steps, self.seconds, self.curve = (
                    saved["steps"],
                    saved["seconds"],
                    saved["curve"],
                )
            except Exception as error:  # A damaged file can raise anything.
                raise apenv.InputError(f"not a checkpoint of this training: {error}") from None


def mean_gap(point: dict[str, float]) -> float:
    return float(np.mean([gap for name, gap in point.items() if name not in ("seconds", "steps")]))


@own_style()
def write_curve(curve: list[dict[str, float]], out: Path, measure: str) -> None:
    columns = list(dict.fromkeys(name for point in curve for name in point))
    with out.with_suffix(".csv").open("w", newline="") as file:
        table = csv.DictWriter(file, columns)
        table.writeheader()
        table.writerows(curve)
    figure = Figure((6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name in columns[2:]:
        gaps = [point.get(name, np.nan) for point in curve]
        axes.plot([point["steps"] / 1e6 for point in curve], gaps, marker="o", label=name)
    axes.set(xlabel="million steps", ylabel=f"mean {measure} on validation, %")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    save_figure(figure, out.with_suffix(".png"))


# 8. All together.


@contextmanager
def ctrl_c_noted() -> Iterator[list[int]]:
    """The first Ctrl-C goes into a list, so that the update can finish. A second one interrupts."""
    noted: list[int] = []

    def note(number: int, _: object) -> None:
        noted.append(number)
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, note)
    try:
        yield noted
    finally:
        signal.signal(signal.SIGINT, before)


def train(task: Task, families: list[Family], options: argparse.Namespace) -> Learner:
    """Play and update in turn, until the budget of steps or of processor time is spent."""
    torch.manual_seed(options.seed)
    space = families[0].envs.single_observation_space
    policy = task.new_policy(space, task.env)
    critic = new_critic(
        task.state_of(tensors({k: v[None] for k, v in space.sample().items()})).shape[1]
    )
    adam = torch.optim.Adam([*policy.parameters(), *critic.parameters()], eps=1e-5, fused=True)
    learner, checkpoint = Learner(policy, critic, adam), options.out.with_suffix(".checkpoint")
    if options.resume:
        learner.load(checkpoint)
    # A resumed training meets new instances and new draws.
    seeds = np.random.default_rng([options.seed, learner.steps]).integers(
        2**62, size=1 + len(families)
    )
    torch.manual_seed(seeds[0])
    for family, seed in zip(families, seeds[1:], strict=True):
        family.reset(int(seed))
    board = None
    if options.tensorboard:
        import_extra("tensorboard", "rl")
        board = import_extra("torch.utils.tensorboard", "rl").SummaryWriter(options.tensorboard)

    def spent() -> float:
        return (
            learner.steps / options.steps
            if options.steps
            else learner.seconds / (60 * options.minutes)
        )

    def log(values: dict[str, Any]) -> None:
        for name, value in values.items() if board else ():
            board.add_scalar(name, float(value), learner.steps)

    def validate_and_save() -> None:
        gaps = {
            family.name: float(task.validate(policy, family.instances, family.options).mean())
            for family in families
        }
        learner.curve.append({"seconds": round(learner.seconds, 1), "steps": learner.steps} | gaps)
        if not task.keep_best or mean_gap(learner.curve[-1]) <= min(map(mean_gap, learner.curve)):
            policy.save(options.out)
        learner.save(checkpoint)
        log({f"validation/{name}": gap for name, gap in gaps.items()})
        words = ", ".join(f"{name} {gap:.3f}%" for name, gap in gaps.items())
        progress.console.print(f"{learner.seconds:5.0f} s {learner.steps:>10,} steps: {words}")

    console = Console(stderr=True, soft_wrap=True, highlight=False, markup=False)
    with Progress(console=console, transient=True) as progress, ctrl_c_noted() as interrupted:
        bar = progress.add_task("training", total=1.0)
        began = time.process_time() - learner.seconds
        while spent() < 1 and not interrupted:
            validated, first = int(spent() * VALIDATIONS), not learner.steps
            batches = [family.play(policy, critic) for family in families]
            terms = update(policy, critic, adam, batches, max(1 - spent(), 0.01))
            learner.steps += sum(len(batch["reward"]) for batch in batches)
            learner.seconds = time.process_time() - began
            reward = torch.cat([batch["reward"] for batch in batches]).mean()
            log(
                {
                    f"training/{name}": value.detach()
                    for name, value in (terms | {"reward": reward}).items()
                }
            )
            progress.update(bar, completed=spent())
            if first or int(spent() * VALIDATIONS) > validated:
                validate_and_save()
        if learner.curve[-1]["steps"] < learner.steps:
            validate_and_save()
    if board:
        board.close()
    write_curve(learner.curve, options.out, task.measure)
    return learner


def new_parser(description: str | None, default_out: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--scenarios", nargs="+", default=[], choices=SCENARIOS, metavar="NAME")
    add("--suite", help="a suite's name or file; its scenarios are drawn with new seeds")
    add("--files", nargs="+", default=[], type=Path, help="instances, also used to validate")
    add("--set", action="append", metavar="NAME=VALUE", help="a scenario's parameter, or an option")
    budget = parser.add_mutually_exclusive_group().add_argument
    budget("--steps", type=int, help="in all, rounded up to a whole update; this repeats exactly")
    budget("--minutes", type=float, default=3.0, help="of processor time in all (default: 3)")
    add("--validation", type=int, default=50, help="the most instances of a family (default: 50)")
    add("--seed", type=int, default=0)
    add("--out", type=Path, default=Path(default_out))
    add("--resume", action="store_true", help="go on from the checkpoint beside --out")
    add("--tensorboard", type=Path, metavar="FOLDER", help="write TensorBoard's logs there")
    return parser


def choose_sources(
    task: Task, options: argparse.Namespace, parameters: dict[str, Any]
) -> list[Source]:
    sources = [from_scenario(name, parameters) for name in options.scenarios]
    if options.suite:
        sources += from_suite(task, options.suite, parameters)
    if options.files:
        if parameters and not sources:
            raise apenv.InputError(
                f"--set {min(parameters)} is no option, and files have no parameters"
            )
        sources.append(from_files(options.files))
    return sources or [from_mixture(task, parameters)]


def run(task: Task, options: argparse.Namespace) -> None:
    """Check the options, train, and report."""
    torch.set_num_threads(1)
    try:
        check_count("--seed", options.seed, 0)
        check_count("--validation", options.validation)
        check_number("--minutes", options.minutes, positive=True)
        if options.steps is not None:
            check_count("--steps", options.steps)
        beside = [options.out.with_suffix(suffix) for suffix in (".csv", ".png", ".checkpoint")]
        if options.out in beside:
            raise apenv.InputError(
                "--out names the weights; the curve and the checkpoint go beside them"
            )
        options.out.parent.mkdir(parents=True, exist_ok=True)
        for path in (options.out, *beside):
            check_output(path, *options.files)

        settings = pairs(options.set)
        parameters = {name: settings.pop(name) for name in settings.keys() - set(task.options)}
        sources = choose_sources(task, options, parameters)
        envs = max(task.envs // len(sources), LEAST_ENVS)
        kind = Family
        if task.sharing_a_future:
            kind = PairedFamily
            envs -= envs % task.sharing_a_future  # Whole groups only.
        families = [kind(task, source, settings, envs, options.validation) for source in sources]
        curve = train(task, families, options).curve
    except (apenv.InputError, OSError) as error:
        raise SystemExit(f"error: {error}") from None
    gap = min(map(mean_gap, curve)) if task.keep_best else mean_gap(curve[-1])
    print(f"{options.out}: a mean {task.measure} of {gap:.3f}% on validation")


if __name__ == "__main__":
    parser = new_parser(__doc__, "weights.json")
    parser.add_argument("--env", default=WINDOWS.env, choices=TASKS, metavar="ID")
    arguments = parser.parse_args()
    run(TASKS[arguments.env], arguments)
