"""Mend the flaws that a dive leaves in a large network, by adding, dropping and swapping sites."""

from collections.abc import Iterator

import numpy as np

from apenv import Walk
from apenv.toolkit import NoPlanError, drop_greedily, move_if_it_pays
from apenv_solvers.hybrid.bound.duals import nodes_for
from apenv_solvers.hybrid.bound.root import Root
from apenv_solvers.hybrid.network import Network, cut
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.search import PROOF, Search
from apenv_solvers.hybrid.tuning import DESCENT, WORK


def descend(search: Search, root: Root) -> Iterator[None]:
    """Walk from the best plan's sites to a local optimum. Unlike a region, a move has no border.

    Drops come first. The other moves are led by the LP, which misleads where a site has few meters.
    All are slow where no room is left.
    """
    network, plan, rng = search.network, search.plan, search.run.rng
    if not plan or not search.affords(network):
        return
    if _too_full(network, plan.used):
        return
    rows = network.by_meter
    dearest = DESCENT.reach * np.maximum(root.dual.rewards, plan.link_cost)
    piece = cut(
        network,
        sites=plan.used | (root.settled.sites["openness"] > 0),
        links=rows.cost <= np.repeat(dearest, np.diff(rows.start)),
    )
    try:
        walk = Walk(piece.network.to_instance(), plan.used[piece.sites], alarm=network.alarm)
    except NoPlanError:
        return

    drops = drop_greedily(
        walk, network.alarm, rng, setbacks=DESCENT.setbacks, fullest=DESCENT.fullest
    )
    for _ in drops:
        network.spend(WORK.moves)
        if walk.cost < search.cost:
            search.offer(Plan(network, piece.sites[walk.assignment]))
        yield
    if nodes_for(network, root.open_sites) or _too_full(network, piece.sites[walk.open_mask]):
        return
    waiting = walk.open_mask
    for _ in range(DESCENT.sweeps):
        tried: set[tuple[tuple[int, ...], ...]] = set()
        centres = rng.permutation(np.flatnonzero(waiting & walk.open_mask))
        waiting[:] = False
        for batch in np.array_split(centres, 1 + len(centres) // DESCENT.batch):
            for centre in batch.tolist():
                if _improve_near(walk, centre, tried):
                    waiting[walk.around(centre, DESCENT.disturbed)] = True
                network.spend(WORK.moves)
            if walk.cost < search.cost:
                search.offer(Plan(network, piece.sites[walk.assignment]))
            yield


def _too_full(network: Network, sites: np.ndarray) -> bool:
    return bool(network.demand.sum() > DESCENT.fullest * network.room[sites].sum())


def _improve_near(walk: Walk, centre: int, tried: set[tuple[tuple[int, ...], ...]]) -> bool:
    """Make the first move that lowers the LP by more than it may raise the plan's cost."""
    cutoff, near = walk.lp_cost * (1 - PROOF), walk.around(centre, DESCENT.near)
    for _, opened, closed in walk.promising(DESCENT.moves, near, below=cutoff):
        if (opened, closed) not in tried:
            tried.add((opened, closed))
            if move_if_it_pays(walk, opened, closed, cutoff, measure=lambda w: w.cost + w.lp_cost):
                return True
    return False
