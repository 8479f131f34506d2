"""How many runs this machine can make at a time, with cores and memory enough for each."""

import math
import warnings
from collections.abc import Callable, Sequence

import psutil

from apenv.errors import counted
from apenv_leaderboard.running.host import cpu_quota, memory_limit, usable_cores
from apenv_leaderboard.running.jobs import Job

# About what a run of ours takes, with its worker.
_BYTES_PER_RUN = 400 * 2**20
_BYTES_PER_LINK = 200


def count_workers(jobs: Sequence[Job], wanted: int | None, notify: Callable[[str], object]) -> int:
    """The `wanted` number or else as many as fit. The user is told of a container's limits."""
    if not jobs:
        return 1
    cores_each = max(job.spec.cores for job in jobs)
    bytes_each = _BYTES_PER_RUN + _BYTES_PER_LINK * max(job.cached.links for job in jobs)
    cores, quota, limit = len(usable_cores()), cpu_quota(), memory_limit()
    memory = min(psutil.virtual_memory().available, limit - psutil.Process().memory_info().rss)
    count = wanted or max(int(min(min(cores, quota) / cores_each, memory / bytes_each)), 1)

    at_a_time = min(count, len(jobs))
    runs = f"{counted(at_a_time, 'run')} at a time"
    if quota < min(at_a_time * cores_each, cores) and any(job.time_limit for job in jobs):
        warnings.warn(
            f"this container's quota of {quota:g} core(s) is too small for {runs} of "
            f"{counted(cores_each, 'core')} each, so their seconds will buy less work",
            stacklevel=1,
        )
    elif quota < cores and not wanted:
        notify(f"This container has a quota of {quota:g} core(s); making {runs}.")
    allowed_mb = max(job.spec.memory_mb for job in jobs)
    if limit < math.inf and limit < at_a_time * allowed_mb * 2**20:
        notify(
            f"This container has {limit / 2**20:,.0f} MB of memory, for {runs} of up to "
            f"{allowed_mb:,} MB each. If it runs out, the benchmark stops and blames no solver."
        )
    return count
