"""Regions: a few open sites that could trade meters, with those meters.

A region grows by asking its meters for their best sites, and taking those in. So it needs no
coordinates, and follows the prices where they are known.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.state.problem import NONE, Problem
from apenv.evaluation.state.workspace import Workspace
from apenv.kernels.jit import kernel, routine, subroutine
from apenv.kernels.structs import ArrayOf, Fields
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.links import Indices, Rows

# As the `draws` of `grow`: ask the meters in the order in which they came.
BREADTH_FIRST = np.zeros(0)


class RegionSize(Fields):
    """How much of a region's arrays is in use."""

    sites: int
    meters: int


class Region(NamedTuple):
    """A region, in arrays that set the most that it can hold."""

    sites: Indices  # In the order in which they joined.
    meters: Indices  # All meters of those sites.
    places: Indices  # For every site of the problem, its place in `sites`, or NONE.
    size: ArrayOf[RegionSize]  # One record.

    @classmethod
    def sized(cls, most_sites: int, most_meters: int, all_sites: int) -> "Region":
        """An empty region."""
        return cls(
            sites=np.empty(most_sites, np.uint32),
            meters=np.empty(most_meters, np.uint32),
            places=np.full(all_sites, NONE, np.uint32),
            size=RegionSize.zeros(1),
        )


class Assignment(NamedTuple):
    """A plan as regions read it: with a linked list of meters at each open site."""

    links: Rows  # By meter.
    demand: Floats  # Of each meter.
    open_mask: Mask
    price: Floats  # Of each site's capacity, or 0 if that is not known.
    limit: Floats  # The most load that each site may have.
    first_meter: Indices  # Of each site, or NONE.
    next_meter: Indices  # After each meter at its site, or NONE.

    @classmethod
    def of(cls, links: Rows, demand: Floats, capacity: Floats, assignment: Ints) -> "Assignment":
        """The lists of an `assignment`, which has a site for each meter. There are no prices."""
        sites, meters = len(capacity), len(demand)
        listed = cls(
            links=links,
            demand=demand,
            open_mask=np.zeros(sites, bool),
            price=np.zeros(sites),
            limit=capacity,
            first_meter=np.full(sites, NONE, np.uint32),
            next_meter=np.empty(meters, np.uint32),
        )
        _assign(listed, np.arange(meters), assignment)
        return listed

    def reassign(self, emptied: Ints, meters: Ints, sites: Ints) -> None:
        """Give these sites to the meters, which are all those of the `emptied` sites."""
        self.first_meter[emptied] = NONE
        self.open_mask[emptied] = False
        _assign(self, meters, sites)

    def reseat(self, emptied: Ints, meters: Ints, sites: Ints) -> None:
        """The first name of `reassign`."""
        self.reassign(emptied, meters, sites)

    def grow(self, seed: int, sites: int, meters: int, draws: Floats) -> tuple[Ints, Ints, Ints]:
        """At least so many sites and meters around `seed`, in a shape that uniform `draws` vary.

        Return the sites, their meters, and about twice as many sites just outside.
        """
        region = Region.sized(len(self.limit), len(self.demand), len(self.limit))
        n_sites, n_meters = _grow_with_border(self, region, seed, sites, meters, draws)
        with_border = region.sites[: region.size["sites"][0]].astype(np.int64)
        inside, border = with_border[:n_sites], with_border[n_sites:]
        return inside, region.meters[:n_meters].astype(np.int64), border


@subroutine
def assignment_of(problem: Problem, work: Workspace) -> Assignment:
    """A view of a workspace's plan."""
    return Assignment(
        Rows(problem.start, problem.site, problem.cost),
        problem.demand,
        work.open_mask,
        work.flow.sites["price"],
        work.flow.sites["limit"],
        work.plan.sites["first_meter"],
        work.plan.meters["next"],
    )


@routine
def grow(
    assignment: Assignment, region: Region, sites: int, meters: int, choices: int, draws: Floats
) -> None:
    """Take in each meter's best `choices`, up to three, until there are so many of each.

    With `draws`, which are uniform numbers, the meters are asked in a random order.
    """
    size, wanted_sites = region.size[0], min(sites, len(region.sites))
    asked = 0
    while asked < size.meters and (size.sites < wanted_sites or size.meters < meters):
        if len(draws):
            place = asked + int(draws[asked % len(draws)] * (size.meters - asked))
            region.meters[asked], region.meters[place] = region.meters[place], region.meters[asked]
        best = _best_sites(assignment, region.meters[asked])
        for rank in range(choices):
            take(assignment, region, best[rank])
        asked += 1


@subroutine
def take(assignment: Assignment, region: Region, site: int) -> None:
    """Add an open site with its meters, if it is new and they fit."""
    size = region.size[0]
    if site == NONE or size.sites == len(region.sites):
        return
    if not assignment.open_mask[site] or region.places[site] != NONE:
        return
    meter, n_meters = assignment.first_meter[site], size.meters
    while meter != NONE:
        if n_meters == len(region.meters):
            return
        region.meters[n_meters] = meter
        n_meters += 1
        meter = assignment.next_meter[meter]
    region.sites[size.sites] = site
    region.places[site] = size.sites
    size.sites += 1
    size.meters = n_meters


@subroutine
def clear(region: Region) -> None:
    """Forget the last region."""
    size = region.size[0]
    for site in region.sites[: size.sites]:
        region.places[site] = NONE
    size.sites = size.meters = 0


@subroutine
def _best_sites(assignment: Assignment, meter: int) -> tuple[int, int, int]:
    """The three open sites of least link cost and price, with NONE for any that is missing."""
    links, demand = assignment.links, assignment.demand[meter]
    first = second = third = (np.inf, NONE)
    for link in range(links.start[meter], links.start[meter + 1]):
        site, cost = links.other[link], links.cost[link]
        if cost >= third[0]:
            break
        if assignment.open_mask[site] and demand <= assignment.limit[site]:
            offer = (cost + assignment.price[site] * demand, int(site))
            if offer[0] < first[0]:
                first, second, third = offer, first, second
            elif offer[0] < second[0]:
                second, third = offer, second
            elif offer[0] < third[0]:
                third = offer
    return first[1], second[1], third[1]


@kernel
def _grow_with_border(
    assignment: Assignment, region: Region, seed: int, sites: int, meters: int, draws: Floats
) -> tuple[int, int]:
    """Return the numbers of sites and meters without the border."""
    take(assignment, region, seed)
    grow(assignment, region, sites, meters, 3, draws)
    n_sites, n_meters = region.size[0].sites, region.size[0].meters
    grow(assignment, region, 3 * n_sites, 0, 3, draws[:0])
    return n_sites, n_meters


@kernel
def _assign(assignment: Assignment, meters: Ints, sites: Ints) -> None:
    for place in range(len(meters)):
        meter, site = meters[place], sites[place]
        assignment.next_meter[meter] = assignment.first_meter[site]
        assignment.first_meter[site] = meter
        assignment.open_mask[site] = True
