"""A comparison with a baseline as Markdown, for a pull request."""

import math
import shlex
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from apenv.harness.commands import printable
from apenv_leaderboard.comparison import Outcome, Pair, Verdict, mean_change
from apenv_leaderboard.report.caveats import starved_runs, unlike_machines
from apenv_leaderboard.report.markdown import escape, markdown_table
from apenv_leaderboard.report.tables import BLANK, Cell, ReportTable, cost_cell
from apenv_leaderboard.report.wording import joined

_MOST_INSTANCES = 10
_HEADLINES = {
    Outcome.REGRESSION: "Regression: {} got worse",
    Outcome.RUNS_MISSING: "Runs of {} are missing",
    Outcome.SUITE_CHANGED: "The suite has changed, so the baseline cannot judge {}",
    Outcome.OK: "Passed: {} did not get worse",
}


def verdict_page(verdicts: list[Verdict], changes: list[str], baseline: Path, results: Path) -> str:
    """The verdict, its evidence, and how to accept it. `changes` are those of the suite."""
    gravest = min((verdict.outcome for verdict in verdicts), key=list(Outcome).index)
    solvers = [verdict.solver for verdict in verdicts if verdict.outcome is gravest]
    parts = [f"# {escape(_HEADLINES[gravest].format(joined(solvers)))}\n"]
    if changes:
        parts.append("The suite has changed since the baseline was made.\n")
        parts.append("".join(f"- {escape(change)}\n" for change in changes))
    parts += [f"{escape(warning)}\n" for warning in timing_caveats(verdicts)]
    parts.append(markdown_table(_solvers_table(verdicts)))
    if (worst := _worst_table(verdicts)).rows:
        parts.append(markdown_table(worst))
    if gravest is Outcome.RUNS_MISSING:
        parts.append("Finish the benchmark, and compare again.\n")
    else:
        parts.append("## To accept the change\n")
        parts.append(
            "If these results are what you intend, make them the baseline and commit it:\n"
        )
        # An indented block, which no backticks in a path can end.
        parts.append(f"    {accepting_command(baseline, results)}\n")
    return "\n".join(parts)


def accepting_command(baseline: Path, results: Path) -> str:
    """The shell command that makes a file of results the baseline."""
    return printable(shlex.join(["cp", str(results), str(baseline)]))


def timing_caveats(verdicts: list[Verdict]) -> list[str]:
    """Warnings that a change may be the machine's, and not the solver's."""
    pairs = [pair for verdict in verdicts for pair in verdict.pairs]
    old, new = [pair.old for pair in pairs], [pair.new for pair in pairs]
    return [warning for warning in (starved_runs(new), unlike_machines(old + new)) if warning]


def _solvers_table(verdicts: list[Verdict]) -> ReportTable:
    rows = [
        [Cell(verdict.solver), Cell(verdict.outcome), *_costs(verdict.pairs), Cell(verdict.reason)]
        for verdict in verdicts
    ]
    note = "Over the runs with a plan both times. The change is the mean of each run's own."
    header = ["Solver", "Verdict", "Mean cost before", "Mean cost after", "Change", "Why"]
    return ReportTable("Solvers", note, header, rows)


def _costs(pairs: list[Pair]) -> list[Cell]:
    """The mean cost before and after, and the change."""
    if not (both := [pair for pair in pairs if pair.both_valid]):
        return [BLANK] * 3
    change = mean_change(both)
    return [
        cost_cell(fmean(pair.old.final_cost for pair in both)),
        cost_cell(fmean(pair.new.final_cost for pair in both)),
        Cell(f"{change:+.3%}", change),
    ]


def _worst_table(verdicts: list[Verdict]) -> ReportTable:
    by_instance = defaultdict(list)
    for verdict in verdicts:
        for pair in verdict.pairs:
            by_instance[verdict.solver, pair.new.instance].append(pair)
    losses = {key: _loss(pairs) for key, pairs in by_instance.items()}
    worse = sorted((key for key in losses if losses[key] > 0), key=lambda key: -losses[key])
    rows = []
    for solver, instance in worse[:_MOST_INSTANCES]:
        pairs = by_instance[solver, instance]
        if lost := [pair for pair in pairs if pair.lost_plan]:
            before = cost_cell(fmean(pair.old.final_cost for pair in lost))
            runs = f"{len(lost)} of {len(pairs)} runs" if len(pairs) > 1 else ""
            costs = [before, Cell(lost[0].new.status, math.inf), Cell("plan lost", math.inf, runs)]
        else:
            costs = _costs(pairs)
        rows.append([Cell(instance), Cell(solver), *costs])
    note = "Lost plans first, and then the largest rises in cost."
    if len(worse) > len(rows):
        note += f" These are {len(rows)} of {len(worse):,}."
    header = ["Instance", "Solver", "Cost before", "Cost after", "Change"]
    return ReportTable("The worst instances", note, header, rows)


def _loss(pairs: list[Pair]) -> float:
    if any(pair.lost_plan for pair in pairs):
        return math.inf
    both = [pair for pair in pairs if pair.both_valid]
    return mean_change(both) if both else 0.0
