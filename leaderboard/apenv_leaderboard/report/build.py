"""Write a benchmark's reports from its rows alone."""

from pathlib import Path

import jinja2

from apenv.harness.files import write_text
from apenv.harness.pictures import own_style
from apenv_leaderboard.ranking import Board, rank
from apenv_leaderboard.report import charts, tables
from apenv_leaderboard.report.conditions import METHOD, provenance
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.maps import maps
from apenv_leaderboard.report.markdown import markdown_page
from apenv_leaderboard.report.progress import Progress
from apenv_leaderboard.report.spreadsheets import write_spreadsheets
from apenv_leaderboard.row import Row
from apenv_leaderboard.scoring import Contest, score

# Pictures are slow to draw and large to embed.
_MOST_FAMILIES_DRAWN = 8


@own_style()
def write_reports(rows: list[Row], folder: str | Path) -> list[Board]:
    """Write report.html, leaderboard.md, leaderboard.csv and results.csv. Return the boards."""
    out, contests = Path(folder), score(rows)
    boards = rank(contests)
    solvers = [line.solver for line in boards[0].standings] if boards else list(contests[0].scores)
    title = f"Leaderboard: {rows[-1].suite}" if rows[-1].suite else "Leaderboard"
    standings = [tables.standings_table(board) for board in boards]
    failures, method = tables.failures_table(contests), [*METHOD, *provenance(rows)]

    write_text(out / "leaderboard.md", markdown_page(title, [*standings, failures], method))
    write_spreadsheets(Findings(rows), out)
    look = charts.styles(solvers)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True
    )
    page = templates.get_template("report.html").render(
        title=title,
        counts=f"{len(solvers)} solvers, {len(contests):,} instances, {len(rows):,} runs",
        standings=standings,
        look=look,
        curves=_curves(boards, Progress(contests), look),
        profiles=_profiles(boards[0].contests, look) if boards else [],
        instances=tables.instances_table(contests, solvers),
        maps=maps(contests, solvers),
        failures=failures,
        method=method,
    )
    write_text(out / "report.html", page)
    return boards


def _curves(
    boards: list[Board], progress: Progress, look: dict[str, charts.Style]
) -> list[tuple[str, str]]:
    return [
        (
            board.family or "Overall",
            charts.gap_curves(progress.curves(board)["seconds"], "seconds", look),
        )
        for board in boards[: 1 + _MOST_FAMILIES_DRAWN]
    ]


def _profiles(contests: list[Contest], look: dict[str, charts.Style]) -> list[tuple[str, str]]:
    return [
        ("Quality of the final plan", charts.quality_profile(contests, look)),
        ("Time to come within 1% of the reference", charts.time_profile(contests, look)),
    ]
