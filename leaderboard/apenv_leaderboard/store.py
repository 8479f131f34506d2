"""A benchmark's folder: rows are appended as they finish, and none is ever thrown away."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout
from pydantic import BaseModel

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
    write_text,
)
from apenv_leaderboard.row import VERSION, Row

RESULTS = "results.jsonl"
# Rows that are not part of the latest benchmark. They come back if it asks for them again.
SUPERSEDED = "superseded.jsonl"
_STATE = ".state.json"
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


class StoredRow(NamedTuple):
    """A row with its line. It is `current` if it is among the results, and not superseded."""

    row: Row
    line: bytes
    current: bool


class _State(BaseModel):
    """What the rows themselves do not tell. Without it, a benchmark counts as finished."""

    # How many the latest benchmark set out to make.
    runs: int = 0
    # The hashes of the superseded lines that are never to come back.
    retired: set[str] = set()


def _hash(line: bytes) -> str:
    return hashlib.sha256(line).hexdigest()[:16]


class Store:
    """Use `open_store`, which holds the folder's lock."""

    def __init__(self, folder: Path) -> None:
        self._results, self._superseded = folder / RESULTS, folder / SUPERSEDED
        self._state_file, self._state = folder / _STATE, _State()
        with suppress(OSError, ValueError):
            self._state = _State.model_validate_json(self._state_file.read_bytes())

    def read(self, wanted: Callable[[Row], bool]) -> tuple[list[StoredRow], bool]:
        """The `wanted` rows, the latest first, and whether the latest benchmark was interrupted."""
        current, stored, damaged = dict.fromkeys(_lines(self._results)), [], 0
        for line in current | dict.fromkeys(_lines(self._superseded)):
            if not (row := _stored(line, self._results)):
                if line in current:
                    damaged += 1
            elif wanted(row) and _hash(line) not in self._state.retired:
                stored.append(StoredRow(row, line, line in current))
        if damaged:
            message = f"{self._results}: {damaged} damaged line(s) go to {SUPERSEDED}"
            warnings.warn(f"{message}, and their runs are repeated", stacklevel=1)
        return stored, len(current) - damaged < self._state.runs

    def begin(self, kept: list[tuple[StoredRow, Row]], retired: list[StoredRow], runs: int) -> None:
        """Start a benchmark of so many runs. Only what the `kept` rows become stays current."""
        self._save_state(runs, self._state.retired | {_hash(stored.line) for stored in retired})
        lines = dict.fromkeys([*_lines(self._results), *_lines(self._superseded)])
        current = {old.line: old.line if new == old.row else _line(new) for old, new in kept}
        others = [line for line in lines if line not in current]
        # Every row is in at least one file at every moment, wherever a kill strikes.
        if others:
            self._rewrite(self._superseded, list(lines))
        self._rewrite(self._results, list(current.values()))
        if others:
            self._rewrite(self._superseded, others)
        else:
            self._superseded.unlink(missing_ok=True)

    def replace(self, rows: list[Row]) -> None:
        """Make the results these rows, in this order. Any others are superseded."""
        old, new = _lines(self._results), dict.fromkeys(map(_line, rows))
        if others := [line for line in old if line not in new]:
            kept = dict.fromkeys([*_lines(self._superseded), *others])
            self._rewrite(self._superseded, list(kept))
        if old != list(new):
            self._rewrite(self._results, list(new))
        if self._state.runs > len(new):
            self._save_state(len(new), self._state.retired)

    def append(self, row: Row) -> None:
        """Add a row, durably."""
        with located(self._results), self._results.open("ab") as file:
            file.write(_line(row) + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def _save_state(self, runs: int, retired: set[str]) -> None:
        self._state = _State(runs=runs, retired=retired)
        write_text(self._state_file, json.dumps({"runs": runs, "retired": sorted(retired)}))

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
