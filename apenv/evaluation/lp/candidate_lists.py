"""Candidate lists: each meter's cheapest open sites, found lazily, and the inverse of that.

A meter reads its links from the cheapest up, and only as far as it needs to. The open sites that it
has found are its candidate list. Every site that it has ever read past, open or not, has the meter
in its inverse list. A site that opens or closes disturbs only those meters, even where all pairs
are allowed.
"""

import numpy as np

from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import PER_ENTRY, Workspace
from apenv.kernels.jit import routine, subroutine

# More ranks than any meter has, for a loop that ends when `candidate` returns NONE.
ANY_RANK = NONE


@subroutine
def candidate(problem: Problem, work: Workspace, meter: int, rank: int, below: float) -> int:
    """The meter's link to its open site of this rank, or NONE if that costs `below` or more.

    Ranks must be asked for in order, from 0.
    """
    lists, cursor = work.candidates, work.candidates.cursors[meter]
    place = np.uint32(problem.start[meter] + rank)
    if rank < cursor.found:
        known = lists.links[place]
        return known if problem.cost[known] < below else NONE

    # Unsigned throughout, since this is the hottest loop of all.
    found, next_link = NONE, cursor.next_link
    for link in range(np.uint64(next_link), np.uint64(problem.start[meter + 1])):
        if problem.cost[link] >= below:
            break
        next_link = np.uint32(link + np.uint64(1))  # type: ignore[assignment]
        if work.open_mask[problem.site[link]]:
            lists.links[place] = found = np.uint32(link)  # type: ignore[assignment]
            cursor.found += 1
            break
    cursor.next_link = next_link
    if work.status.incremental and next_link > cursor.listed_until:
        _extend_inverse(problem, work, meter)
    return found


@subroutine
def first_candidate(problem: Problem, work: Workspace, meter: int) -> int:
    """`candidate` for rank 0 of an empty list. It reads no costs, and so is quicker."""
    cursor, start = work.candidates.cursors[meter], problem.start[meter]
    for link in range(np.uint64(start), np.uint64(problem.start[meter + 1])):
        if work.open_mask[problem.site[link]]:
            work.candidates.links[start] = link
            cursor.found, cursor.next_link = 1, np.uint32(link) + 1  # type: ignore[assignment]
            if work.status.incremental:
                _extend_inverse(problem, work, meter)
            return int(np.uint32(link))
    return NONE


@subroutine
def forget_candidates(problem: Problem, work: Workspace, meter: int) -> None:
    """Let a meter read its links again from the first."""
    cursor = work.candidates.cursors[meter]
    cursor.found = 0
    cursor.next_link = problem.start[meter]


@subroutine
def inverse_list(problem: Problem, work: Workspace, site: int) -> slice:
    """Where `work.candidates.inverse` has the site's entries. No other meter could gain there."""
    start, end = problem.site_start[site], work.candidates.inverse_end[site]
    work.status.effort += PER_ENTRY * (end - start)
    return slice(start, end)


@routine
def set_open(problem: Problem, work: Workspace, site: int, is_open: bool) -> None:
    """Open or close a site in the mask, which outdates the candidate lists that pass it."""
    work.open_mask[site] = is_open
    for entry in work.candidates.inverse[inverse_list(problem, work, site)]:
        forget_candidates(problem, work, entry.meter)


@subroutine
def clear_inverse(problem: Problem, work: Workspace) -> None:
    """Empty the inverse lists, as for a new problem."""
    lists = work.candidates
    for site in range(len(problem.capacity)):
        lists.inverse_end[site] = problem.site_start[site]
    for meter in range(len(problem.demand)):
        lists.cursors[meter].listed_until = problem.start[meter]


@subroutine
def rebuild_inverse(problem: Problem, work: Workspace) -> None:
    """Make the inverse lists anew. A workspace that is not incremental does not keep them up."""
    clear_inverse(problem, work)
    for meter in range(len(problem.demand)):
        _extend_inverse(problem, work, meter)


@routine
def _extend_inverse(problem: Problem, work: Workspace, meter: int) -> None:
    """Enter the meter in the inverse lists of the sites that it has newly read past."""
    lists, cursor = work.candidates, work.candidates.cursors[meter]
    for link in range(np.uint64(cursor.listed_until), np.uint64(cursor.next_link)):
        site = problem.site[link]
        entry = lists.inverse[lists.inverse_end[site]]
        entry.meter, entry.cost = meter, problem.cost[link]
        lists.inverse_end[site] += 1
    cursor.listed_until = max(cursor.listed_until, cursor.next_link)
