"""The separation of cuts by mixed-integer rounding (MIR).

The room of a cluster's open sites, with the demand that other sites serve, must cover the demand of
its meters. Sites open whole, so that row may be rounded up. First it is divided by one site's room,
the unit, and the sites that are nearly open are complemented: counted as open, less a term for
closing. Clusters grow greedily from the sites that the fractional plan opens in part.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from apenv.toolkit import Floats, Ints, Rows, kernel, subroutine
from apenv_solvers.hybrid.bound.cuts import Cut, rows_of
from apenv_solvers.hybrid.bound.relaxation import Relaxation, site_profits
from apenv_solvers.hybrid.network import EPSILON, NOWHERE, Network
from apenv_solvers.hybrid.tuning import CUTTING, WORK


class _FractionalPlan(NamedTuple):
    """The mean of the last steps' solutions. In its `Rows`, `cost` holds a share of the meter."""

    openness: Floats
    by_site: Rows
    by_meter: Rows


class _Cluster(NamedTuple):
    """Space in which to grow a cluster. `pull` and `share` are 0 between two clusters."""

    sites: Ints  # A list, in the order in which they joined.
    meters: Ints  # A list of those that its sites serve in part.
    pull: Floats  # For each site, how much demand it shares with the cluster; `-inf` for a member.
    share: Floats  # For each meter, how much of it the cluster serves.


def violated_cuts(
    network: Network, state: Relaxation, steps: int, rng: np.random.Generator
) -> Iterator[Cut]:
    """The most violated cuts around the sites that were partly open over the last `steps`."""
    plan = _mean_plan(network, state, steps)
    cluster = _Cluster(
        sites=np.zeros(network.n_sites, np.int64),
        meters=np.zeros(network.n_meters, np.int64),
        pull=np.zeros(network.n_sites),
        share=np.zeros(network.n_meters),
    )
    multipliers, no_price = state.meters["best"].copy(), np.zeros(network.n_sites)
    whole_profit = site_profits(network, np.arange(network.n_meters), multipliers, no_price)
    cuts_per_site = np.zeros(network.n_sites, int)
    closed = plan.openness < CUTTING.doubt
    for seed in rng.permutation(np.flatnonzero(_is_fractional(plan.openness))):
        if cuts_per_site[seed] >= CUTTING.per_site:
            continue
        most_sites = CUTTING.sizes[rng.integers(len(CUTTING.sizes))]
        noise = 1 + CUTTING.noise * rng.random(most_sites)
        n_sites, n_meters, unit, threshold = _best_cluster(
            network.room, network.demand, plan, cluster, seed, noise
        )
        network.spend(WORK.cluster * (most_sites + n_sites))
        if not n_sites:
            continue
        sites, meters = cluster.sites[:n_sites], cluster.meters[:n_meters].copy()
        cuts_per_site[sites] += 1
        complemented = sites[plan.openness[sites] > threshold]
        profit = np.where(closed, site_profits(network, meters, multipliers, no_price), 0.0)
        yield _rounded_cut(network, sites, complemented, meters, unit, profit, whole_profit)


def _mean_plan(network: Network, state: Relaxation, steps: int) -> _FractionalPlan:
    rows = network.by_meter
    used = np.flatnonzero(state.usage > CUTTING.least_usage * steps)
    meter = np.searchsorted(rows.start, used, "right") - 1
    share = state.usage[used] / np.bincount(meter, state.usage[used])[meter]
    by_meter = csr_array((share, (meter, rows.other[used])), (network.n_meters, network.n_sites))
    by_site = by_meter.tocsc()
    return _FractionalPlan(
        openness=(state.sites["usage"] / steps).clip(0, 1),
        by_site=rows_of(by_site.indptr, by_site.indices, by_site.data),
        by_meter=rows_of(by_meter.indptr, by_meter.indices, by_meter.data),
    )


def _rounded_cut(
    network: Network,
    sites: Ints,
    complemented: Ints,
    meters: Ints,
    unit: float,
    closed_profit: Floats,
    whole_profit: Floats,
) -> Cut:
    """Count the demand beyond the room of the `complemented` sites in units, and round it up.

    `closed_profit` is what each closed site would earn from these meters, of its `whole_profit`.
    """
    demand, room = network.demand[meters] / unit, network.room[complemented] / unit
    error = 8 * EPSILON * (len(meters) + len(complemented) + 4) * (demand.sum() + room.sum())
    rest = demand.sum() - room.sum() - error
    fraction = rest % 1
    # Closed sites that live on these meters would only take the place of those inside.
    stand_ins = np.flatnonzero(closed_profit > CUTTING.dependent * fraction * whole_profit)
    others = np.setdiff1d(np.union1d(sites, stand_ins), complemented)
    usable = np.minimum(network.room[others], network.demand[meters].sum() * (1 + error)) / unit
    of_complemented = -_mir(-room, fraction)
    return Cut(
        sites=np.append(complemented, others),
        site_coefficients=np.append(of_complemented, _mir(usable, fraction)),
        meters=meters,
        meter_coefficients=_mir(demand, fraction),
        right_side=np.ceil(rest) + of_complemented.sum() - error / fraction,
    )


def _mir(coefficient: Any, fraction: float) -> Any:
    """The rounding function, for a row whose right-hand side has this fractional part."""
    whole = np.floor(coefficient)
    return whole + np.minimum(coefficient - whole, fraction) / fraction


def _is_fractional(openness: Any) -> Any:
    return abs(openness - 0.5) < 0.5 - CUTTING.doubt


# The same two for single numbers, in kernels.
_mir_of_one = subroutine(_mir)
_is_one_fractional = subroutine(_is_fractional)


@kernel
def _best_cluster(
    rooms: Floats,
    demands: Floats,
    plan: _FractionalPlan,
    cluster: _Cluster,
    site: int,
    noise: Floats,
) -> tuple[int, int, float, float]:
    """Grow a cluster from a site, up to `len(noise)` sites, and leave its best stage listed.

    Return its numbers of sites and meters, which are 0 if no stage gives a violated cut; the unit;
    and the openness above which a site is complemented.
    """
    best_score = best_share = best_unit = best_threshold = 0.0
    best_size = size = n_meters = 0
    while site != NOWHERE and size < len(noise):
        cluster.sites[size] = site
        size += 1
        n_meters = _join(cluster, plan.by_site, site, n_meters)
        for least_share in CUTTING.shares:
            demand = served_outside = 0.0
            for place in range(n_meters):
                meter = cluster.meters[place]
                if cluster.share[meter] > least_share:
                    demand += demands[meter]
                    served_outside += demands[meter] * (1 - cluster.share[meter])
            score, unit, threshold = _best_rounding(
                rooms, plan.openness, cluster.sites[:size], demand, served_outside
            )
            if score > best_score:
                best_score, best_size, best_share = score, size, least_share
                best_unit, best_threshold = unit, threshold
        site = _next_site(cluster, n_meters, plan.by_meter, demands, noise)

    # Grow it again as far as its best stage, and keep the meters that lie far enough inside.
    for place in range(n_meters):
        cluster.share[cluster.meters[place]] = 0
    n_meters = kept = 0
    for place in range(best_size):
        n_meters = _join(cluster, plan.by_site, cluster.sites[place], n_meters)
    for place in range(n_meters):
        meter = cluster.meters[place]
        if cluster.share[meter] > best_share:
            cluster.meters[kept] = meter
            kept += 1
        cluster.share[meter] = 0
    for place in range(size):
        cluster.pull[cluster.sites[place]] = 0
    return best_size, kept, best_unit, best_threshold


@subroutine
def _join(cluster: _Cluster, by_site: Rows, site: int, n_meters: int) -> int:
    """Add a site's meters, and return their new number."""
    cluster.pull[site] = -np.inf
    for link in range(by_site.start[site], by_site.start[site + 1]):
        meter = by_site.other[link]
        if cluster.share[meter] == 0:
            cluster.meters[n_meters] = meter
            n_meters += 1
        cluster.share[meter] += by_site.cost[link]
    return n_meters


@subroutine
def _next_site(
    cluster: _Cluster, n_meters: int, by_meter: Rows, demands: Floats, noise: Floats
) -> int:
    """The site outside that shares the most demand with the cluster, or NOWHERE."""
    for place in range(n_meters):
        meter = cluster.meters[place]
        inside = demands[meter] * cluster.share[meter]
        for link in range(by_meter.start[meter], by_meter.start[meter + 1]):
            cluster.pull[by_meter.other[link]] += inside * by_meter.cost[link]
    best, most = NOWHERE, 0.0
    for place in range(n_meters):
        meter = cluster.meters[place]
        for link in range(by_meter.start[meter], by_meter.start[meter + 1]):
            site = by_meter.other[link]
            if cluster.pull[site] > 0:
                pull = cluster.pull[site] * noise[site % len(noise)]
                cluster.pull[site] = 0
                if pull > most:
                    best, most = site, pull
    return best


@subroutine
def _best_rounding(
    rooms: Floats, openness: Floats, sites: Ints, demand: float, served_outside: float
) -> tuple[float, float, float]:
    """Try the rooms of partly open sites as the unit. Return the best score, unit and threshold."""
    best_score = best_unit = best_threshold = 0.0
    tried = 0
    for pivot in sites:
        if tried == CUTTING.units or not _is_one_fractional(openness[pivot]):
            continue
        tried += 1
        unit = rooms[pivot]
        for threshold in (0.5, 1 - CUTTING.doubt):
            rest = magnitude = demand / unit
            for site in sites:
                if openness[site] > threshold:
                    rest -= rooms[site] / unit
                    magnitude += rooms[site] / unit
            fraction = rest - np.floor(rest)
            violation = np.ceil(rest) - served_outside / unit / fraction
            for site in sites:
                if openness[site] > threshold:
                    coefficient, value = -rooms[site], 1 - openness[site]
                else:
                    coefficient, value = min(rooms[site], demand), openness[site]
                violation -= _mir_of_one(coefficient / unit, fraction) * value
            # Within these limits, rounding errors cannot change the whole units.
            safe = 0.01 < fraction < 0.99 and 1e-3 < demand / unit < magnitude + 1 < 1e3
            if safe and violation > CUTTING.least_violation:
                score = violation * fraction**0.5 / len(sites) ** 0.25
                if score > best_score:
                    best_score, best_unit, best_threshold = score, unit, threshold
    return best_score, best_unit, best_threshold
