"""One number for one solver, for a tuner or a judge of generated heuristics."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from apenv import InputError
from apenv.solving.programs import Program
from apenv.solving.registry import Solver, address
from apenv_leaderboard.ranking import rank
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.bench import run_suite
from apenv_leaderboard.scoring import score_instances
from apenv_leaderboard.suite import Suite, load_suite

_SCORED = "the scored solver"
# The rivals' rows on each suite, since a tuner asks again and again.
_rivals: dict[str, list[Row]] = {}


def score(
    solver: str | Solver,
    suite: str | Path | Suite,
    *,
    parameters: Mapping[str, Any] | None = None,
    fresh: str | None = None,
    against: Sequence[str | Mapping[str, Any]] = ("hybrid",),
    time_limit: float | None = None,
    iterations: int | None = None,
    steps_per_site: float | None = None,
    repetitions: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> float:
    """Benchmark one solver on a suite, for a tuner.

    Args:
        solver: A name, `file.py:function`, a function at the top level of a file, or a program.
        suite: A built-in one, a TOML file, or a loaded suite.
        parameters: The solver's.
        fresh: A key from which new instances are drawn.
        against: Solvers, written as in a suite, that run once to set the mark where an instance has
            no record.
        time_limit: Seconds for a run, in place of the suite's.
        iterations: Likewise.
        steps_per_site: Likewise: so many iterations for each site of an instance.
        repetitions: Runs on each instance.
        seed: That of the first.
        workers: Processes; by default as many as have cores.
        scheduler: The address of a Dask cluster.

    Returns:
        The mean gap in percent, as a report has it. A run without a valid plan counts as 100% or
        more.

    Raises:
        InputError: For a solver or a suite that cannot be loaded.
    """
    suite = suite if isinstance(suite, Suite) else load_suite(suite)
    if (time_limit, iterations, steps_per_site) != (None, None, None):
        suite = suite.with_budget(time_limit, iterations, steps_per_site)
    suite = suite.changed(fresh=fresh, repetitions=repetitions, seed=seed)

    def run(solvers: list[Any]) -> list[Row]:
        with tempfile.TemporaryDirectory() as folder:
            chosen = suite.changed(solvers=solvers)
            return run_suite(chosen, folder, workers=workers, scheduler=scheduler)

    entry = {"label": _SCORED, "parameters": dict(parameters or {})}
    if isinstance(solver, Program):
        rows = run(
            [entry | {"name": _SCORED, "command": [*solver.command], "format": solver.format}]
        )
    else:
        rows = run([entry | {"name": address(solver)}])
    if against and not all(row.record for row in rows):
        budgets = [(row.fingerprint, row.seed, row.time_limit, row.iteration_limit) for row in rows]
        if (key := repr([against, budgets, [row.instance for row in rows]])) not in _rivals:
            _rivals[key] = run([against] if isinstance(against, str) else list(against))
        rows += _rivals[key]
    if not (boards := rank(score_instances(rows))):
        raise InputError("no instance of the suite has a plan")
    return 100 * boards[0].standing_of(_SCORED).mean_gap
