"""What the tabu search and the genetic algorithm share: pricing open sets, and building them."""

import math

import numpy as np

from apenv import Evaluator, Instance, Run
from apenv.problem.arrays import Floats, Mask

_POLISH_ROUNDS = 40
_MOST_REMEMBERED = 100_000


class OpenSets:
    """Prices each set once, and submits whatever is the best plan so far."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.evaluator = Evaluator(instance, alarm=run.alarm)
        self._instance, self._run = instance, run
        # For each set its cost or, where only the LP was solved, minus the LP's cost.
        self._known: dict[bytes, float] = {}
        self.cost(np.ones(instance.n_sites, bool))
        self._unit_cost = self._unit_costs()

    @property
    def out_of_time(self) -> bool:
        """Whether further pricing is pointless."""
        return bool(self._run.alarm[0])

    def cost(self, mask: Mask, cutoff: float = math.inf) -> float:
        """The cost of the set's plan; `inf` if it has none, or if its LP reaches `cutoff`."""
        key, run = np.packbits(mask).tobytes(), self._run
        known = self._known.get(key)
        if known is not None and (known >= 0 or -known >= cutoff):
            return known if known >= 0 else math.inf
        if self.out_of_time:
            return math.inf
        value = self.evaluator.evaluate(mask, cutoff=cutoff)
        # A set that might beat the best plan deserves more than a quick repair.
        if value.feasible and value.lp_cost < min(value.cost, run.best_cost) * (1 - 1e-9):
            if value.cost < run.best_cost:
                run.submit(value.assignment)
            polished = self.evaluator.evaluate(mask, polish=_POLISH_ROUNDS)
            value = polished if polished.cost < value.cost else value
        if value.cost < run.best_cost:
            run.submit(value.assignment)
        if len(self._known) >= _MOST_REMEMBERED:
            self._known.clear()
        self._known[key] = -value.lp_cost if 0 < cutoff <= value.lp_cost else value.cost
        return value.cost

    def repaired(self, mask: Mask, noise: float) -> tuple[Mask, float]:
        """The set, with economical sites added until it has a plan, and its cost.

        `noise` is the share by which each site's cost per unit is blurred.
        """
        blur = 1 + noise * self._run.rng.random(len(mask))
        order = np.argsort(self._unit_cost * blur, kind="stable")
        mask = self.evaluator.cover(mask, order)
        if self.cost(mask) == math.inf and not self.out_of_time:
            mask, _ = self.evaluator.complete(mask, order)
        return mask, self.cost(mask)

    def _unit_costs(self) -> Floats:
        """Each site's cost per unit of demand, if it serves as many of its best meters as fit."""
        instance = self._instance
        demand = np.maximum(instance.demand, 1e-100)
        filling = np.clip(instance.capacity / demand.mean(), 1, instance.n_meters).astype(int)
        costs = instance.opening_cost / np.clip(instance.capacity, 1e-100, demand.sum())
        for site, count in enumerate(filling):
            if self.out_of_time:
                break
            best = np.sort(np.partition(instance.link_cost[site] / demand, count - 1)[:count])
            best = best[best < np.inf]
            costs[site] += best.mean() if best.size else np.inf
        return costs
