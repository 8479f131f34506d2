"""Time and memory from a tenth of `metro`, to `metro`, to `region`.

Each step runs in a process of its own, so that its peak memory is its own.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from peers import peak_mb, seconds

import apenv

SIZES: dict[str, tuple[str, dict[str, Any]]] = {
    "a tenth": ("metro", {"sites": 2000, "meters": 10_000, "side": 2500}),
    "metro": ("metro", {}),
    "region": ("region", {}),
}


def reading(ending: str) -> Callable[[Path], float]:
    def read(folder: Path) -> float:
        apenv.read(folder / f"small.{ending}")  # So that no import is timed.
        return seconds(lambda: apenv.read(folder / f"instance.{ending}"))

    return read


def writing(ending: str) -> Callable[[Path], float]:
    def write(folder: Path) -> float:
        instance = apenv.read(folder / "source.npz")
        apenv.write(apenv.read(folder / "small.npz"), folder / f"small.{ending}")
        return seconds(lambda: apenv.write(instance, folder / f"instance.{ending}"))

    return write


def first_plan(folder: Path) -> float:
    """By `hybrid`, which then goes on until it has a bound, so that the memory covers both."""
    result = apenv.solve(apenv.read(folder / "source.npz"), iterations=2)
    assert result.lower_bound
    return result.trace[0][0]


def move(folder: Path) -> float:
    """A random flip and its undoing, with 40% of the sites open and the bounds kept current."""
    instance, rng = apenv.read(folder / "source.npz"), np.random.default_rng(0)
    sites = instance.n_sites
    mask, _ = apenv.Evaluator(instance).complete(rng.random(sites) < 0.4, rng.permutation(sites))
    walk = apenv.Walk(instance, mask)

    def flip(count: int) -> None:
        for site in rng.integers(sites, size=count).tolist():
            if walk.move(close=[site]) if mask[site] else walk.move(open=[site]):
                walk.promising(1, [site])
                walk.undo()

    flip(10)
    return float(np.median([seconds(lambda: flip(1000)) for _ in range(7)])) / 1000


STEPS = {
    "write .npz": writing("npz"),
    "read .npz": reading("npz"),
    "write JSON": writing("json"),
    "read JSON": reading("json"),
    "first plan": first_plan,
    "move": move,
}


def measure(scenario: str, parameters: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """Each step's seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source.npz")
        settings = [f"--set={name}={value}" for name, value in parameters.items()]
        generate = [sys.executable, "-m", "apenv", "generate", "--out"]
        subprocess.check_output([*generate, source, scenario, *settings])
        small = ["metro", "--sites=600", "--meters=4000", "--set=side=1500"]
        subprocess.check_output([*generate, source.with_stem("small"), *small])
        command = [sys.executable, __file__, folder]
        return {step: json.loads(subprocess.check_output([*command, step])) for step in STEPS}


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps([STEPS[sys.argv[2]](Path(sys.argv[1])), peak_mb()]))
        sys.exit()
    table = [measure(*size) for size in SIZES.values()]
    print("| |", " | ".join(SIZES), "| Growth in time | Growth in memory |")
    for step in STEPS:
        figures = np.array([column[step] for column in table])
        cells = [f"{time:.3g} s, {memory:,.0f} MB" for time, memory in figures]
        cells += [f"{one:.1f}×, {two:.1f}×" for one, two in (figures[1:] / figures[:-1]).T]
        print(f"| {step} |", " | ".join(cells), "|")
