"""Large neighbourhood search: free the meters of some nearby sites and solve for them anew."""

from collections.abc import Callable

import numpy as np

from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Ints, Mask
from apenv_solvers.hybrid.bound.ascent import Dual
from apenv_solvers.hybrid.bound.polyak import Polyak
from apenv_solvers.hybrid.bound.relaxation import site_profits
from apenv_solvers.hybrid.bound.tree import Tree
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.network import Subproblem, extract
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import GROWTH, KNAPSACK, SHORTLISTING, WORK, RegionSize

# Solves a region, given its multipliers and which of its sites are open now.
RegionMethod = Callable[[Search, Floats, Mask], None]


def by_tree(search: Search, multipliers: Floats, open_now: Mask) -> None:
    """Solve a region by a few nodes of branch and bound."""
    shortlist = Shortlist(search, SHORTLISTING.rounds_in_region)
    polyak = Polyak(search, KNAPSACK.rough)
    tree = Tree(search, polyak, shortlist.consider, multipliers, GROWTH.steps)
    tree.branch()
    if not search.finished:
        shortlist.consider(open_now, multipliers)
        for _ in range(GROWTH.nodes):
            tree.branch()
        shortlist.deepen()


def by_polish(search: Search, multipliers: Floats, open_now: Mask) -> None:
    """Keep a region's sites, and assign its meters anew."""
    search.evaluate(open_now, GROWTH.polish)


class Regions:
    """Rebuilds regions of one size: first where the local gap is wide and little has been tried."""

    def __init__(self, search: Search, size: RegionSize, solve: RegionMethod) -> None:
        self._search, self._size, self._solve = search, size, solve
        sites = search.network.n_sites
        self._failures = np.zeros(sites)  # How often a site was freed since its load last changed.
        self._seen_load = np.zeros(sites)
        self._seeds: list[int] = []  # The sites to grow regions from, the most urgent last.
        self._waiting = np.zeros(sites, bool)  # The seeds that no region has freed meanwhile.

    def rebuild(self, plan: Plan | None, dual: Dual) -> None:
        """Try to improve one region of the plan, in place."""
        if plan is None:
            return
        freed, meters, bordering = self._grow(plan, self._next_seed(plan, dual))
        self._failures[freed] += 1
        self._waiting[freed] = False
        subproblem = self._subproblem(plan, dual, freed, meters, bordering)
        cost = float(plan.link_cost[meters].sum() + plan.network.opening[freed].sum())
        inner = Search(subproblem.network, self._search.run, cost_to_beat=cost * (1 - PROOF))
        self._solve(inner, dual.multipliers[meters], plan.used[subproblem.sites])
        if inner.plan:
            plan.patch(subproblem, inner.plan, freed)

    def _next_seed(self, plan: Plan, dual: Dual) -> int:
        while self._seeds:
            if self._waiting[seed := self._seeds.pop()] and plan.used[seed]:
                return seed

        network = plan.network
        self._failures[plan.load != self._seen_load] = 0
        self._seen_load = plan.load.copy()
        # What each site costs beyond its part of the bound.
        gap = network.opening - dual.demand_price * network.room - np.minimum(dual.reduced_cost, 0)
        gap += np.bincount(plan.assignment, plan.link_cost - dual.multipliers, network.n_sites)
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
        freed, meters, bordering = plan.lists.grow(seed, *least, rng.random(sum(least)))
        plan.network.spend(WORK.region)
        return freed, np.sort(meters), bordering

    def _subproblem(
        self, plan: Plan, dual: Dual, freed: Ints, meters: Ints, bordering: Ints
    ) -> Subproblem:
        """The freed sites, the most attractive unused ones, and the spare room next door."""
        network = plan.network
        newcomers = freed[:0]
        if wanted := int(self._size.newcomers * len(freed)):
            newcomers = self._attractive(plan, dual, meters)[: wanted + GROWTH.more_newcomers]
        spare = network.capacity[bordering] - plan.load[bordering]
        lenders = bordering[spare >= network.demand[meters].min()][: len(freed)]

        usable = np.zeros(network.n_sites, bool)
        usable[np.concatenate([freed, newcomers, lenders])] = True
        subproblem = extract(network, meters, usable)
        opening, capacity = subproblem.network.opening.copy(), subproblem.network.capacity.copy()
        lenders, lent, _ = np.intersect1d(subproblem.sites, lenders, True, return_indices=True)
        opening[lent] = 0.0
        # A little less, so that the order in which the load is summed cannot matter.
        capacity[lent] = (capacity[lent] - plan.load[lenders]) * (1 - CAPACITY_TOLERANCE / 5)
        return subproblem._replace(network=subproblem.network.with_sites(opening, capacity))

    def _attractive(self, plan: Plan, dual: Dual, meters: Ints) -> Ints:
        """The unused sites that the bound allows, by their net cost with only these meters."""
        network = plan.network
        profit = site_profits(network, meters, dual.multipliers, dual.price)
        near = np.flatnonzero(profit > 0)
        near = near[
            ~plan.used[near] & (dual.fractional_bound + dual.reduced_cost[near] < plan.cost)
        ]
        noise = 1 + GROWTH.noise * self._search.run.rng.random(len(near))
        profit = profit[near] + (dual.price[near] + dual.demand_price) * network.room[near]
        return near[np.argsort(noise * network.opening[near] - profit, kind="stable")]
