"""A subproblem: a few open sites with their meters, copied into the dense tables of a `Packing`."""

import random

import numpy as np

from apenv.evaluation.packing.chains import rank_choices
from apenv.evaluation.packing.exchange import Packing
from apenv.evaluation.packing.plan import move_meter, overload
from apenv.evaluation.regions import BREADTH_FIRST, Region, assignment_of, clear, grow, take
from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.evaluation.undo import scope
from apenv.kernels.bundles import Bundle
from apenv.kernels.jit import routine, subroutine
from apenv.problem.arrays import Floats

# A subproblem must pack in a few milliseconds, and its tables must stay in the processor's cache.
_MOST_SITES, _MOST_METERS, _MOST_EXCHANGES = 40, 1024, 256
# Exponential draws. Python promises that this stream stays the same, so an episode depends on its
# actions alone.
_UNIFORM = random.Random(0).random
_NOISE = -np.log1p([-_UNIFORM() for _ in range(4096)])


class Subproblem(Bundle):
    """Scratch space. The packing numbers the region's sites and meters from 0."""

    packing: Packing
    region: Region
    distances: Floats  # For two sites: the least that any meter loses at the worse of them.
    regrets: Floats  # What each meter loses at its second site.

    @classmethod
    def sized(cls, sites: int, meters: int) -> "Subproblem":
        """Space for a small subproblem of any instance up to this size."""
        return cls.holding(min(sites, _MOST_SITES), min(meters, _MOST_METERS), sites)

    @classmethod
    def holding(cls, most_sites: int, most_meters: int, sites: int) -> "Subproblem":
        """Space for so many open sites and meters, of an instance with so many `sites`."""
        packing = Packing.sized(most_sites, most_meters, 0, _MOST_EXCHANGES)
        return cls(
            packing=packing._replace(noise=_NOISE),
            region=Region.sized(most_sites, most_meters, sites),
            distances=np.zeros((most_sites, most_sites)),
            regrets=np.zeros(most_meters),
        )


@routine
def extract(problem: Problem, work: Workspace, sub: Subproblem, around: int) -> tuple[int, int]:
    """Take the open sites in scope, and `around` more of their meters' choices, while they fit.

    Return the numbers of sites and meters.
    """
    region, assignment = sub.region, assignment_of(problem, work)
    clear(region)
    for site in scope(work):
        take(assignment, region, site)
    grow(assignment, region, region.size[0].sites + around, 0, 3, BREADTH_FIRST)

    n_sites, n_meters = region.size[0].sites, region.size[0].meters
    for number in range(n_sites):
        site, index = sub.packing.sites[number], region.sites[number]
        site.limit = work.flow.sites[index].limit
        site.price = work.flow.sites[index].price
        site.over = overload(work, index)
        for other in range(n_sites):
            sub.distances[number, other] = np.inf
        for meter in range(n_meters):
            sub.packing.value[number, meter] = np.inf
    for number in range(n_meters):
        _tabulate(problem, work, sub, number)
    return n_sites, n_meters


@subroutine
def _tabulate(problem: Problem, work: Workspace, sub: Subproblem, number: int) -> None:
    """Write a meter's values above its least, and bring its best sites closer to the others."""
    packing, places, meter = sub.packing, sub.region.places, sub.region.meters[number]
    home = places[work.plan.meters[meter].site]
    packing.assignment[number] = packing.kept[number] = home
    packing.demand[number] = problem.demand[meter]

    choices = work.chains.choices[meter, : rank_choices(problem, work, meter)]
    at_home = work.plan.meters[meter].cost + packing.sites[home].price * problem.demand[meter]
    least = min(choices[0].value, at_home) if len(choices) else at_home
    packing.value[home, number] = at_home - least
    sub.regrets[number] = choices[1].value - least if len(choices) > 1 else 0.0
    for rank in range(len(choices)):
        site, value = places[choices[rank].site], choices[rank].value - least
        if site == NONE:
            continue
        packing.value[site, number] = value
        for better in choices[: min(rank, 3)]:
            other = places[better.site]
            if other != NONE and value < sub.distances[site, other]:
                sub.distances[site, other] = sub.distances[other, site] = value


@routine
def write_back(problem: Problem, work: Workspace, sub: Subproblem, n_meters: int) -> None:
    """Move each meter to its site in the packing's `kept` plan."""
    for number in range(n_meters):
        meter, target = sub.region.meters[number], sub.region.sites[sub.packing.kept[number]]
        if target == work.plan.meters[meter].site:
            continue
        for choice in work.chains.choices[meter, : work.chains.rankings[meter].length]:
            if choice.site == target:
                move_meter(problem, work, meter, target, choice.cost)
