"""A fresh Python process that runs functions for us, can be killed, and never outlives us.

Unlike `multiprocessing`, it needs no `__main__` guard in the user's script and may be started from
a daemon, such as a Dask worker. It inherits nothing, so every platform behaves as under `spawn`.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from apenv.errors import MachineryError, describe
from apenv.processes import import_path, pipes, serving
from apenv.processes.forks import Fork, may_fork
from apenv.processes.groups import GUARD, STOP_SIGNALS, Group, Process, family, memory_of
from apenv.processes.serving import READY, Message

_THREADED = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_MAIN = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    f"from {serving.__name__} import serve; serve()"
)
_Process = Process | Fork
_Requests = queue.SimpleQueue[bytes | None]
_Messages = queue.SimpleQueue[Message | MachineryError]


class Child:
    """Calls one `function(emit, *arguments)` at a time in a process with so many `threads`.

    If the process cannot be started, this or `receive` raises `MachineryError`. In a fork of our
    own process, the copy of a `Child` is dead and leaves the original alone.

    With `may_be_fork`, a benchmark may make it as a fork, which is far quicker, and may end it
    between runs. Its owner then makes another.
    """

    def __init__(self, *, threads: int = 1, may_be_fork: bool = False) -> None:
        self._owner = os.getpid()
        self._requests: _Requests = queue.SimpleQueue()
        self._messages: _Messages = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self.forked = may_be_fork and may_fork()
        groups: list[Group] = []
        self.kill = weakref.finalize(self, _kill, groups)
        try:
            groups.append(group := Group())
            self._process = _start_fork(group) if self.forked else _start_python(group, threads)
            ends = (self._process, self._requests, self._messages)
            for target, arguments in ((_listen, ends), (_speak, ends[:2])):
                self._threads.append(threading.Thread(target=target, args=arguments, daemon=True))
                self._threads[-1].start()
        except (OSError, RuntimeError) as error:
            self.kill()
            raise MachineryError(f"cannot start a Python process: {error}") from None
        if may_be_fork:
            replaceable.add(self)

    @property
    def pid(self) -> int:
        """The number of the process."""
        return self._process.pid

    @property
    def alive(self) -> bool:
        """Whether the process still runs, and is ours."""
        return os.getpid() == self._owner and self._process.poll() is None

    @property
    def stopped_by_signal(self) -> bool:
        """Whether the process ended as it would if the system or a person had ended it."""
        return -(self._process.returncode or 0) in STOP_SIGNALS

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

    def end(self) -> None:
        """Kill the process, and wait until nothing is left of it here."""
        self.kill()
        replaceable.discard(self)
        for thread in self._threads:
            # What has escaped the group may hold a pipe open.
            thread.join(1.0)

    def memory(self, above: float = 0) -> int:
        """The bytes of the process and its descendants, which are exact if `above` that number."""
        return memory_of(family(self._process.pid), above)


# Those that a benchmark may end between runs.
replaceable: weakref.WeakSet[Child] = weakref.WeakSet()


def is_our_own(command: list[str]) -> bool:
    """Whether this is the command of a `Child`, or of the guard of a group."""
    return command[3:4] == [_MAIN] or command[: len(GUARD)] == GUARD


def _kill(groups: list[Group]) -> None:
    for group in groups:
        group.kill()


def _start_fork(group: Group) -> _Process:
    group.members.append(fork := Fork(group.number))
    return fork


def _start_python(group: Group, threads: int) -> _Process:
    if not sys.executable:
        raise OSError("sys.executable names no interpreter")
    path = import_path.usable_entries()
    environment = os.environ | {f"{library}_NUM_THREADS": str(threads) for library in _THREADED}
    # Or the order of a set of strings, and with it a solver's course, would differ between workers.
    environment.setdefault("PYTHONHASHSEED", "0")
    environment["PYTHONPATH"] = os.pathsep.join(entry for entry in path if os.pathsep not in entry)
    try:
        folder = Path.cwd()
    except OSError:  # It has been deleted, and some libraries cannot be imported from there.
        folder = Path(os.sep)
    command = [sys.executable, "-P", "-c", _MAIN, *path]
    return group.start(command, env=environment, cwd=folder)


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
