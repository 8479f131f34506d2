"""Running jobs on a Dask cluster, whose workers supervise processes as a local run does.

A solver's failure comes back as an outcome, so every exception here is the cluster's fault.
"""

import itertools
import pickle
import queue
import time
import warnings
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

from apenv import InputError
from apenv.harness.commands import MachineryError, import_extra
from apenv_leaderboard.running.instance_cache import CachedInstance
from apenv_leaderboard.running.jobs import Job
from apenv_leaderboard.running.shipping import ShippedCode
from apenv_leaderboard.running.specs import RunSpec
from apenv_leaderboard.running.supervisor import FinishedJobs, Workers

# Beyond what its threads can run, the scheduler gets this many jobs, while instances are small.
_QUEUED = 64
_QUEUED_BYTES = 2**26
# How often one job may be lost with its worker.
_MOST_LOSSES = 5
_SILENT_SECONDS = 30.0
_IDLE_SECONDS = 10.0
_workers = cache(Workers)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except Exception as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=5)


def run_on_cluster(jobs: Sequence[Job], client: Any, files: dict[str, list[str]]) -> FinishedJobs:
    """Each job's outcome as it finishes. A job that a worker fails or loses goes to another.

    `files` are those that each solver loads.
    """
    codes = {job.label: job.spec.code for job in jobs}
    shipped = {label: ShippedCode.of(code, files[label]) for label, code in codes.items()}
    return _Dispatch(client, jobs, shipped).outcomes()


class _Sent(NamedTuple):
    """A job on the cluster, and the workers that may take it; any, if there are none."""

    job: Job
    future: Any
    workers: list[str]


class _Dispatch:
    """Dask does not say where a task failed, so a failed job is sent to one chosen worker.

    If it fails there too, that worker is unfit, and gets no more.
    """

    def __init__(self, client: Any, jobs: Sequence[Job], shipped: dict[str, ShippedCode]) -> None:
        self._client, self._waiting, self._shipped = client, deque(jobs), shipped
        self._sent: dict[str, _Sent] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._instances: dict[CachedInstance, Any] = {}
        self._unfit: dict[str, str] = {}
        self._failed: set[str] = set()
        self._turn = itertools.count()
        self._losses: Counter[str] = Counter()
        self._idle_since = time.monotonic()

    def outcomes(self) -> FinishedJobs:
        """Keep the cluster busy until every job has its outcome."""
        while self._waiting or self._sent:
            self.top_up()
            if finished := self.collect():
                yield finished

    def top_up(self) -> None:
        """Take back the jobs whose workers have gone, and send as many as there is room for."""
        threads = self._fit_workers()
        for key, sent in list(self._sent.items()):
            if sent.workers and not threads.keys() & sent.workers:
                with self._scheduler_watched():
                    self._sent.pop(key).future.cancel()
                self._send_again(sent.job, "its worker left", lost=True)
        needed = {job.cached for job, *_ in self._sent.values()}
        if self._waiting:
            needed.add(self._waiting[0].cached)
        self._instances = {
            cached: own for cached, own in self._instances.items() if cached in needed
        }
        while self._waiting and self._has_room(sum(threads.values())):
            with self._scheduler_watched():
                self._send(self._waiting.popleft(), list(threads))

    def collect(self) -> tuple[Job, dict[str, Any]] | None:
        """A job and its outcome, if one comes soon."""
        try:
            job, future, workers = self._sent.pop(self._finished.get(timeout=1.0))
        except (queue.Empty, KeyError):
            return None
        try:
            return job, future.result(timeout=_SILENT_SECONDS)
        except Exception as error:
            cause = f"{error}" if isinstance(error, MachineryError) else repr(error)
        if len(workers) == 1 and future.status == "error" and workers[0] in self._threads():
            if self._unfit.setdefault(workers[0], cause) is cause:
                warnings.warn(f"the Dask worker {workers[0]} is left out: {cause}", stacklevel=1)
            self._send_again(job, cause, lost=False)
        else:
            self._send_again(job, cause, lost=True)
        return None

    def _has_room(self, threads: int) -> bool:
        small = sum(cached.size for cached in self._instances) < _QUEUED_BYTES
        return len(self._sent) < (threads + _QUEUED if small else threads)

    def _send(self, job: Job, fit: list[str]) -> None:
        cached, workers = job.cached, fit if self._unfit else []
        if job.key in self._failed and fit:
            workers = [fit[next(self._turn) % len(fit)]]
        if cached not in self._instances:
            # As a task, not scattered: the scheduler then restores it if its worker is lost.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._instances[cached] = self._client.submit(bytes, cached.pickled(), pure=False)
        # Opened only inside the task, so that neither the scheduler nor a worker chokes on it.
        sealed = pickle.dumps(partial(_run_remotely, job.spec, self._shipped[job.label], cached.id))
        future = self._client.submit(
            lambda sealed, instance: pickle.loads(sealed)(instance),
            sealed,
            self._instances[cached],
            workers=workers or None,
            pure=False,
        )
        self._sent[future.key] = _Sent(job, future, workers)
        future.add_done_callback(lambda done: self._finished.put(done.key))

    def _send_again(self, job: Job, cause: str, lost: bool) -> None:
        self._failed.add(job.key)
        if lost:
            self._losses[job.key] += 1
        if self._losses[job.key] > _MOST_LOSSES:
            name = job.spec.instance.name
            raise MachineryError(f"the cluster keeps losing a run on {name}: {cause}")
        instance = self._instances.get(job.cached)
        if instance is not None and instance.status in ("error", "cancelled"):
            del self._instances[job.cached]
        self._waiting.appendleft(job)

    def _fit_workers(self) -> dict[str, int]:
        """The threads of each worker that has not proved unfit."""
        threads = self._threads()
        fit = {worker: count for worker, count in threads.items() if worker not in self._unfit}
        if threads and not fit:
            raise MachineryError(
                f"no Dask worker can run the jobs: {self._unfit[next(iter(threads))]}; "
                "each needs the same apenv, plug-ins and data files as this machine"
            )
        if threads:
            self._idle_since = time.monotonic()
        elif time.monotonic() > self._idle_since + _IDLE_SECONDS:
            warnings.warn("the Dask cluster has no workers; waiting for one", stacklevel=1)
            self._idle_since = float("inf")
        return fit

    def _threads(self) -> dict[str, int]:
        with self._scheduler_watched():
            if self._client.status != "running":
                raise ConnectionError("the connection is closed")
            return dict(self._client.nthreads(callback_timeout=_SILENT_SECONDS))

    @contextmanager
    def _scheduler_watched(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = str(error).rstrip(".") or "it does not answer"
            raise MachineryError(f"the Dask scheduler was lost: {cause}") from error


def _run_remotely(
    spec: RunSpec, shipped: ShippedCode, instance_id: str, instance: bytes
) -> dict[str, Any]:
    return _workers().run(replace(spec, code=shipped.unpack()), instance_id, lambda: instance)
