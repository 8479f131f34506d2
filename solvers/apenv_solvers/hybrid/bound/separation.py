"""Find the cuts that a fractional plan breaks.

The room of a cluster's open sites, with the demand that other sites serve, must cover the demand of
its meters. Sites open whole, so that row may be rounded up: this is mixed-integer rounding.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from apenv.toolkit import Floats, Ints, Rows, kernel, subroutine
from apenv_solvers.hybrid.bound.cuts import Cut, rows_of
from apenv_solvers.hybrid.bound.duals import incomes
from apenv_solvers.hybrid.bound.relaxation import Relaxation
from apenv_solvers.hybrid.network import EPSILON, NOWHERE, ZERO, Network
from apenv_solvers.hybrid.tuning import CUTTING, WORK


class _Cluster(NamedTuple):
    """Lists of its members, each site's `pull` on its meters, and each meter's `share` inside."""

    sites: Ints
    meters: Ints
    pull: Floats
    share: Floats


def broken_cuts(
    network: Network, state: Relaxation, steps: int, rng: np.random.Generator
) -> Iterator[Cut]:
    """The best cuts around the sites that were partly open over the last `steps`."""
    openness, rewards = (state.sites["usage"] / steps).clip(0, 1), state.meters["best"].copy()
    shape, rows = (network.n_meters, network.n_sites), network.by_meter
    used = np.flatnonzero(state.usage > CUTTING.trace * steps)
    meter = np.searchsorted(rows.start, used, "right") - 1
    flow = state.usage[used] / np.bincount(meter, state.usage[used])[meter]
    flows = csr_array((flow, (meter, rows.other[used])), shape)
    by_site, by_meter = (rows_of(m.indptr, m.indices, m.data) for m in (flows.tocsc(), flows))
    cluster = _Cluster(*(np.zeros(n, kind) for kind in (np.int64, float) for n in shape[::-1]))
    no_price, covered = np.zeros(network.n_sites), np.zeros(network.n_sites, int)
    whole_income = incomes(network, np.arange(network.n_meters), rewards, no_price)
    for seed in rng.permutation(np.flatnonzero(np.abs(openness - 0.5) < 0.5 - CUTTING.doubt)):
        if covered[seed] < CUTTING.per_site:
            luck = 1 + CUTTING.noise * rng.random(CUTTING.sizes[rng.integers(len(CUTTING.sizes))])
            size, count, unit, full = _best_cluster(
                network.room, network.demand, openness, by_site, by_meter, cluster, seed, luck
            )
            network.spend(WORK.cluster * (len(luck) + size))
            if size:
                sites, meters = cluster.sites[:size], cluster.meters[:count].copy()
                covered[sites] += 1
                idle = (openness < CUTTING.doubt) * incomes(network, meters, rewards, no_price)
                yield _cut(
                    network, sites, sites[openness[sites] > full], meters, unit, idle, whole_income
                )


def _cut(
    network: Network,
    sites: Ints,
    taken: Ints,
    meters: Ints,
    unit: float,
    idle: Floats,
    income: Floats,
) -> Cut:
    """Count the demand beyond the room of the `taken` sites in units, and round it up."""
    demand, room = network.demand[meters] / unit, network.room[taken] / unit
    error = 8 * EPSILON * (len(meters) + len(taken) + 4) * (demand.sum() + room.sum())
    rest = demand.sum() - room.sum() - error
    part = rest % 1
    # Closed sites that live on these meters would only take the place of those inside.
    others = np.setdiff1d(
        np.union1d(sites, np.flatnonzero(idle > CUTTING.dependent * part * income)), taken
    )
    offered = np.minimum(network.room[others], network.demand[meters].sum() * (1 + error)) / unit
    credit = np.append(-_round(-room, part), _round(offered, part))
    need = np.ceil(rest) + credit[: len(taken)].sum() - error / part
    return Cut(np.append(taken, others), credit, meters, _round(demand, part), need)


def _round(size: Any, part: float) -> Any:
    """What a size counts for in a row whose need ends with this `part` of a unit."""
    return np.floor(size) + np.minimum(size - np.floor(size), part) / part


_rounded = subroutine(_round)


@kernel
def _best_cluster(
    room: Floats,
    demand: Floats,
    openness: Floats,
    by_site: Rows,
    by_meter: Rows,
    cluster: _Cluster,
    site: int,
    luck: Floats,
) -> tuple[int, int, float, float]:
    """Grow a cluster from a site by the meters that sites share, and leave its best start listed.

    Return its numbers of sites and meters, the unit, and the openness from which a site is taken.
    """
    best, found, size, count = 0.0, (ZERO, 0.0, 0.0, 0.0), ZERO, ZERO
    while site != NOWHERE and size < len(luck):
        cluster.sites[size], size = site, size + 1
        count = _join(cluster, by_site, site, count)
        for least in CUTTING.shares:
            total = outside = 0.0
            for meter in cluster.meters[:count]:
                inside = demand[meter] * (cluster.share[meter] > least)
                total, outside = total + inside, outside + inside * (1 - cluster.share[meter])
            score, unit, full = _best_rounding(room, openness, cluster.sites[:size], total, outside)
            if score > best:
                best, found = score, (size, least, unit, full)
        site, most = NOWHERE, 0.0
        for adding in (True, False):
            for meter in cluster.meters[:count]:
                for link in range(by_meter.start[meter], by_meter.start[meter + 1]):
                    other = by_meter.other[link]
                    if adding:
                        cluster.pull[other] += (
                            demand[meter] * cluster.share[meter] * by_meter.cost[link]
                        )
                    elif cluster.pull[other] > 0:
                        pull, cluster.pull[other] = cluster.pull[other] * luck[other % len(luck)], 0
                        site, most = (ZERO + other, pull) if pull > most else (site, most)
    for meter in cluster.meters[:count]:
        cluster.share[meter] = 0
    count = kept = ZERO
    for site in cluster.sites[: found[0]]:
        count = _join(cluster, by_site, site, count)
    for meter in cluster.meters[:count]:
        cluster.meters[kept] = meter
        kept, cluster.share[meter] = kept + (cluster.share[meter] > found[1]), 0
    for site in cluster.sites[:size]:
        cluster.pull[site] = 0
    return found[0], kept, found[2], found[3]


@subroutine
def _best_rounding(
    room: Floats, openness: Floats, sites: Ints, demand: float, outside: float
) -> tuple[float, float, float]:
    """Try the rooms of partly open sites as the unit. Return the best score, unit and openness."""
    best, tried = (0.0, 0.0, 0.0), 0
    for pivot in sites:
        unit = room[pivot]
        if abs(openness[pivot] - 0.5) < 0.5 - CUTTING.doubt and tried < CUTTING.units:
            tried += 1
            for full in (0.5, 1 - CUTTING.doubt):
                rest = size = demand / unit
                for site in sites:
                    taken = room[site] / unit * (openness[site] > full)
                    rest, size = rest - taken, size + taken
                part = rest - np.floor(rest)
                lack = np.ceil(rest) - outside / unit / part
                for site in sites:
                    if openness[site] > full:
                        lack -= _rounded(-room[site] / unit, part) * (1 - openness[site])
                    else:
                        lack -= _rounded(min(room[site], demand) / unit, part) * openness[site]
                # Within these limits, rounding errors cannot change the whole units.
                if (
                    lack > CUTTING.least_lack
                    and 0.01 < part < 0.99
                    and 1e-3 < demand / unit < size + 1 < 1e3
                ):
                    score = lack * part**0.5 / len(sites) ** 0.25
                    best = (score, unit, full) if score > best[0] else best
    return best


@subroutine
def _join(cluster: _Cluster, by_site: Rows, site: int, count: int) -> int:
    """Add a site's meters, and return their new number."""
    cluster.pull[site] = -np.inf
    for link in range(by_site.start[site], by_site.start[site + 1]):
        meter = by_site.other[link]
        if cluster.share[meter] == 0:
            cluster.meters[count], count = meter, count + 1
        cluster.share[meter] += by_site.cost[link]
    return count
