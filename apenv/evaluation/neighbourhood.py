"""The moves from one open set, for solvers that search over open sets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError, check_count, check_limit
from apenv.evaluation.savings import dismiss_rivals, find_rivals, flip_saving, swap_saving
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.jit import kernel
from apenv.problem.arrays import Floats, Ints, Mask, as_mask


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
        bounds, count = self.bounds.ravel(), check_count("count", count, 0)
        moves = np.flatnonzero(bounds < check_limit("below", below))
        if len(moves) > count:
            moves = moves[bounds[moves] <= np.partition(bounds[moves], count - 1)[count - 1]]
        return moves[np.argsort(bounds[moves], kind="stable")[:count]]

    def touching(self, sites: ArrayLike) -> Mask:
        """Which moves open or close any of these sites, in the shape of `bounds`."""
        mask = as_mask(sites, len(self.open_mask))
        return np.append(False, mask[self.open_mask])[:, None] | mask

    def after(self, move: int | np.integer) -> Mask:
        """The open set that a move leads to."""
        if check_count("move", move, 0) >= self.bounds.size:
            raise InputError(f"there are only {self.bounds.size} moves, got number {move}")
        mask = self.open_mask.copy()
        row, site = divmod(int(move), len(mask))
        if row:
            mask[mask.nonzero()[0][row - 1]] = False
        mask[site] = not mask[site]
        return mask


@kernel
def fill_savings(problem: Problem, work: Workspace, closed: Ints, table: Floats) -> None:
    """A row for each entry of `closed`: the savings of its swaps or, for NONE, of all flips."""
    for row, site in enumerate(closed):
        if site == NONE:
            for other in range(len(problem.capacity)):
                table[row, other] = flip_saving(problem, work, other)
        else:
            rivals = find_rivals(problem, work, site)
            for other in range(len(problem.capacity)):
                table[row, other] = swap_saving(problem, work, site, other)
            dismiss_rivals(work, rivals)
