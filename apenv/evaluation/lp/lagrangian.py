"""A quick look at the LP in which sites too may open in part: its bound, and the sites it favours.

Each meter offers a reward for being served, each site asks a price for its room, and a bonus is
paid for every open site while they are too few to hold the demand. Whatever these are, they give a
Lagrangian bound. A hundred steps on them come within about 0.1% of the best. Sites open gradually,
and meters are taken gradually, or those that are alike would all flicker together.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.state import Problem
from apenv.kernels.jit import kernel, subroutine
from apenv.kernels.structs import Struct, struct_of
from apenv.problem.arrays import Floats, Ints
from apenv.problem.instance import Instance
from apenv.problem.verification import CAPACITY_TOLERANCE

_STEPS = 100
# From the first step to the last: the profit over which a meter goes from left to taken, in
# typical rewards; a site's pace; and the least and the most share by which a reward changes.
_SCHEDULE = np.geomspace((0.2, 1.5, 0.1, 0.8), (0.005, 10.0, 0.003, 0.05), _STEPS)
_PRICE_PACE, _BONUS_PACE = 0.3, 0.05
# The weight of the latest step in a site's means.
_RECENCY = 0.1
# A bound gives up this share of its terms' sizes, which is more than rounding can add.
_ROUNDING = 1e-9
_SITE = struct_of("room price earned load ajar weight openness profit", "")
_METER = struct_of("reward pace unserved", "")


class Outlook(NamedTuple):
    """A lower bound on every plan. For each site: how far it is open, and what it would earn.

    `most_room[k]` is the capacity of the k largest sites.
    """

    bound: float
    openness: Floats
    profit: Floats
    most_room: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, instance: Instance, alarm: Ints) -> "Outlook":
        """It takes a few milliseconds for a thousand meters."""
        sites, demand = np.zeros(instance.n_sites, _SITE), instance.demand.sum()
        room = np.minimum(instance.capacity, demand) * (1 + 2 * CAPACITY_TOLERANCE)
        sites["room"] = np.maximum(room, 1e-200)
        most_room = np.append(0.0, np.sort(room)[:0:-1].cumsum())
        fewest = max(int(np.searchsorted(most_room, demand)), 1)
        meters = np.zeros(instance.n_meters, _METER)
        bound = _ascend(Problem.of(instance), sites, meters, fewest, alarm)
        openness, profit = np.nan_to_num([sites["openness"], sites["profit"]])
        return cls(bound, openness, profit, most_room)


@kernel
def _ascend(problem: Problem, sites: Struct, meters: Struct, fewest: int, alarm: Ints) -> float:
    typical, best, bonus = _first_rewards(problem, sites, meters), 0.0, 0.0
    dearness = mean_demand = 0.0
    for cost in problem.opening_cost:
        dearness += min(cost, typical * len(meters)) / len(sites)
    for demand in problem.demand:
        mean_demand += demand / len(meters)
    for step in range(_STEPS * (typical > 0)):
        if alarm[0]:
            break
        blur, pace, slowest, fastest = _SCHEDULE[step]
        blur *= typical
        rewards = _make_offers(problem, sites, meters, blur) + fewest * bonus
        gains = opened = 0.0
        for index in range(len(sites)):
            site, cost = sites[index], problem.opening_cost[index]
            income, before = bonus + site.price * site.room + site.earned, site.ajar
            gains += max(income * (1 + _ROUNDING) - cost, 0.0)
            change = pace * (before + 0.05) * (income - cost) / max(cost, income, 1e-300)
            site.ajar = min(max(before + change, 0.0), 1.0)
            # Looking one step ahead keeps sites and rewards from circling each other.
            opened += 2 * site.ajar - before
            site.weight = (2 * site.ajar - before) * site.room / max(site.load, site.room)
            site.openness += _RECENCY * (site.ajar - site.openness)
            site.profit += _RECENCY * (income - cost - site.profit)
        if rewards * (1 - _ROUNDING) - gains > best:
            best = rewards * (1 - _ROUNDING) - gains

        _adjust_rewards(problem, sites, meters, blur, 0.1 * typical, slowest, fastest)
        for site in sites:
            worth = site.earned / max(site.load, site.room) + blur / max(mean_demand, 1e-200)
            overload = min(site.load / site.room - 1, 1.0)
            site.price = max(site.price + _PRICE_PACE * worth * overload, 0.0)
        bonus = max(bonus + _BONUS_PACE * dearness * max(1 - opened / fewest, -1.0), 0.0)
    return best


@subroutine
def _first_rewards(problem: Problem, sites: Struct, meters: Struct) -> float:
    """Let each meter offer its cost at a full site. Return the mean above the link's cost."""
    typical = 0.0
    for index in range(len(meters)):
        first, end, least = problem.start[index], problem.start[index + 1], np.inf
        if first == end:
            return 0.0
        for link in range(first, end):
            if problem.cost[link] >= least:
                break
            share = min(problem.demand[index] / sites[problem.site[link]].room, 1.0)
            least = min(
                least, problem.cost[link] + share * problem.opening_cost[problem.site[link]]
            )
        meters[index].reward = least
        typical += (least - 0.999 * problem.cost[first]) / len(meters)
    return typical


@subroutine
def _make_offers(problem: Problem, sites: Struct, meters: Struct, blur: float) -> float:
    """Sum what each site earns and how full it gets. Return the total reward."""
    total = 0.0
    for site in sites:
        site.earned = site.load = 0.0
    for index in range(len(meters)):
        reward, demand = meters[index].reward, problem.demand[index]
        total += reward
        for link in range(problem.start[index], problem.start[index + 1]):
            if problem.cost[link] >= reward + blur:
                break
            site = sites[problem.site[link]]
            profit = reward - problem.cost[link] - site.price * demand
            site.earned += max(profit, 0.0)
            site.load += demand * _taken(profit, blur)
    return total


@subroutine
def _adjust_rewards(
    problem: Problem,
    sites: Struct,
    meters: Struct,
    blur: float,
    least: float,
    slowest: float,
    fastest: float,
) -> None:
    """A meter that is not wholly served offers more. It slows down when it overshoots."""
    for index in range(len(meters)):
        meter, first, unserved = meters[index], problem.start[index], 1.0
        for link in range(first, problem.start[index + 1]):
            if problem.cost[link] >= meter.reward + blur:
                break
            site = sites[problem.site[link]]
            profit = meter.reward - problem.cost[link] - site.price * problem.demand[index]
            unserved -= site.weight * _taken(profit, blur)
        turned = unserved * meter.unserved < 0
        meter.pace *= 1 - 0.5 * min(abs(unserved - meter.unserved), 1.0) if turned else 1.1
        meter.pace, meter.unserved = min(max(meter.pace, slowest), fastest), unserved
        change = meter.pace * (meter.reward - problem.cost[first] + least) * max(unserved, -3.0)
        meter.reward = max(meter.reward + change, problem.cost[first])


@subroutine
def _taken(profit: float, blur: float) -> float:
    return min(max(0.5 + profit * (0.5 / blur), 0.0), 1.0)
