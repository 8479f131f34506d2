"""The cheapest chains of a few hops from each site, by Bellman and Ford's rounds."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import InputError
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.limits import MAX_LINKS
from apenv.problem.relays import Relays

# Sites are taken in blocks whose pairs with all meters fit a table of this size.
_CELLS = 1 << 22
_HOPS_AT_A_TIME = 1 << 20
# A meter that lies on the way makes a chain as long as the link. Rounding must not make it a relay.
_CLEARLY_LESS = 1 - 1e-12


class Chains(NamedTuple):
    """Chain i joins the `pair` site × meters + meter. `onward` is as in `Relays`."""

    pair: Ints
    cost: Floats
    metres: Floats
    onward: Ints

    def take(self, which: Any) -> "Chains":
        """Some of the chains."""
        return Chains(*(column[which] for column in self))


class Neighbours(NamedTuple):
    """The hops between meters. Those of meter i are `start[i]:start[i + 1]`."""

    start: Ints
    other: Ints
    cost: Floats
    metres: Floats


def cheapest_chains(
    direct: Chains, neighbours: Neighbours, hops: int, shape: tuple[int, int]
) -> tuple[Chains, Mask]:
    """Each chain that beats all those of fewer hops, and which of them are the best of their pair.

    `direct` are the chains of one hop, by site. A chain that is beaten may still be part of a
    longer one, for which its better has no hop to spare.
    """
    sites, meters = shape
    cells = min(max(_CELLS // meters, 1), sites) * meters
    best, scratch = np.full(cells, np.inf), np.empty(cells)
    cuts = np.searchsorted(direct.pair, range(0, sites * meters + cells, cells))
    found, is_best, count = [], [], 0
    for block in itertools.pairwise(cuts):
        rounds = [latest := direct.take(slice(*block))]
        while True:
            best[latest.pair % cells] = latest.cost
            first, count = sites + count, count + len(latest.pair)
            if count > MAX_LINKS:
                raise InputError(
                    f"more than {MAX_LINKS:,} links are in reach; allow fewer or shorter hops"
                )
            if len(rounds) == hops or not len(latest.pair):
                break
            rounds.append(latest := _one_hop_more(latest, first, neighbours, best, scratch))
        found.append(chains := _joined(rounds))
        is_best.append(chains.cost == best[chains.pair % cells])
        best[chains.pair % cells] = np.inf
    return _joined(found), np.concatenate(is_best)


def relays_of(chains: Chains, links: Ints, shape: tuple[int, int]) -> Relays:
    """The hops that these of the chains need, leaving out the direct links that help nobody."""
    sites, meters = shape
    needed = np.zeros(len(chains.pair), bool)
    hops = links[chains.onward[links] >= sites]
    while hops.size:
        needed[hops] = True
        hops = chains.onward[hops] - sites
        hops = hops[(hops >= 0) & ~needed[hops.clip(0)]]
    number = np.concatenate([np.arange(sites), sites + np.cumsum(needed) - 1])
    return Relays(chains.pair[needed] % meters, number[chains.onward[needed]], shape)


def _one_hop_more(
    chains: Chains, first: int, neighbours: Neighbours, best: Floats, scratch: Floats
) -> Chains:
    """The extensions that beat `best`, one for each pair. `first` is the first chain's number."""
    end = chains.pair % (len(neighbours.start) - 1)
    degree = neighbours.start[end + 1] - neighbours.start[end]
    cuts = np.flatnonzero(np.diff(degree.cumsum() // _HOPS_AT_A_TIME)) + 1
    longer = chains.take(slice(0))
    for batch in np.split(np.arange(len(end)), cuts):
        count = degree[batch]
        chain = np.repeat(batch, count)
        hop = np.repeat(neighbours.start[end[batch] + 1] - count.cumsum(), count)
        hop += np.arange(len(hop))
        pair = (chains.pair - end)[chain] + neighbours.other[hop]
        cost = chains.cost[chain] + neighbours.cost[hop]
        better = np.flatnonzero(cost < best[pair % len(best)] * _CLEARLY_LESS)
        chain, hop = chain[better], hop[better]
        metres = chains.metres[chain] + neighbours.metres[hop]
        rivals = Chains(pair[better], cost[better], metres, first + chain)
        longer = _one_for_each_pair(_joined([longer, rivals]), scratch)
    return longer


def _one_for_each_pair(chains: Chains, scratch: Floats) -> Chains:
    """The cheapest, then the shortest, then the first. A table is quicker than sorting."""
    kept, cell = np.arange(len(chains.pair)), chains.pair % len(scratch)
    for measure in (chains.cost, chains.metres, kept.astype(float)):
        values = measure[kept]
        scratch[cell] = np.inf
        np.minimum.at(scratch, cell, values)
        least = values == scratch[cell]
        kept, cell = kept[least], cell[least]
    return chains.take(kept)


def _joined(parts: Sequence[Chains]) -> Chains:
    return Chains(*map(np.concatenate, zip(*parts, strict=True)))
