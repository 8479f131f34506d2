"""Finding a solver by name: from the decorator, an entry point, or `file.py:function`."""

import os
import sys
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import NamedTuple, TypeVar

from apenv.errors import InputError, unknown
from apenv.formats.text import as_path
from apenv.processes.import_path import only_paths
from apenv.solving.plugin_files import BrokenFileError, function_at

Solver = Callable[..., object]
Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
AnySolver = TypeVar("AnySolver", bound=Solver)


class Kind(NamedTuple):
    """What a function is for. Each kind has names of its own, and is called in its own way."""

    noun: str
    entry_points: str
    # What it is called with, before its own parameters.
    arguments: tuple[str, ...]


SOLVERS = Kind("solver", "apenv.solvers", ("instance", "run"))
STRATEGIES = Kind("strategy", "apenv.strategies", ("situation",))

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
        installed = _installed(SOLVERS).get(name)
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
    return names_of(SOLVERS)


def names_of(kind: Kind) -> list[str]:
    """The names that are known for a kind. Only solvers can be registered."""
    return sorted({*_installed(kind), *(_registered if kind == SOLVERS else ())})


def load_solver(solver: str | Solver, kind: Kind = SOLVERS) -> Solver:
    """The function behind a name, `file.py:function` or `module:function`."""
    if callable(solver):
        return solver
    if not isinstance(solver, str):
        raise InputError(f"a {kind.noun} is a name or a function, got {solver!r}")
    if kind == SOLVERS and solver in _registered:
        return _registered[solver]
    try:
        return function_at(address(solver, kind), f"{kind.noun} {solver!r}")
    except BrokenFileError as error:
        raise BrokenSolverError(str(error)) from error.__cause__
    except InputError as error:
        if solver in _installed(kind):
            raise BrokenSolverError(str(error)) from None
        raise


def address(solver: str | Solver, kind: Kind = SOLVERS) -> str:
    """Where another process finds this solver: `module:function` or `file.py:function`."""
    if not isinstance(solver, str):
        return _address_of(solver, getattr(solver, "__name__", solver))
    if point := _installed(kind).get(solver):
        return f"{point.module}:{point.attr}"
    if kind == SOLVERS and solver in _registered:
        return _address_of(_registered[solver], solver)
    if ":" in solver:
        return solver
    if solver.endswith(".py"):
        example = f"{solver}:my_{kind.noun}"
        raise InputError(f"{kind.noun} {solver!r}: name its function too, as in {example}")
    raise unknown(kind.noun, solver, names_of(kind))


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
def _installed(kind: Kind) -> dict[str, EntryPoint]:
    # Ours come last, so that no plug-in can pass for a built-in solver.
    points = sorted(
        entry_points(group=kind.entry_points),
        key=lambda point: point.dist is not None and point.dist.name == "apenv",
    )
    return {point.name: point for point in points}
