"""Time and memory from a planner's files to a plan, at the size of `city` and at ten times it."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def write_tables(folder: Path, sites: int, meters: int) -> None:
    """Uniform points at the density of `city`."""
    rng, side = np.random.default_rng(0), 84.5 * meters**0.5
    for name, count in (("sites", sites), ("meters", meters)):
        rows = np.column_stack([np.arange(count), side * rng.random((count, 2))])
        np.savetxt(folder / f"{name}.csv", rows, "%d,%.1f,%.1f", header="id,x,y", comments="")


def measure(command: str, folder: Path) -> str:
    """The seconds and peak memory of a command, on Linux."""
    start = time.perf_counter()
    arguments = [sys.executable, "-m", "apenv", *command.split()]
    process = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return f"{command.split()[0]} {time.perf_counter() - start:.1f} s, {usage.ru_maxrss // 1024} MB"


if __name__ == "__main__":
    commands = (
        "import --sites sites.csv --meters meters.csv --out big.json "
        "--capacity 550 --install-cost 1 --demand 25",
        "solve big.json --iterations 1 --out plan.csv",
        "verify big.json plan.csv",
    )
    for sites, meters in ((1000, 10_000), (3162, 31_623)):
        with tempfile.TemporaryDirectory() as folder:
            write_tables(Path(folder), sites, meters)
            results = [measure(command, Path(folder)) for command in commands]
        print(f"{sites:,} × {meters:,}: {'; '.join(results)}")
