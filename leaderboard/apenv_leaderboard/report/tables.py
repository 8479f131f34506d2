"""A table, once for every format, and the tables that list instances and runs."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Container
from statistics import fmean
from typing import NamedTuple

from apenv.errors import counted
from apenv.harness.commands import listing
from apenv_leaderboard.report.wording import flagged, percent, rounded_cost
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import ScoredInstance, ScoredRun

# Longer lists would make the page large and slow. results.csv has every run.
_MOST_INSTANCES = 250
_MOST_FAILURES_PER_SOLVER = 20
_LAST = 1e300


class Cell(NamedTuple):
    """Text to show and, in a column of numbers, the value to sort by."""

    text: str
    value: float | None = None
    # Set smaller, where a format can do that.
    detail: str = ""
    # The cell's class in the page.
    tone: str = ""
    # A line for each of the runs behind a mean, which the page shows on a click.
    runs: tuple[str, ...] = ()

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


def share_cell(share: float) -> Cell:
    """A share of runs, rounded down so that 100% means every one."""
    return Cell(f"{math.floor(1000 * share + 1e-6) / 10:g}%", share)


def cost_cell(cost: float | None) -> Cell:
    """A cost, with enough digits to tell it from a record."""
    return BLANK if cost is None else Cell(f"{cost:,.10g}", cost)


def instances_table(instances: list[ScoredInstance], solvers: list[str]) -> ReportTable:
    """Each solver's gap and cost on each instance."""
    note = "Each solver's gap and, below it, its cost, or why there is no plan."
    if any(len(runs) > 1 for runs in instances[0].scores.values()):
        note += " For several runs these are means; click for each run."
    if len(instances) > _MOST_INSTANCES:
        note += (
            f" These are the {_MOST_INSTANCES} of {len(instances):,} instances on which "
            f"{solvers[0]} does worst; results.csv has all."
        )
        instances = sorted(instances, key=lambda c: -fmean(s.gap for s in c.scores[solvers[0]]))
    rows = []
    for instance in sorted(instances[:_MOST_INSTANCES], key=_by_name):
        if reference := instance.reference:
            cost, origin = cost_cell(reference.cost), Cell(reference.kind, detail=reference.origin)
        else:
            cost, origin = BLANK, Cell("no plan found" if instance.ranked else "has no plan")
        if (bound := instance.lower_bound) and bound != cost.value:
            cost = cost._replace(detail=f"bound {rounded_cost(bound)}")
        outcomes = [_outcome_cell(instance.scores[solver]) for solver in solvers]
        rows.append([Cell(instance.name, detail=instance.family), *outcomes, cost, origin])
    return ReportTable("Instances", note, ["Instance", *solvers, "Reference", "Which is"], rows)


def _by_name(instance: ScoredInstance) -> tuple[str, str]:
    """Numbers within a name go by their size."""
    return instance.family, re.sub(r"\d+", lambda number: number[0].zfill(20), instance.name)


def _outcome_cell(runs: list[ScoredRun]) -> Cell:
    costs = [run.row.final_cost for run in runs if run.row and run.valid]
    cost = rounded_cost(fmean(costs)) if costs else ""
    pooled = len({run.entry for run in runs}) > 1
    each = tuple(_run_in_words(run, pooled) for run in runs) if len(runs) > 1 else ()
    endings = Counter(_ending(run.row) for run in runs if not run.valid)
    if not endings:
        return gap_cell(fmean(run.gap for run in runs))._replace(detail=cost, runs=each)
    if len(runs) == 1:
        return Cell(_ending(runs[0].row), _LAST)
    text = ", ".join(f"{ending} ({count}/{len(runs)})" for ending, count in endings.items())
    return Cell(text, _LAST, cost, runs=each)


def _run_in_words(run: ScoredRun, pooled: bool) -> str:
    name = f"{run.entry}, seed {run.seed}" if pooled else f"seed {run.seed}"
    if run.row and run.valid:
        return f"{name}: {rounded_cost(run.row.final_cost)} ({gap_cell(run.gap).text})"
    return f"{name}: {_ending(run.row)}"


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
