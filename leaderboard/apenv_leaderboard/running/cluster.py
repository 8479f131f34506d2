"""Running jobs on a Dask cluster, whose workers supervise processes as a local run does."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from apenv import InputError, Status
from apenv.harness.commands import import_extra
from apenv_leaderboard.running.jobs import Job
from apenv_leaderboard.running.supervisor import Outcomes, Workers

# Each job carries its instance, so the scheduler gets only this many beyond the cluster's threads.
_QUEUED = 64
_workers = cache(Workers)


def connect(address: str) -> Any:
    """A client of the scheduler."""
    distributed = import_extra("distributed", "cluster")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def run_on_cluster(jobs: Sequence[Job], client: Any) -> Outcomes:
    """Each job's outcome as it finishes. Dask reruns the job of a worker that is lost."""
    distributed = import_extra("distributed", "cluster")
    waiting, running = iter(jobs), dict[str, Job]()
    finished = distributed.as_completed(loop=client.loop)

    def top_up() -> None:
        room = sum(client.nthreads().values()) + _QUEUED - len(running)
        for job in itertools.islice(waiting, max(room, 0)):
            future = client.submit(_run_remotely, job, pure=False)
            running[future.key] = job
            finished.add(future)

    top_up()
    for future in finished:
        try:
            outcome = future.result()
        except Exception as error:  # Dask gave up on the job, or its worker lacks apenv
            outcome = {"status": Status.ERROR, "message": f"{type(error).__name__}: {error}"}
        yield running.pop(future.key), outcome
        future.release()
        top_up()


def _run_remotely(job: Job) -> dict[str, Any]:
    return _workers().run(replace(job, source=job.source.unpacked()))
