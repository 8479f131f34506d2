"""Running kernels, which release the interpreter's lock, on several threads.

These are Python's threads and not numba's. Once anyone in a process has used those, OpenMP aborts
every fork that uses them too.
"""

import os
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import suppress
from functools import cache


def run_together(tasks: Sequence[Callable[[], None]]) -> None:
    """Run one task here and each of the others on a thread, and wait for them all."""
    started: list[futures.Future[None]] = []
    try:
        with suppress(RuntimeError):  # An interpreter that is shutting down refuses new work.
            for task in tasks[:-1]:
                started.append(_pool(os.getpid()).submit(task))
        for task in tasks[len(started) :]:
            task()
    finally:
        for future in started:
            future.result()


@cache
def _pool(process: int) -> futures.Executor:
    """Each process has its own pool, because a fork inherits no threads."""
    return futures.ThreadPoolExecutor(os.cpu_count(), "apenv")
