"""The runs of a suite, before any instance is loaded."""

import os
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from apenv import InputError
from apenv.harness.runs import DEFAULT_TIME_LIMIT
from apenv_leaderboard.running.listing import Listed, list_instances
from apenv_leaderboard.running.loaded import file_digest
from apenv_leaderboard.running.solver_code import SolverCode
from apenv_leaderboard.suite import MAX_RUNS, Entrant, InstanceGroup, Suite

# Only to balance shards.
_SECONDS_PER_ITERATION = 0.01


class Planned(NamedTuple):
    """A run whose instance is not loaded yet. `files` are those that its parameters name."""

    listed: Listed
    seed: int
    entrant: Entrant
    source: SolverCode
    files: dict[str, str]
    budget: tuple[float | None, int | None]

    @property
    def seconds(self) -> float:
        """The budget, roughly."""
        return self.budget[0] or _SECONDS_PER_ITERATION * (self.budget[1] or 0)

    @property
    def outline(self) -> list[Any]:
        """What defines the run on any machine, so without paths."""
        instance = self.listed.group.model_dump(exclude={"files", "grid"})
        parameters = {
            name: self.files.get(value, value) if isinstance(value, str) else value
            for name, value in self.entrant.parameters.items()
        }
        solver = self.entrant.title, self.source.digest, parameters, [*self.files.values()]
        return [self.listed.name, instance, solver, self.seed, self.budget]


def plan_runs(suite: Suite) -> list[Planned]:
    """Every run, with the solvers on one instance and seed next to each other."""
    for label, uses in Counter(entrant.title for entrant in suite.solvers).items():
        if uses > 1:
            raise InputError(f"{uses} solvers are labelled {label!r}; give each a label of its own")
    sources = [SolverCode.of(entrant) for entrant in suite.solvers]
    inputs = [_named_files(entrant) for entrant in suite.solvers]
    _check_count(suite, sum(g.seeds for g in suite.instances if isinstance(g.seeds, int)))
    listed = list_instances(suite)
    _check_count(suite, len(listed))
    return [
        Planned(one, seed, entrant, source, files, _budget(entrant, one.group, suite))
        for one in listed
        for seed in range(suite.seed, suite.seed + suite.repetitions)
        for entrant, source, files in zip(suite.solvers, sources, inputs, strict=True)
    ]


def _named_files(entrant: Entrant) -> dict[str, str]:
    texts = (text for text in entrant.parameters.values() if isinstance(text, str))
    return {file: file_digest(Path(file)) for file in filter(os.path.isfile, texts)}


def _budget(*tables: Entrant | InstanceGroup | Suite) -> tuple[float | None, int | None]:
    budgets = [(table.time_limit, table.iterations) for table in tables]
    return next(filter(any, budgets), (DEFAULT_TIME_LIMIT, None))


def _check_count(suite: Suite, instances: int) -> None:
    if (runs := instances * suite.repetitions * len(suite.solvers)) > MAX_RUNS:
        raise InputError(f"the suite is too large: {runs:,} runs, and the limit is {MAX_RUNS:,}")
