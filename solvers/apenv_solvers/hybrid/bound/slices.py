"""Slices of a network, on which several threads share one pass of the relaxation.

Presolve numbers meters and sites by neighbourhood. So a stretch of sites has links only to a
stretch of meters, and the other way round. A thread writes to its own stretch alone, and reads
just a little beyond it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.network import Network


class Slice(NamedTuple):
    """Each field is a first number and an end."""

    sites: tuple[int, int]
    meters: tuple[int, int]
    near_sites: tuple[int, int]  # These include all that have a link to one of its meters.
    near_meters: tuple[int, int]  # These include its own, and all that its sites have a link to.

    @classmethod
    def whole(cls, network: Network) -> "Slice":
        """The only slice of one thread."""
        sites, meters = (0, network.n_sites), (0, network.n_meters)
        return cls(sites, meters, sites, meters)


def slice_count(context: Context, network: Network) -> int:
    """How many threads can share a pass."""
    worthwhile = network.n_meters // context.tuning.threading.slice_meters
    return max(min(context.team.threads, worthwhile, network.n_sites), 1)


def slices_of(network: Network, count: int) -> list[Slice]:
    """So many slices, with equally many sites and meters. Every site must have a link."""
    rows = network.by_site
    first_meter, last_meter = rows.other[rows.start[:-1]], rows.other[rows.start[1:] - 1]
    slices = []
    stretches = _stretches(network.n_sites, count), _stretches(network.n_meters, count)
    for sites, meters in zip(*stretches, strict=True):
        own = slice(*sites)
        near = np.flatnonzero((first_meter < meters[1]) & (last_meter >= meters[0]))
        near_sites = int(near[0]), int(near[-1]) + 1
        near_meters = (
            min(int(first_meter[own].min()), meters[0]),
            max(int(last_meter[own].max()) + 1, meters[1]),
        )
        slices.append(Slice(sites, meters, near_sites, near_meters))
    return slices


def _stretches(total: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(total * number // count for number in range(count + 1)))
