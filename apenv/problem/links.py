"""The allowed pairs of a site and a meter, and what each costs."""

import itertools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from apenv.errors import InputError, check_count
from apenv.problem.arrays import Floats, Ints, frozen_floats, frozen_indices, length, read_only
from apenv.problem.limits import MAX_LINKS, check_size

# An array of indices. They are unsigned, which spares compiled loops a test for negative ones.
Indices = NDArray[np.uint32]

# Links are sorted about this many at a time, which fits in the processor's cache.
_CHUNK = 1 << 14


class Rows(NamedTuple):
    """The links of each site, or of each meter: those of number i are `start[i]:start[i + 1]`.

    `other` is the meter or site at a link's other end.
    """

    start: Indices
    other: Indices
    cost: Floats

    def owners(self) -> Ints:
        """For each link, the number of the row that holds it."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


class Links:
    """The allowed pairs of a site and a meter. Any other pair is forbidden. Immutable.

    Links may come in any order, and are kept by site and then by meter. One that costs 0 is a link,
    which is why a SciPy sparse matrix will not do. One that costs `inf` is left out.

    Args:
        site: Each link's site.
        meter: Each link's meter.
        cost: What each link costs, for all of its meter's demand.
        shape: The numbers of sites and of meters.

    Attributes:
        by_site: Rows for compiled loops: site i has the links `start[i]:start[i + 1]` of `other`
            and `cost`.
        by_meter: The same for each meter, from the cheapest link up.

    Raises:
        InputError: If a pair is repeated or out of range.
    """

    shape: tuple[int, int]
    by_site: Rows
    by_meter: Rows

    def __init__(
        self, site: ArrayLike, meter: ArrayLike, cost: ArrayLike, shape: tuple[int, int]
    ) -> None:
        if length("shape", shape) != 2:
            raise InputError(f"shape must be the numbers of sites and meters, got {shape!r}")
        sites, meters = (check_count("each number in shape", size) for size in shape)
        count = length("site", site)
        check_size(sites, meters, count)
        pairs = frozen_indices("site", site, (count,), sites) * meters
        pairs += frozen_indices("meter", meter, (count,), meters)
        costs = frozen_floats("cost", cost, (count,), inf=True)
        if not (pairs[1:] > pairs[:-1]).all():
            order = np.argsort(pairs)
            pairs, costs = pairs[order], costs[order]
            for pair in pairs[1:][pairs[1:] == pairs[:-1]][:1].tolist():
                raise InputError(
                    f"the link from site {pair // meters} to meter {pair % meters} is given twice"
                )
        if not (allowed := costs < np.inf).all():
            pairs, costs = pairs[allowed], costs[allowed]
        self._index(pairs, costs, sites, meters)

    @classmethod
    def from_matrix(cls, link_cost: ArrayLike, shape: tuple[int, int]) -> "Links":
        """The links in a matrix `link_cost` of this `shape`, in which `inf` forbids a pair."""
        check_size(*shape)
        costs = frozen_floats("link_cost", link_cost, shape, inf=True).ravel()
        links = cls.__new__(cls)
        if costs[costs.argmax()] < np.inf:
            links._index_complete(costs, *shape)
        else:
            pairs = np.flatnonzero(costs < np.inf)
            links._index(pairs, costs[pairs], *shape)
        return links

    @classmethod
    def of_rows(cls, by_site: Rows, by_meter: Rows) -> "Links":
        """Links that a solver has `by_site` and `by_meter`. Nothing is checked or copied."""
        links, shape = cls.__new__(cls), (len(by_site.start) - 1, len(by_meter.start) - 1)
        vars(links).update(shape=shape, by_site=by_site, by_meter=by_meter)
        return links

    @cached_property
    def site(self) -> Ints:
        """The site of each link."""
        return read_only(self.by_site.owners())

    @cached_property
    def meter(self) -> Ints:
        """The meter of each link."""
        return read_only(self.by_site.other.astype(np.int64))

    @property
    def cost(self) -> Floats:
        """The cost of each link."""
        return self.by_site.cost

    @property
    def complete(self) -> bool:
        """Whether every pair is allowed."""
        return len(self) == self.shape[0] * self.shape[1]

    def cost_of(self, sites: Any, meters: Any) -> Floats:
        """The cost of each pair of `sites` and `meters`, or `inf` where it is forbidden."""
        if self.complete:
            return self.cost.reshape(self.shape)[sites, meters]
        sites, meters = np.broadcast_arrays(sites, meters)
        if not len(self):
            return np.full(sites.shape, np.inf)
        start, other, cost = self.by_site
        # A binary search in every site's row at once.
        place, end = start[:-1][sites].astype(np.int64), start[1:][sites]
        for power in reversed(range(self._longest_row.bit_length())):
            probe = place + ((1 << power) - 1)
            place += ((probe < end) & (other.take(probe, mode="clip") < meters)) << power
        found = (place < end) & (other.take(place, mode="clip") == meters)
        return np.where(found, cost.take(place, mode="clip"), np.inf)

    def row(self, site: int) -> Floats:
        """The cost of one `site` for every meter, with `inf` where the pair is forbidden."""
        start, other, cost = self.by_site
        own = slice(start[site], start[site + 1])
        row = np.full(self.shape[1], np.inf)
        row[other[own]] = cost[own]
        return row

    def matrix(self) -> Floats:
        """The read-only matrix of sites × meters, with `inf` where a pair is forbidden."""
        sites, meters = self.shape
        if self.complete:
            return self.cost.reshape(self.shape)
        if sites * meters > MAX_LINKS:
            raise InputError(
                f"a matrix of {sites:,} sites × {meters:,} meters is too large to build; "
                "use instance.links, which has the site, meter and cost of each allowed link"
            )
        matrix = np.full(self.shape, np.inf)
        matrix[self.by_site.owners(), self.by_site.other] = self.cost
        return read_only(matrix)

    @cached_property
    def _longest_row(self) -> int:
        return int(np.diff(self.by_site.start).max())

    def _index(self, pairs: Ints, cost: Floats, sites: int, meters: int) -> None:
        """Take the links by their rising places in the flattened matrix."""
        start = np.searchsorted(pairs, np.arange(sites + 1) * meters)
        by_site = _rows(start, pairs % meters, cost)
        vars(self).update(
            shape=(sites, meters), by_site=by_site, by_meter=_cheapest_first(by_site, meters)
        )

    def _index_complete(self, cost: Floats, sites: int, meters: int) -> None:
        """The same for a full matrix, several times as fast: every episode draws one."""
        matrix = cost.reshape(sites, meters)
        ranked_site = np.empty((meters, sites), np.uint32)
        ranked_cost = np.empty((meters, sites))
        step = max(_CHUNK // sites, 16)
        for first in range(0, meters, step):
            block = slice(first, first + step)
            ranked_site[block], ranked_cost[block] = _ranking(
                np.ascontiguousarray(matrix[:, block].T)
            )
        every_meter = np.empty((sites, meters), np.uint32)
        every_meter[:] = np.arange(meters, dtype=np.uint32)
        vars(self).update(
            shape=(sites, meters),
            by_site=_rows(np.arange(sites + 1) * meters, every_meter, cost),
            by_meter=_rows(np.arange(meters + 1) * sites, ranked_site, ranked_cost),
        )

    def __len__(self) -> int:
        return len(self.cost)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Links)
            and self.shape == other.shape
            and all(np.array_equal(self.by_site[i], other.by_site[i]) for i in range(3))
        )

    def __hash__(self) -> int:
        return hash((self.shape, len(self)))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Links are immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        if self.complete:
            return Links.from_matrix, (self.matrix(), self.shape)
        site = self.by_site.owners().astype(np.uint32)
        return Links, (site, self.by_site.other, self.cost, self.shape)

    def __repr__(self) -> str:
        return (
            f"<Links: {len(self):,} between {self.shape[0]:,} sites and {self.shape[1]:,} meters>"
        )


def _rows(start: np.ndarray, other: np.ndarray, cost: Floats) -> Rows:
    start, other = (read_only(a.astype(np.uint32, copy=False).ravel()) for a in (start, other))
    return Rows(start, other, read_only(cost.ravel()))


def _cheapest_first(by_site: Rows, meters: int) -> Rows:
    start, site, cost = _transposed(by_site, meters)
    cuts = np.unique([*np.searchsorted(start, range(0, len(cost), _CHUNK)), meters]).tolist()
    for first, end in itertools.pairwise(cuts):
        chunk, counts = slice(start[first], start[end]), np.diff(start[first : end + 1])
        # NumPy sorts 16-bit numbers in linear time.
        row = np.repeat(np.arange(np.count_nonzero(counts), dtype=np.uint16), counts[counts > 0])
        order = _ranking(cost[chunk])[0]
        order = order[row[order].argsort(stable=True)]
        site[chunk], cost[chunk] = site[chunk][order], cost[chunk][order]
    return _rows(start, site, cost)


def _transposed(by_site: Rows, meters: int) -> tuple[np.ndarray, np.ndarray, Floats]:
    """The start, site and cost of the links, by meter and then by site."""
    start, meter, cost = by_site
    if len(cost) <= _CHUNK:
        order = meter.argsort(stable=True)
        return (
            meter[order].searchsorted(np.arange(meters + 1)),
            by_site.owners()[order],
            cost[order],
        )
    from scipy.sparse import csr_array

    arrays = (cost, meter.view(np.int32), start.view(np.int32))
    columns = csr_array(arrays, shape=(len(start) - 1, meters)).tocsc()
    return columns.indptr, columns.indices, columns.data


def _ranking(costs: Floats) -> tuple[Ints, Floats]:
    """The stable order along the last axis, and the costs in it."""
    # Costs sort as their bits do. With its place in the lowest bits of each, one plain sort does
    # the work of a stable `argsort`, several times as fast.
    count = costs.shape[-1]
    low_bits = (1 << count.bit_length()) - 1
    keys = costs.view(np.int64) & (2**63 - 1 - low_bits)
    keys |= np.arange(count)
    keys.sort()
    keys &= low_bits
    ranked = costs.take(keys + np.arange(0, costs.size, count or 1).reshape(*costs.shape[:-1], -1))
    if (ranked[..., 1:] < ranked[..., :-1]).any():  # Two costs differ only in those bits.
        return costs.argsort(stable=True), np.sort(costs, stable=True)
    return keys, ranked
