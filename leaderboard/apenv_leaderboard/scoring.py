"""Each run measured against its instance's reference cost."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from apenv import InputError, Status
from apenv.harness.costs import COST_TOLERANCE, ROUNDING
from apenv_leaderboard.row import Row

# A run without a valid plan counts as this gap, or as the worst valid gap on its instance.
FAILURE_GAP = 1.0


class Reference(NamedTuple):
    """The cost that gaps refer to. `kind` is "optimum", "best known" or "best found"."""

    cost: float
    kind: str
    origin: str

    def gap(self, cost: float) -> float:
        """How far a cost is above the reference, as a share of it."""
        if cost <= self.cost * (1 + COST_TOLERANCE):
            return 0.0
        return cost / self.cost - 1 if self.cost else FAILURE_GAP


class Score(NamedTuple):
    """One solver on one instance with one seed. `row` is `None` where the run is missing."""

    row: Row | None
    gap: float
    primal_integral: float

    @property
    def valid(self) -> bool:
        """Whether the run gave a verified plan."""
        return self.row is not None and self.row.valid


@dataclass(frozen=True)
class Contest:
    """All runs on one instance. `reference` is `None` where no plan is known."""

    name: str
    family: str
    reference: Reference | None
    horizon: float
    scores: dict[str, list[Score]]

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
        """The highest bound, published or a solver's, that the reference does not disprove."""
        if not (reference := self.reference):
            return None
        if reference.kind == "optimum":
            return reference.cost
        bounds = [
            bound for row, _ in self.runs for bound in (row.lower_bound, row.best_known_bound)
        ]
        return max((bound for bound in bounds if bound and not reference.gap(bound)), default=None)

    @property
    def runs(self) -> list[tuple[Row, float]]:
        """Each run that is not missing, with its gap."""
        return [(s.row, s.gap) for scores in self.scores.values() for s in scores if s.row]


def score(rows: list[Row]) -> list[Contest]:
    """A contest for each instance, in which every solver has a score for every seed."""
    solvers = sorted({row.solver for row in rows})
    by_instance: defaultdict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        by_instance[row.family, row.instance].append(row)
    return [_contest(by_instance[key], solvers) for key in sorted(by_instance, key=_natural)]


def _natural(key: tuple[str, str]) -> tuple[str, int, str]:
    return key[0], len(key[1]), key[1]


def _contest(rows: list[Row], solvers: list[str]) -> Contest:
    name, runs = rows[0].instance, {(row.solver, row.seed): row for row in rows}
    if len(runs) < len(rows) or len({row.fingerprint for row in rows}) > 1:
        raise InputError(f"the results mix several runs on {name!r} under one solver and seed")
    reference = _reference(rows)
    horizon = max(row.time_limit or row.seconds for row in rows)
    gaps = {key: reference.gap(r.final_cost) for key, r in runs.items() if reference and r.valid}
    penalty = max([FAILURE_GAP, *gaps.values()])

    def one(key: tuple[str, int]) -> Score:
        if reference is None or key not in gaps:
            return Score(runs.get(key), penalty, 1.0)
        return Score(runs[key], gaps[key], _primal_integral(runs[key], reference, horizon))

    seeds = sorted({row.seed for row in rows})
    scores = {solver: [one((solver, seed)) for seed in seeds] for solver in solvers}
    return Contest(name, rows[0].family, reference, horizon, scores)


def _reference(rows: list[Row]) -> Reference | None:
    found, first = min(row.final_cost for row in rows), rows[0]
    known = math.inf if first.best_known is None else first.best_known
    if found < known - ROUNDING:
        fallback = Reference(found, "best found", "in this benchmark")
    elif known == math.inf:
        return None
    else:
        # A published cost is rounded, so a plan that matches it has the exact value.
        cost = found if found <= known + ROUNDING else known
        if first.best_known_proven:
            return Reference(cost, "optimum", "published")
        fallback = Reference(cost, "best known", "published")
        if cost != found:
            return fallback
    if first.best_known_bound is not None and abs(found - first.best_known_bound) <= ROUNDING:
        return Reference(found, "optimum", "by the published bound")
    # A bound above any valid plan is wrong, and proves nothing.
    provers = {
        row.solver
        for row in rows
        if row.lower_bound is not None and abs(row.lower_bound - found) <= COST_TOLERANCE * found
    }
    return (
        Reference(found, "optimum", f"by the bound of {', '.join(sorted(provers))}")
        if provers
        else fallback
    )


def _primal_integral(row: Row, reference: Reference, horizon: float) -> float:
    """Berthold's primal gap, averaged over the horizon. It is 1 until there is a plan."""
    area, gap, since = 0.0, 1.0, 0.0
    for seconds, cost in row.history:
        area += gap * (min(seconds, horizon) - since)
        excess = reference.gap(cost)
        gap, since = excess / (1 + excess), min(seconds, horizon)
    return (area + gap * (horizon - since)) / horizon if horizon else gap
