"""The cost of an open set."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError, check_count, check_limit
from apenv.evaluation.neighbourhood import Neighbourhood, fill_savings
from apenv.evaluation.packing.repair import NO_REPAIR
from apenv.evaluation.pricing import FROM_SCRATCH, price
from apenv.evaluation.savings import refresh_savings
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.jit import direct, kernel
from apenv.problem.arrays import Floats, Ints, Mask, as_mask, as_sites
from apenv.problem.instance import Instance, check_instance
from apenv.problem.limits import MAX_LINKS

_price = direct(price)
_refresh_savings, _fill_savings = direct(refresh_savings), direct(fill_savings)


class Evaluation(NamedTuple):
    """Both costs include every open site, idle or not, and are `inf` where there is no solution."""

    lp_cost: float
    cost: float
    assignment: Ints | None
    feasible: bool


class Evaluator:
    """Prices open sets: solves the LP exactly, rounds it, and repairs any overload.

    The same call always gives the same answer. Use one evaluator per thread.

    Args:
        instance: The problem.
        repair: If false, the rounded plan is returned as it is, overloaded or not.
        alarm: `run.alarm`, so that long work gives up when time runs out.
    """

    def __init__(
        self, instance: Instance, *, repair: bool = True, alarm: Ints | None = None
    ) -> None:
        self.instance = check_instance(instance)
        self._repair = repair
        self._problem = Problem.of(instance)
        self._work = Workspace.sized(
            instance.n_sites, instance.n_meters, len(instance.links), alarm
        )

    @property
    def work(self) -> float:
        """The effort so far, in about nanoseconds. It is counted, so a budget of it repeats."""
        return float(self._work.status["effort"])

    def evaluate(
        self, open_mask: ArrayLike, *, cutoff: float = math.inf, polish: int = 0, seed: int = 0
    ) -> Evaluation:
        """Price an open set.

        Args:
            open_mask: One boolean for each site.
            cutoff: Where the LP alone costs this much, no plan is made.
            polish: Further rounds of improving the plan.
            seed: Varies the path of those rounds.

        Returns:
            The `lp_cost`, the plan's `cost`, its `assignment` and whether it is `feasible`. A cost
            is `inf` where there is no solution.
        """
        work = self._work
        work.open_mask[:] = as_mask(open_mask, self.instance.n_sites)
        if polish != 0 or seed != 0:
            polish, seed = check_count("polish", polish, 0), check_count("seed", seed, 0) % 2**63
        rounds = polish if self._repair else NO_REPAIR
        cutoff = check_limit("cutoff", cutoff)
        lp_cost, cost, feasible = _price(
            self._problem, work, FROM_SCRATCH, 0, cutoff, int(rounds), int(seed)
        )
        assignment = work.plan.meters["site"].astype(np.int64) if cost < math.inf else None
        return Evaluation(lp_cost, cost, assignment, feasible)

    def lp_cost(self, open_mask: ArrayLike) -> float:
        """The cost of the LP alone, for an `open_mask`."""
        return self.evaluate(open_mask, cutoff=0.0).lp_cost

    def prices(self, open_mask: ArrayLike) -> Floats:
        """What a unit of capacity would save at each site in the LP of an `open_mask`."""
        solved = self.lp_cost(open_mask) < math.inf
        return self._work.flow.sites["price"].copy() if solved else np.zeros(self.instance.n_sites)

    def neighbourhood(self, open_mask: ArrayLike) -> Neighbourhood:
        """Every add, drop and swap from an `open_mask`, each with a lower bound on its cost."""
        mask = as_mask(open_mask, self.instance.n_sites).copy()
        rows = np.append(NONE, np.flatnonzero(mask))
        if len(rows) * len(mask) > MAX_LINKS:
            raise InputError("a table of all swaps is too large here; use apenv.Walk")
        lp_cost, bounds = self.lp_cost(mask), np.zeros((len(rows), len(mask)))
        if lp_cost < math.inf:
            _refresh_savings(self._problem, self._work, True)
        if lp_cost == math.inf or self._work.alarm[0]:
            # With no prices to go by, any move that opens a site might work.
            bounds[:, mask] = np.inf
            return Neighbourhood(mask, bounds)
        _fill_savings(self._problem, self._work, rows, bounds)
        return Neighbourhood(mask, np.subtract(lp_cost, bounds, out=bounds))

    def complete(self, open_mask: ArrayLike, order: ArrayLike) -> tuple[Mask, Evaluation]:
        """Add to an `open_mask`, preferring sites early in `order`, until there is a valid plan.

        Return the set and its evaluation, which is infeasible only if all of `order` is open.
        """
        order = as_sites(order, self.instance.n_sites, "order")
        mask = self.cover(open_mask, order)
        batch = 1
        while not (value := self.evaluate(mask)).feasible and not self._work.alarm[0]:
            if mask[order].all():
                break
            mask[order[~mask[order]][:batch]] = True
            batch *= 2
        return mask, value

    def cover(self, open_mask: ArrayLike, order: ArrayLike) -> Mask:
        """An `open_mask` with the first sites of `order` that it needs for reach and capacity."""
        instance, order = self.instance, as_sites(order, self.instance.n_sites, "order")
        mask = as_mask(open_mask, instance.n_sites).copy()
        if not instance.links.complete:
            rank = np.full(instance.n_sites, instance.n_sites)
            rank[order] = np.arange(len(order))
            _reach_every_meter(self._problem, mask, rank)
        missing = instance.demand.sum() - instance.capacity[mask].sum()
        if missing > 0 or not mask.any():
            closed = order[~mask[order]]
            mask[closed[: 1 + np.searchsorted(instance.capacity[closed].cumsum(), missing)]] = True
        return mask


@kernel
def _reach_every_meter(problem: Problem, open_mask: Mask, rank: Ints) -> None:
    """Open, for each meter in turn that reaches no open site, its site of least rank."""
    for meter in range(len(problem.demand)):
        best = NONE
        for site in problem.site[problem.start[meter] : problem.start[meter + 1]]:
            if open_mask[site] or best == NONE or rank[site] < rank[best]:
                best = site
            if open_mask[site]:
                break
        if best != NONE:
            open_mask[best] = True
