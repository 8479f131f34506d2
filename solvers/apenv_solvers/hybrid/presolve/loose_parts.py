"""Decomposition of a network whose parts are held together only by a few dear links."""

import math
from collections.abc import Iterator

import numpy as np

from apenv.toolkit import Floats, Ints
from apenv_solvers.hybrid.bound.ascent import Dual
from apenv_solvers.hybrid.network import NOWHERE, Network, extract, join
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.components import components, shared_sites
from apenv_solvers.hybrid.presolve.parts import Method, Parts
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import Splitting
from apenv_solvers.hybrid.work import WORK


def solve_apart(search: Search, dual: Dual, method: Method) -> Iterator[None]:
    """If only a few dear links hold parts together, solve the parts alone.

    Those links lead to one free and ample site instead, so the parts' bound holds for the whole.
    """
    network, splitting = search.network, search.tuning.splitting
    if network.n_meters < splitting.least_meters or not search.affords(network):
        return
    loose = _loose_links(network, dual.multipliers, splitting)
    if not len(loose):
        return

    rows, outside = network.by_meter, np.full(network.n_meters, np.inf)
    np.minimum.at(outside, np.searchsorted(rows.start, loose, "right") - 1, rows.cost[loose])
    kept = np.ones(network.n_links, bool)
    kept[loose] = False
    subproblem = extract(network, links=kept)
    apart = Network.of(subproblem.network.to_instance(outside), network.alarm)
    apart = apart._replace(work=network.work)

    start = Plan.completed(apart, np.full(network.n_meters, NOWHERE))
    sites = np.append(subproblem.sites, NOWHERE)
    parts, taken = Parts(start, search.context, method), math.inf
    while True:
        try:
            parts.advance()
        finally:
            if parts.cost < taken:
                taken = parts.cost
                search.offer(Plan.completed(search.network, sites[parts.assignment()]))
            search.prove(parts.bound)
        yield
        # Stop once the change to the network loses more than the parts could still gain.
        lost = search.cost * (1 - PROOF) - parts.cost
        if parts.finished or lost > parts.cost - parts.bound:
            return


def _loose_links(network: Network, multipliers: Floats, splitting: Splitting) -> Ints:
    """A few links of `by_meter`, far too dear to tempt, that alone hold large parts together."""
    rows, none = network.by_meter, np.zeros(0, np.int64)
    group = components(network, splitting.tempting * multipliers)[1]
    of_meter, of_site = group[: network.n_meters], group[network.n_meters :]

    def one_part_is_most() -> bool:
        return bool(np.bincount(of_meter).max() > splitting.largest_share * network.n_meters)

    if one_part_is_most():
        return none
    at_meter, at_site = np.repeat(of_meter, np.diff(rows.start)), of_site[rows.other]
    links = np.flatnonzero((at_meter != at_site) & ~shared_sites(network)[rows.other])
    network.spend(WORK.row * len(links))
    if len(links) > splitting.most_crossing:
        return none
    # Groups with more than a few links between them belong together after all.
    at_meter, at_site = at_meter[links], at_site[links]
    pairs, counts = np.unique(at_meter * len(group) + at_site, return_counts=True)
    join(group, *np.divmod(pairs[counts > splitting.few_links], len(group)))
    return none if one_part_is_most() else links[group[at_meter] != group[at_site]]
