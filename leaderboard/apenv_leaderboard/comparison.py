"""Whether a new benchmark is really worse than an old one."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from apenv import InputError, Status
from apenv.harness.commands import check_number, listing
from apenv_leaderboard.row import Row
from apenv_leaderboard.statistics import SIGNIFICANCE, signed_rank_p

DEFAULT_TOLERANCE = 0.001
# Under a time limit, the new run need only match where the old one stood at this share of it.
_SLOWEST_MACHINE = 1 / 3
# A loss of this many tolerances is a regression even on too few instances for a test.
_BLATANT = 20


class Verdict(NamedTuple):
    """One solver's change."""

    solver: str
    regressed: bool
    reason: str


def compare(old: list[Row], new: list[Row], tolerance: float = DEFAULT_TOLERANCE) -> list[Verdict]:
    """Judge each of the old solvers on the runs that it had, paired by instance and seed."""
    check_number("tolerance", tolerance)
    # By name first, since a suite may hold one instance twice; else by contents, if renamed.
    latest = {identity: row for row in new for identity in _identities(row)}
    pairs: defaultdict[str, list[tuple[Row, Row | None]]] = defaultdict(list)
    for row in old:
        pairs[row.solver].append((row, next(filter(None, map(latest.get, _identities(row))), None)))
    if not any(match for own in pairs.values() for _, match in own):
        raise InputError("the two benchmarks have no solver, instance and seed in common")
    return [_judge(solver, pairs[solver], tolerance) for solver in sorted(pairs)]


def _identities(row: Row) -> list[tuple[object, ...]]:
    contents = (row.solver, row.fingerprint or row.instance, row.seed)
    return [(*contents, row.family, row.instance), contents]


def _judge(solver: str, pairs: list[tuple[Row, Row | None]], tolerance: float) -> Verdict:
    both = [(old, new) for old, new in pairs if old.valid and new and new.valid]
    lost = [(old, new) for old, new in pairs if old.valid and not (new and new.valid)]
    # Timing may cost the odd late plan, but hardly all of several.
    if both or len(lost) == 1:
        lost = [(old, new) for old, new in lost if not _narrowly_missed(old, new)]
    if lost:
        names = [f"{old.instance} ({new.status if new else 'missing'})" for old, new in lost]
        return Verdict(solver, True, f"no valid plan any more on {listing(names, 5)}")
    if not both:
        return Verdict(solver, False, "no valid plans to compare")

    change = np.mean([_excess(new.final_cost, old.final_cost) for old, new in both])
    reason = f"mean cost {change:+.3%} over {len(both)} run(s)"
    if any((a.time_limit, a.iteration_limit) != (b.time_limit, b.iteration_limit) for a, b in both):
        reason += ", under a different budget"
    # Per family too, so that a loss in one is not diluted by the others.
    for family in [None, *sorted({old.family for old, _ in both})]:
        if _worse([pair for pair in both if family in (None, pair[0].family)], tolerance):
            return Verdict(solver, True, reason + (f"; worse on {family}" if family else ""))
    return Verdict(solver, False, reason)


def _narrowly_missed(old: Row, new: Row | None) -> bool:
    """Whether the new run used all its time on a plan that the old one found only late."""
    if not (new and new.status is Status.NO_PLAN and old.time_limit and new.time_limit):
        return False
    late = old.history[0][0] > _SLOWEST_MACHINE * old.time_limit
    return late and new.seconds >= 0.9 * new.time_limit


def _cost_on_slower_machine(old: Row) -> float:
    """The cost that the old solver would surely have reached on a slower machine, if any plan."""
    if old.time_limit is None:
        return old.final_cost
    return min(old.cost_at(_SLOWEST_MACHINE * old.time_limit), old.history[0][1])


def _worse(pairs: list[tuple[Row, Row]], tolerance: float) -> bool:
    losses = defaultdict(list)
    for old, new in pairs:
        # Between the old final cost and a slower machine's, a difference may be down to timing.
        nearest = min(
            max(new.final_cost, old.final_cost), max(_cost_on_slower_machine(old), old.final_cost)
        )
        losses[old.instance].append(_excess(new.final_cost, nearest))
    means = np.array([np.mean(values) for values in losses.values()])
    repeatable = all(row.time_limit is None for pair in pairs for row in pair)
    if means.mean() <= tolerance:
        return False
    if repeatable or means.mean() > _BLATANT * tolerance:
        return True
    return signed_rank_p(means, "greater") < SIGNIFICANCE


def _excess(cost: float, base: float) -> float:
    return cost / base - 1 if base else float(cost > 0)
