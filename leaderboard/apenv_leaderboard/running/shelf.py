"""A suite's instances, pickled once each and kept on disk if they are large."""

import pickle
import tempfile
import threading
import uuid
import weakref
from dataclasses import dataclass

from apenv import Instance
from apenv.harness.commands import MachineryError

_MOST_BYTES_IN_MEMORY = 2**24


class Shelf:
    """A file without a name, which vanishes however the benchmark ends. Threads may share it."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        self._lock = threading.Lock()
        self._opened: tuple[str, Instance] | None = None
        weakref.finalize(self, self._file.close)

    def put(self, instance: Instance) -> "Parcel":
        """Store an instance."""
        with self._lock:
            try:
                start = self._file.seek(0, 2)
                pickle.dump(instance, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
            except OSError as error:
                raise MachineryError(f"no room for instances in TMPDIR: {error}") from None
            return Parcel(self, uuid.uuid4().hex, start, self._file.tell() - start)

    def read(self, parcel: "Parcel") -> bytes:
        """The pickled instance."""
        with self._lock:
            self._file.seek(parcel.start)
            return self._file.read(parcel.size)

    def open(self, parcel: "Parcel") -> Instance:
        """The instance. Only the latest stays in memory, since its jobs come together."""
        if not self._opened or self._opened[0] != parcel.label:
            self._opened = None
            self._opened = parcel.label, pickle.loads(self.read(parcel))
        return self._opened[1]


@dataclass(frozen=True)
class Parcel:
    """One instance's place on a shelf. Workers know it by its `label`."""

    shelf: Shelf
    label: str
    start: int
    size: int

    def read(self) -> bytes:
        """The pickled instance."""
        return self.shelf.read(self)
