"""Dominance reductions: take out the links, sites and meters that an optimum can do without."""

import math

import numpy as np

from apenv.toolkit import Floats, Ints, Mask, Rows, kernel, subroutine
from apenv_solvers.hybrid.network import NOWHERE, Network, Subproblem, extract, signed
from apenv_solvers.hybrid.work import WORK


class Reduction:
    """`rest` is what remains of the network. Its optimum plus `settled_cost` is the network's.

    `ceiling` is at least that optimum. If there is plainly no plan, `settled_cost` is `inf`.
    The rules are repeated while a pass removes the share `least_shrinkage` of the links.
    """

    def __init__(self, network: Network, ceiling: float, least_shrinkage: float) -> None:
        self.rest = Subproblem(network, np.arange(network.n_sites), np.arange(network.n_meters))
        self.settled_cost = 0.0
        self._site = np.full(network.n_meters, NOWHERE)  # Of each meter that is settled.
        self._leader = np.arange(network.n_meters)  # The meter whose site each one takes.
        before = math.inf
        while 0 < self.rest.network.n_links < before * (1 - least_shrinkage):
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
        by_site, by_meter, opening = network.by_site, network.by_meter, network.opening
        _unmark_dominated_sites(by_site, by_meter, opening, network.ample, kept, network.alarm)
        network.spend(WORK.link * network.n_links)
        if not kept.all():
            self._keep(sites=kept)

    def _drop_followers(self) -> None:
        network, _, meters = self.rest
        leader = np.full(network.n_meters, NOWHERE)
        marks = np.full(network.n_sites, NOWHERE)
        _find_leaders(
            network.by_meter, network.by_site, network.ample, leader, marks, network.alarm
        )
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
        network, sites, meters = extract(self.rest.network, **what)  # type: ignore[arg-type]
        self.rest = Subproblem(network, self.rest.sites[sites], self.rest.meters[meters])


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
                if with_site == cost and kept[link]:  # A free and ample site wins every tie.
                    for earlier in range(rows.start[meter], link):
                        if rows.cost[earlier] == cost:
                            kept[earlier] = False


@subroutine
def _shortest_row(rows: Rows, across: Rows, row: int) -> tuple[int, int]:
    """Of the rows of `across` that this row names, where the shortest starts and ends."""
    first, end = 0, 0
    shortest = len(across.other)
    for link in range(rows.start[row], rows.start[row + 1]):
        other = rows.other[link]
        start, stop = signed(across.start[other]), signed(across.start[other + 1])
        if stop - start <= shortest:
            first, end = start, stop
            shortest = end - first
    return first, end


@kernel
def _unmark_dominated_sites(
    by_site: Rows, by_meter: Rows, opening: Floats, ample: Mask, kept: Mask, alarm: Ints
) -> None:
    """A site is dominated by an ample one that can take over any of its meters for no more."""
    for site in range(len(kept)):
        # A rival must reach all the site's meters, so the one with the fewest links names them all.
        first, end = _shortest_row(by_site, by_meter, site)
        for link in range(first, end):
            if alarm[0]:
                return
            rival = by_meter.other[link]
            may_replace = rival != site and kept[rival] and ample[rival]
            if may_replace and _dominates(by_site, opening, rival, site):
                kept[site] = False
                break


@subroutine
def _dominates(by_site: Rows, opening: Floats, rival: int, site: int) -> bool:
    # Both rows rise by meter, so they are merged.
    own, own_end = signed(by_site.start[site]), by_site.start[site + 1]
    other, other_end = signed(by_site.start[rival]), by_site.start[rival + 1]
    cost = opening[rival]
    while own < own_end and own_end - own <= other_end - other and cost <= opening[site]:
        if by_site.other[other] > by_site.other[own]:
            return False
        if by_site.other[other] == by_site.other[own]:
            cost += max(by_site.cost[other] - by_site.cost[own], 0.0)
            own += 1
        other += 1
    return own == own_end and cost <= opening[site]


@kernel
def _find_leaders(
    rows: Rows, by_site: Rows, ample: Mask, leader: Ints, marked_by: Ints, alarm: Ints
) -> None:
    """A meter can follow another whose sites are all ample, and all among its own cheapest."""
    for meter in range(len(leader)):
        if leader[meter] != NOWHERE:
            continue
        n_sites, all_ample = 0, True
        for link in range(rows.start[meter], rows.start[meter + 1]):
            marked_by[rows.other[link]] = meter
            n_sites += 1
            if not ample[rows.other[link]]:
                all_ample = False
        if not all_ample:
            continue
        first, end = _shortest_row(rows, by_site, meter)
        for back in range(first, end):
            if alarm[0]:
                return
            other = by_site.other[back]
            if other == meter or leader[other] != NOWHERE:
                continue
            place, stop = signed(rows.start[other]), rows.start[other + 1]
            missing, cheapest = n_sites, rows.cost[place]
            while 0 < missing <= stop - place and rows.cost[place + missing - 1] == cheapest:
                if marked_by[rows.other[place]] == meter:
                    missing -= 1
                place += 1
            if missing == 0:
                leader[other] = meter
