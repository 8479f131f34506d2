"""Other open sets race against the best plan, and hand over the clusters that they do better.

A fresh plan is far behind one whose regions have been rebuilt, even if its sites are the better
ones. So it is rebuilt too, and compared only with rivals that have had as much work. This is
successive halving.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from apenv_solvers.hybrid.connection import joined
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.regions import Regions
from apenv_solvers.hybrid.root import Root
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.shortlist import Shortlist
from apenv_solvers.hybrid.subproblems import by_polish, by_tree
from apenv_solvers.hybrid.tuning import FIXED_REGION, RACING, SMALL_REGION


def race(search: Search, root: Root, shortlist: Shortlist) -> Iterator[None]:
    """Take one rival after another through stages of doubling length, while it stays in front."""
    costs_after: defaultdict[int, list[float]] = defaultdict(list)
    while True:
        yield
        if not (rival := shortlist.next_rival()):
            continue
        fixed = Regions(search, FIXED_REGION, by_polish)
        small = Regions(search, SMALL_REGION, by_tree)
        for stage in range(RACING.stages):
            for turn in range(int(RACING.regions_per_site * root.open_sites) << stage):
                by_sites = stage and turn % RACING.tree_every == 0
                (small if by_sites else fixed).rebuild(rival, root.dual)
                yield
            child = recombined(rival, search.plan or rival)
            if child.cost < search.cost * (1 - PROOF):
                search.offer(child)
            costs_after[stage].append(rival.cost)
            if rival.cost > np.quantile(costs_after[stage], RACING.promoted):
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
