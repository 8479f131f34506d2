"""`sys.path` may hold anything: imports pass over what is not a string, but little else does."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def usable_entries() -> list[str]:
    """The entries that imports can use, made absolute, and apenv's own in case it has left them."""
    path = []
    for entry in (*sys.path, str(Path(__file__).parents[2])):
        if isinstance(entry, str) and "\0" not in entry:
            with suppress(OSError):
                path.append(str(Path(entry).absolute()))
    return list(dict.fromkeys(path))


@contextmanager
def only_paths() -> Iterator[None]:
    """Take out for a while the entries, such as `None`, that break the search for entry points."""
    others = [(i, e) for i, e in enumerate(sys.path) if not isinstance(e, str | os.PathLike)]
    for index, _ in reversed(others):
        del sys.path[index]
    try:
        yield
    finally:
        for index, entry in others:
            sys.path.insert(index, entry)
