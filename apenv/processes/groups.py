"""Processes that end together, and never outlive us."""

import os
import signal
import subprocess
from contextlib import suppress
from typing import Any

import psutil

from apenv.processes import pipes

Process = subprocess.Popen[bytes]
# The guard waits on a pipe that closes when we end, however we end, and then kills its process
# group: each member, even if it hangs in C, and all that they have started.
_GUARD = ["/bin/sh", "-c", "trap '' TERM; read _; kill -s KILL 0"]


class Group:
    """In a fork of our own process, its copy leaves the members alone."""

    def __init__(self) -> None:
        self.members: list[Any] = []
        self._owner, self._guard = os.getpid(), None
        if os.name == "posix":
            self._guard = _start(_GUARD, stdout=subprocess.DEVNULL, cwd="/", process_group=0)

    @property
    def number(self) -> int | None:
        """The process group, where the system has them."""
        return self._guard.pid if self._guard else None

    def start(self, command: list[str], **options: Any) -> Process:
        """Start a member. By default its input and output are pipes, which no fork shares."""
        self.members.append(process := _start(command, process_group=self.number, **options))
        return process

    def ask_to_stop(self) -> None:
        """Send SIGTERM to all."""
        with suppress(OSError):
            if self._guard:
                os.killpg(self._guard.pid, signal.SIGTERM)
            else:
                for member in self.members:
                    member.terminate()

    def kill(self) -> None:
        """End all, with their descendants."""
        guard, self._guard = self._guard, None
        if os.getpid() != self._owner:
            for process in filter(None, (guard, *self.members)):
                process.poll()  # Finds that it is not ours, and so spares us a ResourceWarning.
            return
        for member in self.members:
            for process in family(member.pid) if member.poll() is None else ():
                with suppress(psutil.Error, OSError):
                    process.kill()
            member.kill()
        if guard and guard.stdin:
            with suppress(OSError):
                os.killpg(guard.pid, signal.SIGKILL)
            pipes.close(guard.stdin)
            guard.wait()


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
