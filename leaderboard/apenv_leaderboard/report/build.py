"""Write a benchmark's reports from its rows alone."""

from collections.abc import Sequence
from pathlib import Path

from apenv.harness.files import replacing, write_text
from apenv.harness.pictures import own_style
from apenv_leaderboard.history import Entry
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.latex import latex_document
from apenv_leaderboard.report.markdown import markdown_page
from apenv_leaderboard.report.overview import overview_chart
from apenv_leaderboard.report.page import html_page
from apenv_leaderboard.report.spreadsheets import write_spreadsheets
from apenv_leaderboard.row import Row

CHART = "leaderboard.png"


def write_reports(
    rows: list[Row], folder: str | Path, history: Sequence[Entry] = ()
) -> list[Board]:
    """Write every report, from the rows alone.

    Args:
        rows: From `run_suite` or `read_rows`.
        folder: Where the files go.
        history: The entries of a history, to chart.

    Returns:
        The overall board, and then each family's. A board has its `standings`, and in their order
        `wins` and `p_values`.
    """
    findings = Findings(rows, history)
    write_findings(findings, Path(folder))
    return findings.boards


@own_style()
def write_findings(findings: Findings, folder: Path) -> None:
    """`write_reports`, for a caller that goes on to use the findings."""
    write_text(folder / "leaderboard.md", markdown_page(findings))
    write_text(folder / "results.tex", latex_document(findings))
    write_spreadsheets(findings, folder)
    chart = overview_chart(findings.overall, findings.subsets) if findings.overall else None
    if chart:
        with replacing(folder / CHART) as draft:
            draft.write_bytes(chart)
    else:
        (folder / CHART).unlink(missing_ok=True)
    write_text(folder / "report.html", html_page(findings, chart))
