"""A suite as a list of runs, each with a key for all that is known of it beforehand."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from apenv import InputError, Instance, Status
from apenv.harness.files import validate
from apenv.harness.runs import allowed_seconds
from apenv_leaderboard.checking import fault_of
from apenv_leaderboard.row import Part, Row
from apenv_leaderboard.running.cases import Case, load_case
from apenv_leaderboard.running.loaded import digest
from apenv_leaderboard.running.outline import Planned, plan_runs
from apenv_leaderboard.running.shards import Shard
from apenv_leaderboard.running.shelf import Shelf
from apenv_leaderboard.running.solver_code import SolverCode
from apenv_leaderboard.suite import Suite

# A run is killed this long after it should have returned.
_GRACE_SECONDS = 2.0
# The default memory limit grows on instances that have more links than `city`.
_LINKS_INCLUDED = 10_000_000
_BYTES_PER_FURTHER_LINK = 600
_MEASURED = ("seconds", "cpu_seconds", "setup_seconds", "peak_mb", "machine", "code")


@dataclass(frozen=True)
class Order:
    """What a worker is told of a job. The instance travels apart, and only once."""

    instance_label: str
    source: SolverCode
    parameters: dict[str, Any]
    data_files: list[str]
    seed: int
    time_limit: float | None
    iterations: int | None
    deadline: float
    memory_mb: int
    cores: int


@dataclass(frozen=True)
class Job:
    """One run. `about` holds the fields of its row that are known beforehand."""

    case: Case
    order: Order
    about: dict[str, Any]

    @property
    def key(self) -> str:
        """The row's key."""
        return str(self.about["key"])

    @property
    def instance(self) -> Instance:
        """The instance, from its shelf."""
        return self.case.parcel.shelf.open(self.case.parcel)

    @property
    def time_limit(self) -> float | None:
        """The run's seconds."""
        return self.order.time_limit

    @property
    def iterations(self) -> int | None:
        """The run's iterations."""
        return self.order.iterations

    def row(self, outcome: dict[str, Any]) -> Row:
        """The row for a worker's outcome, whose plan is verified here once more."""
        try:
            row = validate(Row, outcome | self.about)
            fault = fault_of(row, self.instance) if row.valid else None
        except InputError as error:
            fault = f"its result is malformed: {error}"
        if not fault:
            return row
        kept = {name: outcome[name] for name in _MEASURED if name in outcome}
        return Row.model_validate({"status": Status.INVALID, "message": fault} | kept | self.about)

    def reuse(self, row: Row) -> Row | None:
        """A stored row with this job's key, as part of this suite, if its code and plan hold."""
        root = self.order.source.places[0] if row.code else Path()
        if row.code is None or any(digest(name, root) != old for name, old in row.code.items()):
            return None
        if row.valid and fault_of(row, self.instance):
            return None
        return row.model_copy(update=self.about)


def plan_jobs(suite: Suite, shard: str | None = None) -> list[Job]:
    """Every run of the suite, or of its shard "K/N", which loads only its own instances.

    Any mistake that shows without running a solver is raised here.
    """
    chosen = None if shard is None else Shard.parse(shard)
    runs = plan_runs(suite)
    parts = _parts(runs, chosen, len(suite.solvers)) if chosen else dict.fromkeys(range(len(runs)))
    shelf, needed = Shelf(), {runs[at].listed.name: runs[at].listed for at in parts}
    cases = {name: load_case(listed, shelf) for name, listed in needed.items()}
    return [_job(suite, runs[at], cases[runs[at].listed.name], parts[at]) for at in parts]


def _parts(runs: list[Planned], shard: Shard, solvers: int) -> dict[int, Part | None]:
    whole: dict[str, Any] = {"runs": len(runs), "benchmark": _digest([r.outline for r in runs])}
    positions = shard.positions([run.seconds for run in runs], together=solvers)
    return {at: Part(position=at, **shard._asdict() | whole) for at in positions}


def _digest(identity: list[Any]) -> str:
    text = json.dumps(identity, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _job(suite: Suite, run: Planned, case: Case, part: Part | None) -> Job:
    _, seed, entrant, source, files, (time_limit, iterations) = run
    deadline = allowed_seconds(time_limit) + _GRACE_SECONDS if time_limit else suite.deadline
    further_mb = max(case.links - _LINKS_INCLUDED, 0) * _BYTES_PER_FURTHER_LINK // 2**20
    memory_mb = suite.memory_mb + (0 if "memory_mb" in suite.model_fields_set else further_mb)
    about = {
        "fingerprint": case.about["fingerprint"],
        "solver": entrant.title,
        "instance": case.name,
        "family": case.family,
        "seed": seed,
        "time_limit": time_limit,
        "iteration_limit": iterations,
        "cores": suite.cores,
        "parameters": json.loads(json.dumps(entrant.parameters, default=str), parse_constant=str),
    }
    identity = [about, case.places_digest, source.digest, [*files.values()], deadline, memory_mb]
    about |= case.about | {
        "key": _digest(identity),
        "shard": part,
        "suite": suite.name,
        "fresh": suite.fresh,
        "axes": case.group.axes,
        "layout": case.layout if seed == suite.seed else None,
    }
    budget = (seed, time_limit, iterations, deadline, memory_mb, suite.cores)
    return Job(case, Order(case.parcel.label, source, entrant.parameters, [*files], *budget), about)
