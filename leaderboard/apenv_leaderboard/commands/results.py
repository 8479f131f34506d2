"""The commands that work on stored results."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from apenv.harness.commands import located, print_table, unknown
from apenv_leaderboard.commands.history_file import Commit, HistoryFile, HistoryOption
from apenv_leaderboard.commands.publishing import publish


def report(
    folder: Annotated[Path, Argument(help="A folder with results.jsonl.")],
    history: Annotated[Path | None, Option(metavar="FILE.jsonl", help="Chart it too.")] = None,
    commit: Annotated[str | None, Option(help="First add these results to it, so named.")] = None,
) -> None:
    """Rebuild the HTML, Markdown and CSV reports from the results alone."""
    from apenv_leaderboard.checking import checked
    from apenv_leaderboard.store import read_rows

    rows = checked(read_rows(folder))
    # Stored results may be older than the current commit, so that is no default here.
    log = HistoryFile(history)
    if commit is not None:
        log = HistoryFile.to_extend(history, commit, rows[-1].suite)
    publish(rows, folder if folder.is_dir() else folder.parent, log)


def merge(
    folders: Annotated[list[Path], Argument(help="The shards' folders, or their results files.")],
    out: Annotated[Path, Option(help="For all the rows, and the reports.")],
    history: HistoryOption = None,
    commit: Commit = None,
) -> None:
    """Join the shards of a benchmark, and rank them as a whole run."""
    from apenv_leaderboard.merging import merge_rows
    from apenv_leaderboard.store import open_store

    rows = merge_rows(folders)
    log = HistoryFile.to_extend(history, commit, rows[-1].suite)
    log.entries_with(rows)  # It refuses a part of a benchmark, before anything is stored.
    with open_store(out) as store:
        store.replace(rows)
    publish(rows, out, log)


def compare(
    old: Annotated[Path, Argument(help="The baseline: a folder or a results file.")],
    new: Annotated[Path, Argument(help="The benchmark to judge.")],
    tolerance: Annotated[float, Option(help="The share by which mean cost may rise.")] = 0.001,
    solver: Annotated[list[str] | None, Option(help="Judge only these solvers.")] = None,
) -> None:
    """Exit 1 if a solver has really got worse, and not for timing noise."""
    from apenv_leaderboard import comparison
    from apenv_leaderboard.store import read_finished_rows

    baseline = read_finished_rows(old)
    for name in sorted(set(solver or ()) - (known := {row.solver for row in baseline})):
        with located(old):
            raise unknown("solver", name, known)
    guarded = [row for row in baseline if not solver or row.solver in solver]
    verdicts = comparison.compare(guarded, read_finished_rows(new), tolerance)
    lines = [(v.solver, "REGRESSION" if v.regressed else "ok", v.reason) for v in verdicts]
    print_table(("solver", "verdict", "why"), lines, left=(0, 1, 2))
    raise typer.Exit(int(any(verdict.regressed for verdict in verdicts)))
