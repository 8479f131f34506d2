"""The files that a run really loads, reads or executes. Its row holds only while they are the same.

A row names each by a path that still holds when the solver's folder is moved or sent elsewhere, and
an installed package by one entry for all its files.
"""

import hashlib
import os
import shlex
import shutil
import site
import sys
import sysconfig
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import psutil

import apenv
from apenv.kernels.kernel_cache import cache_folder
from apenv.records.files import SHIPPED

OUR_PACKAGES = ("apenv", "apenv_solvers", "apenv_baselines", "apenv_leaderboard")
# Stands for apenv's records, whose plans a solver has no business reading.
RECORDS = "records:"
_INSTALLED = "installed:"
_SYSTEM = "/proc /sys /dev /etc /run /lib /lib64 /usr/lib /usr/lib64 /usr/share /System".split()
_STARTING_EVENTS = ("subprocess.Popen", "os.exec", "os.posix_spawn")


class Tracker:
    """Notes what this process and its forks open and start, from now on."""

    def __init__(self) -> None:
        self._paths: set[str] = set()
        self._before = set(_in_memory())
        self._since = time.time()
        sys.addaudithook(self._hear)

    def take(self) -> tuple[set[str], float]:
        """The paths since the last call, and the time of that."""
        now = set(_in_memory())
        taken = self._paths | (now - self._before), self._since
        self._paths, self._before, self._since = set(), now, time.time()
        return taken

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        # An exception here would be raised in the solver.
        try:
            if event == "open" and not isinstance(arguments[0], int):
                self._paths.add(os.path.abspath(os.fsdecode(arguments[0])))  # noqa: PTH100 - quick
            elif event in _STARTING_EVENTS:
                folder = arguments[2] if event == "subprocess.Popen" else None
                self._paths.update(_in_command([arguments[0], *arguments[1]], folder))
            elif event == "os.system":
                self._paths.update(_in_command(["sh", "-c", arguments[0]], None))
        except Exception:
            return


def files_of(process: psutil.Process) -> Iterator[str]:
    """What another process runs, has mapped, has open, or names on its command line."""
    with suppress(psutil.Error, OSError, ValueError):
        yield from _in_command([process.exe(), *process.cmdline()], process.cwd())
        yield from _mapped(process.pid)
        yield from (file.path for file in process.open_files())


def _in_command(command: list[Any], folder: Any) -> Iterator[str]:
    words = [os.fsdecode(word) for word in command if word]
    if "-c" in words[:-1]:
        with suppress(ValueError):
            words += shlex.split(words[words.index("-c") + 1])
    yield from filter(None, map(shutil.which, words[:1]))
    for word in words:
        for path in {word, word.partition("=")[2]} - {""}:
            yield str(Path(os.fsdecode(folder or "."), path).absolute())


def _in_memory() -> Iterator[str]:
    yield from _mapped(os.getpid())
    for module in list(sys.modules.values()):
        with suppress(Exception):  # Not `getattr`, which would load a lazy module.
            if isinstance(file := object.__getattribute__(module, "__file__"), str):
                yield file


def _mapped(pid: int) -> set[str]:
    with suppress(OSError):
        lines = os.fsdecode(Path(f"/proc/{pid}/maps").read_bytes()).splitlines()
        return {line[line.index("/") :] for line in lines if "/" in line}
    return set()


def digests(paths: Iterable[str], since: float, root: Path, own: Path) -> dict[str, str]:
    """The entries of a row for these paths. `own` is the solver's file or package, under `root`.

    A file that was written after `since` is the run's output, unless it is code.
    """
    entries = {}
    for path in filter(os.path.isfile, paths):
        if not (name := _name(Path(path), root, own)):
            continue
        with suppress(OSError):
            if name.startswith((_INSTALLED, RECORDS)) or Path(path).stat().st_mtime < since:
                entries[name] = digest(name, root)
            elif path.endswith((".py", ".so", ".pyd")) or os.access(path, os.X_OK):
                entries[name] = "changed during the run"
    return dict(sorted(entries.items()))


def digest(name: str, root: Path) -> str:
    """What a row's entry would be now."""
    if name == RECORDS:
        return ""
    if name.startswith(_INSTALLED):
        return _installed(_stamps(_packages())).get(name.removeprefix(_INSTALLED), "absent")
    return file_digest(Path(name) if name.startswith("./") else root / name)


def file_digest(path: Path) -> str:
    """A hash of its contents."""
    try:
        return _hashed(*_stamps([path.absolute()]))
    except (OSError, TypeError, ValueError):
        return "absent"


def is_ours_or_the_systems(path: Path) -> bool:
    """Whether the file comes with apenv, Python or the system, or is a cache."""
    return "__pycache__" in path.parts or str(path).startswith(_ignored())


def _name(path: Path, root: Path, own: Path) -> str | None:
    path = Path(os.path.normpath(path))
    if path.parent == SHIPPED:
        return RECORDS
    for folder in () if path.is_relative_to(own) else _packages():
        if path.is_relative_to(folder):
            top = path.relative_to(folder).parts[0]
            if top in _installed(_stamps(_packages())):
                return None if top in OUR_PACKAGES else _INSTALLED + top
            if top.endswith("-info"):
                return None
    if "__pycache__" in path.parts or (
        is_ours_or_the_systems(path) and not path.is_relative_to(own)
    ):
        return None
    if path.is_relative_to(root):
        return path.relative_to(root).as_posix()
    here = Path.cwd()
    return f"./{path.relative_to(here).as_posix()}" if path.is_relative_to(here) else str(path)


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


@cache
def _packages() -> tuple[Path, ...]:
    return tuple(map(Path, [*site.getsitepackages(), site.getusersitepackages()]))


@cache
def _ignored() -> tuple[str, ...]:
    specs = filter(None, map(find_spec, OUR_PACKAGES))
    folders = [folder for spec in specs for folder in spec.submodule_search_locations or ()]
    folders += [*_SYSTEM, sysconfig.get_path("stdlib"), str(cache_folder() or apenv.__path__[0])]
    pythons = sys.executable, os.path.realpath(sys.executable), sysconfig.get_config_var("LIBDIR")
    return (*(f"{folder}{os.sep}" for folder in folders), *filter(None, pythons))
