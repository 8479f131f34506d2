"""What each activity of `hybrid` earns: how much dearer plans are without it.

python leaderboard/speed/activities.py FOLDER, where FOLDER has networks and benchmarks. It takes
about seven minutes on two cores.
"""

import multiprocessing
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

import apenv
from apenv.solving.solve import prepare
from apenv_leaderboard.suite import load_suite
from apenv_solvers.hybrid import schedule, solver
from tests.networks import town

SECONDS = 4
ACTIVITIES: dict[str, list[str]] = {
    "Nothing: the noise": [],
    "Small regions": ["small_regions"],
    "Fixed regions": ["fixed_regions"],
    "Further dives": ["dives"],
    "Set cover": ["cover"],
    "Cuts and the tree": ["bound"],
    "Tabu search": ["tabu", "ample_tabu"],
    "Longer searches": ["deepen"],
    "Annealing": ["annealing"],
    "Rivals": ["rivals"],
}
PUBLIC = "diaz/p49 yang/60-300-1.dat avella/i300_1.plc avella/i300_7.plc ufllib/gs750b-1".split()


def kinds(folder: Path) -> dict[str, list[apenv.Instance]]:
    """The test bed's design from 300 to 10,000 meters on another seed, and instances by others."""
    groups = load_suite("testbed").instances[13:56:5]
    city, cambridge = folder / "networks/florianopolis", folder / "networks/cambridge"
    return {
        "Generated": [apenv.generate(str(one.scenario), 102, **one.parameters) for one in groups],
        "Public": [apenv.read(folder / "benchmarks" / file) for file in PUBLIC],
        "Real": [
            town(city, 100),
            town(city, 80, 1, 0.001, 60),
            town(cambridge, 398, 1000, 0.001, 200),
        ],
    }


def course(job: tuple[int, list[str]]) -> tuple[float, float, float]:
    """The costs at a quarter and at the end, and the bound, without these shares."""
    shares = schedule.SHARING._replace(**dict.fromkeys(job[1], 0.0))
    with patch.object(schedule, "SHARING", shares):
        result = apenv.solve(INSTANCES[job[0]], solver.hybrid, time_limit=SECONDS)
    early = min(cost for seconds, cost in result.trace if seconds <= SECONDS / 4)
    return early, result.cost, result.lower_bound or 0.0


if __name__ == "__main__":
    KINDS = kinds(Path(sys.argv[1]))
    INSTANCES = [instance for group in KINDS.values() for instance in group]
    ends = np.cumsum([len(group) for group in KINDS.values()])[:-1]
    prepare(solver.hybrid)
    columns = [f"{kind}, {seconds:g} s" for kind in KINDS for seconds in (SECONDS / 4, SECONDS)]
    print(f"| Switched off | {' | '.join(columns)} | Bound |")
    with multiprocessing.get_context("fork").Pool(2) as pool:
        whole = np.array(pool.map(course, [(n, []) for n in range(len(INSTANCES))], 1))
        for name, shares in ACTIVITIES.items():
            runs = pool.map(course, [(n, shares) for n in range(len(INSTANCES))], 1)
            change = 100 * (np.array(runs) / whole - 1)
            cells = ["{:+.2f} | {:+.2f}".format(*part.mean(0)) for part in np.split(change, ends)]
            print(f"| {name} | {' | '.join(cells)} | {change[:, 2].mean():+.2f} |", flush=True)
