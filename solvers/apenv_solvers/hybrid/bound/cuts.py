"""Cutting planes: rows that every plan fulfils. They are dualised too, which is relax-and-cut.

A cut names some sites and some meters. Each of those sites that opens adds its coefficient, and
each of those meters that is served by any other site adds its own. The sum must reach the cut's
right-hand side. A link from one of the meters to such another site is said to leave the cut.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from apenv.toolkit import ArrayOf, Fields, Floats, Index, Indices, Ints, Rows, kernel
from apenv_solvers.hybrid.network import Network

# A link has one bit for each cut of its meter.
MOST_PER_METER = 32


class Multiplier(Fields):
    """The Lagrange multiplier of one row: a meter's assignment constraint, or a cut."""

    value: float  # The one being tried.
    best: float  # The one that gave the best bound.
    least: float  # Going lower only lowers the bound. A meter's cheapest link, or 0 for a cut.
    subgradient: float  # How much of the row is unfulfilled. Negative if it is overfulfilled.
    direction: float  # Polyak steps: the deflected subgradient. Primal-dual steps: the last one.
    scale: float  # How far it moves, relative to the others.
    step_size: float  # Primal-dual steps: the share of itself by which it moves.
    site: Index  # For a meter, the last site that took it.


class Cut(NamedTuple):
    """One row."""

    sites: Ints
    site_coefficients: Floats
    meters: Ints
    meter_coefficients: Floats
    right_side: float


class Cuts(NamedTuple):
    """Cuts as the kernels read them. In their `Rows`, `cost` holds the coefficients."""

    multipliers: ArrayOf[Multiplier]
    right_side: Floats
    sites: Rows  # For each cut, its sites.
    by_meter: Rows  # For each meter, its cuts.
    leaves: Indices  # For each link of the network's `by_meter`, a bit for each cut that it leaves.

    @classmethod
    def of(cls, network: Network, cuts: list[Cut]) -> "Cuts":
        """These cuts, with multipliers of 0."""
        if not cuts:
            return NO_CUTS
        sites, site_coefficients, meters, meter_coefficients, right_side = zip(*cuts, strict=True)
        by_cut = _rows(meters, meter_coefficients)
        order = np.argsort(by_cut.other, kind="stable")
        start = np.searchsorted(by_cut.other[order], np.arange(network.n_meters + 1))
        made = cls(
            multipliers=Multiplier.zeros(len(cuts)),
            right_side=np.array(right_side),
            sites=_rows(sites, site_coefficients),
            by_meter=rows_of(start, by_cut.owners()[order], by_cut.cost[order]),
            leaves=np.zeros(network.n_links, np.uint32),
        )
        _mark_leaving(network.by_meter, made, np.zeros(network.n_sites, np.uint32))
        return made

    def copy(self) -> "Cuts":
        """The same cuts, whose multipliers can go their own way."""
        return self._replace(multipliers=copy(self.multipliers))


def rows_of(start: np.ndarray, other: np.ndarray, value: Floats) -> Rows:
    """Rows of the types that kernels expect."""
    return Rows(start.astype(np.uint32), other.astype(np.uint32), value)


def _rows(members: tuple[Ints, ...], coefficients: tuple[Floats, ...]) -> Rows:
    start = np.cumsum([0, *map(len, members)])
    return rows_of(start, np.concatenate(members), np.concatenate(coefficients))


_NO_ROWS = rows_of(np.zeros(1), np.zeros(0), np.zeros(0))
NO_CUTS = Cuts(Multiplier.zeros(0), np.zeros(0), _NO_ROWS, _NO_ROWS, _NO_ROWS.other)


@kernel
def _mark_leaving(links: Rows, cuts: Cuts, inside: Indices) -> None:
    """Fill `cuts.leaves`. For one meter at a time, `inside` has the bits of each site's cuts."""
    by_meter, sites = cuts.by_meter, cuts.sites
    for meter in range(len(by_meter.start) - 1):
        for link in range(links.start[meter], links.start[meter + 1]):
            inside[links.other[link]] = 0
        bit = 1
        for entry in range(by_meter.start[meter], by_meter.start[meter + 1]):
            cut = by_meter.other[entry]
            for place in range(sites.start[cut], sites.start[cut + 1]):
                inside[sites.other[place]] |= bit
            bit *= 2
        every_cut = bit - 1
        for link in range(links.start[meter], links.start[meter + 1]):
            cuts.leaves[link] = every_cut - inside[links.other[link]]
