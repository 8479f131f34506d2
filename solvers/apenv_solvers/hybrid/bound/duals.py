"""Ascents as the searches call them: from some rewards to a `Dual`."""

from typing import Any, NamedTuple

import numpy as np

from apenv.toolkit import Floats, Ints, Mask, Rows, kernel
from apenv_solvers.hybrid.bound.ascent import Course, ascend
from apenv_solvers.hybrid.bound.relaxation import FIXED_CLOSED, FIXED_OPEN, Relaxation
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.tuning import AIMED, CUTTING, SMOOTH, WORK


class Dual(NamedTuple):
    """A bound, with the rewards of the meters and then of any cuts.

    Forcing a site against its margin adds the margin to `weaker`.
    """

    bound: float
    weaker: float
    rewards: Floats
    margin: Floats
    price: Floats
    worth: float


class Aiming:
    """Aimed steps on a search's network, with so many nodes to a knapsack, and these `parts`."""

    def __init__(self, search: Search, nodes: int, **parts: Any) -> None:
        self._search, self.nodes = search, nodes
        self.state = Relaxation.of(search.network)._replace(**parts)
        self.state.cuts.bidders["scale"] = CUTTING.haste

    def aim(
        self, fixed: np.ndarray, rewards: Floats, steps: int, ambition: float = AIMED.ambition
    ) -> Dual:
        """Step from these rewards, and offer the plan if the ascent meets one."""
        search, network, meters = self._search, self._search.network, self.state.meters
        rewards, self.state.cuts.bidders["trial"] = np.split(rewards, [len(meters)])
        meters["trial"] = np.maximum(rewards, meters["least"])
        excess = meters["trial"] - meters["least"]
        meters["scale"] = excess / (excess.sum() / len(excess) or 1.0) + AIMED.least_scale
        course = Course(steps, search.cutoff, self.nodes, ambition)
        dual, is_plan = climb(network, self.state, fixed, course)
        if is_plan:
            search.offer(Plan(network, meters["site"].astype(np.int64)))
        return dual

    def aim_at_set(self, sites: Mask, rewards: Floats, steps: int) -> Dual:
        """The same for just these sites, from the rewards of their LP if it has a solution.

        Steps alone would never reach those exactly, as a proof needs where the LP is whole.
        """
        network, rows = self._search.network, self._search.network.by_meter
        price = np.where(sites, self._search.evaluator.prices(sites), np.nan)
        value = rows.cost + price[rows.other] * np.repeat(network.demand, np.diff(rows.start))
        least = np.fmin.reduceat(value, rows.start[:-1])
        network.spend(WORK.call + WORK.transport * network.n_meters + WORK.link * network.n_links)
        fixed = np.where(sites, FIXED_OPEN, FIXED_CLOSED).astype(np.int8)
        return self.aim(fixed, np.where(np.isfinite(least), least, rewards[: len(least)]), steps)


def climb(
    network: Network, state: Relaxation, fixed: np.ndarray, course: Course
) -> tuple[Dual, bool]:
    """Ascend from the state's trial rewards. Also say whether its meters' sites make a plan."""
    bound, weaker, worth, is_plan = ascend(network, state, fixed, course)
    network.spend(WORK.call)
    rewards = np.append(state.meters["best"], state.cuts.bidders["best"])
    margin, price = state.sites["margin"].copy(), state.sites["price"].copy()
    return Dual(bound, weaker, rewards, margin, price, worth), is_plan


def smooth_start(network: Network) -> Relaxation:
    """A state for smooth steps. Each meter offers what it would cost at a full site."""
    state, fair = Relaxation.of(network), np.empty(network.n_meters)
    _price_fairly(network, fair)
    network.spend(WORK.call + WORK.row * network.n_meters)
    excess = fair - network.cheapest
    typical = next((np.median(x[x > 0]) for x in (excess, fair) if x.any()), network.opening.max())
    state.meters["trial"] = fair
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


def incomes(network: Network, meters: Ints, rewards: Floats, price: Floats) -> Floats:
    """What each site would earn from these meters, after paying for its room. Any offer counts."""
    income = np.zeros(network.n_sites)
    _earn(network.by_meter, network.demand, meters, rewards, price, income)
    return income


@kernel
def _earn(
    rows: Rows, demand: Floats, meters: Ints, rewards: Floats, price: Floats, income: Floats
) -> None:
    for meter in meters:
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site, profit = rows.other[link], rewards[meter] - rows.cost[link]
            if profit < 0:
                break
            income[site] += max(profit - price[site] * demand[meter], 5e-324)
