"""Running kernels, which release the interpreter's lock, on several threads.

These are Python's threads and not numba's. Once anyone in a process has used those, OpenMP aborts
every fork that uses them too.
"""

import os
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import suppress
from functools import cache
from typing import TypeVar

Value = TypeVar("Value")
# Asking takes as long as a step.
_CORES = os.cpu_count()


def run_together(tasks: Sequence[Callable[[], None]]) -> None:
    """Run one task here and each of the others on a thread, and wait for them all."""
    started: list[futures.Future[None]] = []
    try:
        with suppress(RuntimeError):  # An interpreter that is shutting down refuses new work.
            for task in tasks[:-1]:
                started.append(_pool(os.getpid(), _CORES).submit(task))
        for task in tasks[len(started) :]:
            task()
    finally:
        for future in started:
            future.result()


def in_background(task: Callable[[], Value]) -> "futures.Future[Value]":
    """Queue a task on one thread of its own, so that it holds up no step. It may never start."""
    try:
        return _pool(os.getpid(), 1, "apenv-ahead").submit(task)
    except RuntimeError:
        return futures.Future()


@cache
def _pool(process: int, threads: int | None, name: str = "apenv") -> futures.Executor:
    """Each process has its own pools, because a fork inherits no threads."""
    return futures.ThreadPoolExecutor(threads, name)
