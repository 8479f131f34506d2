"""What each activity of `hybrid` earns: how much dearer plans are without it.

    python leaderboard/speed/activities.py FOLDER [--kinds KIND ...] [--off NAME[+NAME] ...]

FOLDER has networks and benchmarks. Each run is paired with one that has the same instance and seed
and all activities. Budgets are in processor time, so other work on the machine matters little. The
short budget is a quarter of the long one, and is read from the same run's trace.
"""

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
from draws import draws, mean_and_error

import apenv
from apenv.solving.solve import execute, prepare
from apenv_solvers.hybrid.solver import hybrid
from apenv_solvers.hybrid.tuning import Sharing
from tests.networks import town
from tests.planted import barely_fitting

KINDS = ("generated", "large", "public", "real", "ample", "avella", "barely")
# The APs, the meters of each, and the capacity as a multiple of the planted load.
BARELY_FITTING = ((30, 10, 1.002), (66, 30, 1.0007))
# Each public set's files, of which the seeds take one after another, and its seconds.
PUBLIC = {
    "public": [
        ([f"diaz/p{number}" for number in (49, 53, 45, 57, 37)], 1),
        ([f"yang/{name}.dat" for name in ("60-300-1", "60-200-3", "80-400-1")], 2),
        ([f"avella/i300_{number}.plc" for number in (1, 7, 3, 5, 9)], 3),
    ],
    "ample": [(["ufllib/gs750b-1"], 1)],
    "avella": [([f"avella/i{name}.plc" for name in ("300_3", "500_1", "300_5", "500_3")], 30)],
}


class RunInProcessorTime(apenv.Run):
    """Its clock stands still while other programs have the core."""

    def __init__(self, instance: apenv.Instance, **budget: Any) -> None:
        self._began = time.process_time()
        super().__init__(instance, **budget)

    @property
    def elapsed(self) -> float:
        """Seconds of processor time."""
        return time.process_time() - self._began


def cases(kind: str, seed: int, folder: Path) -> Iterator[tuple[apenv.Instance, float]]:
    """The instances for one seed, and their seconds. Seeds vary the instance where they can."""
    if kind == "generated":
        for meters, seconds in ((300, 0.5), (1000, 1), (3000, 2)):
            yield next(islice(draws(meters, [200 + seed]), 3 * seed % 8, None))[2], seconds
    elif kind == "large":
        yield next(islice(draws(10_000, [200 + seed]), 3 * seed % 8, None))[2], 3
    elif kind == "real":
        yield town(folder / "networks/cambridge", 398, 1000, 0.001, 200), 2
        yield town(folder / "networks/florianopolis", 100), 2
    else:
        for files, seconds in PUBLIC[kind]:
            yield apenv.read(folder / "benchmarks" / files[seed % len(files)]), seconds


def course(
    instance: apenv.Instance, seconds: float, seed: int, off: list[str]
) -> tuple[np.ndarray, set[str]]:
    """The costs at a quarter and at the end, and the bound; and the activities that have run."""
    run = RunInProcessorTime(instance, time_limit=seconds, seed=seed)
    result = execute(hybrid, instance, run, {"tuning": {"sharing": dict.fromkeys(off, 0)}})
    early = min((cost for when, cost in result.trace if when <= seconds / 4), default=np.nan)
    figures = np.array([early, result.cost, result.lower_bound])
    return figures, {activity.name for activity in result.activities}


def print_rows(kind: str, options: argparse.Namespace) -> None:
    """One for each activity, over the runs in which it took part."""
    changes = defaultdict(list)
    for seed in range(options.seeds):
        for instance, usual_seconds in cases(kind, seed, options.folder):
            seconds = options.scale * usual_seconds
            whole, active = course(instance, seconds, seed, [])
            for names in options.off:
                if active.intersection(off := names.split("+")):
                    without = course(instance, seconds, seed, off)[0]
                    changes[names].append(100 * (without / whole - 1))
    for names, rows in changes.items():
        cells = " | ".join(mean_and_error(one[np.isfinite(one)]) for one in np.transpose(rows))
        print(f"| {kind} | {names} | {len(rows)} | {cells} |", flush=True)


def finds_a_plan(instance: apenv.Instance, seconds: float, seed: int, tuning: Any) -> bool:
    """Any plan will do, so the run stops at the first."""
    any_cost = sys.float_info.max
    run = RunInProcessorTime(instance, time_limit=seconds, seed=seed, stop_at_cost=any_cost)
    return execute(hybrid, instance, run, {"tuning": tuning}).assignment is not None


def print_first_plans(options: argparse.Namespace) -> None:
    """Dives end with the first plan, so what they earn is counted in runs that find one."""
    either_way = only_with = only_without = 0
    for seed, (aps, per_ap, headroom) in product(range(options.seeds), BARELY_FITTING):
        instance = barely_fitting(np.random.default_rng(seed), aps, per_ap, headroom).instance
        with_dives = finds_a_plan(instance, 2 * options.scale, seed, {})
        without_dives = finds_a_plan(instance, 2 * options.scale, seed, {"sharing.dives": 0})
        if with_dives and without_dives:
            either_way += 1
        elif with_dives:
            only_with += 1
        elif without_dives:
            only_without += 1
    instances = options.seeds * len(BARELY_FITTING)
    print(
        f"Of {instances} instances that barely fit, {either_way} get a plan either way, "
        f"{only_with} only with dives, and {only_without} only without"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--off", nargs="+", default=Sharing._fields)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1.0, help="of all budgets")
    options = parser.parse_args()
    prepare(hybrid)
    print("| Instances | Switched off | Pairs | Cost, short | Cost, long | Bound |")
    for kind in options.kinds:
        if kind == "barely":
            print_first_plans(options)
        else:
            print_rows(kind, options)
