"""Each run measured against its instance's reference cost."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from apenv import InputError, Status
from apenv.harness.costs import COST_TOLERANCE
from apenv.records import Mark, record_by_fingerprint
from apenv.toolkit import Ints
from apenv_leaderboard.checking import without_refuted_claims
from apenv_leaderboard.row import Row

# A run without a valid plan counts as this gap, or as the worst valid gap on its instance.
FAILURE_GAP = 1.0


class Reference(NamedTuple):
    """The cost that gaps refer to."""

    cost: float
    # "optimum", "best known" or "best found".
    kind: str
    # Who found or proved it, in words.
    origin: str

    def gap(self, cost: float) -> float:
        """How far a cost is above the reference, as a share of it."""
        if cost <= self.cost * (1 + COST_TOLERANCE):
            return 0.0
        return cost / self.cost - 1 if self.cost else FAILURE_GAP


class Size(NamedTuple):
    """An instance's counts, each `None` if the rows do not tell."""

    sites: int | None
    meters: int | None
    links: int | None


class ScoredRun(NamedTuple):
    """One entry of the suite on one instance with one seed."""

    # The entry's label.
    entry: str
    seed: int
    # `None` where the run is missing.
    row: Row | None
    gap: float
    primal_integral: float

    @property
    def valid(self) -> bool:
        """Whether the run gave a verified plan."""
        return self.row is not None and self.row.valid


@dataclass(frozen=True)
class ScoredInstance:
    """All runs on one instance, and what they are measured against."""

    name: str
    family: str
    # `None` where no plan is known.
    reference: Reference | None
    # The longest time limit in seconds or, without limits, the longest run.
    horizon: float
    # By solver, a run for each seed. A group is one solver, with the runs of all its entries.
    scores: dict[str, list[ScoredRun]]
    record: Mark | None = None

    @property
    def beats_record(self) -> bool:
        """Whether a run is below the record. Its cost is then the reference."""
        return bool(self.record and self.reference and self.record.beaten_by(self.reference.cost))

    @property
    def best_run(self) -> Row:
        """The run with the lowest cost."""
        return min((row for row, _ in self.runs), key=lambda row: row.final_cost)

    @property
    def fingerprint(self) -> str:
        """What the instance shares with its copies. It is empty if the rows do not say."""
        return self.runs[0][0].fingerprint

    @cached_property
    def size(self) -> Size:
        """Older rows do not store it, but a plan has a place for each meter."""
        rows = [row for row, _ in self.runs]
        for row in rows:
            if row.meters is not None:
                return Size(row.sites, row.meters, row.links)
        plan = self.best_run.assignment
        return Size(None, len(plan) if plan else None, None)

    @property
    def axes(self) -> dict[str, str]:
        """Where the instance lies in the design of its suite."""
        return self.runs[0][0].axes

    @property
    def ranked(self) -> bool:
        """An instance that is proved to have no plan says nothing about solvers."""
        claimed = any(row.status is Status.INFEASIBLE for row, _ in self.runs)
        return bool(self.reference) or not claimed

    @property
    def lower_bound(self) -> float | None:
        """The highest bound, the record's or a solver's, that the reference does not disprove."""
        if not (reference := self.reference):
            return None
        if reference.kind == "optimum":
            return reference.cost
        bounds = [row.lower_bound for row, _ in self.runs]
        bounds += [self.record.lower_bound] if self.record else []
        return max((bound for bound in bounds if bound and not reference.gap(bound)), default=None)

    @cached_property
    def runs(self) -> list[tuple[Row, float]]:
        """Each run that is not missing, with its gap."""
        return [(s.row, s.gap) for scores in self.scores.values() for s in scores if s.row]


def score_instances(rows: list[Row]) -> list[ScoredInstance]:
    """The rows by instance. Every solver gets a score for every seed, even for a missing run."""
    solvers = entries_by_solver(rows)
    by_instance: defaultdict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in without_refuted_claims(rows):
        by_instance[row.family, row.instance].append(row)
    return [
        _score_instance(by_instance[key], solvers)
        for key in sorted(by_instance, key=_natural_order)
    ]


def clusters_of(instances: list[ScoredInstance]) -> Ints:
    """For each instance, a number from 0 up that it shares only with its copies."""
    numbers: dict[object, int] = {}
    keys = (one.fingerprint or (one.family, one.name) for one in instances)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def entries_by_solver(rows: list[Row]) -> dict[str, list[str]]:
    """The names that are ranked, each with the labels of its entries. Only a group has several."""
    groups = {row.solver: row.group for row in rows}
    entries = defaultdict(list)
    for label, group in sorted(groups.items()):
        if group in groups and not groups[group]:
            raise InputError(f"{group!r} names both a group and a solver that is not in it")
        entries[group or label].append(label)
    return dict(sorted(entries.items()))


def _natural_order(key: tuple[str, str]) -> tuple[str, int, str]:
    """Shorter names first, so that p9 comes before p10."""
    family, name = key
    return family, len(name), name


def _score_instance(rows: list[Row], solvers: dict[str, list[str]]) -> ScoredInstance:
    name, runs = rows[0].instance, {(row.solver, row.seed): row for row in rows}
    if len(runs) < len(rows) or len({row.fingerprint for row in rows}) > 1:
        raise InputError(f"the results mix several runs on {name!r} under one solver and seed")
    record = _record(rows)
    reference = _reference(rows, record)
    horizon = max(row.time_limit or row.seconds for row in rows)
    gaps = {key: reference.gap(r.final_cost) for key, r in runs.items() if reference and r.valid}
    penalty = max([FAILURE_GAP, *gaps.values()])

    def scored(key: tuple[str, int]) -> ScoredRun:
        if reference is None or key not in gaps:
            return ScoredRun(*key, runs.get(key), penalty, 1.0)
        return ScoredRun(
            *key, runs[key], gaps[key], _primal_integral(runs[key], reference, horizon)
        )

    seeds = sorted({row.seed for row in rows})
    scores = {
        solver: [scored((entry, seed)) for entry in entries for seed in seeds]
        for solver, entries in solvers.items()
    }
    return ScoredInstance(name, rows[0].family, reference, horizon, scores, record)


def _record(rows: list[Row]) -> Mark | None:
    """The best of the records that the rows were run against, and of the one installed today."""
    today = record_by_fingerprint(rows[0].fingerprint)
    marks = [mark for mark in (today, *(row.mark for row in rows)) if mark]
    if not marks:
        return None
    return min(marks, key=lambda mark: mark.cost).with_bound_of(*marks)


def _reference(rows: list[Row], record: Mark | None) -> Reference | None:
    found = min(row.final_cost for row in rows)
    if record and not record.beaten_by(found):
        # A published cost is rounded, so a plan that matches it has the exact value.
        cost = found if record.is_published and record.matched_by(found) else record.cost
        origin = "published" if record.is_published else f"the record, by {record.found_by}"
        reference = Reference(cost, "optimum" if record.proven else "best known", origin)
    elif found < math.inf:
        below = f", below the record of {record.cost:.10g}" if record else ""
        reference = Reference(found, "best found", f"in this benchmark{below}")
    else:
        return None
    if reference.kind != "optimum" and (prover := _prover(reference.cost, rows, record)):
        return Reference(reference.cost, "optimum", f"by {prover}")
    return reference


def _prover(cost: float, rows: list[Row], record: Mark | None) -> str | None:
    """The bound that meets a cost. One above it is wrong, and proves nothing."""
    if record and record.model_copy(update={"cost": cost}).with_bound_of(record).proven:
        return "the published bound" if record.published else "the record's bound"
    solvers = {
        row.solver
        for row in rows
        if row.lower_bound is not None and abs(row.lower_bound - cost) <= COST_TOLERANCE * cost
    }
    return f"the bound of {', '.join(sorted(solvers))}" if solvers else None


def _primal_integral(row: Row, reference: Reference, horizon: float) -> float:
    """Berthold's primal gap, averaged over the horizon. It is 1 until there is a plan."""
    area, gap, since = 0.0, 1.0, 0.0
    for seconds, cost in row.history:
        area += gap * (min(seconds, horizon) - since)
        excess = reference.gap(cost)
        gap, since = excess / (1 + excess), min(seconds, horizon)
    return (area + gap * (horizon - since)) / horizon if horizon else gap
