"""Decomposition: a network, reduced and split into components that are solved in turns."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from apenv.toolkit import Ints
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.network import EPSILON, NOWHERE, Subproblem, extract
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.components import independent_groups
from apenv_solvers.hybrid.presolve.reduction import Reduction
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.work import WORK

# Improves a search's plan and bound, a step at a time.
Method = Callable[[Search], Iterator[None]]


@dataclass(order=True)
class _Part:
    """An unfinished part in the queue."""

    work_per_gap: float  # The least goes next.
    number: int
    search: Search = field(compare=False)
    steps: Iterator[None] = field(compare=False)
    work: float = field(compare=False, default=0.0)  # That it has had so far.

    @property
    def gap(self) -> float:
        return self.search.cost - self.search.bound

    def take_turn(self, quota: float) -> None:
        """Take one step, and more until so much work is done."""
        network = self.search.network
        while True:
            next(self.steps, None)
            network.spend(WORK.call)
            if network.work[0] >= self.work + quota or self.search.finished:
                return


class Parts:
    """Gives each unfinished part work in proportion to its gap. `start` need not be valid."""

    def __init__(self, start: Plan, context: Context, method: Method) -> None:
        self._network = network = start.network
        self._context, tuning = context, context.tuning
        ceiling = start.cost * (1 + PROOF)
        self._reduction = Reduction(network, ceiling, tuning.splitting.least_shrinkage)
        self._infeasible = self._reduction.settled_cost == math.inf
        self._parts: list[tuple[Subproblem, Search]] = []
        self._queue: list[_Part] = []
        if self._infeasible:
            return
        rest = self._reduction.rest
        known = rest.inward(start.assignment) if rest.network.n_meters else start.assignment
        for number, meters in enumerate(independent_groups(rest.network)):
            subproblem = extract(rest.network, meters)
            own = context.split()
            # Small parts run beside each other, and need no threads among their own activities.
            if len(meters) < min(tuning.threading.part_meters, rest.network.n_meters / 2):
                own = own.alone()
            search = Search(subproblem.network.counted_apart(), own)
            search.offer(Plan.completed(search.network, subproblem.inward(known)))
            search.prove(float(subproblem.network.cheapest.sum()) * (1 - EPSILON * len(meters)))
            self._parts.append((subproblem, search))
            if not search.finished:
                self._queue.append(_Part(0.0, number, search, method(search)))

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
            quotas = self._deal()
            try:
                self._context.team.map(lambda job: job[0].take_turn(job[1]), quotas)
            finally:
                for part, _ in quotas:
                    self._take_back(part)
            self._network.spend(0.0)

    def _deal(self) -> list[tuple[_Part, float]]:
        """The parts to work on next, side by side, and their quotas of work, the largest first."""
        context, threads = self._context, self._context.team.threads
        if threads == 1 or len(self._queue) == 1:
            return [(heapq.heappop(self._queue), 0.0)]
        count = min(threads * context.tuning.threading.pieces, len(self._queue))
        parts = [heapq.heappop(self._queue) for _ in range(count)]
        most = context.round_work(sum(part.search.network.n_meters for part in parts))
        gaps = sum(part.gap for part in parts)
        # Each is brought up to the same work per gap, which leaves some with nothing to do.
        level = (threads * most + sum(part.work for part in parts)) / gaps
        quotas: list[tuple[_Part, float]] = []
        for part in parts:
            quota = min(level * part.gap - part.work, most * part.search.context.team.threads)
            if quota > 0 or not quotas:
                quotas.append((part, quota))
            else:
                heapq.heappush(self._queue, part)
        return sorted(quotas, key=lambda job: -job[1])

    def _take_back(self, part: _Part) -> None:
        search = part.search
        self._network.work[0] += search.network.work[0] - part.work
        part.work = float(search.network.work[0])
        if search.proven == math.inf:
            self._infeasible = True
        if search.finished:
            search.release()
        else:
            part.work_per_gap = part.work / part.gap
            heapq.heappush(self._queue, part)
