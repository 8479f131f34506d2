"""A pool of open sets that might hold a better plan, and the effort that each deserves."""

import heapq
import math
from dataclasses import dataclass, field

from apenv.toolkit import Floats, Ints, Mask
from apenv_solvers.hybrid.bound.polyak import Polyak
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search


@dataclass(order=True)
class _Entry:
    hope: float  # The cost that a further search is expected to reach.
    mask: Mask = field(compare=False)
    bound: float = field(compare=False)
    cost: float = field(compare=False, default=math.inf)  # Of its best plan.
    assignment: Ints | None = field(compare=False, default=None)
    rounds: int = field(compare=False, default=0)  # Of its last polish.
    raced: bool = field(compare=False, default=False)  # Whether annealing has had that plan.


class Shortlist:
    """Screens a set by its LP, then by its Lagrangian bound, and only then searches for a plan.

    The LP is solved in floating point and to a tolerance, so nothing here counts as a proof.
    """

    def __init__(self, search: Search, rounds: int) -> None:
        self.search, self._polyak = search, Polyak(search, search.tuning.knapsacks.quick)
        self._first_rounds, self._tuning = rounds, search.tuning.shortlisting
        self._tried: set[bytes] = set()
        self._entries: list[_Entry] = []

    def consider(self, mask: Mask, multipliers: Floats) -> None:
        """Try a set, unless it has been tried."""
        search, key = self.search, mask.tobytes()
        if key in self._tried:
            return
        self._tried.add(key)
        bound = search.evaluate(mask)[0]
        if bound < search.cutoff:
            bound = max(
                bound, self._polyak.ascend_on_set(mask, multipliers, self._tuning.steps).bound
            )
        if bound < search.cutoff:
            self._polish(_Entry(bound, mask, bound))

    def deepen(self) -> None:
        """Search the most hopeful set again, for twice as long."""
        while self._entries:
            entry = heapq.heappop(self._entries)
            if entry.bound < self.search.cutoff:
                self._polish(entry)
                return

    def next_rival(self) -> tuple[Mask | None, Plan | None]:
        """The set of least bound, of those not yet handed out, and its plan if it has one."""
        entries = [entry for entry in self._entries if not entry.raced]
        entry = min(entries, key=lambda entry: entry.bound, default=None)
        if not entry or entry.bound >= self.search.cutoff:
            return None, None
        entry.raced = True
        if entry.assignment is None:
            return entry.mask, None
        return entry.mask, Plan(self.search.network, entry.assignment.copy())

    def _polish(self, entry: _Entry) -> None:
        search, first = self.search, self._first_rounds
        entry.rounds = min(max(2 * entry.rounds, first), self._tuning.longest * first)
        plan = search.evaluate(entry.mask, entry.rounds)[1]
        if plan and plan.cost < entry.cost:
            entry.cost, entry.assignment = plan.cost, plan.assignment.copy()
            entry.raced = False
        # The longer a set has been searched, the less of the way to its bound remains in reach.
        gap = min(entry.cost - entry.bound, self._tuning.widest_gap * entry.bound)
        in_reach = self._tuning.optimism * math.sqrt(first / entry.rounds)
        entry.hope = entry.bound + gap * (1 - in_reach)
        heapq.heappush(self._entries, entry)
