"""The links worth choosing from, at costs that suit a general solver."""

import math
from functools import cached_property

import numpy as np

from apenv import Instance
from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Ints, Mask

# Solvers' tolerances are absolute, about 1e-6. Against costs of 2**20 they vanish.
_COST_BITS = 20
# The share of the costs' span by which a solver's bound is doubted all the same.
_DOUBT = 1e-9
# More than the share that rounding can add to a sum of costs.
_ROUNDING = 1e-13


class Choices:
    """The links that can be part of a plan of about the cost `ceiling` or less.

    A stand-in for infinity, such as 1e12, would drown the other costs. So each meter's cheapest
    link is paid in advance, whatever is far dearer than the ceiling is left out, and the rest is
    scaled by a power of two. `span` is the scaled cost of a plan at the ceiling.
    """

    def __init__(self, instance: Instance, ceiling: float) -> None:
        self.instance, self.ceiling = instance, ceiling
        links, opening = instance.links, instance.opening_cost
        self.room = instance.capacity * (1 + CAPACITY_TOLERANCE)
        fits = instance.demand[links.meter] <= self.room[links.site]
        site, meter, cost = links.site[fits], links.meter[fits], links.cost[fits]

        cheapest = np.full(instance.n_meters, np.inf)
        np.minimum.at(cheapest, meter, cost)
        extra = cost - cheapest[meter]
        self._paid = math.fsum(cheapest.tolist())
        if ceiling < math.inf:
            span = max(ceiling - self._paid, 0.0) + _ROUNDING * ceiling
        else:
            span = opening.sum() + instance.n_meters * extra.max(initial=0.0)
        kept = extra + opening[site] <= 2 * span
        self.site, self.meter = site[kept], meter[kept]
        self._exponent = _COST_BITS - math.frexp(span)[1]
        self.span = math.ldexp(span, self._exponent)
        self.opening_cost = np.ldexp(np.minimum(opening, 2 * span), self._exponent)
        self.link_cost = np.ldexp(extra[kept], self._exponent)
        self.cheapest = cheapest
        self._whole = not (opening % 1).any() and not (cost % 1).any()

    def __len__(self) -> int:
        return len(self.site)

    def unscaled(self, costs: Floats) -> Floats:
        """Scaled costs in the instance's own unit."""
        return np.ldexp(costs, -self._exponent)

    def bound(self, objective: float) -> float:
        """The bound on every plan that follows from a solver's bound on the scaled costs."""
        if self.ceiling < math.inf and objective > 1.001 * self.span:
            return self._paid  # The solver has gone wrong: the model holds a cheaper plan.
        proved = math.ldexp(max(objective - _DOUBT * self.span, 0.0), -self._exponent)
        bound = min((self._paid + proved) * (1 - _ROUNDING), self.ceiling)
        if self._whole and bound < math.inf:
            bound = float(math.ceil(bound))
        return max(bound, self._paid)

    def plan(self, shares: Floats) -> Ints | None:
        """The plan in a solver's values for the links, if they serve every meter."""
        used = shares > 0.5
        plan = np.full(self.instance.n_meters, -1)
        plan[self.meter[used]] = self.site[used]
        return plan if plan.min() >= 0 else None

    def columns(self, plan: Ints) -> Floats:
        """A plan as values for the sites and then the links."""
        opened = np.bincount(plan, minlength=self.instance.n_sites) > 0
        return np.append(opened, plan[self.meter] == self.site).astype(float)

    def among_cheapest(self, depth: Ints | int) -> Mask:
        """Which links are among their meter's `depth` cheapest."""
        return self.ranks < np.broadcast_to(depth, self.instance.n_meters)[self.meter]

    @cached_property
    def ranks(self) -> Ints:
        """For each link, how many of its meter's links are cheaper."""
        order = np.lexsort((self.link_cost, self.meter))
        meters, ranks = self.meter[order], np.empty(len(self), np.int64)
        ranks[order] = np.arange(len(self)) - np.searchsorted(meters, meters)
        return ranks
