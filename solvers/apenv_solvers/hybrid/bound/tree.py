"""Branch and bound on the Lagrangian relaxation: on sites first, then on links.

The two stages keep separate queues. In one queue, the countless assignments of the best open set
would starve the search for other sets.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count, islice

import numpy as np

from apenv.toolkit import Floats, Mask
from apenv_solvers.hybrid.bound.duals import Aiming
from apenv_solvers.hybrid.bound.relaxation import FIXED_CLOSED, FIXED_OPEN, FREE
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import BRANCHING, KNAPSACK, ROOT, WORK


@dataclass(order=True, frozen=True)
class _Node:
    bound: float
    fixed: np.ndarray = field(compare=False)
    rewards: Floats = field(compare=False)
    # Each is a link of `by_meter`, and whether it is required or forbidden.
    links: tuple[tuple[int, bool], ...] = field(compare=False, default=())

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
    `consider` is given each open set that the tree meets, with its rewards. The `aiming` may have
    cuts, which add nothing once the sites are decided.
    """

    def __init__(
        self,
        search: Search,
        aiming: Aiming,
        consider: Callable[[Mask, Floats], None],
        rewards: Floats,
        steps: int,
    ) -> None:
        self._search, self._aiming, self._consider, self._steps = search, aiming, consider, steps
        self._by_site, self._by_link = _Queue(), _Queue()
        fixed = np.where(search.network.opening == 0, FIXED_OPEN, FREE).astype(np.int8)
        self._by_site.push(_Node(search.bound, fixed, rewards))

    def branch(self, on_links: bool = False) -> None:
        """Bound one node and split it: on a site, or on a link if asked or if no site is left."""
        search = self._search
        if not (on_links and self._by_link.bound < search.cutoff) and (
            node := self._by_site.pop(search.cutoff)
        ):
            self._split_on_site(node)
        elif node := self._by_link.pop(search.cutoff):
            self._split_on_link(node)
        search.prove(min(self._by_site.bound, self._by_link.bound))

    def _split_on_site(self, node: _Node) -> None:
        search, fixed = self._search, node.fixed.copy()
        dual = self._aiming.aim(fixed, node.rewards, self._steps)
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

        aiming = Aiming(
            search, self._aiming.nodes, usage=np.zeros(network.n_links), barred=~allowed
        )
        if node.links:
            dual = aiming.aim(node.fixed, node.rewards, self._steps)
        else:
            dual = aiming.aim_at_set(node.fixed == FIXED_OPEN, node.rewards, self._steps)
        node = replace(node, bound=max(dual.bound, node.bound), rewards=dual.rewards)
        if node.bound >= search.cutoff:
            return

        usage = aiming.state.usage / self._steps
        doubt = usage * (1 - usage) * network.demand[owner]
        link = int(np.where(allowed & (options[owner] > 1), doubt, -1.0).argmax())
        # A meter with one link left can be offered more without tempting any other site.
        raised = node.rewards.copy()
        raised[owner[link]] += 2 * (search.cost - node.bound)
        forced = replace(node, rewards=raised, links=(*node.links, (link, True)))
        self._by_link.push(replace(node, links=(*node.links, (link, False))), dive=forced)


def prove(search: Search, root: Root, consider: Callable[[Mask, Floats], None]) -> Iterator[None]:
    """A short tree, which is all that an easy network needs; then cuts, and a tree with them."""

    def branch(nodes: int) -> Iterator[None]:
        aiming, dual = Aiming(search, nodes, cuts=root.settled.cuts.copy()), root.latest
        for steps, ambition in ROOT.aimed_rounds:
            dual = aiming.aim(
                np.full(search.network.n_sites, FREE, np.int8), dual.rewards, steps, ambition
            )
            search.prove(dual.bound)
            yield
        tree = Tree(search, aiming, consider, dual.rewards, BRANCHING.steps)
        for turn in count(1):
            tree.branch(on_links=turn % BRANCHING.links_every == 0)
            yield

    if root.open_sites <= BRANCHING.few_open:
        yield from islice(branch(KNAPSACK.quick), BRANCHING.first_nodes)
    yield from root.tighten()
    yield from branch(KNAPSACK.exact)
