"""The commands that work on stored results."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from apenv import InputError
from apenv.harness.commands import check_output, located, print_table, printable, unknown
from apenv_leaderboard.commands.history_file import Commit, HistoryFile, HistoryOption
from apenv_leaderboard.commands.publishing import Targets, collect_garbage_seldom, publish

if TYPE_CHECKING:
    from apenv_leaderboard.row import Row


def report(
    folder: Annotated[Path, Argument(help="A folder with results.jsonl.")],
    history: Annotated[Path | None, Option(metavar="FILE.jsonl", help="Chart it too.")] = None,
    commit: Annotated[str | None, Option(help="First add these results to it, so named.")] = None,
    target: Targets = None,
) -> None:
    """Rebuild the HTML, Markdown and CSV reports from the results alone."""
    collect_garbage_seldom()
    from apenv_leaderboard.checking import checked
    from apenv_leaderboard.store import read_rows

    rows = checked(read_rows(folder))
    # Stored results may be older than the current commit, so that is no default here.
    log = HistoryFile(history)
    if commit is not None:
        log = HistoryFile.to_extend(history, commit, rows[-1].suite)
    publish(rows, folder if folder.is_dir() else folder.parent, log, target)


def merge(
    folders: Annotated[list[Path], Argument(help="The shards' folders, or their results files.")],
    out: Annotated[Path, Option(help="For all the rows, and the reports.")],
    history: HistoryOption = None,
    commit: Commit = None,
    target: Targets = None,
) -> None:
    """Join the shards of a benchmark, and rank them as a whole run."""
    collect_garbage_seldom()
    from apenv_leaderboard.merging import merge_rows
    from apenv_leaderboard.store import open_store

    rows = merge_rows(folders)
    log = HistoryFile.to_extend(history, commit, rows[-1].suite)
    log.entries_with(rows)  # It refuses a part of a benchmark, before anything is stored.
    with open_store(out) as store:
        store.replace(rows)
    publish(rows, out, log, target)


def compare(
    old: Annotated[Path, Argument(help="The baseline: a folder or a results file.")],
    new: Annotated[Path, Argument(help="The benchmark to judge.")],
    tolerance: Annotated[float, Option(help="The share by which mean cost may rise.")] = 0.001,
    solver: Annotated[list[str] | None, Option(help="Judge only these solvers.")] = None,
    markdown: Annotated[
        Path | None, Option(metavar="FILE.md", help="Write the verdict, for a pull request.")
    ] = None,
) -> None:
    """Exit 1 if a solver has really got worse, or if the baseline no longer fits the suite."""
    from apenv.harness.files import write_text
    from apenv_leaderboard import comparison
    from apenv_leaderboard.report.verdict import accepting_command, timing_caveats, verdict_page
    from apenv_leaderboard.store import read_finished_rows, results_file

    files = results_file(old), results_file(new)
    if markdown:
        check_output(markdown, *files)
    baseline = read_finished_rows(old)
    with located(old):
        baseline = _rows_of(solver, baseline)
    results = read_finished_rows(new)
    verdicts = comparison.compare(baseline, results, tolerance)
    changes = comparison.suite_changes(baseline, results, verdicts)
    if markdown:
        write_text(markdown, verdict_page(verdicts, changes, *files))
    if not any(verdict.pairs for verdict in verdicts):
        cause = ["the two benchmarks have no solver, instance and seed in common."]
        if changes:
            cause += ["The suite has changed.", *changes]
        raise InputError(" ".join(cause))

    lines = [(verdict.solver, verdict.outcome, verdict.reason) for verdict in verdicts]
    print_table(("solver", "verdict", "why"), lines, left=(0, 1, 2))
    if changes:
        print(printable(" ".join(["The suite has changed.", *changes])))
    for caveat in timing_caveats(verdicts):
        print(f"warning: {printable(caveat)}", file=sys.stderr)
    outcomes = {verdict.outcome for verdict in verdicts} - {comparison.Outcome.OK}
    if outcomes and comparison.Outcome.RUNS_MISSING not in outcomes:
        print(f"If you intend this, make it the baseline:\n{accepting_command(*files)}")
    raise typer.Exit(1 if outcomes else 0)


def _rows_of(solvers: list[str] | None, rows: list["Row"]) -> list["Row"]:
    """The rows of the named solvers or groups; of all, if none is named."""
    known = {name for row in rows for name in (row.solver, row.group) if name}
    for name in solvers or ():
        if name not in known:
            raise unknown("solver", name, known)
    return [row for row in rows if not solvers or row.solver in solvers or row.group in solvers]
