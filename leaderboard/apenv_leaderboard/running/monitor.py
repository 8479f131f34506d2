"""Watching one run from its worker: its time, its memory and what it executes."""

import os
import time
from typing import Any, NamedTuple

from apenv import Status
from apenv.errors import MachineryError
from apenv.processes.child import Child
from apenv.processes.groups import memory_of
from apenv.processes.serving import Message
from apenv_leaderboard.running import usage
from apenv_leaderboard.running.cores import Cores
from apenv_leaderboard.running.dependencies import files_of
from apenv_leaderboard.running.specs import RunSpec

# Emitted when the machinery is ready. What fails after it is the solver's doing.
STARTED = "started"
# For starting Python, compiling apenv's kernels and loading an instance.
SETUP_SECONDS = 900.0
# All that a solver may spend off the clock, as in importing and compiling.
LOADING_SECONDS = 600.0
# A short run is looked at often, so that a short-lived program is seen.
_FIRST_POLL, POLL_SECONDS = 0.004, 0.05
# Memory that several processes share is worked out this often, or when the limit is in doubt.
_EXACT_SECONDS = 0.2


class ClockEvent(NamedTuple):
    """A run's clock has stopped or gone on, when its processes had taken so much time."""

    stopped: bool
    cpu_seconds: float


class Outcome(NamedTuple):
    """How a call ended. For a run, `fields` are fields of its row.

    A failure is `doubtful` if something other than the solver may have caused it.
    """

    fields: dict[str, Any]
    doubtful: bool = False

    @classmethod
    def failure(cls, status: Status, message: str, doubtful: bool = False) -> "Outcome":
        """One without a result."""
        return cls({"status": str(status), "message": message}, doubtful)


def receive(process: Child, seconds: float) -> Message | None:
    """The next message. A failure of the machinery on the other side is raised here."""
    message = process.receive(seconds)
    if message and isinstance(message.value, MachineryError):
        raise message.value
    return message


class Monitor:
    """Make it just before the run's process, which starts off the clock."""

    def __init__(self, spec: RunSpec, cores: Cores) -> None:
        self._cores = cores
        self.began, self.files = time.time(), set[str]()
        self._spec, self._last_event = spec, ClockEvent(True, 0.0)
        self._since = self._last_exact = time.monotonic()
        self._on_clock = self._off_clock = self._cpu = self._peak = 0.0

    def until_the_end(self, process: Child) -> Outcome:
        """The run's result or its failure, with what it has used."""
        if (message := receive(process, SETUP_SECONDS)) != Message("emitted", STARTED):
            cause = message.value if message else f"it took over {SETUP_SECONDS:g} s"
            raise MachineryError(f"a run could not get ready: {cause}")
        pause, due = _FIRST_POLL, time.monotonic()
        while True:
            message = receive(process, due - time.monotonic())
            self._count_time()
            if message and isinstance(message.value, ClockEvent):
                self._take(message.value)
            elif (
                outcome := self._ended(process, message) if message else self._overstepped(process)
            ):
                break
            if not message:
                pause = min(1.5 * pause, POLL_SECONDS)
                due = time.monotonic() + pause
        self._take(ClockEvent(True, usage.cpu_seconds(os.getpid())))
        peak_mb = max(self._peak / 2**20, outcome.fields.get("peak_mb", 0.0))
        used = {"cpu_seconds": self._cpu, "setup_seconds": self._off_clock, "peak_mb": peak_mb}
        used = {name: round(value, 4) for name, value in used.items()}
        return outcome._replace(fields={"seconds": self._on_clock} | outcome.fields | used)

    def _count_time(self) -> None:
        now = time.monotonic()
        if self._last_event.stopped:
            self._off_clock += now - self._since
        else:
            self._on_clock += now - self._since
        self._since = now

    def _take(self, event: ClockEvent) -> None:
        if not self._last_event.stopped:
            self._cpu += max(event.cpu_seconds - self._last_event.cpu_seconds, 0.0)
        self._last_event = event

    def _ended(self, process: Child, message: Message) -> Outcome:
        if message.kind == "returned":
            return Outcome(message.value)
        # The system kills processes too, when memory or a cluster's time runs out.
        return Outcome.failure(Status.ERROR, str(message.value), process.stopped_by_signal)

    def _overstepped(self, process: Child) -> Outcome | None:
        spec, processes = self._spec, usage.descendants(os.getpid())
        if self._on_clock > spec.deadline:
            words = f"killed at its deadline, after {self._on_clock:.1f} s"
            return Outcome.failure(Status.TIMEOUT, words)
        if self._off_clock > LOADING_SECONDS:
            words = f"killed after {self._off_clock:.0f} s of loading and compiling"
            return Outcome.failure(Status.TIMEOUT, words)
        self._cores.avoid_strangers(processes)
        if not spec.code.is_ours:
            for other in processes:
                if other.pid != process.pid:
                    self.files.update(files_of(other))
        limit, exact = spec.memory_mb * 2**20, self._since > self._last_exact + _EXACT_SECONDS
        if exact:
            self._last_exact = self._since
        self._peak = max(self._peak, memory_of(processes, self._peak if exact else limit))
        if self._peak > limit:
            words = f"killed for using more than {spec.memory_mb} MB of memory"
            return Outcome.failure(Status.ERROR, words)
        return None
