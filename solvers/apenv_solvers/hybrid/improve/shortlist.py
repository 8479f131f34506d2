"""A pool of open sets that might hold a better plan."""

import math
from dataclasses import dataclass

from apenv.toolkit import Floats, Ints, Mask
from apenv_solvers.hybrid.bound.polyak import Polyak
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search


@dataclass
class _Entry:
    mask: Mask
    bound: float
    assignment: Ints | None  # Of the plan that was found for it, if any.


class Shortlist:
    """Screens a set by its LP, then by its Lagrangian bound, and only then searches for a plan.

    The LP is solved in floating point and to a tolerance, so nothing here counts as a proof.
    """

    def __init__(self, search: Search) -> None:
        self.search, self._polyak = search, Polyak(search, search.tuning.knapsacks.quick)
        self._tuning = search.tuning.shortlisting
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
            plan = search.evaluate(mask, self._tuning.rounds)[1]
            assignment = plan.assignment if plan and plan.cost < math.inf else None
            self._entries.append(_Entry(mask, bound, assignment))

    def next_rival(self) -> tuple[Mask | None, Plan | None]:
        """Hand out the set of least bound, and its plan if it has one."""
        entries = self._entries
        least = min(range(len(entries)), key=lambda place: entries[place].bound, default=None)
        if least is None or entries[least].bound >= self.search.cutoff:
            return None, None
        entry = entries.pop(least)
        if entry.assignment is None:
            return entry.mask, None
        return entry.mask, Plan(self.search.network, entry.assignment.copy())
