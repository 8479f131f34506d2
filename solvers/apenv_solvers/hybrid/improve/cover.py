"""Row-weighting local search for set cover, for instances in which opening costs rule.

The method is Gao, Yao, Weise and Li's. It looks for cheap sites that cover every meter, by holding
a set that is just too cheap to be a known cover and trading sites in and out. A meter gains weight
in every step that leaves it uncovered, so the search learns which meters are hard to cover.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apenv.toolkit import ArrayOf, Fields, Floats, Index, Ints, Mask, Rows, kernel, subroutine
from apenv_solvers.hybrid.improve.site_moves import plan_on_sites
from apenv_solvers.hybrid.network import NOWHERE, Network
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import Covering
from apenv_solvers.hybrid.work import WORK


class _Site(Fields):
    in_set: bool
    place: Index  # In `_State.in_set`, while it is there.
    score: float  # The weight of the meters that flipping it would cover or uncover.
    per_cost: float  # One over its opening cost, in a unit of its own.
    flipped_at: int  # Among equals, the site that has rested longest is flipped.
    tabu: bool  # It was dropped, and none of its meters has been covered or uncovered since.


class _Meter(Fields):
    weight: float
    covers: Index  # How many sites of the set reach it.
    sites: Index  # The exclusive or of those sites, which names the site if there is only one.
    place: Index  # In `_State.uncovered`, while it is there.


class _Totals(Fields):
    cost: float  # Of the set.
    flips: int
    in_set: Index  # The lengths of the two lists.
    uncovered: Index


class _State(NamedTuple):
    sites: ArrayOf[_Site]
    meters: ArrayOf[_Meter]
    totals: ArrayOf[_Totals]  # One record.
    in_set: Ints  # A list of sites.
    uncovered: Ints  # A list of meters.

    @classmethod
    def empty_set(cls, network: Network) -> "_State":
        sites, meters = _Site.zeros(network.n_sites), _Meter.zeros(network.n_meters)
        totals, uncovered = _Totals.zeros(1), np.arange(network.n_meters)
        sites["score"] = np.diff(network.by_site.start)
        sites["per_cost"] = 1 / (network.opening / (network.opening.max() or 1) + 1e-30)
        meters["weight"] = 1.0
        meters["place"] = uncovered
        totals["uncovered"] = network.n_meters
        return cls(sites, meters, totals, np.zeros(network.n_sites, np.int64), uncovered)


def opening_costs_rule(plan: Plan, covering: Covering) -> bool:
    """Whether the plan pays mostly for its sites, and has them for their reach more than room."""
    network = plan.network
    if network.opening[plan.used].sum() < covering.opening_share * plan.cost:
        return False
    limited = plan.used & ~network.ample
    return bool(plan.load[limited].sum() <= covering.fullest * network.room[limited].sum())


def cover(search: Search) -> Iterator[None]:
    """Search on from the best plan's sites, and make a plan from each cheaper cover."""
    network, covering = search.network, search.tuning.covering
    state, best = _State.empty_set(network), np.zeros(network.n_sites, bool)
    steps = min(covering.steps, covering.steps_per_site * network.n_sites)
    while search.plan:
        yield
        if not opening_costs_rule(search.plan, covering):
            continue
        started = state.totals["flips"][0] > 0
        start = np.zeros(0, np.int64) if started else np.flatnonzero(search.plan.used)
        limit = float(network.opening[search.plan.used].sum())
        draws = search.rng.random(steps)
        found = _trade(network, state, start, limit, draws, covering.compared, best)
        network.spend(WORK.call)
        if found:
            yield from plan_on_sites(search, best)


@kernel
def _trade(
    network: Network,
    state: _State,
    start: Ints,
    limit: float,
    draws: Floats,
    compared: int,
    best: Mask,
) -> bool:
    """Add the `start`, and take a step per draw. Say whether `best` is a cover under `limit`.

    A step drops one site, and then adds sites for uncovered meters while the set stays cheaper.
    Each round of the loop chooses one site to flip, so that `_flip` is compiled in only once.
    """
    totals, rows = state.totals[0], network.by_meter
    limit *= 1 - PROOF
    found = adding = False
    step = started = 0
    last_added = NOWHERE
    while step < len(draws) and not network.alarm[0]:
        if started < len(start):
            site = start[started]
            started += 1
        elif adding and totals.uncovered:
            meter = state.uncovered[int(draws[step] * 2**40) % totals.uncovered]
            site = _best_to_add(state.sites, rows, meter)
            if totals.cost + network.opening[site] >= limit:
                adding = False
                continue
            last_added = site
        else:
            if totals.uncovered == 0 and totals.cost < limit:
                found, limit = True, totals.cost * (1 - PROOF)
                for index in range(len(best)):
                    best[index] = state.sites[index].in_set
            for place in range(totals.uncovered):
                meter = state.uncovered[place]
                state.meters[meter].weight += 1
                for link in range(rows.start[meter], rows.start[meter + 1]):
                    state.sites[rows.other[link]].score += 1
                network.work[0] += WORK.score * (rows.start[meter + 1] - rows.start[meter])
            in_set = state.in_set[: totals.in_set]
            site = _best_to_drop(state.sites, in_set, compared, last_added, draws[step])
            network.work[0] += WORK.score * min(len(in_set), compared) + WORK.row
            adding = True
            step += 1
        if site != NOWHERE:
            read = _flip(state, network.by_site, rows, site, network.opening[site])
            network.work[0] += WORK.score * read
    return found


@subroutine
def _best_to_add(sites: ArrayOf[_Site], by_meter: Rows, meter: int) -> int:
    best, most, oldest = NOWHERE, -np.inf, 0
    for link in range(by_meter.start[meter], by_meter.start[meter + 1]):
        index = by_meter.other[link]
        site = sites[index]
        gain = -1.0 if site.tabu else site.score * site.per_cost
        if gain > most or (gain == most and site.flipped_at < oldest):
            best, most, oldest = index, gain, site.flipped_at
    return best


@subroutine
def _best_to_drop(
    sites: ArrayOf[_Site], in_set: Ints, compared: int, spared: int, draw: float
) -> int:
    if len(in_set) == 1:
        return in_set[0]
    first = int(draw * max(len(in_set) - compared + 1, 0))
    best, least, oldest = NOWHERE, np.inf, 0
    for index in in_set[first : first + compared]:
        site = sites[index]
        loss = site.score * site.per_cost
        if (loss < least or (loss == least and site.flipped_at < oldest)) and index != spared:
            best, least, oldest = index, loss, site.flipped_at
    return best


@subroutine
def _flip(state: _State, by_site: Rows, by_meter: Rows, index: int, opening: float) -> int:
    """Add a site or drop it, and keep all scores up to date. Return the links read."""
    sites, meters, totals = state.sites, state.meters, state.totals[0]
    site = sites[index]
    dropping = site.in_set
    change = -1 if dropping else 1
    if dropping:
        last = state.in_set[totals.in_set - 1]
        state.in_set[site.place], sites[last].place = last, site.place
    else:
        state.in_set[totals.in_set], site.place = index, totals.in_set
    totals.in_set += change
    totals.cost += change * opening
    totals.flips += 1

    score, read = site.score, 0
    for link in range(by_site.start[index], by_site.start[index + 1]):
        number = by_site.other[link]
        meter = meters[number]
        other_covers = meter.covers - 1 if dropping else meter.covers
        if other_covers == 1:
            only_other = meter.sites ^ index if dropping else meter.sites
            sites[only_other].score -= change * meter.weight
        meter.covers += change
        meter.sites ^= index
        read += 2
        if other_covers == 0:
            if dropping:
                state.uncovered[totals.uncovered], meter.place = number, totals.uncovered
            else:
                last = state.uncovered[totals.uncovered - 1]
                state.uncovered[meter.place], meters[last].place = last, meter.place
            totals.uncovered -= change
            for back in range(by_meter.start[number], by_meter.start[number + 1]):
                neighbour = sites[by_meter.other[back]]
                neighbour.score -= change * meter.weight
                neighbour.tabu = False
            read += by_meter.start[number + 1] - by_meter.start[number]
    site.score = score  # Flipping it back would concern the same meters.
    site.flipped_at = totals.flips
    site.tabu = dropping
    site.in_set = not dropping
    return read
