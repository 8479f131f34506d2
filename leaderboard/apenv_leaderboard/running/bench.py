"""Run a suite to the end, or go on from where it was stopped."""

import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from apenv import InputError
from apenv.harness.commands import MachineryError, check_count
from apenv_leaderboard.checking import without_refuted_claims
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.capacity import count_workers
from apenv_leaderboard.running.cluster import connect, run_on_cluster
from apenv_leaderboard.running.host import usable_cores
from apenv_leaderboard.running.jobs import Job, plan_jobs
from apenv_leaderboard.running.monitor import Outcome
from apenv_leaderboard.running.reuse import labels_named, resume
from apenv_leaderboard.running.supervisor import Workers, run_locally
from apenv_leaderboard.store import open_store
from apenv_leaderboard.suite import Suite


def run_suite(
    suite: Suite,
    folder: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
    rerun: Iterable[str] = (),
    on_progress: Callable[[int, int], object] = lambda done, total: None,
    on_notice: Callable[[str], object] = lambda text: print(text, file=sys.stderr),
) -> list[Row]:
    """Make the runs that a folder lacks.

    Args:
        suite: From `load_suite`.
        folder: Where the rows are stored.
        workers: Processes; by default as many as have cores.
        scheduler: The address of a Dask cluster.
        shard: `K/N`, to run only that part.
        rerun: The labels, names or groups of solvers whose stored rows are not to be reused.
        on_progress: Called with the numbers of runs done and in all.
        on_notice: Called with what a user should know, such as which rows are reused and why. By
            default it is printed to the standard error.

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
    to_rerun = labels_named(rerun, suite.solvers)
    jobs = {job.key: job for job in plan_jobs(suite, shard)}
    with ExitStack() as stack:
        pool = stack.enter_context(closing(Workers()))
        unloadable, files = _check_solvers(list(jobs.values()), pool)
        client = scheduler and stack.enter_context(connect(scheduler))
        store = stack.enter_context(open_store(Path(folder)))

        rows = resume(store, jobs, to_rerun, on_notice)
        for job in jobs.values():
            if job.key not in rows and (failure := unloadable.get(job.label)):
                rows[job.key] = job.row(failure)
                store.append(rows[job.key])
        missing = [job for job in jobs.values() if job.key not in rows]
        if client:
            outcomes = run_on_cluster(missing, client, files)
        else:
            outcomes = run_locally(missing, pool, count_workers(missing, workers, on_notice))
        on_progress(len(rows), len(jobs))
        try:
            for job, outcome in stack.enter_context(closing(outcomes)):
                rows[job.key] = job.row(outcome)
                store.append(rows[job.key])
                on_progress(len(rows), len(jobs))
        except MachineryError as error:
            raise MachineryError(
                f"{error}. This counts against no solver: {len(rows)} of {len(jobs)} runs are "
                f"stored, and {how_to_resume(bool(to_rerun))} goes on from there"
            ) from error
        # Runs finish in any order, and the file should not depend on it.
        store.replace(finished := without_refuted_claims([rows[key] for key in jobs]))
    return finished


def how_to_resume(reruns: bool) -> str:
    """`--rerun` always starts its solvers afresh, so a command that resumes must leave it out."""
    return "the same command without --rerun" if reruns else "the same command"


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
