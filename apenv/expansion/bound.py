"""A lower bound on the cost of one future: the LP over all its years, solved through its dual.

Give each meter of each year a Lagrange multiplier, which it pays to whoever serves it. The problem
then falls apart. In each year a site would earn the best continuous knapsack of its meters, and a
dynamic programme finds the years in which its AP should stand. Any multipliers give a valid bound,
and the best give the value of the LP in which every link's share is at most its AP's.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import check_count
from apenv.expansion.model import Expansion, check_expansion
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import ArrayOf, Fields
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.verification import CAPACITY_TOLERANCE

# The volume algorithm of Barahona and Anbil: each solution has this weight in the running mean.
_WEIGHT_OF_NEWEST = 0.05
# The step shrinks after this many in a row that did not raise the bound.
_PATIENCE = 8
_SHRINK, _GROW = 0.66, 1.1
# So that a gain can be divided by any demand. Every site has room for such meters.
_LEAST_DEMAND = 1e-200


class Relaxation(NamedTuple):
    """The `bound`, and for each year and site about how far the LP has its AP `standing`."""

    bound: float
    standing: Floats


def relaxation(expansion: Expansion, seed: int = 0, iterations: int = 400) -> Relaxation:
    """What no strategy can beat in a future, even one that knows it.

    Args:
        expansion: The instance and the assumptions.
        seed: Chooses the future.
        iterations: More of them bring the bound closer to the LP's value.
    """
    dual = _Dual(check_expansion(expansion), seed)
    multipliers = dual.ceilings / 4
    bound, served, standing = dual.solve(multipliers)
    step, stalled = 0.1, 0
    for _ in range(check_count("iterations", iterations)):
        # A meter that pays the fallback's price may go there, and so lacks nothing.
        lack = np.where((multipliers >= dual.ceilings) & (served < 1), 0.0, 1 - served)
        direction = lack * dual.ceilings
        if not (norm := (lack * direction).sum()):
            break
        aim = 0.1 * max(abs(bound), 0.01 * dual.ceilings.sum())
        trial = np.clip(multipliers + step * aim / norm * direction, 0.0, dual.ceilings)
        value, trial_served, trial_standing = dual.solve(trial)
        served += _WEIGHT_OF_NEWEST * (trial_served - served)
        standing += _WEIGHT_OF_NEWEST * (trial_standing - standing)
        if value > bound:
            multipliers, bound, stalled, step = trial, value, 0, min(_GROW * step, 2.0)
        elif (stalled := stalled + 1) % _PATIENCE == 0:
            step *= _SHRINK
    return Relaxation(max(bound, 0.0), standing)


class _Offer(Fields):
    """A link in one year. A *customer* is a meter in one year, and a *slot* a site in one."""

    customer: int
    cost: float  # Discounted.
    demand: float


class _Bid(Fields):
    """An offer whose customer pays more than its link costs."""

    customer: int
    gain: float  # By how much, for each unit of demand.
    demand: float


class _Dual:
    """The relaxed problem of one future, with all its years in flat arrays."""

    def __init__(self, expansion: Expansion, seed: int) -> None:
        rows, sites = expansion.network.links.by_meter, expansion.instance.n_sites
        meter, is_fallback = rows.owners(), rows.other == expansion.fallback
        fallback_cost = rows.cost[is_fallback]
        useful = np.flatnonzero(~is_fallback & (rows.cost < fallback_cost[meter]))
        useful = useful[rows.other[useful].argsort(stable=True)]
        site, meter, margin = rows.other[useful], meter[useful], expansion.model.margin[useful]
        offers, counts, ceilings = list[Any](), [], []
        for number, year in enumerate(expansion.future(seed)[1:]):
            up = year.connected[meter] & (year.noise[meter] <= margin) & ~year.failed[site]
            weight, own = expansion.discount**number, _Offer.empty(up.sum())
            own["customer"] = number * len(fallback_cost) + meter[up]
            own["cost"], own["demand"] = weight * rows.cost[useful[up]], year.demand[meter[up]]
            offers.append(own)
            counts.append(np.bincount(site[up], minlength=sites))
            ceilings.append(weight * fallback_cost * year.connected)
        self._expansion = expansion
        self._offers: Any = np.concatenate(offers)
        self._start = np.append(0, np.cumsum(counts))
        room = expansion.instance.capacity * (1 + CAPACITY_TOLERANCE) + 1e10 * _LEAST_DEMAND
        self._room = np.tile(room, len(offers))
        self._bids = _Bid.empty(len(fallback_cost))
        # No customer pays more than the fallback would cost.
        self.ceilings = np.concatenate(ceilings)

    def solve(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """The bound, how much of each customer is served, and which APs stand."""
        income, served = np.zeros(len(self._room)), np.zeros(len(multipliers))
        fill = partial(_fill, self._offers, self._start, self._room, multipliers, self._bids)
        fill(np.ones(len(income), bool), income, np.zeros_like(served))
        standing, cost = best_schedules(self._expansion, income.reshape(self._expansion.years, -1))
        fill(standing.ravel(), income, served)
        paid = multipliers.sum()
        rounding = 1e-11 * (paid + income[standing.ravel()].sum() + np.abs(cost).sum())
        return float(paid + cost.sum() - rounding), served, standing.astype(float)


@kernel
def _fill(
    offers: ArrayOf[_Offer],
    start: Ints,
    room: Floats,
    multipliers: Floats,
    bids: ArrayOf[_Bid],
    chosen: Mask,
    income: Floats,
    served: Floats,
) -> None:
    """Solve the knapsack of each `chosen` slot. Write its `income`, and add to what is `served`."""
    for slot in range(len(room)):
        if not chosen[slot]:
            continue
        count = 0
        for offer in offers[start[slot] : start[slot + 1]]:
            bid = bids[count]
            bid.customer, bid.demand = offer.customer, max(offer.demand, _LEAST_DEMAND)
            bid.gain = (multipliers[offer.customer] - offer.cost) / bid.demand
            if bid.gain > 0:
                count += 1
        price, left = _clearing_price(bids[:count], room[slot])
        # This is the knapsack's dual, so it is a bound whatever the rounding of the price.
        income[slot] = price * room[slot]
        for bid in bids[:count]:
            if bid.gain > price:
                income[slot] += (bid.gain - price) * bid.demand
                served[bid.customer] += 1
            elif bid.gain == price:
                served[bid.customer] += min(left / bid.demand, 1.0)
                left = max(left - bid.demand, 0.0)


@subroutine
def _clearing_price(bids: ArrayOf[_Bid], room: float) -> tuple[float, float]:
    """The least price at which the bids above it fit, and the room that they leave."""
    too_low, price, left, guess = -1.0, np.inf, 0.0, 0.0
    while too_low < guess < price:
        taken = 0.0
        for bid in bids:
            taken += bid.demand if bid.gain > guess else 0.0
        if taken > room:
            too_low = guess
        else:
            price, left = guess, room - taken
        for bid in bids:
            if too_low < bid.gain < price:
                guess = bid.gain
                break
    return price, left


def best_schedules(expansion: Expansion, income: Floats) -> tuple[Mask, Floats]:
    """When each AP should stand if it earns this `income` in each year, and its net cost then."""
    prices, stood = expansion.prices, expansion.first_open_mask
    # The least cost of the years to come, for an AP that stands by then and one that does not.
    with_ap = without_ap = np.zeros(len(prices))
    keep, build = np.empty(income.shape, bool), np.empty(income.shape, bool)
    for year in reversed(range(expansion.years)):
        price = expansion.discount**year * prices
        standing = with_ap + expansion.upkeep * price - income[year]
        removed = without_ap + expansion.removal * price
        keep[year], build[year] = standing <= removed, standing + price < without_ap
        with_ap, without_ap = (
            np.minimum(standing, removed),
            np.minimum(standing + price, without_ap),
        )
    cost, schedule = np.where(stood, with_ap, without_ap), np.empty(income.shape, bool)
    for year in range(expansion.years):
        stood = schedule[year] = np.where(stood, keep[year], build[year])
    return schedule, cost
