"""Tune the constants of `tabu_rule` or `annealing` by an evolution strategy, on one core.

python examples/tune_policy.py tabu_rule --out runs/rule.json [--scenarios urban plc] [--minutes 18]
"""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import apenv
from apenv.errors import import_extra
from apenv_baselines.search.annealing import Annealing, Temperatures
from apenv_baselines.search.rule import Constants, Rule
from apenv_baselines.search.weights import Weights, write_weights

try:
    CMA = import_extra("cmaes", "rl").CMA
except apenv.InputError as error:
    raise SystemExit(str(error)) from None

FAMILIES = ["plc", "dear", "clustered", "tight", "district"]
POPULATION = 12
# Each generation plays new instances of each scenario for about this many seconds.
SECONDS_PER_SCENARIO = 1.5
# A gap counts relative to its scenario's usual gap, plus this.
NEGLIGIBLE_GAP = 5e-4

Draw = Callable[[np.random.Generator], apenv.Instance]
# Makes the policy for a batch, from the constants of each environment and their one instance.
MakePolicy = Callable[[list[Any], apenv.Instance], Callable[..., Any]]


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


def best_costs(make: MakePolicy, candidates: list[Any], instance: apenv.Instance) -> np.ndarray:
    """What each candidate reaches in one episode."""
    envs = gymnasium.make_vec("apenv/APSearch-v0", len(candidates), instance=instance, threads=1)
    (observations, infos), policy = envs.reset(seed=0), make(candidates, instance)
    for _ in range(4 * instance.n_sites):
        observations, *_, infos = envs.step(policy(observations))
    return np.array(infos["best_cost"])


def tune(
    guess: Any, make: MakePolicy, draws: list[Draw], until: float, rng: np.random.Generator
) -> dict[str, float]:
    """Improve a named tuple of constants until this processor time. Each keeps its sign, if any."""
    start = np.array(guess)

    def constants(point: np.ndarray) -> Any:
        return guess._make(np.where(start, start * np.exp(point), 0.1 * point).tolist())

    seed = int(rng.integers(2**31))
    strategy = CMA(np.zeros(len(start)), 0.5, seed=seed, population_size=POPULATION)
    usual, means = np.full(len(draws), np.nan), [strategy.mean]
    # A scenario with slow episodes sits some generations out.
    credit = np.zeros(len(draws))
    while time.process_time() < until:
        points = [strategy.ask() for _ in range(POPULATION)]
        losses, credit = np.zeros(POPULATION), credit + SECONDS_PER_SCENARIO
        for family, draw in enumerate(draws):
            while credit[family] > 0:
                instance, began = draw(rng), time.process_time()
                costs = best_costs(make, list(map(constants, points)), instance)
                gaps = costs / costs.min() - 1 if costs.min() else np.zeros(POPULATION)
                usual[family] = np.nansum([0.9 * usual[family], 0.1 * np.median(gaps)])
                losses += np.log1p(gaps / (usual[family] + NEGLIGIBLE_GAP))
                credit[family] -= time.process_time() - began
        strategy.tell(list(zip(points, losses, strict=True)))
        means.append(strategy.mean.copy())
        print(f"generation {strategy.generation}: gaps to the best {np.round(100 * usual, 2)} %")
    # The last means scatter around the best point, since every generation has other instances.
    return dict(constants(np.mean(means[-len(means) // 4 :], axis=0))._asdict())


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("solver", choices=["tabu_rule", "annealing"])
    options = arguments.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(options.seed)

    def make(candidates: list[Any], instance: apenv.Instance) -> Callable[..., Any]:
        if options.solver == "annealing":
            return Annealing(candidates, rng)
        return Rule(candidates, np.zeros((len(candidates), instance.n_sites)), rng)

    guess = Temperatures() if options.solver == "annealing" else Constants()
    tuned = tune(guess, make, training_draws(options), start_clock() + 60 * options.minutes, rng)
    write_weights(Weights(options.solver, tuned, {}), options.out)
