"""Solvers in order, per family and overall."""

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from apenv.toolkit import Floats
from apenv_leaderboard.scoring import Contest
from apenv_leaderboard.statistics import (
    RESAMPLES,
    SIGNIFICANCE,
    mean_interval,
    signed_rank_p,
    significant,
)

METHOD = (
    "Every plan is verified by the harness, which also computes its cost. A gap is the cost's "
    "excess over the instance's reference: the optimum where one is published or proved by a "
    "bound, otherwise the best known cost, otherwise the best found in this benchmark. 'Bound' is "
    "the highest lower bound, published or a solver's, that no valid plan disproves.",
    "Each run has one thread. A plan counts if it comes within the time limit plus 10% and 0.2 s.",
    "Solvers rank by their share of valid plans, then by mean gap. A run with no valid plan, or a "
    "missing run, counts as a gap of 100% or as the worst valid gap on that instance, whichever is "
    "larger, so failing never improves a rank. Instances proved to have no plan are left out.",
    "Repetitions are averaged within an instance, and every instance weighs the same. The interval "
    f"is a 95% percentile bootstrap over instances, with {RESAMPLES:,} resamples.",
    "'Tied with' lists the ranks from which a two-sided Wilcoxon signed-rank test on the "
    f"instances' gaps cannot separate a solver, at {SIGNIFICANCE:.0%} after Holm's correction over "
    "all pairs in the table. The test is exact up to 500 instances, also where gaps are equal. "
    "With few instances, nearly everything is tied.",
    "'Hits' counts the runs that reach the reference. 'To best' is the median time to a valid "
    "run's final plan. The primal integral is (cost − reference) / cost averaged over the time "
    "limit, with 100% until the first plan; without a time limit, over the instance's longest run.",
)


@dataclass
class Standing:
    """One solver's line. `gaps` has its mean gap on each instance."""

    solver: str
    runs: int
    valid_share: float
    gaps: Floats
    interval: tuple[float, float]
    hits: int
    seconds_to_best: float | None
    primal_integral: float
    rank: int = 0
    tied_with: set[int] = field(default_factory=set)

    @property
    def mean_gap(self) -> float:
        """The mean over instances, with failures charged."""
        return float(self.gaps.mean())

    @property
    def merit(self) -> tuple[float, float]:
        """What decides the rank; less is better."""
        return round(-self.valid_share, 12), round(self.mean_gap, 12)


@dataclass(frozen=True)
class Board:
    """The standings over some instances. `family` is `None` for all of them."""

    family: str | None
    contests: list[Contest]
    standings: list[Standing]

    @property
    def references(self) -> str:
        """What the gaps refer to, in words."""
        kinds = Counter(contest.reference.kind for contest in self.contests if contest.reference)
        words = {"optimum": "the optimum", "best known": "the best known cost"}
        parts = [
            f"{words.get(kind, 'the best cost found here')} on {count}"
            for kind, count in kinds.most_common()
        ]
        if not parts:
            return "No solver found a valid plan."
        return f"Gaps are to {', '.join(parts)} of {len(self.contests)} instance(s)."


def rank(contests: list[Contest]) -> list[Board]:
    """The overall board and, where there are several families, a board for each."""
    ranked = [contest for contest in contests if contest.ranked]
    families = defaultdict(list)
    for contest in ranked:
        families[contest.family].append(contest)
    boards = [_board(None, ranked)] if ranked else []
    return boards + [_board(*family) for family in families.items() if len(families) > 1]


def _board(family: str | None, contests: list[Contest]) -> Board:
    standings = [_standing(solver, contests) for solver in contests[0].scores]
    standings.sort(key=lambda standing: (standing.merit, standing.primal_integral))
    merits = [standing.merit for standing in standings]
    for standing in standings:
        standing.rank = 1 + merits.index(standing.merit)
    pairs = list(itertools.combinations(standings, 2))
    verdicts = significant([signed_rank_p(one.gaps - other.gaps) for one, other in pairs])
    for (one, other), separated in zip(pairs, verdicts, strict=True):
        if not separated:
            one.tied_with.add(other.rank)
            other.tied_with.add(one.rank)
    return Board(family, contests, standings)


def _standing(solver: str, contests: list[Contest]) -> Standing:
    groups = [contest.scores[solver] for contest in contests]
    valid, gaps, integrals = np.array(
        [np.mean([(s.valid, s.gap, s.primal_integral) for s in group], axis=0) for group in groups]
    ).T
    scores = [score for group in groups for score in group]
    times = [score.row.history[-1][0] for score in scores if score.row and score.valid]
    return Standing(
        solver,
        runs=len(scores),
        valid_share=float(valid.mean()),
        gaps=gaps,
        interval=mean_interval(gaps),
        hits=sum(score.gap == 0 for score in scores),
        seconds_to_best=float(np.median(times)) if times else None,
        primal_integral=float(integrals.mean()),
    )
