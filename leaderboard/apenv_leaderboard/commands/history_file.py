"""The options `--history` and `--commit`."""

import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from apenv import InputError
from apenv.harness.commands import check_output, located, printable

if TYPE_CHECKING:
    from apenv_leaderboard.history import Entry
    from apenv_leaderboard.row import Row

HistoryOption = Annotated[
    Path | None,
    Option(metavar="FILE.jsonl", help="Add a line for this commit to the file, and chart it."),
]
Commit = Annotated[
    str | None, Option(help="The name of that line; by default git's commit in this folder.")
]


class HistoryFile(NamedTuple):
    """A history to chart and, if there is a `commit`, to add to."""

    path: Path | None = None
    commit: str | None = None

    @classmethod
    def to_extend(cls, path: Path | None, commit: str | None, suite: str) -> "HistoryFile":
        """Check all that can be checked before a benchmark is run or stored."""
        from apenv_leaderboard.history import check_suite, read_history
        from apenv_leaderboard.store import RESULTS, SUPERSEDED

        if path is None:
            if commit is not None:
                raise InputError("--commit names a line of a history file; add --history FILE")
            return cls()
        with located(path):
            if path.suffix.lower() != ".jsonl" or path.name.lower() in (RESULTS, SUPERSEDED):
                raise InputError("a history needs a .jsonl file of its own, such as history.jsonl")
        # Folders that are missing will be made.
        check_output(next(place for place in (path, *path.parents) if place.parent.exists()))
        history = read_history(path)
        with located(path):
            check_suite(history, suite)
        if not (name := _current_commit() if commit is None else commit.strip()):
            raise InputError("there is no commit to name the history's line; give --commit NAME")
        return cls(path, name)

    def entries_with(self, rows: list["Row"]) -> list["Entry"]:
        """The history as it will be. Nothing is written yet."""
        from apenv_leaderboard.history import check_whole, entry_of, extended, read_history

        if self.path is None:
            return []
        history = read_history(self.path)
        with located(self.path):
            if self.commit:
                check_whole(rows)
                return extended(history, entry_of(rows, self.commit))
            if not history:
                raise InputError("there is no history to chart; --commit NAME starts one")
        return history

    def save(self, rows: list["Row"]) -> None:
        """Add the line, if there is one, to the file as it is now: another may have added to it."""
        from filelock import FileLock

        from apenv_leaderboard.history import write_history

        if not (self.path and self.commit):
            return
        with located(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.path.with_name(f".{self.path.name}.lock")).acquire()
        with lock:
            write_history(self.path, entries := self.entries_with(rows))
        note = f"Entered {self.commit} in {self.path}, which has {len(entries)} commit(s)"
        print(printable(note), file=sys.stderr)


def _current_commit() -> str | None:
    """Uncommitted changes get a line of their own, or they would replace their commit's."""
    try:
        commit, changed = _git("rev-parse", "HEAD"), _git("diff", "--name-only", "-z", "HEAD", "--")
    except (OSError, subprocess.SubprocessError):
        return None
    # The history and a baseline are results, not code.
    dirty = any(name and not name.endswith(".jsonl") for name in changed.split("\0"))
    return f"{commit[:8]}-dirty" if dirty else commit


def _git(*arguments: str) -> str:
    output = subprocess.check_output(["git", *arguments], stderr=subprocess.DEVNULL)
    return output.decode(errors="replace").strip()
