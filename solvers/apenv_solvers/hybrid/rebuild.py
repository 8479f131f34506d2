"""Large neighbourhood search: free the meters of a few nearby sites and solve for them anew."""

from typing import NamedTuple

import numpy as np

from apenv import Instance
from apenv.problem.arrays import Floats, Ints
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.shortlist import Shortlist
from apenv_solvers.hybrid.tree import Tree

# A region has at least this many meters and sites, each drawn from its range.
_FREED_METERS = (30, 70)
_FREED_SITES = (3, 8)
_NODES = 12
_POLISH_ROUNDS = 30


class Guide(NamedTuple):
    """From the root relaxation: the rewards, and a lower bound on any plan that uses each site."""

    rewards: Floats
    bound_if_open: Floats
    capacity_worth: float


def rebuild_region(search: Search, guide: Guide) -> None:
    """Try to improve one region of the best plan."""
    instance, plan = search.instance, search.assignment
    if plan is None:
        return
    freed, bordering = _grow_region(instance, plan, search.run.rng)
    meters = np.flatnonzero(np.isin(plan, freed))
    unused = np.bincount(plan, minlength=instance.n_sites) == 0
    eligible = np.flatnonzero(unused & (guide.bound_if_open < search.cutoff))
    newcomers = _most_attractive(instance, eligible, meters, guide)[: len(freed) + 5]

    # Open sites next to the region lend their spare room, and cost nothing more.
    room = np.maximum(instance.capacity - np.bincount(plan, instance.demand, instance.n_sites), 0)
    lenders = bordering[room[bordering] >= instance.demand[meters].min()][:4]
    paid = np.concatenate([freed, newcomers])
    sites = np.concatenate([paid, lenders])
    region = Instance(
        install_cost=np.append(instance.opening_cost[paid], np.zeros(len(lenders))),
        capacity=np.append(instance.capacity[paid], room[lenders]),
        demand=instance.demand[meters],
        link_cost=instance.link_cost[np.ix_(sites, meters)],
    )
    cost = instance.link_cost[plan[meters], meters].sum() + instance.opening_cost[freed].sum()
    inner = Search(region, search.run, cost_to_beat=cost)
    _explore(inner, guide.rewards[meters], open_now=~unused[sites])

    search.effort += inner.effort + 3000 + instance.n_meters
    if inner.assignment is not None:
        improved = plan.copy()
        improved[meters] = sites[inner.assignment]
        search.offer(improved)


def _explore(search: Search, rewards: Floats, open_now: np.ndarray) -> None:
    shortlist = Shortlist(search, _POLISH_ROUNDS)
    tree = Tree(search, shortlist, rewards)
    tree.branch_on_site()
    if not tree.finished:
        shortlist.consider(open_now, rewards)
        for _ in range(_NODES):
            tree.branch_on_site()
        shortlist.deepen()


def _grow_region(instance: Instance, plan: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Some open sites that could trade meters cheaply, and the other open sites, nearest first."""
    others = np.unique(plan)
    distance = np.full(len(others), np.inf)
    freed: list[int] = []
    least_meters, least_sites = rng.integers(*_FREED_METERS), rng.integers(*_FREED_SITES)
    count = 0
    pick = int(rng.integers(len(others)))
    while others.size and (count < least_meters or len(freed) < least_sites):
        freed.append(others[pick])
        others, distance = np.delete(others, pick), np.delete(distance, pick)
        meters = np.flatnonzero(plan == freed[-1])
        count += len(meters)
        extra = instance.link_cost[np.ix_(others, meters)] - instance.link_cost[freed[-1], meters]
        per_unit = extra / np.maximum(instance.demand[meters], 1e-100)
        distance = np.minimum(distance, per_unit.min(axis=1))
        order = np.argsort(distance, kind="stable")
        others, distance = others[order], distance[order]
        pick = int(rng.random() ** 3 * min(len(others), 8))
    return np.array(freed), others


def _most_attractive(instance: Instance, sites: Ints, meters: Ints, guide: Guide) -> Ints:
    """The sites, by their net cost if filled greedily from these meters."""
    demand = np.maximum(instance.demand[meters], 1e-100)
    profit = np.maximum(guide.rewards[meters] - instance.link_cost[np.ix_(sites, meters)], 0)
    # Most sites of a large instance are too far away to earn anything here.
    near = profit.any(axis=1)
    sites, per_unit = sites[near], profit[near] / demand
    order = np.argsort(-per_unit, axis=1, kind="stable")
    capacity, queued = instance.capacity[sites], demand[order]
    packed = np.clip(capacity[:, None] - (queued.cumsum(axis=1) - queued), 0, queued)
    earned = (packed * np.take_along_axis(per_unit, order, axis=1)).sum(axis=1)
    net = instance.opening_cost[sites] - earned - guide.capacity_worth * capacity
    return sites[np.argsort(net, kind="stable")]
