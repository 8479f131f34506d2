"""A split into parts that only the bound reveals."""

import math
from collections.abc import Iterator

import numpy as np

from apenv_solvers.hybrid.bound.duals import Dual
from apenv_solvers.hybrid.network import NOWHERE, Network, cut
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.connection import loose_links
from apenv_solvers.hybrid.presolve.parts import Method, Parts
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import SPLITTING


def solve_apart(search: Search, dual: Dual, method: Method) -> Iterator[None]:
    """If only a few dear links hold parts together, solve the parts alone.

    Those links lead to one free and ample site instead, so the parts' bound holds for the whole.
    """
    network = search.network
    if network.n_meters < SPLITTING.least_meters or not search.affords(network):
        return
    loose = loose_links(network, dual.rewards)
    if not len(loose):
        return
    rows, outside = network.by_meter, np.full(network.n_meters, np.inf)
    np.minimum.at(outside, np.searchsorted(rows.start, loose, "right") - 1, rows.cost[loose])
    kept = np.ones(network.n_links, bool)
    kept[loose] = False
    piece = cut(network, links=kept)
    apart = Network.of(piece.network.to_instance(outside), network.alarm)._replace(
        work=network.work
    )
    start = Plan.completed(apart, np.full(network.n_meters, NOWHERE))
    sites = np.append(piece.sites, NOWHERE)
    parts, taken = Parts(start, search.run, method), math.inf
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
