"""A worker loads a solver once, and then makes a process for each run: a fork of itself.

So every run starts from the same state within milliseconds, and leaves nothing to the next.
"""

import gc
import os
import pickle
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import psutil

from apenv import Evaluator, InputError, Run, generate
from apenv.errors import MachineryError
from apenv.processes import child, forks
from apenv.processes.serving import Emit
from apenv.solving.clock import own_clock
from apenv.solving.parameters import check_parameters
from apenv.solving.registry import BrokenSolverError, Solver
from apenv.solving.solve import execute, prepare
from apenv_leaderboard.running import usage
from apenv_leaderboard.running.cores import Cores
from apenv_leaderboard.running.dependencies import Tracker, digests
from apenv_leaderboard.running.monitor import STARTED, ClockEvent, Monitor, Outcome
from apenv_leaderboard.running.seeding import seed_global_generators
from apenv_leaderboard.running.solver_code import SolverCode
from apenv_leaderboard.running.specs import RunSpec

# What `perform` returns if loading the solver has made the worker unfit to be copied.
UNFORKABLE = "unforkable"
_tracker = cache(Tracker)
_code_here = cache(SolverCode.at)


@dataclass
class _Held:
    """What a worker keeps from run to run."""

    # The latest instance stays pickled, so that every run pays for its own copy.
    instance: bytes = b""
    # How long each solver took to load, and the files that all this took.
    loading_seconds: dict[str, float] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)


_held = _Held()


class SolverCheck(NamedTuple):
    """Any mistake in a solver's name or parameters; if it can be forked; and the files it loads."""

    mistake: str | None
    forkable: bool
    files: list[str]


def check_solver(emit: Emit, spec: RunSpec) -> SolverCheck:
    """Load and compile a solver."""
    prepare(None)
    emit(STARTED)
    try:
        return SolverCheck(None, _preload(spec), list(_held.code))
    except (BrokenSolverError, MachineryError):
        raise
    except InputError as error:
        return SolverCheck(str(error), True, [])


def perform(emit: Emit, spec: RunSpec, preload: bool, pickled: bytes | None) -> Outcome | str:
    """Carry out a job whose solver has been checked, on a new instance or the one held."""
    _held.instance = pickled or _held.instance
    _check_code(spec)
    prepare(None)
    if preload and not _preload(spec):
        return UNFORKABLE
    emit(STARTED)
    usage.adopt_orphans()
    forks.Permit.given = True
    # Or the collector's first pass in the fork would copy every page that holds an object.
    gc.freeze()
    with Cores(spec.cores) as cores:
        monitor = Monitor(spec, cores)
        try:
            process = child.Child(threads=spec.cores, may_be_fork=True)
            instance = None if process.forked else _held.instance
            process.call(_run, spec, instance, cores.numbers, os.getpid())
            outcome = monitor.until_the_end(process)
        finally:
            _end_helpers()
            usage.end_descendants()
    code = _held.code | _digests(spec.code, monitor.files, monitor.began)
    fields = outcome.fields | {"code": code | outcome.fields.get("code", {})}
    fields["setup_seconds"] += _held.loading_seconds.get(_identity(spec), 0.0)
    return outcome._replace(fields=fields)


def _preload(spec: RunSpec) -> bool:
    """Load the solver here, once. Return whether a fork would have all that this has set up."""
    if _identity(spec) in _held.loading_seconds:
        return True
    began, threads = time.perf_counter(), _threads()
    _held.code |= _load(spec)[2]
    _held.loading_seconds[_identity(spec)] = time.perf_counter() - began
    _end_helpers()
    return _has_only(threads) and not usage.descendants(os.getpid()) and not _uses_openmp()


def _load(spec: RunSpec) -> tuple[Solver, dict[str, Any], dict[str, str]]:
    """The solver ready to run, its parameters, and the files that this has taken."""
    tracker = None if spec.code.is_ours else _tracker()
    if tracker:
        tracker.take()
    solver = spec.code.load()
    parameters = check_parameters(solver, spec.solver.parameters)
    prepare(solver)
    paths, since = tracker.take() if tracker else (set(), 0.0)
    paths |= {*getattr(solver, "__dict__", {}).get("weights", ())}
    return solver, parameters, _digests(spec.code, paths, since)


def _run(
    emit: Emit, spec: RunSpec, pickled: bytes | None, cores: list[int], worker: int
) -> dict[str, Any]:
    """One run, in a process of its own."""
    if cores:
        os.sched_setaffinity(0, cores)
    instance, _held.instance = pickle.loads(pickled or _held.instance), b""
    if (used := psutil.Process().memory_info().rss // 2**20) >= spec.memory_mb:
        raise MachineryError(
            f"memory_mb is {spec.memory_mb}, but a worker takes {used} MB before its solver starts"
        )
    emit(STARTED)
    clock, own = own_clock(), os.getpid()

    def tell(stopped: bool) -> None:
        # The solver's own forks have no line to the worker.
        if os.getpid() == own:
            emit(ClockEvent(stopped, usage.cpu_seconds(worker)))

    clock.watcher = tell
    with clock.stopped():
        solver, parameters, code = _load(spec)
        _warm_up()
        seed_global_generators(spec.seed)
    budget: dict[str, Any] = {"time_limit": spec.time_limit, "iterations": spec.iterations}
    run = Run(instance, **budget, seed=spec.seed, strict=True)
    result = execute(solver, instance, run, parameters)
    clock.stop()
    code |= {} if spec.code.is_ours else _digests(spec.code, *_tracker().take())
    return result.to_dict() | {"code": code, "peak_mb": usage.largest_so_far() / 2**20}


def _warm_up() -> None:
    """A fork's first touch of each page is slow, and a run should not pay for apenv's own."""
    instance = generate("rural")
    plan = Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).assignment
    execute(lambda _, run: run.submit(plan), instance, Run(instance), {})


def _digests(solver: SolverCode, paths: set[str], since: float) -> dict[str, str]:
    return digests(paths, since, *solver.places) if paths and not solver.is_ours else {}


def _identity(spec: RunSpec) -> str:
    return repr((spec.code.target, spec.solver.parameters))


def _end_helpers() -> None:
    for helper in list(child.replaceable):
        helper.end()


def _threads() -> set[int]:
    return {thread.id for thread in psutil.Process().threads()}


def _has_only(threads: set[int]) -> bool:
    """The system lists a thread for a moment after it has been joined."""
    deadline = time.monotonic() + 0.1
    while not (alone := _threads() <= threads) and time.monotonic() < deadline:
        time.sleep(0.002)
    return alone


def _uses_openmp() -> bool:
    """Once numba has started its threads, a fork that uses them is aborted."""
    try:
        return bool(numba.threading_layer())
    except ValueError:
        return False


def _check_code(spec: RunSpec) -> None:
    solver = spec.code
    # A file is loaded anew whenever it changes, and a package only once.
    if (_code_here if solver.is_ours else SolverCode.at)(solver.target).digest != solver.digest:
        raise MachineryError(f"apenv or {solver.home} is not the one that the run began with")
    for file in spec.data_files:
        if not Path(file).is_file():
            raise MachineryError(f"the worker has no file {file}")
