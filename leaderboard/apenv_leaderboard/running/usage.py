"""What the processes under a worker take of the processor and the memory, and their end."""

import ctypes
import os
import sys
import time
from contextlib import suppress

import psutil

from apenv.processes.groups import is_guard

_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """Become the parent of whatever a run abandons, so that it is counted and can be ended."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def descendants(worker: int) -> list[psutil.Process]:
    """All processes under a worker."""
    with suppress(psutil.Error, OSError):
        return psutil.Process(worker).children(recursive=True)
    return []


def cpu_seconds(worker: int) -> float:
    """The processor time of all that have ever been under a worker."""
    total = 0.0
    for process in (psutil.Process(worker), *descendants(worker)):
        with suppress(psutil.Error, OSError):
            times = process.cpu_times()
            total += times.children_user + times.children_system
            if process.pid == worker:
                continue
            # Our own clock is finer than the system's table.
            total += (
                time.process_time() if process.pid == os.getpid() else times.user + times.system
            )
    return total


def largest_so_far() -> int:
    """The most bytes that this process, or any that it has waited for, has held."""
    if sys.platform == "win32":
        return 0
    import resource

    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return max(usage.ru_maxrss for usage in usages) * (1 if sys.platform == "darwin" else 1024)


def end_descendants() -> None:
    """Kill all that is under this process, also what they start meanwhile."""
    remaining = descendants(os.getpid())
    # The guard of a program whose run was killed needs a moment to remove its files.
    psutil.wait_procs(list(filter(is_guard, remaining)), timeout=2)
    while remaining:
        for process in remaining:
            with suppress(psutil.Error, OSError):
                process.kill()
        if not psutil.wait_procs(remaining, timeout=5)[0]:
            return  # They are stuck in the system, and no longer run.
        remaining = descendants(os.getpid())
