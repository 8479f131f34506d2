"""The swaps on offer: for each open site, those whose estimated saving is largest.

A swap saves what its two flips do, and more if the new site is a rival for the same meters. So the
rivals are ranked, and ranked again only around a change. Of all the other sites, the best is the
same for everyone, unless it is too small to stand in.
"""

import numpy as np

from apenv.env.features import SWAP, Observed, squash_saving
from apenv.env.search_v0.state import Offer, Search
from apenv.evaluation.lp.candidate_lists import inverse_list
from apenv.evaluation.savings import dismiss_rivals, find_rivals, missing_capacity, swap_saving
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import ArrayOf, copy_record


@subroutine
def outdate_swaps(problem: Problem, search: Search, n_changed: int) -> None:
    """Mark the sites whose swaps involve a site whose saving has just changed."""
    work = search.work
    changed, unmarked = work.savings.changed[:n_changed], 0
    for is_open in work.open_mask:
        if is_open:
            unmarked += 1
    for site in changed:
        search.history[site].outdated = True
        if work.open_mask[site]:
            unmarked -= 1
    if unmarked == 0:
        return
    for site in changed:
        for entry in work.candidates.inverse[inverse_list(problem, work, site)]:
            values = work.savings.meters[entry.meter]
            if entry.cost < values.second:
                search.history[values.best_site].outdated = True


@subroutine
def describe_swaps(problem: Problem, search: Search, unit: float, view: Observed) -> None:
    """Write each swap's target, estimated saving and mask, and each site's best swap."""
    work, n_sites, width = search.work, len(problem.capacity), search.offers.shape[1]
    best_add, most_saved = NONE, -np.inf
    for site in range(n_sites):
        view.sites[site, SWAP] = -1.0
        if not work.open_mask[site] and work.savings.sites[site].saving > most_saved:
            best_add, most_saved = site, work.savings.sites[site].saving

    for site in range(n_sites):
        history, is_open = search.history[site], work.open_mask[site]
        if not is_open and not history.outdated:
            continue
        widely = is_open and (width >= n_sites - 1 or missing_capacity(problem, work, site) > 0)
        if history.outdated or history.searched_widely or widely:
            _rank_swaps(problem, work, site, widely, search.offers[site, :])
            history.outdated, history.searched_widely = False, widely
        any_site_would_do = is_open and not widely and work.savings.sites[site].captives == 0
        _show_swaps(search, site, best_add if any_site_would_do else NONE, unit, view)


@subroutine
def _rank_swaps(
    problem: Problem, work: Workspace, site: int, widely: bool, offers: ArrayOf[Offer]
) -> None:
    """List a site's best swaps, best first. A free place names the site itself."""
    for offer in offers:
        offer.saving, offer.site = -np.inf, site
    if not work.open_mask[site]:
        return
    n_rivals, listed = find_rivals(problem, work, site), 0
    for number in range(len(problem.capacity) if widely else n_rivals):
        other = number if widely else work.rivalry.rivals[number]
        saving = swap_saving(problem, work, site, other)
        place = min(listed, len(offers) - 1)
        if saving > offers[place].saving:
            while place > 0 and offers[place - 1].saving < saving:
                copy_record(offers[place], offers[place - 1])
                place -= 1
            offers[place].saving, offers[place].site = saving, other
            listed += 1
    dismiss_rivals(work, n_rivals)


@subroutine
def _show_swaps(search: Search, site: int, extra: int, unit: float, view: Observed) -> None:
    """Write a site's ranked swaps, and the one for the site `extra` unless that is NONE.

    The extra swap takes the first free place, or else the last place if it deserves that.
    """
    savings, (padded, width) = search.work.savings.sites, search.offers.shape
    legal, best = view.action_mask[2 * padded + site * width :], np.float32(-1.0)
    extra_saving = -np.inf if extra == NONE else savings[site].saving + savings[extra].saving
    for rank in range(width):
        other, saving = search.offers[site, rank].site, search.offers[site, rank].saving
        if other == extra:
            extra = NONE
        if extra != NONE and (other == site or (rank == width - 1 and extra_saving > saving)):
            other, saving, extra = extra, extra_saving, NONE
        offered = other != site
        legal[rank] = offered
        if not offered and view.neighbors[site, rank] == site:
            break  # Free places come last, so the rest are blank already.
        scaled = np.float32(squash_saving(saving, unit) if offered else -1.0)
        view.swaps[site, rank], view.neighbors[site, rank] = scaled, other
        view.sites[other, SWAP] = max(view.sites[other, SWAP], scaled)
        best = max(best, scaled)
    view.sites[site, SWAP] = max(view.sites[site, SWAP], best)
