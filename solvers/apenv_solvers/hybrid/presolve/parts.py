"""Decomposition: a network, reduced and split into components that are solved in turns."""

import heapq
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from apenv import Run
from apenv.toolkit import Ints
from apenv_solvers.hybrid.network import EPSILON, NOWHERE, Subproblem, extract
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.components import independent_groups
from apenv_solvers.hybrid.presolve.reduction import Reduction
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import WORK

# Improves a search's plan and bound, a step at a time.
Method = Callable[[Search], Iterator[None]]


class _Turn(NamedTuple):
    """An unfinished part in the queue."""

    work_per_gap: float  # The least goes next.
    number: int
    work: float  # That it has had so far.
    steps: Iterator[None]


class Parts:
    """Gives each unfinished part work in proportion to its gap. `start` need not be valid."""

    def __init__(self, start: Plan, run: Run, method: Method) -> None:
        self._network = network = start.network
        self._reduction = Reduction(network, ceiling=start.cost * (1 + PROOF))
        self._infeasible = self._reduction.settled_cost == math.inf
        self._parts: list[tuple[Subproblem, Search]] = []
        self._queue: list[_Turn] = []
        if self._infeasible:
            return
        rest = self._reduction.rest
        known = rest.inward(start.assignment) if rest.network.n_meters else start.assignment
        for number, meters in enumerate(independent_groups(rest.network)):
            subproblem = extract(rest.network, meters)
            search = Search(subproblem.network, run)
            search.offer(Plan.completed(subproblem.network, subproblem.inward(known)))
            search.prove(float(subproblem.network.cheapest.sum()) * (1 - EPSILON * len(meters)))
            self._parts.append((subproblem, search))
            if not search.finished:
                self._queue.append(_Turn(0.0, number, 0.0, method(search)))

    @property
    def finished(self) -> bool:
        """Whether the plan is proved optimal, or there is proved to be none."""
        return self._infeasible or not self._queue

    @property
    def bound(self) -> float:
        """A lower bound on every plan, which is `inf` if none exists."""
        return self._reduction.settled_cost + math.fsum(search.proven for _, search in self._parts)

    @property
    def cost(self) -> float:
        """The cost of the best plan, which is `inf` until every part has one."""
        costs = (search.plan.cost if search.plan else math.inf for _, search in self._parts)
        return self._reduction.settled_cost + sum(costs)

    def assignment(self) -> Ints:
        """The best plan, which must exist."""
        assignment = np.full(self._reduction.rest.network.n_meters, NOWHERE)
        for subproblem, search in self._parts:
            if search.plan:
                assignment[subproblem.meters] = subproblem.sites[search.plan.assignment]
        return self._reduction.outward(assignment)

    def advance(self) -> None:
        """Take at least one step, and enough that putting the plan together costs little beside."""
        clock = self._network.work
        until = clock[0] + WORK.batch * self._network.n_meters + WORK.call * len(self._parts)
        while not self.finished and clock[0] < until:
            _, number, spent, steps = heapq.heappop(self._queue)
            search, began = self._parts[number][1], clock[0]
            try:
                next(steps, None)
            finally:
                spent += float(clock[0] - began)
                if not search.finished:
                    work_per_gap = spent / (search.cost - search.bound)
                    heapq.heappush(self._queue, _Turn(work_per_gap, number, spent, steps))
            self._infeasible = search.proven == math.inf
            if search.finished:
                search.release()
            self._network.spend(WORK.call)
