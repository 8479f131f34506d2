"""A Lagrangian diving heuristic: open the surest sites, let the rest adjust, and repeat."""

from collections.abc import Generator, Iterator

import numpy as np

from apenv.toolkit import ArrayOf, Floats, Ints, Mask, kernel
from apenv_solvers.hybrid.bound.ascent import Ascent, ascend
from apenv_solvers.hybrid.bound.cuts import Multiplier
from apenv_solvers.hybrid.bound.relaxation import (
    FIXED_OPEN,
    FREE,
    ProfitableLink,
    Relaxation,
    Site,
    all_free,
)
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.improve.site_moves import plan_on_sites
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.plan import recombined
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import Diving
from apenv_solvers.hybrid.work import WORK


def dive_for_a_plan(search: Search, root: Root) -> Iterator[None]:
    """Dive again until there is a plan. From then on, the windows make better use of the work."""
    diving = search.tuning.diving
    while not search.plan:
        sites = yield from choose_sites(search, root.settled, diving.steps, varied=True)
        yield from finish_dive(search, sites, diving.polish)


def choose_sites(
    search: Search, root: Relaxation, steps: int, varied: bool = False
) -> Generator[None, None, Mask]:
    """The dive itself, which all threads can share.

    Each round takes so many primal-dual `steps`. A `varied` dive chooses partly by chance.
    """
    rng, diving, context = search.rng, search.tuning.diving, search.context
    waste = diving.waste * (2 * rng.random()) if varied else diving.waste
    noise = diving.noise if varied else 0.0
    network = _with_waste(search.network, root, waste, diving)
    # Its own list of links, since the root may go on between two rounds, or beside them.
    state, fixed = root.copy().with_own_space(network), all_free(network)
    ascent = Ascent(steps, cutoff=np.inf, most_nodes=0, stretch=diving.stretch)
    ascend(context, network, state, fixed, ascent)
    yield

    opened, lag = 0, diving.lag
    while count := _open_surest(network, state, fixed, diving._replace(lag=lag, noise=noise), rng):
        opened += count
        if count < diving.stragglers * opened:
            lag = 0.0
        ascend(context, network, state, fixed, ascent)
        yield

    sites: Mask = (fixed == FIXED_OPEN) | (network.opening == 0)
    return sites


def finish_dive(search: Search, sites: Mask, polish: int = 0) -> Iterator[None]:
    """Make a plan on its sites, which is work for one thread."""
    plan = yield from plan_on_sites(search, sites, polish)
    if plan and (plan.used & ~sites).any():
        plan = (yield from plan_on_sites(search, plan.used, polish)) or plan
    if plan:
        search.offer(recombined(plan, search.plan or plan))


def _with_waste(network: Network, root: Relaxation, waste: float, diving: Diving) -> Network:
    """Less room at each site: filling it to the brim takes dear links, and a long search."""
    openness, demand = root.sites["openness"], network.demand
    lost = waste * demand.mean() if demand.min() < demand.max() else 0.0
    least = diving.least_waste * min(openness.sum() / diving.many_sites, 1.0)
    lost = np.clip(lost, least * network.room, diving.most_waste * network.room)
    room = np.where(network.ample, network.room, network.room - lost)
    room.setflags(write=False)
    return network._replace(room=room)


def _open_surest(
    network: Network,
    state: Relaxation,
    fixed: np.ndarray,
    diving: Diving,
    rng: np.random.Generator,
) -> int:
    openness = state.sites["openness"]
    candidates = np.flatnonzero((fixed == FREE) & (openness > 0) & (network.opening > 0))
    sureness = openness[candidates] * (1 + diving.noise * rng.random(len(candidates)))
    candidates = candidates[np.argsort(-sureness, kind="stable")]
    need, claimed = np.zeros((2, network.n_meters))
    solution = (state.sites, state.meters, state.links, network.by_meter.cost)
    count = _open_leaders(*solution, fixed, candidates, diving, need, claimed)
    network.spend(WORK.call + WORK.row * network.n_meters)
    return count


@kernel
def _open_leaders(
    sites: ArrayOf[Site],
    meters: ArrayOf[Multiplier],
    links: ArrayOf[ProfitableLink],
    link_costs: Floats,
    fixed: np.ndarray,
    candidates: Ints,
    diving: Diving,
    need: Floats,
    claimed: Floats,
) -> int:
    """Open each candidate that is nearly open, or comes before its rivals for the same meters.

    A meter's `need` is how much of it the candidates serve, and `claimed` the most of it that a
    surer candidate takes. Both start at 0. Return how many sites were opened.
    """
    for index in candidates:
        site = sites[index]
        for place in range(site.first_link, site.end_link):
            need[links[place].meter] += site.openness * links[place].value

    count, surest_in_doubt = 0, 0.0
    for index in candidates:
        site = sites[index]
        if site.openness < diving.sure:
            total = needed = contested = 0.0
            for place in range(site.first_link, site.end_link):
                link = links[place]
                profit = link.value * max(meters[link.meter].value - link_costs[link.link], 0.0)
                total += profit
                needed += profit * need[link.meter]
                contested += profit * claimed[link.meter]
            if needed <= diving.least_need * total:
                continue
            if surest_in_doubt == 0:
                surest_in_doubt = site.openness
            for place in range(site.first_link, site.end_link):
                link = links[place]
                claimed[link.meter] = max(claimed[link.meter], link.value)
            if contested > diving.contested * total or site.openness < diving.lag * surest_in_doubt:
                continue
        fixed[index] = FIXED_OPEN
        count += 1
    return count
