"""From a fractional plan to an open set: open the surest sites, let the rest adjust, and repeat."""

import numpy as np

from apenv.toolkit import Floats, Ints, kernel
from apenv_solvers.hybrid.bound.ascent import Course
from apenv_solvers.hybrid.bound.duals import climb, nodes_for
from apenv_solvers.hybrid.bound.relaxation import FIXED_OPEN, FREE, Relaxation
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import DIVING, WORK


def dive(search: Search, root: Relaxation, steps: int, varied: bool = False) -> Plan | None:
    """Make and offer a plan, unless the bound shows on the way that it would be no better.

    Each round takes so many smooth `steps`. A `varied` dive makes its choices partly by chance.
    """
    rng, open_sites = search.run.rng, float(root.sites["openness"].sum())
    nodes = nodes_for(search.network, open_sites)
    # Packings of whole meters leave their own waste.
    waste = 0.0 if nodes else DIVING.waste * (2 * rng.random() ** 2 if varied else 1.0)
    network = _with_waste(search.network, root, waste)
    state = root._replace(sites=root.sites.copy(), meters=root.meters.copy())
    fixed = np.zeros(network.n_sites, np.int8)
    course = Course(steps, np.inf, nodes, 0.0, *DIVING.stretch)
    climb(network, state, fixed, course)
    plan, noise = None, DIVING.noise * varied
    for least_need in DIVING.least_needs:
        opened, lag = 0, DIVING.lag
        while count := _open_surest(network, state, fixed, least_need, lag, noise, rng):
            opened += count
            lag *= count >= DIVING.stragglers * opened
            if climb(network, state, fixed, course)[0].bound >= search.cutoff and varied:
                return plan
        sites = (fixed == FIXED_OPEN) | (network.opening == 0)
        if opened or not plan:
            sites = _with_enough_room(network, sites, state)
            plan = search.assign(sites, DIVING.polish)
            if plan.cost < np.inf and not (plan.used & ~sites).any():
                break
    return plan


def _with_waste(network: Network, root: Relaxation, waste: float) -> Network:
    """Less room at each site: filling it to the brim takes dear links, and a long search."""
    openness, demand = root.sites["openness"], network.demand
    whole = float(root.meters["trial"].sum())
    link_share = 1 - min(float((openness * network.opening).sum()) / whole, 1.0) if whole else 0.0
    lost = waste * link_share * demand.mean() * (demand.min() < demand.max())
    least = DIVING.least_waste * min(openness.sum() / DIVING.many_sites, 1.0)
    lost = np.clip(lost, least * network.room, DIVING.most_waste * network.room)
    room = np.where(network.ample, network.room, network.room - lost)
    room.setflags(write=False)
    return network._replace(room=room)


def _with_enough_room(network: Network, sites: np.ndarray, state: Relaxation) -> np.ndarray:
    missing = network.demand.sum() - network.room[sites].sum()
    if missing <= 0:
        return sites
    closed = np.flatnonzero(~sites)
    closed = closed[np.lexsort((state.sites["net"][closed], -state.sites["openness"][closed]))]
    sites = sites.copy()
    sites[closed[: 1 + np.searchsorted(network.room[closed].cumsum(), missing)]] = True
    return sites


def _open_surest(
    network: Network,
    state: Relaxation,
    fixed: np.ndarray,
    least_need: float,
    lag: float,
    noise: float,
    rng: np.random.Generator,
) -> int:
    openness = state.sites["openness"]
    candidates = np.flatnonzero((fixed == FREE) & (openness > 0) & (network.opening > 0))
    sureness = openness[candidates] * (1 + noise * rng.random(len(candidates)))
    candidates = candidates[np.argsort(-sureness, kind="stable")]
    scratch = np.zeros((2, network.n_meters))
    count = _open_leaders(network, state, fixed, candidates, least_need, lag, *scratch)
    network.spend(WORK.call + WORK.row * network.n_meters)
    return count


@kernel
def _open_leaders(
    network: Network,
    state: Relaxation,
    fixed: np.ndarray,
    candidates: Ints,
    least_need: float,
    lag: float,
    need: Floats,
    claimed: Floats,
) -> int:
    """Open each candidate that is nearly open, or comes before its rivals for the same meters.

    A meter's `need` is how much of it the candidates serve. Return how many sites were opened.
    """
    rows, sites = network.by_meter, state.sites
    for index in candidates:
        for offer in state.offers[network.by_site.start[index] : sites[index].offers]:
            need[offer.meter] += sites[index].openness * offer.value
    count, first_doubtful = 0, 0.0
    for index in candidates:
        openness, income, needed, contested = sites[index].openness, 0.0, 0.0, 0.0
        offers = state.offers[network.by_site.start[index] : sites[index].offers]
        for offer in offers:
            profit = offer.value * max(state.meters[offer.meter].trial - rows.cost[offer.link], 0.0)
            income += profit
            needed += profit * need[offer.meter]
            contested += profit * claimed[offer.meter]
        if openness < DIVING.sure:
            if needed <= least_need * income:
                continue
            first_doubtful = first_doubtful or openness
            for offer in offers:
                claimed[offer.meter] = max(claimed[offer.meter], offer.value)
            if contested > DIVING.contested * income or openness < lag * first_doubtful:
                continue
        fixed[index] = FIXED_OPEN
        count += 1
    return count
