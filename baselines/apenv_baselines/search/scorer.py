"""The policy that examples/train_search.py trains, run without PyTorch.

One small network scores each legal move from its row of `moves`, and the softmax draws one.
"""

from collections.abc import Mapping

import numpy as np

from apenv.toolkit import Floats, Ints, Observation

# `direct` adds a linear score to that of the other three.
SCORER_LAYERS = ("first", "second", "last", "direct")
# BLAS would spread a larger product over all cores, which a ranked run may not use.
_ROWS_AT_ONCE = 64


class Scorer:
    """A policy for `apenv.evaluate_policy`. Each layer's last row is its bias."""

    def __init__(self, layers: Mapping[str, np.ndarray]) -> None:
        self._layers = layers

    def __call__(self, observations: Observation, rng: np.random.Generator) -> Ints:
        logits = self.logits(observations)
        weights = np.exp(logits - logits.max(axis=1, keepdims=True)).cumsum(axis=1)
        drawn = rng.random((len(weights), 1)) * weights[:, -1:]
        return np.asarray((weights > drawn).argmax(axis=1))

    def logits(self, observations: Observation) -> Floats:
        """For a batch, with `-inf` for each illegal move."""
        moves, legal = observations["moves"], np.flatnonzero(observations["action_mask"])
        chunks = np.resize(legal, (-(-len(legal) // _ROWS_AT_ONCE), _ROWS_AT_ONCE))
        rows = moves.reshape(-1, moves.shape[-1]).take(chunks, axis=0)
        hidden = self._apply("second", self._apply("first", rows).clip(0)).clip(0)
        logits = np.full(moves.shape[:-1], -np.inf)
        logits.put(chunks, self._apply("last", hidden) + self._apply("direct", rows))
        return logits

    def _apply(self, name: str, inputs: np.ndarray) -> np.ndarray:
        return inputs @ self._layers[name][:-1] + self._layers[name][-1]
