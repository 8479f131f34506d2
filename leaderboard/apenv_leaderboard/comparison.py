"""Whether a new benchmark is really worse than an old one, or only different."""

from collections import defaultdict
from enum import StrEnum
from statistics import fmean
from typing import NamedTuple

import numpy as np

from apenv import Status
from apenv.errors import counted
from apenv.harness.commands import check_number, listing
from apenv_leaderboard.merging import missing_shards
from apenv_leaderboard.row import Row
from apenv_leaderboard.statistics import SIGNIFICANCE, signed_rank_p

DEFAULT_TOLERANCE = 0.001
# Under a time limit, the new run need only match where the old one stood at this share of it.
_SLOWEST_MACHINE = 1 / 3
# A loss of this many tolerances is a regression even on too few instances for a test.
_BLATANT = 20


class Outcome(StrEnum):
    """What became of a solver, from the gravest down. All but the last fail the comparison."""

    REGRESSION = "REGRESSION"
    RUNS_MISSING = "runs missing"
    SUITE_CHANGED = "suite changed"
    OK = "ok"


class Pair(NamedTuple):
    """One run in both benchmarks."""

    old: Row
    new: Row

    @property
    def both_valid(self) -> bool:
        """Whether there are two costs to compare."""
        return self.old.valid and self.new.valid

    @property
    def lost_plan(self) -> bool:
        """Whether only the old run gave a plan."""
        return self.old.valid and not self.new.valid

    @property
    def same_budget(self) -> bool:
        """Whether both runs had the same seconds, iterations and cores."""
        return _budget(self.old) == _budget(self.new)


class Verdict(NamedTuple):
    """One solver's change."""

    solver: str
    outcome: Outcome
    reason: str
    pairs: list[Pair]


def compare(old: list[Row], new: list[Row], tolerance: float = DEFAULT_TOLERANCE) -> list[Verdict]:
    """Judge each of the old solvers on the runs that it had, paired by instance and seed."""
    check_number("tolerance", tolerance)
    # By name first, since a suite may hold one instance twice; else by contents, if renamed.
    by_name = {(row.solver, *_case(row), row.family, row.instance): row for row in new}
    by_contents = {(row.solver, *_case(row)): row for row in new}
    pairs, unpaired = defaultdict(list), defaultdict(list)
    for row in old:
        run = row.solver, *_case(row)
        if match := by_name.get((*run, row.family, row.instance)) or by_contents.get(run):
            pairs[row.solver].append(Pair(row, match))
        elif row.valid:
            unpaired[row.solver].append(row)
    return [
        Verdict(solver, *_judge(pairs[solver], unpaired[solver], new, tolerance), pairs[solver])
        for solver in sorted({row.solver for row in old})
    ]


def mean_change(pairs: list[Pair]) -> float:
    """The share by which a cost has risen, averaged over runs with two plans."""
    return fmean(_excess(new.final_cost, old.final_cost) for old, new in pairs)


def suite_changes(old: list[Row], new: list[Row], verdicts: list[Verdict]) -> list[str]:
    """How the new benchmark's suite differs from the old one's, as far as their rows tell."""
    if missing_shards(new):
        return []
    before, after = ({_contents(row): row.instance for row in rows} for rows in (old, new))
    gone = [name for contents, name in before.items() if contents not in after]
    added = [name for contents, name in after.items() if contents not in before]
    old_seeds, new_seeds = ({row.seed for row in rows} for rows in (old, new))
    pairs = [pair for verdict in verdicts for pair in verdict.pairs]
    changes = {
        "Instances removed": [name for name in gone if name not in added],
        "Instances added": [name for name in added if name not in gone],
        "Instances with other numbers": [name for name in gone if name in added],
        "Instances with another budget": [p.new.instance for p in pairs if not p.same_budget],
        "Seeds removed": [str(seed) for seed in sorted(old_seeds - new_seeds)],
        "Seeds added": [str(seed) for seed in sorted(new_seeds - old_seeds)],
        "Solvers removed": sorted({row.solver for row in old} - {row.solver for row in new}),
    }
    return [
        f"{change}: {listing(list(dict.fromkeys(names)), 5)}."
        for change, names in changes.items()
        if names
    ]


def _contents(row: Row) -> str:
    return row.fingerprint or row.instance


def _case(row: Row) -> tuple[str, int]:
    return _contents(row), row.seed


def _budget(row: Row) -> tuple[float | None, ...]:
    return *row.limits, row.cores or 1


def _judge(
    pairs: list[Pair], unpaired: list[Row], new: list[Row], tolerance: float
) -> tuple[Outcome, str]:
    """Only runs on equal terms can show a regression. `unpaired` are old plans with no new run."""
    if regression := _regression([pair for pair in pairs if pair.same_budget], tolerance):
        return Outcome.REGRESSION, regression
    if unpaired:
        names = listing(list(dict.fromkeys(row.instance for row in unpaired)), 5)
        lack = f"the new results lack {len(unpaired):,} of the baseline's runs, on {names}"
        return Outcome.RUNS_MISSING if _unfinished(unpaired, new) else Outcome.SUITE_CHANGED, lack
    if all(pair.same_budget for pair in pairs):
        return Outcome.OK, _summary(pairs)
    if worse := _regression(pairs, tolerance):
        return Outcome.SUITE_CHANGED, f"{worse}, under a different budget"
    return Outcome.OK, f"{_summary(pairs)}, under a different budget"


def _unfinished(unpaired: list[Row], new: list[Row]) -> bool:
    """Whether the new suite still has some of these runs, which then were never made."""
    solvers, cases = {row.solver for row in new}, {_case(row) for row in new}
    still_due = any(row.solver in solvers and _case(row) in cases for row in unpaired)
    return still_due or bool(missing_shards(new))


def _summary(pairs: list[Pair]) -> str:
    if both := [pair for pair in pairs if pair.both_valid]:
        return f"mean cost {mean_change(both):+.3%} over {counted(len(both), 'run')}"
    return "no valid plans to compare"


def _regression(pairs: list[Pair], tolerance: float) -> str | None:
    """In what the new runs are worse, if they are."""
    both = [pair for pair in pairs if pair.both_valid]
    lost = [pair for pair in pairs if pair.lost_plan]
    # Timing may cost the odd late plan, but hardly all of several.
    if both or len(lost) == 1:
        lost = [pair for pair in lost if not _narrowly_missed(*pair)]
    if lost:
        names = [f"{old.instance} ({new.status})" for old, new in lost]
        return f"no valid plan any more on {listing(names, 5)}"
    if both and _worse(both, tolerance):
        return _summary(both)
    # Per family too, so that a loss in one is not diluted by the others.
    for family in sorted({pair.old.family for pair in both}):
        if _worse([pair for pair in both if pair.old.family == family], tolerance):
            return f"{_summary(both)}; worse on {family}"
    return None


def _narrowly_missed(old: Row, new: Row) -> bool:
    """Whether the new run used all its time on a plan that the old one found only late."""
    if not (new.status is Status.NO_PLAN and old.time_limit and new.time_limit):
        return False
    late = old.history[0][0] > _SLOWEST_MACHINE * old.time_limit
    return late and new.seconds >= 0.9 * new.time_limit


def _cost_on_slower_machine(old: Row) -> float:
    """The cost that the old solver would surely have reached on a slower machine, if any plan."""
    if old.time_limit is None:
        return old.final_cost
    return min(old.cost_at(_SLOWEST_MACHINE * old.time_limit), old.history[0][1])


def _worse(pairs: list[Pair], tolerance: float) -> bool:
    losses = defaultdict(list)
    for old, new in pairs:
        # Between the old final cost and a slower machine's, a difference may be down to timing.
        nearest = min(
            max(new.final_cost, old.final_cost), max(_cost_on_slower_machine(old), old.final_cost)
        )
        # By contents, since copies of an instance are no further evidence.
        losses[_contents(old)].append(_excess(new.final_cost, nearest))
    means = np.array([np.mean(values) for values in losses.values()])
    repeatable = all(row.time_limit is None for pair in pairs for row in pair)
    if means.mean() <= tolerance:
        return False
    if repeatable or means.mean() > _BLATANT * tolerance:
        return True
    return signed_rank_p(means, "greater") < SIGNIFICANCE


def _excess(cost: float, base: float) -> float:
    return cost / base - 1 if base else float(cost > 0)
