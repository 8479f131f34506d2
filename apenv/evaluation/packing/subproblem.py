"""A few open sites with their meters, copied into the dense tables of a `Packing`."""

import random
from typing import NamedTuple

import numpy as np

from apenv.evaluation.packing.chains import rank_choices
from apenv.evaluation.packing.exchange import Packing
from apenv.evaluation.packing.plan import move_meter
from apenv.evaluation.regions import IN_ORDER, Region, empty, grow, seating_of, take
from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.kernels.jit import subroutine
from apenv.problem.arrays import Floats

# A region must pack in a few milliseconds, and its tables must stay in the processor's cache.
_MOST_SITES, _MOST_METERS, _MOST_EXCHANGES = 40, 1024, 256
# How many sites a region takes beside those that the move has changed.
NARROW, WIDE = 6, 20
# Python promises that this stream stays the same, so an episode depends on its actions alone.
_UNIFORM = random.Random(0).random
_NOISE = -np.log1p([-_UNIFORM() for _ in range(4096)])


class Cutout(NamedTuple):
    """Scratch space. The packing numbers the region's sites and meters from 0."""

    packing: Packing
    region: Region
    # For two sites, the least that any meter loses at the worse of them against its best site.
    distances: Floats
    # What each meter loses at its second site.
    regrets: Floats

    @classmethod
    def sized(cls, sites: int, meters: int) -> "Cutout":
        """Space for a region of any instance up to this size."""
        most_sites, most_meters = min(sites, _MOST_SITES), min(meters, _MOST_METERS)
        return cls(
            Packing.sized(most_sites, most_meters, 0, _MOST_EXCHANGES)._replace(noise=_NOISE),
            Region.sized(most_sites, most_meters, sites),
            np.zeros((most_sites, most_sites)),
            np.zeros(most_meters),
        )


@subroutine
def cut_out(problem: Problem, work: Workspace, cutout: Cutout, around: int) -> tuple[int, int]:
    """Take the open sites in scope, and `around` more of their meters' choices, while they fit.

    Return the numbers of sites and meters.
    """
    packing, region, seating = cutout.packing, cutout.region, seating_of(problem, work)
    empty(region)
    for index in work.scope[: work.journal[0].sites]:
        take(seating, region, index)
    grow(seating, region, region.size[0] + around, 0, 3, IN_ORDER)
    sites, meters = region.size[0], region.size[1]
    for number in range(sites):
        site, whole = packing.sites[number], work.sites[region.sites[number]]
        site.limit, site.price, site.over = whole.limit, whole.price, whole.load - whole.limit
        cutout.distances[number, :sites] = np.inf
        packing.value[number, :meters] = np.inf
    for number in range(meters):
        _tabulate(problem, work, cutout, number)
    return sites, meters


@subroutine
def _tabulate(problem: Problem, work: Workspace, cutout: Cutout, number: int) -> None:
    """Write a meter's values above its least, and bring its best sites closer to the others."""
    packing, meter = cutout.packing, cutout.region.meters[number]
    home = cutout.region.numbers[work.meters[meter].site]
    packing.assignment[number] = packing.kept[number] = home
    packing.demand[number] = problem.demand[meter]
    ranking = work.choices[meter, : rank_choices(problem, work, meter)]
    own = work.meters[meter].cost + packing.sites[home].price * packing.demand[number]
    least = min(ranking[0].value, own) if len(ranking) else own
    packing.value[home, number] = own - least
    cutout.regrets[number] = ranking[1].value - least if len(ranking) > 1 else 0.0
    for rank in range(len(ranking)):
        site, value = cutout.region.numbers[ranking[rank].site], ranking[rank].value - least
        if site == NONE:
            continue
        packing.value[site, number] = value
        for better in ranking[: min(rank, 3)]:
            other = cutout.region.numbers[better.site]
            if other != NONE and value < cutout.distances[site, other]:
                cutout.distances[site, other] = cutout.distances[other, site] = value


@subroutine
def paste(problem: Problem, work: Workspace, cutout: Cutout, meters: int) -> None:
    """Move each meter to its `kept` site."""
    for number in range(meters):
        meter, target = (
            cutout.region.meters[number],
            cutout.region.sites[cutout.packing.kept[number]],
        )
        if target != work.meters[meter].site:
            for choice in work.choices[meter, : work.sights[meter].choices]:
                if choice.site == target:
                    move_meter(problem, work, meter, target, choice.cost)
