"""Large neighbourhood search: free the meters of some nearby sites and solve for them anew."""

from collections.abc import Callable

import numpy as np

from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Ints, Mask
from apenv_solvers.hybrid.bound.duals import Dual, incomes
from apenv_solvers.hybrid.network import Piece, cut
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import GROWTH, WORK, RegionSize

# Solves a region, given its rewards and which of its sites are open now.
RegionMethod = Callable[[Search, Floats, Mask], None]


class Regions:
    """Rebuilds regions of one size: first where the local gap is wide and little has been tried."""

    def __init__(self, search: Search, size: RegionSize, solve: RegionMethod) -> None:
        self._search, self._size, self._solve = search, size, solve
        self._failures = np.zeros(search.network.n_sites)
        self._seen_load = np.zeros(search.network.n_sites)
        self._waiting = np.zeros(search.network.n_sites, bool)
        self._seeds: list[int] = []

    def rebuild(self, plan: Plan | None, dual: Dual) -> None:
        """Try to improve one region of the plan, in place."""
        if plan is None:
            return
        freed, meters, bordering = self._grow(plan, self._next_seed(plan, dual))
        self._failures[freed] += 1
        self._waiting[freed] = False
        piece = self._cut_out(plan, dual, freed, meters, bordering)
        cost = float(plan.link_cost[meters].sum() + plan.network.opening[freed].sum())
        inner = Search(piece.network, self._search.run, cost_to_beat=cost * (1 - PROOF))
        self._solve(inner, dual.rewards[meters], plan.used[piece.sites])
        if inner.plan:
            plan.patch(piece, inner.plan, freed)

    def _next_seed(self, plan: Plan, dual: Dual) -> int:
        while self._seeds:
            if self._waiting[seed := self._seeds.pop()] and plan.used[seed]:
                return seed
        network = plan.network
        self._failures[plan.load != self._seen_load] = 0
        self._seen_load = plan.load.copy()
        # What each site costs beyond its part of the bound.
        gap = network.opening - dual.worth * network.room - np.minimum(dual.margin, 0)
        gap += np.bincount(plan.assignment, plan.link_cost - dual.rewards, network.n_sites)
        sites = np.flatnonzero(plan.used)
        gap = np.maximum(gap[sites], 0)
        urgency = (gap + gap.mean()) * self._search.run.rng.random(len(sites))
        sites = sites[np.argsort(urgency / (1 + self._failures[sites]), kind="stable")]
        self._seeds = sites[int(len(sites) * (1 - GROWTH.sweep)) :].tolist()
        self._waiting[self._seeds] = True
        network.spend(WORK.call + WORK.row * network.n_meters)
        return self._seeds.pop()

    def _grow(self, plan: Plan, seed: int) -> tuple[Ints, Ints, Ints]:
        """Open sites that could trade meters, their meters, and the open sites next to them."""
        rng, size = self._search.run.rng, self._size
        least = int(rng.integers(*size.sites)), int(rng.integers(*size.meters))
        freed, meters, bordering = plan.seating.grow(seed, *least, rng.random(sum(least)))
        plan.network.spend(WORK.region)
        return freed, np.sort(meters), bordering

    def _cut_out(self, plan: Plan, dual: Dual, freed: Ints, meters: Ints, bordering: Ints) -> Piece:
        """The freed sites, the most attractive unused ones, and the spare room next door."""
        network = plan.network
        newcomers = freed[:0]
        if wanted := int(self._size.newcomers * len(freed)):
            newcomers = self._attractive(plan, dual, meters)[: wanted + GROWTH.more_newcomers]
        spare = network.capacity[bordering] - plan.load[bordering]
        lenders = bordering[spare >= network.demand[meters].min()][: len(freed)]

        usable = np.zeros(network.n_sites, bool)
        usable[np.concatenate([freed, newcomers, lenders])] = True
        piece = cut(network, meters, usable)
        opening, capacity = piece.network.opening.copy(), piece.network.capacity.copy()
        lenders, lent, _ = np.intersect1d(piece.sites, lenders, True, return_indices=True)
        opening[lent] = 0.0
        # A little less, so that the order in which the load is summed cannot matter.
        capacity[lent] = (capacity[lent] - plan.load[lenders]) * (1 - CAPACITY_TOLERANCE / 5)
        return piece._replace(network=piece.network.with_sites(opening, capacity))

    def _attractive(self, plan: Plan, dual: Dual, meters: Ints) -> Ints:
        """The unused sites that the bound allows, by their net cost with only these meters."""
        network = plan.network
        income = incomes(network, meters, dual.rewards, dual.price)
        near = np.flatnonzero(income > 0)
        near = near[~plan.used[near] & (dual.weaker + dual.margin[near] < plan.cost)]
        luck = 1 + GROWTH.noise * self._search.run.rng.random(len(near))
        income = income[near] + (dual.price[near] + dual.worth) * network.room[near]
        return near[np.argsort(luck * network.opening[near] - income, kind="stable")]
