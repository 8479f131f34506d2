"""The commands that work on stored results."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from apenv.harness.commands import print_table
from apenv_leaderboard.commands.publishing import publish


def report(folder: Annotated[Path, Argument(help="A folder with results.jsonl.")]) -> None:
    """Rebuild the HTML, Markdown and CSV reports from the results alone."""
    from apenv_leaderboard.store import read_rows

    publish(read_rows(folder), folder if folder.is_dir() else folder.parent)


def merge(
    folders: Annotated[list[Path], Argument(help="The shards' folders, or their results files.")],
    out: Annotated[Path, Option(help="For all the rows, and the reports.")],
) -> None:
    """Join the shards of a benchmark, and rank them as a whole run."""
    from apenv_leaderboard.merging import merge_rows
    from apenv_leaderboard.store import open_store

    rows = merge_rows(folders)
    with open_store(out) as store:
        store.replace(rows)
    publish(rows, out)


def compare(
    old: Annotated[Path, Argument(help="The baseline: a folder or a results file.")],
    new: Annotated[Path, Argument(help="The benchmark to judge.")],
    tolerance: Annotated[float, Option(help="The share by which mean cost may rise.")] = 0.001,
) -> None:
    """Exit 1 if a solver has really got worse, and not for timing noise."""
    from apenv_leaderboard import comparison
    from apenv_leaderboard.store import read_finished_rows

    verdicts = comparison.compare(read_finished_rows(old), read_finished_rows(new), tolerance)
    lines = [(v.solver, "REGRESSION" if v.regressed else "ok", v.reason) for v in verdicts]
    print_table(("solver", "verdict", "why"), lines, left=(0, 1, 2))
    raise typer.Exit(int(any(verdict.regressed for verdict in verdicts)))
