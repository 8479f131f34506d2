"""The workers, which see to it that whatever a solver does costs only its own row.

Until a worker says that the solver has started, every failure is the machinery's.
"""

import errno
import os
import threading
import time
import weakref
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import suppress
from itertools import islice
from typing import Any

from apenv import Status
from apenv.errors import MachineryError
from apenv.processes.child import Child
from apenv.processes.serving import Message
from apenv_leaderboard.running.host import kills_for_lack_of_memory, this_machine
from apenv_leaderboard.running.jobs import Job
from apenv_leaderboard.running.monitor import (
    LOADING_SECONDS,
    POLL_SECONDS,
    SETUP_SECONDS,
    STARTED,
    Outcome,
    receive,
)
from apenv_leaderboard.running.specs import RunSpec
from apenv_leaderboard.running.worker import UNFORKABLE, SolverCheck, check_solver, perform

FinishedJobs = Generator[tuple[Job, dict[str, Any]], None, None]
# A worker's answer, or how it has failed.
_Answer = SolverCheck | Outcome | str

_LOADING_MB = 4096
_DISK_FAULTS = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT)]


class Workers:
    """Worker processes, which are reused until they fail. Several threads may share them."""

    def __init__(self) -> None:
        self._idle: dict[tuple[str, int], list[Child]] = {}
        # The id of the instance that each worker has.
        self._holding: weakref.WeakKeyDictionary[Child, str] = weakref.WeakKeyDictionary()
        # Those whose solvers start threads or processes as they load, and so load in each run.
        self._unforkable_origins: set[str] = set()
        self._closed = threading.Event()

    def check_solver(self, spec: RunSpec) -> SolverCheck | Outcome:
        """Load and compile a solver."""

        def attempt(child: Child) -> _Answer:
            kills = kills_for_lack_of_memory()
            child.call(check_solver, spec)
            answer = self._await(child, LOADING_SECONDS, max(spec.memory_mb, _LOADING_MB))
            if isinstance(answer, SolverCheck) and not answer.forkable:
                self._discard(child, spec)
            if isinstance(answer, Outcome):
                _check_machine(spec, answer, kills)
            return answer

        answer = self._settle(spec, attempt)
        assert not isinstance(answer, str)
        return answer

    def run(
        self, spec: RunSpec, instance_id: str, pickled_instance: Callable[[], bytes]
    ) -> dict[str, Any]:
        """The outcome of a job, as fields of its row."""

        def attempt(child: Child) -> _Answer:
            pickled = None if self._holding.get(child) == instance_id else pickled_instance()
            self._holding[child] = instance_id
            kills = kills_for_lack_of_memory()
            child.call(perform, spec, spec.code.origin not in self._unforkable_origins, pickled)
            # The worker keeps the run's limits. This one is for a worker that hangs.
            answer = self._await(child, SETUP_SECONDS + LOADING_SECONDS + spec.deadline)
            if isinstance(answer, Outcome):
                _check_machine(spec, answer, kills)
            if answer == UNFORKABLE:
                self._discard(child, spec)
            return answer

        while not isinstance(outcome := self._settle(spec, attempt), Outcome):
            pass
        message = str(outcome.fields["message"]).encode(errors="replace").decode()[:2000]
        return outcome.fields | {"message": message, "machine": this_machine()}

    def close(self) -> None:
        """End idle workers now, and busy ones at their next poll."""
        self._closed.set()
        for idle in list(self._idle.values()):
            while idle:
                idle.pop().kill()

    def _discard(self, child: Child, spec: RunSpec) -> None:
        self._unforkable_origins.add(spec.code.origin)
        child.kill()

    def _settle(self, spec: RunSpec, attempt: Callable[[Child], _Answer]) -> _Answer:
        """Try once and, if the machinery fails or may have, let a new process decide."""
        idle, answer = self._idle.setdefault((spec.code.origin, spec.cores), []), None
        child: Child | None = None
        with suppress(IndexError):
            child = idle.pop()
        with suppress(MachineryError):
            answer = attempt(child := child or Child(threads=spec.cores))
        if self._closed.is_set():
            raise MachineryError("the benchmark was stopped")
        if answer is None or (isinstance(answer, Outcome) and answer.doubtful):
            if child:
                child.kill()
            answer = attempt(child := Child(threads=spec.cores))
        if child and child.kill.alive:
            idle.append(child)
        return answer

    def _await(self, child: Child, seconds: float, memory_mb: float = float("inf")) -> _Answer:
        """Wait for the end of a call. Unless it returns, its worker is killed."""
        message = None
        try:
            if (ready := self._next(child, SETUP_SECONDS)) != Message("emitted", STARTED):
                if ready and ready.kind == "returned":
                    return str(ready.value)
                cause = ready.value if ready else f"it took over {SETUP_SECONDS:g} s"
                raise MachineryError(f"a worker could not get ready: {cause}")
            message = self._next(child, seconds, memory_mb)
        finally:
            if not message or message.kind != "returned":
                child.kill()
        if not message:
            return Outcome.failure(Status.TIMEOUT, f"killed after {seconds:.0f} s")
        if message.kind == "returned":
            answer: _Answer = message.value
            return answer
        return Outcome.failure(Status.ERROR, str(message.value), child.stopped_by_signal)

    def _next(
        self, child: Child, seconds: float, memory_mb: float = float("inf")
    ) -> Message | None:
        end, limit = time.monotonic() + seconds, memory_mb * 2**20
        while time.monotonic() < end:
            if self._closed.is_set():
                raise MachineryError("the benchmark was stopped")
            if message := receive(child, POLL_SECONDS):
                return message
            if limit < float("inf") and child.memory(limit) > limit:
                return Message("died", f"killed for using more than {memory_mb} MB of memory")
        return None


def _check_machine(spec: RunSpec, outcome: Outcome, kills_before: int) -> None:
    """Raise if a run has failed for want of memory or disk space that it had a right to."""
    if outcome.fields["status"] != Status.ERROR:
        return
    run = f"{spec.solver.title} on {spec.instance.name}"
    if outcome.doubtful and kills_for_lack_of_memory() > kills_before:
        raise MachineryError(
            f"the machine ran out of memory and killed {run}, within its {spec.memory_mb} MB; "
            "give fewer --workers, or a --memory-mb that fits"
        )
    # By its words, since the error may come from a program's log or from a helper process.
    if any(fault in outcome.fields["message"] for fault in _DISK_FAULTS):
        raise MachineryError(f"a disk is full, and {run} failed: {outcome.fields['message']}")


def run_locally(jobs: Sequence[Job], workers: Workers, count: int) -> FinishedJobs:
    """Each job's outcome as it finishes, with `count` running at a time.

    The next job starts only when the caller has dealt with that outcome. Checking one takes a core,
    which would otherwise be taken from a timed run.
    """
    threads, waiting = ThreadPoolExecutor(count), iter(jobs)
    running: dict[Future[dict[str, Any]], Job] = {}

    def start(number: int) -> None:
        try:
            for job in islice(waiting, number):
                started = threads.submit(workers.run, job.spec, job.cached.id, job.cached.pickled)
                running[started] = job
        except RuntimeError as error:
            raise MachineryError(f"cannot watch {count} workers: {error}") from None

    try:
        start(count)
        while running:
            finished = next(as_completed(running))
            yield running.pop(finished), finished.result()
            start(1)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.close()
        threads.shutdown()
