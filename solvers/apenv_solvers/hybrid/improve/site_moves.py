"""The drop heuristic and tabu search, on a `Walk`. Unlike a window, a move has no border."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress

import numpy as np

from apenv import Walk
from apenv.toolkit import Floats, Ints, Mask, NoPlanError, TabuSearch, drop_greedily, kernel
from apenv_solvers.hybrid.network import LARGEST, NOWHERE, Network, Stopped, extract
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.work import WORK

# Yields after each step, and returns the best plan that it made.
Steps = Generator[None, None, Plan | None]


def drop_from_nearest(search: Search, budget: float) -> Steps:
    """Open every meter's nearest site, and close sites greedily, within a `budget` of work."""
    network = search.network
    sites = search.plan.used.copy() if search.plan else np.ones(network.n_sites, bool)
    sites[network.by_meter.other[network.by_meter.start[:-1]]] = True
    walk, fullest = _walk(network, sites), search.tuning.walking.fullest
    numbers = np.arange(network.n_sites)
    return (yield from _drop(search, walk, numbers, fullest, budget, below=search.cost))


def plan_on_sites(search: Search, sites: Mask, polish: int = 0) -> Steps:
    """Make a plan on these sites, with others for meters that find no room, and thin it out."""
    network, walking = search.network, search.tuning.walking
    subproblem = extract(network, sites=sites, nearest=walking.nearest)
    alone = np.full(network.n_meters, np.inf)
    _price_alone(network, sites, alone)
    if not search.affords(subproblem.network):
        raise Stopped
    every_site = np.ones(len(subproblem.sites) + 1, bool)
    walk = _walk(subproblem.network, every_site, np.where(alone <= LARGEST, alone, np.inf))
    # The site outside counts as room for the whole demand.
    fullest = walking.fullest / (1 + walking.fullest)
    budget = (walk.work if walk else 0.0) + 1e9 * walking.seconds_per_meter * network.n_meters
    return _drop(search, walk, np.append(subproblem.sites, NOWHERE), fullest, budget, polish)


def _drop(
    search: Search,
    walk: Walk | None,
    numbers: Ints,
    fullest: float,
    budget: float,
    polish: int = 0,
    below: float = math.inf,
) -> Steps:
    """Close the walk's sites greedily, which have these `numbers` in the search's network.

    It stops when the open sites are so full, or when it has done more work than its `budget`.
    Making a plan takes a pass over the map, so none is made until the walk costs `below` this.
    """
    if not walk:
        return None
    network, rng = search.network, search.rng

    def passes() -> Iterator[int]:
        """The moves tried in each: none for the first plan, then the drops, then the polish."""
        yield 0
        yield from drop_greedily(
            walk,
            network.alarm,
            rng,
            setbacks=search.tuning.walking.setbacks,
            fullest=fullest,
            most_work=budget,
            lazy=True,
        )
        yield walk.polish(polish, seed=int(rng.integers(2**31))) if polish else 0

    best, least_cost, spent = None, below, 0.0
    for tried in passes():
        if walk.cost < least_cost:
            least_cost = walk.cost
            plan = search.offer(Plan.completed(network, numbers[walk.assignment]))
            if plan.cost < (best.cost if best else math.inf):
                best = plan
        network.spend(WORK.call * tried + walk.work - spent)
        spent = walk.work
        yield
    return best


def tabu(search: Search) -> Iterator[None]:
    """Tabu search from the best plan, and from the next if another search changes its sites."""
    network, sites = search.network, np.zeros(search.network.n_sites, bool)

    def offer(walk: Walk, moves: int) -> None:
        if walk.cost < search.cost:
            sites[:] = search.offer(Plan(network, walk.assignment)).used

    while search.plan and (walk := _walk(network, search.plan.used)):
        sites[:] = search.plan.used
        spent = 0.0
        for moves, _ in enumerate(TabuSearch(search.context.run, walk, offer)):
            network.spend(WORK.move + walk.work - spent)
            spent = walk.work
            yield
            if moves >= search.tuning.walking.least_moves and (sites != search.plan.used).any():
                break


def _walk(network: Network, sites: Mask, outside: Floats | None = None) -> Walk | None:
    with suppress(NoPlanError):
        return Walk(network.to_instance(outside), sites, alarm=network.alarm)
    return None


@kernel
def _price_alone(network: Network, taken: Mask, alone: Floats) -> None:
    """What each meter would cost at a further site, opened just for it."""
    rows = network.by_meter
    for meter in range(len(alone)):
        if network.alarm[0]:
            return
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site = rows.other[link]
            if not taken[site] and network.demand[meter] <= network.capacity[site]:
                alone[meter] = min(alone[meter], rows.cost[link] + network.opening[site])
