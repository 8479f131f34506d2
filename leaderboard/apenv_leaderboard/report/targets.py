"""How soon runs reach a target gap: run-time distributions, and the expected running time."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from apenv.errors import InputError, check_number
from apenv.toolkit import Floats
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report.convergence import Clock, Convergence, Trajectory
from apenv_leaderboard.scoring import ScoredInstance, ScoredRun

# In percent, as users give them.
DEFAULT_TARGETS = (1.0, 0.1, 0.0)
# A cost of 101 is within 1% of 100, though 101 / 100 - 1 is a little more in floating point.
_ROUNDING = 1e-12


class RunTimes(NamedTuple):
    """One solver's runs against one target, in seconds or in iterations."""

    # When each run reached the target, or `inf`.
    moments: Floats
    # What each run took in all.
    lengths: Floats

    @property
    def reached(self) -> int:
        """The number of runs that reached the target."""
        return int(np.isfinite(self.moments).sum())

    @property
    def share(self) -> float:
        """The same as a share of all runs."""
        return self.reached / len(self.moments)

    @property
    def expected(self) -> float:
        """The expected running time (ERT): all that was spent on the target, per success."""
        spent = np.where(np.isfinite(self.moments), self.moments, self.lengths)
        return float(spent.sum()) / self.reached if self.reached else math.inf


def checked_targets(percents: Iterable[float]) -> list[float]:
    """Targets in percent as shares, each once, from the easiest down."""
    if not (shares := {check_number("a target", percent) / 100 for percent in percents}):
        raise InputError("give at least one target")
    return sorted(shares, reverse=True)


def run_times(
    convergence: Convergence, board: Board, clock: Clock, target: float
) -> dict[str, RunTimes]:
    """The run times of each solver that has this clock, in the order of the standings."""
    solvers = [line.solver for line in board.standings]
    if clock == "iterations":
        solvers = list(step_limits := convergence.step_limits(board))
    times = {}
    for solver in solvers:
        moments: list[float] = []
        lengths: list[float] = []
        for instance in board.instances:
            trajectories = convergence.trajectories(instance)[solver]
            for run, trajectory in zip(instance.scores[solver], trajectories, strict=True):
                moments.append(_first_within(trajectory, clock, target))
                if clock == "iterations":
                    lengths.append(_iterations_spent(run, step_limits[solver]))
                else:
                    lengths.append(_seconds_spent(run, instance))
        times[solver] = RunTimes(np.array(moments), np.array(lengths, float))
    return times


def _first_within(trajectory: Trajectory, clock: Clock, target: float) -> float:
    within = trajectory.gaps <= target + _ROUNDING
    if clock not in trajectory.moments or not within.any():
        return math.inf
    return float(trajectory.moments[clock][within.argmax()])


def _seconds_spent(run: ScoredRun, instance: ScoredInstance) -> float:
    """A run without a plan is charged its whole budget, so that giving up saves nothing."""
    if run.row is None:
        return instance.horizon
    if run.valid:
        return run.row.seconds
    return max(run.row.seconds, run.row.time_limit or instance.horizon)


def _iterations_spent(run: ScoredRun, largest_limit: int) -> int:
    if run.row is None:
        return largest_limit
    return run.row.iterations if run.valid else run.row.iteration_limit or largest_limit
