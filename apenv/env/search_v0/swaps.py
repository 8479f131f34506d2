"""The swaps on offer: for each open site, those whose estimated saving is largest.

A swap saves what its two flips do, and more if the new site is a rival for the same meters. So the
rivals are ranked, and ranked again only around a change. Of all the other sites, the best is the
same for everyone, unless it is too small to stand in.
"""

from typing import Any

import numpy as np

from apenv.env.features import SWAP, Observed, squash
from apenv.evaluation.lp.candidate_lists import near
from apenv.evaluation.savings import (
    dismiss_rivals,
    missing_capacity,
    swap_saving,
    tally_rivals,
)
from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct


@subroutine
def outdate_swaps(problem: Problem, work: Workspace, past: Struct, changed: int) -> None:
    """Mark the sites whose swaps involve the first `changed` sites of the queue."""
    unmarked = 0
    for is_open in work.open_mask:
        unmarked += is_open
    for site in work.queue[:changed]:
        past[site].outdated = True
        unmarked -= work.open_mask[site]
    for site in work.queue[: changed * (unmarked > 0)]:
        for entry in work.near[near(problem, work, site)]:
            sight = work.sights[entry.meter]
            past[sight.best_site].outdated |= entry.cost < sight.second


@subroutine
def describe_swaps(
    problem: Problem, work: Workspace, past: Struct, offers: Struct, unit: float, view: Observed
) -> None:
    """Write each swap's target, estimated saving and mask, and each site's best swap."""
    sites, (padded, width) = len(problem.capacity), offers.shape
    newcomer, gain = NONE, -np.inf
    for site in range(sites):
        view.sites[site, SWAP] = -1.0
        if not work.open_mask[site] and work.margins[site].saving > gain:
            newcomer, gain = site, work.margins[site].saving

    for site in range(sites):
        own, margin, is_open = past[site], work.margins[site], work.open_mask[site]
        if not is_open and not own.outdated:
            continue
        widely = is_open and (width >= sites - 1 or missing_capacity(problem, work, site) > 0)
        if own.outdated or own.searched_widely or widely:
            _rank_swaps(problem, work, site, widely, offers[site])
            own.outdated, own.searched_widely = False, widely

        # The best newcomer takes the first free place, or else the last if it deserves that.
        waiting = is_open and not widely and not margin.captives and newcomer != NONE
        legal, best = view.action_mask[2 * padded + site * width :], np.float32(-1.0)
        for rank in range(width):
            other, saving = offers[site, rank].site, offers[site, rank].saving
            waiting &= other != newcomer
            if waiting and (other == site or (rank == width - 1 and margin.saving + gain > saving)):
                other, saving, waiting = np.uint32(newcomer), margin.saving + gain, False
            offered = other != site
            if not offered and view.neighbors[site, rank] == site:
                legal[rank] = False
                break  # Free places come last, so the rest are blank already.
            scaled = np.float32(squash(max(saving, -1e100 * unit), unit) if offered else -1.0)
            view.swaps[site, rank], view.neighbors[site, rank], legal[rank] = scaled, other, offered
            view.sites[other, SWAP] = max(view.sites[other, SWAP], scaled)
            best = max(best, scaled)
        view.sites[site, SWAP] = max(view.sites[site, SWAP], best)


@subroutine
def _rank_swaps(problem: Problem, work: Workspace, site: int, widely: bool, offers: Struct) -> None:
    """List a site's best swaps, best first. A free place names the site itself."""
    for offer in offers:
        offer.saving, offer.site = -np.inf, site
    if not work.open_mask[site]:
        return
    rivals, listed = tally_rivals(problem, work, site), 0
    for candidate in range(len(problem.capacity) if widely else rivals):
        other: Any = np.uint32(candidate) if widely else work.queue[candidate]
        saving = swap_saving(problem, work, site, other)
        place = min(listed, len(offers) - 1)
        if saving > offers[place].saving:
            while place > 0 and offers[place - 1].saving < saving:
                offers[place] = offers[place - 1]
                place -= 1
            offers[place].saving, offers[place].site, listed = saving, other, listed + 1
    dismiss_rivals(work, rivals)
