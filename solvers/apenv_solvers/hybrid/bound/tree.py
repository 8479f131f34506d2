"""Lagrangian branch and bound with reduced-cost fixing: on sites first, then on links.

The two stages keep separate queues. In one queue, the countless assignments of the best open set
would starve the search for other sets.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import count, islice

import numpy as np

from apenv.toolkit import Floats, Mask
from apenv_solvers.hybrid.bound.polyak import Polyak
from apenv_solvers.hybrid.bound.relaxation import (
    FIXED_CLOSED,
    FIXED_OPEN,
    FREE,
    Relaxation,
    all_free,
)
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.work import WORK


@dataclass(order=True, frozen=True)
class _Node:
    bound: float
    fixed: np.ndarray = field(compare=False)
    multipliers: Floats = field(compare=False)
    # Each is a link of `by_meter`, and whether it is required or forbidden.
    links: tuple[tuple[int, bool], ...] = field(compare=False, default=())

    @property
    def size(self) -> int:
        """In bytes, with about a kilobyte for Python's objects."""
        return self.multipliers.nbytes + self.fixed.nbytes + 1000


class _Queue:
    """Best-first search with plunging: follow a child until it is pruned, then the least bound."""

    def __init__(self, most_bytes: float) -> None:
        self._most_bytes = most_bytes
        self._waiting: list[_Node] = []
        self._next: _Node | None = None  # The child to plunge into.
        self._dropped = math.inf  # The least bound of the nodes that were forgotten.

    @property
    def bound(self) -> float:
        bound = self._dropped
        if self._waiting:
            bound = min(bound, self._waiting[0].bound)
        if self._next:
            bound = min(bound, self._next.bound)
        return bound

    def push(self, node: _Node, plunge: _Node | None = None) -> None:
        if plunge:
            self._next = plunge
        heapq.heappush(self._waiting, node)
        if len(self._waiting) * node.size > self._most_bytes:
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
    `consider` is given each open set that the tree meets, with its multipliers. `polyak` may have
    cuts, which add nothing once the sites are decided. Each node gets so many of its `steps`.
    """

    def __init__(
        self,
        search: Search,
        polyak: Polyak,
        consider: Callable[[Mask, Floats], None],
        multipliers: Floats,
        steps: int,
    ) -> None:
        self._search = search
        self._polyak = polyak
        self._consider = consider
        self._steps = steps
        most_bytes = search.tuning.branching.most_bytes
        self._by_site, self._by_link = _Queue(most_bytes), _Queue(most_bytes)
        fixed = np.where(search.network.opening == 0, FIXED_OPEN, FREE).astype(np.int8)
        self._by_site.push(_Node(search.bound, fixed, multipliers))

    def branch(self, on_links: bool = False) -> None:
        """Bound one node and split it: on a site, or on a link if asked or if no site is left."""
        search = self._search
        links_first = on_links and self._by_link.bound < search.cutoff
        if not links_first and (node := self._by_site.pop(search.cutoff)):
            self._split_on_site(node)
        elif node := self._by_link.pop(search.cutoff):
            self._split_on_link(node)
        search.prove(min(self._by_site.bound, self._by_link.bound))

    def _split_on_site(self, node: _Node) -> None:
        search, fixed = self._search, node.fixed.copy()
        dual = self._polyak.ascend(fixed, node.multipliers, self._steps)
        node = _Node(max(dual.bound, node.bound), fixed, dual.multipliers)
        if node.bound >= search.cutoff:
            return

        sites = copy(self._polyak.state.sites)
        bound_if_forced = dual.fractional_bound + np.abs(dual.reduced_cost)
        decided = (fixed == FREE) & (bound_if_forced >= search.cutoff)
        fixed[decided] = np.where(dual.reduced_cost[decided] > 0, FIXED_CLOSED, FIXED_OPEN)
        free = np.flatnonzero(fixed == FREE)
        if not free.size:
            self._consider(fixed == FIXED_OPEN, dual.multipliers)
            self._by_link.push(node)
            return

        self._consider(sites["chosen_at_best"].copy(), dual.multipliers)
        openness, branching = sites["openness"][free], search.tuning.branching
        doubt = np.minimum(openness, 1 - openness) + branching.favour_open * openness
        site = free[np.argmax(doubt * search.network.room[free])]
        likely, unlikely = fixed.copy(), fixed.copy()
        if sites["openness"][site] > branching.likely_open:
            likely[site], unlikely[site] = FIXED_OPEN, FIXED_CLOSED
        else:
            likely[site], unlikely[site] = FIXED_CLOSED, FIXED_OPEN
        self._by_site.push(replace(node, fixed=unlikely), plunge=replace(node, fixed=likely))

    def _split_on_link(self, node: _Node) -> None:
        search, network = self._search, self._search.network
        rows, owner = network.by_meter, network.by_meter.owners()
        allowed = node.fixed[rows.other] == FIXED_OPEN
        for link, required in node.links:
            row = slice(rows.start[owner[link]], rows.start[owner[link] + 1])
            allowed[row] &= (rows.other[row] == rows.other[link]) == required
        options = np.bincount(owner[allowed], minlength=network.n_meters)
        network.spend(WORK.call + 3 * WORK.link * network.n_links)
        if options.min() == 0:
            return
        if options.max() == 1:
            search.offer(Plan(network, rows.other[allowed].astype(np.int64)))
            return

        state = Relaxation.of(network)._replace(usage=np.zeros(network.n_links), barred=~allowed)
        polyak = Polyak(search, self._polyak.most_nodes, state)
        if node.links:
            dual = polyak.ascend(node.fixed, node.multipliers, self._steps)
        else:
            dual = polyak.ascend_on_set(node.fixed == FIXED_OPEN, node.multipliers, self._steps)
        node = replace(node, bound=max(dual.bound, node.bound), multipliers=dual.multipliers)
        if node.bound >= search.cutoff:
            return

        usage = polyak.state.usage / self._steps
        doubt = usage * (1 - usage) * network.demand[owner]
        link = int(np.where(allowed & (options[owner] > 1), doubt, -1.0).argmax())
        # With one link left, a meter's multiplier can rise without tempting any other site.
        raised = node.multipliers.copy()
        raised[owner[link]] += 2 * (search.cost - node.bound)
        forced = replace(node, multipliers=raised, links=(*node.links, (link, True)))
        self._by_link.push(replace(node, links=(*node.links, (link, False))), plunge=forced)


def prove(search: Search, root: Root, consider: Callable[[Mask, Floats], None]) -> Iterator[None]:
    """A short tree, which is all that an easy network needs; then cuts, and a tree with them."""
    branching, knapsacks = search.tuning.branching, search.tuning.knapsacks

    def branch(most_nodes: int) -> Iterator[None]:
        state = Relaxation.of(search.network)._replace(cuts=root.settled.cuts.copy())
        polyak, dual = Polyak(search, most_nodes, state), root.latest
        for steps, ambition in search.tuning.root.polyak_rounds:
            dual = polyak.ascend(all_free(search.network), dual.multipliers, steps, ambition)
            search.prove(dual.bound)
            yield
        tree = Tree(search, polyak, consider, dual.multipliers, branching.steps)
        for turn in count(1):
            tree.branch(on_links=turn % branching.links_every == 0)
            yield

    if root.open_sites <= branching.few_open:
        yield from islice(branch(knapsacks.quick), branching.first_nodes)
    yield from root.tighten()
    yield from branch(knapsacks.exact)
