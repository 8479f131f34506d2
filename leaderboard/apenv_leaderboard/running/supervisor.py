"""Watching worker processes, so that whatever a solver does costs only its own row."""

import os
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from apenv import Status
from apenv.harness.runs import Child, Message
from apenv_leaderboard.running.jobs import Job
from apenv_leaderboard.running.worker import machine, perform

Outcomes = Generator[tuple[Job, dict[str, Any]], None, None]

# For importing and compiling a solver, before its clock starts.
STARTUP_SECONDS = 180.0
_POLL_SECONDS = 0.05
_OUT_OF_MEMORY = "killed for using more than"


class Workers:
    """Worker processes, which are reused until they fail. Several threads may share them."""

    def __init__(self) -> None:
        self._idle: dict[str, list[Child]] = {}
        self._closed = threading.Event()

    def run(self, job: Job) -> dict[str, Any]:
        """The outcome of a job, as fields of its row."""
        status, value, seconds = self.call(
            job.source.home, job.deadline, job.memory_mb, perform, job
        )
        outcome = {"status": status, "message": value, "seconds": seconds} if status else value
        message = outcome["message"].encode(errors="replace").decode()[:2000]
        return outcome | {"message": message, "machine": machine()}

    def call(
        self,
        home: str,
        deadline: float,
        memory_mb: int,
        function: Callable[..., Any],
        *arguments: Any,
    ) -> tuple[Status | None, Any, float]:
        """Return no status and the function's value, or a failure and its message; and the time."""
        idle = self._idle.setdefault(home, [])
        try:
            used = idle.pop()
        except IndexError:
            used = None
        if used and used.alive:
            used.call(function, *arguments)
            outcome = self._watch(used, idle, deadline, memory_mb)
            # The memory may be what earlier runs left behind, so a new process decides.
            if outcome[0] is not Status.ERROR or not outcome[1].startswith(_OUT_OF_MEMORY):
                return outcome
        child = Child()
        child.call(function, *arguments)
        return self._watch(child, idle, deadline, memory_mb)

    def _watch(
        self, child: Child, idle: list[Child], deadline: float, memory_mb: int
    ) -> tuple[Status | None, Any, float]:
        since, allowed = time.monotonic(), STARTUP_SECONDS
        while True:
            message = child.receive(_POLL_SECONDS) or Message("emitted", None)
            seconds = time.monotonic() - since
            if message.kind == "returned":
                idle.append(child)
                return None, message.value, seconds
            if message.kind != "emitted":
                failure = Status.ERROR, message.value
            elif message.value == "started":
                since, allowed = time.monotonic(), deadline
                continue
            elif seconds > allowed or self._closed.is_set():
                failure = Status.TIMEOUT, f"killed at its deadline, after {seconds:.1f} s"
            elif child.memory() > memory_mb * 2**20:
                failure = Status.ERROR, f"{_OUT_OF_MEMORY} {memory_mb} MB of memory"
            else:
                continue
            child.kill()
            return *failure, seconds

    def close(self) -> None:
        """End idle workers now, and busy ones at their next poll."""
        self._closed.set()
        for idle in self._idle.values():
            while idle:
                idle.pop().kill()


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], workers: Workers, count: int) -> Outcomes:
    """Each job's outcome as it finishes, with `count` running at a time."""
    threads = ThreadPoolExecutor(count)
    try:
        futures = {threads.submit(workers.run, job): job for job in jobs}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.close()
        threads.shutdown()
