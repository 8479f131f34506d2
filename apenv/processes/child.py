"""A fresh Python process that runs functions for us, can be killed, and never outlives us.

Unlike `multiprocessing`, it needs no `__main__` guard in the user's script and may be started from
a daemon, such as a Dask worker. It inherits nothing, so every platform behaves as under `spawn`.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from apenv.errors import MachineryError, describe
from apenv.processes import import_path, pipes, serving
from apenv.processes.serving import READY, Message

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_MAIN = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    f"from {serving.__name__} import serve; serve()"
)
# The guard waits on a pipe that closes when we end, however we end, and then kills its process
# group: the child, even if it hangs in C, and all that the child started.
_GUARD = ["/bin/sh", "-c", "read _; kill -s KILL 0"]
_Process = subprocess.Popen[bytes]
_Requests = queue.SimpleQueue[bytes | None]
_Messages = queue.SimpleQueue[Message | MachineryError]


class Child:
    """Calls one `function(emit, *arguments)` at a time in a process with one thread.

    If the process cannot be started, this or `receive` raises `MachineryError`. In a fork of our
    own process, the copy of a `Child` is dead and leaves the original alone.
    """

    def __init__(self) -> None:
        self._owner = os.getpid()
        self._requests: _Requests = queue.SimpleQueue()
        self._messages: _Messages = queue.SimpleQueue()
        guards: list[_Process] = []
        children: list[_Process] = []
        self.kill = weakref.finalize(self, _kill, guards, children, self._owner)
        try:
            if os.name == "posix":
                guards.append(_start(_GUARD, subprocess.DEVNULL, cwd="/", process_group=0))
            self._process = _start_python(guards[0].pid if guards else None)
            children.append(self._process)
            ends = (self._process, self._requests, self._messages)
            threading.Thread(target=_listen, args=ends, daemon=True).start()
            threading.Thread(target=_speak, args=ends[:2], daemon=True).start()
        except (OSError, RuntimeError) as error:
            self.kill()
            raise MachineryError(f"cannot start a Python process: {error}") from None

    @property
    def alive(self) -> bool:
        """Whether the process still runs, and is ours."""
        return os.getpid() == self._owner and self._process.poll() is None

    @property
    def stopped_by_signal(self) -> bool:
        """Whether the process ended as it would if the system or a person had ended it."""
        signals = [getattr(signal, f"SIG{name}", None) for name in ("KILL", "TERM", "HUP")]
        return -(self._process.returncode or 0) in signals

    def call(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a call of a module-level function, without waiting."""
        self._requests.put(pickle.dumps((function, arguments)))

    def receive(self, timeout: float) -> Message | None:
        """The next message, or `None` if none comes in time."""
        if os.getpid() != self._owner:
            return Message("died", "the process belongs to the one that this was forked from")
        try:
            message = self._messages.get(timeout=min(max(timeout, 0.0), threading.TIMEOUT_MAX))
        except queue.Empty:
            return None
        if isinstance(message, MachineryError):
            raise message
        return message

    def memory(self) -> int:
        """The resident bytes of the process and its descendants."""
        total = 0
        for process in _family(self._process.pid):
            with suppress(psutil.Error, OSError):
                total += process.memory_info().rss
        return total


def _start(command: list[str], stdout: int, **options: Any) -> _Process:
    with pipes.no_fork:
        process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=stdout, **options)
        for pipe in filter(None, (process.stdin, process.stdout)):
            pipes.keep_private(pipe)
    return process


def _start_python(group: int | None) -> _Process:
    if not sys.executable:
        raise OSError("sys.executable names no interpreter")
    path = import_path.usable_entries()
    environment = os.environ | {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
    environment["PYTHONPATH"] = os.pathsep.join(entry for entry in path if os.pathsep not in entry)
    try:
        folder = Path.cwd()
    except OSError:  # It has been deleted, and some libraries cannot be imported from there.
        folder = Path(os.sep)
    command = [sys.executable, "-P", "-c", _MAIN, *path]
    return _start(command, subprocess.PIPE, env=environment, cwd=folder, process_group=group)


def _family(pid: int) -> list[psutil.Process]:
    try:
        parent = psutil.Process(pid)
        return [parent, *parent.children(recursive=True)]
    except (psutil.Error, OSError):
        return []


def _kill(guards: list[_Process], children: list[_Process], owner: int) -> None:
    if os.getpid() != owner:
        for process in (*guards, *children):
            process.poll()  # Finds that it is not ours, and so spares us a ResourceWarning.
        return
    for child in children:
        for member in _family(child.pid) if child.poll() is None else ():
            with suppress(psutil.Error, OSError):
                member.kill()
        child.kill()
    for guard in guards:
        if guard.poll() is None:
            with suppress(OSError):
                os.killpg(guard.pid, signal.SIGKILL)
        assert guard.stdin
        pipes.close(guard.stdin)
        guard.wait()


def _speak(process: _Process, requests: _Requests) -> None:
    assert process.stdin
    if hasattr(signal, "SIGPIPE"):
        # The host may have chosen to die of it.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
    with suppress(OSError):
        while request := requests.get():
            pipes.send(process.stdin, request)
            del request
    pipes.close(process.stdin)


def _listen(process: _Process, requests: _Requests, messages: _Messages) -> None:
    assert process.stdout
    greeting = bytearray()
    with suppress(EOFError, OSError):
        while not greeting.endswith(READY):
            greeting += pipes.read_exactly(process.stdout, 1)
        while True:
            messages.put(_opened(pipes.receive(process.stdout)))
    pipes.close(process.stdout)
    requests.put(None)
    code = process.wait()
    ending = signal.strsignal(-code) if code < 0 else f"exit code {code}"
    if greeting.endswith(READY):
        messages.put(Message("died", f"the process died ({ending})"))
    else:
        messages.put(MachineryError(f"a new Python process ended as it started ({ending})"))


def _opened(reply: bytearray) -> Message:
    try:
        return Message(*pickle.loads(reply))
    except Exception as error:
        return Message("raised", f"its reply cannot be read: {describe(error)}")
