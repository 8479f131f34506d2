"""What threads give `hybrid`.

    threads.py speed METERS    two threads against one, on new draws of the test bed
    threads.py serial METERS   the serial shares, and what they leave for sixteen cores
    threads.py memory          the peak on `metro`, up to a gap of 1.5%

`speed` needs two idle cores, and takes twice the test bed's budgets. Give it several seeds. The gap
falls slowly, so a small error in the gap is a large error in the time.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import Any
from unittest.mock import patch

import numpy as np
from draws import draws, mean_and_error
from peers import peak_mb

import apenv
from apenv.kernels.jit import _KERNELS
from apenv.solving.solve import execute, prepare
from apenv_solvers.hybrid.solver import hybrid
from apenv_solvers.hybrid.team import Team

Draws = Iterator[tuple[str, float, apenv.Instance]]
CORES = 16
SHARES = np.linspace(0.02, 1, 50)


class WatchedRun(apenv.Run):
    """Notes the certified gap whenever a bound comes, which `hybrid` sends after each plan."""

    gaps: list[tuple[float, float]]

    def submit_bound(self, value: float) -> None:
        """As usual, with a note."""
        super().submit_bound(value)
        if bound := self.lower_bound:
            self.gaps.append((self.elapsed, self.best_cost / bound - 1))


def gaps_over_time(instance: apenv.Instance, seconds: float, threads: int) -> list[float]:
    """The certified gap at each of the `SHARES` of the time."""
    run = WatchedRun(instance, time_limit=seconds)
    run.gaps = [(0.0, 10.0)]
    execute(hybrid, instance, run, {"threads": threads})
    moments = [*(seconds * SHARES[:-1]), np.inf]
    return [min(gap for when, gap in run.gaps if when <= moment) for moment in moments]


def share_needed(one: np.ndarray, two: np.ndarray) -> float:
    """The share of the time in which two threads reach one thread's last mean gap.

    One instance's gap falls in rare and lucky jumps, so the mean over instances is compared.
    """
    reached = np.log(two + 1e-5).mean(axis=0) <= np.log(one[:, -1] + 1e-5).mean()
    return float(SHARES[reached.argmax()]) if reached.any() else 1.0


def speed(instances: Draws) -> None:
    """Print each instance's gaps, and the share of the time with its bootstrap error."""
    curves = []
    for name, seconds, instance in instances:
        curves.append([gaps_over_time(instance, seconds, threads) for threads in (1, 2)])
        alone, both = curves[-1]
        print(f"{name}: one {alone[-1]:.3%}; two {both[29]:.3%} at 60%, and then {both[-1]:.3%}")
    one, two = np.transpose(curves, (1, 0, 2))
    samples = np.random.default_rng(0).integers(len(one), size=(1000, len(one)))
    error = np.std([share_needed(one[sample], two[sample]) for sample in samples])
    print(f"Two threads need {share_needed(one, two):.0%} ± {error:.0%} of the time")
    print(f"At 60%, their gap differs by {mean_and_error(100 * (two[:, 29] - one[:, -1]))} points")


class Stopwatch:
    """Does a team's jobs one by one, and works out how long they would take side by side."""

    def __init__(self) -> None:
        self.in_kernels = 0.0
        self.overlapped = 0.0  # The time that endless cores would save.

    def map(self, job: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """In place of `Team.map`. Side by side, a batch takes as long as its longest job."""
        outcomes, lengths = [], [0.0]
        for item in items:
            began = time.process_time() - self.overlapped
            outcomes.append(job(item))
            lengths.append(time.process_time() - self.overlapped - began)
        self.overlapped += sum(lengths) - max(lengths)
        return outcomes

    def timing(self, kernel: Callable[..., Any]) -> Callable[..., Any]:
        """The kernel, with its time noted."""

        def timed(*arguments: Any) -> Any:
            began = time.process_time()
            outcome = kernel(*arguments)
            self.in_kernels += time.process_time() - began
            return outcome

        return timed


def kernels() -> Iterator[tuple[object, str]]:
    """Each module and name under which Python calls a kernel."""
    for module in [module for name, module in sys.modules.items() if name.startswith("apenv")]:
        for name, value in vars(module).items():
            is_direct = getattr(value, "__qualname__", "") == "direct.<locals>.call"
            if is_direct or any(value is kernel for kernel in _KERNELS):
                yield module, name


def serial(instances: Draws) -> None:
    """Two things cannot be shared: the longest chain of jobs, and Python, which holds a lock."""
    print(f"| Instance | Longest chain | Python | {CORES} cores, at least | At most |")
    for name, seconds, instance in instances:
        watch = Stopwatch()
        with ExitStack() as stack:
            stack.enter_context(patch.object(Team, "map", staticmethod(watch.map)))
            for module, attribute in list(kernels()):
                timed = watch.timing(getattr(module, attribute))
                stack.enter_context(patch.object(module, attribute, timed))
            began = time.process_time()
            apenv.solve(instance, time_limit=seconds, threads=CORES)
            total = time.process_time() - began
        chain, python = 1 - watch.overlapped / total, 1 - watch.in_kernels / total
        slowest, quickest = chain + python + 1 / CORES, max(chain, python, 1 / CORES)
        print(f"| {name} | {chain:.0%} | {python:.0%} | {1 / slowest:.1f}× | {1 / quickest:.1f}× |")


def memory(threads: int | None) -> None:
    """Each count of threads in a process of its own."""
    if threads:
        apenv.solve(apenv.generate("metro"), stop_at_gap=1.5, time_limit=120, threads=threads)
        print(f"threads={threads}: {peak_mb():.0f} MB")
        return
    for count in (1, 2, CORES):
        subprocess.check_call([sys.executable, __file__, "memory", str(count)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "serial", "memory"])
    parser.add_argument("number", type=int, nargs="?")
    parser.add_argument("--seed", type=int, nargs="+", default=[100], help="one or several")
    parser.add_argument("--designs", type=int, help="only the first so many")
    options = parser.parse_args()
    prepare(hybrid)
    if options.what == "memory":
        memory(options.number)
    else:
        chosen = islice(draws(options.number or 10_000, options.seed), options.designs)
        {"speed": speed, "serial": serial}[options.what](chosen)
