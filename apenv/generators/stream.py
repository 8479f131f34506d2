"""Random numbers and sums that are the same, to the last bit, on every machine."""

import numpy as np

from apenv.problem.arrays import Floats


class Stream:
    """Uniform numbers from PCG64's raw bits, which NumPy keeps stable, unlike its `Generator`."""

    def __init__(self, seed: int) -> None:
        self._bits = np.random.PCG64(seed)

    def uniform(self, *shape: int) -> Floats:
        """Numbers from 0 up to 1."""
        return (self._bits.random_raw(shape) >> np.uint64(11)) * 2.0**-53


def ordered_sum(values: Floats) -> float:
    """A sum in a fixed order, so that it rounds alike on every machine."""
    return float(values.cumsum()[-1])
