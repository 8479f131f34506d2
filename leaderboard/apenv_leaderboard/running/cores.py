"""Cores for a run, which no other run on this machine has while there are enough.

Runs reserve their cores, in a way that needs no file and ends with the process. Containers may
hide even that from each other, so a run also leaves a core on which it finds a stranger.
"""

import os
import random
import socket
import time
from contextlib import ExitStack, suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

import psutil

from apenv.processes.pipes import keep_private
from apenv_leaderboard.running import usage
from apenv_leaderboard.running.host import usable_cores

_MOST_RUNS_ON_A_CORE = 64
# The system counts a core's time in hundredths of a second, so a shorter look would be too coarse.
_LOOK_SECONDS = 0.1
# A core is shared if strangers take this much of its time, and free if less than this is taken.
_BUSY_SHARE = 0.3
# Those of this worker's latest run, which were free of strangers then.
_latest: list[int] = []
_chance = random.SystemRandom()


class _Look(NamedTuple):
    time: float
    # The processor seconds so far of our runs, and of everything on each core.
    ours: float
    busy: dict[int, float]


class Cores:
    """The least used ones, by their `numbers`. None where the system cannot hold a run to them."""

    def __init__(self, count: int) -> None:
        self._usable = usable_cores() if hasattr(os, "sched_setaffinity") else []
        self._held: dict[int, ExitStack] = {}
        self._last_look: _Look | None = None
        preferred = sorted(self._usable, key=lambda core: core not in _latest)
        for sharers, core in product(range(_MOST_RUNS_ON_A_CORE), preferred):
            if len(self._held) == min(count, len(preferred)):
                break
            if core not in self._held and (reservation := _reserve(core, sharers)):
                self._held[core] = reservation
        self._held = self._held or {core: ExitStack() for core in preferred[:count]}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        _latest[:] = self._held
        for reservation in self._held.values():
            reservation.close()

    @property
    def numbers(self) -> list[int]:
        """As the system counts them."""
        return sorted(self._held)

    def avoid_strangers(self, processes: list[psutil.Process]) -> None:
        """Move the run's processes from a core that they share to a free one. Call it often."""
        if len(self._held) == len(self._usable):
            return
        if self._last_look and time.monotonic() < self._last_look.time + _LOOK_SECONDS:
            return
        now = _Look(time.monotonic(), usage.cpu_seconds(os.getpid()), _busy_seconds())
        before, self._last_look = self._last_look, now
        if not before:
            return
        passed = now.time - before.time
        known = now.busy.keys() & before.busy.keys() & set(self._usable)
        busy = {core: (now.busy[core] - before.busy[core]) / passed for core in known}
        ours = (now.ours - before.ours) / passed
        strangers = sum(busy.get(core, 0.0) for core in self._held) - ours
        # The stranger may be a run that sees the same, and both must not move together for ever.
        if strangers < _BUSY_SHARE or _chance.random() < 0.5:
            return
        free = [core for core in busy if busy[core] < _BUSY_SHARE and core not in self._held]
        _chance.shuffle(free)
        for core in free:
            if reservation := _reserve(core, sharers=0):
                self._held.pop(_chance.choice(self.numbers)).close()
                self._held[core] = reservation
                _hold_to(self.numbers, processes)
                return


def _reserve(core: int, sharers: int) -> ExitStack | None:
    """A place on a core that has so many other runs, unless that place is taken."""
    import fcntl

    with suppress(OSError), ExitStack() as held:
        # The name of a socket that nothing listens on. Other benchmarks and Dask's workers see it.
        name: Any = held.enter_context(socket.socket(socket.AF_UNIX))
        keep_private(name)
        name.bind(f"\0apenv-core-{core}-{sharers}")
        # A container with a network of its own has other names, but may have the same /sys.
        file = Path(f"/sys/devices/system/cpu/cpu{core}/topology/core_id")
        if sharers == 0 and os.access(file, os.R_OK):
            lock = keep_private(held.enter_context(file.open("rb", buffering=0)))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return held.pop_all()
    return None


def _busy_seconds() -> dict[int, float]:
    """For each core of the whole machine. psutil would lose their numbers if one is offline."""
    busy = {}
    with suppress(OSError, ValueError):
        for line in Path("/proc/stat").read_text().splitlines():
            name, *ticks = line.split()
            if name.startswith("cpu") and name != "cpu":
                user, niced, system = map(int, ticks[:3])
                busy[int(name[3:])] = (user + niced + system) / os.sysconf("SC_CLK_TCK")
    return busy


def _hold_to(cores: list[int], processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error, OSError):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, cores)
