"""`ppo_window`: the time of a step with its policy, against `ppo_search` and against the size.

With --refusals it counts the refused steps on each design of the test bed instead.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import gymnasium
import numpy as np
from peers import alternate, micros, ratio

import apenv
from apenv.toolkit import SEARCH_V1, compile_window_search
from apenv_leaderboard.suite import load_suite
from apenv_solvers.windows.solver import shipped_network

sys.path.append(str(Path(__file__).parents[1] / "testbed"))
from design import cells

FAMILIES = [str(group.scenario) for group in load_suite("search").instances]
# Two designs, at either end of the test bed's axes.
DESIGNS = {
    "streets": {"install_cost": 10, "install_spread": 2.5, "capacity_ratio": 2, "loss_budget": 40},
    "uniform": {"install_cost": 1, "install_spread": 0.25, "capacity_ratio": 5, "loss_budget": 60},
}


def solver_timer(solver: str, instances: list[apenv.Instance]) -> Callable[[], float]:
    """The seconds for each step of whole runs of 4 steps per site, with their start."""
    apenv.solve(instances[0], solver, iterations=1)

    def measure() -> float:
        results = [apenv.solve(one, solver, iterations=4 * one.n_sites) for one in instances]
        return sum(one.seconds for one in results) / sum(one.iterations for one in results)

    return measure


def against_ppo_search() -> None:
    medians = []
    for family in FAMILIES:
        instances = [
            apenv.generate(family, seed) for seed in range(1 if family == "district" else 4)
        ]
        timers = {name: solver_timer(name, instances) for name in ("ppo_search", "ppo_window")}
        old, new = alternate(timers, rounds=3).values()
        medians.append(np.median(np.divide(old, new)))
        print(f"{family}: {micros(old)} against {micros(new)}, {ratio(old, new)} as fast")
    print(f"geometric mean: {np.exp(np.log(medians).mean()):.2f}×")


def episode_timer(instances: list[apenv.Instance], steps: int) -> Callable[[], float]:
    """The seconds for each of the first steps of an episode, through Gymnasium."""
    network, envs = shipped_network(), []
    for instance in instances:
        batch = gymnasium.make_vec(SEARCH_V1, 1, instance=instance)
        batch.reset(seed=0)
        envs.append((batch, batch.unwrapped.get_state()))  # type: ignore[attr-defined]

    def measure() -> float:
        rng, seconds = np.random.default_rng(0), 0.0
        for batch, start in envs:
            observations, _ = batch.unwrapped.set_state(start)  # type: ignore[attr-defined]
            began = time.perf_counter()
            for _ in range(steps):
                observations, *_ = batch.step(network(observations, rng))
            seconds += time.perf_counter() - began
        return seconds / (steps * len(envs))

    return measure


def against_size() -> None:
    """Each size plays 2,000 steps in its first sweeps, where the plans are still far from good."""
    for scenario, parameters in DESIGNS.items():
        small = [apenv.generate(scenario, seed, meters=1000, **parameters) for seed in range(8)]
        large = apenv.generate(scenario, 0, meters=100_000, **parameters)
        timers = {"large": episode_timer([large], 2000), "small": episode_timer(small, 250)}
        slow, fast = alternate(timers, rounds=3).values()
        print(f"{scenario}: {micros(slow)} against {micros(fast)}, {ratio(slow, fast)} as long")
        for meters in (10_000, 100_000):
            instance = apenv.generate(scenario, 0, meters=meters, **parameters)
            tracemalloc.start()
            env = gymnasium.make(SEARCH_V1, instance=instance)
            env.reset(seed=0)
            held, peak = np.divide(tracemalloc.get_traced_memory(), len(instance.links))
            tracemalloc.stop()
            print(
                f"  {meters:,} meters: {held:.1f} bytes for each link, and {peak:.0f} in the reset"
            )


def refusals() -> None:
    """One new map of 1,000 meters for each of the 64 designs, at 8 steps per site."""
    network, rng, shares = shipped_network(), np.random.default_rng(0), {}
    for cell in cells():
        recipe = cell.recipe(200)
        instance = apenv.generate(recipe.scenario, 200, **recipe.parameters | {"meters": 1000})
        envs = gymnasium.make_vec(SEARCH_V1, 1, instance=instance, steps_per_site=8)
        (observations, _), accepted = envs.reset(seed=0), []
        for _ in range(8 * instance.n_sites):
            observations, *_, infos = envs.step(network(observations, rng))
            accepted.append(infos["accepted"][0])
        shares["-".join([cell.geography, *cell.levels.values()])] = 1 - np.mean(accepted)
    worst = max(shares, key=shares.__getitem__)
    print(f"mean {np.mean(list(shares.values())):.1%}; the most is {shares[worst]:.1%}, on {worst}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refusals", action="store_true")
    compile_window_search()
    if parser.parse_args().refusals:
        refusals()
    else:
        against_ppo_search()
        against_size()
