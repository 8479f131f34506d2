"""A suite as a list of runs, each with a key for all that is known of it beforehand."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any, cast

from apenv import InputError, Instance, Status
from apenv.harness.files import validate
from apenv_leaderboard.checking import fault_of
from apenv_leaderboard.futures import Future
from apenv_leaderboard.row import Part, Row
from apenv_leaderboard.running.host import library_versions
from apenv_leaderboard.running.instance_cache import CachedInstance, InstanceCache
from apenv_leaderboard.running.shards import Shard
from apenv_leaderboard.running.specs import RunSpec, list_runs
from apenv_leaderboard.suite import Suite

# The default memory limit grows on instances that have more links than `city`.
_LINKS_INCLUDED = 10_000_000
_BYTES_PER_FURTHER_LINK = 600
_MEASURED = ("seconds", "cpu_seconds", "setup_seconds", "peak_mb", "machine", "code")


@dataclass(frozen=True)
class Job:
    """A run whose instance is loaded. `about` holds the fields of its row that are known by now."""

    spec: RunSpec
    cached: CachedInstance
    about: dict[str, Any]

    @property
    def key(self) -> str:
        """The row's key."""
        return str(self.about["key"])

    @property
    def label(self) -> str:
        """The solver's."""
        return str(self.about["solver"])

    @property
    def instance(self) -> Instance | Future:
        """The instance from the cache, or for a strategy the future of it."""
        return self.cached.cache.open(self.cached, self.spec.instance.group)

    @property
    def time_limit(self) -> float | None:
        """The run's seconds."""
        return self.spec.time_limit

    @property
    def iterations(self) -> int | None:
        """The run's iterations."""
        return self.spec.iterations

    def row(self, outcome: dict[str, Any]) -> Row:
        """The row for a worker's outcome, whose plan is verified here once more."""
        about = self.about
        if self.spec.instance.group.expansion is not None:
            about = about | {"record": cast(Future, self.instance).reference}
        try:
            row = validate(Row, outcome | about)
            fault = fault_of(row, self.instance) if row.valid else None
        except InputError as error:
            fault = f"its result is malformed: {error}"
        if not fault:
            return row
        kept = {name: outcome[name] for name in _MEASURED if name in outcome}
        return Row.model_validate({"status": Status.INVALID, "message": fault} | kept | about)

    def reuse(self, row: Row) -> Row | None:
        """A stored row with this job's key, as part of this suite, unless its plan is false."""
        if row.valid and fault_of(row, self.instance):
            return None
        return row.model_copy(update=self.about)


def plan_jobs(suite: Suite, shard: str | None = None) -> list[Job]:
    """Every run of the suite, or of its shard "K/N", which loads only its own instances.

    Any mistake that shows without running a solver is raised here.
    """
    chosen = None if shard is None else Shard.parse(shard)
    specs = list_runs(suite)
    parts: list[Part | None] = [None] * len(specs)
    if chosen:
        specs, parts = _select(chosen, specs, len(suite.solvers))
    cache = InstanceCache()
    instances = {spec.instance.name: spec.instance for spec in specs}
    cached = {name: cache.load(instance) for name, instance in instances.items()}
    return [
        _job(suite, spec, cached[spec.instance.name], part)
        for spec, part in zip(specs, parts, strict=True)
    ]


def _select(
    shard: Shard, specs: list[RunSpec], solvers: int
) -> tuple[list[RunSpec], list[Part | None]]:
    """The shard's runs, and the place of each in the whole benchmark."""
    benchmark = _digest([spec.portable_identity for spec in specs])
    positions = shard.positions([spec.expected_seconds for spec in specs], together=solvers)
    whole: dict[str, Any] = shard._asdict() | {"runs": len(specs), "benchmark": benchmark}
    return [specs[at] for at in positions], [Part(position=at, **whole) for at in positions]


def _digest(identity: list[Any]) -> str:
    text = json.dumps(identity, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _job(suite: Suite, spec: RunSpec, cached: CachedInstance, part: Part | None) -> Job:
    spec = replace(spec, iterations=spec.iterations_for(cached.sites))
    if "memory_mb" not in suite.model_fields_set:
        further_mb = max(cached.links - _LINKS_INCLUDED, 0) * _BYTES_PER_FURTHER_LINK // 2**20
        spec = replace(spec, memory_mb=spec.memory_mb + further_mb)
    parameters = json.loads(json.dumps(spec.solver.parameters, default=str), parse_constant=str)
    conditions = {
        "fingerprint": cached.about["fingerprint"],
        "solver": spec.solver.title,
        "instance": spec.instance.name,
        "family": spec.instance.family,
        "seed": spec.seed,
        "time_limit": spec.time_limit,
        "iteration_limit": spec.iterations,
        "cores": spec.cores,
        "parameters": parameters,
        **spec.goals,
    }
    inputs = [cached.coordinates_digest, spec.code.digest, spec.solver.command, library_versions()]
    # These only describe a run, so a stored row stays good when they change.
    description = {
        "group": spec.solver.group,
        "shard": part,
        "suite": suite.name,
        "fresh": suite.fresh,
        "axes": spec.instance.group.axes,
        "layout": cached.layout if spec.seed == suite.seed else None,
    }
    key = _digest([conditions, *inputs, spec.deadline, spec.memory_mb])
    return Job(spec, cached, conditions | cached.about | description | {"key": key})
