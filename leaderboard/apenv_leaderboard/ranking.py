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
from apenv_leaderboard.scoring import ScoredInstance, ScoredRun, clusters_of
from apenv_leaderboard.statistics import (
    SIGN_TEST_LEVEL,
    SIGNIFICANCE,
    allowing_for_entries,
    holm,
    mean_interval,
    sign_p,
    signed_rank_p,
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
    # A number that an instance shares only with its copies.
    clusters: Ints
    # The mean gap of each entry, by its label. Only a group has several.
    entries: dict[str, float]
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
        """The 95% interval of the mean gap, over other such instances and entries."""
        return mean_interval(self.gaps, self.clusters, self.entry_means)

    @property
    def entry_means(self) -> Floats:
        """The mean gaps of the entries."""
        return np.array(list(self.entries.values()))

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

    @property
    def distinct_instances(self) -> int:
        """The number of instances, with copies counted once."""
        return int(self.standings[0].clusters.max()) + 1

    @cached_property
    def wins(self) -> Ints:
        """On how many instances the row's solver beats the column's. Copies count as one."""
        valid = np.array([line.valid for line in self.standings])
        # Not the gaps, which are all alike above a reference of zero.
        costs = np.array([line.costs for line in self.standings])
        cheaper = costs[:, None] * (1 + COST_TOLERANCE) < costs
        beats = np.where(valid[:, None] == valid, cheaper, valid[:, None] > valid).astype(int)
        # Among copies, the majority decides.
        net_wins = np.zeros((self.distinct_instances, *beats.shape[:2]), int)
        np.add.at(
            net_wins, self.standings[0].clusters, (beats - beats.swapaxes(0, 1)).transpose(2, 0, 1)
        )
        return (net_wins > 0).sum(axis=0)

    @cached_property
    def p_values(self) -> Floats:
        """The sign test of each pair, allowing for the variation between a group's entries."""
        p_values = sign_p(self.wins, self.wins.T)
        for better, worse in np.argwhere(self.wins > self.wins.T):
            one, other = self.standings[better], self.standings[worse]
            p_values[better, worse] = p_values[worse, better] = allowing_for_entries(
                p_values[better, worse],
                other.mean_gap - one.mean_gap,
                [one.entry_means, other.entry_means],
            )
        return p_values

    @cached_property
    def corrected_p_values(self) -> Floats:
        """`p_values`, after Holm's correction for the number of pairs."""
        pairs = np.triu_indices(len(self.standings), 1)
        corrected = np.ones_like(self.p_values)
        corrected[pairs] = corrected.T[pairs] = holm(self.p_values[pairs])
        return corrected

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
        if any(instance.best_run.simulated for instance in self.instances[:1]):
            words["best known"] = "the best schedule known in hindsight"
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
    clusters = clusters_of(instances)
    standings = [_standing(solver, instances, clusters) for solver in instances[0].scores]
    standings.sort(key=lambda standing: (standing.merit, standing.primal_integral))
    merits = [standing.merit for standing in standings]
    for standing in standings:
        standing.rank = 1 + merits.index(standing.merit)
    pairs = list(combinations(standings, 2))
    p_values = holm(np.array([_signed_rank_p(one, other) for one, other in pairs]))
    for (one, other), p_value in zip(pairs, p_values, strict=True):
        if p_value > SIGNIFICANCE:
            one.tied_with.add(other.rank)
            other.tied_with.add(one.rank)
    return Board(family, instances, standings, axis)


def _signed_rank_p(one: Standing, other: Standing) -> float:
    differences = np.bincount(one.clusters, one.gaps - other.gaps) / np.bincount(one.clusters)
    lead = abs(one.mean_gap - other.mean_gap)
    return allowing_for_entries(
        signed_rank_p(differences), lead, [one.entry_means, other.entry_means]
    )


def _standing(solver: str, instances: list[ScoredInstance], clusters: Ints) -> Standing:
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
        clusters=clusters,
        entries=_entry_gaps(by_instance),
        hits=sum(score.gap == 0 for score in scores),
        declined=declined,
        failed=len(scores) - len(times) - declined,
        seconds_to_best=median(times) if times else None,
        primal_integral=fmean([fmean([s.primal_integral for s in runs]) for runs in by_instance]),
    )


def _entry_gaps(by_instance: list[list[ScoredRun]]) -> dict[str, float]:
    """Each entry's mean gap, with every instance weighing the same."""
    return {
        entry: fmean(
            [fmean([run.gap for run in runs if run.entry == entry]) for runs in by_instance]
        )
        for entry in dict.fromkeys(run.entry for run in by_instance[0])
    }
