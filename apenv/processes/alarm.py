"""A flag that tells compiled loops to give up: they can neither read the clock nor see Ctrl-C."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

_DONE = b"\0"
# The wakeup descriptors that ours have displaced, the host program's first.
_displaced: list[int] = []


@contextmanager
def alarm_armed(ring: Callable[[], None], remaining: Callable[[], float]) -> Iterator[None]:
    """While inside, a thread calls `ring` when no seconds remain or Ctrl-C is pressed."""
    with ExitStack() as stack:
        # Without a thread or a descriptor to spare, a solver still stops between its kernels.
        with suppress(OSError, RuntimeError, ValueError):
            _ring_on_time(stack, ring, remaining)
            in_main_thread = threading.current_thread() is threading.main_thread()
            if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                _ring_on_interrupt(stack, ring)
        yield


def _ring_on_time(
    stack: ExitStack, ring: Callable[[], None], remaining: Callable[[], float]
) -> None:
    done = threading.Event()

    def watch() -> None:
        while (seconds := remaining()) > 0:
            if done.wait(min(seconds + 0.001, 60.0)):
                return
        ring()

    _in_thread(stack, watch, stop=done.set)


def _ring_on_interrupt(stack: ExitStack, ring: Callable[[], None]) -> None:
    """A Python handler waits for the kernel to return; a wakeup descriptor is written at once."""
    listener, sender = map(stack.enter_context, socket.socketpair())
    listener.setblocking(True)
    sender.setblocking(False)

    def watch() -> None:
        while (received := listener.recv(1)) not in (_DONE, b""):
            if received[0] == signal.SIGINT:
                ring()
            # An event loop learns of its signals only through its own descriptor.
            with suppress(OSError):
                os.write(earlier, received)

    earlier = -1
    _in_thread(stack, watch, stop=lambda: sender.send(_DONE))
    earlier = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    _displaced.append(earlier)
    stack.callback(_give_back)


def _in_thread(stack: ExitStack, watch: Callable[[], None], stop: Callable[[], object]) -> None:
    thread, owner = threading.Thread(target=watch, daemon=True), os.getpid()
    thread.start()

    @stack.callback
    def finish() -> None:
        if os.getpid() == owner:  # A fork has no such thread, and must not stop its parent's.
            stop()
            thread.join()


def _give_back() -> None:
    if _displaced:
        signal.set_wakeup_fd(-1)
        with suppress(OSError, ValueError):  # Its owner may have closed it since.
            signal.set_wakeup_fd(_displaced.pop())


def _disarm_in_fork() -> None:
    """Otherwise a signal to the fork would ring its parent's alarm."""
    while _displaced:
        _give_back()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disarm_in_fork)
