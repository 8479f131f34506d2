"""`hybrid` in 15 s against the first release's in 150 s, on networks where APs are dear or full.

python leaderboard/speed/head_start.py FOLDER, where FOLDER has networks and benchmarks. It takes a
quarter of an hour on two cores. The release's costs are kept in results/, and measured only once.
"""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from networks import cases
from released import released_environment

import apenv

CASES = ("dear-city", "cambridge", "full-2000", "full-10000", "fl_")
KEPT = Path("results/head-start")
# The release knows only matrices.
RELEASED_SOLVE = """
import sys, numpy, apenv
instance = apenv.Instance(**numpy.load(sys.argv[1]))
print(apenv.solve(instance, "hybrid", time_limit=150).cost)
"""


def released_cost(variables: dict[str, str], name: str, instance: apenv.Instance) -> float:
    """What the release reaches in 150 s."""
    kept = KEPT / f"{name}.json"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as folder:
            numbers = {key: getattr(instance, key) for key in ("capacity", "demand", "link_cost")}
            np.savez(file := f"{folder}/case.npz", install_cost=instance.opening_cost, **numbers)
            command = [sys.executable, "-c", RELEASED_SOLVE, file]
            kept.write_bytes(subprocess.check_output(command, env=variables, cwd=folder))
    return float(json.loads(kept.read_text("utf-8")))


if __name__ == "__main__":
    KEPT.mkdir(parents=True, exist_ok=True)
    known = cases(Path(sys.argv[1]))
    instances = {name: build() for name, (_, build) in known.items() if name.startswith(CASES)}
    with released_environment() as variables, ThreadPoolExecutor(2) as pool:
        costs = list(pool.map(partial(released_cost, variables), instances, instances.values()))
    for (name, instance), released in zip(instances.items(), costs, strict=True):
        cost = apenv.solve(instance, "hybrid", time_limit=15).cost
        print(f"| {name} | {released:.7g} | {cost:.7g} | {cost / released - 1:+.3%} |", flush=True)
