"""Open sets that might hold a better plan, and the effort that each deserves."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from apenv.toolkit import Floats, Ints, Mask
from apenv_solvers.hybrid.bound.duals import Aiming
from apenv_solvers.hybrid.bound.relaxation import FIXED_CLOSED, FIXED_OPEN
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import SHORTLISTING, WORK


@dataclass(order=True)
class _Entry:
    hope: float
    mask: Mask = field(compare=False)
    bound: float = field(compare=False)
    cost: float = field(compare=False, default=math.inf)
    assignment: Ints | None = field(compare=False, default=None)
    rounds: int = field(compare=False, default=0)
    raced: bool = field(compare=False, default=False)


class Shortlist:
    """Screens a set by its LP, then by its Lagrangian bound, and only then searches for a plan.

    The LP is solved in floating point and to a tolerance, so nothing here counts as a proof.
    """

    def __init__(self, search: Search, aiming: Aiming, rounds: int) -> None:
        self._search, self._aiming = search, aiming
        self._first_rounds = rounds
        self._tried: set[bytes] = set()
        self._entries: list[_Entry] = []
        self._unexplored: list[tuple[float, bytes]] = []
        self._explored: set[bytes] = set()
        self._neighbours: list[Mask] = []

    def consider(self, mask: Mask, rewards: Floats) -> None:
        """Try a set, unless it has been tried."""
        search, key = self._search, mask.tobytes()
        if key in self._tried:
            return
        self._tried.add(key)
        bound = self._lp_cost(mask)
        if bound < search.cutoff:
            fixed = np.where(mask, FIXED_OPEN, FIXED_CLOSED).astype(np.int8)
            bound = max(bound, self._aiming.aim(fixed, rewards, SHORTLISTING.steps).bound)
        if bound < search.cutoff:
            entry = _Entry(bound, mask, bound)
            self._polish(entry)
            heapq.heappush(self._unexplored, (entry.hope, key))

    def deepen(self) -> None:
        """Search the most hopeful set again, for twice as long."""
        while self._entries:
            entry = heapq.heappop(self._entries)
            if entry.bound < self._search.cutoff:
                self._polish(entry)
                return

    def widen(self, rewards: Floats) -> None:
        """Try a set that is one add, drop or swap away from the best plan or a hopeful set."""
        search = self._search
        if self._neighbours:
            self.consider(self._neighbours.pop(), rewards)
            return
        key = (search.plan.used if search.plan else np.ones(search.network.n_sites, bool)).tobytes()
        while key in self._explored and self._unexplored:
            key = heapq.heappop(self._unexplored)[1]
        if key in self._explored:
            return
        self._explored.add(key)
        mask = np.frombuffer(key, bool)
        if np.count_nonzero(mask) * len(mask) > SHORTLISTING.most_moves:
            return
        moves = search.evaluator.neighbourhood(mask)
        search.network.spend(WORK.link * search.network.n_links)
        masks = map(moves.after, moves.most_promising(SHORTLISTING.priced, below=search.cutoff))
        fresh = [after for after in masks if after.tobytes() not in self._tried]
        self._neighbours = sorted(fresh, key=self._lp_cost)[: SHORTLISTING.tried][::-1]

    def next_rival(self) -> tuple[Mask | None, Plan | None]:
        """The set of least bound, of those not yet handed out, and its plan if it has one."""
        entries = [entry for entry in self._entries if not entry.raced]
        entry = min(entries, key=lambda entry: entry.bound, default=None)
        if not entry or entry.bound >= self._search.cutoff:
            return None, None
        entry.raced, found = True, entry.assignment
        return entry.mask, None if found is None else Plan(self._search.network, found.copy())

    def _lp_cost(self, mask: Mask) -> float:
        network, cost = self._search.network, self._search.evaluator.lp_cost(mask)
        network.spend(WORK.call / 2 + WORK.transport * network.n_meters)
        return cost

    def _polish(self, entry: _Entry) -> None:
        search, first = self._search, self._first_rounds
        entry.rounds = min(max(2 * entry.rounds, first), SHORTLISTING.longest * first)
        seed = int(search.run.rng.integers(2**31))
        found = search.evaluator.evaluate(entry.mask, polish=entry.rounds, seed=seed).assignment
        cost = math.inf if found is None else search.offer(Plan(search.network, found.copy())).cost
        if cost < entry.cost:
            entry.cost, entry.assignment, entry.raced = cost, found, False
        search.network.spend(
            search.network.n_meters * (WORK.transport + WORK.polish * entry.rounds)
        )
        # The longer a set has been searched, the less of the way to its bound remains in reach.
        gap = min(entry.cost - entry.bound, SHORTLISTING.widest_gap * entry.bound)
        entry.hope = entry.bound + gap * (
            1 - SHORTLISTING.optimism * math.sqrt(first / entry.rounds)
        )
        heapq.heappush(self._entries, entry)
