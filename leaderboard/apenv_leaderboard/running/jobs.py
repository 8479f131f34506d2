"""A suite as a list of runs, each with a key that stands for all that its result depends on."""

import hashlib
import json
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from apenv import InputError, Instance, Status, verify
from apenv.harness.files import validate
from apenv.harness.runs import DEFAULT_TIME_LIMIT, address, allowed_seconds
from apenv_leaderboard.row import Row
from apenv_leaderboard.running.cases import Case, load_case
from apenv_leaderboard.running.listing import list_instances
from apenv_leaderboard.running.shelf import Shelf
from apenv_leaderboard.running.sources import Source, file_digests
from apenv_leaderboard.suite import MAX_RUNS, Entrant, Suite

# A run is killed this long after it should have returned.
_GRACE_SECONDS = 2.0
# The default memory limit grows on instances that have more links than `city`.
_LINKS_INCLUDED = 10_000_000
_BYTES_PER_FURTHER_LINK = 600


@dataclass(frozen=True)
class Order:
    """What a worker is told of a job. The instance travels apart, and only once."""

    instance_label: str
    source: Source
    parameters: dict[str, Any]
    data_files: list[str]
    seed: int
    time_limit: float | None
    iterations: int | None
    deadline: float
    memory_mb: int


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
            fault = self._fault(row) if row.valid else None
        except InputError as error:
            fault = f"its result is malformed: {error}"
        if not fault:
            return row
        kept = {name: outcome[name] for name in ("seconds", "machine") if name in outcome}
        return Row.model_validate({"status": Status.INVALID, "message": fault} | kept | self.about)

    def reuse(self, row: Row) -> Row | None:
        """A stored row with this job's key, as part of this suite, if its plan is still valid."""
        return None if row.valid and self._fault(row) else row.model_copy(update=self.about)

    def _fault(self, row: Row) -> str | None:
        check = verify(self.instance, row.assignment or [])
        if not check.feasible:
            return check.violations[0]
        if not math.isclose(check.cost, row.final_cost, rel_tol=1e-12):
            return f"the plan costs {check.cost}, not {row.cost}"
        return None


def plan_jobs(suite: Suite) -> list[Job]:
    """Every run of the suite. Any mistake that shows without running a solver is raised here."""
    for label, uses in Counter(entrant.title for entrant in suite.solvers).items():
        if uses > 1:
            raise InputError(f"{uses} solvers are labelled {label!r}; give each a label of its own")
    sources = [Source.of(address(entrant.name)) for entrant in suite.solvers]
    inputs = [file_digests(entrant.parameters) for entrant in suite.solvers]
    _check_count(suite, sum(g.seeds for g in suite.instances if isinstance(g.seeds, int)))
    listed, shelf = list_instances(suite), Shelf()
    _check_count(suite, len(listed))
    cases = [load_case(one, shelf) for one in listed]

    return [
        _job(suite, case, entrant, source, files, seed)
        for case in cases
        for seed in range(suite.seed, suite.seed + suite.repetitions)
        for entrant, source, files in zip(suite.solvers, sources, inputs, strict=True)
    ]


def _job(
    suite: Suite, case: Case, entrant: Entrant, source: Source, files: dict[str, str], seed: int
) -> Job:
    budgets = [(table.time_limit, table.iterations) for table in (entrant, case.group, suite)]
    time_limit, iterations = next(filter(any, budgets), (DEFAULT_TIME_LIMIT, None))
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
        "parameters": json.loads(json.dumps(entrant.parameters, default=str), parse_constant=str),
    }
    identity = [about, case.places_digest, source.digest, [*files.values()], deadline, memory_mb]
    about |= case.about | {
        "key": hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:24],
        "suite": suite.name,
        "axes": case.group.axes,
        "layout": case.layout if seed == suite.seed else None,
    }
    budget = (seed, time_limit, iterations, deadline, memory_mb)
    return Job(case, Order(case.parcel.label, source, entrant.parameters, [*files], *budget), about)


def _check_count(suite: Suite, instances: int) -> None:
    if (runs := instances * suite.repetitions * len(suite.solvers)) > MAX_RUNS:
        raise InputError(f"the suite is too large: {runs:,} runs, and the limit is {MAX_RUNS:,}")
