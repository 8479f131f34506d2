"""Small problems against the first release: the evaluator, and a step of the environment.

Each version runs in a process of its own, and they take turns. Run it in a clone, for its history.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from environment import batched, single
from peers import alternate, micros, ratio, seconds

import apenv

RELEASE = "503a876"
ROOT = Path(__file__).parents[2]


@contextmanager
def released_environment() -> Iterator[dict[str, str]]:
    """Environment variables under which Python imports the first release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        parts = (Path(folder, part) for part in ("", "solvers", "baselines", "leaderboard"))
        yield os.environ | {"PYTHONPATH": os.pathsep.join(map(str, parts))}


def evaluations(counts: range) -> Callable[[], float]:
    """A timer for random open sets of urban, of these sizes."""
    rng = np.random.default_rng(0)
    evaluators = [apenv.Evaluator(apenv.generate("urban", seed)) for seed in range(5)]
    sets = [(e, rng.permutation(70) < rng.choice(counts)) for e in evaluators for _ in range(200)]
    return lambda: seconds(lambda: [e.evaluate(mask) for e, mask in sets]) / len(sets)


ENV = "apenv/APPlanning-v0"
TIMERS: dict[str, Callable[[], Callable[[], float]]] = {
    "evaluator, 8 to 30 open": lambda: evaluations(range(8, 31)),
    "evaluator, 8 open": lambda: evaluations(range(8, 9)),
    "evaluator, 30 open": lambda: evaluations(range(30, 31)),
    "step, a new instance each episode": lambda: single(ENV, 2000, scenario="urban"),
    "step, one instance": lambda: single(ENV, 2000, instance=apenv.generate("urban")),
    "step, 64 batched": lambda: batched(ENV, 100)[0],
}


def serve() -> None:
    """Answer each timer's name with its seconds."""
    timers = {name: make() for name, make in TIMERS.items()}
    for line in sys.stdin:
        print(timers[line.strip()](), flush=True)


def asking(process: "subprocess.Popen[str]", name: str) -> Callable[[], float]:
    """A timer that runs in that process."""

    def ask() -> float:
        assert process.stdin and process.stdout
        print(name, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    return ask


def compare(released: dict[str, str]) -> None:
    """Print today's time as a multiple of the release's."""
    command, pipe = [sys.executable, __file__, "serve"], subprocess.PIPE
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as new,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=released) as old,
    ):
        for name in TIMERS:
            timers = {"new": asking(new, name), "old": asking(old, name)}
            alternate(timers, rounds=1)
            times = alternate(timers, rounds=31)
            print(
                f"{name}: {micros(times['new'])}, {ratio(times['new'], times['old'])} the release's"
            )


if __name__ == "__main__":
    if sys.argv[1:] == ["serve"]:
        serve()
    else:
        with released_environment() as variables:
            compare(variables)
