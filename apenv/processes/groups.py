"""Processes that end together, and never outlive us."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from apenv.processes import pipes

Process = subprocess.Popen[bytes]
# The guard waits on a pipe that closes when we end, however we end, and then kills its process
# group: each member, even if it hangs in C, and all that they have started. The guard of a
# `ProgramGroup` is given its mark and its folder, and first clears up as `kill` would have.
_GUARD_SCRIPT = """trap '' TERM; read _
if [ "$1" ]; then
    for file in $(grep -lsF "$1" /proc/[0-9]*/environ); do
        file=${file#/proc/}; kill -s KILL "${file%/environ}" 2>/dev/null
    done
    rm -rf -- "$2"
fi
kill -s KILL 0"""
GUARD = ["/bin/sh", "-c", _GUARD_SCRIPT, "apenv-guard"]
# Those with which the system or a person ends a process, as opposed to those of a crash.
STOP_SIGNALS = [one for one in signal.Signals if one.name in ("SIGKILL", "SIGTERM", "SIGHUP")]


class Group:
    """In a fork of our own process, its copy leaves the members alone."""

    def __init__(self, *for_the_guard: str) -> None:
        self.members: list[Any] = []
        self._owner, self._guard = os.getpid(), None
        if os.name == "posix":
            command = [*GUARD, *for_the_guard]
            self._guard = _start(command, stdout=subprocess.DEVNULL, cwd="/", process_group=0)

    @property
    def number(self) -> int | None:
        """The process group, where the system has them."""
        return self._guard.pid if self._guard else None

    def start(self, command: list[str], **options: Any) -> Process:
        """Start a member. By default its input and output are pipes, which no fork shares."""
        self.members.append(process := _start(command, process_group=self.number, **options))
        return process

    def kill(self) -> None:
        """End all, with their descendants."""
        guard, self._guard = self._guard, None
        if os.getpid() != self._owner:
            for process in filter(None, (guard, *self.members)):
                process.poll()  # Finds that it is not ours, and so spares us a ResourceWarning.
            return
        for descendant in self._descendants():
            # The guards of inner groups end by themselves, once they have cleared up.
            if not is_guard(descendant):
                with suppress(psutil.Error, OSError):
                    descendant.kill()
        for member in self.members:
            member.kill()
        self._clear_up()
        if guard and guard.stdin:
            with suppress(OSError):
                os.killpg(guard.pid, signal.SIGKILL)
            pipes.close(guard.stdin)
            guard.wait()

    def _descendants(self) -> list[psutil.Process]:
        living = (member for member in self.members if member.poll() is None)
        return [process for member in living for process in family(member.pid)]

    def _clear_up(self) -> None:
        """A plain group leaves nothing behind."""


class ProgramGroup(Group):
    """A group for somebody else's program, with a temporary `folder` that ends with it.

    Such a program may leave the process group, as `timeout` and `setsid` do, and may orphan its
    children. So it gets a variable of a unique name, by which all that inherit it are found.
    """

    def __init__(self) -> None:
        self._mark = f"APENV_PROGRAM_{uuid.uuid4().hex}"
        self._strays: set[psutil.Process] = set()
        self.folder = Path(tempfile.mkdtemp(prefix="apenv-")).absolute()
        try:
            super().__init__(self._mark, str(self.folder))
        except OSError:
            self.folder.rmdir()
            raise

    def start(self, command: list[str], **options: Any) -> Process:
        """Start a member, with the mark."""
        return super().start(command, env=os.environ | {self._mark: "1"}, **options)

    def ask_to_stop(self) -> None:
        """Send SIGTERM to all."""
        # Listed first, since the signal may end the parent through which one is found.
        self._strays.update(self._descendants())
        if self.number:
            with suppress(OSError):
                os.killpg(self.number, signal.SIGTERM)
        self._strays.update(self._marked())
        # Parents first, or one that waits for its child would end without having been asked.
        for process in sorted(self._strays, key=_birth):
            with suppress(psutil.Error, OSError):
                if not self.number or os.getpgid(process.pid) != self.number:
                    process.terminate()

    def _clear_up(self) -> None:
        pending, killed = self._strays | self._marked(), set()
        while pending:
            for process in pending:
                with suppress(psutil.Error, OSError):
                    process.kill()
            killed |= pending
            # They may have started others meanwhile.
            pending = self._marked() - killed
        shutil.rmtree(self.folder, ignore_errors=True)

    def _marked(self) -> set[psutil.Process]:
        marked, our_birth = set(), psutil.Process().create_time()
        for pid in psutil.pids():
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if process.create_time() >= our_birth and self._mark in process.environ():
                    marked.add(process)
        return marked


def _birth(process: psutil.Process) -> tuple[float, int]:
    try:
        return process.create_time(), process.pid
    except (psutil.Error, OSError):
        return 0.0, process.pid


def is_guard(process: psutil.Process) -> bool:
    """Whether it is the guard of some group."""
    try:
        return process.cmdline()[: len(GUARD)] == GUARD
    except (psutil.Error, OSError):
        return False


def family(pid: int) -> list[psutil.Process]:
    """A process and its descendants."""
    try:
        parent = psutil.Process(pid)
        return [parent, *parent.children(recursive=True)]
    except (psutil.Error, OSError):
        return []


def memory_of(processes: list[psutil.Process], above: float) -> int:
    """Their bytes. If those may be `above` some number, pages that they share count once.

    That takes milliseconds for each gigabyte.
    """
    resident, proportional = [0], 0
    for process in processes:
        with suppress(psutil.Error, OSError):
            resident.append(process.memory_info().rss)
    # The guards of process groups are shells of a megabyte or two.
    if sum(resident) <= max(above, max(resident) + 2**23):
        return max(resident)
    for process in processes:
        with suppress(psutil.Error, OSError):
            memory = process.memory_full_info()
            proportional += getattr(memory, "pss", memory.uss)
    return max(*resident, proportional)


def _start(command: list[str], **options: Any) -> Process:
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE} | options
    with pipes.no_fork:
        process = subprocess.Popen(command, 0, **options)
        for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
            pipes.keep_private(pipe)
    return process
