"""Finding a solver by name: from the decorator, an entry point, or `file.py:function`."""

import importlib
import os
import sys
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TypeVar

from apenv.errors import InputError, unknown
from apenv.formats.text import as_path
from apenv.processes.import_path import only_paths
from apenv.solving.plugin_files import import_file

Solver = Callable[..., object]
Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
AnySolver = TypeVar("AnySolver", bound=Solver)

_registered: dict[str, Solver] = {}


class BrokenSolverError(InputError):
    """A solver exists, but its code fails to import."""


def register(name: str) -> Callable[[AnySolver], AnySolver]:
    """A decorator that names a solver in this process.

    Args:
        name: What `solve` and suites will call it.

    Returns:
        The decorator, which leaves the function as it is.
    """
    if not isinstance(name, str) or not name or ":" in name:
        raise InputError(f'give a name without a colon, as in @register("mine"); got {name!r}')

    def decorate(solver: AnySolver) -> AnySolver:
        installed = _installed().get(name)
        if installed and installed.module != solver.__module__:
            raise InputError(f"the solver name {name!r} is taken by {installed.value}")
        _registered[name] = solver
        return solver

    return decorate


def prepared_by(prepare: Callable[[], object]) -> Callable[[AnySolver], AnySolver]:
    """A decorator that has `prepare()` called before the solver's clock starts, to compile."""

    def decorate(solver: AnySolver) -> AnySolver:
        vars(solver)["prepare"] = prepare
        return solver

    return decorate


def weighted_by(files: Files) -> Callable[[AnySolver], AnySolver]:
    """A decorator that names a solver's data files, so that a benchmark notices new ones."""
    paths = [*map(as_path, [files] if isinstance(files, str | os.PathLike) else files or ())]
    for path in paths:
        if not path.is_file():
            raise InputError(f"weights: there is no file {path}")

    def decorate(solver: AnySolver) -> AnySolver:
        vars(solver)["weights"] = [str(path.absolute()) for path in paths]
        return solver

    return decorate


def solver_names() -> list[str]:
    """The names of all installed and registered solvers."""
    return sorted({*_installed(), *_registered})


def load_solver(solver: str | Solver) -> Solver:
    """The function behind a name, `file.py:function` or `module:function`."""
    if callable(solver):
        return solver
    if not isinstance(solver, str):
        raise InputError(f"a solver is a name or a function, got {solver!r}")
    if solver in _registered:
        return _registered[solver]
    place, _, name = address(solver).rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"solver {solver!r}: there is no file {place}")
    try:
        module = import_file(place) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise BrokenSolverError(f"solver {solver!r} failed to import: {cause}") from error
    function: Solver | None = getattr(module, name, None)
    if not callable(function):
        fault = BrokenSolverError if solver in _installed() else InputError
        raise fault(f"solver {solver!r}: {place} has no function {name!r}")
    return function


def address(solver: str | Solver) -> str:
    """Where another process finds this solver: `module:function` or `file.py:function`."""
    if not isinstance(solver, str):
        return _address_of(solver, getattr(solver, "__name__", solver))
    if solver in _installed():
        return f"{_installed()[solver].module}:{_installed()[solver].attr}"
    if solver in _registered:
        return _address_of(_registered[solver], solver)
    if ":" in solver:
        return solver
    if solver.endswith(".py"):
        raise InputError(f"solver {solver!r}: name its function too, as in {solver}:my_solver")
    raise unknown("solver", solver, solver_names())


def _address_of(function: Solver, title: object) -> str:
    for module in (sys.modules.get(getattr(function, "__module__", "")), sys.modules["__main__"]):
        path = getattr(module, "__file__", None)
        for name, value in vars(module).items() if module and path else ():
            if value is function:
                return f"{module.__name__ if module and module.__package__ else path}:{name}"
    raise InputError(
        f"solver {title!r} cannot run in another process: define it at the top level of a file"
    )


@cache
@only_paths()
def _installed() -> dict[str, EntryPoint]:
    # Ours come last, so that no plug-in can pass for a built-in solver.
    points = sorted(
        entry_points(group="apenv.solvers"),
        key=lambda point: point.dist is not None and point.dist.name == "apenv",
    )
    return {point.name: point for point in points}
