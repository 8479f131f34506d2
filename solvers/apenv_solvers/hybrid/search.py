"""What the activities share while they work on one network."""

import math
import sys
from functools import cached_property

import numpy as np

from apenv import Evaluator, Run
from apenv.toolkit import Floats, Mask, kernel
from apenv_solvers.hybrid.network import LARGEST, NOWHERE, Network, Stopped, cut
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.tuning import DIVING, WORK

# A plan counts as optimal when no other can be cheaper by this share.
PROOF = 1e-9


class Search:
    """The best plan and bound so far, and the tools to improve them.

    Only plans under `cost_to_beat` count. By default that is more than any plan can cost.
    """

    def __init__(self, network: Network, run: Run, cost_to_beat: float | None = None) -> None:
        self.network, self.run = network, run
        self.plan: Plan | None = None
        self.bound = 0.0
        if cost_to_beat is None:
            dearest = network.by_meter.cost[network.by_meter.start[1:] - 1]
            cost_to_beat = 2 * float(network.opening.sum() + dearest.sum()) or 1.0
        self._ceiling = cost_to_beat
        grain = _grain(network)
        # A share of a grain this small would be rounded to a whole one.
        self._grain = grain if grain >= sys.float_info.min else 0.0

    @property
    def cost(self) -> float:
        """The cost to beat."""
        return self.plan.cost if self.plan else self._ceiling

    @property
    def cutoff(self) -> float:
        """No better plan lies where a bound reaches this."""
        cost = self.cost
        nearly = cost * (1 - PROOF)
        if self._grain and self.plan:
            return min(nearly, cost * (1 + PROOF) - 0.999 * self._grain)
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
        if self._grain and bound < 2**50 * self._grain:
            bound = max(bound, self._grain * math.ceil(bound / self._grain * (1 - PROOF / 1000)))
        return min(bound, self.cost)

    @cached_property
    def evaluator(self) -> Evaluator:
        """For pricing many open sets of a small network."""
        return self.evaluator_for(self.network)

    def affords(self, network: Network) -> bool:
        """Whether time is left for a pass over these links that cannot be interrupted."""
        return network.n_links * WORK.seconds_per_link <= self.run.remaining + WORK.grace_seconds

    def evaluator_for(self, network: Network, outside: Floats | None = None) -> Evaluator:
        """An evaluator for a piece. The run stops if there is no time to build it."""
        if not self.affords(network):
            raise Stopped
        return Evaluator(network.to_instance(outside), alarm=network.alarm)

    def release(self) -> None:
        """Give back the scratch space."""
        vars(self).pop("evaluator", None)

    def offer(self, plan: Plan) -> Plan:
        """Keep the plan if it is the best so far."""
        if plan.cost < self.cost:
            self.plan = plan
        return plan

    def prove(self, bound: float) -> None:
        """Take a lower bound on every plan that is better than the best."""
        self.bound = max(self.bound, bound)

    def assign(self, sites: Mask, polish: int) -> Plan:
        """Make and offer a plan on these sites, with others only for meters that find no room."""
        network = self.network
        piece = cut(network, sites=sites, nearest=DIVING.nearest)
        alone = np.full(network.n_meters, np.inf)
        _price_alone(network, sites, alone)
        evaluator = self.evaluator_for(piece.network, np.where(alone <= LARGEST, alone, np.inf))
        seed = int(self.run.rng.integers(2**31))
        every_site = np.ones(len(piece.sites) + 1, bool)
        found = evaluator.evaluate(every_site, polish=polish, seed=seed).assignment
        network.spend(network.n_meters * (WORK.transport + WORK.polish * polish))
        partial = (
            np.full(network.n_meters, NOWHERE)
            if found is None
            else np.append(piece.sites, NOWHERE)[found]
        )
        return self.offer(Plan.completed(network, partial))


@kernel
def _price_alone(network: Network, taken: Mask, alone: Floats) -> None:
    """What each meter would cost at a further site, opened just for it."""
    rows = network.by_meter
    for meter in range(len(alone)):
        if network.alarm[0]:
            return
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site = rows.other[link]
            if not taken[site] and network.demand[meter] <= network.capacity[site]:
                alone[meter] = min(alone[meter], rows.cost[link] + network.opening[site])


@kernel
def _grain(network: Network) -> float:
    """A number of which every cost is an exact multiple, or 0 if there is none to speak of."""
    grain = 0.0
    for costs in (network.opening, network.by_meter.cost):
        for cost in costs:
            if cost == grain or cost == 0:
                continue
            if network.alarm[0] or (grain and (cost % 1 or grain % 1)):
                return 0.0
            while grain != 1 and cost:
                grain, cost = cost, grain % cost
    return grain
