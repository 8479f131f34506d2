"""The incumbent and the lower bound, which the activities share while they work on one network."""

import math
import sys
from copy import copy
from functools import cached_property

import numpy as np

from apenv import Evaluator
from apenv.toolkit import Floats, Ints, Mask, kernel
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.plan import Plan, recombined
from apenv_solvers.hybrid.work import WORK

# A plan counts as optimal when no other can be cheaper by this share.
PROOF = 1e-9


class Search:
    """The best plan and bound so far, and the tools to improve them."""

    def __init__(self, network: Network, context: Context) -> None:
        self.network, self.context, self.tuning = network, context, context.tuning
        self.plan: Plan | None = None
        self.bound = 0.0
        # More than any plan can cost.
        dearest = network.by_meter.cost[network.by_meter.start[1:] - 1]
        self._ceiling = 2 * float(network.opening.sum() + dearest.sum()) or 1.0
        unit = _common_divisor(network.opening, network.by_meter.cost, network.alarm)
        # Every plan costs a multiple of this, unless it is 0.
        # A share of a unit this small would be rounded to a whole one.
        self._cost_unit = unit if unit >= sys.float_info.min else 0.0

    @property
    def rng(self) -> np.random.Generator:
        """This search's random numbers."""
        return self.context.run.rng

    @property
    def cost(self) -> float:
        """The cost to beat."""
        return self.plan.cost if self.plan else self._ceiling

    @property
    def cutoff(self) -> float:
        """No better plan lies where a bound reaches this."""
        cost = self.cost
        nearly = cost * (1 - PROOF)
        if self._cost_unit and self.plan:
            return min(nearly, cost * (1 + PROOF) - 0.999 * self._cost_unit)
        return nearly

    @property
    def finished(self) -> bool:
        """Whether there is proved to be no better plan, with slack for a proof made of others."""
        return self.bound >= min(self.cutoff, self.cost * (1 - 10 * PROOF))

    @property
    def proven(self) -> float:
        """A lower bound on every plan, which is `inf` if none exists."""
        if self.finished and not self.plan:
            return math.inf
        bound = min(self.bound, self.cutoff)
        if self._cost_unit and bound < 2**50 * self._cost_unit:
            bound = max(
                bound, self._cost_unit * math.ceil(bound / self._cost_unit * (1 - PROOF / 1000))
            )
        return min(bound, self.cost)

    @cached_property
    def evaluator(self) -> Evaluator:
        """For pricing many open sets of a small network."""
        return Evaluator(self.network.to_instance(), alarm=self.network.alarm)

    def affords(self, network: Network) -> bool:
        """Whether time is left for a pass over these links that cannot be interrupted."""
        seconds_left = self.context.run.remaining + WORK.grace_seconds
        return network.n_links * WORK.seconds_per_link <= seconds_left

    def release(self) -> None:
        """Give back the scratch space."""
        vars(self).pop("evaluator", None)

    def fork(self) -> "Search":
        """A copy for activities that run beside others. One thread needs no copies."""
        if self.context.team.threads == 1:
            return self
        fork = copy(self)
        fork.release()
        fork.network, fork.context = self.network.counted_apart(), self.context.split()
        fork.plan = None
        return fork

    def update(self, fork: "Search") -> None:
        """Give a fork the best plan and bound."""
        if fork is not self:
            fork.plan = self.plan and self.plan.copied_to(fork.network)
            fork.bound = self.bound

    def merge(self, fork: "Search", start: Plan | None) -> None:
        """Take what a fork has found since it was given the plan `start`.

        Forks that have improved different clusters of sites all keep their gains. A fork's bound
        holds for plans that beat its own, and so for those that beat the merged one.
        """
        if fork is self:
            return
        found, fork.plan = fork.plan, None
        if found and (not start or found.cost < start.cost):
            found = found.copied_to(self.network)
            if self.plan and self.plan is not start:
                self.offer(recombined(found, self.plan))
            self.offer(found)
        self.prove(fork.bound)
        self.network.work[0] += fork.network.work[0]
        fork.network.work[0] = 0.0

    def offer(self, plan: Plan) -> Plan:
        """Keep the plan if it is the best so far."""
        if plan.cost < self.cost:
            self.plan = plan
        return plan

    def prove(self, bound: float) -> None:
        """Take a lower bound on every plan that is better than the best."""
        self.bound = max(self.bound, bound)

    def evaluate(self, sites: Mask, polish: int | None = None) -> tuple[float, Plan | None]:
        """An open set's LP, which proves nothing. With `polish`, offer a plan if it may pay."""
        cutoff = 0.0 if polish is None else self.cutoff
        before = self.evaluator.work
        seed = int(self.rng.integers(2**31)) if polish else 0
        lp_cost, _, found, _ = self.evaluator.evaluate(
            sites, cutoff=cutoff, polish=polish or 0, seed=seed
        )
        self.network.spend(WORK.call + self.evaluator.work - before)
        return lp_cost, None if found is None else self.offer(Plan(self.network, found))


@kernel
def _common_divisor(opening: Floats, link_costs: Floats, alarm: Ints) -> float:
    """A number of which every cost is an exact multiple, or 0 if there is none to speak of."""
    divisor = 0.0
    for costs in (opening, link_costs):
        for cost in costs:
            if cost == divisor or cost == 0:
                continue
            if alarm[0] or (divisor and (cost % 1 or divisor % 1)):
                return 0.0
            while divisor != 1 and cost:  # Euclid's algorithm.
                divisor, cost = cost, divisor % cost
    return divisor
