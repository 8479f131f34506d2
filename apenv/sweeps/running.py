"""Running a sweep."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from apenv.errors import InputError, describe
from apenv.formats.importers.options import FILES
from apenv.formats.text import FilePath, check_output
from apenv.plots import figures
from apenv.problem.instance import Instance
from apenv.solving.registry import Solver
from apenv.solving.result import Result, Status
from apenv.solving.solve import DEFAULT_SOLVER, solve
from apenv.sweeps.outcome import Sweep, check_ending
from apenv.sweeps.variation import Variation

_log = logging.getLogger(__name__)


def sweep(
    instance: Instance | None = None,
    *,
    vary: Mapping[str, Iterable[float]],
    solver: str | Solver = DEFAULT_SOLVER,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    param: Mapping[str, Any] | None = None,
    out: FilePath | None = None,
    plot: FilePath | None = None,
    **importing: Any,
) -> Sweep:
    """Solve once for each value of one option. Ctrl-C keeps the rows so far.

    Args:
        instance: The problem, if only the capacity or the cost varies.
        vary: `reach`, `hops`, `capacity` or `install_cost` with its values, as in `{"reach": [50,
            100]}`.
        solver: A name, `file.py:function`, a function, or a program.
        time_limit: The seconds for each value.
        iterations: The iterations for each value.
        seed: The solver's.
        param: The solver's parameters.
        out: A `.csv` or `.json` file for the table.
        plot: A file for the chart.
        **importing: In place of an instance: `sites` and `meters`, or a `grid`, with any other
            keywords of `import_csv` or `import_grid`.

    Returns:
        A `Sweep`, in which a value without a plan is a row like any other.

    Raises:
        InputError: For an option that cannot vary, or bad input.
    """
    variation = Variation(vary, instance, importing)
    _check_outputs(out, plot, importing)
    budget: dict[str, Any] = {"time_limit": time_limit, "iterations": iterations, "seed": seed}
    results = tuple(_results(variation, partial(_solved, solver, budget | dict(param or {}))))
    values = tuple(variation.values[: len(results)])
    outcome = Sweep(variation.option, values, results, results[-1].interrupted)
    if out is not None:
        outcome.write(out)
    if plot is not None:
        outcome.plot(plot)
    return outcome


def _check_outputs(out: FilePath | None, plot: FilePath | None, importing: dict[str, Any]) -> None:
    inputs = [value for value in map(importing.get, FILES) if isinstance(value, str | PathLike)]
    for path, check in ((out, check_ending), (plot, figures.check_ending)):
        if path is not None:
            check(path)
            check_output(Path(path), *inputs)


def _results(variation: Variation, solved: Callable[[Instance], Result]) -> Iterator[Result]:
    for done, value in enumerate(variation.values):
        try:
            instance = variation.instance(value)
            stage = variation.option, value, done + 1, len(variation.values)
            _log.info("Solving for %s %g (%d of %d)", *stage)
            result = solved(instance)
        except InputError as error:
            # Once one value has worked, the fault is this one's, as with too many links.
            if not done:
                raise
            result = Result(Status.ERROR, message=str(error))
        except KeyboardInterrupt:
            result = Result(Status.NO_PLAN, message="interrupted", interrupted=True)
        yield result
        if result.interrupted:
            return


def _solved(solver: str | Solver, options: dict[str, Any], instance: Instance) -> Result:
    """A solver's crash costs only its own row."""
    try:
        return solve(instance, solver, **options)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        return Result(Status.ERROR, message=describe(error))
