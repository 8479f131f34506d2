"""Reductions and splits that only the bound reveals. Each hands a changed network to `Parts`."""

import math
from collections.abc import Iterator

import numpy as np

from apenv.toolkit import Ints
from apenv_solvers.hybrid.bound.duals import Dual
from apenv_solvers.hybrid.network import NOWHERE, Network, cut
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.presolve.connection import loose_links
from apenv_solvers.hybrid.presolve.parts import Method, Parts
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import SPLITTING, WORK


def solve_narrowed(search: Search, dual: Dual, method: Method) -> Iterator[None]:
    """If the bound rules out most links, solve what is left in place of the network."""
    network, plan = search.network, search.plan
    if not plan or not search.affords(network):
        return
    rows, counts = network.by_meter, np.diff(network.by_meter.start)
    # A plan costs at least the bound plus the margin of any site it uses, and the link's loss.
    slack = search.cost * (1 + PROOF) - dual.weaker - np.maximum(dual.margin, 0)
    dearest = np.repeat(dual.rewards, counts) + slack[rows.other]
    kept = (slack >= 0)[rows.other] & (rows.cost <= dearest * (1 + PROOF))
    kept |= rows.other == np.repeat(plan.assignment, counts)
    network.spend(WORK.call + 3 * WORK.link * network.n_links)
    if np.count_nonzero(kept) <= SPLITTING.narrowed_share * network.n_links:
        piece = cut(network, links=kept)
        start = Plan(piece.network, piece.inward(plan.assignment))
        yield from _solve_instead(search, start, piece.sites, method)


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
    yield from _solve_instead(search, start, np.append(piece.sites, NOWHERE), method)


def _solve_instead(search: Search, start: Plan, sites: Ints, method: Method) -> Iterator[None]:
    """Solve a network with the same meters and no higher optimum. `sites` maps its sites back."""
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
