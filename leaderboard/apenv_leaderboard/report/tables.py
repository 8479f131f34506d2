"""A table, once for every format, and the tables that list instances and runs."""

import re
from collections import Counter, defaultdict
from statistics import fmean
from typing import NamedTuple

from apenv.errors import counted
from apenv.harness.commands import listing
from apenv_leaderboard.report.wording import percent
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import Contest, Score

# Longer lists would make the page large and slow. results.csv has every run.
_MOST_INSTANCES = 250
_MOST_FAILURES_PER_SOLVER = 20
_LAST = 1e300


class Cell(NamedTuple):
    """Text to show and, in a column of numbers, the value to sort by.

    `detail` is set smaller where a format can do that. `tone` is the cell's class in the page.
    """

    text: str
    value: float | None = None
    detail: str = ""
    tone: str = ""

    @property
    def in_full(self) -> str:
        """The text with its detail."""
        return f"{self.text} ({self.detail})" if self.detail else self.text


class ReportTable(NamedTuple):
    """A heading, a line of explanation, and cells."""

    title: str
    note: str
    header: list[str]
    rows: list[list[Cell]]

    @property
    def text_columns(self) -> list[int]:
        """The columns that hold no numbers, and so align left."""
        return [index for index, cell in enumerate(self.rows[0]) if cell.value is None]


BLANK = Cell("–", _LAST)


def number_cell(count: int) -> Cell:
    """A whole number."""
    return Cell(f"{count:,}", count)


def gap_cell(gap: float) -> Cell:
    """A gap with three decimals, so that a column lines up. Only a zero reads as zero."""
    return Cell("<0.001%" if 0 < gap < 5e-6 else f"{gap:.3%}", gap)


def instances_table(contests: list[Contest], solvers: list[str]) -> ReportTable:
    """Each solver's mean gap on each instance."""
    note = "The mean gap over repetitions, or why there is no plan."
    if len(contests) > _MOST_INSTANCES:
        note += (
            f" These are the {_MOST_INSTANCES} of {len(contests):,} instances on which "
            f"{solvers[0]} does worst; results.csv has all."
        )
        contests = sorted(contests, key=lambda c: -fmean(s.gap for s in c.scores[solvers[0]]))
    rows = []
    for contest in sorted(contests[:_MOST_INSTANCES], key=_by_name):
        if reference := contest.reference:
            about = [_cost_cell(reference.cost), Cell(f"{reference.kind}, {reference.origin}")]
        else:
            about = [BLANK, Cell("no plan found" if contest.ranked else "has no plan")]
        gaps = [_outcome_cell(contest.scores[solver]) for solver in solvers]
        bound = _cost_cell(contest.lower_bound)
        rows.append([Cell(contest.name), Cell(contest.family), *gaps, *about, bound])
    header = ["Instance", "Family", *solvers, "Reference", "Which is", "Bound"]
    return ReportTable("Instances", note, header, rows)


def _by_name(contest: Contest) -> tuple[str, str]:
    """Numbers within a name go by their size."""
    return contest.family, re.sub(r"\d+", lambda number: number[0].zfill(20), contest.name)


def _cost_cell(cost: float | None) -> Cell:
    return BLANK if cost is None else Cell(f"{cost:,.10g}", cost)


def _outcome_cell(scores: list[Score]) -> Cell:
    lacking = Counter(_ending(score.row) for score in scores if not score.valid)
    if not lacking:
        return gap_cell(fmean(score.gap for score in scores))
    share = f" ({{}}/{len(scores)})" if scores[1:] else ""
    return Cell(", ".join(word + share.format(count) for word, count in lacking.items()), _LAST)


def _ending(row: Row | None) -> str:
    return "missing" if row is None else "declined" if row.declined else str(row.status)


def records_table(contests: list[Contest]) -> ReportTable:
    """The runs that are cheaper than their instance's record."""
    rows = []
    for contest in contests:
        if (record := contest.record) and contest.beats_record:
            best = min((row for row, _ in contest.runs), key=lambda row: row.final_cost)
            saving = 1 - best.final_cost / record.cost
            rows.append(
                [
                    Cell(contest.name),
                    Cell(best.solver),
                    Cell(percent(saving), saving),
                    _cost_cell(best.cost),
                    _cost_cell(record.cost),
                    Cell("published" if record.is_published else record.found_by),
                ]
            )
    note = "Gaps here are to the new cost. To enter it, run 'apenv claim' on the folder of results."
    header = ["Instance", "Solver", "Lower by", "New cost", "Record", "Which was"]
    return ReportTable("Beaten records", note, header, rows)


def declined_table(contests: list[Contest]) -> ReportTable:
    """The solvers that chose not to try some instances."""
    by_solver = defaultdict(list)
    for row in (row for contest in contests for row, _ in contest.runs if row.declined):
        by_solver[row.solver].append(row)
    cells = [
        [
            Cell(solver),
            number_cell(len(rows)),
            Cell(listing(list(dict.fromkeys(row.instance for row in rows)), 5)),
            Cell(rows[0].message),
        ]
        for solver, rows in sorted(by_solver.items())
    ]
    note = "A solver may decline an instance that it is not made for. That ranks as no plan."
    return ReportTable("Declined", note, ["Solver", "Runs", "Instances", "First reason"], cells)


def failures_table(contests: list[Contest]) -> ReportTable:
    """The runs that tried and gave no valid plan, or had a plan or a claim rejected."""
    runs = [row for contest in contests for row, _ in contest.runs]
    tried = [row for row in runs if not row.declined]
    cells, listed = [], Counter[str]()
    for row in tried:
        if row.message or not row.valid:
            listed[row.solver] += 1
            if listed[row.solver] <= _MOST_FAILURES_PER_SOLVER:
                texts = [Cell(row.solver), Cell(row.instance), Cell(str(row.seed), row.seed)]
                cells.append([*texts, Cell(row.status), Cell(row.message)])
    failed = sum(not row.valid for row in tried)
    note = f"{failed:,} of {counted(len(runs), 'run')} tried and gave no valid plan."
    if listed.total() > len(cells):
        note += f" Each solver's first {_MOST_FAILURES_PER_SOLVER} are here; results.csv has all."
    return ReportTable("Failures", note, ["Solver", "Instance", "Seed", "Status", "Message"], cells)
