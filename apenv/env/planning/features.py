"""What the agent of `APPlanning-v0` sees of its moves, beside the features that both share."""

from typing import Any

import numpy as np

from apenv.env.features import FLIP, SWAP, Observed, squash
from apenv.evaluation.savings import dismiss_rivals, flip_saving, swap_saving, tally_rivals
from apenv.evaluation.state import Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.problem.arrays import Ints


@subroutine
def describe_moves(
    problem: Problem, work: Workspace, neighbors: Ints, unit: float, view: Observed
) -> None:
    """Write the mask and the estimated savings, which must be up to date."""
    sites, open_mask = len(problem.capacity), work.open_mask
    padded, width = neighbors.shape
    mask = view.action_mask
    mask[0] = 1
    for site in range(sites):
        saving = flip_saving(problem, work, site)
        possible = saving > -np.inf
        mask[1 + site] = not open_mask[site]
        mask[1 + padded + site] = open_mask[site] and possible
        view.sites[site, FLIP] = squash(saving, unit) if possible else -1.0
        view.sites[site, SWAP] = -1.0
    for site in range(sites):
        savings, legal = view.swaps[site], mask[1 + 2 * padded + site * width :]
        if not open_mask[site]:
            for rank in range(width):
                savings[rank], legal[rank] = -1.0, 0
            continue
        best, rivals = np.float32(-1.0), tally_rivals(problem, work, site)
        for rank in range(width):
            other: Any = np.uint32(neighbors[site, rank])
            saving = swap_saving(problem, work, site, other)
            scaled = np.float32(squash(max(saving, -1e100 * unit), unit))
            savings[rank], legal[rank] = scaled, saving > -np.inf
            best = max(best, scaled)
            view.sites[other, SWAP] = max(view.sites[other, SWAP], scaled)
        view.sites[site, SWAP] = best
        dismiss_rivals(work, rivals)
