"""Branch and bound on the Lagrangian relaxation: on sites first, then on links.

The two stages keep separate queues. In one queue, the countless assignments of the best open set
would starve the search for other sets.
"""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from apenv.problem.arrays import Floats
from apenv_solvers.hybrid.lagrangian import CLOSED, FREE, OPEN, Problem, Relaxation
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.shortlist import Shortlist

_STEPS = 30
# The most rewards that one queue's nodes may hold, which is 200 MB.
_MOST_REWARDS = 25_000_000


@dataclass(order=True, frozen=True)
class _Node:
    bound: float
    fixed: np.ndarray = field(compare=False)
    rewards: Floats = field(compare=False)
    # Each is an open site's position, a meter, and whether the link is required or forbidden.
    links: tuple[tuple[int, int, bool], ...] = field(compare=False, default=())


class _Queue:
    """Dives until a node is pruned, then goes on from the least bound."""

    def __init__(self) -> None:
        self._waiting: list[_Node] = []
        self._next: _Node | None = None
        self._dropped = math.inf

    @property
    def bound(self) -> float:
        heads = [*self._waiting[:1], *([self._next] if self._next else [])]
        return min([self._dropped, *(node.bound for node in heads)])

    def push(self, node: _Node, dive: _Node | None = None) -> None:
        self._next = dive or self._next
        heapq.heappush(self._waiting, node)
        if len(self._waiting) * (len(node.rewards) + len(node.fixed) / 8 + 100) > _MOST_REWARDS:
            self._waiting.sort()
            half = len(self._waiting) // 2
            self._dropped = min(self._dropped, self._waiting[half].bound)
            del self._waiting[half:]

    def pop(self, cutoff: float) -> _Node | None:
        node, self._next = self._next, None
        if node and node.bound < cutoff:
            return node
        if self._waiting and self._waiting[0].bound < cutoff:
            return heapq.heappop(self._waiting)
        return None


class Tree:
    """Every plan better than the search's best lies under one of the queued nodes."""

    def __init__(
        self, search: Search, shortlist: Shortlist, rewards: Floats, bound: float = 0.0
    ) -> None:
        self._search, self._shortlist = search, shortlist
        self._by_site, self._by_link = _Queue(), _Queue()
        self._by_site.push(_Node(bound, np.zeros(search.instance.n_sites, np.int8), rewards))

    @property
    def bound(self) -> float:
        """A lower bound on the cost of any plan better than the best."""
        return min(self._by_site.bound, self._by_link.bound)

    @property
    def finished(self) -> bool:
        """Whether no better plan exists."""
        return self.bound >= self._search.cutoff

    def branch_on_site(self) -> None:
        """Bound one node, try its open set, and split it on a site."""
        search = self._search
        if not (node := self._by_site.pop(search.cutoff)):
            return
        fixed, rewards = node.fixed.copy(), node.rewards.copy()
        bound, weaker = search.ascend(fixed, rewards, _STEPS)
        node = _Node(max(bound, node.bound), fixed, rewards)
        if node.bound >= search.cutoff:
            return

        sites = search.relaxation.sites.copy()
        decided = (fixed == FREE) & (weaker + np.abs(sites["margin"]) >= search.cutoff)
        fixed[decided] = np.where(sites["margin"][decided] > 0, CLOSED, OPEN)
        free = np.flatnonzero(fixed == FREE)
        if not free.size:
            bound = self._shortlist.consider(fixed == OPEN, rewards)
            self._by_link.push(replace(node, bound=max(bound, node.bound)))
            return

        self._shortlist.consider(sites["best_chosen"] > 0, rewards)
        openness = sites["openness"][free]
        doubt = np.minimum(openness, 1 - openness) + 0.02 * openness
        site = free[np.argmax(doubt * search.instance.capacity[free])]
        likely, unlikely = fixed.copy(), fixed.copy()
        likely[site] = OPEN if sites["openness"][site] > 0.3 else CLOSED
        unlikely[site] = -likely[site]
        self._by_site.push(replace(node, fixed=unlikely), dive=replace(node, fixed=likely))

    def branch_on_link(self) -> None:
        """Bound one node whose sites are all decided, and split it on a link."""
        search, instance = self._search, self._search.instance
        if not (node := self._by_link.pop(search.cutoff)):
            return
        sites = np.flatnonzero(node.fixed == OPEN)
        problem = self._restricted(sites, node)
        allowed = (problem.link_cost < np.inf) & (
            instance.demand <= 1.01 * problem.capacity[:, None]
        )
        options = allowed.sum(axis=0)
        if options.min() == 0:
            return
        if options.max() == 1:
            search.offer(sites[allowed.argmax(axis=0)])
            return

        relaxation = Relaxation.sized(len(sites), instance.n_meters, search.run.alarm, usage=True)
        rewards = node.rewards.copy()
        bound, _ = search.ascend_on(problem, relaxation, sites, node.fixed[sites], rewards, _STEPS)
        node = replace(node, bound=max(bound, node.bound), rewards=rewards)
        if node.bound >= search.cutoff:
            return

        usage = relaxation.usage / _STEPS
        doubt = np.where(allowed & (options > 1), usage * (1 - usage) * instance.demand, -1.0)
        position, meter = divmod(int(doubt.argmax()), instance.n_meters)
        # A meter with one link left can be offered more without tempting any other site.
        raised = rewards.copy()
        raised[meter] += 2 * (search.cost - node.bound)
        required = replace(node, rewards=raised, links=(*node.links, (position, meter, True)))
        forbidden = replace(node, links=(*node.links, (position, meter, False)))
        self._by_link.push(forbidden, dive=required)

    def _restricted(self, sites: np.ndarray, node: _Node) -> Problem:
        instance = self._search.instance
        links = instance.link_cost[sites]
        for position, meter, required in node.links:
            if required:
                links[:, meter] = np.inf
            links[position, meter] = (
                instance.link_cost[sites[position], meter] if required else np.inf
            )
        arrays = (links, instance.opening_cost[sites], instance.capacity[sites])
        for array in arrays:
            array.flags.writeable = False
        return Problem(*arrays, instance.demand)
