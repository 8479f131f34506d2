"""Simulated annealing of the assignment on fixed sites, for full APs with few meters each.

There a unit of idle room costs about as much as a worse link, and the best open sets leave almost
none. Moving one meter, or a chain of single meters, rarely fits. Trading several for several does.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from apenv.toolkit import Mask, Packing, cool
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.network import extract
from apenv_solvers.hybrid.plan import LENIENCY, Plan, recombined
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import Repacking
from apenv_solvers.hybrid.work import WORK

# The random numbers that the sweeps of one turn share.
_DRAWS = 4096
# A pair of sites stops adding meters to its exchanges at this many. It usually has under ten.
_MOST_EXCHANGES = 256


def packing_rules(plan: Plan, repacking: Repacking) -> bool:
    """Whether the plan's sites are full, and single meters matter.

    They do if each site has few meters. With few sites they do too, because the best sites are
    soon found, and only the packing is left to improve.
    """
    network, sites = plan.network, np.count_nonzero(plan.used)
    full = network.demand.sum() >= repacking.least_full * network.room[plan.used].sum()
    few = network.n_meters <= repacking.most_meters * sites or sites <= repacking.few_open
    return bool(full and few and np.ptp(network.demand) > 0)


class Annealed:
    """An open set whose LP has a solution. `plan` is its best so far, and may be invalid."""

    def __init__(self, search: Search, sites: Mask, plan: Plan | None) -> None:
        self._search, repacking = search, search.tuning.repacking
        subproblem = extract(search.network, sites=sites)
        network = subproblem.network
        self._numbers = subproblem.sites
        price = search.evaluator.prices(sites)[subproblem.sites]
        packing = self._packing = Packing.sized(
            network.n_sites, network.n_meters, _DRAWS, _MOST_EXCHANGES
        )
        # A link's value is its reduced cost in the LP, which is 0 at its meter's best site.
        value, rows = packing.value, network.by_site
        value.fill(np.inf)
        value[rows.owners(), rows.other] = rows.cost
        value += np.outer(price, network.demand)
        value -= value.min(axis=0)

        # The median regret is the unit of temperatures and penalties.
        second_best = np.sort(value, axis=0)[1:2]
        regrets = second_best[(second_best > 0) & (second_best < np.inf)]
        self._regret = float(np.median(regrets)) if regrets.size else 1.0
        near = (value <= repacking.reach * self._regret).astype(float)
        paired = np.tril(near @ near.T, -1) > 0
        self._distances = np.where(paired, 0.0, np.inf)
        visit = WORK.pair + WORK.link * 2 * network.n_meters / network.n_sites
        self._sweep_work = WORK.row * network.n_meters + visit * np.count_nonzero(paired)

        packing.sites["limit"] = np.minimum(network.room, network.capacity * LENIENCY)
        packing.sites["price"] = price
        packing.demand[:] = network.demand
        packing.assignment[:] = value.argmin(axis=0)
        packing.kept[:] = subproblem.inward(plan.assignment) if plan else packing.assignment
        self.plan = Plan(search.network, subproblem.sites[packing.kept])
        network.spend(WORK.transport * network.n_meters + WORK.row * value.size)

    def train(self, stage: int) -> Iterator[None]:
        """Heat the plan and cool it, for twice as long at each stage."""
        network, packing, rng = self._search.network, self._packing, self._search.rng
        demand, repacking = float(network.demand.mean()) or 1.0, self._search.tuning.repacking
        packing.sites["penalty"] = repacking.penalty * self._regret / demand
        cooling = self._regret * np.geomspace(*repacking.temperature, repacking.sweeps << stage)
        for temperatures in np.array_split(cooling, max(len(cooling) // repacking.chunk, 1)):
            packing.noise[:] = rng.exponential(size=_DRAWS)
            weighed = cool(packing, self._distances, temperatures, *repacking.rates, network.alarm)
            network.spend(
                WORK.call + self._sweep_work * len(temperatures) + WORK.exchange * weighed
            )
            self.plan = Plan(network, self._numbers[packing.kept])
            yield


def anneal_best(search: Search) -> Iterator[None]:
    """Anneal the best plan again and again, for short and for long."""
    for stage in cycle(range(search.tuning.repacking.stages)):
        if plan := search.plan:
            annealed = Annealed(search, plan.used, plan)
            for _ in annealed.train(stage):
                search.offer(annealed.plan)
                yield
        yield


def race(search: Search, shortlist: Shortlist) -> Iterator[None]:
    """Anneal other open sets in stages of doubling length, each while it stays in front.

    A fresh plan is far behind the best even if its sites are the better ones, so it is compared
    only with those that have had as much work. This is successive halving.
    """
    repacking = search.tuning.repacking
    costs_after: defaultdict[int, list[float]] = defaultdict(list)
    while True:
        yield
        sites, plan = shortlist.next_rival()
        if sites is None:
            continue
        rival = Annealed(search, sites, plan)
        for stage in range(repacking.stages):
            yield from rival.train(stage)
            if (cost := rival.plan.cost) < np.inf:
                search.offer(recombined(rival.plan, search.plan or rival.plan))
            costs_after[stage].append(cost)
            if cost > np.quantile(costs_after[stage], repacking.promoted, method="lower"):
                break
