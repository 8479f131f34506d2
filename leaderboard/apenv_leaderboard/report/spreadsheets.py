"""The reports as CSV files. Programs read them, so new columns go at the end."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

from apenv.harness.commands import printable
from apenv.harness.files import write_table
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report.convergence import CHECKPOINTS, Convergence
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.row import Row

_Lines = Iterator[Sequence[object]]
_STANDINGS = (
    "rank solver runs valid_share mean_gap gap_low gap_high hits seconds_to_best primal_integral "
    "tied_with median_gap declined failed"
)
# Such as -2, 0.5, 1e-05 and 10,000, but not 007, which is a name.
_NUMBER = re.compile(
    r"-?(0|[1-9][0-9]{0,14}|[1-9][0-9]{0,2}(,[0-9]{3}){1,4})(\.[0-9]+)?(e[-+][0-9]{2})?"
)
_CHECKPOINTS = " ".join(f"gap_at_{100 * share:g}" for share in CHECKPOINTS)
_RUNS = (
    "family instance solver seed status cost gap reference reference_kind lower_bound seconds "
    "iterations message declined cpu_seconds setup_seconds peak_mb sites meters links group "
    "time_limit iteration_limit"
)
# What the page says of each file.
SPREADSHEETS = {
    "results.csv": "every run",
    "leaderboard.csv": "the standings",
    "axes.csv": "the standings by axis",
    "wins.csv": "each pair",
    "curves.csv": "gap against time",
    "targets.csv": "time to the targets",
}


def write_spreadsheets(findings: Findings, folder: Path) -> None:
    """Write the files that `SPREADSHEETS` names."""

    def write(name: str, header: str, lines_of: Callable[[Board], _Lines]) -> None:
        """A file with the lines of the whole benchmark, and then those of each family."""
        lines = ((_family(board), *line) for board in findings.boards for line in lines_of(board))
        write_csv(folder / name, ["family", *header.split()], lines)

    write(
        "leaderboard.csv",
        f"{_STANDINGS} {_CHECKPOINTS}",
        partial(_leaderboard, findings.convergence),
    )
    write("wins.csv", "solver rival wins losses draws p_value p_holm", _wins)
    write("curves.csv", "solver unit at mean_gap", partial(_curves, findings.convergence))
    write("targets.csv", "solver unit target runs reached share ert", partial(_targets, findings))
    axes = ((b.axis, b.family, *line) for b in findings.axes for line in _standings(b))
    write_csv(folder / "axes.csv", ["axis", "value", *_STANDINGS.split()], axes)
    settings = _setting_columns(findings.rows)
    write_csv(folder / "results.csv", [*_RUNS.split(), *settings], _runs(findings, settings))


def write_csv(path: Path, header: list[str], lines: Iterable[Sequence[object]]) -> None:
    """A solver's message may hold control characters, which break readers and terminals."""
    write_table(path, header, ([_plain(cell) for cell in line] for line in lines))


def _plain(cell: object) -> object:
    return printable(cell) if isinstance(cell, str) and not cell.isprintable() else cell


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


def _leaderboard(convergence: Convergence, board: Board) -> _Lines:
    incumbents = convergence.incumbent_gaps(board.instances, "budget", CHECKPOINTS)
    for line, standing in zip(board.standings, _standings(board), strict=True):
        *early, last = incumbents[line.solver].gaps.mean(axis=0).tolist()
        if not convergence.is_dated_in_budget(line.solver):
            early = [None] * len(early)
        yield (*standing, *early, last)


def _wins(board: Board) -> _Lines:
    for one, other in permutations(range(len(board.standings)), 2):
        wins, losses = int(board.wins[one, other]), int(board.wins[other, one])
        names = board.standings[one].solver, board.standings[other].solver
        draws = board.distinct_instances - wins - losses
        p_values = board.p_values[one, other], board.corrected_p_values[one, other]
        yield (*names, wins, losses, draws, *map(float, p_values))


def _curves(convergence: Convergence, board: Board) -> _Lines:
    for clock, curves in convergence.curves(board).items():
        for solver, gaps in curves.gaps.items():
            for moment, gap in zip(curves.moments.tolist(), gaps.tolist(), strict=True):
                yield solver, clock, moment, gap


def _targets(findings: Findings, board: Board) -> _Lines:
    for clock, by_target in findings.run_times(board).items():
        for target, by_solver in by_target.items():
            for solver, times in by_solver.items():
                counts = len(times.moments), times.reached, times.share
                yield solver, clock, target, *counts, times.expected if times.reached else None


def _settings(row: Row) -> dict[str, dict[str, Any]]:
    """What sets a run apart, by kind: axes, its solver's parameters, and its instance's."""
    drawn_with = row.source.get("parameters")
    return {
        "axis": row.axes,
        "parameter": row.parameters,
        "instance": drawn_with if isinstance(drawn_with, dict) else {},
    }


def _setting_columns(rows: list[Row]) -> dict[str, tuple[str, str]]:
    """The kind and name of each setting, by its heading. A name that is taken gets its kind."""
    names: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for row in rows:
        for kind, settings in _settings(row).items():
            names[kind] |= settings
    columns: dict[str, tuple[str, str]] = {}
    for kind, own in names.items():
        for name in own:
            heading = printable(name)
            while heading in columns or heading in _RUNS.split():
                heading = f"{kind}_{heading}"
            columns[heading] = kind, name
    return columns


def _setting_cell(value: Any) -> object:
    """Axes are stored as text, in which a number is a number again here."""
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return json.loads(value.replace(",", ""))
    return json.dumps(value, default=str) if isinstance(value, list | dict) else value


def _runs(findings: Findings, columns: dict[str, tuple[str, str]]) -> _Lines:
    for instance in findings.instances:
        for row, gap in instance.runs:
            settings = _settings(row)
            yield (
                *(row.family, row.instance, row.solver, row.seed, str(row.status)),
                *((row.cost, gap) if row.valid else (None, None)),
                *(instance.reference[:2] if instance.reference else (None, None)),
                *(row.lower_bound, row.seconds, row.iterations, row.message, int(row.declined)),
                *(row.cpu_seconds, row.setup_seconds, row.peak_mb),
                *(*instance.size, row.group, row.time_limit, row.iteration_limit),
                *(_setting_cell(settings[kind].get(name)) for kind, name in columns.values()),
            )
