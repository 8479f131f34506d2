"""A quick Lagrangian bound on every plan, and the sites that its relaxation favours.

Three kinds of constraint are relaxed, each with its Lagrange multipliers: that every meter is
served, that no site exceeds its capacity, and that enough sites are open to hold the demand. Any
multipliers give a bound. A hundred steps of a smoothed primal-dual method come within about 0.1% of
the best. Sites open gradually, and meters are taken gradually, or those that are alike would all
flicker together.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.state.problem import Problem
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import ArrayOf, Fields
from apenv.problem.arrays import Floats, Ints
from apenv.problem.instance import Instance
from apenv.problem.verification import CAPACITY_TOLERANCE

_STEPS = 100
# From the first step to the last: the profit over which a meter goes from left to taken, in typical
# multipliers; a site's step size; and the least and the most share by which a multiplier changes.
# It is rounded because NumPy's last digit depends on the processor, and the steps amplify that.
_SCHEDULE = np.geomspace((0.2, 1.5, 0.1, 0.8), (0.005, 10.0, 0.003, 0.05), _STEPS).round(6)
# The step sizes for the multipliers of capacity and of the number of sites.
_PRICE_STEP, _BONUS_STEP = 0.3, 0.05
# The weight of the latest step in a site's means.
_RECENCY = 0.1
# A bound gives up this share of its terms' sizes, which is more than rounding can add.
_ROUNDING = 1e-9


class _Site(Fields):
    room: float  # Its useful capacity.
    price: float  # The multiplier of that.
    earned: float  # What its meters' multipliers exceed their costs by.
    load: float  # The demand that it would take if it were open.
    open: float  # How far it is open, from 0 to 1.
    weight: float  # How far it serves a meter that it takes.
    mean_open: float  # Over the latest steps.
    mean_profit: float  # Likewise, of its income less its opening cost.


class _Meter(Fields):
    multiplier: float  # What it pays for being served.
    step: float  # The share by which that changes.
    unserved: float  # The latest subgradient: how far it was from being served once.


class LagrangianBound(NamedTuple):
    """The bound, and what its relaxation says of each site."""

    bound: float
    openness: Floats  # How far each site is open.
    profit: Floats  # What it would earn above its opening cost.
    price: Floats  # The multiplier of its capacity.
    most_room: Floats  # Entry k is the capacity of the k largest sites.

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, instance: Instance, alarm: Ints) -> "LagrangianBound":
        """It takes a few milliseconds for a thousand meters."""
        sites, meters = _Site.zeros(instance.n_sites), _Meter.zeros(instance.n_meters)
        demand = instance.demand.sum()
        room = np.minimum(instance.capacity, demand) * (1 + 2 * CAPACITY_TOLERANCE)
        sites["room"] = np.maximum(room, 1e-200)
        most_room = np.append(0.0, np.sort(room)[:0:-1].cumsum())
        fewest = max(int(np.searchsorted(most_room, demand)), 1)
        bound = _ascend(Problem.of(instance), sites, meters, fewest, alarm)
        of_sites = np.nan_to_num([sites["mean_open"], sites["mean_profit"], sites["price"]])
        openness, profit, price = of_sites
        return cls(bound, openness, profit, price, most_room)


@kernel
def _ascend(
    problem: Problem, sites: ArrayOf[_Site], meters: ArrayOf[_Meter], fewest: int, alarm: Ints
) -> float:
    """Return the best bound. At least `fewest` sites must be open."""
    typical = _first_multipliers(problem, sites, meters)
    if not typical > 0:
        return 0.0
    mean_opening_cost = mean_demand = 0.0
    for cost in problem.opening_cost:
        mean_opening_cost += min(cost, typical * len(meters)) / len(sites)
    for demand in problem.demand:
        mean_demand += demand / len(meters)

    best = 0.0
    bonus = 0.0  # The multiplier of the number of sites, which each open one earns.
    for step in range(_STEPS):
        if alarm[0]:
            break
        blur, site_step, least_step, most_step = _SCHEDULE[step]
        blur *= typical
        paid = _make_offers(problem, sites, meters, blur) + fewest * bonus
        profits, opened = _adjust_sites(problem, sites, bonus, site_step)
        if paid * (1 - _ROUNDING) - profits > best:
            best = paid * (1 - _ROUNDING) - profits

        _adjust_multipliers(problem, sites, meters, blur, 0.1 * typical, least_step, most_step)
        for site in sites:
            worth = site.earned / max(site.load, site.room) + blur / max(mean_demand, 1e-200)
            overload = min(site.load / site.room - 1, 1.0)
            site.price = max(site.price + _PRICE_STEP * worth * overload, 0.0)
        shortage = max(1 - opened / fewest, -1.0)
        bonus = max(bonus + _BONUS_STEP * mean_opening_cost * shortage, 0.0)
    return best


@subroutine
def _first_multipliers(problem: Problem, sites: ArrayOf[_Site], meters: ArrayOf[_Meter]) -> float:
    """Let each meter pay its cost at a full site. Return the mean above its cheapest link."""
    typical = 0.0
    for index in range(len(meters)):
        first, end, least = problem.start[index], problem.start[index + 1], np.inf
        if first == end:
            return 0.0
        for link in range(first, end):
            site, cost = problem.site[link], problem.cost[link]
            if cost >= least:
                break
            share = min(problem.demand[index] / sites[site].room, 1.0)
            least = min(least, cost + share * problem.opening_cost[site])
        meters[index].multiplier = least
        typical += (least - 0.999 * problem.cost[first]) / len(meters)
    return typical


@subroutine
def _make_offers(
    problem: Problem, sites: ArrayOf[_Site], meters: ArrayOf[_Meter], blur: float
) -> float:
    """Sum what each site earns and how full it gets. Return the sum of the meters' multipliers."""
    total = 0.0
    for site in sites:
        site.earned = site.load = 0.0
    for index in range(len(meters)):
        multiplier, demand = meters[index].multiplier, problem.demand[index]
        total += multiplier
        for link in range(problem.start[index], problem.start[index + 1]):
            if problem.cost[link] >= multiplier + blur:
                break
            site = sites[problem.site[link]]
            profit = multiplier - problem.cost[link] - site.price * demand
            site.earned += max(profit, 0.0)
            site.load += demand * _taken(profit, blur)
    return total


@subroutine
def _adjust_sites(
    problem: Problem, sites: ArrayOf[_Site], bonus: float, step: float
) -> tuple[float, float]:
    """Open the sites that pay a little further. Return all their profits, and how many are open."""
    profits = opened = 0.0
    for index in range(len(sites)):
        site, cost = sites[index], problem.opening_cost[index]
        income, before = bonus + site.price * site.room + site.earned, site.open
        profits += max(income * (1 + _ROUNDING) - cost, 0.0)
        change = step * (before + 0.05) * (income - cost) / max(cost, income, 1e-300)
        site.open = min(max(before + change, 0.0), 1.0)
        # Looking one step ahead keeps sites and multipliers from circling each other.
        ahead = 2 * site.open - before
        opened += ahead
        site.weight = ahead * site.room / max(site.load, site.room)
        site.mean_open += _RECENCY * (site.open - site.mean_open)
        site.mean_profit += _RECENCY * (income - cost - site.mean_profit)
    return profits, opened


@subroutine
def _adjust_multipliers(
    problem: Problem,
    sites: ArrayOf[_Site],
    meters: ArrayOf[_Meter],
    blur: float,
    least_scale: float,
    least_step: float,
    most_step: float,
) -> None:
    """A meter that is not wholly served pays more. It slows down when it overshoots."""
    for index in range(len(meters)):
        meter, first, unserved = meters[index], problem.start[index], 1.0
        for link in range(first, problem.start[index + 1]):
            if problem.cost[link] >= meter.multiplier + blur:
                break
            site = sites[problem.site[link]]
            profit = meter.multiplier - problem.cost[link] - site.price * problem.demand[index]
            unserved -= site.weight * _taken(profit, blur)
        if unserved * meter.unserved < 0:
            meter.step *= 1 - 0.5 * min(abs(unserved - meter.unserved), 1.0)
        else:
            meter.step *= 1.1
        meter.step = min(max(meter.step, least_step), most_step)
        meter.unserved = unserved
        scale = meter.multiplier - problem.cost[first] + least_scale
        change = meter.step * scale * max(unserved, -3.0)
        meter.multiplier = max(meter.multiplier + change, problem.cost[first])


@subroutine
def _taken(profit: float, blur: float) -> float:
    """How far a site takes a meter: a step from 0 to 1, smoothed over a width of `2 * blur`."""
    return min(max(0.5 + profit * (0.5 / blur), 0.0), 1.0)
