"""The intervals and the tests behind rankings and comparisons.

Chance enters a benchmark in two ways: by the choice of instances and, for a group, by the choice
of its entries, such as a policy's training seeds. Each gets a margin of error of its own, and the
margins add in squares, as in Banerjee's test for two means.
"""

import math
from collections.abc import Sequence

import numpy as np

# Not scipy.stats, which takes half a second to import.
from scipy import special

from apenv.toolkit import Floats, Ints

# Two solvers differ significantly if the sign test says so at this level.
SIGN_TEST_LEVEL = 0.01
# With fewer instances than this, even winning them all is not enough.
FEWEST_SIGNIFICANT_WINS = math.ceil(math.log2(2 / SIGN_TEST_LEVEL))
SIGNIFICANCE = 0.05
RESAMPLES = 2000
# Gaps closer than this are equal.
_ROUNDING = 1e-9
# Student's quantiles overflow far below this, and no reader needs them.
_LEAST_P = 1e-30
# Enough to count exactly for 500 instances. Beyond that, the normal curve is as good.
_MOST_STEPS = 130_000_000


def mean_interval(values: Floats, clusters: Ints, entry_means: Floats) -> tuple[float, float]:
    """The 95% interval of the mean of values that cannot be negative, the same on every call.

    Args:
        values: One for each instance, averaged over the entries.
        clusters: For each instance, a number from 0 up that it shares only with its copies.
        entry_means: One for each entry, averaged over the instances.
    """
    low, high = _bootstrap_interval(values, clusters)
    if margin := _entry_margin(entry_means, SIGNIFICANCE):
        mean = float(values.mean())
        low, high = mean - math.hypot(mean - low, margin), mean + math.hypot(high - mean, margin)
    return max(low, 0.0), high


def _bootstrap_interval(values: Floats, clusters: Ints) -> tuple[float, float]:
    """The percentile bootstrap, in which copies are drawn together."""
    if np.ptp(values) == 0:
        return float(values[0]), float(values[0])
    sums, sizes = np.bincount(clusters, values), np.bincount(clusters)
    rng, means = np.random.default_rng(0), []
    # In batches, to bound the memory.
    for _ in range(10):
        drawn = rng.integers(len(sums), size=(RESAMPLES // 10, len(sums)))
        means.append(sums[drawn].sum(axis=1) / sizes[drawn].sum(axis=1))
    low, high = np.percentile(means, (2.5, 97.5))
    return float(low), float(high)


def _entry_margin(entry_means: Floats, level: float) -> float:
    """Student's two-sided margin of error for the mean of a group's entries."""
    count = len(entry_means)
    if count < 2 or np.ptp(entry_means) <= _ROUNDING:
        return 0.0
    standard_error = entry_means.std(ddof=1) / math.sqrt(count)
    return float(-special.stdtrit(count - 1, level / 2) * standard_error)


def allowing_for_entries(p_value: float, lead: float, entry_means: Sequence[Floats]) -> float:
    """The p-value of a test over instances, raised for the variation between entries.

    A lead is significant at the lowest level at which it exceeds the margins of error together.

    Args:
        p_value: That of the test, which takes the entries as given.
        lead: By how much the side that the test favours has the lower mean.
        entry_means: For each side, the means of its entries.
    """
    if not any(_entry_margin(means, SIGNIFICANCE) for means in entry_means):
        return p_value
    if lead <= 0 or p_value >= 1:
        return 1.0
    # The standard error with which a normal test of the lead would give the same p-value.
    p_value = max(p_value, _LEAST_P)
    instance_error = lead / -special.ndtri(p_value / 2)

    def margin_beyond_lead(log_level: float) -> float:
        level = math.exp(log_level)
        entry_margins = (_entry_margin(means, level) for means in entry_means)
        return math.hypot(instance_error * special.ndtri(level / 2), *entry_margins) - lead

    from scipy.optimize import brentq

    return math.exp(brentq(margin_beyond_lead, math.log(p_value / 2), 0.0))


def sign_p(wins: Ints, losses: Ints) -> Floats:
    """The exact p-values of the two-sided sign test. Draws do not count."""
    fewer, more = np.minimum(wins, losses), np.maximum(wins, losses)
    # The binomial distribution function, by way of the incomplete beta function.
    tail = special.betainc(np.maximum(more, 1), fewer + 1, 0.5)
    return np.where(fewer == more, 1.0, np.minimum(2 * tail, 1.0))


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
    counts = np.bincount(groups)
    # The first rank of a group of equal sizes, plus its last.
    doubled = (2 * np.cumsum(counts) - counts + 1)[groups]
    return doubled // np.gcd.reduce(doubled)


def _chance_of_at_most(total: int, ranks: Ints) -> float:
    """The chance that a subset of the ranks, chosen by tossing coins, adds up to no more."""
    if total * len(ranks) > _MOST_STEPS:
        spread = np.linalg.norm(ranks) / 2
        return float(special.ndtr((total + 0.5 - ranks.sum() / 2) / spread))
    chances = np.zeros(total + 1)
    chances[0] = 1.0
    with np.errstate(under="ignore"):
        for rank in ranks:
            chances[rank:] += chances[:-rank]
            chances /= 2
    return min(float(chances.sum()), 1.0)


def holm(p_values: Floats) -> Floats:
    """The p-values of several tests, corrected for their number by Holm's method."""
    order = np.argsort(p_values, kind="stable")
    tests_left = np.arange(len(p_values), 0, -1)
    corrected = np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(p_values[order] * tests_left)
    return np.minimum(corrected, 1.0)
