"""The leaderboard as Markdown, for a CI summary."""

import html
import re
from collections.abc import Iterator

from apenv.harness.commands import printable
from apenv_leaderboard.report import boards
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.tables import (
    ReportTable,
    declined_table,
    failures_table,
    records_table,
)

# A job summary may not exceed 1 MB.
_MOST_ROWS = 100
_MOST_FAMILIES = 20
_MARKUP = re.compile(r"[\\`*\[\]|~#$!]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE)


def escape(text: str) -> str:
    """Text that stays text, on one line."""
    escaped = html.escape(_MARKUP.sub(r"\\\g<0>", printable(" ".join(text.split()))), quote=False)
    # Nothing but an invisible break stops GitHub from making a mention or a mail link.
    return escaped.replace("@", "@&#8203;")


def markdown_table(table: ReportTable) -> str:
    """A table under its heading."""
    lines = [f"## {escape(table.title)}", "", escape(table.note), ""]
    if table.rows:
        left = table.text_columns
        grid = [
            [escape(heading) for heading in table.header],
            [":--" if index in left else "--:" for index in range(len(table.header))],
            *([escape(cell.in_full[:300]) for cell in row] for row in table.rows[:_MOST_ROWS]),
        ]
        lines += [*(f"| {' | '.join(cells)} |" for cells in grid), ""]
    if len(table.rows) > _MOST_ROWS:
        lines += [f"And {len(table.rows) - _MOST_ROWS} more, in report.html.", ""]
    return "\n".join(lines)


def markdown_page(findings: Findings) -> str:
    """The whole summary. It has no picture, since a job's summary cannot load one."""
    parts = [f"# {escape(findings.title)}\n", f"**{escape(findings.answer)}**\n"]
    parts += [f"{escape(line)}\n" for line in findings.remarks + findings.caveats]
    notes = "".join(f"- {escape(line)}\n" for line in findings.method)
    return "\n".join([*parts, *map(markdown_table, _tables(findings)), f"## Method\n\n{notes}"])


def _tables(findings: Findings) -> Iterator[ReportTable]:
    yield from boards.main_tables(findings)
    if (records := records_table(findings.instances)).rows:
        yield records
    for board in findings.families[:_MOST_FAMILIES]:
        yield boards.standings_table(board, findings.violations)
        if len(board.standings) > 1:
            yield boards.wins_table(board)._replace(title=f"Wins on {board.name}")
    if (declined := declined_table(findings.instances)).rows:
        yield declined
    yield failures_table(findings.instances)
