"""Where opening costs rule: a search for cheap sites that reach every meter.

It is Gao, Yao, Weise and Li's row-weighting local search for set cover. It holds a set that is just
too cheap to be a known cover, and trades sites in and out. A meter gains weight in every step that
leaves it out of reach, so the search learns which meters are hard to reach.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apenv.toolkit import Floats, Ints, Mask, Struct, kernel, struct_of, subroutine
from apenv_solvers.hybrid.improve.walking import settle
from apenv_solvers.hybrid.network import NOWHERE, Network
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import COVERING, WORK

# `score` is the weight of the meters that flipping the site would bring in or leave out of reach.
# A site that was `dropped` may not return until the reach of one of its meters has changed.
_SITE = struct_of("score flipped_at per_cost", "inside dropped place")
# `sites` is the exclusive or of the sites that reach it, and so names the only one.
_METER = struct_of("weight", "count sites place")
_TOTALS = struct_of("cost step", "inside missed")


class _State(NamedTuple):
    sites: Struct
    meters: Struct
    totals: Struct
    inside: Ints
    missed: Ints
    best: Mask


def opening_costs_rule(plan: Plan) -> bool:
    """Whether the plan pays mostly for its sites, and has them for their reach more than room."""
    network = plan.network
    if network.opening[plan.used].sum() < COVERING.opening_share * plan.cost:
        return False
    limited = plan.used & ~network.ample
    return bool(plan.load[limited].sum() <= COVERING.fullest * network.room[limited].sum())


def cover(search: Search) -> Iterator[None]:
    """Search on from the best plan's sites, and make a plan from each cheaper cover."""
    network = search.network
    state = _State(
        np.zeros(network.n_sites, _SITE),
        np.zeros(network.n_meters, _METER),
        np.zeros(1, _TOTALS),
        np.zeros(network.n_sites, np.int64),
        np.arange(network.n_meters),
        np.zeros(network.n_sites, bool),
    )
    state.sites["score"] = np.diff(network.by_site.start)
    state.sites["per_cost"] = 1 / (network.opening / (network.opening.max() or 1) + 1e-30)
    state.meters["weight"], state.meters["place"] = 1.0, state.missed
    state.totals["missed"] = network.n_meters
    while search.plan:
        yield
        if not opening_costs_rule(search.plan):
            continue
        start = np.flatnonzero(search.plan.used & (state.totals["step"] == 0))
        draws = search.run.rng.random(
            min(COVERING.steps, COVERING.steps_per_site * network.n_sites)
        )
        found = _trade(network, state, start, float(network.opening[search.plan.used].sum()), draws)
        network.spend(WORK.call)
        if found:
            yield from settle(search, state.best)


@kernel
def _trade(network: Network, state: _State, start: Ints, limit: float, draws: Floats) -> bool:
    """Add the `start`, and take a step per draw. Say whether `best` is a cover under `limit`."""
    totals, rows = state.totals[0], network.by_meter
    found, added, step, started = False, NOWHERE, 0, 0
    limit *= 1 - PROOF
    adding = False
    while step < len(draws) and not network.alarm[0]:
        if started < len(start):
            site, started = start[started], started + 1
        elif adding and totals.missed:
            meter = state.missed[int(draws[step] * 2**40) % totals.missed]
            site = _best_to_add(network, state, meter)
            if totals.cost + network.opening[site] >= limit:
                adding = False
                continue
            added = site
        else:
            if totals.missed == 0 and totals.cost < limit:
                found, limit = True, totals.cost * (1 - PROOF)
                for index in range(len(state.sites)):
                    state.best[index] = state.sites[index].inside
            for meter in state.missed[: totals.missed]:
                state.meters[meter].weight += 1
                for other in rows.other[rows.start[meter] : rows.start[meter + 1]]:
                    state.sites[other].score += 1
                network.work[0] += WORK.score * (rows.start[meter + 1] - rows.start[meter])
            site, adding = _best_to_drop(network, state, added, draws[step]), True
            step += 1
        if site != NOWHERE:
            _flip(network, state, site)
    return found


@subroutine
def _best_to_add(network: Network, state: _State, meter: int) -> int:
    rows = network.by_meter
    best, most, age = NOWHERE, -np.inf, 0.0
    for index in rows.other[rows.start[meter] : rows.start[meter + 1]]:
        site = state.sites[index]
        gain = -1.0 if site.dropped else site.score * site.per_cost
        if gain > most or (gain == most and site.flipped_at < age):
            best, most, age = index, gain, site.flipped_at
    return best


@subroutine
def _best_to_drop(network: Network, state: _State, spared: int, draw: float) -> int:
    count = state.totals[0].inside
    first = int(draw * max(count - COVERING.compared + 1, 0))
    best, least, age = NOWHERE, np.inf, 0.0
    for index in state.inside[first : min(first + COVERING.compared, count)]:
        site = state.sites[index]
        loss = site.score * site.per_cost
        if (loss < least or (loss == least and site.flipped_at < age)) and index != spared:
            best, least, age = index, loss, site.flipped_at
    network.work[0] += WORK.score * min(count, COVERING.compared) + WORK.row
    return best if count != 1 else state.inside[0]


@subroutine
def _flip(network: Network, state: _State, index: int) -> None:
    totals, site, rows = state.totals[0], state.sites[index], network.by_meter
    change = -1 if site.inside else 1
    if site.inside:
        last = state.inside[totals.inside - 1]
        state.inside[site.place], state.sites[last].place = last, site.place
    else:
        state.inside[totals.inside], site.place = index, totals.inside
    totals.inside += change
    totals.cost += change * network.opening[index]
    totals.step += 1

    score, read = site.score, 0
    for number in network.by_site.other[
        network.by_site.start[index] : network.by_site.start[index + 1]
    ]:
        meter = state.meters[number]
        others = meter.count - site.inside
        if others == 1:
            state.sites[meter.sites ^ (index * site.inside)].score -= change * meter.weight
        meter.count += change
        meter.sites ^= index
        read += 2
        if others == 0:
            if site.inside:
                state.missed[totals.missed], meter.place = number, totals.missed
            else:
                last = state.missed[totals.missed - 1]
                state.missed[meter.place], state.meters[last].place = last, meter.place
            totals.missed -= change
            for other in rows.other[rows.start[number] : rows.start[number + 1]]:
                state.sites[other].score -= change * meter.weight
                state.sites[other].dropped = 0
            read += rows.start[number + 1] - rows.start[number]
    site.score, site.flipped_at = score, totals.step
    site.dropped, site.inside = site.inside, 1 - site.inside
    network.work[0] += WORK.score * read
