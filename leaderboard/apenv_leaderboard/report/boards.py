"""The tables that compare solvers: standings, wins, subsets, the budget and the targets."""

import math
from collections.abc import Container, Iterator

import numpy as np

from apenv.errors import counted
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report.convergence import (
    CHECKPOINTS,
    UNITS,
    Clock,
    Convergence,
    IncumbentGaps,
)
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.scales import heat
from apenv_leaderboard.report.tables import (
    BLANK,
    Cell,
    ReportTable,
    gap_cell,
    number_cell,
    resources_table,
    share_cell,
)
from apenv_leaderboard.report.targets import RunTimes
from apenv_leaderboard.report.wording import (
    flagged,
    percent,
    runs_without_plan,
    starred_mean,
    target_name,
)
from apenv_leaderboard.statistics import SIGN_TEST_LEVEL, SIGNIFICANCE

# A table with a column for each solver shows this many. The CSV files have all.
_MOST_COLUMNS = 20
_LONGEST_HEADING = 10


def main_tables(findings: Findings) -> Iterator[ReportTable]:
    """The tables about the whole benchmark, without those that would say nothing."""
    if overall := findings.overall:
        yield standings_table(overall, findings.violations)
        if (entries := entries_table(overall)).rows:
            yield entries
        if len(overall.standings) > 1:
            yield wins_table(overall)
        if findings.subsets:
            yield subsets_table(overall, findings.subsets)
        yield budget_table(overall, findings.convergence)
        for clock, by_target in findings.run_times(overall).items():
            yield targets_table(clock, by_target)
    if (
        resources := resources_table(findings.instances, findings.solvers, findings.violations)
    ).rows:
        yield resources
    if findings.timeline:
        yield findings.timeline.table()


def standings_table(board: Board, violators: Container[str] = ()) -> ReportTable:
    """One board. Declined and failed runs get columns only if there are any."""
    any_without_plan = any(line.without_plan for line in board.standings)
    header = ["Rank", "Solver", "Valid", "Mean gap", "95% interval", "Median", "Hits"]
    if any_without_plan:
        header += ["Declined", "Failed"]
    rows = []
    for line in board.standings:
        low, high = line.interval
        cells = [
            number_cell(line.rank),
            Cell(flagged(line.solver, violators)),
            share_cell(line.valid_share),
            gap_cell(line.mean_gap),
            Cell(f"{100 * low:.3f}–{high:.3%}", low),
            gap_cell(line.median_gap),
            Cell(f"{line.hits}/{line.runs}", line.hits),
        ]
        if any_without_plan:
            cells += [number_cell(line.declined), number_cell(line.failed)]
        rows.append(cells)
    return ReportTable(board.name, board.references, header, rows)


def entries_table(board: Board) -> ReportTable:
    """The entries that are pooled, each on its own."""
    rows = [
        [Cell(entry), Cell(line.solver), gap_cell(gap)]
        for line in board.standings
        if list(line.entries) != [line.solver]
        for entry, gap in line.entries.items()
    ]
    note = (
        "The entries of a group are ranked as one solver. The more they differ, and the fewer they "
        "are, the wider its interval."
    )
    return ReportTable("Pooled entries", note, ["Entry", "Ranked as", "Mean gap"], rows)


def wins_table(board: Board) -> ReportTable:
    """Each solver's wins and losses against each other, with the pairs that are apart marked."""
    names, headings = _headings(board)
    rows = [
        [Cell(name), *(_pair_cell(board, one, other) for other in range(len(names)))]
        for one, name in enumerate(names)
    ]
    pairs = np.triu_indices(len(board.standings), 1)
    apart = board.p_values[pairs] <= SIGN_TEST_LEVEL
    corrected = board.corrected_p_values[pairs] <= SIGNIFICANCE
    note = (
        "Instances won–lost by the row's solver. ▲ and ▼ mark the pairs that a two-sided sign "
        f"test tells apart at {SIGN_TEST_LEVEL:.0%}: {apart.sum():,} of {len(apart):,}."
    )
    if doubtful := (apart & ~corrected).sum():
        note += f" Holm's correction for that many pairs, at {SIGNIFICANCE:.0%}, drops {doubtful}."
    if board.distinct_instances < len(board.instances):
        note += " Copies of an instance count as one."
    if any(len(line.entries) > 1 for line in board.standings):
        note += " The test allows for the variation between pooled entries."
    return ReportTable("Wins", note + _left_out(board), ["Solver", *headings], rows)


def _pair_cell(board: Board, one: int, other: int) -> Cell:
    if one == other:
        return Cell("", 0, tone="own")
    wins, losses = int(board.wins[one, other]), int(board.wins[other, one])
    if board.p_values[one, other] > SIGN_TEST_LEVEL:
        return Cell(f"{wins}–{losses}", wins - losses)
    mark, tone = ("▲", "won") if wins > losses else ("▼", "lost")
    return Cell(f"{mark} {wins}–{losses}", wins - losses, tone=tone)


def _headings(board: Board) -> tuple[list[str], list[str]]:
    """The solvers as rows and as columns. Long names would make columns wide, and get numbers."""
    names = [line.solver for line in board.standings[:_MOST_COLUMNS]]
    if max(map(len, names)) <= _LONGEST_HEADING:
        return names, names
    numbers = [f"({place})" for place in range(1, len(names) + 1)]
    return [f"{number} {name}" for number, name in zip(numbers, names, strict=True)], numbers


def _left_out(board: Board) -> str:
    if len(board.standings) <= _MOST_COLUMNS:
        return ""
    return f" Only the first {_MOST_COLUMNS} solvers are shown; the CSV files have all."


def subsets_table(overall: Board, subsets: list[Board]) -> ReportTable:
    """The ranking in each family, and for each value of each design axis."""
    solvers = [line.solver for line in overall.standings[:_MOST_COLUMNS]]
    rows = [
        [
            Cell(board.name, detail=counted(len(board.instances), "instance")),
            _first_cell(board),
            *(_subset_cell(board, solver) for solver in solvers),
        ]
        for board in subsets
    ]
    note = "The mean gap in each group of instances. ▲ marks a solver clearly ahead of every other."
    return ReportTable(
        "Where", note + _starred(rows) + _left_out(overall), ["Group", "First", *solvers], rows
    )


def _first_cell(board: Board) -> Cell:
    names = [line.solver for line in board.standings if line.rank == 1 and line.valid_share]
    if len(names) != 1:
        return Cell(f"{len(names)} tied" if names else "none")
    return Cell(f"{names[0]} ▲" if board.winner else names[0])


def _starred(rows: list[list[Cell]]) -> str:
    """The footnote for means that hold the charge for a missing plan, if there are any."""
    if any(cell.text.endswith("%*") and cell.value for row in rows for cell in row):
        return " A star marks a mean in which runs without a plan count as 100% or more."
    return ""


def _subset_cell(board: Board, solver: str) -> Cell:
    line = board.standing_of(solver)
    rank = f"#{line.rank} ▲" if line is board.winner else f"#{line.rank}"
    details = [rank, *runs_without_plan(line)]
    tone = f"heat{heat(line.mean_gap)}"
    if line.rank == 1 and line.valid_share:
        tone += " first"
    return Cell(starred_mean(line), line.mean_gap, ", ".join(details), tone)


def budget_table(board: Board, convergence: Convergence) -> ReportTable:
    """How soon each solver has good plans."""
    incumbents = convergence.incumbent_gaps(board.instances, "budget", CHECKPOINTS)
    rows = []
    for line in board.standings:
        cells = [
            _incumbent_cell(incumbents[line.solver], at, line.runs)
            for at in range(len(CHECKPOINTS))
        ]
        if not convergence.is_dated_in_budget(line.solver):
            cells[:-1] = [BLANK] * len(cells[:-1])
        seconds = line.seconds_to_best
        cells += [BLANK if seconds is None else Cell(f"{seconds:.3f} s", seconds)]
        cells += [Cell(f"{line.primal_integral:.2%}", line.primal_integral)]
        rows.append([Cell(line.solver), *cells])
    note = f"The mean gap of the best plan by each share of the solver's budget.{_starred(rows)}"
    if any(row[1] is BLANK for row in rows):
        note += " A dash stands for a solver whose plans are not dated in the unit of its budget."
    header = ["Solver", *(f"At {share:.0%}" for share in CHECKPOINTS), "To best", "Primal integral"]
    return ReportTable("Over the budget", note, header, rows)


def _incumbent_cell(incumbents: IncumbentGaps, moment: int, runs: int) -> Cell:
    gaps, without_plan = incumbents.gaps[:, moment], int(incumbents.without_plan[:, moment].sum())
    mean = float(gaps.mean())
    if without_plan == runs:
        return Cell("no plan", mean, tone=f"heat{heat(mean)}")
    text, details = percent(mean), []
    if len(gaps) > 1:
        details.append(f"median {percent(float(np.median(gaps)))}")
    if without_plan:
        text += "*"
        details.append(f"no plan in {counted(without_plan, 'run')}")
    return Cell(text, mean, ", ".join(details), f"heat{heat(mean)}")


def targets_table(clock: Clock, by_target: dict[float, dict[str, RunTimes]]) -> ReportTable:
    """The share of runs that reach each target gap, and the expected running time."""
    header = ["Solver"]
    rows: dict[str, list[Cell]] = {}
    for target, by_solver in by_target.items():
        header += [f"Within {target_name(target)}", f"ERT to {target_name(target)}"]
        for solver, times in by_solver.items():
            cells = [share_cell(times.share), _expected_cell(times.expected)]
            rows.setdefault(solver, [Cell(solver)]).extend(cells)
    note = (
        "The share of runs that reach each gap, and the expected running time (ERT): the "
        f"{UNITS[clock]} that all runs spent until they reached it or ended, per success."
    )
    return ReportTable(f"Targets, in {UNITS[clock]}", note, header, list(rows.values()))


def _expected_cell(expected: float) -> Cell:
    if expected == math.inf:
        return BLANK
    return Cell(f"{expected:,.0f}" if expected >= 100 else f"{expected:.3g}", expected)
