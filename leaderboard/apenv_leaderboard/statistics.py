"""The interval and the test behind the ranking."""

import numpy as np
from scipy import stats

from apenv.toolkit import Floats

SIGNIFICANCE = 0.05
RESAMPLES = 2000


def mean_interval(values: Floats) -> tuple[float, float]:
    """The 95% percentile bootstrap interval of the mean, the same on every call."""
    if np.ptp(values) == 0:
        return float(values[0]), float(values[0])
    rng = np.random.default_rng(0)
    batches = [rng.choice(values, (RESAMPLES // 10, len(values))).mean(axis=1) for _ in range(10)]
    low, high = np.percentile(batches, (2.5, 97.5))
    return float(low), float(high)


def signed_rank_p(differences: Floats, alternative: str = "two-sided") -> float:
    """The p-value of Wilcoxon's signed-rank test on paired differences."""
    unequal = differences[np.abs(differences) > 1e-9]
    if len(unequal) < 5:
        return 1.0  # Even all of one sign would not be significant.
    method = "exact" if len(unequal) <= 25 else "asymptotic"
    return float(stats.wilcoxon(unequal, alternative=alternative, method=method).pvalue)


def significant(p_values: list[float]) -> list[bool]:
    """Which of several tests are significant, after Holm's correction."""
    verdicts = [False] * len(p_values)
    for place, index in enumerate(np.argsort(p_values, kind="stable")):
        if p_values[index] * (len(p_values) - place) > SIGNIFICANCE:
            break
        verdicts[index] = True
    return verdicts
