"""Regions: a few open sites that could trade meters, with those meters.

A region grows by asking its meters for their best sites, and taking those in. So it needs no
coordinates, and follows the prices where they are known.
"""

from typing import NamedTuple

import numpy as np

from apenv.evaluation.state import NONE, Problem, Workspace
from apenv.kernels.jit import kernel, routine, subroutine
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.links import Indices, Rows

# As the `draws`: ask the meters in the order in which they came, which is breadth first.
IN_ORDER = np.zeros(0)


class Region(NamedTuple):
    """Room for a region, and its `size` in sites and meters. `numbers` are places in `sites`."""

    sites: Indices
    meters: Indices
    numbers: Indices
    size: Ints

    @classmethod
    def sized(cls, most_sites: int, most_meters: int, all_sites: int) -> "Region":
        """An empty region."""
        sites, meters = np.empty(most_sites, np.uint32), np.empty(most_meters, np.uint32)
        return cls(sites, meters, np.full(all_sites, NONE, np.uint32), np.zeros(2, np.int64))


class Seating(NamedTuple):
    """A plan as regions read it: the links by meter, and a list of meters at each open site."""

    links: Rows
    demand: Floats
    open_mask: Mask
    price: Floats
    limit: Floats
    first_meter: Indices
    next_meter: Indices

    @classmethod
    def of(cls, links: Rows, demand: Floats, capacity: Floats, assignment: Ints) -> "Seating":
        """The seating of an assignment, without prices."""
        sites, meters = len(capacity), len(demand)
        lists = np.full(sites, NONE, np.uint32), np.empty(meters, np.uint32)
        seating = cls(links, demand, np.zeros(sites, bool), np.zeros(sites), capacity, *lists)
        _seat(seating, np.arange(meters), assignment)
        return seating

    def reseat(self, emptied: Ints, meters: Ints, sites: Ints) -> None:
        """Give these sites to the meters, which are all those of the `emptied` sites."""
        self.first_meter[emptied], self.open_mask[emptied] = NONE, False
        _seat(self, meters, sites)

    def grow(self, seed: int, sites: int, meters: int, draws: Floats) -> tuple[Ints, Ints, Ints]:
        """At least so many sites and meters around `seed`, in a shape that uniform `draws` vary.

        Return the sites, their meters, and about twice as many sites just outside.
        """
        region = Region.sized(len(self.limit), len(self.demand), len(self.limit))
        inside, seated = _grow_with_border(self, region, seed, sites, meters, draws)
        known = region.sites[: region.size[0]].astype(np.int64)
        return known[:inside], region.meters[:seated].astype(np.int64), known[inside:]


@subroutine
def seating_of(problem: Problem, work: Workspace) -> Seating:
    """A view of a workspace's plan."""
    sites, links = work.sites, Rows(problem.start, problem.site, problem.cost)
    lists = sites["first_meter"], work.meters["next"]
    return Seating(links, problem.demand, work.open_mask, sites["price"], sites["limit"], *lists)


@routine
def grow(
    seating: Seating, region: Region, sites: int, meters: int, choices: int, draws: Floats
) -> None:
    """Take in each meter's best `choices`, up to three, until there are so many of each."""
    asked, size = 0, region.size
    while asked < size[1] and (size[0] < min(sites, len(region.sites)) or size[1] < meters):
        if len(draws):
            place = asked + int(draws[asked % len(draws)] * (size[1] - asked))
            region.meters[asked], region.meters[place] = region.meters[place], region.meters[asked]
        best = _best_sites(seating, region.meters[asked])
        for rank in range(choices):
            take(seating, region, best[rank])
        asked += 1


@subroutine
def take(seating: Seating, region: Region, site: int) -> None:
    """Add an open site with its meters, if it is new and they fit."""
    sites, meters = region.size[0], region.size[1]
    if site == NONE or sites == len(region.sites):
        return
    if not seating.open_mask[site] or region.numbers[site] != NONE:
        return
    member = seating.first_meter[site]
    while member != NONE:
        if meters == len(region.meters):
            return
        region.meters[meters] = member
        member, meters = seating.next_meter[member], meters + 1
    region.sites[sites], region.numbers[site] = site, sites
    region.size[0], region.size[1] = sites + 1, meters


@subroutine
def empty(region: Region) -> None:
    """Forget the last region."""
    for site in region.sites[: region.size[0]]:
        region.numbers[site] = NONE
    region.size[:] = 0


@subroutine
def _best_sites(seating: Seating, meter: int) -> tuple[int, int, int]:
    """The three open sites of least link cost and price, with NONE for any that is missing."""
    links, demand = seating.links, seating.demand[meter]
    first = second = third = (np.inf, NONE)
    for link in range(links.start[meter], links.start[meter + 1]):
        site, cost = links.other[link], links.cost[link]
        if cost >= third[0]:
            break
        if seating.open_mask[site] and demand <= seating.limit[site]:
            offer = (cost + seating.price[site] * demand, site + 0)
            if offer[0] < first[0]:
                first, second, third = offer, first, second
            elif offer[0] < second[0]:
                second, third = offer, second
            elif offer[0] < third[0]:
                third = offer
    return first[1], second[1], third[1]


@kernel
def _grow_with_border(
    seating: Seating, region: Region, seed: int, sites: int, meters: int, draws: Floats
) -> tuple[int, int]:
    take(seating, region, seed)
    grow(seating, region, sites, meters, 3, draws)
    inside, seated = region.size[0], region.size[1]
    grow(seating, region, 3 * inside, 0, 3, draws[:0])
    return inside, seated


@kernel
def _seat(seating: Seating, meters: Ints, sites: Ints) -> None:
    for place in range(len(meters)):
        meter, site = meters[place], sites[place]
        seating.next_meter[meter], seating.first_meter[site] = seating.first_meter[site], meter
        seating.open_mask[site] = True
