"""A strategy's run, inside the process that a worker has made for it."""

from typing import Any

import numpy as np

from apenv import InputError, Instance, Run, Status
from apenv.expansion.outcome import Outcome
from apenv.expansion.simulation import Strategy, build_nothing, play
from apenv.solving.run import allowed_seconds
from apenv_leaderboard.futures import Future
from apenv_leaderboard.suite import InstanceGroup


def prepared_future(group: InstanceGroup, instance: Instance) -> Future | None:
    """The group's future, if it has one. Playing a year builds the model, before a clock starts."""
    if group.expansion is None:
        return None
    future = Future.of(group, instance)
    next(play(future.expansion, build_nothing, 0, np.random.default_rng(0)))
    return future


def play_future(future: Future, choose: Strategy, run: Run) -> dict[str, Any]:
    """The fields of its row. The `run` only keeps the clock and the seed."""
    expansion, years = future.expansion, []
    try:
        for year in play(expansion, choose, future.seed, np.random.default_rng(run.seed)):
            years.append(year)
            if run.elapsed > allowed_seconds(run.time_limit):
                message = f"year {len(years)} was planned late, after {run.elapsed:.2f} s"
                return {"status": str(Status.TIMEOUT), "message": message}
    except InputError as error:
        return {"status": str(Status.INVALID), "message": str(error)}
    outcome = Outcome(expansion, tuple(years))
    found = {"cost": outcome.cost, "schedule": outcome.open_sites, "seconds": run.elapsed}
    return {"status": str(Status.FEASIBLE), "message": "", **found}
