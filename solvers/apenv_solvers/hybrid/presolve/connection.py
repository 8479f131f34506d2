"""Which meters depend on one another."""

import numpy as np

from apenv.toolkit import Floats, Ints, Mask, kernel
from apenv_solvers.hybrid.network import NOWHERE, Network, join
from apenv_solvers.hybrid.tuning import SPLITTING, WORK


def independent_groups(network: Network) -> list[Ints]:
    """The meters of each part that can be solved alone. Parts share only free and ample sites.

    Neighbours come together, which on a large map halves the time of every pass.
    """
    order, group = _groups(network, np.full(network.n_meters, np.inf))
    return np.split(order, np.flatnonzero(np.diff(group[order], prepend=-1)))[1:]


def loose_links(network: Network, rewards: Floats) -> Ints:
    """A few links of `by_meter`, far too dear to tempt, that alone hold large parts together."""
    group = _groups(network, SPLITTING.tempting * rewards)[1]
    of_meter, of_site = group[: network.n_meters], group[network.n_meters :]
    if np.bincount(of_meter).max() > SPLITTING.largest_share * network.n_meters:
        return np.zeros(0, np.int64)
    rows = network.by_meter
    at_meter, at_site = np.repeat(of_meter, np.diff(rows.start)), of_site[rows.other]
    links = np.flatnonzero((at_meter != at_site) & ~_shared(network)[rows.other])
    network.spend(WORK.row * len(links))
    if len(links) > SPLITTING.most_crossing:
        return links[:0]
    # Groups with more than a few links between them belong together after all.
    ends = np.stack([at_meter[links], at_site[links]])
    pairs, counts = np.unique(ends[0] * len(group) + ends[1], return_counts=True)
    join(group, *np.divmod(pairs[counts > SPLITTING.few_links], len(group)))
    if np.bincount(of_meter).max() > SPLITTING.largest_share * network.n_meters:
        return links[:0]
    return links[group[ends[0]] != group[ends[1]]]


def _shared(network: Network) -> np.ndarray:
    return network.ample & (network.opening == 0)


def _groups(network: Network, dearest: Floats) -> tuple[Ints, Ints]:
    """Follow the links up to each meter's `dearest`, breadth first.

    Return the meters in that order, and for each meter and then each site its group's first.
    """
    order = np.empty(network.n_meters, np.int64)
    group = np.full(network.n_meters + network.n_sites, NOWHERE)
    _spread(network, _shared(network), dearest, order, group)
    network.spend(WORK.call + WORK.link * network.n_links)
    return order, np.where(group == NOWHERE, np.arange(len(group)), group)


@kernel
def _spread(network: Network, shared: Mask, dearest: Floats, order: Ints, group: Ints) -> None:
    rows, by_site, count, first = network.by_meter, network.by_site, 0, 0
    for place in range(len(order)):
        if network.alarm[0]:
            return
        if place == count:
            while group[first] != NOWHERE:
                first += 1
            order[count], group[first], count = first, first, count + 1
        for link in range(rows.start[order[place]], rows.start[order[place] + 1]):
            site, used = rows.other[link], rows.cost[link] <= dearest[order[place]]
            if used and not shared[site] and group[len(order) + site] == NOWHERE:
                group[len(order) + site] = first
                for back in range(by_site.start[site], by_site.start[site + 1]):
                    meter = by_site.other[back]
                    if group[meter] == NOWHERE and by_site.cost[back] <= dearest[meter]:
                        order[count], group[meter], count = meter, first, count + 1
