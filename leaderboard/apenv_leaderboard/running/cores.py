"""Cores for a run, which no other run on this machine has while there are enough."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import product

_MOST_RUNS_ON_A_CORE = 64


def usable_cores() -> list[int]:
    """Those that this process may run on."""
    known = hasattr(os, "sched_getaffinity")
    return sorted(os.sched_getaffinity(0)) if known else list(range(os.cpu_count() or 1))


@contextmanager
def reserved_cores(count: int) -> Iterator[list[int]]:
    """The least used cores, or none where the system cannot hold a process to them.

    A reservation is the name of a socket that nothing listens on. Other benchmarks and Dask's
    workers see it too, it needs no file, and it ends with its process.
    """
    cores = usable_cores() if hasattr(os, "sched_setaffinity") else []
    chosen: list[int] = []
    with ExitStack() as held:
        for sharers, core in product(range(_MOST_RUNS_ON_A_CORE), cores):
            if len(chosen) == min(count, len(cores)):
                break
            if core not in chosen:
                with suppress(OSError), ExitStack() as trial:
                    name = trial.enter_context(socket.socket(socket.AF_UNIX))
                    name.bind(f"\0apenv-core-{core}-{sharers}")
                    held.push(trial.pop_all())
                    chosen.append(core)
        yield chosen or cores[:count]
