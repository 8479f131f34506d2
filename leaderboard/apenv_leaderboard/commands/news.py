"""What a benchmark has to say about the records."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from apenv.harness.commands import listing, printable

if TYPE_CHECKING:
    from apenv_leaderboard.row import Row


def print_record_news(rows: list["Row"], results: Path) -> None:
    """Name the runs that beat a record, and say if records have fallen since the runs."""
    from apenv_leaderboard.scoring import contests_of

    beaten, newer = [], 0
    for contest in contests_of(rows):
        best = min((row for row, _ in contest.runs), key=lambda row: row.final_cost)
        if contest.record and contest.beats_record:
            costs = f"{best.cost:.10g} against {contest.record.cost:.10g}"
            beaten.append(printable(f"{best.solver} on {best.instance}: {costs}"))
        then = best.record.cost if best.record else best.best_known
        newer += bool(contest.record and contest.record.cost != then)
    if newer:
        note = f"{newer} record(s) are newer than these runs; gaps are to the newer costs."
        print(note, file=sys.stderr)
    if beaten:
        lines = listing(beaten, 10, "\n  ")
        print(f"\nThese runs beat {len(beaten)} record(s):\n  {lines}")
        print(f"To enter them, run:\napenv claim {printable(shlex.quote(str(results)))}")
