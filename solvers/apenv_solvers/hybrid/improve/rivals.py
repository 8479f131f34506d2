"""Other open sets race against the best plan, and hand over the clusters that they do better.

A fresh plan is far behind one whose regions have been rebuilt, even if its sites are the better
ones. So it is rebuilt too, or annealed, and compared only with rivals that have had as much work.
This is successive halving.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.improve.regions import Regions
from apenv_solvers.hybrid.improve.repacking import Annealed
from apenv_solvers.hybrid.improve.shortlist import Shortlist
from apenv_solvers.hybrid.improve.subproblems import by_polish, by_tree
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.connection import joined
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import FIXED_REGION, RACING, REPACKING, SMALL_REGION


class Rebuilt:
    """A plan whose regions are rebuilt."""

    def __init__(self, search: Search, root: Root, plan: Plan) -> None:
        self.plan, self._root = plan, root
        self._fixed = Regions(search, FIXED_REGION, by_polish)
        self._small = Regions(search, SMALL_REGION, by_tree)

    def train(self, stage: int) -> Iterator[None]:
        """Rebuild twice as many regions at each stage."""
        for turn in range(int(RACING.regions_per_site * self._root.open_sites) << stage):
            by_sites = stage and turn % RACING.tree_every == 0
            (self._small if by_sites else self._fixed).rebuild(self.plan, self._root.dual)
            yield


def race(search: Search, root: Root, shortlist: Shortlist, anneal: bool) -> Iterator[None]:
    """Take one rival after another through stages of doubling length, while it stays in front."""
    costs_after: defaultdict[int, list[float]] = defaultdict(list)
    rival: Annealed | Rebuilt
    while True:
        yield
        sites, plan = shortlist.next_rival()
        if anneal and sites is not None:
            rival, stages = Annealed(search, sites, plan), REPACKING.stages
        elif plan:
            rival, stages = Rebuilt(search, root, plan), RACING.stages
        else:
            continue
        for stage in range(stages):
            yield from rival.train(stage)
            cost = rival.plan.cost
            if cost < math.inf:
                child = recombined(rival.plan, search.plan or rival.plan)
                if child.cost < search.cost * (1 - PROOF):
                    search.offer(child)
            costs_after[stage].append(cost)
            if cost > np.quantile(costs_after[stage], RACING.promoted, method="lower"):
                break


def recombined(first: Plan, second: Plan) -> Plan:
    """The best plan that takes each cluster of meters whole from one of the two.

    A meter ties its site in one plan to its site in the other. Tied sites must follow the same
    plan, and each group of them can follow the cheaper.
    """
    network = first.network
    group = joined(network.n_sites, first.assignment, second.assignment)
    of_meter = group[first.assignment]
    costs = [
        np.bincount(of_meter, plan.link_cost, network.n_sites)
        + np.bincount(group, network.opening * plan.used, network.n_sites)
        for plan in (first, second)
    ]
    from_first = (costs[0] < costs[1])[of_meter]
    return Plan(network, np.where(from_first, first.assignment, second.assignment))
