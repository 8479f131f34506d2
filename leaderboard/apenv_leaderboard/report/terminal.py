"""The ranking as a command prints it."""

import shutil
import sys
import textwrap
from itertools import accumulate

from apenv.errors import counted
from apenv.harness.commands import print_table, printable
from apenv_leaderboard.report.boards import main_tables
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.tables import ReportTable
from apenv_leaderboard.report.wording import joined

_MOST_ROWS = 40
_IN_ASCII = str.maketrans({"▲": "^", "▼": "v", "–": "-", "†": "+", "≤": "<=", "≥": ">="})
# In letters, as `print_table` lays them out. Longer names wrap.
_WIDEST_COLUMN, _PADDING, _PIPE_WIDTH = 24, 2, 160


def print_findings(findings: Findings) -> None:
    """Print the answer and the main tables, without their small print."""
    for sentence in (findings.answer, *findings.remarks):
        _say(sentence)
    for table in main_tables(findings):
        print()
        _say(f"{table.title}. {table.note}")
        _print(table)
    print()


def _print(table: ReportTable) -> None:
    """Columns that do not fit are left out, since a number folded over two lines misleads."""
    lines = [[_plain(cell.text) for cell in row] for row in table.rows[:_MOST_ROWS]]
    widths = [
        min(max(map(len, column)), _WIDEST_COLUMN) + _PADDING
        for column in zip(table.header, *lines, strict=True)
    ]
    room = _terminal_width() or _PIPE_WIDTH
    fitting = max(sum(end <= room + _PADDING for end in accumulate(widths)), 1)
    print_table(table.header[:fitting], (line[:fitting] for line in lines), table.text_columns)
    cut = {"row": len(table.rows) - len(lines), "column": len(widths) - fitting}
    if more := [counted(count, f"more {noun}") for noun, count in cut.items() if count]:
        print(f"report.html has {joined(more)}.")


def _say(text: str) -> None:
    """A terminal would break lines in the middle of a word or a number."""
    print(textwrap.fill(_plain(text), _terminal_width() or sys.maxsize, break_on_hyphens=False))


def _plain(text: str) -> str:
    """An output without Unicode, such as a pipe on Windows, would spell out the arrows' codes."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return printable(text if encoding.lower().startswith("utf") else text.translate(_IN_ASCII))


def _terminal_width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout and sys.stdout.isatty() else None
