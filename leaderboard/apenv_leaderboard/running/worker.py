"""What runs inside a worker process."""

import os
import pickle
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import psutil

from apenv import InputError, Run
from apenv.harness.commands import MachineryError
from apenv.harness.runs import (
    BrokenSolverError,
    Emit,
    check_parameters,
    execute,
    load_solver,
    prepare,
)
from apenv.records import source_commit
from apenv_leaderboard.running.jobs import Order
from apenv_leaderboard.running.solver_code import SolverCode

# Emitted when the machinery is ready. What fails after it is the solver's doing.
STARTED = "started"
_PACKAGES = ("apenv", "numpy", "scipy", "numba", "pulp", "highspy")
_source_here = cache(SolverCode.of)
# The latest instance by its label. It stays pickled, so that no run gains from another's caches.
_held: dict[str, bytes] = {}


def vet(emit: Emit, order: Order) -> str | MachineryError | None:
    """Load and compile a solver. Return the mistake in its name or parameters, if there is one."""
    prepare(None)
    emit(STARTED)
    try:
        solver = load_solver(order.source.address)
        check_parameters(solver, order.parameters)
    except BrokenSolverError:
        raise
    except InputError as error:
        return error if isinstance(error, MachineryError) else str(error)
    try:
        prepare(solver)
    except MachineryError as error:
        return error
    return None


def perform(emit: Emit, order: Order, pickled: bytes | None) -> dict[str, Any] | MachineryError:
    """Run a job whose solver has been vetted, on a new instance or the one held."""
    if pickled is not None:
        _held.clear()
        _held[order.instance_label] = pickled
    try:
        _check_code(order)
        instance = pickle.loads(_held[order.instance_label])
        _check_room(order)
        solver = load_solver(order.source.address)
        parameters = check_parameters(solver, order.parameters)
        prepare(solver)
        emit(STARTED)
        budget = order.time_limit, order.iterations
        run = Run(
            instance, time_limit=budget[0], iterations=budget[1], seed=order.seed, strict=True
        )
        return execute(solver, instance, run, parameters).to_dict()
    except MachineryError as error:
        return error


def _check_code(order: Order) -> None:
    source = order.source
    # A file is loaded anew whenever it changes, and a package only once.
    if (SolverCode.of if source.files else _source_here)(source.address).digest != source.digest:
        raise MachineryError(f"apenv or {source.home} is not the one that the run began with")
    for file in order.data_files:
        if not Path(file).is_file():
            raise MachineryError(f"the worker has no file {file}")


def _check_room(order: Order) -> None:
    if (used := psutil.Process().memory_info().rss // 2**20) >= order.memory_mb:
        raise MachineryError(
            f"memory_mb is {order.memory_mb}, but a worker takes {used} MB before its solver starts"
        )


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
        **{package: _version(package) for package in _PACKAGES},
    } | ({"commit": commit} if (commit := source_commit()) else {})


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
