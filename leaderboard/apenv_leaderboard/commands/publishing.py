"""How a benchmark ends: its reports, and a summary in the terminal."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from apenv.harness.commands import print_table, printable
from apenv_leaderboard.commands.news import print_record_news

if TYPE_CHECKING:
    from apenv_leaderboard.row import Row


def publish(rows: list["Row"], folder: Path) -> None:
    """Write the reports, and print the ranking."""
    from apenv_leaderboard.machines import unlike_machines
    from apenv_leaderboard.merging import missing_shards
    from apenv_leaderboard.report.build import write_reports
    from apenv_leaderboard.report.tables import standings_table

    boards = write_reports(rows, folder)
    if boards:
        table = standings_table(boards[0])
        lines = ([cell.text for cell in row] for row in table.rows)
        print_table(table.header, lines, table.text_columns)
        print(f"\n{table.note}")
    print_failures(rows)
    print_record_news(rows, folder)
    for caveat in filter(None, [missing_shards(rows), unlike_machines(rows)]):
        print(f"warning: {printable(caveat)}", file=sys.stderr)
    print(f"Wrote report.html, leaderboard.md and CSV files to {folder}", file=sys.stderr)


def print_failures(rows: list["Row"]) -> None:
    """Count the runs without a valid plan, if there are any."""
    if failed := [row for row in rows if not row.valid]:
        first = failed[0]
        example = f"{first.solver} on {first.instance}: {first.status}, {first.message}"
        print(f"{len(failed)} of {len(rows)} runs gave no valid plan, such as {printable(example)}")
