"""Which meters depend on one another."""

import numpy as np

from apenv.toolkit import Floats, Ints, kernel, unite
from apenv_solvers.hybrid.network import Network
from apenv_solvers.hybrid.tuning import SPLITTING, WORK


def independent_groups(network: Network) -> list[Ints]:
    """The meters of each part that can be solved alone. Parts share only free and ample sites."""
    group = _groups(network, np.full(network.n_meters, np.inf))[: network.n_meters]
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(order) else []


def loose_links(network: Network, rewards: Floats) -> Ints:
    """A few links of `by_meter`, far too dear to tempt, that alone hold large parts together."""
    group = _groups(network, SPLITTING.tempting * rewards)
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
    _join(group, *np.divmod(pairs[counts > SPLITTING.few_links], len(group)))
    if np.bincount(of_meter).max() > SPLITTING.largest_share * network.n_meters:
        return links[:0]
    return links[group[ends[0]] != group[ends[1]]]


def joined(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of so many members, which is the same for the two of each pair."""
    group = np.arange(count)
    _join(group, first, second)
    return group


def _shared(network: Network) -> np.ndarray:
    return network.ample & (network.opening == 0)


def _groups(network: Network, dearest: Floats) -> Ints:
    """A label for each meter and then each site, joined by links up to each meter's `dearest`."""
    group = np.arange(network.n_meters + network.n_sites)
    _join_linked(network, _shared(network), dearest, group)
    network.spend(WORK.call + WORK.link * network.n_links)
    _join(group, group[:0], group[:0])
    return group


@kernel
def _join_linked(network: Network, shared: np.ndarray, dearest: Floats, group: Ints) -> None:
    rows = network.by_meter
    for meter in range(len(dearest)):
        if network.alarm[0]:
            return
        for link in range(rows.start[meter], rows.start[meter + 1]):
            site = rows.other[link]
            if not shared[site] and rows.cost[link] <= dearest[meter]:
                unite(group, meter, len(dearest) + site)


@kernel
def _join(group: Ints, first: Ints, second: Ints) -> None:
    """Unite these pairs, and point every member straight at its group's least."""
    for pair in range(len(first)):
        unite(group, first[pair], second[pair])
    for member in range(len(group)):
        group[member] = group[group[member]]
