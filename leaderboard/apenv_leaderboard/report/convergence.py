"""The gap of the best plan so far, against seconds, iterations or the share of the budget."""

from collections.abc import Container
from typing import Literal, NamedTuple

import numpy as np

from apenv.toolkit import Floats
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import FAILURE_GAP, ScoredInstance, ScoredRun

Clock = Literal["seconds", "iterations", "budget"]
# A policy's iteration is one step, and the reports call it so.
UNITS: dict[Clock, str] = {"seconds": "seconds", "iterations": "steps"}
CHECKPOINTS = np.array([0.01, 0.1, 1.0])
_POINTS = 80


class Trajectory(NamedTuple):
    """A run's improvements, and when they came by each clock.

    A run without a plan has no moments, and its charge as its only gap.
    """

    gaps: Floats
    moments: dict[Clock, Floats]


class IncumbentGaps(NamedTuple):
    """A solver's best plans so far. The rows are instances, and the columns are moments."""

    gaps: Floats
    # The number of runs that have no plan yet.
    without_plan: Floats


class Curves(NamedTuple):
    """Each solver's mean gap at some moments."""

    moments: Floats
    gaps: dict[str, Floats]


class Convergence:
    """The trajectories of all runs of a benchmark."""

    def __init__(self, instances: list[ScoredInstance]) -> None:
        self._trajectories = {
            (instance.family, instance.name): {
                solver: [_trajectory(score, instance) for score in scores]
                for solver, scores in instance.scores.items()
            }
            for instance in instances
        }
        self._rows: dict[str, list[Row]] = {solver: [] for solver in instances[0].scores}
        for instance in instances:
            for solver, runs in instance.scores.items():
                self._rows[solver] += [run.row for run in runs if run.row and run.valid]
        self._counting = {solver for solver, rows in self._rows.items() if _counts_iterations(rows)}
        self._curves: dict[tuple[str | None, str | None], dict[Clock, Curves]] = {}

    def is_dated_in_budget(self, solver: str) -> bool:
        """Whether the solver's plans are dated in the unit of its budget."""
        counts = solver in self._counting
        return all(row.time_limit or (counts and row.iteration_limit) for row in self._rows[solver])

    def trajectories(self, instance: ScoredInstance) -> dict[str, list[Trajectory]]:
        """By solver, in the order of the instance's scores."""
        return self._trajectories[instance.family, instance.name]

    def step_limits(self, board: Board) -> dict[str, int]:
        """The largest budget of iterations of each solver that always has one and counts them."""
        limits = {}
        for line in board.standings:
            rows = [
                run.row for one in board.instances for run in one.scores[line.solver] if run.row
            ]
            own = [row.iteration_limit or 0 for row in rows]
            if line.solver in self._counting and own and all(own):
                limits[line.solver] = max(own)
        return limits

    def incumbent_gaps(
        self, instances: list[ScoredInstance], clock: Clock, moments: Floats
    ) -> dict[str, IncumbentGaps]:
        """Each solver's gaps, and its numbers of runs without a plan, at these moments."""
        each = [_incumbent_gaps(self.trajectories(one), clock, moments) for one in instances]
        gaps, without_plan = (np.stack(part, axis=1) for part in zip(*each, strict=True))
        return dict(zip(self._rows, map(IncumbentGaps, gaps, without_plan), strict=True))

    def curves(self, board: Board) -> dict[Clock, Curves]:
        """The mean gaps against seconds and, for solvers with such a budget, against iterations."""
        if (key := (board.axis, board.family)) not in self._curves:
            rows = [row for instance in board.instances for row, _ in instance.runs]
            last = max(*(instance.horizon for instance in board.instances), 1e-3)
            first = min((row.history[0][0] for row in rows if row.valid), default=last)
            seconds = np.geomspace(np.clip(first, last / 1e5, last / 100), last, _POINTS)
            curves: dict[Clock, Curves] = {"seconds": self._means(board, "seconds", seconds)}
            if limits := self.step_limits(board):
                steps = np.unique(np.rint(np.geomspace(1, max(*limits.values(), 2), _POINTS)))
                curves["iterations"] = self._means(board, "iterations", steps, limits)
            self._curves[key] = curves
        return self._curves[key]

    def _means(
        self, board: Board, clock: Clock, moments: Floats, only: Container[str] | None = None
    ) -> Curves:
        incumbents = self.incumbent_gaps(board.instances, clock, moments)
        solvers = [line.solver for line in board.standings if not only or line.solver in only]
        return Curves(moments, {solver: incumbents[solver].gaps.mean(axis=0) for solver in solvers})


def _counts_iterations(rows: list[Row]) -> bool:
    """Whether a solver counts its iterations. Otherwise all its plans would seem to come first."""
    return any(row.iterations for row in rows) and all(map(_dated, rows))


def _dated(row: Row) -> bool:
    return len(row.trace_iterations) == len(row.history)


def _trajectory(score: ScoredRun, instance: ScoredInstance) -> Trajectory:
    row, reference = score.row, instance.reference
    if not (row and row.valid and reference):
        return Trajectory(np.array([score.gap]), {})
    seconds = np.array([moment for moment, _ in row.history])
    iterations = np.array(row.trace_iterations if _dated(row) else [row.iterations] * len(seconds))
    # With two limits the nearer counts. A plan within the grace period comes at the very end.
    spent = seconds / (row.time_limit or np.inf)
    if row.iteration_limit and (_dated(row) or not row.time_limit):
        spent = np.maximum(spent, iterations / row.iteration_limit)
    return Trajectory(
        np.array([reference.gap(cost) for _, cost in row.history]),
        {
            "seconds": np.minimum(seconds, instance.horizon),
            "iterations": iterations,
            "budget": np.minimum(spent, 1.0),
        },
    )


def _incumbent_gaps(
    trajectories: dict[str, list[Trajectory]], clock: Clock, moments: Floats
) -> tuple[Floats, Floats]:
    """On one instance, by solver and moment: the mean gap and the runs without a plan."""
    runs = [run for own in trajectories.values() for run in own]
    found = np.array([np.searchsorted(r.moments.get(clock, ()), moments, "right") for r in runs])
    # Before its first plan a run stands at that plan, which is the worst that it will hold.
    latest = np.maximum(found - 1, 0)
    gaps = np.array([run.gaps[own] for run, own in zip(runs, latest, strict=True)])
    gaps = np.where(found > 0, gaps, np.maximum(gaps.max(axis=0), FAILURE_GAP))
    counts = np.array([len(own) for own in trajectories.values()])
    firsts = np.cumsum(counts) - counts
    return np.add.reduceat(gaps, firsts) / counts[:, None], np.add.reduceat(found == 0, firsts)
