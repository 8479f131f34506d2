"""What the solvers took of the machine, and who took more than their share."""

from collections import Counter, defaultdict
from statistics import fmean

from apenv.errors import counted
from apenv_leaderboard.report.tables import Cell, ReportTable
from apenv_leaderboard.report.wording import joined
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.dependencies import RECORDS

MARK = " †"
# The system counts processor time in ticks, and we measure it around the run and not within.
_SLACK_SHARE, _SLACK_SECONDS = 1.1, 0.1


def excesses(rows: list[Row]) -> dict[str, str]:
    """For each solver that had an unfair advantage, what it did."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        most = _SLACK_SHARE * (row.cores or 1) * row.seconds + _SLACK_SECONDS
        deeds = {
            "used more cores than it was given": (row.cpu_seconds or 0.0) > most,
            "went beyond its iterations": row.iterations > (row.iteration_limit or row.iterations),
            "read apenv's records": RECORDS in (row.code or ()),
        }
        for deed in filter(deeds.get, deeds):
            counts[row.solver][deed] += 1
    return {
        solver: joined([f"{deed} in {counted(runs, 'run')}" for deed, runs in own.items()])
        for solver, own in sorted(counts.items())
    }


def resources_table(rows: list[Row], solvers: list[str], marked: dict[str, str]) -> ReportTable:
    """Each solver's use of the machine, over the runs that record it."""
    measured = defaultdict(list)
    for row in rows:
        if row.cpu_seconds is not None:
            measured[row.solver].append(row)
    lines = []
    for solver in filter(measured.__contains__, solvers):
        own = measured[solver]
        seconds, cpu, setup = (
            fmean(getattr(row, field) or 0.0 for row in own)
            for field in ("seconds", "cpu_seconds", "setup_seconds")
        )
        peak = max(row.peak_mb or 0.0 for row in own)
        times = (Cell(f"{value:.2f} s", value) for value in (seconds, cpu, setup))
        lines.append(
            [Cell(solver + MARK * (solver in marked)), *times, Cell(f"{peak:,.0f} MB", peak)]
        )
    note = "The mean times of a run and all its processes, and the most memory in any run."
    return ReportTable(
        "Resources", note, ["Solver", "Clock", "Processor", "Set-up", "Memory"], lines
    )
