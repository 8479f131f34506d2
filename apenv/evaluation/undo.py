"""A walk's past moves, as copies of the workspace's journal, within a limit on their memory."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from apenv.evaluation.state import Workspace

MOST_BYTES = 128 * 2**20
# What Python itself needs for an entry.
_OVERHEAD = 400


class _Entry(NamedTuple):
    journal: tuple[Any, ...]
    records: tuple[bytes, ...]

    @property
    def size(self) -> int:
        return _OVERHEAD + sum(map(len, self.records))


class UndoStack:
    """A stack that drops its oldest entries when it is too large, but never its newest."""

    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque()
        self._bytes = 0

    def push(self, work: Workspace) -> None:
        """Copy what the last epoch saved."""
        journal = _, sites, meters, shares, *_ = work.journal.item()
        records = (
            work.saved_sites[:sites].tobytes(),
            work.saved_meters[:meters].tobytes(),
            work.saved_shares[:shares].tobytes(),
        )
        self._entries.append(entry := _Entry(journal, records))
        self._bytes += entry.size
        while self._bytes > MOST_BYTES and len(self._entries) > 1:
            self._bytes -= self._entries.popleft().size

    def pop(self, work: Workspace) -> None:
        """Put the newest copy back into the workspace's journal."""
        entry = self._entries.pop()
        self._bytes -= entry.size
        work.journal[0] = entry.journal
        saved = (work.saved_sites, work.saved_meters, work.saved_shares)
        for array, copy in zip(saved, entry.records, strict=True):
            np.ndarray(len(copy), np.uint8, array).data[:] = copy

    def __len__(self) -> int:
        return len(self._entries)
