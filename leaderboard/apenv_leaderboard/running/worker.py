"""What runs inside a worker process."""

import os
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from apenv import InputError, Run
from apenv.harness.runs import (
    BrokenSolverError,
    Emit,
    check_parameters,
    execute,
    load_solver,
    prepare,
)
from apenv_leaderboard.running.jobs import Job
from apenv_leaderboard.running.sources import Source

_PACKAGES = ("apenv", "numpy", "scipy", "numba", "pulp", "highspy")
_source_here = cache(Source.of)


def vet(_: Emit, address: str, parameters: dict[str, Any]) -> str | None:
    """Load and compile a solver. Return the mistake in its name or parameters, if there is one."""
    try:
        solver = load_solver(address)
        check_parameters(solver, parameters)
    except BrokenSolverError:
        raise
    except InputError as error:
        return str(error)
    prepare(solver)
    return None


def perform(emit: Emit, job: Job) -> dict[str, Any]:
    """Run a job, and say when its clock starts."""
    solver = load_solver(job.source.address)
    # A file is loaded anew whenever it changes, and a package only once.
    here = (Source.of if job.source.files else _source_here)(job.source.address)
    if here.digest != job.source.digest:
        raise RuntimeError("this worker's solver or apenv is not the one that the run began with")
    parameters = check_parameters(solver, job.parameters)
    prepare(solver)
    emit("started")
    run = Run(
        job.instance,
        time_limit=job.time_limit,
        iterations=job.iterations,
        seed=job.seed,
        strict=True,
    )
    return execute(solver, job.instance, run, parameters).to_dict()


@cache
def machine() -> dict[str, str]:
    """The hardware and the versions here."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if "model name" in line)
    return {
        "cpu": processor,
        "cores": str(os.cpu_count()),
        "memory": f"{psutil.virtual_memory().total / 2**30:.0f} GiB",
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
    } | {package: version(package) for package in _PACKAGES}
