"""A suite as a list of runs, each with a key that stands for all that its result depends on."""

import hashlib
import json
import math
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from apenv import InputError, Instance, Status, verify
from apenv.harness.costs import best_known
from apenv.harness.runs import DEFAULT_TIME_LIMIT, address, allowed_seconds
from apenv_leaderboard.row import Layout, Row
from apenv_leaderboard.running.cases import Case, load_cases
from apenv_leaderboard.running.sources import Source
from apenv_leaderboard.suite import MAX_RUNS, Entrant, Suite

# A run is killed this long after it should have returned.
_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class Job:
    """One run. `about` holds the fields of its row that are known beforehand."""

    instance: Instance
    source: Source
    parameters: dict[str, Any]
    seed: int
    time_limit: float | None
    iterations: int | None
    deadline: float
    memory_mb: int
    about: dict[str, Any]

    @property
    def key(self) -> str:
        """The row's key."""
        return str(self.about["key"])

    def row(self, outcome: dict[str, Any]) -> Row:
        """The row for a worker's outcome, whose plan is verified here once more."""
        row = Row.model_validate(outcome | self.about)
        if row.valid and (fault := self._fault(row)):
            failure = {"status": Status.INVALID, "message": fault, "seconds": row.seconds}
            return Row.model_validate(failure | {"machine": row.machine} | self.about)
        return row

    def can_reuse(self, row: Row) -> bool:
        """Whether a stored row with this job's key stands: its plan is verified again."""
        return not (row.valid and self._fault(row))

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
    inputs = [_file_digests(entrant) for entrant in suite.solvers]
    _check_count(suite, sum(g.seeds for g in suite.instances if isinstance(g.seeds, int)))
    cases = load_cases(suite)
    _check_count(suite, len(cases))

    jobs, mapped = [], set()
    for case in cases:
        for seed in range(suite.seed, suite.seed + suite.repetitions):
            # One map per family keeps the results small.
            layout = None if case.family in mapped else _layout(case.instance)
            mapped.add(case.family)
            for entrant, source, files in zip(suite.solvers, sources, inputs, strict=True):
                jobs.append(_job(suite, case, entrant, source, files, seed, layout))
    return jobs


def _job(
    suite: Suite,
    case: Case,
    entrant: Entrant,
    source: Source,
    files: list[str],
    seed: int,
    layout: Layout | None,
) -> Job:
    budgets = [(table.time_limit, table.iterations) for table in (entrant, case.group, suite)]
    time_limit, iterations = next(filter(any, budgets), (DEFAULT_TIME_LIMIT, None))
    deadline = allowed_seconds(time_limit) + _GRACE_SECONDS if time_limit else suite.deadline
    known = best_known(case.instance)
    about: dict[str, Any] = {
        "solver": entrant.title,
        "instance": case.name,
        "family": case.family,
        "fingerprint": case.instance.fingerprint,
        "seed": seed,
        "time_limit": time_limit,
        "iteration_limit": iterations,
        "parameters": json.loads(json.dumps(entrant.parameters, default=str), parse_constant=str),
    }
    # A solver may look at coordinates too, though they are no part of the fingerprint.
    places = [
        xy.tobytes() for xy in (case.instance.site_xy, case.instance.meter_xy) if xy is not None
    ]
    identity = json.dumps([about, source.digest, files, deadline, suite.memory_mb], sort_keys=True)
    about |= {
        "key": hashlib.sha256(b"".join([identity.encode(), *places])).hexdigest()[:24],
        "suite": suite.name,
        "best_known": known and known.cost,
        "best_known_proven": bool(known and known.proven),
        "best_known_bound": known and known.lower_bound,
        "layout": layout,
    }
    budget = (seed, time_limit, iterations, deadline, suite.memory_mb)
    return Job(case.instance, source, entrant.parameters, *budget, about)


def _check_count(suite: Suite, instances: int) -> None:
    if (runs := instances * suite.repetitions * len(suite.solvers)) > MAX_RUNS:
        raise InputError(f"the suite is too large: {runs:,} runs, and the limit is {MAX_RUNS:,}")


def _file_digests(entrant: Entrant) -> list[str]:
    """Parameters that name files, such as weights, count by the files' contents."""
    texts = [value for value in entrant.parameters.values() if isinstance(value, str)]
    files = filter(os.path.isfile, texts)
    return [hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files]


def _layout(instance: Instance) -> Layout | None:
    if instance.site_xy is None or instance.meter_xy is None:
        return None
    points = np.vstack([instance.site_xy, instance.meter_xy])
    if instance.geographic:
        points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    points -= points.min(axis=0)
    grid = np.rint(1000 * points / (points.max() or 1)).astype(int).tolist()
    return Layout(sites=grid[: instance.n_sites], meters=grid[instance.n_sites :])
