"""Where a search should look: the moves with the best bounds, and the sites around a site."""

from apenv.evaluation.lp.candidate_lists import inverse_list
from apenv.evaluation.regions import BREADTH_FIRST, Region, assignment_of, clear, grow, take
from apenv.evaluation.savings import dismiss_rivals, find_rivals, flip_saving, swap_saving
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import ArrayOf, Fields, Index, copy_record
from apenv.problem.arrays import Floats, Ints, Mask


class ListedMove(Fields):
    """An add, a drop or a swap."""

    bound: float  # The LP costs at least this much after it.
    close: Index  # The site that it closes, or NONE.
    open: Index  # The site that it opens, or NONE.


@kernel
def list_moves(
    problem: Problem,
    work: Workspace,
    sites: Ints,
    ceilings: Floats,
    lp_cost: float,
    below: float,
    moves: ArrayOf[ListedMove],
) -> int:
    """Fill `moves` with those of least bound, in order, and return their number.

    A bound must be under `below`, and under the `ceilings` of the move's sites. `sites` must come
    in order of falling saving.
    """
    count = 0
    for site in sites:
        is_open, leaving = work.open_mask[site], work.savings.sites[site]
        bound = lp_cost - flip_saving(problem, work, site)
        if bound < min(below, ceilings[site]):
            closed, opened = (site, NONE) if is_open else (NONE, site)
            count, below = _insert(moves, count, below, bound, closed, opened)
        if not is_open or work.alarm[0]:
            continue

        n_rivals = find_rivals(problem, work, site)
        for other in work.rivalry.rivals[:n_rivals]:
            bound = lp_cost - swap_saving(problem, work, site, other)
            if bound < min(below, ceilings[site], ceilings[other]):
                count, below = _insert(moves, count, below, bound, site, other)

        # Any other swap rescues no captive, and saves just what its two flips do.
        for other in sites:
            both_flips = lp_cost - leaving.saving - work.savings.sites[other].saving
            if leaving.captives > 0 or both_flips >= min(below, ceilings[site]):
                break
            if work.rivalry.terms[other].replaces == site:
                continue
            bound = lp_cost - swap_saving(problem, work, site, other)
            if bound < min(below, ceilings[site], ceilings[other]):
                count, below = _insert(moves, count, below, bound, site, other)
        dismiss_rivals(work, n_rivals)
    return count


@subroutine
def _insert(
    moves: ArrayOf[ListedMove], count: int, below: float, bound: float, closed: int, opened: int
) -> tuple[int, float]:
    """Return the new count, and the bound that a further move must stay under."""
    count = min(count + 1, len(moves))
    place = count - 1
    while place > 0 and moves[place - 1].bound > bound:
        copy_record(moves[place], moves[place - 1])
        place -= 1
    moves[place].bound, moves[place].close, moves[place].open = bound, closed, opened
    if count == len(moves):
        below = moves[count - 1].bound
    return count, below


@kernel
def list_around(
    problem: Problem,
    work: Workspace,
    space: Region,
    listed: Mask,
    centre: int,
    count: int,
    found: Ints,
) -> int:
    """List `centre`, `count` open sites around it, and the closed ones that their meters weigh.

    The list goes into `found`, and its length is returned. `listed` is left all false, as it came.
    """
    assignment, values = assignment_of(problem, work), work.savings.meters
    clear(space)
    region = Region(space.sites[:count], space.meters, space.places, space.size)
    take(assignment, region, centre)
    for entry in work.candidates.inverse[inverse_list(problem, work, centre)]:
        if entry.cost <= values[entry.meter].second:
            take(assignment, region, values[entry.meter].best_site)
    grow(assignment, region, len(region.sites), 0, 2, BREADTH_FIRST)

    length = _append_once(found, 0, listed, centre)
    for site in region.sites[: region.size[0].sites]:
        length = _append_once(found, length, listed, site)
    for meter in region.meters[: region.size[0].meters]:
        for link in range(problem.start[meter], work.candidates.cursors[meter].listed_until):
            if problem.cost[link] > values[meter].second:
                break
            if not work.open_mask[problem.site[link]]:
                length = _append_once(found, length, listed, problem.site[link])
    for site in found[:length]:
        listed[site] = False
    return length


@subroutine
def _append_once(found: Ints, length: int, listed: Mask, site: int) -> int:
    if listed[site]:
        return length
    found[length], listed[site] = site, True
    return length + 1
