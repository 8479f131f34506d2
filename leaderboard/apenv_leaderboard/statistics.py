"""The interval and the tests behind rankings and comparisons."""

import math

import numpy as np
from scipy import stats

from apenv.toolkit import Floats, Ints

# Two solvers differ significantly if the sign test says so at this level.
SIGN_TEST_LEVEL = 0.01
# With fewer instances than this, even winning them all is not enough.
FEWEST_SIGNIFICANT_WINS = math.ceil(math.log2(2 / SIGN_TEST_LEVEL))
SIGNIFICANCE = 0.05
RESAMPLES = 2000
# Gaps closer than this are equal.
_ROUNDING = 1e-9
# Enough to count exactly for 500 instances. Beyond that, the normal curve is as good.
_MOST_STEPS = 130_000_000


def mean_interval(values: Floats) -> tuple[float, float]:
    """The 95% percentile bootstrap interval of the mean, the same on every call."""
    if np.ptp(values) == 0:
        return float(values[0]), float(values[0])
    rng = np.random.default_rng(0)
    batches = [rng.choice(values, (RESAMPLES // 10, len(values))).mean(axis=1) for _ in range(10)]
    low, high = np.percentile(batches, (2.5, 97.5))
    return float(low), float(high)


def sign_p(wins: Ints, losses: Ints) -> Floats:
    """The exact p-values of the two-sided sign test. Draws do not count."""
    return np.minimum(2 * stats.binom.cdf(np.minimum(wins, losses), wins + losses, 0.5), 1.0)


def signed_rank_p(differences: Floats, alternative: str = "two-sided") -> float:
    """The p-value of Wilcoxon's signed-rank test on paired differences.

    Zeros are dropped, and sizes that differ only by rounding share their mean rank. The value is
    the share of all choices of signs for those ranks that are as extreme, so ties do not bias it.
    """
    unequal = differences[np.abs(differences) > _ROUNDING]
    if not len(unequal):
        return 1.0
    ranks = _whole_ranks(np.abs(unequal))
    rises, falls = int(ranks[unequal > 0].sum()), int(ranks[unequal < 0].sum())
    if alternative == "two-sided":
        return min(2 * _chance_of_at_most(min(rises, falls), ranks), 1.0)
    return _chance_of_at_most({"greater": falls, "less": rises}[alternative], ranks)


def _whole_ranks(sizes: Floats) -> Ints:
    """The mean ranks, scaled to the smallest whole numbers."""
    ordered = np.sort(sizes)
    is_larger = np.diff(ordered) > _ROUNDING * np.maximum(ordered[1:], 1.0)
    groups = np.searchsorted(ordered[1:][is_larger], sizes, side="right")
    doubled = np.rint(2 * stats.rankdata(groups)).astype(np.int64)
    return doubled // np.gcd.reduce(doubled)


def _chance_of_at_most(total: int, ranks: Ints) -> float:
    """The chance that a subset of the ranks, chosen by tossing coins, adds up to no more."""
    if total * len(ranks) > _MOST_STEPS:
        spread = np.linalg.norm(ranks) / 2
        return float(stats.norm.cdf(total + 0.5, ranks.sum() / 2, spread))
    chances = np.zeros(total + 1)
    chances[0] = 1.0
    with np.errstate(under="ignore"):
        for rank in ranks:
            chances[rank:] += chances[:-rank]
            chances /= 2
    return min(float(chances.sum()), 1.0)


def significant(p_values: list[float]) -> list[bool]:
    """Which of several tests are significant, after Holm's correction."""
    verdicts = [False] * len(p_values)
    for place, index in enumerate(np.argsort(p_values, kind="stable")):
        if p_values[index] * (len(p_values) - place) > SIGNIFICANCE:
            break
        verdicts[index] = True
    return verdicts
