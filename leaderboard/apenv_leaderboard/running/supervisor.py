"""Watching worker processes, so that whatever a solver does costs only its own row.

Until a worker says that the solver has started, every failure is the machinery's.
"""

import os
import threading
import time
import weakref
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

from apenv import Status
from apenv.harness.commands import MachineryError
from apenv.harness.runs import Child, Message
from apenv_leaderboard.running.jobs import Job, Order
from apenv_leaderboard.running.worker import STARTED, machine, perform, vet

Outcomes = Generator[tuple[Job, dict[str, Any]], None, None]

# For starting Python, compiling apenv's kernels and loading an instance.
_SETUP_SECONDS = 900.0
# For importing and compiling a solver.
_LOADING_SECONDS = 180.0
_LOADING_MB = 4096
_POLL_SECONDS = 0.05
# About what a run of ours takes.
_BYTES_PER_LINK = 200


class Ending(NamedTuple):
    """No `failure` and a function's value, or a failure and its message.

    A failure is `doubtful` if something other than the solver may have caused it.
    """

    failure: Status | None
    value: Any
    seconds: float
    doubtful: bool = False


class Workers:
    """Worker processes, which are reused until they fail. Several threads may share them."""

    def __init__(self) -> None:
        self._idle: dict[str, list[Child]] = {}
        # The label of the instance that each worker has.
        self._holding: weakref.WeakKeyDictionary[Child, str] = weakref.WeakKeyDictionary()
        self._closed = threading.Event()

    def vet(self, order: Order) -> Ending:
        """Load and compile a solver. The value is the mistake in its name or parameters, if any."""

        def attempt(child: Child, used: bool) -> Ending:
            child.call(vet, order)
            return self._watch(child, used, _LOADING_SECONDS, max(order.memory_mb, _LOADING_MB))

        return self._settle(order.source.home, attempt)

    def run(self, order: Order, pickled_instance: Callable[[], bytes]) -> dict[str, Any]:
        """The outcome of a job, as fields of its row."""

        def attempt(child: Child, used: bool) -> Ending:
            has_it = self._holding.get(child) == order.instance_label
            self._holding[child] = order.instance_label
            child.call(perform, order, None if has_it else pickled_instance())
            return self._watch(child, used, order.deadline, order.memory_mb)

        failure, outcome, seconds, _ = self._settle(order.source.home, attempt)
        if failure:
            outcome = {"status": str(failure), "message": outcome, "seconds": seconds}
        message = str(outcome["message"]).encode(errors="replace").decode()[:2000]
        return outcome | {"message": message, "machine": machine()}

    def close(self) -> None:
        """End idle workers now, and busy ones at their next poll."""
        self._closed.set()
        for idle in list(self._idle.values()):
            while idle:
                idle.pop().kill()

    def _settle(self, home: str, attempt: Callable[[Child, bool], Ending]) -> Ending:
        """Try once and, if the machinery fails or may have, let a new process decide."""
        idle, used, ending = self._idle.setdefault(home, []), None, None
        with suppress(IndexError):
            used = idle.pop()
        with suppress(MachineryError):
            child = used or Child()
            ending = attempt(child, used is not None)
        if self._closed.is_set():
            raise MachineryError("the benchmark was stopped")
        if ending is None or ending.doubtful:
            child = Child()
            ending = attempt(child, False)
        if not ending.failure:
            idle.append(child)
        return ending

    def _watch(self, child: Child, used: bool, deadline: float, memory_mb: int) -> Ending:
        """Wait for the end of a call. Unless it returns, its process is killed."""
        try:
            self._wait_for_start(child)
            ending = self._wait_for_end(child, used, deadline, memory_mb)
        except BaseException:
            child.kill()
            raise
        if ending.failure:
            child.kill()
        return ending

    def _wait_for_start(self, child: Child) -> None:
        end = time.monotonic() + _SETUP_SECONDS
        while not (message := self._next(child)):
            if time.monotonic() > end:
                raise MachineryError(f"a worker was not ready after {_SETUP_SECONDS:g} s")
        if message != Message("emitted", STARTED):
            raise MachineryError(f"a worker could not get ready: {message.value}")

    def _wait_for_end(self, child: Child, used: bool, deadline: float, memory_mb: int) -> Ending:
        since = time.monotonic()
        while True:
            message, seconds = self._next(child), time.monotonic() - since
            if message and message.kind == "returned":
                return Ending(None, message.value, seconds)
            if message:
                # The system kills processes too, when memory or a cluster's time runs out.
                return Ending(Status.ERROR, message.value, seconds, child.stopped_by_signal)
            if seconds > deadline:
                words = f"killed at its deadline, after {seconds:.1f} s"
                return Ending(Status.TIMEOUT, words, seconds)
            if child.memory() > memory_mb * 2**20:
                # The memory may be what earlier runs left behind.
                words = f"killed for using more than {memory_mb} MB of memory"
                return Ending(Status.ERROR, words, seconds, doubtful=used)

    def _next(self, child: Child) -> Message | None:
        if self._closed.is_set():
            raise MachineryError("the benchmark was stopped")
        message = child.receive(_POLL_SECONDS)
        if message and isinstance(message.value, MachineryError):
            raise message.value
        return message


def default_workers(jobs: Sequence[Job]) -> int:
    """One per core that this process may run on, or as many as fit in the memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    each = _BYTES_PER_LINK * max((job.case.links for job in jobs), default=0)
    return max(min(cores or 1, psutil.virtual_memory().available // max(each, 1)), 1)


def run_locally(jobs: Sequence[Job], workers: Workers, count: int) -> Outcomes:
    """Each job's outcome as it finishes, with `count` running at a time."""
    threads = ThreadPoolExecutor(count)
    try:
        try:
            futures = {threads.submit(workers.run, j.order, j.case.parcel.read): j for j in jobs}
        except RuntimeError as error:
            raise MachineryError(f"cannot watch {count} workers: {error}") from None
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.close()
        threads.shutdown()
