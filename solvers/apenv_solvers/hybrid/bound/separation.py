"""The separation of cuts by mixed-integer rounding (MIR).

The room of a cluster's open sites, with the demand that other sites serve, must cover the demand of
its meters. Sites open whole, so that row may be rounded up. First it is divided by one site's room,
the unit, and the sites that are nearly open are complemented: counted as open, less a term for
closing. Clusters grow greedily from the sites that the fractional plan opens in part.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from apenv.toolkit import Floats, Ints, Rows, kernel, subroutine
from apenv_solvers.hybrid.bound.cuts import Cut, rows_of
from apenv_solvers.hybrid.bound.relaxation import Relaxation, site_profits
from apenv_solvers.hybrid.bound.slices import slice_count
from apenv_solvers.hybrid.context import Context
from apenv_solvers.hybrid.network import EPSILON, NOWHERE, Network
from apenv_solvers.hybrid.search import Search
from apenv_solvers.hybrid.work import WORK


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


class _Rules(NamedTuple):
    """Those numbers of `Cutting` that the kernel reads."""

    shares: tuple[float, float, float, float]
    units: int
    doubt: float
    least_violation: float


def violated_cuts(
    search: Search, state: Relaxation, steps: int, scale: int
) -> Generator[None, None, list[Cut]]:
    """The most violated cuts around the sites that were partly open over the last `steps`.

    Clusters may be `scale` times their usual sizes.
    """
    network, context, cutting = search.network, search.context, search.tuning.cutting
    plan = _mean_plan(network, state, steps, cutting.least_usage)
    multipliers = state.meters["best"].copy()
    whole_profit = site_profits(network, multipliers)
    # Sites are numbered by neighbourhood, so each thread takes a stretch of the map.
    seeds = np.flatnonzero(_is_fractional(plan.openness, cutting.doubt))
    separators = [
        _Separator(network.counted_apart(), context.split(), plan, multipliers, whole_profit, own)
        for own in np.array_split(seeds, slice_count(context, network))
    ]
    while busy := [separator for separator in separators if separator.seeds]:
        network.spend(sum(context.team.map(lambda one: one.take_turn(scale), busy)))
        yield
    return [cut for separator in separators for cut in separator.cuts]


class _Separator:
    """Makes cuts from some seeds. `whole_profit` is what each site earns from all meters."""

    def __init__(
        self,
        network: Network,
        context: Context,
        plan: _FractionalPlan,
        multipliers: Floats,
        whole_profit: Floats,
        seeds: Ints,
    ) -> None:
        self._network, self._plan, self._rng = network, plan, context.run.rng
        self._multipliers, self._whole_profit = multipliers, whole_profit
        self._cutting = context.tuning.cutting
        self._cuts_per_site = np.zeros(network.n_sites, int)
        self._cluster = _Cluster(
            sites=np.zeros(network.n_sites, np.int64),
            meters=np.zeros(network.n_meters, np.int64),
            pull=np.zeros(network.n_sites),
            share=np.zeros(network.n_meters),
        )
        self.seeds: list[int] = self._rng.permutation(seeds).tolist()
        self.cuts: list[Cut] = []

    def take_turn(self, scale: int) -> float:
        """Try some of the seeds. Return the work done."""
        clock = self._network.work
        clock[0] = 0.0
        while self.seeds and clock[0] < WORK.batch * self._network.n_meters:
            if self._cuts_per_site[seed := self.seeds.pop()] < self._cutting.per_site:
                self._try(seed, scale)
        return float(clock[0])

    def _try(self, seed: int, scale: int) -> None:
        network, plan, cluster, cutting = self._network, self._plan, self._cluster, self._cutting
        most_sites = scale * cutting.sizes[self._rng.integers(len(cutting.sizes))]
        noise = 1 + cutting.noise * self._rng.random(most_sites)
        rules = _Rules(cutting.shares, cutting.units, cutting.doubt, cutting.least_violation)
        n_sites, n_meters, unit, threshold = _best_cluster(
            network.room, network.demand, plan, cluster, seed, noise, rules
        )
        network.spend(WORK.cluster * (most_sites + n_sites))
        if n_sites:
            sites, meters = cluster.sites[:n_sites].copy(), cluster.meters[:n_meters].copy()
            self._cuts_per_site[sites] += 1
            complemented = sites[plan.openness[sites] > threshold]
            self.cuts.append(self._rounded_cut(sites, complemented, meters, unit))

    def _rounded_cut(self, sites: Ints, complemented: Ints, meters: Ints, unit: float) -> Cut:
        """Count the demand beyond the room of the `complemented` sites in units, and round up."""
        network = self._network
        demand, room = network.demand[meters] / unit, network.room[complemented] / unit
        error = 8 * EPSILON * (len(meters) + len(complemented) + 4) * (demand.sum() + room.sum())
        rest = demand.sum() - room.sum() - error
        fraction = rest % 1
        inside = {*sites.tolist(), *self._stand_ins(meters, fraction).tolist()}
        others = np.array(sorted(inside.difference(complemented.tolist())), np.int64)
        usable = np.minimum(network.room[others], network.demand[meters].sum() * (1 + error)) / unit
        of_complemented = -_mir(-room, fraction)
        return Cut(
            sites=np.append(complemented, others),
            site_coefficients=np.append(of_complemented, _mir(usable, fraction)),
            meters=meters,
            meter_coefficients=_mir(demand, fraction),
            right_side=np.ceil(rest) + of_complemented.sum() - error / fraction,
        )

    def _stand_ins(self, meters: Ints, fraction: float) -> Ints:
        """Closed sites that live on these meters. They would only take the place of the cut's."""
        profit, listed = self._cluster.pull, self._cluster.sites
        count = _list_earners(self._network.by_meter, meters, self._multipliers, profit, listed)
        near = listed[:count]
        dependent = profit[near] > self._cutting.dependent * fraction * self._whole_profit[near]
        profit[near] = 0.0
        return near[dependent & (self._plan.openness[near] < self._cutting.doubt)]


@kernel
def _list_earners(
    rows: Rows, meters: Ints, multipliers: Floats, profits: Floats, listed: Ints
) -> int:
    """Add up what sites earn from these meters, and list those that do. Return their number."""
    count = 0
    for meter in meters:
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site, profit = rows.other[link], multipliers[meter] - rows.cost[link]
            if profit <= 0:
                break
            if profits[site] == 0:
                listed[count] = site
                count += 1
            profits[site] += profit
    return count


def _mean_plan(
    network: Network, state: Relaxation, steps: int, least_usage: float
) -> _FractionalPlan:
    rows = network.by_meter
    used = np.flatnonzero(state.usage > least_usage * steps)
    meter = np.searchsorted(rows.start, used, "right") - 1
    share = state.usage[used] / np.bincount(meter, state.usage[used])[meter]
    by_meter = csr_array((share, (meter, rows.other[used])), (network.n_meters, network.n_sites))
    by_site = by_meter.tocsc()
    return _FractionalPlan(
        openness=(state.sites["usage"] / steps).clip(0, 1),
        by_site=rows_of(by_site.indptr, by_site.indices, by_site.data),
        by_meter=rows_of(by_meter.indptr, by_meter.indices, by_meter.data),
    )


def _mir(coefficient: Any, fraction: float) -> Any:
    """The rounding function, for a row whose right-hand side has this fractional part."""
    whole = np.floor(coefficient)
    return whole + np.minimum(coefficient - whole, fraction) / fraction


def _is_fractional(openness: Any, doubt: float) -> Any:
    return abs(openness - 0.5) < 0.5 - doubt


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
    rules: _Rules,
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
        for least_share in rules.shares:
            demand = served_outside = 0.0
            for place in range(n_meters):
                meter = cluster.meters[place]
                if cluster.share[meter] > least_share:
                    demand += demands[meter]
                    served_outside += demands[meter] * (1 - cluster.share[meter])
            score, unit, threshold = _best_rounding(
                rooms, plan.openness, cluster.sites[:size], demand, served_outside, rules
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
    rooms: Floats,
    openness: Floats,
    sites: Ints,
    demand: float,
    served_outside: float,
    rules: _Rules,
) -> tuple[float, float, float]:
    """Try the rooms of partly open sites as the unit. Return the best score, unit and threshold."""
    best_score = best_unit = best_threshold = 0.0
    tried = 0
    for pivot in sites:
        if tried == rules.units or not _is_one_fractional(openness[pivot], rules.doubt):
            continue
        tried += 1
        unit = rooms[pivot]
        for threshold in (0.5, 1 - rules.doubt):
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
            if safe and violation > rules.least_violation:
                score = violation * fraction**0.5 / len(sites) ** 0.25
                if score > best_score:
                    best_score, best_unit, best_threshold = score, unit, threshold
    return best_score, best_unit, best_threshold
