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
from apenv_leaderboard.running.observing import Observations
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
# If even the monitor does not get its turn for so long, the machine has stood still.
_STALL_SECONDS = 2.0


class ClockEvent(NamedTuple):
    """A run's clock has stopped or gone on, when its processes had taken so much time."""

    stopped: bool
    cpu_seconds: float


class Outcome(NamedTuple):
    """How a call ended. For a run, `fields` are fields of its row.

    It is `doubtful` if something other than the solver may have caused it.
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

    def __init__(self, spec: RunSpec, cores: Cores, seen: Observations | None) -> None:
        self._spec, self._cores, self._seen = spec, cores, seen
        self._last_event = ClockEvent(True, 0.0)
        self._since = self._last_exact = time.monotonic()
        self._on_clock = self._off_clock = self._cpu = self._peak = 0.0
        self._stalled = False

    def until_the_end(self, process: Child) -> Outcome:
        """The run's result or its failure, with what it has used."""
        if (message := receive(process, SETUP_SECONDS)) != Message("emitted", STARTED):
            cause = message.value if message else f"it took over {SETUP_SECONDS:g} s"
            raise MachineryError(f"a run could not get ready: {cause}")
        self._count_time()
        pause, due, outcome = _FIRST_POLL, time.monotonic(), None
        while not outcome:
            message = receive(process, due - time.monotonic())
            if self._count_time() > _STALL_SECONDS and not self._last_event.stopped:
                self._stalled = True
            if not message:
                outcome = self._poll(process)
                pause = min(1.5 * pause, POLL_SECONDS)
                due = time.monotonic() + pause
            elif isinstance(message.value, ClockEvent):
                self._take(message.value)
            else:
                outcome = self._ended(process, message)
        self._take(ClockEvent(True, usage.cpu_seconds(os.getpid())))
        peak_mb = max(self._peak / 2**20, outcome.fields.get("peak_mb", 0.0))
        used = {"cpu_seconds": self._cpu, "setup_seconds": self._off_clock, "peak_mb": peak_mb}
        used = {name: round(value, 4) for name, value in used.items()}
        time_mattered = bool(self._spec.time_limit) or outcome.fields["status"] == Status.TIMEOUT
        doubtful = outcome.doubtful or (self._stalled and time_mattered)
        return Outcome({"seconds": self._on_clock} | outcome.fields | used, doubtful)

    def _count_time(self) -> float:
        """Return the seconds since the last call."""
        now = time.monotonic()
        passed, self._since = now - self._since, now
        if self._last_event.stopped:
            self._off_clock += passed
        else:
            self._on_clock += passed
        return passed

    def _take(self, event: ClockEvent) -> None:
        if not self._last_event.stopped:
            self._cpu += max(event.cpu_seconds - self._last_event.cpu_seconds, 0.0)
        self._last_event = event

    def _ended(self, process: Child, message: Message) -> Outcome:
        if message.kind == "returned":
            outcome: Outcome = message.value
            return outcome
        # The system kills processes too, when memory or a cluster's time runs out.
        return Outcome.failure(Status.ERROR, str(message.value), process.stopped_by_signal)

    def _poll(self, process: Child) -> Outcome | None:
        """Look at the run's processes. Return its failure if it has overstepped a limit."""
        spec, processes = self._spec, usage.descendants(os.getpid())
        if self._on_clock > spec.deadline:
            words = f"killed at its deadline, after {self._on_clock:.1f} s"
            return Outcome.failure(Status.TIMEOUT, words)
        if self._off_clock > LOADING_SECONDS:
            words = f"killed after {self._off_clock:.0f} s of loading and compiling"
            return Outcome.failure(Status.TIMEOUT, words)
        self._cores.avoid_strangers(processes)
        for other in processes:
            if self._seen and other.pid != process.pid:
                self._seen.note_process(other, process.pid)
        limit, exact = spec.memory_mb * 2**20, self._since > self._last_exact + _EXACT_SECONDS
        if exact:
            self._last_exact = self._since
        self._peak = max(self._peak, memory_of(processes, self._peak if exact else limit))
        if self._peak > limit:
            words = f"killed for using more than {spec.memory_mb} MB of memory"
            return Outcome.failure(Status.ERROR, words)
        return None
