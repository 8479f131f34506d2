"""The connected components of a network's links, by breadth-first search."""

import numpy as np

from apenv.toolkit import Floats, Ints, Mask, Rows, kernel
from apenv_solvers.hybrid.network import NOWHERE, Network
from apenv_solvers.hybrid.work import WORK


def independent_groups(network: Network) -> list[Ints]:
    """The meters of each part that can be solved alone. Parts share only free and ample sites.

    Neighbours come together, which on a large map halves the time of every pass.
    """
    order, group = components(network, np.full(network.n_meters, np.inf))
    return np.split(order, np.flatnonzero(np.diff(group[order], prepend=-1)))[1:]


def shared_sites(network: Network) -> Mask:
    """The free and ample sites. Their meters do not depend on one another."""
    return network.ample & (network.opening == 0)


def components(network: Network, dearest: Floats) -> tuple[Ints, Ints]:
    """Follow the links up to each meter's `dearest`, breadth first.

    Return the meters in that order, and for each meter and then each site its group's first.
    """
    order = np.empty(network.n_meters, np.int64)
    group = np.full(network.n_meters + network.n_sites, NOWHERE)
    shared = shared_sites(network)
    _spread(network.by_meter, network.by_site, shared, dearest, order, group, network.alarm)
    network.spend(WORK.call + WORK.link * network.n_links)
    return order, np.where(group == NOWHERE, np.arange(len(group)), group)


@kernel
def _spread(
    rows: Rows, by_site: Rows, shared: Mask, dearest: Floats, queue: Ints, group: Ints, alarm: Ints
) -> None:
    n_meters = len(queue)
    queued = first = 0
    for place in range(n_meters):
        if alarm[0]:
            return
        if place == queued:  # This component is complete, so start the next.
            while group[first] != NOWHERE:
                first += 1
            group[first] = queue[queued] = first
            queued += 1
        meter = queue[place]
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site = rows.other[link]
            if (
                rows.cost[link] > dearest[meter]
                or shared[site]
                or group[n_meters + site] != NOWHERE
            ):
                continue
            group[n_meters + site] = first
            for back in range(by_site.start[site], by_site.start[site + 1]):
                other = by_site.other[back]
                if group[other] == NOWHERE and by_site.cost[back] <= dearest[other]:
                    group[other] = first
                    queue[queued] = other
                    queued += 1
