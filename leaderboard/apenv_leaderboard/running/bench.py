"""Run a suite to the end, or go on from where it was stopped."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from apenv import InputError, Status
from apenv.harness.commands import MachineryError, check_count
from apenv_leaderboard.checking import without_refuted_claims
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.capacity import count_workers
from apenv_leaderboard.running.cluster import connect, run_on_cluster
from apenv_leaderboard.running.host import usable_cores
from apenv_leaderboard.running.jobs import Job, plan_jobs
from apenv_leaderboard.running.monitor import Outcome
from apenv_leaderboard.running.supervisor import Workers, run_locally
from apenv_leaderboard.store import SUPERSEDED, Store, open_store
from apenv_leaderboard.suite import Suite


def run_suite(
    suite: Suite,
    folder: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
    on_progress: Callable[[int, int], object] = lambda done, total: None,
) -> list[Row]:
    """Make the runs that a folder lacks.

    Args:
        suite: From `load_suite`.
        folder: Where the rows are stored.
        workers: Processes; by default as many as have cores.
        scheduler: The address of a Dask cluster.
        shard: `K/N`, to run only that part.
        on_progress: Called with the numbers of runs done and in all.

    Returns:
        All rows of the suite, or of its shard.

    Raises:
        InputError: For a mistake in the suite. If the processes or the cluster fail, it is a
            `MachineryError`, and no row says so.
    """
    if workers is not None:
        check_count("workers", workers)
    if not scheduler and suite.cores > (cores := len(usable_cores())):
        raise InputError(f"cores is {suite.cores}, but this process may use only {cores}")
    jobs = {job.key: job for job in plan_jobs(suite, shard)}
    with ExitStack() as stack:
        pool = stack.enter_context(closing(Workers()))
        unloadable, files = _check_solvers(list(jobs.values()), pool)
        client = scheduler and stack.enter_context(connect(scheduler))
        store = stack.enter_context(open_store(Path(folder)))

        rows = _resume(store, jobs)
        for job in jobs.values():
            if job.key not in rows and (failure := unloadable.get(job.label)):
                rows[job.key] = job.row(failure)
                store.append(rows[job.key])
        missing = [job for job in jobs.values() if job.key not in rows]
        count = count_workers(missing, workers, warnings.warn)
        outcomes = (
            run_on_cluster(missing, client, files) if client else run_locally(missing, pool, count)
        )
        on_progress(len(rows), len(jobs))
        try:
            for job, outcome in stack.enter_context(closing(outcomes)):
                rows[job.key] = job.row(outcome)
                store.append(rows[job.key])
                on_progress(len(rows), len(jobs))
        except MachineryError as error:
            raise MachineryError(
                f"{error}. This counts against no solver: {len(rows)} of {len(jobs)} runs are "
                "stored, and the same command goes on from there"
            ) from error
        # Runs finish in any order, and the file should not depend on it.
        store.replace(finished := without_refuted_claims([rows[key] for key in jobs]))
    return finished


def _resume(store: Store, jobs: dict[str, Job]) -> dict[str, Row]:
    """The rows that stand. An unfinished benchmark repeats nothing; a finished one retries."""
    rows = store.resume(lambda row: jobs[row.key].reuse(row) if row.key in jobs else None)
    failed = {row.key for row in rows if row.status in (Status.ERROR, Status.TIMEOUT)}
    if failed and len(rows) == len(jobs):
        message = f"trying {len(failed)} failed run(s) again; the old rows go to {SUPERSEDED}"
        warnings.warn(message, stacklevel=1)
        sound = {row.key: row for row in rows if row.key not in failed}
        rows = store.resume(lambda row: row if row == sound.get(row.key) else None)
    return {row.key: row for row in rows}


def _check_solvers(
    jobs: list[Job], pool: Workers
) -> tuple[dict[str, dict[str, Any]], dict[str, list[str]]]:
    """Check names and parameters, and compile once for all workers, in a process that may crash.

    Return the outcome for each solver that cannot even be loaded, and the files of each that can.
    """
    unloadable, files = {}, {}
    for label, job in {job.label: job for job in jobs}.items():
        if isinstance(answer := pool.check_solver(job.spec), Outcome):
            warnings.warn(f"{label} cannot be loaded: {answer.fields['message']}", stacklevel=1)
            unloadable[label] = answer.fields
        elif answer.mistake:
            raise InputError(f"{label}: {answer.mistake}")
        else:
            files[label] = answer.files
    return unloadable, files
