"""The gap of the best plan so far, against seconds, iterations or the share of the budget."""

from typing import Literal, NamedTuple

import numpy as np

from apenv.toolkit import Floats
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import FAILURE_GAP, Contest, Score

Clock = Literal["seconds", "iterations", "budget"]
CHECKPOINTS = np.array([0.01, 0.1, 1.0])
_POINTS = 80


class Trajectory(NamedTuple):
    """A run's improvements, and when they came by each clock.

    A run without a plan has no moments, and its charge as its only gap.
    """

    gaps: Floats
    moments: dict[Clock, Floats]


class Held(NamedTuple):
    """What a solver holds at some moments, which are the columns. The rows are instances."""

    gaps: Floats
    unplanned: Floats


class Curves(NamedTuple):
    """Each solver's mean gap at some moments."""

    moments: Floats
    gaps: dict[str, Floats]


class Progress:
    """The courses of all runs of a benchmark."""

    def __init__(self, contests: list[Contest]) -> None:
        self._courses = {
            (contest.family, contest.name): {
                solver: [_course(score, contest) for score in scores]
                for solver, scores in contest.scores.items()
            }
            for contest in contests
        }
        self._rows: dict[str, list[Row]] = {solver: [] for solver in contests[0].scores}
        for contest in contests:
            for row, _ in contest.runs:
                self._rows[row.solver] += [row] * row.valid
        self._counting = {solver for solver, rows in self._rows.items() if _counts(rows)}
        self._curves: dict[tuple[str | None, str | None], dict[Clock, Curves]] = {}

    def follows(self, solver: str) -> bool:
        """Whether the solver's plans are dated in the unit of its budget."""
        counts = solver in self._counting
        return all(row.time_limit or (counts and row.iteration_limit) for row in self._rows[solver])

    def held(self, contests: list[Contest], clock: Clock, moments: Floats) -> dict[str, Held]:
        """Each solver's gaps, and its numbers of runs without a plan, at these moments."""
        each = [_held(self._courses[c.family, c.name], clock, moments) for c in contests]
        gaps, unplanned = (np.stack(part, axis=1) for part in zip(*each, strict=True))
        return dict(zip(self._rows, map(Held, gaps, unplanned), strict=True))

    def curves(self, board: Board) -> dict[Clock, Curves]:
        """The mean gaps against seconds and, for solvers with such a budget, against iterations."""
        if (key := (board.axis, board.family)) not in self._curves:
            rows = [row for contest in board.contests for row, _ in contest.runs]
            last = max(*(contest.horizon for contest in board.contests), 1e-3)
            first = min((row.history[0][0] for row in rows if row.valid), default=last)
            seconds = np.geomspace(np.clip(first, last / 1e5, last / 100), last, _POINTS)
            curves: dict[Clock, Curves] = {"seconds": self._means(board, "seconds", seconds)}
            stepping = self._counting - {row.solver for row in rows if not row.iteration_limit}
            if limits := [row.iteration_limit or 0 for row in rows if row.solver in stepping]:
                steps = np.unique(np.rint(np.geomspace(1, max(*limits, 2), _POINTS)))
                curves["iterations"] = self._means(board, "iterations", steps, stepping)
            self._curves[key] = curves
        return self._curves[key]

    def _means(
        self, board: Board, clock: Clock, moments: Floats, only: set[str] | None = None
    ) -> Curves:
        held = self.held(board.contests, clock, moments)
        solvers = [line.solver for line in board.standings if not only or line.solver in only]
        return Curves(moments, {solver: held[solver].gaps.mean(axis=0) for solver in solvers})


def _counts(rows: list[Row]) -> bool:
    """Whether a solver counts its iterations. Otherwise all its plans would seem to come first."""
    return any(row.iterations for row in rows) and all(map(_dated, rows))


def _dated(row: Row) -> bool:
    return len(row.trace_iterations) == len(row.history)


def _course(score: Score, contest: Contest) -> Trajectory:
    row, reference = score.row, contest.reference
    if not (row and row.valid and reference):
        return Trajectory(np.array([score.gap]), {})
    seconds = np.array([moment for moment, _ in row.history])
    iterations = np.array(row.trace_iterations if _dated(row) else [row.iterations] * len(seconds))
    # With two limits the nearer counts. A plan within the grace period comes at the very end.
    spent = np.maximum(
        seconds / (row.time_limit or np.inf),
        iterations / (row.iteration_limit or np.inf) * (_dated(row) or not row.time_limit),
    )
    return Trajectory(
        np.array([reference.gap(cost) for _, cost in row.history]),
        {
            "seconds": np.minimum(seconds, contest.horizon),
            "iterations": iterations,
            "budget": np.minimum(spent, 1.0),
        },
    )


def _held(
    courses: dict[str, list[Trajectory]], clock: Clock, moments: Floats
) -> tuple[Floats, Floats]:
    """On one instance, by solver and moment: the mean gap and the runs without a plan."""
    runs = [course for own in courses.values() for course in own]
    found = np.array([np.searchsorted(r.moments.get(clock, ()), moments, "right") for r in runs])
    # Before its first plan a run stands at that plan, which is the worst that it will hold.
    latest = np.maximum(found - 1, 0)
    gaps = np.array([run.gaps[own] for run, own in zip(runs, latest, strict=True)])
    gaps = np.where(found > 0, gaps, np.maximum(gaps.max(axis=0), FAILURE_GAP))
    by_seed = (len(courses), -1, len(moments))
    return gaps.reshape(by_seed).mean(axis=1), (found == 0).reshape(by_seed).sum(axis=1)
