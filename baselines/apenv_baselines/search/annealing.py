"""Simulated annealing as a policy. Every step is priced anyway, so none is spent on a refusal."""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import FLIP, TIME_LEFT, Ints, Observation


class Temperatures(NamedTuple):
    """At the start and at the end of an episode, in costs per open site; with a first guess."""

    first: float = 0.05
    last: float = 0.02


class Annealing:
    """Draws each move with a weight of exp(estimated saving / temperature), for a batch."""

    def __init__(self, temperatures: list[Temperatures], rng: np.random.Generator) -> None:
        self._first, self._last = np.array(temperatures).T
        self._rng = rng

    def __call__(self, observations: Observation) -> Ints:
        """The actions for a batch of observations."""
        flips, swaps = observations["sites"][..., FLIP], observations["swaps"]
        savings = np.hstack([flips, flips, swaps.reshape(len(swaps), -1)])
        savings = np.where(observations["action_mask"], savings, -np.inf)
        left = observations["summary"][:, TIME_LEFT]
        temperature = (self._last * (self._first / self._last) ** left).astype(np.float32)
        weights = np.exp((savings - savings.max(1, keepdims=True)) / temperature[:, None])
        sums = weights.cumsum(1, dtype=float)
        return (sums > self._rng.random((len(sums), 1)) * sums[:, -1:]).argmax(1)
