"""The speed of the simulation over years.

python leaderboard/speed/expansion.py [FOLDER], where FOLDER has networks. Without it, only the
environment and the strategies are timed.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import psutil

import apenv
from apenv.toolkit import MoveNetwork
from apenv_baselines.expansion.learned import SHIPPED

ENVS, STEPS, ROUNDS, EPISODES = 64, 40, 5, 8


def with_error(values: object, digits: int) -> str:
    """A mean and its standard error."""
    array = np.asarray(values)
    return f"{array.mean():.{digits}f} ± {array.std(ddof=1) / len(array) ** 0.5:.{digits}f}"


def steps() -> None:
    """Both environments on one instance in turn, with resets and without the policies' time."""
    instance, rng = apenv.generate("town"), np.random.default_rng(0)
    network = MoveNetwork.read(SHIPPED)
    policies = {
        "apenv/APExpansion-v0": lambda seen: network(seen, rng),
        "apenv/APSearch-v1": lambda seen: (rng.random((ENVS, 64)) * seen["action_mask"]).argmax(1),
    }
    batches = {env: gymnasium.make_vec(env, ENVS, instance=instance, threads=1) for env in policies}
    seen = {env: batch.reset(seed=0)[0] for env, batch in batches.items()}
    micros = np.zeros((len(batches), 1 + ROUNDS))
    for turn in range(1 + ROUNDS):
        for row, (env, batch) in enumerate(batches.items()):
            for _ in range(STEPS):
                actions, began = policies[env](seen[env]), time.perf_counter()
                seen[env] = batch.step(actions)[0]
                micros[row, turn] += 1e6 * (time.perf_counter() - began) / (ENVS * STEPS)
    for env, own in zip(batches, micros[:, 1:], strict=True):
        print(f"A step of {env} in a batch: {with_error(own, 0)} µs")
    print(f"Their ratio: {with_error(micros[0, 1:] / micros[1, 1:], 2)}")


def strategies() -> None:
    """Whole episodes, each on a new instance whose model must first be built."""
    seconds: dict[str, list[float]] = {"ppo_expansion": [], "forecast": [], "sampling": []}
    for seed in range(1 + EPISODES):
        for name, own in seconds.items():
            expansion, began = apenv.Expansion(apenv.generate("town", seed)), time.perf_counter()
            apenv.simulate(expansion, name, seed=seed)
            own.append(time.perf_counter() - began)
    for name, own in seconds.items():
        ratios = np.divide(own, seconds["sampling"])[1:]
        print(f"{name}: {with_error(own[1:], 3)} s, or {with_error(ratios, 3)} of sampling's time")


def command(title: str, *words: object) -> None:
    """A whole command as a planner would run it, with loading and start-up."""
    began, peak = time.perf_counter(), 0
    call = [sys.executable, "-m", "apenv", "simulate", *map(str, words)]
    process = psutil.Popen(call, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        sys.exit(f"{title} failed")
    print(f"{title}: {time.perf_counter() - began:.1f} s and {peak / 2**20:.0f} MB", flush=True)


def cities(networks: Path, folder: Path) -> None:
    """The planner's two questions."""
    files = networks / "florianopolis/poles.csv", networks / "florianopolis/meters.csv"
    city = apenv.import_csv(*files, reach=100, demand=1, capacity=100, install_cost=1)
    apenv.write(city, folder / "florianopolis.npz")
    assignment = apenv.solve(city, "tabu", time_limit=5).assignment
    assert assignment is not None
    apenv.write_plan(city, assignment, folder / "plan.json")
    plan = "--plan", folder / "plan.json", "--runs", 25, "--out", folder / "risks.csv"
    command("200 years of a plan for Florianópolis", folder / "florianopolis.npz", *plan)

    files = networks / "cambridge/poles.geojson", networks / "cambridge/lights.geojson"
    options: dict[str, Any] = {"reach": 100, "demand": 1, "capacity": 200, "install_cost": 1000}
    city = apenv.import_csv(*files, **options, hops=2, cost_per_metre=0.01, fallback_cost=150)
    apenv.write(city, folder / "cambridge.npz")
    command("Cambridge's eight years by forecast", folder / "cambridge.npz", "--runs", 1)


if __name__ == "__main__":
    steps()
    strategies()
    if sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            cities(Path(sys.argv[1], "networks"), Path(scratch))
