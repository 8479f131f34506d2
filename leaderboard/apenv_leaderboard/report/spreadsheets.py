"""The reports as CSV files. Programs read them, so new columns go at the end."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations
from pathlib import Path

from apenv.harness.commands import printable
from apenv.harness.files import write_table
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report.convergence import CHECKPOINTS, Convergence
from apenv_leaderboard.report.findings import Findings

_Lines = Iterator[Sequence[object]]
_STANDINGS = (
    "rank solver runs valid_share mean_gap gap_low gap_high hits seconds_to_best primal_integral "
    "tied_with median_gap declined failed"
)
_CHECKPOINTS = " ".join(f"gap_at_{100 * share:g}" for share in CHECKPOINTS)
_RUNS = (
    "family instance solver seed status cost gap reference reference_kind lower_bound seconds "
    "iterations message declined cpu_seconds setup_seconds peak_mb"
)


def write_spreadsheets(findings: Findings, folder: Path) -> None:
    """Write leaderboard.csv, axes.csv, wins.csv, curves.csv and results.csv."""
    boards, convergence = findings.boards, findings.convergence
    families = (
        (_family(board), *line, *gaps)
        for board in boards
        for line, gaps in zip(_standings(board), _checkpoints(board, convergence), strict=True)
    )
    axes = ((b.axis, b.family, *line) for b in findings.axes for line in _standings(b))
    wins = ((_family(board), *line) for board in boards for line in _wins(board))
    curves = ((_family(board), *line) for board in boards for line in _curves(board, convergence))
    _write(folder / "leaderboard.csv", f"family {_STANDINGS} {_CHECKPOINTS}", families)
    _write(folder / "axes.csv", f"axis value {_STANDINGS}", axes)
    _write(folder / "wins.csv", "family solver rival wins losses draws p_value p_holm", wins)
    _write(folder / "curves.csv", "family solver unit at mean_gap", curves)
    _write(folder / "results.csv", _RUNS, _runs(findings))


def _write(path: Path, header: str, lines: Iterable[Sequence[object]]) -> None:
    """A solver's message may hold control characters, which break readers and terminals."""
    plain = ([printable(c) if isinstance(c, str) else c for c in line] for line in lines)
    write_table(path, header.split(), plain)


def _family(board: Board) -> str:
    return board.family or "overall"


def _standings(board: Board) -> _Lines:
    for line in board.standings:
        yield (
            *(line.rank, line.solver, line.runs, line.valid_share, line.mean_gap, *line.interval),
            *(line.hits, line.seconds_to_best, line.primal_integral),
            " ".join(map(str, sorted(line.tied_with))),
            *(line.median_gap, line.declined, line.failed),
        )


def _checkpoints(board: Board, convergence: Convergence) -> _Lines:
    incumbents = convergence.incumbent_gaps(board.instances, "budget", CHECKPOINTS)
    for line in board.standings:
        *early, last = incumbents[line.solver].gaps.mean(axis=0).tolist()
        yield (
            *(gap if convergence.is_dated_in_budget(line.solver) else None for gap in early),
            last,
        )


def _wins(board: Board) -> _Lines:
    for one, other in permutations(range(len(board.standings)), 2):
        wins, losses = int(board.wins[one, other]), int(board.wins[other, one])
        names = board.standings[one].solver, board.standings[other].solver
        draws = board.distinct_instances - wins - losses
        p_values = board.p_values[one, other], board.corrected_p_values[one, other]
        yield (*names, wins, losses, draws, *map(float, p_values))


def _curves(board: Board, convergence: Convergence) -> _Lines:
    for clock, curves in convergence.curves(board).items():
        for solver, gaps in curves.gaps.items():
            for moment, gap in zip(curves.moments.tolist(), gaps.tolist(), strict=True):
                yield solver, clock, moment, gap


def _runs(findings: Findings) -> _Lines:
    for instance in findings.instances:
        for row, gap in instance.runs:
            yield (
                *(row.family, row.instance, row.solver, row.seed, str(row.status)),
                *((row.cost, gap) if row.valid else (None, None)),
                *(instance.reference[:2] if instance.reference else (None, None)),
                *(row.lower_bound, row.seconds, row.iterations, row.message, int(row.declined)),
                *(row.cpu_seconds, row.setup_seconds, row.peak_mb),
            )
