"""The tables that compare solvers: standings, wins, groups and the budget."""

from collections.abc import Container, Iterator

import numpy as np

from apenv.errors import counted
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.progress import CHECKPOINTS, Held, Progress
from apenv_leaderboard.report.resources import MARK, resources_table
from apenv_leaderboard.report.scales import heat
from apenv_leaderboard.report.tables import BLANK, Cell, ReportTable, gap_cell, number_cell
from apenv_leaderboard.report.wording import lacking_runs, percent, starred_mean
from apenv_leaderboard.statistics import APART, SIGNIFICANCE, significant

# A table with a column for each solver shows this many. The CSV files have all.
_MOST_COLUMNS = 20
_LONGEST_HEADING = 10


def main_tables(findings: Findings) -> Iterator[ReportTable]:
    """The tables about the whole benchmark, without those that would say nothing."""
    if overall := findings.overall:
        yield standings_table(overall, findings.marked)
        if overall.standings[1:]:
            yield wins_table(overall)
        if findings.groups:
            yield groups_table(overall, findings.groups)
        yield budget_table(overall, findings.progress)
    if (resources := resources_table(findings.rows, findings.solvers, findings.marked)).rows:
        yield resources
    if findings.timeline:
        yield findings.timeline.table()


def standings_table(board: Board, marked: Container[str] = ()) -> ReportTable:
    """One board. Declined and failed runs get columns only if there are any."""
    lacking = any(line.unplanned for line in board.standings)
    header = ["Rank", "Solver", "Valid", "Mean gap", "95% interval", "Median", "Hits"]
    rows = [
        [
            number_cell(line.rank),
            Cell(line.solver + MARK * (line.solver in marked)),
            Cell(f"{np.floor(1000 * line.valid_share + 1e-6) / 10:g}%", line.valid_share),
            gap_cell(line.mean_gap),
            Cell(f"{100 * line.interval[0]:.3f}–{line.interval[1]:.3%}", line.interval[0]),
            gap_cell(line.median_gap),
            Cell(f"{line.hits}/{line.runs}", line.hits),
            *[number_cell(line.declined), number_cell(line.failed)] * lacking,
        ]
        for line in board.standings
    ]
    return ReportTable(
        board.name, board.references, header + ["Declined", "Failed"] * lacking, rows
    )


def wins_table(board: Board) -> ReportTable:
    """Each solver's wins and losses against each other, with the pairs that are apart marked."""
    names, headings = _headings(board)
    rows = [
        [Cell(name), *(_duel_cell(board, one, other) for other in range(len(names)))]
        for one, name in enumerate(names)
    ]
    pairs = np.triu_indices(len(board.standings), 1)
    p_values = board.p_values[pairs]
    apart, corrected = p_values <= APART, np.array(significant(p_values.tolist()), bool)
    note = (
        "Instances won–lost by the row's solver. ▲ and ▼ mark the pairs that a two-sided sign "
        f"test tells apart at {APART:.0%}: {apart.sum():,} of {len(apart):,}."
    )
    if doubtful := (apart & ~corrected).sum():
        note += f" Holm's correction for that many pairs, at {SIGNIFICANCE:.0%}, drops {doubtful}."
    return ReportTable("Wins", note + _left_out(board), ["Solver", *headings], rows)


def _duel_cell(board: Board, one: int, other: int) -> Cell:
    if one == other:
        return Cell("", 0, tone="own")
    wins, losses = int(board.wins[one, other]), int(board.wins[other, one])
    if board.p_values[one, other] > APART:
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
    shown = f" Only the first {_MOST_COLUMNS} solvers are shown; the CSV files have all."
    return shown * (len(board.standings) > _MOST_COLUMNS)


def groups_table(overall: Board, groups: list[Board]) -> ReportTable:
    """The ranking in each family, and for each value of each design axis."""
    solvers = [line.solver for line in overall.standings[:_MOST_COLUMNS]]
    rows = [
        [
            Cell(board.name, detail=counted(len(board.contests), "instance")),
            _first_cell(board),
            *(_group_cell(board, solver) for solver in solvers),
        ]
        for board in groups
    ]
    note = "The mean gap in each group of instances. ▲ marks a solver clearly ahead of every other."
    return ReportTable(
        "Where", note + _starred(rows) + _left_out(overall), ["Group", "First", *solvers], rows
    )


def _first_cell(board: Board) -> Cell:
    names = [line.solver for line in board.standings if line.rank == 1 and line.valid_share]
    if len(names) != 1:
        return Cell(f"{len(names)} tied" if names else "none")
    return Cell(names[0] + " ▲" * bool(board.winner))


def _starred(rows: list[list[Cell]]) -> str:
    """The footnote for means that hold the charge for a missing plan, if there are any."""
    used = any(cell.text.endswith("%*") and cell.value for row in rows for cell in row)
    return " A star marks a mean in which runs without a plan count as 100% or more." * used


def _group_cell(board: Board, solver: str) -> Cell:
    line = board.line_of(solver)
    details = [f"#{line.rank}" + " ▲" * (line is board.winner), *lacking_runs(line)]
    tone = f"heat{heat(line.mean_gap)}" + " first" * (line.rank == 1 and line.valid_share > 0)
    return Cell(starred_mean(line), line.mean_gap, ", ".join(details), tone)


def budget_table(board: Board, progress: Progress) -> ReportTable:
    """How soon each solver has good plans."""
    held = progress.held(board.contests, "budget", CHECKPOINTS)
    rows = []
    for line in board.standings:
        cells = [_held_cell(held[line.solver], at, line.runs) for at in range(len(CHECKPOINTS))]
        if not progress.follows(line.solver):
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


def _held_cell(held: Held, moment: int, runs: int) -> Cell:
    gaps, unplanned = held.gaps[:, moment], int(held.unplanned[:, moment].sum())
    mean = float(gaps.mean())
    if unplanned == runs:
        return Cell("no plan", mean, tone=f"heat{heat(mean)}")
    details = [f"median {percent(float(np.median(gaps)))}"] * (len(gaps) > 1)
    details += [f"no plan in {counted(unplanned, 'run')}"] * bool(unplanned)
    return Cell(
        percent(mean) + "*" * bool(unplanned), mean, ", ".join(details), f"heat{heat(mean)}"
    )
