"""Compiling kernels before they are needed, on all cores.

numba compiles under one lock, so only processes can compile side by side. A warm-up is a list of
parts, each of which runs some kernels on a tiny instance. This process takes the parts from the
front. If it finds a kernel missing from the cache, helper processes take parts from the back, and
leave their machine code in the cache. Where no helper can be started, this process does them all.
"""

import gc
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numba
from numba.core import event

from apenv.errors import MachineryError
from apenv.kernels import jit
from apenv.kernels.kernel_cache import cache_folder
from apenv.processes.child import Child
from apenv.processes.serving import Emit

Part = Callable[[], object]
# What this process has run already.
_warm: set[Part] = set()
# While a part runs, the garbage collector waits for so many new objects.
_OBJECTS_PER_COLLECTION = 100_000


class WarmUp:
    """A function for `prepared_by`, which compiles or loads kernels once.

    Args:
        *parts: Functions at the top level of a module, or other warm-ups. They may run in any
            order, so no two should need the same kernel.
        early: A quick function whose kernels a later part needs. A helper begins with it, so that
            they are in the cache by then.
        then: A function to run after them all, which may use any of their kernels.
    """

    def __init__(self, *parts: Part, early: Part | None = None, then: Part | None = None) -> None:
        self._parts: list[Part] = []
        self._early: list[Part] = [early] if early else []
        self._afterwards: list[Part] = []
        for part in parts:
            if isinstance(part, WarmUp):
                self._parts += part._parts
                self._early += part._early
                self._afterwards += part._afterwards
            else:
                self._parts.append(part)
        if then:
            self._afterwards.append(then)

    def __call__(self) -> None:
        parts = [part for part in dict.fromkeys(self._parts + self._early) if part not in _warm]
        if len(parts) > 1:
            _Team(parts).work()
        # What helpers have compiled is only loaded here.
        for part in (*parts, *self._afterwards):
            _run_once(part)


def _run_once(part: Part) -> None:
    if part not in _warm:
        with _collecting_seldom():
            part()
        _warm.add(part)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """numba makes millions of objects, and Python's collector would scan them again and again."""
    thresholds = gc.get_threshold()
    if 0 < thresholds[0] < _OBJECTS_PER_COLLECTION:
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _Team(event.Listener):
    """This process and its helpers, which share one queue of parts."""

    def __init__(self, parts: list[Part]) -> None:
        self._queue, self._total, self._done = deque(parts), len(parts), 0
        self._compiling, self._began = False, time.monotonic()
        self._threads: list[threading.Thread] = []
        self._over = threading.Event()

    def work(self) -> None:
        """Return when every part has been run somewhere, or given up by a helper."""
        try:
            with event.install_listener("numba:compile", self), suppress(_QueueEmpty):
                while True:
                    _run_once(self._take(self._queue.popleft))
                    self._report()
            for thread in self._threads:
                thread.join()
        finally:
            self._over.set()

    def on_start(self, compilation: event.Event) -> None:
        """numba calls this when it begins to compile, which it does only if the cache fails it."""
        if self._compiling:
            return
        self._compiling = True
        # numba's count is of the cores that we may use, and is 1 in a helper.
        spare_cores = numba.config.NUMBA_NUM_THREADS - 1 if cache_folder() else 0
        with suppress(RuntimeError):  # No more threads can be started.
            for _ in range(min(spare_cores, len(self._queue))):
                thread = threading.Thread(target=self._direct_helper, daemon=True)
                thread.start()
                self._threads.append(thread)

    def on_end(self, _: event.Event) -> None:
        pass

    def _direct_helper(self) -> None:
        with suppress(MachineryError, _QueueEmpty):
            helper = Child()
            try:
                while self._delegate(helper, self._take(self._queue.pop)):
                    self._report()
            finally:
                helper.end()

    def _delegate(self, helper: Child, part: Part) -> bool:
        """Whether the helper ran the part. If not, this process will meet the fault itself."""
        try:
            helper.call(_run_quietly, part)
        except Exception:  # It cannot be pickled.
            return False
        while not self._over.is_set():
            if message := helper.receive(timeout=0.1):
                return message.kind == "returned"
        return False

    def _take(self, pop: Callable[[], Part]) -> Part:
        try:
            return pop()
        except IndexError:
            raise _QueueEmpty from None

    def _report(self) -> None:
        self._done += 1
        if self._compiling:
            bar = ("#" * self._done).ljust(self._total, ".")
            seconds = time.monotonic() - self._began
            jit.say(f"[{bar}] {self._done} of {self._total} parts compiled after {seconds:.0f} s")


class _QueueEmpty(Exception):
    pass


def _run_quietly(_: Emit, part: Part) -> None:
    jit.keep_quiet()
    _run_once(part)
