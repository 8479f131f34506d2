"""New draws of the test bed's designs, for benchmarks that compare two versions of a solver."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

import apenv
from apenv_leaderboard.suite import load_suite


def draws(meters: int, seeds: Sequence[int]) -> Iterator[tuple[str, float, apenv.Instance]]:
    """The name, the standard seconds and an instance of each design of this size, for each seed."""
    for seed in seeds:
        for group in load_suite("testbed").instances:
            if group.parameters["meters"] == meters:
                instance = apenv.generate(str(group.scenario), seed, **group.parameters)
                yield str(group.name), group.time_limit or 0.0, instance


def mean_and_error(values: ArrayLike) -> str:
    """The mean with its standard error."""
    numbers = np.ravel(values)
    return f"{numbers.mean():+.3f} ± {numbers.std(ddof=1) / np.sqrt(len(numbers)):.3f}"
