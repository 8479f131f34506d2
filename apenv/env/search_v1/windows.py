"""Choosing a window, copying it out of the incumbent, and handing its plan back.

The search sweeps over the sites in their order. A window grows from the next AP that this sweep has
not yet had, by the meters that APs could trade. So it needs no coordinates. Its sites are those
APs, the border sites around them that have room to lend, and the most attractive closed sites.
"""

import numpy as np

from apenv.env.search_v1 import site_sets
from apenv.env.search_v1.ranking import rank
from apenv.env.search_v1.state import Incumbent, Window
from apenv.evaluation.regions import clear, grow, take
from apenv.evaluation.state.problem import LENIENCY, NONE
from apenv.kernels.jit import kernel, subroutine
from apenv.problem.arrays import Floats

# A closed site's appeal is blurred by up to this share, so that each has a chance now and then.
_BLUR = 0.3
# The weight of the latest window in `Progress.fruitful`.
_RECENCY = 0.05


@kernel
def choose_aps(incumbent: Incumbent, aps: int, most_sites: int, draws: Floats) -> tuple[int, int]:
    """Put so many neighbouring APs into the region. Uniform `draws` vary its shape.

    Return its number of meters, and the most links that they can have in a window.
    """
    region, problem = incumbent.region, incumbent.problem
    wanted, size = min(aps, incumbent.progress.aps), region.size[0]
    clear(region)
    bridged = 0  # The meters before this one have led to no further AP.
    while size.sites < wanted:
        before = size.sites
        while bridged < size.meters and size.sites == before:
            _take_across_closed_sites(
                incumbent, region.meters[bridged], draws[bridged % len(draws)]
            )
            bridged += 1
        if size.sites == before:
            take(incumbent.lists, region, _next_seed(incumbent))
        grow(incumbent.lists, region, wanted, 0, 3, draws)

    links = 0
    for site in region.sites[: size.sites]:
        incumbent.sites[site].sweep = incumbent.progress.sweep
    for meter in region.meters[: size.meters]:
        links += min(int(np.int64(problem.start[meter + 1] - problem.start[meter])), most_sites)
    return size.meters, links


@subroutine
def _next_seed(incumbent: Incumbent) -> int:
    """The next AP that has not been in a window in this sweep."""
    progress = incumbent.progress
    while True:
        site = progress.next_seed
        progress.next_seed += 1
        waiting = incumbent.lists.open_mask[site] and incumbent.sites[site].sweep < progress.sweep
        if progress.next_seed == len(incumbent.sites):
            progress.next_seed = 0
            progress.sweep += 1
        if waiting:
            return site


@subroutine
def _take_across_closed_sites(incumbent: Incumbent, meter: int, draw: float) -> None:
    """Take one AP of a meter that shares a closed site with this one.

    Where reach is short, two APs may have no meter to trade, and yet one site could replace both.
    """
    problem, by_site, region = incumbent.problem, incumbent.by_site, incumbent.region
    for site in problem.site[problem.start[meter] : problem.start[meter + 1]]:
        first, end = by_site.start[site], by_site.start[site + 1]
        ap = incumbent.site_of[by_site.other[first + int(draw * (end - first))]]
        if region.places[ap] == NONE:
            take(incumbent.lists, region, ap)
            return


@kernel
def copy_window(incumbent: Incumbent, window: Window, most_sites: int, draws: Floats) -> None:
    """Make the region into the window's instance, with the incumbent's sites open."""
    region, status = incumbent.region, window.status
    aps = region.sites[: region.size[0].sites]
    status.sites, status.meters = 0, region.size[0].meters
    for site in aps:
        _enter_site(incumbent, window, site, False)

    in_reach = incumbent.in_reach[: _weigh_sites_in_reach(incumbent, most_sites)]
    _enter_border(incumbent, window, in_reach, min(len(aps), most_sites - status.sites))
    _enter_closed_sites(incumbent, window, in_reach, most_sites - status.sites, draws)
    for index in in_reach:
        other = incumbent.sites[index]
        other.in_reach, other.gain, other.attracted = False, 0.0, 0.0
    _copy_links(incumbent, window)


@subroutine
def _weigh_sites_in_reach(incumbent: Incumbent, least_links: int) -> int:
    """List the sites that the region's meters reach, with what they would gain. Return how many.

    A meter pays now for its link, and for its part of its AP. It gains wherever a link costs less.
    """
    problem, region, count = incumbent.problem, incumbent.region, 0
    for meter in region.meters[: region.size[0].meters]:
        ap, demand, first = incumbent.site_of[meter], problem.demand[meter], problem.start[meter]
        part = demand / max(incumbent.sites[ap].load, 1e-200)
        pays = incumbent.link_cost[meter] + part * problem.opening_cost[ap]
        for link in range(first, problem.start[meter + 1]):
            gain, site = pays - problem.cost[link], incumbent.sites[problem.site[link]]
            if gain <= 0 and link - first >= least_links:
                break
            if site.place != NONE:
                continue
            if not site.in_reach:
                site.in_reach = True
                incumbent.in_reach[count] = problem.site[link]
                count += 1
            if gain > 0:
                site.gain += gain
                site.attracted += demand
    return count


@subroutine
def _enter_border(incumbent: Incumbent, window: Window, in_reach: np.ndarray, most: int) -> None:
    """Enter the most attractive APs outside that have room for a meter."""
    problem, region, least_demand = incumbent.problem, incumbent.region, np.inf
    for meter in region.meters[: region.size[0].meters]:
        least_demand = min(least_demand, problem.demand[meter])
    best, count = window.ranking[:most], 0
    for index in in_reach:
        site = incumbent.sites[index]
        if incumbent.lists.open_mask[index] and problem.capacity[index] - site.load >= least_demand:
            count = rank(best, count, index, site.gain)
    for chosen in best[:count]:
        _enter_site(incumbent, window, chosen.number, True)


@subroutine
def _enter_closed_sites(
    incumbent: Incumbent, window: Window, in_reach: np.ndarray, most: int, draws: Floats
) -> None:
    """Fill the window with the closed sites that would gain most for their opening cost."""
    problem = incumbent.problem
    best, count = window.ranking[:most], 0
    for number, index in enumerate(in_reach):
        if incumbent.lists.open_mask[index]:
            continue
        site = incumbent.sites[index]
        fitting = min(problem.capacity[index] / max(site.attracted, 1e-200), 1.0)
        gain = site.gain * fitting * (1 + _BLUR * draws[number % len(draws)])
        count = rank(best, count, index, gain / (gain + problem.opening_cost[index] + 1e-200))
    for chosen in best[:count]:
        _enter_site(incumbent, window, chosen.number, False)


@subroutine
def _enter_site(incumbent: Incumbent, window: Window, index: int, border: bool) -> None:
    """Give a site the window's next number."""
    whole, space, number = incumbent.problem, window.space, window.status.sites
    window.status.sites += 1
    incumbent.sites[index].place = number
    load, is_open = incumbent.sites[index].load, incumbent.lists.open_mask[index]
    if border:
        space.opening_cost[number] = 0.0
        space.capacity[number] = whole.capacity[index] - load
    else:
        space.opening_cost[number] = whole.opening_cost[index]
        # A plan of the user's may use more of the tolerance on capacity than ours do.
        space.capacity[number] = max(whole.capacity[index], load / LENIENCY * (1 + 1e-15))
    window.work.open_mask[number] = is_open

    site = window.sites[number]
    site.index, site.border, site.in_best = index, border, is_open
    site.flips = site.flipped_at = site.failures = 0


@subroutine
def _copy_links(incumbent: Incumbent, window: Window) -> None:
    """Copy the region's meters, with their links to the window's sites."""
    whole, space, n_sites = incumbent.problem, window.space, window.status.sites
    for site in range(n_sites + 1):
        space.site_start[site] = 0
    end = 0
    for number in range(window.status.meters):
        meter, first = incumbent.region.meters[number], end
        space.demand[number] = whole.demand[meter]
        site_sets.empty(window.reach, number)
        for link in range(whole.start[meter], whole.start[meter + 1]):
            place = incumbent.sites[whole.site[link]].place
            if place == NONE:
                continue
            space.site[end], space.cost[end] = place, whole.cost[link]
            space.site_start[place + 1] += 1
            site_sets.add(window.reach, number, place)
            end += 1
            if end - first == n_sites:
                break
        space.start[number + 1] = end
    for site in range(n_sites):
        space.site_start[site + 1] += space.site_start[site]


@kernel
def leave_window(incumbent: Incumbent, window: Window) -> None:
    """Bring the incumbent's lists up to date, and note what the window has tried."""
    lists, region, progress = incumbent.lists, incumbent.region, incumbent.progress
    for index in region.sites[: region.size[0].sites]:
        lists.first_meter[index], lists.open_mask[index] = NONE, False
        incumbent.sites[index].load = 0.0
        progress.aps -= 1
    for meter in region.meters[: region.size[0].meters]:
        index = incumbent.site_of[meter]
        if not lists.open_mask[index]:
            lists.open_mask[index] = True
            progress.aps += 1
        lists.next_meter[meter], lists.first_meter[index] = lists.first_meter[index], meter
        incumbent.sites[index].load += lists.demand[meter]

    status = window.status
    for visited in window.sites[: status.sites]:
        site = incumbent.sites[visited.index]
        site.place = NONE
        if not visited.border:
            site.windows += 1
            site.flips += visited.flips
            site.failures += visited.failures
    fruitful = 1.0 if status.best_cost < status.first_cost else 0.0
    progress.fruitful += _RECENCY * (fruitful - progress.fruitful)
