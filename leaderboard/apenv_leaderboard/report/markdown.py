"""The leaderboard as Markdown, for a CI summary."""

import html
import re

from apenv.harness.commands import printable
from apenv_leaderboard.report.tables import Table

# A job summary may not exceed 1 MB.
_MOST_ROWS = 100
_MARKUP = re.compile(r"[\\`*\[\]|~#$!]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE)


def escape(text: str) -> str:
    """Text that stays text, on one line."""
    escaped = html.escape(_MARKUP.sub(r"\\\g<0>", printable(" ".join(text.split()))), quote=False)
    # Nothing but an invisible break stops GitHub from making a mention or a mail link.
    return escaped.replace("@", "@&#8203;")


def markdown_table(table: Table) -> str:
    """A table under its heading."""
    lines = [f"## {escape(table.title)}", "", escape(table.note), ""]
    if table.rows:
        left = table.text_columns
        grid = [
            [escape(heading) for heading in table.header],
            [":--" if index in left else "--:" for index in range(len(table.header))],
            *([escape(cell.text[:300]) for cell in row] for row in table.rows[:_MOST_ROWS]),
        ]
        lines += [*(f"| {' | '.join(cells)} |" for cells in grid), ""]
    if len(table.rows) > _MOST_ROWS:
        lines += [f"And {len(table.rows) - _MOST_ROWS} more, in report.html.", ""]
    return "\n".join(lines)


def markdown_page(title: str, tables: list[Table], method: list[str]) -> str:
    """The whole summary."""
    notes = "".join(f"- {escape(line)}\n" for line in method)
    return "\n".join(
        [f"# {escape(title)}\n", *map(markdown_table, tables), f"## Method\n\n{notes}"]
    )
