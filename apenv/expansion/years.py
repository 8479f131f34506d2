"""The kernels of one year: how it turns out, and who serves its meters.

A future is a 64-bit key. Every random number is a hash of that key, the year, the purpose and the
meter or site. So nothing that a strategy builds or draws can change it.
"""

import math

import numpy as np

from apenv.evaluation.packing.plan import move_meter, overload, sum_plan
from apenv.evaluation.packing.repair import NO_REPAIR
from apenv.evaluation.pricing import evaluate
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.bundles import Bundle
from apenv.kernels.jit import kernel, routine, subroutine
from apenv.kernels.structs import Fields
from apenv.problem.arrays import Floats, Ints, Mask

# What a random number is drawn for.
_DISTRICT, _NOISE, _FAILURE = range(3)
# The constants of SplitMix64, by Steele, Lea and Flood.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Terms(Fields):
    """The numbers among the assumptions of an `Expansion`, which explains them."""

    years: int
    growth: float
    district_growth: float
    noise: float
    noise_spread: float
    failure: float
    upkeep: float
    removal: float
    discount: float
    fallback: int  # Its index among the sites.


class Model(Bundle):
    """An `Expansion` in the form that kernels take. All is read-only."""

    network: Problem  # With the fallback, and with the costs of one year: upkeep and links.
    price: Floats  # Of building each site's AP.
    margin: Floats  # The most noise that each link of `network` bears, in dB.
    districts: Mask  # A row for each district, which marks its meters.
    terms: Terms


class Conditions(Bundle):
    """How one year turned out, whatever was built.

    Attributes:
        connected: For each meter, whether it must be served.
        demand: For each meter, its demand, or what that would be if it were connected.
        noise: For each meter, the noise on its links in dB.
        failed: For each site and the fallback, whether an AP there is out of order.
    """

    connected: Mask
    demand: Floats
    noise: Floats
    failed: Mask

    @classmethod
    def sized(cls, sites: int, meters: int) -> "Conditions":
        """Space for so many of each."""
        return cls(
            np.zeros(meters, bool), np.zeros(meters), np.zeros(meters), np.zeros(sites, bool)
        )


def blank_problem(network: Problem) -> Problem:
    """Space for `assign` to write a year of this network into."""
    return Problem(
        start=np.zeros_like(network.start),
        site=np.zeros_like(network.site),
        cost=np.zeros_like(network.cost),
        # The LP reads this only to find room for each site's links, and a year has no more.
        site_start=network.site_start,
        opening_cost=network.opening_cost,
        capacity=network.capacity,
        demand=np.zeros_like(network.demand),
    )


@subroutine
def _mixed(bits: np.uint64, number: int) -> np.uint64:
    bits = bits + np.uint64(number + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@subroutine
def _stream(key: int, year: int, purpose: int) -> np.uint64:
    return _mixed(_mixed(np.uint64(key), year), purpose)


@subroutine
def _uniform(stream: np.uint64, index: int) -> float:
    """The stream's number at this place, from 0 up to 1."""
    return float(_mixed(stream, index) >> np.uint64(11)) * 2.0**-53


@kernel
def draw_year(model: Model, key: int, year: int, before: Conditions, after: Conditions) -> None:
    """Write how a year turns out, given the year `before`. The two may be the same object."""
    terms, noises = model.terms, _stream(key, year, _NOISE)
    chosen = int(_uniform(_stream(key, year, _DISTRICT), 0) * len(model.districts))
    district = model.districts[chosen]
    for meter in range(len(model.network.demand)):
        demand = before.demand[meter] * (1 + terms.growth)
        if district[meter] and before.connected[meter]:
            demand *= 1 + terms.district_growth
        after.demand[meter] = demand
        after.connected[meter] = before.connected[meter] or district[meter]
        # Box and Muller's normal number.
        radius = math.sqrt(-2 * math.log(1 - _uniform(noises, 2 * meter)))
        normal = radius * math.cos(2 * math.pi * _uniform(noises, 2 * meter + 1))
        after.noise[meter] = max(terms.noise + terms.noise_spread * normal, 0.0)

    failures = _stream(key, year, _FAILURE)
    for site in range(len(model.price)):
        after.failed[site] = site != terms.fallback and _uniform(failures, site) < terms.failure


@subroutine
def write_links(
    model: Model, year: Conditions, meter: int, usable: Mask, problem: Problem, end: int
) -> int:
    """Append the meter's links that are up and lead to `usable` sites. Return their new `end`.

    The fallback's is the last, since it has room for all and so no dearer link is of use.
    """
    network = model.network
    for link in range(network.start[meter], network.start[meter + 1]):
        site = network.site[link]
        is_fallback = site == model.terms.fallback
        if is_fallback or (
            usable[site] and not year.failed[site] and year.noise[meter] <= model.margin[link]
        ):
            problem.site[end], problem.cost[end] = site, network.cost[link]
            end += 1
        if is_fallback:
            break
    return end


@kernel
def assign(
    model: Model, year: Conditions, problem: Problem, work: Workspace, assignment: Ints
) -> tuple[float, float]:
    """Assign the year's meters to the APs of `work.open_mask`, by LP, rounding and repair.

    `problem` is scratch space, from `blank_problem`. A meter that is not connected gets the
    fallback for nothing. Return the cost of the links to APs, and that of the fallback.
    """
    fallback, end = model.terms.fallback, 0
    work.open_mask[fallback] = True
    for meter in range(len(problem.demand)):
        if year.connected[meter]:
            problem.demand[meter] = year.demand[meter]
            end = write_links(model, year, meter, work.open_mask, problem, end)
        else:
            problem.demand[meter], problem.site[end], problem.cost[end] = 0.0, fallback, 0.0
            end += 1
        problem.start[meter + 1] = end

    for polish in (0, NO_REPAIR):
        _, _, valid = evaluate(problem, work, np.inf, polish, 0)
        if valid:
            break
    if not valid:
        _turn_away_overload(problem, work, fallback)
    _fill_gaps(problem, work, fallback)

    link_cost = fallback_cost = 0.0
    for meter in range(len(problem.demand)):
        in_plan = work.plan.meters[meter]
        assignment[meter] = in_plan.site
        if in_plan.site == fallback:
            fallback_cost += in_plan.cost
        else:
            link_cost += in_plan.cost
    return link_cost, fallback_cost


@kernel
def follow_plan(
    problem: Problem, plan: Ints, fallback: int, room: Floats, assignment: Ints
) -> tuple[float, float]:
    """Assign the meters of a year that `assign` has written, and move as few as can be.

    A meter stays at its site of the `plan` if that works and has room. The others then take the
    cheapest site with `room` left. `assignment` starts as NONE. Return the same costs as `assign`.
    """
    link_cost = fallback_cost = 0.0
    for as_planned in (True, False):
        for meter in range(len(plan)):
            demand = problem.demand[meter]
            for link in range(problem.start[meter], problem.start[meter + 1]):
                site = problem.site[link]
                wanted = not as_planned or (site == plan[meter] and site != fallback)
                if wanted and assignment[meter] == NONE and demand <= room[site]:
                    assignment[meter] = site
                    room[site] -= demand
                    if site == fallback:
                        fallback_cost += problem.cost[link]
                    else:
                        link_cost += problem.cost[link]
    return link_cost, fallback_cost


@routine
def _turn_away_overload(problem: Problem, work: Workspace, fallback: int) -> None:
    """The last resort. Repair looks at only a few sites for each meter, so it can fail."""
    for meter in range(len(problem.demand)):
        if overload(work, work.plan.meters[meter].site) > 0:
            move_meter(problem, work, meter, fallback, problem.cost[problem.start[meter + 1] - 1])
            sum_plan(problem, work)


@routine
def _fill_gaps(problem: Problem, work: Workspace, fallback: int) -> None:
    """Repair stops once the plan is valid, which may leave room for a meter on the fallback."""
    for meter in range(len(problem.demand)):
        if work.plan.meters[meter].site != fallback:
            continue
        for link in range(problem.start[meter], problem.start[meter + 1] - 1):
            if problem.demand[meter] <= -overload(work, problem.site[link]):
                move_meter(problem, work, meter, problem.site[link], problem.cost[link])
                break
