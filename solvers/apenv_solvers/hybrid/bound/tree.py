"""Branch and bound on the Lagrangian relaxation: on sites first, then on links.

The two stages keep separate queues. In one queue, the countless assignments of the best open set
would starve the search for other sets.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from apenv.toolkit import Floats, Mask
from apenv_solvers.hybrid.bound.duals import Aiming
from apenv_solvers.hybrid.bound.relaxation import FIXED_CLOSED, FIXED_OPEN, FREE
from apenv_solvers.hybrid.network import Piece, cut
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import BRANCHING


@dataclass(order=True, frozen=True)
class _Node:
    bound: float
    fixed: np.ndarray = field(compare=False)
    rewards: Floats = field(compare=False)
    # Each is a site, a meter, and whether the link is required or forbidden.
    links: tuple[tuple[int, int, bool], ...] = field(compare=False, default=())

    @property
    def size(self) -> int:
        """In bytes, with about a kilobyte for Python's objects."""
        return self.rewards.nbytes + self.fixed.nbytes + 1000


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
        if len(self._waiting) * node.size > BRANCHING.most_bytes:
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
    """Every plan better than the search's best lies under one of the queued nodes.

    A node's bound holds for the plans that use just its open sites, and any of its free ones.
    `consider` is given each open set that the tree meets, with its rewards.
    """

    def __init__(
        self,
        search: Search,
        aiming: Aiming,
        consider: Callable[[Mask, Floats], None],
        rewards: Floats,
    ) -> None:
        self._search, self._aiming, self._consider = search, aiming, consider
        self._by_site, self._by_link = _Queue(), _Queue()
        fixed = np.where(search.network.opening == 0, FIXED_OPEN, FREE).astype(np.int8)
        self._by_site.push(_Node(search.bound, fixed, rewards))

    def branch_on_site(self) -> None:
        """Bound one node, try its open set, and split it on a site."""
        if node := self._by_site.pop(self._search.cutoff):
            self._split_on_site(node)
        self._search.prove(min(self._by_site.bound, self._by_link.bound))

    def branch_on_link(self) -> None:
        """Bound one node whose sites are all decided, and split it on a link."""
        if node := self._by_link.pop(self._search.cutoff):
            self._split_on_link(node)
        self._search.prove(min(self._by_site.bound, self._by_link.bound))

    def _split_on_site(self, node: _Node) -> None:
        search, fixed = self._search, node.fixed.copy()
        dual = self._aiming.aim(fixed, node.rewards, BRANCHING.steps)
        node = _Node(max(dual.bound, node.bound), fixed, dual.rewards)
        if node.bound >= search.cutoff:
            return

        sites = self._aiming.state.sites.copy()
        decided = (fixed == FREE) & (dual.weaker + np.abs(dual.margin) >= search.cutoff)
        fixed[decided] = np.where(dual.margin[decided] > 0, FIXED_CLOSED, FIXED_OPEN)
        free = np.flatnonzero(fixed == FREE)
        if not free.size:
            self._consider(fixed == FIXED_OPEN, dual.rewards)
            self._by_link.push(node)
            return

        self._consider(sites["best_chosen"] > 0, dual.rewards)
        openness = sites["openness"][free]
        doubt = np.minimum(openness, 1 - openness) + BRANCHING.favour_open * openness
        site = free[np.argmax(doubt * search.network.room[free])]
        likely, unlikely = fixed.copy(), fixed.copy()
        likely[site] = (
            FIXED_OPEN if sites["openness"][site] > BRANCHING.likely_open else FIXED_CLOSED
        )
        unlikely[site] = -likely[site]
        self._by_site.push(replace(node, fixed=unlikely), dive=replace(node, fixed=likely))

    def _split_on_link(self, node: _Node) -> None:
        search = self._search
        network, sites, _ = piece = self._restricted(node)
        rows = network.by_meter
        options = np.diff(rows.start)
        if options.min() == 0:
            return
        if options.max() == 1:
            search.offer(Plan(search.network, sites[rows.other]))
            return

        aiming = Aiming(search, piece)
        dual = aiming.aim(node.fixed[sites], node.rewards, BRANCHING.steps)
        node = replace(node, bound=max(dual.bound, node.bound), rewards=dual.rewards)
        if node.bound >= search.cutoff:
            return

        usage, owner = aiming.state.usage / BRANCHING.steps, rows.owners()
        doubt = np.where(options[owner] > 1, usage * (1 - usage) * network.demand[owner], -1.0)
        link = doubt.argmax()
        site, meter = int(sites[rows.other[link]]), int(owner[link])
        # A meter with one link left can be offered more without tempting any other site.
        raised = node.rewards.copy()
        raised[meter] += 2 * (search.cost - node.bound)
        required = replace(node, rewards=raised, links=(*node.links, (site, meter, True)))
        forbidden = replace(node, links=(*node.links, (site, meter, False)))
        self._by_link.push(forbidden, dive=required)

    def _restricted(self, node: _Node) -> Piece:
        network = self._search.network
        rows = network.by_meter
        kept = np.ones(network.n_links, bool)
        for site, meter, required in node.links:
            row = slice(rows.start[meter], rows.start[meter + 1])
            kept[row] &= (rows.other[row] == site) == required
        return cut(network, sites=node.fixed == FIXED_OPEN, links=kept)
