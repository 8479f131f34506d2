"""A table, once for every format, and the tables that list instances and runs."""

import re
from collections import Counter, defaultdict
from collections.abc import Container
from statistics import fmean
from typing import NamedTuple

from apenv.errors import counted
from apenv.harness.commands import listing
from apenv_leaderboard.report.wording import flagged, percent
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import ScoredInstance, ScoredRun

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


def cost_cell(cost: float | None) -> Cell:
    """A cost, with enough digits to tell it from a record."""
    return BLANK if cost is None else Cell(f"{cost:,.10g}", cost)


def instances_table(instances: list[ScoredInstance], solvers: list[str]) -> ReportTable:
    """Each solver's mean gap on each instance."""
    note = "The mean gap over repetitions, or why there is no plan."
    if len(instances) > _MOST_INSTANCES:
        note += (
            f" These are the {_MOST_INSTANCES} of {len(instances):,} instances on which "
            f"{solvers[0]} does worst; results.csv has all."
        )
        instances = sorted(instances, key=lambda c: -fmean(s.gap for s in c.scores[solvers[0]]))
    rows = []
    for instance in sorted(instances[:_MOST_INSTANCES], key=_by_name):
        if reference := instance.reference:
            about = [cost_cell(reference.cost), Cell(f"{reference.kind}, {reference.origin}")]
        else:
            about = [BLANK, Cell("no plan found" if instance.ranked else "has no plan")]
        gaps = [_outcome_cell(instance.scores[solver]) for solver in solvers]
        bound = cost_cell(instance.lower_bound)
        rows.append([Cell(instance.name), Cell(instance.family), *gaps, *about, bound])
    header = ["Instance", "Family", *solvers, "Reference", "Which is", "Bound"]
    return ReportTable("Instances", note, header, rows)


def _by_name(instance: ScoredInstance) -> tuple[str, str]:
    """Numbers within a name go by their size."""
    return instance.family, re.sub(r"\d+", lambda number: number[0].zfill(20), instance.name)


def _outcome_cell(scores: list[ScoredRun]) -> Cell:
    lacking = Counter(_ending(score.row) for score in scores if not score.valid)
    if not lacking:
        return gap_cell(fmean(score.gap for score in scores))
    share = f" ({{}}/{len(scores)})" if len(scores) > 1 else ""
    return Cell(", ".join(word + share.format(count) for word, count in lacking.items()), _LAST)


def _ending(row: Row | None) -> str:
    if row is None:
        return "missing"
    return "declined" if row.declined else str(row.status)


def records_table(instances: list[ScoredInstance]) -> ReportTable:
    """The runs that are cheaper than their instance's record."""
    rows = []
    for instance in instances:
        if (record := instance.record) and instance.beats_record:
            best = instance.best_run
            saving = 1 - best.final_cost / record.cost
            rows.append(
                [
                    Cell(instance.name),
                    Cell(best.solver),
                    Cell(percent(saving), saving),
                    cost_cell(best.cost),
                    cost_cell(record.cost),
                    Cell("published" if record.is_published else record.found_by),
                ]
            )
    note = "Gaps here are to the new cost. To enter it, run 'apenv claim' on the folder of results."
    header = ["Instance", "Solver", "Lower by", "New cost", "Record", "Which was"]
    return ReportTable("Beaten records", note, header, rows)


def declined_table(instances: list[ScoredInstance]) -> ReportTable:
    """The solvers that chose not to try some instances."""
    by_solver = defaultdict(list)
    for row in (row for instance in instances for row, _ in instance.runs if row.declined):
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


def failures_table(instances: list[ScoredInstance]) -> ReportTable:
    """The runs that tried and gave no valid plan, or had a plan or a claim rejected."""
    runs = [row for instance in instances for row, _ in instance.runs]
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


def resources_table(
    instances: list[ScoredInstance], solvers: list[str], violators: Container[str]
) -> ReportTable:
    """Each solver's use of the machine, over the runs that record it."""
    lines = []
    for solver in solvers:
        rows = (run.row for instance in instances for run in instance.scores[solver])
        runs = [row for row in rows if row and row.cpu_seconds is not None]
        if not runs:
            continue
        clock = fmean(row.seconds for row in runs)
        processor = fmean(row.cpu_seconds or 0.0 for row in runs)
        setup = fmean(row.setup_seconds or 0.0 for row in runs)
        peak = max(row.peak_mb or 0.0 for row in runs)
        times = [Cell(f"{seconds:.2f} s", seconds) for seconds in (clock, processor, setup)]
        lines.append([Cell(flagged(solver, violators)), *times, Cell(f"{peak:,.0f} MB", peak)])
    note = "The mean times of a run and all its processes, and the most memory in any run."
    header = ["Solver", "Clock", "Processor", "Set-up", "Memory"]
    return ReportTable("Resources", note, header, lines)
