"""Tune the constants of `tabu_rule` or `annealing` by simultaneous perturbation, on one core.

python examples/tune_policy.py tabu_rule --out runs/rule.json [--scenarios urban plc] [--minutes 18]
"""

import argparse
import itertools
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import apenv
from apenv_baselines.search.annealing import Annealing, Temperatures
from apenv_baselines.search.rule import Constants, Rule
from apenv_baselines.search.weights import Weights, write_weights

FAMILIES = ["plc", "dear", "clustered", "tight", "district"]
# A trial plays this many new instances twice: with a random change of the constants, and with the
# opposite one. Episodes are so noisy that an instance is best spent on one such pair.
PAIRS, CHANGE = 6, 0.5
# How far one pair moves the constants at first. Faster, and they drift with the noise.
RATE = 0.016
# Where the first guess is 0, a change of 1 adds this much instead of multiplying by e.
UNIT = 0.2
# A pair's lead counts relative to the usual one in its scenario, plus this.
NEGLIGIBLE_LEAD = 5e-4

Draw = Callable[[np.random.Generator], apenv.Instance]
# Makes the policy for a batch that plays the instances twice over, with these constants in turn.
MakePolicy = Callable[[list[Any], list[apenv.Instance]], Callable[..., Any]]
# Plays the instances twice over, with these constants in turn, and gives each episode's best cost.
Play = Callable[[list[Any], list[apenv.Instance]], np.ndarray]


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options that tuning and training share."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--out", type=Path, required=True, help="the weights file to write")
    options.add_argument("--scenarios", nargs="+", default=FAMILIES)
    options.add_argument("--set", type=json.loads, default={}, help='such as {"sites": 50}')
    options.add_argument("--minutes", type=float, default=18, help="of processor time")
    options.add_argument("--seed", type=int, default=0)
    return options


def training_draws(options: argparse.Namespace) -> list[Draw]:
    """For each scenario, a function that draws from the seeds that no benchmark uses."""

    def draw_from(scenario: str) -> Draw:
        return lambda rng: apenv.generate(scenario, int(rng.integers(2**32, 2**63)), **options.set)

    return list(map(draw_from, options.scenarios))


def start_clock() -> float:
    """The processor time, once the kernels are compiled."""
    for solver in ("hybrid", "tabu_rule"):
        apenv.solve(apenv.generate("rural"), solver, iterations=1)
    return time.process_time()


def best_costs(make: MakePolicy, candidates: list[Any], instances: list[apenv.Instance]) -> Any:
    """What each candidate reaches in one episode. The batch passes through the instances twice."""
    envs = gymnasium.make_vec(
        "apenv/APSearch-v0", len(candidates), instances=instances, order="listed", threads=1
    )
    (observations, infos), policy = envs.reset(seed=0), make(candidates, instances)
    for _ in range(4 * instances[0].n_sites):
        observations, *_, infos = envs.step(policy(observations))
    return infos["best_cost"]


def tune(
    guess: Any,
    play: Play,
    draws: list[Draw],
    until: float,
    rng: np.random.Generator,
    held: tuple[str, ...] = (),
) -> dict[str, float]:
    """Improve a named tuple of constants until this processor time. Each keeps its sign, if any."""
    start, free = np.array(guess), ~np.isin(guess._fields, held)

    def constants(point: np.ndarray) -> Any:
        return guess._make(np.where(start, start * np.exp(point), UNIT * point).tolist())

    began, point = time.process_time(), np.zeros(len(start))
    spent, usual = np.zeros(len(draws)), np.zeros(len(draws))
    for trial in itertools.count(1):
        now, family = time.process_time(), spent.argmin()  # Each scenario gets the same time.
        if now >= until and trial > 1:
            break
        changes = rng.normal(size=(PAIRS, len(start))) * free
        candidates = [constants(point + CHANGE * change) for change in (*changes, *-changes)]
        instances = [draws[family](rng) for _ in range(PAIRS)]
        costs = play(candidates, instances).reshape(2, PAIRS)
        leads = (costs[1] - costs[0]) / np.maximum(costs.mean(axis=0), 1e-200)
        usual[family] += (0.1 if spent[family] else 1) * (abs(leads).mean() - usual[family])
        pace = np.interp(now, [began, until], [RATE, 0])
        point += pace * np.arcsinh(leads / (usual[family] + NEGLIGIBLE_LEAD)) @ changes
        spent[family] += time.process_time() - now
        if trial % 50 == 0:
            print(f"trial {trial}: pairs differ by {np.round(100 * usual, 2)} %")
    return dict(constants(point)._asdict())


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("solver", choices=["tabu_rule", "annealing"])
    options = arguments.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(options.seed)

    def make(candidates: list[Any], instances: list[apenv.Instance]) -> Callable[..., Any]:
        if options.solver == "annealing":
            return Annealing(candidates, rng)
        return Rule(candidates, np.zeros((len(candidates), instances[0].n_sites)), rng)

    guess = Temperatures() if options.solver == "annealing" else Constants()
    until = start_clock() + 60 * options.minutes
    tuned = tune(guess, partial(best_costs, make), training_draws(options), until, rng)
    write_weights(Weights(options.solver, tuned, {}), options.out)
