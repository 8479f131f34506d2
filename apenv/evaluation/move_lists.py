"""Where a search should look: the moves with the best bounds, and the sites around a site."""

from apenv.evaluation.lp.candidate_lists import near
from apenv.evaluation.regions import IN_ORDER, Region, empty, grow, seating_of, take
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
def list_around(problem: Problem, work: Workspace, room: Region, centre: int, count: int) -> int:
    """Queue `centre`, `count` open sites around it, and the closed ones that their meters weigh.

    Return the queue's length.
    """
    seating, queue, sites = seating_of(problem, work), work.queue, work.sites
    empty(room)
    region = Region(room.sites[:count], room.meters, room.numbers, room.size)
    take(seating, region, centre)
    for entry in work.near[near(problem, work, centre)]:
        if entry.cost <= work.sights[entry.meter].second:
            take(seating, region, work.sights[entry.meter].best_site)
    grow(seating, region, len(region.sites), 0, 2, IN_ORDER)
    queue[0], sites[centre].visited, queued = centre, 1, 1
    for site in region.sites[: region.size[0]]:
        queued = _enqueue(work, site, queued)
    for meter in region.meters[: region.size[1]]:
        for link in range(problem.start[meter], work.sights[meter].noticed):
            if problem.cost[link] > work.sights[meter].second:
                break
            if not work.open_mask[problem.site[link]]:
                queued = _enqueue(work, problem.site[link], queued)
    for site in queue[:queued]:
        sites[site].visited = 0
    return queued


@subroutine
def _enqueue(work: Workspace, site: int, queued: int) -> int:
    if work.sites[site].visited:
        return queued
    work.queue[queued], work.sites[site].visited = site, 1
    return queued + 1
