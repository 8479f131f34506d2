"""A row's `code`: a name and a hash for each thing that its run was seen to depend on.

A file is named by a path that still holds when the solver's folder is moved or sent elsewhere.
Other names begin with their kind.
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from apenv.records.files import SHIPPED
from apenv_leaderboard.running.observing import Observations
from apenv_leaderboard.running.places import (
    OUR_PACKAGES,
    is_ours_or_pythons,
    is_the_systems,
    package_folders,
)

# Stands for apenv's records, whose plans a solver has no business reading.
RECORDS = "records:"
# All files of an installed package.
INSTALLED = "installed:"
# The names in a folder, as in `listing:checkpoints/*.pt`.
LISTING = "listing:"
# A program of which we cannot tell whether it has changed.
OPAQUE = "opaque:"
_ABSENT = "absent"
_STANDARD_ERROR = 2


class Home(NamedTuple):
    """Where a solver is."""

    # The folder from which its rows name files.
    root: Path
    # Its file or package, or the files in its command. These count wherever they are.
    own: tuple[Path, ...]


def dependencies(seen: Observations, home: Home, named: Collection[str] = ()) -> dict[str, str]:
    """The entries of a row for what was seen. The `named` files count wherever they are."""
    named = {str(Path(file).absolute()) for file in named}
    entries = dict.fromkeys((OPAQUE + program for program in seen.opaque), "")
    inputs = []
    for path in filter(os.path.isfile, seen.files):
        with suppress(OSError):
            name = _name(Path(path), home) or (path if path in named else None)
            if not name or _is_our_log(path):
                continue
            if name.startswith((INSTALLED, RECORDS)) or not seen.is_new(path):
                entries[name] = digest(name, home.root)
                inputs.append(Path(path))
            elif path in seen.inputs and path not in seen.written:
                entries[name] = "changed during the run"
    for path in seen.missing - seen.written:
        name = _name(Path(path), home)
        if name and not name.startswith((INSTALLED, RECORDS)) and not os.path.lexists(path):
            entries[name] = _ABSENT
    for folder in seen.listed_folders:
        with suppress(OSError):
            for name in _listings(Path(folder), inputs, seen, home):
                entries[name] = digest(name, home.root)
    return dict(sorted(entries.items()))


def digest(name: str, root: Path) -> str:
    """What a row's entry would be now."""
    if name.startswith((RECORDS, OPAQUE)):
        return ""
    if name.startswith(INSTALLED):
        return _installed(_stamps(package_folders())).get(name.removeprefix(INSTALLED), _ABSENT)
    if name.startswith(LISTING):
        folder, _, suffix = name.removeprefix(LISTING).rpartition("/*")
        try:
            names = [path.name for path in _listed(_path(folder, root), suffix)]
        except (OSError, ValueError):
            return _ABSENT
        return hashlib.sha256(ascii(names).encode()).hexdigest()[:16]
    return file_digest(_path(name, root))


def file_digest(path: Path) -> str:
    """A hash of its contents."""
    try:
        return _hashed(*_stamps([path.absolute()]))
    except (OSError, TypeError, ValueError):
        return _ABSENT


def _is_our_log(path: str) -> bool:
    """Every process of a run inherits the benchmark's log, which is none of its code."""
    return os.path.samestat(Path(path).stat(), os.fstat(_STANDARD_ERROR))


def _listings(folder: Path, inputs: list[Path], seen: Observations, home: Home) -> Iterator[str]:
    """A solver that lists a folder would notice a new file of the kind that it has read there."""
    name = _name(folder, home)
    if not name or name.startswith(INSTALLED):
        return
    suffixes = {path.suffix for path in inputs if path.parent == folder} - {".py"}
    # Results and logs appear in these two, so they cannot count as a whole.
    if not suffixes and folder not in (home.root, Path.cwd()):
        suffixes = {""}
    for suffix in suffixes:
        if not any(seen.is_new(str(path)) for path in _listed(folder, suffix)):
            yield f"{LISTING}{name}/*{suffix}"


def _listed(folder: Path, suffix: str) -> list[Path]:
    paths = (path for path in folder.iterdir() if not path.name.startswith((".", "__pycache__")))
    return sorted(path for path in paths if path.name.endswith(suffix))


def _name(path: Path, home: Home) -> str | None:
    """`None` for a file that does not count."""
    path = Path(os.path.normpath(path))
    if path.parent == SHIPPED:
        return RECORDS
    if "__pycache__" in path.parts:
        return None
    if any(map(path.is_relative_to, home.own)):
        return Path(os.path.relpath(path, home.root)).as_posix()
    for folder in package_folders():
        if folder in path.parents:
            top = path.relative_to(folder).parts[0]
            if top in OUR_PACKAGES or top.endswith("-info"):
                return None
            if top in _installed(_stamps(package_folders())):
                return INSTALLED + top
    if is_ours_or_pythons(path):
        return None
    for folder, prefix in ((home.root, ""), (Path.cwd(), "./")):
        # A project may lie in /usr/share, but a folder such as / is no project.
        if path.is_relative_to(folder) and is_the_systems(path) == is_the_systems(folder):
            return prefix + path.relative_to(folder).as_posix()
    return None if is_the_systems(path) else str(path)


def _path(name: str, root: Path) -> Path:
    return Path(name if name.startswith("./") else os.path.normpath(root / name))


def _stamps(paths: Iterable[Path]) -> tuple[tuple[Path, int, int, int], ...]:
    statuses = ((path, path.stat()) for path in paths if path.exists())
    return tuple((path, s.st_ctime_ns, s.st_size, s.st_ino) for path, s in statuses)


@lru_cache(maxsize=10_000)
def _hashed(stamp: tuple[Path, int, int, int]) -> str:
    with stamp[0].open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@lru_cache(maxsize=1)
def _installed(folders: tuple[tuple[Path, int, int, int], ...]) -> dict[str, str]:
    """A hash of each top-level package, from the hashes that its installer has listed."""
    hashes: defaultdict[str, Any] = defaultdict(hashlib.sha256)
    for record in sorted(file for folder, *_ in folders for file in folder.glob("*-info/RECORD")):
        for line in record.read_text(errors="replace").splitlines():
            if ",sha" in line:
                hashes[line.partition(",")[0].partition("/")[0]].update(line.encode())
    return {top: own.hexdigest()[:16] for top, own in hashes.items() if not top.endswith("-info")}
