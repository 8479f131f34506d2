"""Solvers in order: overall, in each family, and along each axis of a suite's design."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from operator import attrgetter
from statistics import fmean, median

import numpy as np

from apenv.errors import counted
from apenv.harness.costs import COST_TOLERANCE
from apenv.toolkit import Floats, Ints, Mask
from apenv_leaderboard.scoring import ScoredInstance
from apenv_leaderboard.statistics import (
    SIGN_TEST_LEVEL,
    mean_interval,
    sign_p,
    signed_rank_p,
    significant,
)


@dataclass
class Standing:
    """One solver's line in a ranking. The arrays have a value for each instance."""

    solver: str
    runs: int
    # The share of its runs that gave a plan.
    valid: Floats
    # The mean cost of those plans, or `inf`.
    costs: Floats
    # The mean gap, with runs without a plan charged.
    gaps: Floats
    # The runs that reached the reference.
    hits: int
    # A run without a plan is either declined or failed. A missing run counts as failed.
    declined: int
    failed: int
    # The median time at which a run found its final plan.
    seconds_to_best: float | None
    primal_integral: float
    rank: int = 0
    # The ranks from which a signed-rank test on the gaps cannot separate it.
    tied_with: set[int] = field(default_factory=set)

    @property
    def valid_share(self) -> float:
        """The share of runs that gave a plan, with every instance weighing the same."""
        return float(self.valid.mean())

    @property
    def without_plan(self) -> int:
        """The number of runs without a plan."""
        return self.declined + self.failed

    @property
    def mean_gap(self) -> float:
        """The mean over instances, with failures charged."""
        return float(self.gaps.mean())

    @property
    def median_gap(self) -> float:
        """The median over instances, which a few failures hardly move."""
        return float(np.median(self.gaps))

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the mean gap."""
        return mean_interval(self.gaps)

    @property
    def merit(self) -> tuple[float, float]:
        """What decides the rank; less is better."""
        return round(-self.valid_share, 12), round(self.mean_gap, 12)

    # Its name in earlier releases.
    unplanned = without_plan


@dataclass(frozen=True)
class Board:
    """The standings over some instances.

    `family` is `None` for all of them. With an `axis`, it is their value on that axis.
    The matrices have a row and a column for each of the standings, in their order.
    """

    family: str | None
    instances: list[ScoredInstance]
    standings: list[Standing]
    axis: str | None = None

    @property
    def name(self) -> str:
        """What the report calls these instances."""
        if self.family is None:
            return "Overall"
        return self.family if self.axis is None else f"{self.axis} = {self.family}"

    @cached_property
    def wins(self) -> Ints:
        """On how many instances the row's solver beats the column's."""
        valid = np.array([line.valid for line in self.standings])
        # Not the gaps, which are all alike above a reference of zero.
        costs = np.array([line.costs for line in self.standings])
        cheaper = costs[:, None] * (1 + COST_TOLERANCE) < costs
        return np.where(valid[:, None] == valid, cheaper, valid[:, None] > valid).sum(axis=2)

    @cached_property
    def p_values(self) -> Floats:
        """The sign test of each pair."""
        return sign_p(self.wins, self.wins.T)

    @cached_property
    def ahead(self) -> Mask:
        """Whether the row's solver beats the column's significantly more often than it loses."""
        return (self.p_values <= SIGN_TEST_LEVEL) & (self.wins > self.wins.T)

    @property
    def winner(self) -> Standing | None:
        """The solver that ranks first alone, if the test puts it ahead of every other."""
        first, *others = self.standings
        return first if others and others[0].rank > 1 and self.ahead[0, 1:].all() else None

    def standing_of(self, solver: str) -> Standing:
        """A solver's standing."""
        return next(line for line in self.standings if line.solver == solver)

    @property
    def references(self) -> str:
        """What the gaps refer to, in words."""
        kinds = Counter(
            instance.reference.kind for instance in self.instances if instance.reference
        )
        words = {"optimum": "the optimum", "best known": "the record"}
        parts = [
            f"{words.get(kind, 'the best cost found here')} on {count:,}"
            for kind, count in kinds.most_common()
        ]
        if not parts:
            return "No solver found a valid plan."
        return f"Gaps are to {', '.join(parts)} of {counted(len(self.instances), 'instance')}."

    # Their names in earlier releases.
    contests = property(attrgetter("instances"))
    line_of = standing_of


def rank(instances: list[ScoredInstance]) -> list[Board]:
    """The overall board and, where there are several families, a board for each."""
    ranked = [instance for instance in instances if instance.ranked]
    families = defaultdict(list)
    for instance in ranked:
        families[instance.family].append(instance)
    boards = [_board(None, ranked)] if ranked else []
    if len(families) > 1:
        boards += [_board(family, members) for family, members in families.items()]
    return boards


def rank_by_axis(instances: list[ScoredInstance]) -> list[Board]:
    """A board for each value of each design axis on which the instances differ."""
    ranked = [instance for instance in instances if instance.ranked]
    axes: defaultdict[str, dict[str, list[ScoredInstance]]] = defaultdict(dict)
    for instance in ranked:
        for axis, value in instance.axes.items():
            axes[axis].setdefault(value, []).append(instance)
    return [
        _board(value, by_value[value], axis)
        for axis, by_value in axes.items()
        for value in _in_order(list(by_value))
        if len(by_value[value]) < len(ranked)
    ]


def rank_among(solvers: list[str], board: Board) -> Board:
    """A board with only some of its solvers. Their gaps stay as they are."""
    instances = [
        replace(c, scores={name: c.scores[name] for name in solvers}) for c in board.instances
    ]
    return _board(board.family, instances, board.axis)


def _in_order(values: list[str]) -> list[str]:
    """Numbers from the least up, and words as they come."""
    try:
        return sorted(values, key=lambda value: float(value.replace(",", "").rstrip("%")))
    except ValueError:
        return values


def _board(family: str | None, instances: list[ScoredInstance], axis: str | None = None) -> Board:
    standings = [_standing(solver, instances) for solver in instances[0].scores]
    standings.sort(key=lambda standing: (standing.merit, standing.primal_integral))
    merits = [standing.merit for standing in standings]
    for standing in standings:
        standing.rank = 1 + merits.index(standing.merit)
    pairs = list(combinations(standings, 2))
    verdicts = significant([signed_rank_p(one.gaps - other.gaps) for one, other in pairs])
    for (one, other), separated in zip(pairs, verdicts, strict=True):
        if not separated:
            one.tied_with.add(other.rank)
            other.tied_with.add(one.rank)
    return Board(family, instances, standings, axis)


def _standing(solver: str, instances: list[ScoredInstance]) -> Standing:
    by_instance = [instance.scores[solver] for instance in instances]
    scores = [score for runs in by_instance for score in runs]
    costs = [[s.row.final_cost for s in runs if s.row and s.valid] for runs in by_instance]
    times = [score.row.history[-1][0] for score in scores if score.row and score.valid]
    declined = sum(score.row.declined for score in scores if score.row and not score.valid)
    return Standing(
        solver,
        runs=len(scores),
        valid=np.array([fmean([score.valid for score in runs]) for runs in by_instance]),
        costs=np.array([fmean(own or [np.inf]) for own in costs]),
        gaps=np.array([fmean([score.gap for score in runs]) for runs in by_instance]),
        hits=sum(score.gap == 0 for score in scores),
        declined=declined,
        failed=len(scores) - len(times) - declined,
        seconds_to_best=median(times) if times else None,
        primal_integral=fmean([fmean([s.primal_integral for s in runs]) for runs in by_instance]),
    )
