"""Large neighbourhood search: free the meters of some nearby sites and solve for them anew."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Ints, Mask
from apenv_solvers.hybrid.bound.ascent import Dual
from apenv_solvers.hybrid.bound.polyak import Polyak
from apenv_solvers.hybrid.bound.relaxation import site_profits
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.bound.tree import Tree
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.network import Subproblem, extract
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.work import WORK


def _solve_by_tree(search: Search, multipliers: Floats, open_now: Mask) -> None:
    """Solve a region by a few nodes of branch and bound."""
    tuning, growth = search.tuning, search.tuning.regions
    shortlist = Shortlist(search, tuning.shortlisting.rounds_in_region)
    polyak = Polyak(search, tuning.knapsacks.rough)
    tree = Tree(search, polyak, shortlist.consider, multipliers, growth.steps)
    tree.branch()
    if not search.finished:
        shortlist.consider(open_now, multipliers)
        for _ in range(growth.nodes):
            tree.branch()
        shortlist.deepen()


class _Region(NamedTuple):
    """Some meters, and the sites that they may use."""

    number: int
    meters: Ints
    sites: Ints  # The next two kinds, and the most attractive of the unused sites.
    freed: Ints  # The sites that serve these meters now, and no others.
    lenders: Ints  # Open sites next door, which lend their spare room.
    context: Context


class Regions:
    """Rebuilds regions: first where the local gap is wide and little has been tried."""

    def __init__(self, search: Search, root: Root) -> None:
        self._search, self._root, self._tuning = search, root, search.tuning.regions
        self._room_for = int(root.open_sites / (2 * self._tuning.sites[1]))
        sites = search.network.n_sites
        self._failures = np.zeros(sites)  # How often a site was freed since its load last changed.
        self._seen_load = np.zeros(sites)
        self._seeds: list[int] = []  # The sites to grow regions from, the most urgent last.
        self._waiting = np.zeros(sites, bool)  # The seeds that no region has freed meanwhile.

    @property
    def width(self) -> int:
        """How many threads can work on regions at once, and leave most of the map between them."""
        search = self._search
        return max(min(search.context.team.threads, self._room_for // 2), 1)

    def steps(self) -> Iterator[None]:
        """Each step tries to improve some regions of the best plan, in place."""
        while True:
            if plan := self._search.plan:
                self._rebuild(plan, self._root.dual)
            yield

    def _rebuild(self, plan: Plan, dual: Dual) -> None:
        def solve(region: _Region) -> None:
            subproblem = self._subproblem(plan, region)
            meters = region.meters
            cost = float(plan.link_cost[meters].sum() + plan.network.opening[region.freed].sum())
            inner = Search(subproblem.network, region.context, cost_to_beat=cost * (1 - PROOF))
            solved[region.number] = subproblem, inner
            _solve_by_tree(inner, dual.multipliers[meters], plan.used[subproblem.sites])

        regions = self._disjoint_regions(plan, dual)
        solved: dict[int, tuple[Subproblem, Search]] = {}
        try:
            self._search.context.team.map(solve, regions)
        finally:
            for number, (subproblem, inner) in sorted(solved.items()):
                plan.network.work[0] += inner.network.work[0]
                if inner.plan:
                    plan.patch(subproblem, inner.plan, regions[number].freed)

    def _disjoint_regions(self, plan: Plan, dual: Dual) -> list[_Region]:
        """Regions that share no site, so that any plans for them fit together."""
        context, growable = self._search.context, plan.lists.open_mask
        # Twice as many as threads, so that a thread whose region is quick can take another.
        wanted = 1 if self.width == 1 else 2 * self.width
        regions: list[_Region] = []
        taken = np.zeros(plan.network.n_sites, bool)
        for _ in range(2 * wanted):
            if len(regions) < wanted and not taken[seed := self._next_seed(plan, dual)]:
                freed, meters, bordering = self._grow(plan, seed)
                newcomers = self._newcomers(plan, dual, freed, meters, taken)
                spare = plan.network.capacity[bordering] - plan.load[bordering]
                lenders = bordering[spare >= plan.network.demand[meters].min()][: len(freed)]
                sites = np.concatenate([freed, newcomers, lenders])
                taken[sites], growable[sites] = True, False
                self._failures[freed] += 1
                self._waiting[freed] = False
                own = context if wanted == 1 else context.split()
                regions.append(_Region(len(regions), meters, sites, freed, lenders, own.alone()))
        growable[taken] = plan.used[taken]
        return regions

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
        urgency = (gap + gap.mean()) * self._search.rng.random(len(sites))
        sites = sites[np.argsort(urgency / (1 + self._failures[sites]), kind="stable")]
        self._seeds = sites[int(len(sites) * (1 - self._tuning.sweep)) :].tolist()
        self._waiting[self._seeds] = True
        network.spend(WORK.call + WORK.row * network.n_meters)
        return self._seeds.pop()

    def _grow(self, plan: Plan, seed: int) -> tuple[Ints, Ints, Ints]:
        """Open sites that could trade meters, their meters, and the open sites next to them."""
        rng, size = self._search.rng, self._tuning
        least = int(rng.integers(*size.sites)), int(rng.integers(*size.meters))
        freed, meters, bordering = plan.lists.grow(seed, *least, rng.random(sum(least)))
        plan.network.spend(WORK.region)
        return freed, np.sort(meters), bordering

    def _subproblem(self, plan: Plan, region: _Region) -> Subproblem:
        network = plan.network.counted_apart()
        usable = np.zeros(network.n_sites, bool)
        usable[region.sites] = True
        subproblem = extract(network, region.meters, usable)
        opening, capacity = subproblem.network.opening.copy(), subproblem.network.capacity.copy()
        lenders, lent, _ = np.intersect1d(subproblem.sites, region.lenders, True, True)
        opening[lent] = 0.0
        # A little less, so that the order in which the load is summed cannot matter.
        capacity[lent] = (capacity[lent] - plan.load[lenders]) * (1 - CAPACITY_TOLERANCE / 5)
        return subproblem._replace(network=subproblem.network.with_sites(opening, capacity))

    def _newcomers(self, plan: Plan, dual: Dual, freed: Ints, meters: Ints, taken: Mask) -> Ints:
        """The unused sites that the bound allows, by their net cost with only these meters."""
        if not (wanted := int(self._tuning.newcomers * len(freed))):
            return freed[:0]
        network, growth = plan.network, self._tuning
        profit = site_profits(network, meters, dual.multipliers, dual.price)
        near = np.flatnonzero(profit > 0)
        allowed = dual.fractional_bound + dual.reduced_cost[near] < plan.cost
        near = near[allowed & ~plan.used[near] & ~taken[near]]
        noise = 1 + growth.noise * self._search.rng.random(len(near))
        profit = profit[near] + (dual.price[near] + dual.demand_price) * network.room[near]
        ranked = near[np.argsort(noise * network.opening[near] - profit, kind="stable")]
        return ranked[: wanted + growth.more_newcomers]
