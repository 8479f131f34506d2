"""Run a suite to the end, or go on from where it was stopped."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from apenv.errors import InputError, check_count
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.cluster import connect, run_on_cluster
from apenv_leaderboard.running.jobs import Job, plan_jobs
from apenv_leaderboard.running.supervisor import STARTUP_SECONDS, Workers, run_locally, usable_cores
from apenv_leaderboard.running.worker import vet
from apenv_leaderboard.store import open_store
from apenv_leaderboard.suite import Suite


def run_suite(
    suite: Suite,
    folder: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], object] = lambda done, total: None,
) -> list[Row]:
    """Run what the folder lacks, and return all of the suite's rows.

    Jobs run in `workers` processes, one per core by default, or on a Dask `scheduler`.
    """
    count = usable_cores() if workers is None else check_count("workers", workers)
    jobs = {job.key: job for job in plan_jobs(suite)}
    with ExitStack() as stack:
        pool = stack.enter_context(closing(Workers()))
        _vet_solvers(list(jobs.values()), pool)
        client = scheduler and stack.enter_context(closing(connect(scheduler)))
        store = stack.enter_context(open_store(Path(folder)))

        kept = store.resume(lambda row: row.key in jobs and jobs[row.key].can_reuse(row))
        rows = {row.key: row for row in kept}
        missing = [job for job in jobs.values() if job.key not in rows]
        on_progress(len(rows), len(jobs))
        outcomes = run_on_cluster(missing, client) if client else run_locally(missing, pool, count)
        for job, outcome in stack.enter_context(closing(outcomes)):
            rows[job.key] = job.row(outcome)
            store.append(rows[job.key])
            on_progress(len(rows), len(jobs))
    return [rows[key] for key in jobs]


def _vet_solvers(jobs: list[Job], pool: Workers) -> None:
    """Check names and parameters, and compile once for all workers, in a process that may crash."""
    for label, job in {job.about["solver"]: job for job in jobs}.items():
        source, limits = job.source, (STARTUP_SECONDS, max(job.memory_mb, 4096))
        failure, message, _ = pool.call(source.folder, *limits, vet, source.address, job.parameters)
        if failure:
            warnings.warn(f"every run of {label} will fail: {message}", stacklevel=1)
        elif message:
            raise InputError(f"{label}: {message}")
