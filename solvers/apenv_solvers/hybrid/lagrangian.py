"""The Lagrangian relaxation of the rule that each meter has one site, and its maximisation.

Every meter offers a reward for being served. Each site then packs the meters that pay it best, and
the cheapest sites with enough capacity for the total demand open. Whatever the rewards, their sum
plus the net cost of those sites is a lower bound. A subgradient method with momentum
adjusts the rewards, and on the way estimates how far each site is open and each link is used.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.jit import Record, kernel, subroutine
from apenv.evaluation.state import record
from apenv.problem.arrays import Floats, Ints
from apenv.problem.verification import CAPACITY_TOLERANCE
from apenv_solvers.hybrid.knapsack import Knapsack, pack

CLOSED, FREE, OPEN = -1, 0, 1

# `net` is never more than the opening cost less the best packing; `packed` says it is that.
# `margin` is the net cost less the worth of the site's capacity, under the best rewards.
# `openness` averages `chosen` over the last few steps, and `presence` over all of an ascent.
_SITE = record("net price openness presence margin", "packed chosen best_chosen")


# The newest subgradient's weight in the direction, and the failures after which steps shrink.
_BLEND = 0.3
_PATIENCE = 4
_ROUNDING = 1e-12


class Problem(NamedTuple):
    """An instance's numbers, all read-only."""

    link_cost: Floats
    opening_cost: Floats
    capacity: Floats
    demand: Floats


class Relaxation(NamedTuple):
    """Scratch space, and the results of `ascend` in `sites`, `serves` and `usage`."""

    sites: Record
    serves: np.ndarray
    usage: np.ndarray
    trial: Floats
    unserved: Floats
    direction: Floats
    surplus: Floats
    sack: Knapsack
    alarm: Ints

    @classmethod
    def sized(cls, sites: int, meters: int, alarm: Ints, usage: bool = False) -> "Relaxation":
        """Space for a problem of exactly this size. `usage` counts how often a link is taken."""
        return cls(
            sites=np.zeros(sites, _SITE),
            serves=np.zeros((sites, meters), np.uint8),
            usage=np.zeros((sites * usage, meters), np.uint16),
            trial=np.zeros(meters),
            unserved=np.zeros(meters),
            direction=np.zeros(meters),
            surplus=np.zeros(-(-meters // 4) * 4),
            sack=Knapsack.sized(max(sites, meters)),
            alarm=alarm,
        )


@kernel
def ascend(
    problem: Problem,
    state: Relaxation,
    fixed: np.ndarray,
    rewards: Floats,
    cutoff: float,
    steps: int,
    ambition: float,
) -> tuple[float, float, int, bool]:
    """Improve `rewards` in place, with each site `fixed` as CLOSED, FREE or OPEN.

    Steps aim at `cutoff`, but no higher than a share `ambition` above the bound. Return the bound;
    the weaker bound to which the sites' margins add; the steps taken; and whether the relaxed
    solution in `serves` is a plan.
    """
    trial, unserved, direction = state.trial, state.unserved, state.direction
    demand = problem.demand
    typical = 1e-100
    for meter in range(len(demand)):
        trial[meter] = rewards[meter]
        typical += demand[meter] / len(demand)

    best = weak = -np.inf
    pace, boost, last_drift, failures = _BLEND, 1.0, 0.0, 0
    for step in range(steps):
        bound, weaker, worth = _solve(problem, state, fixed)
        if bound == np.inf:
            return bound, bound, step + 1, False
        if bound > best:
            best, weak, failures = bound, weaker, 0
            _remember(problem, state, rewards, worth)
        else:
            failures += 1
            if failures % (_PATIENCE + steps // 40) == 0:
                pace *= 0.66

        share = max(_BLEND, 1.0 / (step + 1))
        for site in state.sites:
            site.openness = share * site.chosen + (1 - share) * site.openness
            site.presence += (site.chosen - site.presence) / (step + 1)
        length = wrong = shortfall = drift = 0.0
        for meter in range(len(demand)):
            size = demand[meter] / typical
            direction[meter] = share * unserved[meter] + (1 - share) * direction[meter]
            wrong += abs(unserved[meter])
            length += direction[meter] ** 2 * (0.2 + size)
            shortfall += unserved[meter] * size
            drift += direction[meter] * size / len(demand)
        if wrong == 0 or best >= cutoff or length == 0 or state.alarm[0]:
            return best, weak, step + 1, wrong == 0

        # Where capacity is tight, the bound has a long, flat ridge along which all rewards change
        # in proportion to demand. Steps that keep going one way along it are lengthened.
        steady = shortfall * drift > 0 and drift * last_drift > 0
        boost = min(boost * 1.5, 100.0) if steady else max(boost * 0.3, 1.0)
        last_drift = drift
        gap = 1.003 * cutoff - best
        stride = pace * min(gap, ambition * max(abs(best), 0.2 * gap)) / length
        for meter in range(len(demand)):
            size = demand[meter] / typical
            trial[meter] += stride * ((0.2 + size) * direction[meter] + (boost - 1) * drift * size)
    return best, weak, steps, False


@subroutine
def _remember(problem: Problem, state: Relaxation, rewards: Floats, worth: float) -> None:
    for meter in range(len(rewards)):
        rewards[meter] = state.trial[meter]
    for index in range(len(state.sites)):
        site = state.sites[index]
        site.margin = site.net - worth * _room(problem, index)
        site.best_chosen = site.chosen


@subroutine
def _solve(problem: Problem, state: Relaxation, fixed: np.ndarray) -> tuple[float, float, float]:
    """Solve the relaxation under the trial rewards.

    Return its cost, the same with sites open in part, and the worth of a unit of capacity.
    """
    sites = state.sites
    for index in range(len(fixed)):
        site = sites[index]
        site.packed = 0
        # A quick estimate will do for a site that stays closed even so.
        if fixed[index] == OPEN or (fixed[index] == FREE and site.openness > 0.02):
            site.chosen = 1
        else:
            site.chosen = 0
            if fixed[index] == FREE:
                _estimate(problem, state, index)

    cost = weaker = worth = 0.0
    unsettled = True
    while unsettled:
        for index in range(len(fixed)):
            if sites[index].chosen and not sites[index].packed:
                _pack_site(problem, state, index)
        cost, weaker, worth = _choose_sites(problem, state, fixed)
        unsettled = False
        for site in sites:
            unsettled |= site.chosen > site.packed

    # Large terms cancel, so the bound gives up what their rounding could have added.
    total = -1e-300
    for index in range(len(fixed)):
        size = abs(sites[index].net) + problem.opening_cost[index]
        total -= _ROUNDING * size * (fixed[index] != CLOSED)
    for meter in range(len(problem.demand)):
        total += state.trial[meter] - _ROUNDING * abs(state.trial[meter])
        state.unserved[meter] = 1.0
    for index in range(len(fixed)):
        if sites[index].chosen:
            serves = state.serves[index]
            for meter in range(len(problem.demand)):
                state.unserved[meter] -= serves[meter]
    for index in range(len(state.usage)):
        for meter in range(len(problem.demand)):
            state.usage[index, meter] += state.serves[index, meter]
    return total + cost, total + weaker, worth


@subroutine
def _estimate(problem: Problem, state: Relaxation, index: int) -> None:
    """Bound the site's net cost by the dual of its knapsack, at its latest price."""
    site, links, surplus = state.sites[index], problem.link_cost[index], state.surplus
    price = site.price
    for meter in range(len(links)):
        surplus[meter] = max(state.trial[meter] - links[meter] - price * problem.demand[meter], 0.0)
    # Four running sums in a fixed order are quick, and round alike on every machine.
    first = second = third = fourth = 0.0
    for block in range(len(surplus) // 4):
        first += surplus[4 * block]
        second += surplus[4 * block + 1]
        third += surplus[4 * block + 2]
        fourth += surplus[4 * block + 3]
    profit = first + second + third + fourth + price * _room(problem, index)
    site.net = problem.opening_cost[index] - profit


@subroutine
def _pack_site(problem: Problem, state: Relaxation, index: int) -> None:
    site, links, serves = state.sites[index], problem.link_cost[index], state.serves[index]
    items, room = state.sack.items, _room(problem, index)
    count = 0
    for meter in range(len(links)):
        serves[meter] = 0
        item = items[count]
        item.profit = state.trial[meter] - links[meter]
        item.weight, item.name = problem.demand[meter], meter
        count += (item.profit > 0) & (item.weight <= room)
    profit, site.price = pack(state.sack, count, room)
    for item in items[:count]:
        serves[item.name] = item.taken
    site.net = problem.opening_cost[index] - profit
    site.packed = 1


@subroutine
def _choose_sites(
    problem: Problem, state: Relaxation, fixed: np.ndarray
) -> tuple[float, float, float]:
    """Open the cheapest sites that cover the demand: a knapsack of those that stay closed."""
    sites, items = state.sites, state.sack.items
    cost = needed = 0.0
    for demand in problem.demand:
        needed += demand
    spare = -needed
    count = 0
    for index in range(len(fixed)):
        site = sites[index]
        site.chosen = fixed[index] != CLOSED
        if site.chosen:
            cost += site.net
            spare += _room(problem, index) * (1 + _ROUNDING)
            if fixed[index] == FREE and site.net > 0:
                item = items[count]
                item.profit, item.weight, item.name = site.net, _room(problem, index), index
                count += 1
    if spare < 0:
        return np.inf, np.inf, 0.0
    saved, worth = pack(state.sack, count, spare)
    for item in items[:count]:
        sites[item.name].chosen = 1 - item.taken
    weaker = worth * needed * (1 - _ROUNDING)
    for index in range(len(fixed)):
        credit = worth * _room(problem, index)
        margin = sites[index].net - credit
        if fixed[index] != CLOSED:
            weaker += (margin if fixed[index] == OPEN else min(margin, 0.0)) - _ROUNDING * credit
    return cost - saved, weaker, worth


@subroutine
def _room(problem: Problem, site: int) -> float:
    """All that `verify` allows, since the bound must hold for every plan that it accepts."""
    return problem.capacity[site] * (1 + 1.2 * CAPACITY_TOLERANCE)
