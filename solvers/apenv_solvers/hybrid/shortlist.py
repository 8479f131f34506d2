"""Open sets that might hold a better plan, and the effort that each deserves."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from apenv.problem.arrays import Floats, Mask
from apenv_solvers.hybrid.lagrangian import CLOSED, OPEN
from apenv_solvers.hybrid.search import Search


@dataclass(order=True)
class _Entry:
    hope: float
    mask: Mask = field(compare=False)
    bound: float = field(compare=False)
    cost: float = field(compare=False, default=math.inf)
    rounds: int = field(compare=False, default=0)


class Shortlist:
    """Screens a set by its LP, then by its Lagrangian bound, and only then searches for a plan."""

    def __init__(self, search: Search, rounds: int) -> None:
        self._search = search
        self._first_rounds = rounds
        self._bounds: dict[bytes, float] = {}
        self._entries: list[_Entry] = []
        self._unexplored: list[tuple[float, bytes]] = []
        self._explored: set[bytes] = set()
        self._neighbours: list[Mask] = []

    def consider(self, mask: Mask, rewards: Floats) -> float:
        """Try a set, unless it has been tried. Return a lower bound on its cost."""
        search, key = self._search, mask.tobytes()
        if key not in self._bounds:
            # The LP's value only screens: rounding and its tolerance make it no proof.
            bound, hopeful = 0.0, self._lp_cost(mask) < search.cutoff
            if hopeful:
                fixed = np.where(mask, OPEN, CLOSED).astype(np.int8)
                bound = max(bound, search.ascend(fixed, rewards.copy(), 20)[0])
            if hopeful and bound < search.cutoff:
                entry = _Entry(bound, mask, bound)
                self._polish(entry)
                heapq.heappush(self._unexplored, (entry.hope, key))
            self._bounds[key] = bound
        return self._bounds[key]

    def deepen(self) -> None:
        """Search the most hopeful set again, for twice as long."""
        while self._entries:
            entry = heapq.heappop(self._entries)
            if entry.bound < self._search.cutoff:
                self._polish(entry)
                return

    def widen(self, rewards: Floats) -> None:
        """Try a set that is one add, drop or swap away from the best plan or a hopeful set."""
        if self._neighbours:
            self.consider(self._neighbours.pop(), rewards)
            return
        search = self._search
        plan = np.zeros(0) if search.assignment is None else search.assignment
        key = np.isin(np.arange(search.instance.n_sites), plan).tobytes()
        while key in self._explored and self._unexplored:
            key = heapq.heappop(self._unexplored)[1]
        if key in self._explored:
            return
        self._explored.add(key)
        moves = search.evaluator.neighbourhood(np.frombuffer(key, bool))
        masks = [moves.after(move) for move in moves.most_promising(60, below=search.cutoff)]
        fresh = [mask for mask in masks if mask.tobytes() not in self._bounds]
        self._neighbours = sorted(fresh, key=self._lp_cost)[:8][::-1]

    def _lp_cost(self, mask: Mask) -> float:
        search = self._search
        if search.run.alarm[0]:
            return math.inf
        search.effort += search.instance.n_meters * (1 + np.count_nonzero(mask) / 8)
        return search.evaluator.lp_cost(mask)

    def _polish(self, entry: _Entry) -> None:
        search = self._search
        entry.rounds = min(max(2 * entry.rounds, self._first_rounds), 32 * self._first_rounds)
        seed = int(search.run.rng.integers(2**31))
        plan = search.evaluator.evaluate(entry.mask, polish=entry.rounds, seed=seed).assignment
        search.effort += entry.rounds * search.instance.n_meters
        entry.cost = min(entry.cost, search.offer(plan))
        # The longer a set has been searched, the less of the way to its bound remains in reach.
        gap = min(entry.cost, 1.03 * entry.bound) - entry.bound
        entry.hope = entry.bound + gap * (1 - 0.5 * math.sqrt(self._first_rounds / entry.rounds))
        heapq.heappush(self._entries, entry)
