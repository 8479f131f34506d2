"""How a benchmark ends: its reports, and a summary in the terminal."""

import gc
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from apenv.harness.commands import check_number, listing, printable
from apenv_leaderboard.commands.history_file import HistoryFile

if TYPE_CHECKING:
    from apenv_leaderboard.row import Row
    from apenv_leaderboard.scoring import ScoredInstance


def _percent(text: str) -> float:
    """Checked as the command is read, so that a mistake costs no benchmark."""
    try:
        return check_number("--target", float(text.removesuffix("%")))
    except ValueError:
        raise BadParameter(f"give a gap in percent, such as 0.5, not {text!r}") from None


Targets = Annotated[
    list[float] | None,
    Option(
        metavar="PERCENT",
        parser=_percent,
        help="Report the time to reach this gap. Repeat it for more; 1, 0.1 and 0 by default.",
    ),
]


def collect_garbage_seldom() -> None:
    """Rows and charts are millions of small objects, and Python would look through them often."""
    gc.set_threshold(100_000)


def publish(
    rows: list["Row"], folder: Path, log: HistoryFile, targets: list[float] | None = None
) -> None:
    """Write the reports and the history, and print the ranking."""
    collect_garbage_seldom()
    from apenv_leaderboard.report.build import write_findings
    from apenv_leaderboard.report.findings import Findings
    from apenv_leaderboard.report.targets import DEFAULT_TARGETS
    from apenv_leaderboard.report.terminal import print_findings

    history = log.entries_with(rows)
    findings = Findings(rows, history, targets or DEFAULT_TARGETS)
    write_findings(findings, folder)
    log.save(rows)
    print_findings(findings)
    print_failures(findings.rows)
    print_record_news(findings.instances, folder)
    for caveat in findings.caveats:
        print(f"warning: {printable(caveat)}", file=sys.stderr)
    print(
        f"Wrote report.html, leaderboard.md, results.tex, CSV files and figures to {folder}",
        file=sys.stderr,
    )


def print_failures(rows: list["Row"]) -> None:
    """Count the runs that were declined, and those that failed, if there are any."""
    for verb, declined in (("were declined", True), ("gave no valid plan", False)):
        if lacking := [row for row in rows if not row.valid and row.declined == declined]:
            row, share = lacking[0], f"{len(lacking)} of {len(rows)} runs"
            why = row.message if declined else f"{row.status}, {row.message}"
            print(printable(f"{share} {verb}, such as {row.solver} on {row.instance}: {why}"))


def print_record_news(instances: list["ScoredInstance"], results: Path) -> None:
    """Name the runs that beat a record, and say if records have fallen since the runs."""
    beaten, newer = [], 0
    for instance in instances:
        best = instance.best_run
        if instance.record and instance.beats_record:
            costs = f"{best.cost:.10g} against {instance.record.cost:.10g}"
            beaten.append(printable(f"{best.solver} on {best.instance}: {costs}"))
        then = best.record.cost if best.record else best.best_known
        if instance.record and instance.record.cost != then:
            newer += 1
    if newer:
        note = f"{newer} record(s) are newer than these runs; gaps are to the newer costs."
        print(note, file=sys.stderr)
    if beaten and not instances[0].best_run.simulated:
        lines = listing(beaten, 10, "\n  ")
        print(f"\nThese runs beat {len(beaten)} record(s):\n  {lines}")
        print(f"To enter them, run:\napenv claim {printable(shlex.quote(str(results)))}")
