"""What the runs say about the paper's claims, as Markdown."""

from pathlib import Path

import numpy as np

from apenv import Status
from apenv.harness.costs import COST_TOLERANCE
from apenv.harness.files import write_text
from apenv_leaderboard.report.markdown import markdown_table
from apenv_leaderboard.report.tables import Cell, ReportTable
from apenv_leaderboard.reproduction.experiment import (
    LITERAL,
    OPTIMUM,
    PRINTED,
    SWEEPS,
    Runs,
    sweep_family,
)
from apenv_leaderboard.reproduction.figures import draw_all
from apenv_leaderboard.row import Row
from apenv_leaderboard.statistics import signed_rank_p


def write_findings(rows: list[Row], folder: Path) -> str:
    """Write reproduction.md and the figures. Return the tables."""
    runs = Runs(rows)
    exact = [row.status is Status.OPTIMAL for row in rows if row.solver == OPTIMUM]
    proofs = f"The optimum is hybrid's plan, proved optimal on {sum(exact)} of {len(exact)} draws."
    tables = "\n".join(map(markdown_table, [_table_two(runs, proofs), _duel(runs), _sweeps(runs)]))
    pictures = "".join(f"![{Path(name).stem}]({name})\n" for name in draw_all(runs, folder))
    write_text(folder / "reproduction.md", f"# The paper, reproduced\n\n{tables}\n{pictures}")
    return tables


def _table(title: str, note: str, header: list[str], lines: list[list[str]]) -> ReportTable:
    return ReportTable(title, note, header, [[Cell(text) for text in line] for line in lines])


def _table_two(runs: Runs, proofs: str) -> ReportTable:
    lines = []
    for scenario, printed in PRINTED.items():
        for solver in ("ls", "lp", OPTIMUM):
            costs = runs.costs(scenario, solver)
            gap = np.mean(costs / runs.costs(scenario, OPTIMUM) - 1)
            paper = "{:.4f} ({})".format(*printed[solver]) if solver in printed else ""
            spread = f"{costs.mean():.2f} ± {costs.std(ddof=int(len(costs) > 1)):.2f}"
            ours = f"{spread} ({runs.aps(scenario, solver).mean():.1f})"
            extremes = f"{costs.min():.2f} to {costs.max():.2f}"
            lines.append([scenario, solver, paper, ours, extremes, f"{gap:.2%}"])
    header = ["Scenario", "Method", "Printed (APs)", "Mean ± sd (APs)", "Range", "Mean gap"]
    return _table("Table 2", proofs, header, lines)


def _duel(runs: Runs) -> ReportTable:
    lines = []
    for scenario in PRINTED:
        lead = runs.costs(scenario, "lp") / runs.costs(scenario, "ls") - 1
        lead[np.abs(lead) <= COST_TOLERANCE] = 0
        counts = [str(np.count_nonzero(np.sign(lead) == sign)) for sign in (1, 0, -1)]
        lines.append([scenario, *counts, f"{signed_rank_p(lead):.3f}", _overloaded(runs, scenario)])
    header = ["Scenario", "ls cheaper", "Equal", "lp cheaper", "p", "Literal method overloaded"]
    note = "Counts of draws. p is from a two-sided signed-rank test."
    return _table("Local search against LP rounding", note, header, lines)


def _sweeps(runs: Runs) -> ReportTable:
    families = [sweep_family(name, value) for name, values in SWEEPS.items() for value in values]
    lines = [
        [
            family,
            *(f"{runs.aps(family, solver).mean():.1f}" for solver in ("ls", "lp", OPTIMUM)),
            _overloaded(runs, family),
        ]
        for family in families
    ]
    header = ["Setting", "ls", "lp", "Optimum", "Literal method overloaded"]
    return _table("Figures 5 and 6", "The mean number of APs.", header, lines)


def _overloaded(runs: Runs, family: str) -> str:
    rows = runs.rows(family, LITERAL)
    return f"{sum(row.status is Status.INVALID for row in rows)} of {len(rows)}"
