"""The ranking as a command prints it."""

import shutil
import sys
import textwrap

from apenv.harness.commands import print_table, printable
from apenv_leaderboard.report.boards import main_tables
from apenv_leaderboard.report.findings import Findings

_MOST_ROWS = 40


def print_findings(findings: Findings) -> None:
    """Print the answer and the main tables, without their small print."""
    for sentence in (findings.answer, *findings.remarks):
        _say(sentence)
    for table in main_tables(findings):
        print()
        _say(f"{table.title}. {table.note}")
        lines = ([cell.text for cell in row] for row in table.rows[:_MOST_ROWS])
        print_table(table.header, lines, table.text_columns)
        if more := len(table.rows[_MOST_ROWS:]):
            print(f"And {more:,} more, in report.html.")
    print()


def _say(text: str) -> None:
    """A terminal would break lines in the middle of a word or a number."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    print(textwrap.fill(printable(text), width, break_on_hyphens=False))
