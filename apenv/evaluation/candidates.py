"""Where a search should look: the moves with the best bounds, and the sites around a site."""

import numpy as np

from apenv.evaluation.lp.sight import near
from apenv.evaluation.savings import dismiss_rivals, flip_saving, swap_saving, tally_rivals
from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import Struct
from apenv.problem.arrays import Floats, Ints


@kernel
def list_moves(
    problem: Problem,
    work: Workspace,
    sites: Ints,
    ceilings: Floats,
    lp_cost: float,
    below: float,
    moves: Struct,
) -> int:
    """Fill `moves` with those of least bound, in order, and return their number.

    `sites` come by falling saving, so that a site's swaps with those that are not its rivals,
    which save just what their two flips do, can stop at the first that is too weak.
    """
    count = 0
    for site in sites:
        is_open, leaving = work.open_mask[site], work.margins[site]
        bound = lp_cost - flip_saving(problem, work, site)
        if bound < min(below, ceilings[site]):
            count, below = _insert(
                moves, count, below, bound, site if is_open else NONE, NONE if is_open else site
            )
        if not is_open or work.alarm[0]:
            continue
        rivals = tally_rivals(problem, work, site)
        for place in range(rivals + (0 if leaving.captives else len(sites))):
            other = work.queue[place] if place < rivals else sites[place - rivals]
            entering = work.margins[other]
            if place >= rivals:
                if lp_cost - leaving.saving - entering.saving >= min(below, ceilings[site]):
                    break
                if entering.rival == site:
                    continue
            bound = lp_cost - swap_saving(problem, work, site, other)
            if bound < min(below, ceilings[site], ceilings[other]):
                count, below = _insert(moves, count, below, bound, site, other)
        dismiss_rivals(work, rivals)
    return count


@subroutine
def _insert(
    moves: Struct, count: int, below: float, bound: float, closed: int, opened: int
) -> tuple[int, float]:
    """Return the new count, and the bound that a further move must stay under."""
    count = min(count + 1, len(moves))
    place = count - 1
    while place > 0 and moves[place - 1].bound > bound:
        moves[place] = moves[place - 1]
        place -= 1
    moves[place].bound, moves[place].close, moves[place].open = bound, closed, opened
    return count, moves[count - 1].bound if count == len(moves) else below


@kernel
def grow_region(problem: Problem, work: Workspace, centre: int, wanted: int) -> int:
    """Queue `wanted` open sites around `centre`, breadth first, with the closed sites among them.

    Two sites are neighbours if a meter of one would consider the other. Return the queue's length.
    """
    queue, sites = work.queue, work.sites
    queue[0], sites[centre].visited = centre, 1
    queued, found, place = 1, np.int64(work.open_mask[centre]), 0
    while place < queued:
        site = queue[place]
        place += 1
        if site != centre and not work.open_mask[site]:
            continue
        for entry in work.near[near(problem, work, site)]:
            sight = work.sights[entry.meter]
            if entry.cost > sight.second or (site != centre and sight.best_site != site):
                continue
            for link in range(problem.start[entry.meter], sight.noticed):
                other = problem.site[link]
                if problem.cost[link] > sight.second:
                    break
                if not sites[other].visited and found + work.open_mask[other] <= wanted:
                    queue[queued], sites[other].visited = other, 1
                    queued, found = queued + 1, found + work.open_mask[other]
    for site in queue[:queued]:
        sites[site].visited = 0
    return queued
