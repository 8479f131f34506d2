"""Upper bounds on what each add, drop and swap can save, from the prices of one LP.

Keep the prices, and let every meter choose again by link cost plus price. By weak duality the
result is no more than the new LP's cost, so a move that does not pay here cannot pay at all. Where
no capacity binds, the bounds are exact.

Each meter keeps its best and second-best value, and each site the saving of its flip. A swap saves
what its two flips do, plus an extra where the new site softens the closure for some meters. That
is summed when asked for, so there is no table (after Resende and Werneck's swap search).
"""

import numpy as np

from apenv.evaluation.lp.candidate_lists import near, notice_afresh, option
from apenv.evaluation.lp.flow import useful_capacity
from apenv.evaluation.state import EVERY, NONE, Problem, Workspace
from apenv.kernels.jit import kernel, subroutine

_PRICE_GUESSES = 6
# Huge terms may cancel, so a saving is raised by this share of their sizes.
_ROUNDING = 1e-14


@kernel
def refresh_savings(problem: Problem, work: Workspace, everywhere: bool) -> int:
    """Bring the savings up to date: all, or those around the sites that are listed as stale.

    The sites whose savings were summed again are left in the queue. Return their number.
    """
    ledger, margins, dirty = work.ledger[0], work.margins, 0
    ledger.refreshes += 1
    if everywhere:
        for meter in range(len(problem.demand)):
            if work.alarm[0]:
                return 0
            _rank(problem, work, meter)
        notice_afresh(problem, work)
        for dirty in range(len(problem.capacity)):
            work.queue[dirty] = dirty
        dirty = len(problem.capacity)

    for site in work.stale[: ledger.stale]:
        margins[site].stale = False
        if everywhere or margins[site].ranked_price == _price(work, site):
            continue
        dirty = _soil(work, site, dirty)
        for entry in work.near[near(problem, work, site)]:
            sight = work.sights[entry.meter]
            before = (sight.best, sight.second, sight.best_site)
            if entry.cost > sight.second or sight.refreshed == ledger.refreshes:
                continue
            sight.refreshed = ledger.refreshes
            _rank(problem, work, entry.meter)
            if (sight.best, sight.second, sight.best_site) != before:
                for link in range(problem.start[entry.meter], sight.noticed):
                    if problem.cost[link] > max(sight.second, before[1]):
                        break
                    dirty = _soil(work, problem.site[link], dirty)
    ledger.stale = 0

    for site in work.queue[:dirty]:
        margins[site].dirty, margins[site].ranked_price = False, _price(work, site)
        margins[site].rival = NONE
        if work.open_mask[site]:
            _tally_closure(problem, work, site)
        else:
            _tally_newcomer(problem, work, site)
    return dirty


@subroutine
def _price(work: Workspace, site: int) -> float:
    return work.sites[site].price if work.open_mask[site] else np.inf


@subroutine
def _soil(work: Workspace, site: int, dirty: int) -> int:
    """Queue a site whose saving must be tallied again. Return the queue's length."""
    if work.margins[site].dirty:
        return dirty
    work.margins[site].dirty, work.queue[dirty] = True, site
    return dirty + 1


@subroutine
def _rank(problem: Problem, work: Workspace, meter: int) -> None:
    """Find the meter's two least values, and the site of the least."""
    best, second, holder = np.inf, np.inf, NONE
    for rank in range(EVERY):
        link = option(problem, work, meter, rank, second)
        if link == NONE:
            break
        site = problem.site[link]
        value = problem.cost[link] + work.sites[site].price * problem.demand[meter]
        second, holder = min(second, max(value, best)), site if value < best else holder
        best = min(best, value)
    sight = work.sights[meter]
    sight.best, sight.second, sight.best_site = best, second, holder


@subroutine
def _tally_closure(problem: Problem, work: Workspace, site: int) -> None:
    """What closing saves, apart from the captives: the meters that reach no other open site."""
    saving = problem.opening_cost[site] - work.sites[site].price * problem.capacity[site]
    captives = 0
    for entry in work.near[near(problem, work, site)]:
        sight = work.sights[entry.meter]
        own, captive = sight.best_site == site, sight.second == np.inf
        captives += own & captive
        saving -= sight.second - sight.best if own and not captive else 0.0
    work.margins[site].saving, work.margins[site].captives = saving, captives


@subroutine
def _tally_newcomer(problem: Problem, work: Workspace, site: int) -> None:
    """What opening saves. Any price gives a bound; a tight one turns away what does not fit."""
    capacity, price, gain = problem.capacity[site], 0.0, np.inf
    trial = too_low = 0.0
    too_high, count = np.inf, 0
    for entry in work.near[near(problem, work, site)]:
        margin = work.sights[entry.meter].best - entry.cost
        work.leavers[count].price, work.leavers[count].meter = margin, entry.meter
        count += margin > 0
    for _ in range(_PRICE_GUESSES):
        trial_gain = drawn = 0.0
        for leaver in work.leavers[:count]:
            demand = problem.demand[leaver.meter]
            margin = leaver.price - trial * demand
            trial_gain += max(margin, 0.0)
            drawn += demand * (margin > 0)
        if trial_gain + trial * capacity < gain:
            price, gain = trial, trial_gain + trial * capacity
        if drawn > capacity:
            too_low = trial
            trial = min(trial + trial_gain / drawn, (trial + too_high) / 2)
        elif trial == 0:
            break
        else:
            too_high, trial = trial, (trial + too_low) / 2
    work.margins[site].saving, work.margins[site].price = gain - problem.opening_cost[site], price


@subroutine
def flip_saving(problem: Problem, work: Workspace, site: int) -> float:
    """For opening or closing a site; `-inf` where that strands a meter or lacks capacity."""
    margin = work.margins[site]
    hopeless = work.open_mask[site] and (
        margin.captives or missing_capacity(problem, work, site) > 0
    )
    return -np.inf if hopeless else margin.saving + _ROUNDING * abs(margin.saving)


@subroutine
def tally_rivals(problem: Problem, work: Workspace, site: int) -> int:
    """Queue the closed sites that would soften this one's closure, and return their number.

    `swap_saving` then holds for this site, until `dismiss_rivals`.
    """
    count = 0
    for entry in work.near[near(problem, work, site)]:
        sight, demand = work.sights[entry.meter], problem.demand[entry.meter]
        for link in range(problem.start[entry.meter], sight.noticed * (sight.best_site == site)):
            if problem.cost[link] >= sight.second:
                break
            if work.open_mask[problem.site[link]]:
                continue
            margin = work.margins[problem.site[link]]
            if margin.rival == NONE:
                margin.rival, margin.extra, margin.rescued = site, 0.0, 0
                work.queue[count] = problem.site[link]
                count += 1
            fallback = max(problem.cost[link] + margin.price * demand, sight.best)
            if sight.second == np.inf:
                margin.rescued += 1
                margin.extra -= fallback - sight.best
            else:
                margin.extra += max(sight.second - fallback, 0.0)
    return count


@subroutine
def dismiss_rivals(work: Workspace, count: int) -> None:
    """Undo `tally_rivals`."""
    for rival in work.queue[:count]:
        work.margins[rival].rival = NONE


@subroutine
def swap_saving(problem: Problem, work: Workspace, site: int, other: int) -> float:
    """For closing `site` and opening `other`; `-inf` where that cannot work."""
    leaving, entering = work.margins[site], work.margins[other]
    is_rival = entering.rival == site
    hopeless = work.open_mask[other] | (entering.rescued * is_rival < leaving.captives)
    hopeless |= useful_capacity(problem, work, other) < missing_capacity(problem, work, site)
    extra = entering.extra if is_rival else 0.0
    size = abs(extra) + abs(entering.saving) + abs(leaving.saving)
    saving = extra + entering.saving + leaving.saving + _ROUNDING * size
    return -np.inf if hopeless else saving


@subroutine
def missing_capacity(problem: Problem, work: Workspace, site: int) -> float:
    """The capacity that would be missing without an open site."""
    ledger = work.ledger[0]
    return ledger.demand - ledger.noise - (ledger.room - useful_capacity(problem, work, site))
