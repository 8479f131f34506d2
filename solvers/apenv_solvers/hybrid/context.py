"""What all searches of one run have in common."""

import math
from collections import defaultdict
from copy import copy
from dataclasses import dataclass, field, replace

from apenv import Run
from apenv_solvers.hybrid.team import Team
from apenv_solvers.hybrid.tuning import DEFAULTS, Tuning


@dataclass
class Tally:
    """What one activity has done for one part."""

    name: str
    work: float = 0.0
    saving: float = 0.0
    bound_rise: float = 0.0


@dataclass(frozen=True)
class Context:
    """The run, the tuning numbers, the threads, and the account of all activities."""

    run: Run
    tuning: Tuning = DEFAULTS
    team: Team = field(default_factory=Team)
    tallies: list[Tally] = field(default_factory=list)

    def split(self) -> "Context":
        """The same with random numbers of its own, for a job that may run beside others."""
        run = copy(self.run)
        run.rng = self.run.rng.spawn(1)[0]
        return replace(self, run=run)

    def alone(self) -> "Context":
        """The same with one thread."""
        return replace(self, team=Team())

    def round_work(self, meters: int) -> float:
        """What each thread does on a network of this size before results are exchanged."""
        threading = self.tuning.threading
        return 1e9 * min(threading.round_per_meter * meters, threading.longest_round)

    def tally(self, name: str) -> Tally:
        """Open an account."""
        self.tallies.append(tally := Tally(name))
        return tally

    def report(self) -> None:
        """Give the run each activity's totals. Exact sums make the tallies' order irrelevant."""
        by_name = defaultdict(list)
        for tally in self.tallies:
            by_name[tally.name].append((tally.work / 1e9, tally.saving, tally.bound_rise))
        for name, rows in sorted(by_name.items()):
            work, saving, bound_rise = map(math.fsum, zip(*rows, strict=True))
            if work:
                self.run.report_activity(name, work, saving, bound_rise)
