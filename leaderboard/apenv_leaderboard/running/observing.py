"""Noting what a solver uses as it runs: the files that it opens and the programs it starts."""

import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

import psutil

from apenv.processes.child import is_our_own
from apenv_leaderboard.running.command_lines import named_paths, own_program
from apenv_leaderboard.running.places import OUR_PACKAGES, is_a_librarys

# Modules that list a folder or start a program on behalf of their caller.
_GO_BETWEENS = {"asyncio", "glob", "os", "pathlib", "subprocess", *OUR_PACKAGES}


class Observations:
    """What has been used since this was made. Paths are absolute."""

    def __init__(self) -> None:
        self._since = time.time()
        # Files that were used in any way, each with the time of its last change when first seen.
        self.files: dict[str, float] = {}
        # A file that changes during a run is its output, unless it is among the inputs and the run
        # has not written it.
        self.inputs: set[str] = set()
        self.written: set[str] = set()
        # Files that it tried to read, and did not find.
        self.missing: set[str] = set()
        self.listed_folders: set[str] = set()
        # Programs whose commands do not tell where all their files are.
        self.opaque: set[str] = set()

    def is_new(self, path: str) -> bool:
        """Whether the file has been made or changed in that time.

        This goes by the time of its inode, since that of its contents can be set to anything. A
        time that still lies ahead comes from a file server whose clock is fast.
        """
        changed = os.stat(path).st_ctime  # noqa: PTH116 - quick
        return self._since <= changed <= time.time() or changed != self.files.get(path, changed)

    def note_files(self, paths: Iterable[str | Path]) -> None:
        """Files are in use, whether as input or as output."""
        for path in map(_absolute, paths):
            if path not in self.files:
                with suppress(OSError):
                    self.files[path] = os.stat(path).st_ctime  # noqa: PTH116 - quick

    def note_input(self, path: str) -> None:
        """A file is about to be read."""
        if path not in self.files:
            self.note_files([path])
            if path not in self.files:
                self.missing.add(path)
            elif not self.is_new(path):
                self.inputs.add(path)

    def note_command(self, command: Sequence[str], folder: str = ".") -> bool:
        """A program is about to be started. Return whether the command names all its code."""
        paths = named_paths(command, folder).values()
        if program := own_program(command, folder):
            self.note_input(str(program))
        self.note_files(paths)
        return bool(program) and not any(path.is_dir() for path in paths)

    def note_process(self, process: psutil.Process, run: int) -> None:
        """Sample what a descendant of the process `run` executes, has mapped or is reading."""
        with suppress(psutil.Error, OSError, ValueError):
            command = process.cmdline()
            # The solver's own forks have our command too, but they stay in its process group.
            if is_our_own(command) and os.getpgid(process.pid) != os.getpgid(run):
                return
            self.note_files([process.exe(), *_mapped(process.pid)])
            self.note_files(named_paths(command, process.cwd()).values())
            files = process.open_files()
            self.note_files(file.path for file in files if "r" in getattr(file, "mode", "r"))


class Observer:
    """Hears Python's audit events in this process and its forks. `own` is the solver's code."""

    def __init__(self, own: Path) -> None:
        self._own = own
        self._seen = Observations()
        self._in_memory = _in_memory()
        sys.addaudithook(self._hear)

    def take(self) -> Observations:
        """All since the last call."""
        in_memory = _in_memory()
        seen, self._seen = self._seen, Observations()
        # A module is read from its cache and a library by the system, so neither is heard.
        seen.note_files(in_memory - self._in_memory)
        seen.inputs |= in_memory - self._in_memory
        self._in_memory = in_memory
        return seen

    def users_modules(self) -> list[ModuleType]:
        """Those that are imported now, and are no library's."""
        return [module for module, file in _modules() if self._is_the_users(Path(file))]

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        try:
            if event == "open":
                self._opened(_absolute(arguments[0]), flags=arguments[2])
            elif event == "sqlite3.connect":
                self._opened(_absolute(arguments[0]), flags=os.O_RDWR)
            elif event == "os.rename":
                self._seen.written.add(_absolute(arguments[1]))
            elif event in ("os.listdir", "os.scandir") and self._is_the_users_call():
                self._seen.listed_folders.add(_absolute(arguments[0] or "."))
            elif event == "subprocess.Popen":
                self._started(arguments[1], folder=arguments[2] or ".")
            elif event in ("os.exec", "os.posix_spawn"):
                self._started([arguments[0], *arguments[1][1:]])
            elif event == "os.system":
                self._started(["sh", "-c", arguments[0]])
        except Exception:
            return  # It would be raised in the solver. A descriptor in place of a path ends here.

    def _opened(self, path: str, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_RDWR):
            self._seen.written.add(path)
        if not flags & os.O_WRONLY:
            self._seen.note_input(path)

    def _started(self, words: Sequence[Any], folder: Any = ".") -> None:
        command = [os.fsdecode(word) for word in words]
        if is_our_own(command):
            return
        # What a library starts comes with that library, which counts as a whole.
        if not self._seen.note_command(command, os.fsdecode(folder)) and self._is_the_users_call():
            self._seen.opaque.add(Path(command[0]).name)

    def _is_the_users_call(self) -> bool:
        """Whether the event comes from the solver's code, and not from a library or an import."""
        frame: FrameType | None = sys._getframe()
        while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _GO_BETWEENS:
            frame = frame.f_back
        file = Path(frame.f_code.co_filename if frame else self._own)
        return self._is_the_users(file)

    def _is_the_users(self, file: Path) -> bool:
        return file.is_relative_to(self._own) or not is_a_librarys(file)


def _absolute(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))  # noqa: PTH100 - quick


def _in_memory() -> set[str]:
    return _mapped(os.getpid()) | {file for _, file in _modules()}


def _modules() -> Iterator[tuple[ModuleType, str]]:
    for module in list(sys.modules.values()):
        with suppress(Exception):  # Not `getattr`, which would load a lazy module.
            if isinstance(file := object.__getattribute__(module, "__file__"), str):
                yield module, file


def _mapped(pid: int) -> set[str]:
    with suppress(OSError):
        lines = os.fsdecode(Path(f"/proc/{pid}/maps").read_bytes()).splitlines()
        return {line[line.index("/") :] for line in lines if "/" in line}
    return set()
