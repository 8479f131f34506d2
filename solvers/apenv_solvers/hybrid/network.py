"""An instance as the kernels read it, and the subproblems that are extracted from it."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from apenv import Instance, Links
from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Indices, Ints, Mask, Rows, kernel, unite
from apenv_solvers.hybrid.work import WORK, new_counter

# One operation's rounding error is at most half this share of its result.
EPSILON = 2.0**-52
# The least number above 0, and the largest that an instance may hold.
SMALLEST, LARGEST = 5e-324, 1e30
# In place of a site or a meter: none.
NOWHERE = -1
# The numbers in `Rows` are unsigned. A kernel that mixed one with NOWHERE would get a float.
signed = cast(Callable[[Any], int], np.int64)


class Stopped(Exception):
    """The alarm has rung. A kernel may have given up, so its results are not to be used."""


def heed(alarm: Ints) -> None:
    """Call this after every kernel that watches the alarm."""
    if alarm[0]:
        raise Stopped


class Network(NamedTuple):
    """An instance, or a subproblem. Its plans are valid under the same rule as `verify`'s."""

    by_site: Rows  # Each site's links, by rising meter.
    by_meter: Rows  # Each meter's links, by rising cost.
    opening: Floats  # Each site's opening cost.
    capacity: Floats
    demand: Floats
    room: Floats  # No valid plan loads a site more, even in exact arithmetic. Bounds use this.
    ample: Mask  # Whether a site can serve all the meters in its reach at once.
    # These two have one element each, and a subproblem starts out sharing them.
    alarm: Ints  # Not 0 once time has run out.
    work: Floats  # The work done, which stands in for time because it repeats.

    @classmethod
    def of(cls, instance: Instance, alarm: Ints) -> "Network":
        """The whole instance, whose links are not copied."""
        without_sites = cls(
            by_site=instance.links.by_site,
            by_meter=instance.links.by_meter,
            opening=np.zeros(0),
            capacity=np.zeros(0),
            demand=instance.demand,
            room=np.zeros(0),
            ample=np.zeros(0, bool),
            alarm=alarm,
            work=new_counter(),
        )
        return without_sites.with_sites(instance.opening_cost, instance.capacity)

    def with_sites(self, opening: Floats, capacity: Floats) -> "Network":
        """The same links and meters, with these opening costs and capacities."""
        room, ample = np.empty(len(opening)), np.empty(len(opening), bool)
        _frozen(opening, capacity, self.demand)
        _measure(self.by_site, capacity, self.demand, room, ample, self.alarm)
        heed(self.alarm)
        _frozen(room, ample)
        return self._replace(opening=opening, capacity=capacity, room=room, ample=ample)

    def counted_apart(self) -> "Network":
        """The same with a count of work of its own, for a job that may run beside others."""
        return self._replace(work=new_counter())

    def spend(self, work: float) -> None:
        """Count some work, and stop if time has run out."""
        self.work[0] += work
        heed(self.alarm)

    @property
    def cheapest(self) -> Floats:
        """The cost of each meter's cheapest link. Every meter must have one."""
        return self.by_meter.cost[self.by_meter.start[:-1]]

    @property
    def n_sites(self) -> int:
        """How many sites there are."""
        return len(self.opening)

    @property
    def n_meters(self) -> int:
        """How many meters there are."""
        return len(self.demand)

    @property
    def n_links(self) -> int:
        """How many links there are."""
        return len(self.by_meter.cost)

    def to_instance(self, outside: Floats | None = None) -> Instance:
        """The same problem. With `outside`, a last site serves any meters for just those costs."""
        links = Links.of_rows(self.by_site, self.by_meter)
        opening, capacity = self.opening, np.minimum(self.capacity, self.room)
        work = WORK.instance
        if outside is not None:
            site = np.append(links.site, np.full(self.n_meters, self.n_sites))
            meter = np.append(links.meter, np.arange(self.n_meters))
            cost = np.append(links.cost, outside)
            links = Links(site, meter, cost, (self.n_sites + 1, self.n_meters))
            opening = np.append(opening, 0)
            capacity = np.append(capacity, 2 * self.demand.sum())
            work += WORK.instance_link * self.n_links
        self.spend(work)
        return Instance(opening, capacity.clip(max=LARGEST), self.demand, links)


class Subproblem(NamedTuple):
    """A network taken from a larger one, and the numbers that its sites and meters have there."""

    network: Network
    sites: Ints
    meters: Ints

    def inward(self, assignment: Ints) -> Ints:
        """The larger network's plan for these meters, with NOWHERE where its site is not here."""
        wanted = assignment[self.meters]
        order = np.argsort(self.sites)
        place = order[np.searchsorted(self.sites[order], wanted).clip(max=len(order) - 1)]
        return np.where(self.sites[place] == wanted, place, NOWHERE)


def extract(
    network: Network,
    meters: Ints | None = None,
    sites: Mask | None = None,
    links: Mask | None = None,
    nearest: int | None = None,
) -> Subproblem:
    """The subproblem on these meters, in time that grows with their links.

    It keeps the marked `sites` and `links` of `by_meter`, but only a meter's `nearest` few, and no
    site that is left without a link. Sites are numbered as the meters come to them.
    """
    meters = np.arange(network.n_meters) if meters is None else meters
    sites = np.ones(network.n_sites, bool) if sites is None else sites
    links = np.zeros(0, bool) if links is None else links
    nearest = int(nearest or np.count_nonzero(sites))

    source, alarm = network.by_meter, network.alarm
    read = int((source.start[meters + 1] - source.start[meters]).sum())
    by_meter = _empty_rows(len(meters), min(read, nearest * len(meters)) + 1)
    links_at = np.zeros(network.n_sites, np.uint32)
    kept = np.empty(network.n_sites, np.int64)
    n_links, n_sites = _filter(
        source, meters, sites, links, nearest, by_meter, links_at, kept, alarm
    )
    network.spend(WORK.call + WORK.link * (read + 3 * n_links))

    kept = kept[:n_sites].copy()
    new_number = np.empty(network.n_sites, np.uint32)
    new_number[kept] = np.arange(n_sites)
    by_site = _empty_rows(n_sites, n_links)
    by_site.start[1:] = links_at[kept].cumsum()
    _transpose(by_meter, new_number, by_site, by_site.start.copy(), alarm)
    heed(alarm)
    smaller = network._replace(
        by_site=Rows(*_frozen(*by_site)),
        by_meter=Rows(*_frozen(by_meter.start, by_meter.other[:n_links], by_meter.cost[:n_links])),
        demand=network.demand[meters],
    )
    smaller = smaller.with_sites(network.opening[kept], network.capacity[kept])
    return Subproblem(smaller, kept, meters)


def _empty_rows(rows: int, links: int) -> Rows:
    return Rows(np.zeros(rows + 1, np.uint32), np.empty(links, np.uint32), np.empty(links))


def _frozen(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """numba would compile every kernel again for arrays that may be written."""
    for array in arrays:
        array.setflags(write=False)
    return arrays


@kernel
def _measure(
    by_site: Rows, capacity: Floats, demand: Floats, room: Floats, ample: Mask, alarm: Ints
) -> None:
    """Fill `room` and `ample`."""
    whole_demands = True
    for amount in demand:
        if amount != np.floor(amount):
            whole_demands = False
    for site in range(len(capacity)):
        if alarm[0]:
            return
        first, end = by_site.start[site], by_site.start[site + 1]
        in_reach = 0.0
        for link in range(first, end):
            in_reach += demand[by_site.other[link]]
        ample[site] = in_reach <= capacity[site]
        # `verify` sums in floating point, and so may see less than the exact load.
        most = min(in_reach, capacity[site] * (1 + CAPACITY_TOLERANCE))
        most *= 1 + EPSILON * (end - first + 2)
        room[site] = np.floor(most) if whole_demands else most


@kernel
def _filter(
    source: Rows,
    meters: Ints,
    sites: Mask,
    links: Mask,
    nearest: int,
    by_meter: Rows,
    links_at: Indices,
    kept: Ints,
    alarm: Ints,
) -> tuple[int, int]:
    """Copy what stays of the meters' rows, list the sites `kept`, and count the links at each.

    Return the numbers of links and sites. An empty `links` stands for all.
    """
    n_links = n_sites = 0
    for place in range(len(meters)):
        if alarm[0]:
            break
        meter, full = meters[place], n_links + nearest
        for link in range(source.start[meter], source.start[meter + 1]):
            site = source.other[link]
            if sites[site] and (len(links) == 0 or links[link]):
                if links_at[site] == 0:
                    kept[n_sites] = site
                    n_sites += 1
                links_at[site] += 1
                by_meter.other[n_links], by_meter.cost[n_links] = site, source.cost[link]
                n_links += 1
                if n_links == full:
                    break
        by_meter.start[place + 1] = n_links
    return n_links, n_sites


@kernel
def _transpose(by_meter: Rows, number: Indices, by_site: Rows, end: Indices, alarm: Ints) -> None:
    """Give the sites their new numbers, and fill their rows."""
    for meter in range(len(by_meter.start) - 1):
        if alarm[0]:
            return
        for link in range(by_meter.start[meter], by_meter.start[meter + 1]):
            site = by_meter.other[link] = number[by_meter.other[link]]
            by_site.other[end[site]], by_site.cost[end[site]] = meter, by_meter.cost[link]
            end[site] += 1


@kernel
def join(group: Ints, first: Ints, second: Ints) -> None:
    """Union-find: unite these pairs, and point every member straight at its group's least."""
    for pair in range(len(first)):
        unite(group, first[pair], second[pair])
    for member in range(len(group)):
        group[member] = group[group[member]]
