"""Write a benchmark's reports from its rows alone."""

from collections.abc import Sequence
from pathlib import Path

from apenv.harness.files import write_text
from apenv.harness.pictures import own_style
from apenv_leaderboard.history import Entry
from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report.charts import styles_of
from apenv_leaderboard.report.figures import write_figures
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.latex import latex_document
from apenv_leaderboard.report.markdown import markdown_page
from apenv_leaderboard.report.page import html_page
from apenv_leaderboard.report.spreadsheets import write_spreadsheets
from apenv_leaderboard.report.targets import DEFAULT_TARGETS
from apenv_leaderboard.row import Row


def write_reports(
    rows: list[Row],
    folder: str | Path,
    history: Sequence[Entry] = (),
    targets: Sequence[float] = DEFAULT_TARGETS,
) -> list[Board]:
    """Write every report, from the rows alone.

    Args:
        rows: From `run_suite` or `read_rows`.
        folder: Where the files go.
        history: The entries of a history, to chart.
        targets: The gaps, in percent, to which the running time is measured.

    Returns:
        The overall board, and then each family's. A board has its `standings`, and in their order
        `wins` and `p_values`.
    """
    findings = Findings(rows, history, targets)
    write_findings(findings, Path(folder))
    return findings.boards


@own_style()
def write_findings(findings: Findings, folder: Path) -> None:
    """`write_reports`, for a caller that goes on to use the findings."""
    write_text(folder / "leaderboard.md", markdown_page(findings))
    write_text(folder / "results.tex", latex_document(findings))
    write_spreadsheets(findings, folder)
    # A solver has the same colour in every chart, and those of the history come last.
    earlier = findings.timeline.gaps if findings.timeline else ()
    styles = styles_of(list(dict.fromkeys([*findings.solvers, *earlier])))
    pictures = write_figures(findings, styles, folder)
    write_text(folder / "report.html", html_page(findings, pictures, styles))
