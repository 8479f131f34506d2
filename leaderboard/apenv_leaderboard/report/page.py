"""The report as one HTML page that needs no other file. Build it inside `own_style`."""

from typing import Any

import jinja2

from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report import boards, tables
from apenv_leaderboard.report.charts import Styles
from apenv_leaderboard.report.convergence import UNITS
from apenv_leaderboard.report.figures import FIGURES, Picture
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.maps import maps
from apenv_leaderboard.report.scales import HEAT
from apenv_leaderboard.report.spreadsheets import SPREADSHEETS

_MOST_FAMILIES_IN_FULL = 20


def html_page(findings: Findings, pictures: dict[str, list[Picture]], styles: Styles) -> str:
    """The whole page, given the pictures of each section."""
    instances, solvers = findings.instances, findings.solvers
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True
    )
    templates.globals.update(styles=styles, figures=FIGURES)
    return templates.get_template("report.html").render(
        findings=findings,
        pictures=pictures,
        heat=HEAT,
        spreadsheets=SPREADSHEETS,
        history=findings.timeline and findings.timeline.table(),
        records=tables.records_table(instances),
        instances=tables.instances_table(instances, solvers),
        resources=tables.resources_table(instances, solvers, findings.violations),
        maps=maps(instances, solvers),
        declined=tables.declined_table(instances),
        failures=tables.failures_table(instances),
        **(_ranking(findings, findings.overall) if findings.overall else {}),
    )


def _ranking(findings: Findings, overall: Board) -> dict[str, Any]:
    """The parts that there are only if some instance is ranked."""
    rivals = len(overall.standings) > 1
    return {
        "standings": boards.standings_table(overall, findings.violations),
        "entries": boards.entries_table(overall),
        "wins": rivals and boards.wins_table(overall),
        "subsets": findings.subsets and boards.subsets_table(overall, findings.subsets),
        "families": [
            (
                boards.standings_table(board, findings.violations),
                rivals and boards.wins_table(board),
                boards.budget_table(board, findings.convergence),
            )
            for board in findings.families[:_MOST_FAMILIES_IN_FULL]
        ],
        "budget": boards.budget_table(overall, findings.convergence),
        "targets": {
            UNITS[clock]: boards.targets_table(clock, by_target)
            for clock, by_target in findings.run_times(overall).items()
        },
    }
