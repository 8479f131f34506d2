"""A copy of this process in place of a fresh Python: it starts a hundred times as fast."""

import os
import signal
import sys
import threading
from contextlib import suppress

from apenv.processes import pipes
from apenv.processes.serving import serve


class Permit:
    """Only a benchmark's own processes set `given`: a host program may have loaded anything."""

    given = False


def may_fork() -> bool:
    """Whether a fork is safe now. On macOS the system's own libraries rule it out."""
    return Permit.given and sys.platform == "linux" and threading.active_count() == 1


class Fork:
    """A fork that answers a `Child`, with the few methods of `Popen` that this needs."""

    def __init__(self, group: int | None) -> None:
        self.returncode: int | None = None
        self._waiting = threading.Lock()
        (requests, ours_out), (ours_in, replies) = os.pipe(), os.pipe()
        self.stdin = pipes.keep_private(os.fdopen(ours_out, "wb", buffering=0))
        self.stdout = pipes.keep_private(os.fdopen(ours_in, "rb", buffering=0))
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
        try:
            self.pid = os.fork()
            if not self.pid:
                _serve_and_exit(requests, replies, group)
        finally:
            os.close(requests)
            os.close(replies)

    def poll(self) -> int | None:
        """The exit code, once `wait` has it."""
        return self.returncode

    def wait(self) -> int:
        """The exit code, which is negative for a signal."""
        with self._waiting:
            if self.returncode is None:
                self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self.returncode

    def kill(self) -> None:
        """End it."""
        if self.returncode is None:
            with suppress(OSError):
                os.kill(self.pid, signal.SIGKILL)


def _serve_and_exit(requests: int, replies: int, group: int | None) -> None:
    try:
        os.setpgid(0, group or 0)
        for pipe, standard in ((requests, 0), (replies, 1)):
            os.dup2(pipe, standard)
            os.close(pipe)
        serve()
    finally:
        os._exit(0)
