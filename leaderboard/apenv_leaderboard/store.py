"""A benchmark's folder: rows are appended as they finish, and none is ever thrown away."""

import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from apenv import InputError
from apenv.formats.text import checked_file
from apenv.harness.commands import located
from apenv.harness.files import (
    check_version,
    parse_json,
    parse_json_lines,
    read_text,
    replacing,
    validate,
)
from apenv_leaderboard.row import VERSION, Row

RESULTS = "results.jsonl"
# Rows that are not part of the latest benchmark. They come back if it asks for them again.
SUPERSEDED = "superseded.jsonl"
_MOST_BYTES = 3_000_000_000
_START_OF_A_ROW = f'{{"version":{VERSION},"solver":'.encode()


class NewerFormatError(InputError):
    """A row was written by a later release."""


def read_rows(place: str | Path) -> list[Row]:
    """The rows in a `place`, a folder or a results file, but for a last line cut short."""
    with located(path := results_file(place)):
        lines = read_text(path, limit=_MOST_BYTES).split("\n")
        torn = _is_torn(lines[-1])
        if not (rows := parse_json_lines(lines[:-1] if torn else lines, _row)):
            raise InputError("there are no results")
    if torn:
        warnings.warn(f"{path}: the last line is cut short, so its run is left out", stacklevel=2)
    return rows


def read_finished_rows(place: str | Path, *, may_be_empty: bool = False) -> list[Row]:
    """The same where every line must be whole."""
    with located(path := results_file(place)):
        rows = parse_json_lines(read_text(path, limit=_MOST_BYTES).split("\n"), _row)
        if not (rows or may_be_empty):
            raise InputError("there are no results")
    return rows


def results_file(place: str | Path) -> Path:
    """The file that a `place` stands for: itself, or the results in that folder."""
    return Path(place) / RESULTS if os.path.isdir(place) else Path(place)  # noqa: PTH112 - any text


def _is_torn(line: str) -> bool:
    try:
        parse_json(line)
    except InputError:
        return bool(line.strip())
    return False


def _row(document: Any) -> Row:
    if isinstance(document, dict):
        try:
            check_version(document.get("version", VERSION), VERSION)
        except InputError as error:
            raise NewerFormatError(str(error)) from None
    if not isinstance(document, dict) or not document.keys() & {"solver", "status"}:
        raise InputError("this is not a result of 'apenv bench'")
    return validate(Row, document)


def _stored(line: bytes, path: Path) -> Row | None:
    """The row on a line, or `None` if it is damaged."""
    try:
        return _row(parse_json(line.decode("utf-8-sig")))
    except NewerFormatError as error:
        raise InputError(f"{path}: {error}") from None
    except (InputError, UnicodeError):
        return None


def _line(row: Row) -> bytes:
    """Plain ASCII, so that no cut can split a character."""
    return json.dumps(row.model_dump(mode="json"), separators=(",", ":")).encode()


def _lines(path: Path) -> list[bytes]:
    with located(path):
        lines = checked_file(path, _MOST_BYTES).read_bytes().splitlines() if path.exists() else []
    return [line for line in lines if line]


def _refuse_foreign(path: Path) -> None:
    """Damaged rows are set aside, but a file that never held rows is not ours to move."""
    lines = _lines(path)
    # A kill may have cut the only row short.
    if len(lines) == 1 and _START_OF_A_ROW.startswith(lines[0][: len(_START_OF_A_ROW)]):
        return
    if lines and not any(_stored(line, path) for line in lines):
        raise InputError(f"{path}: found no result in this file; move it, or change --out")


class Store:
    """Use `open_store`, which holds the folder's lock."""

    def __init__(self, folder: Path) -> None:
        self._results, self._superseded = folder / RESULTS, folder / SUPERSEDED

    def resume(self, reuse: Callable[[Row], Row | None]) -> list[Row]:
        """Leave in the results what `reuse` makes of each row, once each, and return it."""
        kept: dict[str, Row] = {}
        # Each kept line, and what it becomes.
        current: dict[bytes, bytes] = {}
        latest, damaged = dict.fromkeys(_lines(self._results)), 0
        lines = latest | dict.fromkeys(_lines(self._superseded))
        for line in lines:
            if not (stored := _stored(line, self._results)):
                if line in latest:
                    damaged += 1
            elif stored.key not in kept and (row := reuse(stored)):
                kept[row.key], current[line] = row, line if row == stored else _line(row)
        if damaged:
            message = f"{self._results}: {damaged} damaged line(s) go to {SUPERSEDED}"
            warnings.warn(f"{message}, and their runs are repeated", stacklevel=1)
        # Every row is in at least one file at every moment, wherever a kill strikes.
        if len(current) < len(lines):
            self._rewrite(self._superseded, list(lines))
        self._rewrite(self._results, list(current.values()))
        if len(current) < len(lines):
            self._rewrite(self._superseded, [line for line in lines if line not in current])
        else:
            self._superseded.unlink(missing_ok=True)
        return list(kept.values())

    def replace(self, rows: list[Row]) -> None:
        """Make the results these rows, in this order. Any others are superseded."""
        old, new = _lines(self._results), dict.fromkeys(map(_line, rows))
        if others := [line for line in old if line not in new]:
            kept = dict.fromkeys([*_lines(self._superseded), *others])
            self._rewrite(self._superseded, list(kept))
        if old != list(new):
            self._rewrite(self._results, list(new))

    def append(self, row: Row) -> None:
        """Add a row, durably."""
        with located(self._results), self._results.open("ab") as file:
            file.write(_line(row) + b"\n")
            file.flush()
            os.fsync(file.fileno())

    @staticmethod
    def _rewrite(path: Path, lines: list[bytes]) -> None:
        with replacing(path) as draft, draft.open("wb") as file:
            file.writelines(line + b"\n" for line in lines)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The folder's store, unless another run has it. The system frees the lock if we are killed."""
    _refuse_foreign(folder / RESULTS)
    lock = FileLock(folder / ".lock")
    with located(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError("another benchmark is running in this folder") from None
    try:
        yield Store(folder)
    finally:
        lock.release()
