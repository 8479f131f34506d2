"""What the activities share while they work on one network."""

import math
import sys
from functools import cached_property
from typing import NamedTuple

import numpy as np

from apenv import Evaluator, Run
from apenv.toolkit import Floats, Ints, Mask, kernel
from apenv_solvers.hybrid.bound.ascent import Course, ascend
from apenv_solvers.hybrid.bound.relaxation import Relaxation
from apenv_solvers.hybrid.network import LARGEST, NOWHERE, Network, Stopped, cut
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.tuning import AIMED, DIVING, SMOOTH, WORK

# A plan counts as optimal when no other can be cheaper by this share.
PROOF = 1e-9


class Dual(NamedTuple):
    """A bound with its rewards. Forcing a site against its margin adds the margin to `weaker`."""

    bound: float
    weaker: float
    rewards: Floats
    margin: Floats
    price: Floats
    worth: float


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
    def relaxation(self) -> Relaxation:
        """Scratch space for aimed ascents."""
        return Relaxation.of(self.network)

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
        vars(self).pop("relaxation", None)
        vars(self).pop("evaluator", None)

    def offer(self, plan: Plan) -> Plan:
        """Keep the plan if it is the best so far."""
        if plan.cost < self.cost:
            self.plan = plan
        return plan

    def prove(self, bound: float) -> None:
        """Take a lower bound on every plan that is better than the best."""
        self.bound = max(self.bound, bound)

    def aim(
        self,
        fixed: np.ndarray,
        rewards: Floats,
        steps: int,
        ambition: float = AIMED.ambition,
    ) -> Dual:
        """Take aimed steps from these rewards."""
        dual, plan = self.aim_on(self.network, self.relaxation, fixed, rewards, steps, ambition)
        if plan is not None:
            self.offer(Plan(self.network, plan))
        return dual

    def aim_on(
        self,
        network: Network,
        state: Relaxation,
        fixed: np.ndarray,
        rewards: Floats,
        steps: int,
        ambition: float = AIMED.ambition,
    ) -> tuple[Dual, Ints | None]:
        """The same on a piece with all the meters. Also return the plan, if the ascent met one."""
        excess = np.maximum(rewards - network.cheapest, 0.0)
        state.meters["trial"] = np.maximum(rewards, network.cheapest)
        state.meters["scale"] = excess / (excess.sum() / len(excess) or 1.0) + AIMED.least_scale
        course = Course(steps, self.cutoff, AIMED.most_nodes, ambition)
        dual, is_plan = climb(network, state, fixed, course)
        return dual, state.meters["site"].astype(np.int64) if is_plan else None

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


def climb(
    network: Network, state: Relaxation, fixed: np.ndarray, course: Course
) -> tuple[Dual, bool]:
    """Ascend from the state's trial rewards. Also say whether its meters' sites make a plan."""
    rewards = state.meters["trial"].copy()
    bound, weaker, worth, is_plan = ascend(network, state, fixed, rewards, course)
    network.spend(WORK.call)
    margin, price = state.sites["margin"].copy(), state.sites["price"].copy()
    return Dual(bound, weaker, rewards, margin, price, worth), is_plan


def nodes_for(network: Network, open_sites: float) -> int:
    """Smooth steps pack whole meters only where a site has so few that it matters."""
    return SMOOTH.most_nodes if network.n_meters < SMOOTH.few_meters * open_sites else 0


def smooth_start(network: Network, rewards: Floats | None = None) -> Relaxation:
    """A state for smooth steps. By default each meter offers what it would cost at a full site."""
    state, fair = Relaxation.of(network), np.empty(network.n_meters)
    _price_fairly(network, fair)
    network.spend(WORK.call + WORK.row * network.n_meters)
    excess = fair - network.cheapest
    typical = next((np.median(x[x > 0]) for x in (excess, fair) if x.any()), network.opening.max())
    state.meters["trial"] = fair if rewards is None else np.maximum(rewards, network.cheapest)
    state.meters["scale"] = SMOOTH.least_scale * np.maximum(excess, typical or 1.0)
    return state


@kernel
def _price_fairly(network: Network, fair: Floats) -> None:
    rows = network.by_meter
    for meter in range(len(fair)):
        demand, least = network.demand[meter], np.inf
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site, cost = rows.other[link], rows.cost[link]
            if cost >= least:
                break
            share = min(demand / network.room[site], 1.0) if demand else 0.0
            least = min(least, cost + share * network.opening[site])
        fair[meter] = least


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
