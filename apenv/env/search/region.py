"""A few open sites with their meters, copied into small dense tables for `annealing`.

As in `evaluation.chains`, a meter's `value` at a site is its link cost plus its demand at the LP's
price, and a site's `stress` is the price of its idle room or the penalty on its overload.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.chains import rank_choices
from apenv.evaluation.jit import Record, subroutine
from apenv.evaluation.plan import move_meter
from apenv.evaluation.state import CHOICES, NONE, Problem, Workspace, record
from apenv.problem.arrays import Floats
from apenv.problem.links import Indices

# A region must pack in a few milliseconds, and its tables must stay in the processor's cache.
_MOST_SITES, _MOST_METERS = 40, 1024
_SITES_AROUND = 6

# `index` is the number in the instance. All other numbers count within the region.
SITE = record("price penalty excess stress", "index count")
METER = record("demand", "index site place kept")
CHOICE = record("value", "site")


class Region(NamedTuple):
    """Scratch space. `values` is by meter and site, and `members` by site and `place`."""

    sites: Record
    meters: Record
    values: Floats
    choices: Record
    members: Indices
    # For each site of the instance, its number in the region or NONE.
    numbers: Indices

    @classmethod
    def sized(cls, sites: int, meters: int) -> "Region":
        """Space for a region of any instance up to this size."""
        most_sites, most_meters = min(sites, _MOST_SITES), min(meters, _MOST_METERS)
        return cls(
            np.zeros(most_sites, SITE),
            np.zeros(most_meters, METER),
            np.zeros((most_meters, most_sites)),
            np.zeros((most_meters, CHOICES + 1), CHOICE),
            np.zeros((most_sites, most_meters), np.uint32),
            np.full(sites, NONE, np.uint32),
        )


@subroutine
def cut_region(problem: Problem, work: Workspace, region: Region) -> tuple[int, int]:
    """Take the open sites in scope, and a few of their meters' next choices, while there is space.

    Return the numbers of sites and meters.
    """
    sites = meters = visited = 0
    for index in work.scope[: work.journal[0].sites]:
        sites, meters = _take_site(problem, work, region, index, sites, meters)
    wanted = min(sites + _SITES_AROUND, len(region.sites))
    while visited < meters and sites < wanted:
        meter, visited = region.meters[visited].index, visited + 1
        for choice in work.choices[meter, : min(rank_choices(problem, work, meter), 3)]:
            sites, meters = _take_site(problem, work, region, choice.site, sites, meters)
    for number in range(meters):
        _tabulate(problem, work, region, number, sites)
    for site in region.sites[:sites]:
        region.numbers[site.index] = NONE
    return sites, meters


@subroutine
def _take_site(
    problem: Problem, work: Workspace, region: Region, index: int, sites: int, meters: int
) -> tuple[int, int]:
    whole = work.sites[index]
    if not whole.open or region.numbers[index] != NONE or sites == len(region.sites):
        return sites, meters
    count, member = 0, whole.first_meter
    while member != NONE:
        if meters + count == len(region.meters):
            return sites, meters
        meter = region.meters[meters + count]
        meter.index, meter.demand, meter.place = member, problem.demand[member], count
        meter.site = meter.kept = sites
        region.members[sites, count] = meters + count
        member, count = work.meters[member].next, count + 1
    site, region.numbers[index] = region.sites[sites], sites
    site.index, site.count, site.price = index, count, whole.price
    site.excess = whole.load - whole.limit
    return sites + 1, meters + count


@subroutine
def _tabulate(problem: Problem, work: Workspace, region: Region, number: int, sites: int) -> None:
    """Write a meter's values above its least, and list them in order up to an endless one."""
    meter, values, listed = region.meters[number], region.values[number], 0
    ranking = work.choices[meter.index, : rank_choices(problem, work, meter.index)]
    own = work.meters[meter.index].cost + region.sites[meter.site].price * meter.demand
    least = min(ranking[0].value, own) if len(ranking) else own
    for site in range(sites):
        values[site] = np.inf
    values[meter.site] = own - least
    for choice in ranking:
        site = region.numbers[choice.site]
        if site != NONE:
            entry, listed = region.choices[number, listed], listed + 1
            entry.site = site
            entry.value = values[site] = choice.value - least
    region.choices[number, listed].value = np.inf


@subroutine
def paste_region(problem: Problem, work: Workspace, region: Region, meters: int) -> None:
    """Move each meter to its `kept` site."""
    for meter in region.meters[:meters]:
        target = region.sites[meter.kept].index
        if target != work.meters[meter.index].site:
            for choice in work.choices[meter.index, : work.sights[meter.index].choices]:
                if choice.site == target:
                    move_meter(problem, work, meter.index, target, choice.cost)
