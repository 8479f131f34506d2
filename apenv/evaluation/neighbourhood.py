"""The moves from one open set, for solvers that search over open sets."""

from dataclasses import dataclass

import numpy as np

from apenv.problem.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """A lower bound on the cost after each move, which is `inf` where the move cannot work.

    Row 0 of `bounds` flips one site. Row `1 + i` closes the i-th open site and opens another. A
    move is named by its index in the flattened array.
    """

    open_mask: Mask
    bounds: Floats

    def most_promising(self, count: int, below: float = np.inf) -> Ints:
        """Up to `count` moves with a bound under `below`, least bound first."""
        bounds = self.bounds.ravel()
        moves = np.flatnonzero(bounds < below)
        if len(moves) > count:
            moves = moves[bounds[moves] <= np.partition(bounds[moves], count - 1)[count - 1]]
        return moves[np.argsort(bounds[moves], kind="stable")[:count]]

    def touching(self, sites: Mask) -> Mask:
        """Which moves open or close any of these sites, in the shape of `bounds`."""
        return np.append(False, sites[self.open_mask])[:, None] | sites

    def after(self, move: int | np.integer) -> Mask:
        """The open set that a move leads to."""
        mask = self.open_mask.copy()
        row, site = divmod(int(move), len(mask))
        if row:
            mask[mask.nonzero()[0][row - 1]] = False
        mask[site] = not mask[site]
        return mask
