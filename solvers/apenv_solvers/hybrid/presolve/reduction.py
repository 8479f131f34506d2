"""Take out the links, sites and meters that an optimal plan can do without."""

import math

import numpy as np

from apenv.toolkit import Ints, Mask, kernel
from apenv_solvers.hybrid.network import NOWHERE, Network, Piece, cut
from apenv_solvers.hybrid.tuning import SPLITTING, WORK


class Reduction:
    """`rest` is what remains of the network. Its optimum plus `settled_cost` is the network's.

    `ceiling` is at least that optimum. If there is plainly no plan, `settled_cost` is `inf`.
    """

    def __init__(self, network: Network, ceiling: float) -> None:
        self.rest = Piece(network, np.arange(network.n_sites), np.arange(network.n_meters))
        self.settled_cost = 0.0
        self._site = np.full(network.n_meters, NOWHERE)
        self._leader = np.arange(network.n_meters)
        before = math.inf
        while 0 < self.rest.network.n_links < before * (1 - SPLITTING.least_shrinkage):
            before = self.rest.network.n_links
            self._drop_links(ceiling)
            if not np.diff(self.rest.network.by_meter.start).all():
                break
            self._settle_captives()
            if self.rest.network.ample.any():
                self._drop_sites()
                self._drop_followers()
        if not np.diff(self.rest.network.by_meter.start).all():
            self.settled_cost = math.inf
        while (self._leader != (further := self._leader[self._leader])).any():
            self._leader = further

    def outward(self, assignment: Ints) -> Ints:
        """The whole network's plan, from one for the rest."""
        self._site[self.rest.meters] = self.rest.sites[assignment]
        return self._site[self._leader]

    def _drop_links(self, ceiling: float) -> None:
        network = self.rest.network
        kept = np.zeros(network.n_links, bool)
        _mark_useful_links(network, ceiling, kept)
        network.spend(WORK.link * network.n_links)
        if not kept.all():
            self._keep(links=kept)

    def _settle_captives(self) -> None:
        """A meter with one link opens its site, and can be forgotten if that site is ample."""
        network, sites, meters = self.rest
        captives = np.flatnonzero(np.diff(network.by_meter.start) == 1)
        site = network.by_meter.other[network.by_meter.start[captives]]
        opening = network.opening.copy()
        self.settled_cost += float(opening[np.unique(site)].sum())
        opening[site] = 0.0
        if len(captives):
            self.rest = self.rest._replace(network=network.with_sites(opening, network.capacity))
            self._site[meters[captives]] = sites[site]
            self._forget(captives[network.ample[site]])

    def _drop_sites(self) -> None:
        network = self.rest.network
        kept = np.ones(network.n_sites, bool)
        _unmark_dominated_sites(network, kept)
        network.spend(WORK.link * network.n_links)
        if not kept.all():
            self._keep(sites=kept)

    def _drop_followers(self) -> None:
        network, _, meters = self.rest
        leader = np.full(network.n_meters, NOWHERE)
        _find_leaders(network, leader, np.full(network.n_sites, NOWHERE))
        network.spend(WORK.link * network.n_links)
        followers = np.flatnonzero(leader != NOWHERE)
        self._leader[meters[followers]] = meters[leader[followers]]
        self._forget(followers)

    def _forget(self, meters: Ints) -> None:
        """Take out meters that are sure to get a cheapest link."""
        if len(meters):
            network = self.rest.network
            self.settled_cost += float(network.cheapest[meters].sum())
            self._keep(meters=np.delete(np.arange(network.n_meters), meters))

    def _keep(self, **what: np.ndarray) -> None:
        network, sites, meters = cut(self.rest.network, **what)  # type: ignore[arg-type]
        self.rest = Piece(network, self.rest.sites[sites], self.rest.meters[meters])


@kernel
def _mark_useful_links(network: Network, ceiling: float, kept: Mask) -> None:
    """A link must fit, cost less than a plan, and beat opening an ample site for its meter."""
    rows = network.by_meter
    for meter in range(len(network.demand)):
        if network.alarm[0]:
            return
        alone = np.inf
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site, cost = rows.other[link], rows.cost[link]
            if cost >= alone:
                break
            with_site = cost + network.opening[site]
            kept[link] = network.demand[meter] <= network.room[site] and with_site <= ceiling
            if network.ample[site]:
                alone = min(alone, with_site)
                if with_site == cost and kept[link]:
                    for earlier in range(rows.start[meter], link):
                        kept[earlier] &= rows.cost[earlier] < cost


@kernel
def _unmark_dominated_sites(network: Network, kept: Mask) -> None:
    """A site is dominated by an ample one that can take over any of its meters for no more."""
    rows, by_meter = network.by_site, network.by_meter
    for site in range(len(kept)):
        first, end = np.int64(rows.start[site]), np.int64(rows.start[site + 1])
        rivals = by_meter.other
        for meter in rows.other[first:end]:
            if by_meter.start[meter + 1] - by_meter.start[meter] <= len(rivals):
                rivals = by_meter.other[by_meter.start[meter] : by_meter.start[meter + 1]]
        for rival in rivals if first < end else rivals[:0]:
            if network.alarm[0]:
                return
            if rival == site or not (kept[rival] and network.ample[rival]):
                continue
            # Both rows rise by meter, so they are merged.
            own, other, other_end = first, np.int64(rows.start[rival]), rows.start[rival + 1]
            cost = network.opening[rival]
            while own < end and end - own <= other_end - other and cost <= network.opening[site]:
                if rows.other[other] > rows.other[own]:
                    break
                if rows.other[other] == rows.other[own]:
                    cost += max(rows.cost[other] - rows.cost[own], 0.0)
                    own += 1
                other += 1
            if own == end and cost <= network.opening[site]:
                kept[site] = False
                break


@kernel
def _find_leaders(network: Network, leader: Ints, marked_by: Ints) -> None:
    """A meter can follow another whose sites are all ample, and all among its own cheapest."""
    rows, by_site = network.by_meter, network.by_site
    for meter in range(len(leader)):
        sites = rows.other[rows.start[meter] : rows.start[meter + 1]]
        neighbours, can_lead = by_site.other, leader[meter] == NOWHERE and len(sites) > 0
        for site in sites if can_lead else sites[:0]:
            marked_by[site] = meter
            can_lead &= network.ample[site]
            if by_site.start[site + 1] - by_site.start[site] <= len(neighbours):
                neighbours = by_site.other[by_site.start[site] : by_site.start[site + 1]]
        for other in neighbours if can_lead else neighbours[:0]:
            if network.alarm[0]:
                return
            link, end = np.int64(rows.start[other]), np.int64(rows.start[other + 1])
            missing, cheapest = len(sites), rows.cost[link]
            if other != meter and leader[other] == NOWHERE:
                while 0 < missing <= end - link and rows.cost[link + missing - 1] == cheapest:
                    missing -= marked_by[rows.other[link]] == meter
                    link += 1
                if missing == 0:
                    leader[other] = meter
