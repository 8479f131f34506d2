"""A flag that tells compiled loops to give up: they can neither read the clock nor see Ctrl-C."""

import select
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from apenv.solving.run import Run

_DONE = 0


@contextmanager
def alarm_armed(run: Run) -> Iterator[None]:
    """While inside, a thread sets `run.alarm` when time runs out or Ctrl-C is pressed."""
    with ExitStack() as stack:
        listener, sender = map(stack.enter_context, socket.socketpair())
        sender.setblocking(False)
        watcher = threading.Thread(target=_watch, args=(run, listener), daemon=True)
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(sender.send, bytes([_DONE]))
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            # A Python handler waits for the kernel to return; this is written at once.
            earlier = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
            stack.callback(signal.set_wakeup_fd, earlier)
        yield


def _watch(run: Run, listener: socket.socket) -> None:
    while not run.out_of_time():
        if select.select([listener], [], [], min(run.remaining + 0.001, 60.0))[0]:
            received = listener.recv(1)[0]
            if received == _DONE:
                return
            if received == signal.SIGINT:
                break
    run.alarm[0] = 1
