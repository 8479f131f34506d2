"""The report as one HTML page that needs no other file. Build it inside `own_style`."""

from typing import Any, NamedTuple

import jinja2

from apenv_leaderboard.ranking import Board
from apenv_leaderboard.report import boards, charts, tables
from apenv_leaderboard.report.findings import Findings
from apenv_leaderboard.report.maps import maps
from apenv_leaderboard.report.overview import overview_chart
from apenv_leaderboard.report.scales import HEAT
from apenv_leaderboard.report.timeline import Timeline

# Pictures are slow to draw and large to embed.
_MOST_FAMILIES_DRAWN = 8
_MOST_FAMILIES_IN_FULL = 20


class _Gallery(NamedTuple):
    """Pictures with their captions, and the key to their lines."""

    look: charts.Styles
    pictures: list[tuple[str, str]]


def html_page(findings: Findings, chart: bytes | None) -> str:
    """The whole page. `chart` is the wide form of its first picture."""
    instances, solvers = findings.instances, findings.solvers
    look = charts.styles(solvers)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True
    )
    return templates.get_template("report.html").render(
        findings=findings,
        look=look,
        heat=HEAT,
        chart=chart and charts.embedded(chart, "png"),
        records=tables.records_table(instances),
        instances=tables.instances_table(instances, solvers),
        resources=tables.resources_table(instances, solvers, findings.violations),
        maps=maps(instances, solvers),
        declined=tables.declined_table(instances),
        failures=tables.failures_table(instances),
        **(_history(findings.timeline, solvers) if findings.timeline else {}),
        **(_ranking(findings, findings.overall, look) if findings.overall else {}),
    )


def _ranking(findings: Findings, overall: Board, look: charts.Styles) -> dict[str, Any]:
    """The parts that there are only if some instance is ranked."""
    rivals = len(overall.standings) > 1
    return {
        "narrow_chart": charts.embedded(overview_chart(overall, [], narrow=True), "png"),
        "standings": boards.standings_table(overall, findings.violations),
        "entries": boards.entries_table(overall),
        "wins": rivals and boards.wins_table(overall),
        "groups": findings.subsets and boards.subsets_table(overall, findings.subsets),
        "families": [
            (
                boards.standings_table(board, findings.violations),
                rivals and boards.wins_table(board),
                boards.budget_table(board, findings.convergence),
            )
            for board in findings.families[:_MOST_FAMILIES_IN_FULL]
        ],
        "budget": boards.budget_table(overall, findings.convergence),
        "curves": _curves(findings, look),
        "profiles": [
            ("Quality of the final plan", charts.quality_profile(overall.instances, look)),
            ("Time to come within 1%", charts.time_profile(overall.instances, look)),
        ],
    }


def _history(timeline: Timeline, solvers: list[str]) -> dict[str, Any]:
    # Solvers keep the colours that they have in the other charts.
    styles = charts.styles(list(dict.fromkeys([*solvers, *timeline.gaps])))
    return {
        "history": timeline.table(),
        "history_look": {solver: styles[solver] for solver in timeline.gaps},
        "history_charts": [timeline.chart(styles, narrow) for narrow in (False, True)],
    }


def _curves(findings: Findings, look: charts.Styles) -> dict[str, _Gallery]:
    """For each clock, the pictures of the whole benchmark and of its families."""
    galleries: dict[str, _Gallery] = {}
    for board in findings.boards[: 1 + _MOST_FAMILIES_DRAWN]:
        for clock, curves in findings.convergence.curves(board).items():
            unit = "steps" if clock == "iterations" else clock
            gallery = galleries.setdefault(unit, _Gallery({}, []))
            gallery.look.update({solver: look[solver] for solver in curves.gaps})
            gallery.pictures.append((board.name, charts.gap_curves(curves, unit, look)))
    return galleries
