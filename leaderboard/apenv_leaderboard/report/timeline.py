"""A benchmark's history, commit by commit."""

from collections.abc import Sequence
from itertools import pairwise

from apenv.errors import counted
from apenv.harness.commands import printable
from apenv_leaderboard.history import Entry, mean_gaps
from apenv_leaderboard.report.tables import BLANK, Cell, ReportTable, gap_cell

_COMMITS_LISTED = 10
_LETTERS = 8


class Timeline:
    """Each solver's mean gap at each commit, oldest first, with the latest solvers in front."""

    def __init__(self, history: Sequence[Entry], solvers: list[str]) -> None:
        self._history, gaps = history, mean_gaps(list(history))
        self.gaps = {solver: gaps[solver] for solver in [*solvers, *gaps] if solver in gaps}
        self._changes = ["", *(_change(*pair) for pair in pairwise(history))]

    def table(self) -> ReportTable:
        """The latest commits, newest first."""
        header = ["Commit", "Date", *self.gaps]
        if any(self._changes):
            header.append("Changed")
        rows = []
        for at in reversed(range(len(self._history))[-_COMMITS_LISTED:]):
            entry, gaps = self._history[at], [own[at] for own in self.gaps.values()]
            cells = [Cell(_short(entry)), Cell(f"{entry.date:%Y-%m-%d}")]
            cells += [BLANK if gap is None else gap_cell(gap) for gap in gaps]
            if any(self._changes):
                cells.append(Cell(self._changes[at]))
            rows.append(cells)
        note = (
            f"The mean gap over {counted(len(self._history), 'commit')}. All are measured against "
            "the lowest references that any of them knew."
        )
        return ReportTable("History", note, header, rows)

    @property
    def commits(self) -> list[str]:
        """Their short names."""
        return [_short(entry) for entry in self._history]

    @property
    def breaks(self) -> list[int]:
        """The commits at which the instances or the processor changed."""
        return [at for at, change in enumerate(self._changes) if change]


def _short(entry: Entry) -> str:
    """The start of a hash, or a name such as a tag."""
    is_hash = set(entry.commit) <= set("0123456789abcdef")
    return entry.commit[:_LETTERS] if is_hash else printable(entry.commit)


def _change(old: Entry, new: Entry) -> str:
    """What, other than the code, may have moved the gaps."""
    before, after = ({one.fingerprint for one in e.instances.values()} for e in (old, new))
    changes = {"instances": before != after, "processor": old.processors != new.processors}
    return ", ".join(name for name, changed in changes.items() if changed)
