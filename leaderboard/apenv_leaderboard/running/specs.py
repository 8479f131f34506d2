"""The runs of a suite, before any instance is loaded."""

import math
import os
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from apenv import InputError
from apenv.harness.runs import DEFAULT_TIME_LIMIT, allowed_seconds
from apenv_leaderboard.running.dependencies import file_digest
from apenv_leaderboard.running.listing import InstanceSpec, list_instances
from apenv_leaderboard.running.solver_code import SolverCode
from apenv_leaderboard.suite import MAX_RUNS, InstanceGroup, SolverEntry, Suite

# A run is killed this long after it should have returned.
_GRACE_SECONDS = 2.0
# Only to balance shards.
_SECONDS_PER_ITERATION = 0.01


@dataclass(frozen=True)
class RunSpec:
    """One solver on one instance with one seed, and the limits that it has."""

    instance: InstanceSpec
    solver: SolverEntry
    code: SolverCode
    # The hash of each file that the solver's parameters name.
    data_files: dict[str, str]
    seed: int
    time_limit: float | None
    # With `steps_per_site`, this is known only once the instance is loaded.
    iterations: int | None
    steps_per_site: float | None
    # Those of `stop_at_gap` and `stop_at_cost` that are given.
    goals: dict[str, float]
    # The seconds after which the run is killed.
    deadline: float
    memory_mb: int
    cores: int

    def iterations_for(self, sites: int) -> int | None:
        """The budget of iterations on an instance with so many sites."""
        if self.steps_per_site is None:
            return self.iterations
        # As a decimal, or 1.1 steps for each of 50 sites would be rounded up to 56.
        return math.ceil(Decimal(repr(self.steps_per_site)) * sites)

    @property
    def expected_seconds(self) -> float:
        """The budget, roughly."""
        if self.time_limit:
            return self.time_limit
        return _SECONDS_PER_ITERATION * (self.iterations_for(self.instance.expected_sites) or 0)

    @property
    def portable_identity(self) -> list[Any]:
        """What defines the run on any machine, so without paths."""
        instance = self.instance.name, self.instance.group.model_dump(exclude={"files", "grid"})
        parameters = {
            name: self.data_files.get(value, value) if isinstance(value, str) else value
            for name, value in self.solver.parameters.items()
        }
        code = self.code.digest, self.code.portable_command
        solver = self.solver.title, self.solver.group, code, parameters
        limits = self.time_limit, self.iterations, self.steps_per_site, self.goals
        return [instance, solver, self.seed, *limits]


def list_runs(suite: Suite) -> list[RunSpec]:
    """Every run, with the solvers on one instance and seed next to each other."""
    _check_labels(suite.solvers)
    solvers = [
        (solver, SolverCode.of(solver, suite.kind), _named_files(solver))
        for solver in suite.solvers
    ]
    # Checked twice, since even listing a billion seeds would take too long.
    _check_count(suite, sum(_count(g.seeds) * _count(g.futures) for g in suite.instances))
    instances = list_instances(suite)
    _check_count(suite, len(instances))
    return [
        RunSpec(instance, solver, code, files, seed, **_limits(solver, instance.group, suite))
        for instance in instances
        for seed in range(suite.seed, suite.seed + suite.repetitions)
        for solver, code, files in solvers
    ]


def _named_files(solver: SolverEntry) -> dict[str, str]:
    texts = (text for text in solver.parameters.values() if isinstance(text, str))
    return {file: file_digest(Path(file)) for file in filter(os.path.isfile, texts)}


def _limits(solver: SolverEntry, group: InstanceGroup, suite: Suite) -> dict[str, Any]:
    budget = next((table for table in (solver, group) if table.has_budget), suite)
    time_limit = budget.time_limit if budget.has_budget else DEFAULT_TIME_LIMIT
    goals = {
        name: value
        for table in (suite, group, solver)
        for name in ("stop_at_gap", "stop_at_cost")
        if (value := getattr(table, name)) is not None
    }
    return {
        "time_limit": time_limit,
        "iterations": budget.iterations,
        "steps_per_site": budget.steps_per_site,
        "goals": goals,
        "deadline": allowed_seconds(time_limit) + _GRACE_SECONDS if time_limit else suite.deadline,
        "memory_mb": suite.memory_mb,
        "cores": suite.cores,
    }


def _check_labels(solvers: list[SolverEntry]) -> None:
    for label, uses in Counter(solver.title for solver in solvers).items():
        if uses > 1:
            raise InputError(f"{uses} solvers are labelled {label!r}; give each a label of its own")
    groups = {solver.group for solver in solvers}
    for solver in solvers:
        if solver.title in groups and solver.group != solver.title:
            raise InputError(f"{solver.title!r} names both a group and a solver outside that group")


def _count(seeds: int | list[int] | None) -> int:
    return len(seeds) if isinstance(seeds, list) else seeds or 1


def _check_count(suite: Suite, instances: int) -> None:
    if (runs := instances * suite.repetitions * len(suite.solvers)) > MAX_RUNS:
        raise InputError(f"the suite is too large: {runs:,} runs, and the limit is {MAX_RUNS:,}")
