"""Mend the flaws that a dive leaves in a large network, by adding, dropping and swapping sites."""

from collections.abc import Iterator

import numpy as np

from apenv import Walk
from apenv.toolkit import NoPlanError
from apenv_solvers.hybrid.network import cut
from apenv_solvers.hybrid.plan import Plan
from apenv_solvers.hybrid.root import Root
from apenv_solvers.hybrid.search import PROOF, Search, nodes_for
from apenv_solvers.hybrid.tuning import DESCENT, WORK


def descend(search: Search, root: Root) -> Iterator[None]:
    """Walk from the best plan's sites to a local optimum. Unlike a region, a move has no border.

    The moves are led by the LP, which misleads where a site has few meters, and is slow to mend
    where no room is left.
    """
    network, plan, rng = search.network, search.plan, search.run.rng
    if not plan or nodes_for(network, root.open_sites) or not search.affords(network):
        return
    if network.demand.sum() > DESCENT.fullest * network.room[plan.used].sum():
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


def _improve_near(walk: Walk, centre: int, tried: set[tuple[tuple[int, ...], ...]]) -> bool:
    """Make the first move that lowers the LP by more than it may raise the plan's cost."""
    lp_cost, cost = walk.lp_cost, walk.cost
    for move in walk.promising(DESCENT.moves, walk.around(centre, DESCENT.near), below=lp_cost):
        if (move.open, move.close) in tried:
            continue
        tried.add((move.open, move.close))
        if walk.move(move.open, move.close, cutoff=lp_cost * (1 - PROOF)):
            if walk.cost - cost < lp_cost - walk.lp_cost:
                walk.forget()
                return True
            walk.undo()
    return False
