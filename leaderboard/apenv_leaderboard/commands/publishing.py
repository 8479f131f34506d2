"""How a benchmark ends: its reports, and a summary in the terminal."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from apenv.harness.commands import printable
from apenv_leaderboard.commands.history_file import HistoryFile
from apenv_leaderboard.commands.news import print_record_news

if TYPE_CHECKING:
    from apenv_leaderboard.row import Row


def publish(rows: list["Row"], folder: Path, log: HistoryFile) -> None:
    """Write the reports and the history, and print the ranking."""
    from apenv_leaderboard.report.build import write_findings
    from apenv_leaderboard.report.findings import Findings
    from apenv_leaderboard.report.terminal import print_findings

    history = log.entries_with(rows)
    findings = Findings(rows, history)
    write_findings(findings, folder)
    log.save(rows)
    print_findings(findings)
    print_failures(findings.rows)
    print_record_news(rows, folder)
    for caveat in findings.caveats:
        print(f"warning: {printable(caveat)}", file=sys.stderr)
    print(
        f"Wrote report.html, leaderboard.md, its chart, results.tex and CSV files to {folder}",
        file=sys.stderr,
    )


def print_failures(rows: list["Row"]) -> None:
    """Count the runs that were declined, and those that failed, if there are any."""
    for verb, declined in (("were declined", True), ("gave no valid plan", False)):
        if lacking := [row for row in rows if not row.valid and row.declined == declined]:
            row, share = lacking[0], f"{len(lacking)} of {len(rows)} runs"
            why = row.message if declined else f"{row.status}, {row.message}"
            print(printable(f"{share} {verb}, such as {row.solver} on {row.instance}: {why}"))
