"""Upper bounds on what each add, drop and swap can save, from the prices of one LP.

Keep the prices, and let every meter choose again by link cost plus price. By weak duality the
result is no more than the new LP's cost, so a move that does not pay here cannot pay at all. Where
no capacity binds, the bounds are exact.

The bookkeeping is that of Resende and Werneck's fast swap search. Each meter keeps its best and
second-best value, and each site the saving of its flip. A swap saves what its two flips do, plus an
extra where the new site is a *rival*: one that softens the closure for some meters. The extra is
summed when asked for, so there is no table of all swaps.
"""

import numpy as np

from apenv.evaluation.lp.candidate_lists import (
    ANY_RANK,
    candidate,
    inverse_list,
    rebuild_inverse,
)
from apenv.evaluation.lp.flow import useful_capacity
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.jit import kernel, subroutine

_PRICE_GUESSES = 6
# Huge terms may cancel, so a saving is raised by this share of their sizes.
_ROUNDING = 1e-14


@kernel
def refresh_savings(problem: Problem, work: Workspace, everywhere: bool) -> int:
    """Bring the savings up to date: all, or those around the sites that moves have touched.

    Return how many sites were summed again. They are listed in `work.savings.changed`.
    """
    savings, n_changed = work.savings, 0
    savings.counts.refreshes += 1
    if everywhere:
        for meter in range(len(problem.demand)):
            if work.alarm[0]:
                return 0
            _find_best_two(problem, work, meter)
        rebuild_inverse(problem, work)
        n_changed = len(problem.capacity)
        for site in range(n_changed):
            savings.changed[site] = site

    for site in savings.touched[: savings.counts.touched]:
        savings.sites[site].touched = False
        if not everywhere and savings.sites[site].known_price != _price(work, site):
            n_changed = _follow_new_price(problem, work, site, n_changed)
    savings.counts.touched = 0

    for site in savings.changed[:n_changed]:
        savings.sites[site].changed = False
        savings.sites[site].known_price = _price(work, site)
        if work.open_mask[site]:
            _sum_drop_saving(problem, work, site)
        else:
            _sum_add_saving(problem, work, site)
    return n_changed


@subroutine
def _price(work: Workspace, site: int) -> float:
    return work.flow.sites[site].price if work.open_mask[site] else np.inf


@subroutine
def _follow_new_price(problem: Problem, work: Workspace, site: int, n_changed: int) -> int:
    """Let the site's meters choose again, and list the sites that this affects.

    Return the new length of that list.
    """
    savings = work.savings
    n_changed = _list_as_changed(work, site, n_changed)
    for entry in work.candidates.inverse[inverse_list(problem, work, site)]:
        meter, values = entry.meter, savings.meters[entry.meter]
        if entry.cost > values.second or values.refresh == savings.counts.refreshes:
            continue
        values.refresh = savings.counts.refreshes
        best, second, best_site = values.best, values.second, values.best_site
        _find_best_two(problem, work, meter)
        if values.best == best and values.second == second and values.best_site == best_site:
            continue
        for link in range(problem.start[meter], work.candidates.cursors[meter].listed_until):
            if problem.cost[link] > max(values.second, second):
                break
            n_changed = _list_as_changed(work, problem.site[link], n_changed)
    return n_changed


@subroutine
def _list_as_changed(work: Workspace, site: int, n_changed: int) -> int:
    if work.savings.sites[site].changed:
        return n_changed
    work.savings.sites[site].changed = True
    work.savings.changed[n_changed] = site
    return n_changed + 1


@subroutine
def _find_best_two(problem: Problem, work: Workspace, meter: int) -> None:
    """Find the meter's two least values, and the site of the least."""
    best, second, best_site = np.inf, np.inf, NONE
    for rank in range(ANY_RANK):
        link = candidate(problem, work, meter, rank, second)
        if link == NONE:
            break
        site = problem.site[link]
        value = problem.cost[link] + work.flow.sites[site].price * problem.demand[meter]
        second = min(second, max(value, best))
        if value < best:
            best, best_site = value, site
    values = work.savings.meters[meter]
    values.best, values.second, values.best_site = best, second, best_site


@subroutine
def _sum_drop_saving(problem: Problem, work: Workspace, site: int) -> None:
    """What closing saves, apart from the captives: the meters that reach no other open site."""
    saving = problem.opening_cost[site] - work.flow.sites[site].price * problem.capacity[site]
    captives = 0
    for entry in work.candidates.inverse[inverse_list(problem, work, site)]:
        values = work.savings.meters[entry.meter]
        if values.best_site != site:
            continue
        if values.second == np.inf:
            captives += 1
        else:
            saving -= values.second - values.best
    work.savings.sites[site].saving = saving
    work.savings.sites[site].captives = captives


@subroutine
def _sum_add_saving(problem: Problem, work: Workspace, site: int) -> None:
    """What opening saves. Any price gives a bound; a tight one turns away what does not fit."""
    bidders, n_bidders = work.rivalry.bidders, 0
    for entry in work.candidates.inverse[inverse_list(problem, work, site)]:
        gain = work.savings.meters[entry.meter].best - entry.cost
        bidders[n_bidders].meter, bidders[n_bidders].gain = entry.meter, gain
        if gain > 0:
            n_bidders += 1

    capacity = problem.capacity[site]
    best_price, least_bound = 0.0, np.inf
    price, too_low, too_high = 0.0, 0.0, np.inf
    for _ in range(_PRICE_GUESSES):
        all_gains = attracted = 0.0
        for bidder in bidders[:n_bidders]:
            demand = problem.demand[bidder.meter]
            gain = bidder.gain - price * demand
            all_gains += gain if gain > 0 else 0.0
            attracted += demand if gain > 0 else 0.0
        if all_gains + price * capacity < least_bound:
            best_price, least_bound = price, all_gains + price * capacity
        if attracted > capacity:
            too_low = price
            price = min(price + all_gains / attracted, (price + too_high) / 2)
        elif price == 0:
            break
        else:
            too_high = price
            price = (price + too_low) / 2
    work.savings.sites[site].saving = least_bound - problem.opening_cost[site]
    work.savings.sites[site].entry_price = best_price


@subroutine
def flip_saving(problem: Problem, work: Workspace, site: int) -> float:
    """For opening or closing a site; `-inf` where that strands a meter or lacks capacity."""
    own = work.savings.sites[site]
    if work.open_mask[site] and (own.captives > 0 or missing_capacity(problem, work, site) > 0):
        return -np.inf
    return own.saving + _ROUNDING * abs(own.saving)


@subroutine
def find_rivals(problem: Problem, work: Workspace, site: int) -> int:
    """List an open site's rivals in `work.rivalry.rivals`, and return their number.

    `swap_saving` then holds for this site, until `dismiss_rivals`.
    """
    rivalry, count = work.rivalry, 0
    for entry in work.candidates.inverse[inverse_list(problem, work, site)]:
        meter, values = entry.meter, work.savings.meters[entry.meter]
        if values.best_site != site:
            continue
        best, second, demand = values.best, values.second, problem.demand[meter]
        for link in range(problem.start[meter], work.candidates.cursors[meter].listed_until):
            rival, cost = problem.site[link], problem.cost[link]
            if cost >= second:
                break
            if work.open_mask[rival]:
                continue
            terms = rivalry.terms[rival]
            if terms.replaces == NONE:
                terms.replaces, terms.extra, terms.rescued = site, 0.0, 0
                rivalry.rivals[count] = rival
                count += 1
            # What the meter gains below its best value is already in the rival's own saving.
            value = max(cost + work.savings.sites[rival].entry_price * demand, best)
            if second == np.inf:
                terms.rescued += 1
                terms.extra -= value - best
            else:
                terms.extra += max(second - value, 0.0)
    return count


@subroutine
def dismiss_rivals(work: Workspace, count: int) -> None:
    """Undo `find_rivals`."""
    for rival in work.rivalry.rivals[:count]:
        work.rivalry.terms[rival].replaces = NONE


@subroutine
def swap_saving(problem: Problem, work: Workspace, site: int, other: int) -> float:
    """For closing `site` and opening `other`; `-inf` where that cannot work."""
    leaving, entering = work.savings.sites[site], work.savings.sites[other]
    terms = work.rivalry.terms[other]
    extra, rescued = 0.0, 0
    if terms.replaces == site:
        extra, rescued = terms.extra, terms.rescued
    too_small = useful_capacity(problem, work, other) < missing_capacity(problem, work, site)
    if work.open_mask[other] or rescued < leaving.captives or too_small:
        return -np.inf
    size = abs(extra) + abs(entering.saving) + abs(leaving.saving)
    return extra + entering.saving + leaving.saving + _ROUNDING * size


@subroutine
def missing_capacity(problem: Problem, work: Workspace, site: int) -> float:
    """The capacity that would be missing without an open site."""
    totals = work.flow.totals
    return totals.demand - totals.noise - (totals.room - useful_capacity(problem, work, site))
