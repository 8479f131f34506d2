"""The cost of an open set."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import check_count
from apenv.evaluation.neighbourhood import Neighbourhood
from apenv.evaluation.pricing import NO_REPAIR, price_open_set
from apenv.evaluation.savings import bound_savings
from apenv.evaluation.state import Problem, Workspace
from apenv.problem.arrays import Floats, Ints, Mask, as_mask
from apenv.problem.instance import Instance


class Evaluation(NamedTuple):
    """Both costs include every open site, idle or not, and are `inf` where there is no solution."""

    lp_cost: float
    cost: float
    assignment: Ints | None
    feasible: bool


class Evaluator:
    """Prices open sets: solves the LP exactly, rounds it, and repairs any overload.

    The same call always gives the same answer. With `repair=False` the rounded plan is returned as
    it is, and `feasible` says whether it is valid. A solver passes `alarm=run.alarm`, so that a
    long evaluation gives up when time runs out. Use one evaluator per thread.
    """

    def __init__(
        self, instance: Instance, *, repair: bool = True, alarm: Ints | None = None
    ) -> None:
        self.instance = instance
        self._repair = repair
        self._problem = Problem.of(instance)
        self._work = Workspace.sized(instance.n_sites, instance.n_meters, alarm)

    def evaluate(
        self, open_mask: ArrayLike, *, cutoff: float = math.inf, polish: int = 0, seed: int = 0
    ) -> Evaluation:
        """Price the set with one boolean per site.

        Where the LP alone costs `cutoff` or more, no plan is made. `polish` spends that many
        further rounds on improving the plan, along a path that `seed` varies.
        """
        mask = as_mask(open_mask, self.instance.n_sites)
        if polish or seed:
            polish, seed = check_count("polish", polish, 0), check_count("seed", seed, 0)
        rounds = polish if self._repair else NO_REPAIR
        lp_cost, cost, feasible = price_open_set(
            self._problem, self._work, mask, float(cutoff), rounds, seed
        )
        assignment = self._work.assignment.copy() if cost < math.inf else None
        return Evaluation(lp_cost, cost, assignment, feasible)

    def lp_cost(self, open_mask: ArrayLike) -> float:
        """The cost of the LP alone."""
        return self.evaluate(open_mask, cutoff=0.0).lp_cost

    def prices(self, open_mask: ArrayLike) -> Floats:
        """What one more unit of capacity would save in the LP at each site; 0 if it is closed."""
        mask = as_mask(open_mask, self.instance.n_sites)
        prices = np.zeros(len(mask))
        if self.lp_cost(mask) < math.inf:
            prices[mask] = self._work.slots["price"][: mask.sum()]
        return prices

    def neighbourhood(self, open_mask: ArrayLike) -> Neighbourhood:
        """Every add, drop and swap from this set, each with a lower bound on its cost."""
        mask = as_mask(open_mask, self.instance.n_sites).copy()
        lp_cost = self.lp_cost(mask)
        bounds = np.zeros((1 + np.count_nonzero(mask), len(mask)))
        if lp_cost == math.inf:
            # With no prices to go by, any move that opens a site might work.
            bounds[:, mask] = np.inf
            return Neighbourhood(mask, bounds)
        bound_savings(self._problem, self._work, mask, bounds[0], bounds[1:])
        return Neighbourhood(mask, np.subtract(lp_cost, bounds, out=bounds))

    def complete(self, open_mask: ArrayLike, order: Ints) -> tuple[Mask, Evaluation]:
        """Open further sites, preferring those early in `order`, until there is a valid plan.

        Return the set and its evaluation, which is infeasible only if every site is open.
        """
        instance = self.instance
        mask = self.cover(open_mask, order)
        batch = 1
        while not (value := self.evaluate(mask)).feasible and not self._work.alarm[0]:
            if np.count_nonzero(mask) == instance.n_sites:
                break
            mask[order[~mask[order]][:batch]] = True
            batch *= 2
        return mask, value

    def cover(self, open_mask: ArrayLike, order: Ints) -> Mask:
        """The set, with the first sites of `order` that it needs for reach and total capacity."""
        instance = self.instance
        mask = as_mask(open_mask, instance.n_sites).copy()
        if (in_reach := self._in_reach) is not None:
            stranded = np.asarray(~in_reach[mask].any(axis=0))
            while stranded.any():
                meter = stranded.argmax()
                site = order[in_reach[order, meter].argmax()]
                mask[site], stranded[meter] = True, False
                stranded &= ~in_reach[site]
        missing = instance.demand.sum() - instance.capacity[mask].sum()
        if missing > 0 or not mask.any():
            closed = order[~mask[order]]
            mask[closed[: 1 + np.searchsorted(instance.capacity[closed].cumsum(), missing)]] = True
        return mask

    @cached_property
    def _in_reach(self) -> Mask | None:
        """Which links are allowed, or `None` if all are."""
        links = self.instance.link_cost
        return None if links.max() < np.inf else links < np.inf
