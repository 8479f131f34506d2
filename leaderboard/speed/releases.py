"""`hybrid` on one thread against that of another release, on new draws of the test bed's designs.

    python leaderboard/speed/releases.py OTHER_PYTHON METERS [METERS ...] [--seeds 100 101]

The two run side by side on a core each, and swap cores after every instance. `hybrid` does not
look at its budget, so one run's trace also gives the cost at half the budget.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from draws import draws, mean_and_error

import apenv

# It uses only what every release has.
SERVER = """
import json, os, sys, apenv
apenv.solve(apenv.generate("plc"), iterations=5)
print("ready", flush=True)
for line in sys.stdin:
    file, seconds, core = json.loads(line)
    os.sched_setaffinity(0, [core])
    result = apenv.solve(apenv.read(file), time_limit=seconds)
    half = min(cost for time, cost in result.trace if time <= seconds / 2)
    print(json.dumps([half, result.cost, result.lower_bound]), flush=True)
"""


class Release:
    """A process that solves the instances that it is sent."""

    def __init__(self, python: str) -> None:
        command, pipe = [python, "-P", "-c", SERVER], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)

    def begin(self, file: Path, seconds: float, core: int) -> None:
        """Start a run."""
        print(json.dumps([str(file), seconds, core]), file=self._process.stdin, flush=True)

    def answer(self) -> str:
        """Wait for its next line."""
        assert self._process.stdout
        return str(self._process.stdout.readline())


def compare(releases: list[Release], meters: int, seeds: list[int], file: Path) -> None:
    """Print one row: the changes against the other release at its whole budget, in percent."""
    cores, changes = sorted(os.sched_getaffinity(0))[:2], []
    for name, seconds, instance in draws(meters, seeds):
        apenv.write(instance, file)
        cores.reverse()
        for release, core in zip(releases, cores, strict=True):
            release.begin(file, seconds, core)
        ours, (_, cost, bound) = (json.loads(release.answer()) for release in releases)
        changes.append(100 * (np.array(ours) / [cost, cost, bound] - 1))
        print(name, changes[-1].round(3), file=sys.stderr)
    cells = " | ".join(map(mean_and_error, np.transpose(changes)))
    print(f"| {meters:,} | {len(changes)} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other_python")
    parser.add_argument("meters", type=int, nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[100])
    options = parser.parse_args()
    both = [Release(sys.executable), Release(options.other_python)]
    assert all(release.answer() for release in both)
    print("| Meters | Instances | Cost at half the budget | Cost at the whole | Bound |")
    with tempfile.TemporaryDirectory() as folder:
        for size in options.meters:
            compare(both, size, options.seeds, Path(folder, "instance.npz"))
