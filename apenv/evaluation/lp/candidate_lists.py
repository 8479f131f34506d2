"""Which open sites a meter has in sight, and which meters have a site in sight.

A meter looks along its links, from the cheapest up, only as far as it needs to. The open sites that
it has found are its options. Every site that it has ever passed lists it as near, so a site that
opens or closes disturbs only those meters, even where all pairs are allowed.
"""

import numpy as np

from apenv.evaluation.state import NONE, PER_LINK, Problem, Workspace
from apenv.kernels.jit import subroutine


@subroutine
def option(problem: Problem, work: Workspace, meter: int, rank: int, below: float) -> int:
    """The meter's link to its open site of this rank, or NONE if that costs `below` or more.

    Ranks must be asked for in order, from 0.
    """
    sight, place = work.sights[meter], np.uint32(problem.start[meter] + rank)
    if rank < sight.known:
        known = work.options[place]
        return known if problem.cost[known] < below else NONE
    found, scanned = NONE, sight.scanned
    for link in range(np.uint64(scanned), np.uint64(problem.start[meter + 1])):
        if problem.cost[link] >= below:
            break
        scanned = np.uint32(link + np.uint64(1))
        if work.open_mask[problem.site[link]]:
            work.options[place] = found = np.uint32(link)  # type: ignore[assignment]
            sight.known += 1
            break
    sight.scanned = scanned
    if work.ledger[0].tracking:
        notice(problem, work, meter)
    return found


@subroutine
def first_option(problem: Problem, work: Workspace, meter: int, wanted: bool) -> int:
    """Forget what the meter has seen. If wanted, return its cheapest link to an open site."""
    sight, link, end = work.sights[meter], problem.start[meter], problem.start[meter + 1]
    sight.known, sight.scanned = 0, link
    for candidate in range(link, end * wanted):
        if work.open_mask[problem.site[np.uint32(candidate)]]:
            sight.known, sight.scanned, work.options[link] = 1, candidate + 1, candidate
            if work.ledger[0].tracking:
                notice(problem, work, meter)
            return candidate
    return NONE


@subroutine
def notice(problem: Problem, work: Workspace, meter: int) -> None:
    """Add the meter to the near lists of the sites that it has newly passed."""
    sight = work.sights[meter]
    for link in range(np.uint64(sight.noticed), np.uint64(sight.scanned)):
        margin = work.margins[problem.site[link]]
        entry = work.near[margin.near_end]
        entry.meter, entry.cost = meter, problem.cost[link]
        margin.near_end += 1
    sight.noticed = max(sight.noticed, sight.scanned)


@subroutine
def near(problem: Problem, work: Workspace, site: int) -> slice:
    """Where `work.near` has the site's noticed links, among them all that could pay."""
    start, end = problem.site_start[site], work.margins[site].near_end
    work.ledger[0].work += PER_LINK * (end - start)
    return slice(start, end)


@subroutine
def set_open(problem: Problem, work: Workspace, site: int, is_open: bool) -> None:
    """Open or close a site in the meters' eyes: those near it must look again."""
    work.open_mask[site] = is_open
    for entry in work.near[near(problem, work, site)]:
        sight = work.sights[entry.meter]
        sight.known, sight.scanned = 0, problem.start[entry.meter]


@subroutine
def notice_afresh(problem: Problem, work: Workspace) -> None:
    """Make the near lists anew. A workspace that is not `tracking` needs this before each use."""
    for site in range(len(problem.capacity)):
        work.margins[site].near_end = problem.site_start[site]
    for meter in range(len(problem.demand)):
        work.sights[meter].noticed = problem.start[meter]
        notice(problem, work, meter)
