"""Rows that every plan fulfils, which the relaxation prices as it does the meters.

A cut names some sites and some meters. Each of those sites that opens adds its credit, and each of
those meters that is served by any other site adds its own. The sum must reach the cut's `need`.
"""

from typing import NamedTuple

import numpy as np

from apenv.toolkit import Floats, Ints, Rows, Struct, kernel, struct_of
from apenv_solvers.hybrid.network import Network

# `trial` is the reward on offer, `best` that of the best bound, and `unserved` the subgradient.
# No reward is under `least`. A meter's `site` is the last to take it. The rest is the ascent's.
BIDDER = struct_of("trial best least unserved direction scale pace", "site")
# A link has one bit for each cut of its meter.
MOST_PER_METER = 32


class Cut(NamedTuple):
    """One row."""

    sites: Ints
    site_credit: Floats
    meters: Ints
    meter_credit: Floats
    need: float


class Cuts(NamedTuple):
    """Cuts as the kernels read them. A link of `by_meter` has a bit for each cut that it leaves."""

    bidders: Struct
    need: Floats
    sites: Rows
    by_meter: Rows
    leaves: np.ndarray

    @classmethod
    def of(cls, network: Network, cuts: list[Cut]) -> "Cuts":
        """These cuts, with no reward on offer."""
        if not cuts:
            return NO_CUTS
        sites, site_credit, meters, meter_credit, need = zip(*cuts, strict=True)
        by_cut = _rows(meters, meter_credit)
        order = np.argsort(by_cut.other, kind="stable")
        start = np.searchsorted(by_cut.other[order], np.arange(network.n_meters + 1))
        by_meter = rows_of(start, by_cut.owners()[order], by_cut.cost[order])
        bidders, leaves = np.zeros(len(cuts), BIDDER), np.zeros(network.n_links, np.uint32)
        made = cls(bidders, np.array(need), _rows(sites, site_credit), by_meter, leaves)
        _mark_leaving(network.by_meter, made, np.zeros(network.n_sites, np.uint32))
        return made

    def copy(self) -> "Cuts":
        """The same cuts, whose rewards can go their own way."""
        return self._replace(bidders=self.bidders.copy())


def rows_of(start: np.ndarray, other: np.ndarray, value: Floats) -> Rows:
    """Rows of the types that kernels expect."""
    return Rows(start.astype(np.uint32), other.astype(np.uint32), value)


def _rows(members: tuple[Ints, ...], credits: tuple[Floats, ...]) -> Rows:
    start = np.cumsum([0, *map(len, members)])
    return rows_of(start, np.concatenate(members), np.concatenate(credits))


_NO_ROWS = rows_of(np.zeros(1), np.zeros(0), np.zeros(0))
NO_CUTS = Cuts(np.zeros(0, BIDDER), np.zeros(0), _NO_ROWS, _NO_ROWS, _NO_ROWS.other)


@kernel
def _mark_leaving(links: Rows, cuts: Cuts, inside: np.ndarray) -> None:
    rows, sites = cuts.by_meter, cuts.sites
    for meter in range(len(rows.start) - 1):
        own = rows.other[rows.start[meter] : rows.start[meter + 1]]
        first, end = links.start[meter], links.start[meter + 1]
        for site in links.other[first:end]:
            inside[site] = 0
        for bit in range(len(own)):
            for site in sites.other[sites.start[own[bit]] : sites.start[own[bit] + 1]]:
                inside[site] |= 1 << bit
        for link in range(first, end):
            cuts.leaves[link] = (1 << len(own)) - 1 - inside[links.other[link]]
