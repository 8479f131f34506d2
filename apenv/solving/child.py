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
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Literal, NamedTuple

import psutil

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
Emit = Callable[[Any], None]


class Message(NamedTuple):
    """What the function emitted or returned, its exception as text, or how the process ended."""

    kind: Literal["emitted", "returned", "raised", "died"]
    value: Any


class Child:
    """Calls one `function(emit, *arguments)` at a time in a process with one thread."""

    def __init__(self) -> None:
        environment = os.environ | {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
        environment["PYTHONPATH"] = os.pathsep.join(path or os.curdir for path in sys.path)
        posix = os.name == "posix"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            process_group=0 if posix else None,
        )
        processes = [self._process]
        if posix:
            # The guard waits on a pipe that closes when we end, however we end, and then kills
            # its process group: the child, even if it hangs in C, and all that the child started.
            guard = ["/bin/sh", "-c", "read _; kill -s KILL 0"]
            group = self._process.pid
            processes.append(subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=group))
        self.kill = weakref.finalize(self, _kill, processes, os.getpid())
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        pipes = (self._process, self._requests, self._messages)
        threading.Thread(target=_listen, args=pipes, daemon=True).start()
        threading.Thread(target=_speak, args=pipes[:2], daemon=True).start()

    @property
    def alive(self) -> bool:
        """Whether the process still runs."""
        return self._process.poll() is None

    def call(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a call of a module-level function, without waiting."""
        self._requests.put(pickle.dumps((function, arguments)))

    def receive(self, timeout: float) -> Message | None:
        """The next message, or `None` if none comes in time."""
        try:
            return self._messages.get(timeout=max(timeout, 0.0))
        except queue.Empty:
            return None

    def memory(self) -> int:
        """The resident bytes of the process and its descendants."""
        total = 0
        for process in _family(self._process.pid):
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total


def _family(pid: int) -> list[psutil.Process]:
    try:
        parent = psutil.Process(pid)
        return [parent, *parent.children(recursive=True)]
    except psutil.Error:
        return []


def _kill(processes: list[subprocess.Popen[bytes]], owner: int) -> None:
    if os.getpid() != owner:
        return  # A fork has copied the object; the child is not its own.
    child, *guards = processes
    for process in _family(child.pid) if child.poll() is None else ():
        with suppress(psutil.Error):
            process.kill()
    for guard in guards:
        guard.communicate()


def _speak(process: subprocess.Popen[bytes], requests: queue.SimpleQueue[bytes | None]) -> None:
    assert process.stdin
    with suppress(OSError), process.stdin as pipe:
        while request := requests.get():
            pipe.write(request)
            pipe.flush()


def _listen(
    process: subprocess.Popen[bytes],
    requests: queue.SimpleQueue[bytes | None],
    messages: queue.SimpleQueue[Message],
) -> None:
    assert process.stdout
    with suppress(Exception), process.stdout as pipe:
        while True:
            messages.put(pickle.load(pipe))
    requests.put(None)
    code = process.wait()
    ending = signal.strsignal(-code) if code < 0 else f"exit code {code}"
    messages.put(Message("died", f"the process died ({ending})"))


def serve() -> None:
    """The child's main loop."""
    # Keep the pipes to ourselves, so that a solver's own input and output cannot disturb them.
    requests: IO[bytes] = os.fdopen(os.dup(0), "rb")
    replies: IO[bytes] = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(message: Message) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(requests)
            try:
                value = function(lambda value: send(Message("emitted", value)), *arguments)
                send(Message("returned", value))
            except BaseException as error:
                send(Message("raised", describe(error)))
            sys.stdout.flush()


def describe(error: BaseException) -> str:
    """An exception in one line, with the place where it was raised."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    file = frame.filename.replace("\\", "/").rpartition("/")[2]
    return f"{type(error).__name__}: {error} ({file}, line {frame.lineno})"
