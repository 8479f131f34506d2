"""From a fractional plan to an open set: open the surest sites, let the rest adjust, and repeat."""

import numpy as np

from apenv.toolkit import Floats, Ints, kernel
from apenv_solvers.hybrid.bound.ascent import Course
from apenv_solvers.hybrid.bound.duals import climb
from apenv_solvers.hybrid.bound.relaxation import FIXED_OPEN, FREE, Relaxation
from apenv_solvers.hybrid.improve.walking import Steps, settle
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.plan import recombined
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import DIVING, WORK


def dive(search: Search, root: Relaxation, steps: int, varied: bool = False) -> Steps:
    """Make and offer a plan, unless the bound shows on the way that it would be no better.

    Each round takes so many smooth `steps`. A `varied` dive makes its choices partly by chance.
    """
    rng = search.run.rng
    network = _with_waste(search.network, root, DIVING.waste * (2 * rng.random() if varied else 1))
    state = root.copy()
    fixed = np.zeros(network.n_sites, np.int8)
    course = Course(steps, np.inf, 0, 0.0, *DIVING.stretch)
    climb(network, state, fixed, course)
    yield
    opened, lag, noise = 0, DIVING.lag, DIVING.noise * varied
    while count := _open_surest(network, state, fixed, lag, noise, rng):
        opened += count
        lag *= count >= DIVING.stragglers * opened
        if climb(network, state, fixed, course)[0].bound >= search.cutoff and varied:
            return None
        yield
    sites = (fixed == FIXED_OPEN) | (network.opening == 0)
    plan = yield from settle(search, sites, DIVING.polish * varied)
    if plan and (plan.used & ~sites).any():
        plan = (yield from settle(search, plan.used, DIVING.polish * varied)) or plan
    if plan:
        search.offer(recombined(plan, search.plan or plan))
    return plan


def _with_waste(network: Network, root: Relaxation, waste: float) -> Network:
    """Less room at each site: filling it to the brim takes dear links, and a long search."""
    openness, demand = root.sites["openness"], network.demand
    lost = waste * demand.mean() * (demand.min() < demand.max())
    least = DIVING.least_waste * min(openness.sum() / DIVING.many_sites, 1.0)
    lost = np.clip(lost, least * network.room, DIVING.most_waste * network.room)
    room = np.where(network.ample, network.room, network.room - lost)
    room.setflags(write=False)
    return network._replace(room=room)


def _open_surest(
    network: Network,
    state: Relaxation,
    fixed: np.ndarray,
    lag: float,
    noise: float,
    rng: np.random.Generator,
) -> int:
    openness = state.sites["openness"]
    candidates = np.flatnonzero((fixed == FREE) & (openness > 0) & (network.opening > 0))
    sureness = openness[candidates] * (1 + noise * rng.random(len(candidates)))
    candidates = candidates[np.argsort(-sureness, kind="stable")]
    scratch = np.zeros((2, network.n_meters))
    count = _open_leaders(network, state, fixed, candidates, lag, *scratch)
    network.spend(WORK.call + WORK.row * network.n_meters)
    return count


@kernel
def _open_leaders(
    network: Network,
    state: Relaxation,
    fixed: np.ndarray,
    candidates: Ints,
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
            if needed <= DIVING.least_need * income:
                continue
            first_doubtful = first_doubtful or openness
            for offer in offers:
                claimed[offer.meter] = max(claimed[offer.meter], offer.value)
            if contested > DIVING.contested * income or openness < lag * first_doubtful:
                continue
        fixed[index] = FIXED_OPEN
        count += 1
    return count
