"""Solvers in order: overall, in each family, and along each axis of a suite's design."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from statistics import fmean, median

import numpy as np

from apenv.harness.costs import COST_TOLERANCE
from apenv.toolkit import Floats, Ints, Mask
from apenv_leaderboard.scoring import Contest
from apenv_leaderboard.statistics import APART, mean_interval, sign_p, signed_rank_p, significant


@dataclass
class Standing:
    """One solver's line.

    On each instance, `valid` has its share of plans, `costs` their mean cost and `gaps` its mean
    gap. A run without a plan is either `declined` or `failed`; a missing run counts as failed.
    `tied_with` has the ranks from which a signed-rank test on the gaps cannot separate it.
    """

    solver: str
    runs: int
    valid: Floats
    costs: Floats
    gaps: Floats
    hits: int
    declined: int
    failed: int
    seconds_to_best: float | None
    primal_integral: float
    rank: int = 0
    tied_with: set[int] = field(default_factory=set)

    @property
    def valid_share(self) -> float:
        """The share of runs that gave a plan, with every instance weighing the same."""
        return float(self.valid.mean())

    @property
    def unplanned(self) -> int:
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


@dataclass(frozen=True)
class Board:
    """The standings over some instances.

    `family` is `None` for all of them. With an `axis`, it is their value on that axis.
    The matrices have a row and a column for each of the standings, in their order.
    """

    family: str | None
    contests: list[Contest]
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
        """Whether the row's solver is apart from the column's, and is the one with more wins."""
        return (self.p_values <= APART) & (self.wins > self.wins.T)

    @property
    def winner(self) -> Standing | None:
        """The solver that ranks first alone, if the test puts it ahead of every other."""
        first, *others = self.standings
        return first if others and others[0].rank > 1 and self.ahead[0, 1:].all() else None

    def line_of(self, solver: str) -> Standing:
        """A solver's standing."""
        return next(line for line in self.standings if line.solver == solver)

    @property
    def references(self) -> str:
        """What the gaps refer to, in words."""
        kinds = Counter(contest.reference.kind for contest in self.contests if contest.reference)
        words = {"optimum": "the optimum", "best known": "the record"}
        parts = [
            f"{words.get(kind, 'the best cost found here')} on {count:,}"
            for kind, count in kinds.most_common()
        ]
        if not parts:
            return "No solver found a valid plan."
        count = len(self.contests)
        return f"Gaps are to {', '.join(parts)} of {count:,} instance{'s' * (count > 1)}."


def rank(contests: list[Contest]) -> list[Board]:
    """The overall board and, where there are several families, a board for each."""
    ranked = [contest for contest in contests if contest.ranked]
    families = defaultdict(list)
    for contest in ranked:
        families[contest.family].append(contest)
    boards = [_board(None, ranked)] if ranked else []
    return boards + [_board(*family) for family in families.items() if len(families) > 1]


def rank_by_axis(contests: list[Contest]) -> list[Board]:
    """A board for each value of each design axis on which the instances differ."""
    ranked = [contest for contest in contests if contest.ranked]
    axes: defaultdict[str, dict[str, list[Contest]]] = defaultdict(dict)
    for contest in ranked:
        for axis, value in contest.axes.items():
            axes[axis].setdefault(value, []).append(contest)
    return [
        _board(value, groups[value], axis)
        for axis, groups in axes.items()
        for value in _in_order(list(groups))
        if len(groups[value]) < len(ranked)
    ]


def rank_among(solvers: list[str], board: Board) -> Board:
    """A board with only some of its solvers. Their gaps stay as they are."""
    contests = [
        replace(c, scores={name: c.scores[name] for name in solvers}) for c in board.contests
    ]
    return _board(board.family, contests, board.axis)


def _in_order(values: list[str]) -> list[str]:
    """Numbers from the least up, and words as they come."""
    try:
        return sorted(values, key=lambda value: float(value.replace(",", "").rstrip("%")))
    except ValueError:
        return values


def _board(family: str | None, contests: list[Contest], axis: str | None = None) -> Board:
    standings = [_standing(solver, contests) for solver in contests[0].scores]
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
    return Board(family, contests, standings, axis)


def _standing(solver: str, contests: list[Contest]) -> Standing:
    groups = [contest.scores[solver] for contest in contests]
    scores = [score for group in groups for score in group]
    costs = [[s.row.final_cost for s in group if s.row and s.valid] for group in groups]
    times = [score.row.history[-1][0] for score in scores if score.row and score.valid]
    declined = sum(score.row.declined for score in scores if score.row and not score.valid)
    return Standing(
        solver,
        runs=len(scores),
        valid=np.array([fmean([score.valid for score in group]) for group in groups]),
        costs=np.array([fmean(own or [np.inf]) for own in costs]),
        gaps=np.array([fmean([score.gap for score in group]) for group in groups]),
        hits=sum(score.gap == 0 for score in scores),
        declined=declined,
        failed=len(scores) - len(times) - declined,
        seconds_to_best=median(times) if times else None,
        primal_integral=fmean([fmean([s.primal_integral for s in group]) for group in groups]),
    )
