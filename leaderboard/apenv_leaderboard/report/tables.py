"""The report's tables, once for every format."""

from typing import NamedTuple

import numpy as np

from apenv import Status
from apenv.harness.costs import ROUNDING
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import Contest, Score


class Cell(NamedTuple):
    """Text to show and, in a column of numbers, the value to sort by."""

    text: str
    value: float | None = None


class Table(NamedTuple):
    """A heading, a line of explanation, and cells."""

    title: str
    note: str
    header: list[str]
    rows: list[list[Cell]]

    @property
    def text_columns(self) -> list[int]:
        """The columns that hold no numbers, and so align left."""
        return [index for index, cell in enumerate(self.rows[0]) if cell.value is None]


_LAST = 1e300


def standings_table(board: Board) -> Table:
    """One board."""
    header = ["Rank", "Solver", "Valid", "Mean gap", "95% interval", "Hits", "To best"]
    header += ["Primal integral", "Tied with"]
    rows = [
        [
            Cell(str(line.rank), line.rank),
            Cell(line.solver),
            Cell(f"{np.floor(1000 * line.valid_share + 1e-6) / 10:g}%", line.valid_share),
            Cell(f"{line.mean_gap:.3%}", line.mean_gap),
            Cell(f"{100 * line.interval[0]:.3f}–{line.interval[1]:.3%}", line.interval[0]),
            Cell(f"{line.hits}/{line.runs}", line.hits),
            Cell("–", _LAST)
            if line.seconds_to_best is None
            else Cell(f"{line.seconds_to_best:.3f} s", line.seconds_to_best),
            Cell(f"{line.primal_integral:.2%}", line.primal_integral),
            Cell(_ranges(sorted(line.tied_with))),
        ]
        for line in board.standings
    ]
    return Table(board.family or "Overall", board.references, header, rows)


def _ranges(ranks: list[int]) -> str:
    runs = np.split(ranks, np.flatnonzero(np.diff(ranks) > 1) + 1) if ranks else []
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def instances_table(contests: list[Contest], solvers: list[str]) -> Table:
    """Each solver's mean gap on each instance."""
    rows = []
    for contest in contests:
        if reference := contest.reference:
            about = [Cell(f"{reference.cost:,.10g}", reference.cost)]
            about += [Cell(f"{reference.kind}, {reference.origin}")]
        else:
            about = [Cell("–", _LAST), Cell("no plan found" if contest.ranked else "has no plan")]
        bound = contest.lower_bound
        about += [Cell("–", _LAST) if bound is None else Cell(f"{bound:,.10g}", bound)]
        gaps = [_gap_cell(contest.scores[solver]) for solver in solvers]
        rows.append([Cell(contest.name), Cell(contest.family), *gaps, *about])
    header = ["Instance", "Family", *solvers, "Reference", "Which is", "Bound"]
    return Table("Instances", "The mean gap over repetitions, or how runs failed.", header, rows)


def _gap_cell(scores: list[Score]) -> Cell:
    failed = [str(s.row.status) if s.row else "missing" for s in scores if not s.valid]
    if failed:
        return Cell(failed[0] + (f" ({len(failed)}/{len(scores)})" if scores[1:] else ""), _LAST)
    gap = float(np.mean([score.gap for score in scores]))
    return Cell(f"{gap:.3%}", gap)


def failures_table(contests: list[Contest]) -> Table:
    """Every run without a valid plan, or with a plan or a claim that was rejected."""
    runs = [(row, _complaint(row, contest)) for contest in contests for row, _ in contest.runs]
    cells = [
        [
            Cell(row.solver),
            Cell(row.instance),
            Cell(str(row.seed), row.seed),
            Cell(row.status),
            Cell(complaint),
        ]
        for row, complaint in runs
        if complaint or not row.valid
    ]
    note = f"{sum(not row.valid for row, _ in runs)} of {len(runs)} runs gave no valid plan."
    return Table("Failures", note, ["Solver", "Instance", "Seed", "Status", "Message"], cells)


def _complaint(row: Row, contest: Contest) -> str:
    claim = _LAST if row.status is Status.INFEASIBLE else row.lower_bound or 0.0
    reference = contest.reference
    if reference and reference.gap(claim - ROUNDING * bool(row.best_known)) > 0:
        wrong = "its bound" if claim < _LAST else f"'{row.message}'"
        return f"{wrong} is wrong: a valid plan costs {reference.cost:.10g}"
    return row.message
