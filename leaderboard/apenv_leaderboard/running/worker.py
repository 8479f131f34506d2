"""A worker loads a solver once, and then makes a process for each run: a fork of itself.

So every run starts from the same state within milliseconds, and leaves nothing to the next.
"""

import gc
import os
import pickle
import time
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import psutil

from apenv import Evaluator, InputError, Run, Status, generate
from apenv.errors import MachineryError, describe
from apenv.expansion.simulation import compile_years
from apenv.processes import child, forks
from apenv.processes.serving import Emit
from apenv.solving.clock import own_clock
from apenv.solving.parameters import check_parameters, parameters_of
from apenv.solving.programs import Program, StoppedProgramError
from apenv.solving.registry import SOLVERS, STRATEGIES, BrokenSolverError, Solver
from apenv.solving.solve import execute, prepare
from apenv_leaderboard.running import usage
from apenv_leaderboard.running.cores import Cores
from apenv_leaderboard.running.dependencies import dependencies
from apenv_leaderboard.running.monitor import STARTED, ClockEvent, Monitor, Outcome
from apenv_leaderboard.running.observing import Observations, Observer
from apenv_leaderboard.running.seeding import generators_in, seed_each, seed_global_generators
from apenv_leaderboard.running.solver_code import SolverCode
from apenv_leaderboard.running.specs import RunSpec
from apenv_leaderboard.running.strategies import play_future, prepared_future

# What `perform` returns if loading the solver has made the worker unfit to be copied.
UNFORKABLE = "unforkable"
_observer = cache(Observer)
_code_here = cache(SolverCode.at)


class _Loaded(NamedTuple):
    """A solver that is ready to run, and what loading it has shown."""

    solver: Solver
    parameters: dict[str, Any]
    seconds: float
    # The entries of a row for the files that it took.
    code: dict[str, str]
    # The random generators that its modules hold.
    generators: list[Any]


@dataclass
class _Held:
    """What a worker keeps from run to run."""

    # The latest instance stays pickled, so that every run pays for its own copy.
    instance: bytes = b""
    solvers: dict[str, _Loaded] = field(default_factory=dict)
    # A module is imported only once, so what one solver has loaded counts for all that follow.
    imported: dict[str, str] = field(default_factory=dict)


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
        return SolverCheck(None, _preload(spec), list(_held.imported))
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
    seen = _named_by(spec)
    with Cores(spec.cores) as cores:
        monitor = Monitor(spec, cores, seen)
        try:
            process = child.Child(threads=spec.cores, may_be_fork=True)
            instance = None if process.forked else _held.instance
            process.call(_run, spec, instance, cores.numbers, os.getpid())
            outcome = monitor.until_the_end(process)
        finally:
            _end_helpers()
            usage.end_descendants()
    fields: dict[str, Any] = {"code": {}} | outcome.fields
    if seen:
        fields["code"] = dependencies(seen, spec.code.home, spec.data_files) | fields["code"]
    if loaded := _held.solvers.get(_identity(spec)):
        # The run had a file as it was when the worker loaded it, whatever it is now.
        fields["code"] |= loaded.code
        fields["setup_seconds"] += loaded.seconds
    return outcome._replace(fields=fields)


def _named_by(spec: RunSpec) -> Observations | None:
    """What a user's solver is known to use before it starts, even if it should crash at once."""
    if spec.code.is_ours:
        return None
    seen = Observations()
    seen.note_files(spec.data_files)
    if isinstance(program := spec.code.target, Program) and not seen.note_command(program.command):
        seen.opaque.add(Path(program.command[0]).name)
    return seen


def _preload(spec: RunSpec) -> bool:
    """Load the solver here, once. Return whether a fork would have all that this has set up."""
    if _identity(spec) in _held.solvers:
        return True
    threads = _threads()
    _held.solvers[_identity(spec)] = _load(spec)
    _end_helpers()
    return _has_only(threads) and not usage.descendants(os.getpid()) and not _uses_openmp()


def _load(spec: RunSpec) -> _Loaded:
    began, observer = time.perf_counter(), _observer_of(spec)
    if observer:
        observer.take()
    # What a solver draws as it loads, such as a network's first weights, is the same everywhere.
    seed_global_generators(0)
    solver = spec.code.load()
    kind = SOLVERS if spec.instance.group.expansion is None else STRATEGIES
    parameters = check_parameters(solver, spec.solver.parameters, kind)
    if kind == STRATEGIES:
        compile_years()
    prepare(solver)
    # A user's solver may write to a file that a parameter names, and ours only read them.
    named = (
        spec.data_files if spec.code.is_ours else getattr(solver, "__dict__", {}).get("weights", ())
    )
    seen = observer.take() if observer else Observations()
    seen.note_files(named)
    code, generators = dependencies(seen, spec.code.home, named), []
    if observer:
        code = _held.imported = code | _held.imported
        generators = generators_in(observer.users_modules())
    return _Loaded(solver, parameters, time.perf_counter() - began, code, generators)


def _observer_of(spec: RunSpec) -> Observer | None:
    """Only a user's Python needs one: we know our own code, and cannot hear a program."""
    if spec.code.is_ours or isinstance(spec.code.target, Program):
        return None
    return _observer(spec.code.home.own[0])


def _run(
    emit: Emit, spec: RunSpec, pickled: bytes | None, cores: list[int], worker: int
) -> Outcome:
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
        observer = _observer_of(spec)
        if loaded := _held.solvers.get(_identity(spec)):
            if observer:
                observer.take()
            # Again, since the worker has ended any helper process that this starts.
            prepare(loaded.solver)
        else:
            loaded = _load(spec)
        _warm_up()
        future = prepared_future(spec.instance.group, instance)
        seed_global_generators(spec.seed)
        seed_each(loaded.generators, spec.seed)
    budget: dict[str, Any] = {"time_limit": spec.time_limit, "iterations": spec.iterations}
    parameters = loaded.parameters
    # A plug-in's parameter of this name is its own affair, and keeps its default.
    if spec.code.is_ours and "threads" in parameters_of(loaded.solver):
        parameters = {"threads": spec.cores} | parameters
    budget.update(spec.goals)
    run = Run(instance, **budget, seed=spec.seed, strict=True)
    try:
        if future:
            outcome = Outcome(play_future(future, partial(loaded.solver, **parameters), run))
        else:
            outcome = Outcome(execute(loaded.solver, instance, run, parameters).to_dict())
    except MachineryError:
        raise
    except BaseException as error:
        # Caught here, so that a failure's row too says which files it depends on.
        doubtful = isinstance(error, StoppedProgramError)
        outcome = Outcome.failure(Status.ERROR, describe(error), doubtful)
    clock.stop()
    code = dependencies(observer.take(), spec.code.home) if observer else {}
    outcome.fields.update(code=code | loaded.code, peak_mb=usage.largest_so_far() / 2**20)
    return outcome


def _warm_up() -> None:
    """A fork's first touch of each page is slow, and a run should not pay for apenv's own."""
    instance = generate("rural")
    plan = Evaluator(instance).evaluate(np.ones(instance.n_sites, bool)).assignment
    execute(lambda _, run: run.submit(plan), instance, Run(instance), {})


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
        raise MachineryError(f"apenv or {solver.origin} is not the one that the run began with")
    for file in spec.data_files:
        if not Path(file).is_file():
            raise MachineryError(f"the worker has no file {file}")
