"""The time that a run is charged for: all but what its own thread spends off the clock."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


class Clock:
    """One thread's clock. It stands still while that thread uses or awaits numba's compiler.

    `watcher` is told whenever it stops or goes on.
    """

    def __init__(self) -> None:
        self.watcher: Callable[[bool], object] = bool
        self._depth = 0
        # One tuple, so that other threads read both at once: the time lost, and when it stopped.
        self._state: tuple[float, float | None] = (0.0, None)

    def now(self) -> float:
        """Seconds since some moment."""
        lost, stopped_at = self._state
        return (time.perf_counter() if stopped_at is None else stopped_at) - lost

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Leave out the time inside."""
        self.stop()
        try:
            yield
        finally:
            self.go_on()

    def stop(self) -> None:
        self._depth += 1
        if self._depth == 1:
            self._state = self._state[0], time.perf_counter()
            self.watcher(True)

    def go_on(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.watcher(False)
            self._state = time.perf_counter() - self.now(), None


def own_clock() -> Clock:
    """The calling thread's."""
    clock: Clock = vars(_threads).setdefault("clock", Clock())
    return clock


class _Compiler(event.Listener):
    def on_start(self, _: event.Event) -> None:
        own_clock().stop()

    def on_end(self, _: event.Event) -> None:
        own_clock().go_on()


_threads = threading.local()
event.register("numba:compiler_lock", _Compiler())
