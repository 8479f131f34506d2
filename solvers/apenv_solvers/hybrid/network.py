"""A problem as the kernels read it, and the cutting of a smaller one out of it."""

from typing import NamedTuple, cast

import numpy as np

from apenv import Instance, Links
from apenv.toolkit import CAPACITY_TOLERANCE, Floats, Indices, Ints, Mask, Rows, kernel, unite
from apenv_solvers.hybrid.tuning import WORK

# One operation's rounding error is at most half this share of its result.
EPSILON = 2.0**-52
# numba compiles a function again for a plain literal, so counters start from these.
ZERO, NOWHERE = cast(int, np.int64(0)), cast(int, np.int64(-1))
# The largest number that an instance may hold.
LARGEST = 1e30


class Stopped(Exception):
    """The alarm has rung. A kernel may have given up, so its results are not to be used."""


def heed(alarm: Ints) -> None:
    """Call this after every kernel that watches the alarm."""
    if alarm[0]:
        raise Stopped


class Network(NamedTuple):
    """An instance, or a piece of one. Its plans are valid under the same rule as `verify`'s.

    No valid plan loads a site above its `room`, even in exact arithmetic, so bounds use that.
    An `ample` site can serve all the meters in its reach at once. All the pieces of an instance
    share one `alarm` and one count of `work`, which stands in for time because it repeats.
    """

    by_site: Rows
    by_meter: Rows
    opening: Floats
    capacity: Floats
    demand: Floats
    room: Floats
    ample: Mask
    alarm: Ints
    work: Floats

    @classmethod
    def of(cls, instance: Instance, alarm: Ints) -> "Network":
        """The whole instance, whose links are not copied."""
        links, blank = instance.links, np.zeros(0)
        numbers = (blank, blank, instance.demand, blank, blank > 0)
        network = cls(links.by_site, links.by_meter, *numbers, alarm, np.zeros(1))
        return network.with_sites(instance.opening_cost, instance.capacity)

    def with_sites(self, opening: Floats, capacity: Floats) -> "Network":
        """The same links and meters, with these opening costs and capacities."""
        room, ample = np.empty(len(opening)), np.empty(len(opening), bool)
        _frozen(opening, capacity, self.demand)
        _measure(self.by_site, capacity, self.demand, room, ample, self.alarm)
        heed(self.alarm)
        _frozen(room, ample)
        return self._replace(opening=opening, capacity=capacity, room=room, ample=ample)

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
        if outside is not None:
            site = np.append(links.site, np.full(self.n_meters, self.n_sites))
            meter = np.append(links.meter, np.arange(self.n_meters))
            links = Links(
                site, meter, np.append(links.cost, outside), (self.n_sites + 1, self.n_meters)
            )
            opening, capacity = np.append(opening, 0), np.append(capacity, 2 * self.demand.sum())
        self.spend(WORK.instance + WORK.instance_link * self.n_links * (outside is not None))
        return Instance(opening, capacity.clip(max=LARGEST), self.demand, links)


class Piece(NamedTuple):
    """A network cut from a larger one, and the numbers that its sites and meters have there."""

    network: Network
    sites: Ints
    meters: Ints

    def inward(self, assignment: Ints) -> Ints:
        """The larger network's plan for these meters, with NOWHERE where its site is not here."""
        wanted = assignment[self.meters]
        order = np.argsort(self.sites)
        place = order[np.searchsorted(self.sites[order], wanted).clip(max=len(order) - 1)]
        return np.where(self.sites[place] == wanted, place, NOWHERE)


def cut(
    network: Network,
    meters: Ints | None = None,
    sites: Mask | None = None,
    links: Mask | None = None,
    nearest: int | None = None,
) -> Piece:
    """The piece on these meters, in time that grows with their links.

    It keeps the marked `sites` and `links` of `by_meter`, but only a meter's `nearest` few, and no
    site that is left without a link. Sites are numbered as the meters come to them.
    """
    meters = np.arange(network.n_meters) if meters is None else meters
    sites = np.ones(network.n_sites, bool) if sites is None else sites
    links = np.zeros(0, bool) if links is None else links
    nearest = int(nearest or np.count_nonzero(sites))
    start = network.by_meter.start
    read = int((start[meters + 1] - start[meters]).sum())
    by_meter = _empty_rows(len(meters), min(read, nearest * len(meters)) + 1)
    reached = np.zeros(network.n_sites, np.uint32)
    kept = np.empty(network.n_sites, np.int64)
    count, met = _filter(network, meters, sites, links, nearest, by_meter, reached, kept)
    network.spend(WORK.call + WORK.link * (read + 3 * count))

    kept = kept[:met].copy()
    by_site = _empty_rows(len(kept), count)
    by_site.start[1:] = reached[kept].cumsum()
    reached[kept] = np.arange(len(kept))
    _transpose(by_meter, reached, by_site, by_site.start.copy(), network.alarm)
    heed(network.alarm)
    piece = network._replace(
        by_site=Rows(*_frozen(*by_site)),
        by_meter=Rows(*_frozen(by_meter.start, by_meter.other[:count], by_meter.cost[:count])),
        demand=network.demand[meters],
    )
    return Piece(piece.with_sites(network.opening[kept], network.capacity[kept]), kept, meters)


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
    whole = True
    for amount in demand:
        whole &= amount == np.floor(amount)
    for site in range(len(capacity)):
        if alarm[0]:
            return
        meters = by_site.other[by_site.start[site] : by_site.start[site + 1]]
        in_reach = 0.0
        for meter in meters:
            in_reach += demand[meter]
        ample[site] = in_reach <= capacity[site]
        # `verify` sums in floating point, and so may see less than the exact load.
        most = min(in_reach, capacity[site] * (1 + CAPACITY_TOLERANCE))
        most *= 1 + EPSILON * (len(meters) + 2)
        room[site] = np.floor(most) if whole else most


@kernel
def _filter(
    network: Network,
    meters: Ints,
    sites: Mask,
    links: Mask,
    nearest: int,
    by_meter: Rows,
    reached: Indices,
    kept: Ints,
) -> tuple[int, int]:
    """Copy what stays of the meters' rows, and count each site's links. Return both totals."""
    source, count, met = network.by_meter, 0, 0
    for place in range(len(meters)):
        if network.alarm[0]:
            break
        full = count + nearest
        for link in range(source.start[meters[place]], source.start[meters[place] + 1]):
            site = source.other[link]
            if sites[site] and (len(links) == 0 or links[link]):
                by_meter.other[count], by_meter.cost[count] = site, source.cost[link]
                if not reached[site]:
                    kept[met], met = site, met + 1
                reached[site] += 1
                count += 1
                if count == full:
                    break
        by_meter.start[place + 1] = count
    return count, met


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
    """Unite these pairs, and point every member straight at its group's least."""
    for pair in range(len(first)):
        unite(group, first[pair], second[pair])
    for member in range(len(group)):
        group[member] = group[group[member]]
