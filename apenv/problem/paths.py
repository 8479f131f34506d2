"""Shortest paths in a graph, at a cost that grows with what is in reach and not with the graph."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import InputError
from apenv.problem.arrays import Floats, Ints
from apenv.problem.limits import MAX_LINKS

# For each pair: its origin, its target, and the metres between them.
Pairs = tuple[Ints, Ints, Floats]

# SciPy fills a table of origins × nodes, so the graph is cut down until that is no larger.
_MOST_CELLS = 100_000


class PathTrees(NamedTuple):
    """The paths from some origins, in the part of the graph that they reach.

    Row i is for origin `first + i`, and column j for node `nodes[j]`. `towards` holds the next
    column on the way back to the origin, or a negative number.
    """

    first: int
    nodes: Ints
    metres: Floats
    towards: np.ndarray


def cable_graph(ends: Ints, metres: Floats, nodes: int) -> Any:
    """The graph in which edge i joins `ends[i]` in both directions."""
    from scipy.sparse import csr_array

    # A sparse matrix adds up repeated entries, so keep the shortest of parallel edges.
    order = np.argsort(np.tile(metres, 2), kind="stable")
    tail, head = np.concatenate([ends, ends[:, ::-1]])[order].T
    _, first = np.unique(tail * nodes + head, return_index=True)
    places = (tail[first].astype(np.int32), head[first].astype(np.int32))
    return csr_array((np.tile(metres, 2)[order][first], places), shape=(nodes, nodes))


def searches(graph: Any, origins: Ints, reach: float) -> Iterator[PathTrees]:
    """Search up to `reach` from each of these nodes, halving them and cropping the graph to fit."""
    from scipy.sparse.csgraph import dijkstra

    def within(graph: Any, nodes: Ints, first: int, origins: Ints) -> Iterator[PathTrees]:
        if len(origins) == 1 or len(origins) * len(nodes) <= _MOST_CELLS:
            found = dijkstra(graph, indices=origins, limit=reach, return_predecessors=True)
            yield PathTrees(first, nodes, *found)
            return
        middle = len(origins) // 2
        for offset, half in ((0, origins[:middle]), (middle, origins[middle:])):
            metres = dijkstra(graph, indices=np.unique(half), limit=reach, min_only=True)
            near = np.flatnonzero(metres < np.inf)
            part = graph if len(near) == len(nodes) else graph[near][:, near]
            yield from within(part, nodes[near], first + offset, np.searchsorted(near, half))

    if len(origins) and reach >= 0:
        yield from within(graph, np.arange(graph.shape[0]), 0, origins)


def pairs_in_reach(graph: Any, origins: Ints, targets: Ints, reach: float) -> Pairs:
    """The pairs within `reach`, as indices into `origins` and `targets`, which hold nodes."""
    by_node = np.argsort(targets, kind="stable")
    on_node = np.bincount(targets, minlength=graph.shape[0])
    node_end = on_node.cumsum()
    found, total = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))], 0
    for search in searches(graph, origins, reach):
        row, column = np.nonzero(search.metres < np.inf)
        node = search.nodes[column]
        # Each node that was reached gives one pair for every target on it.
        count = on_node[node]
        if (total := total + int(count.sum())) > MAX_LINKS:
            raise InputError(f"more than {MAX_LINKS:,} links are in reach; shorten it with --reach")
        place = np.repeat(node_end[node] - count.cumsum(), count) + np.arange(count.sum())
        metres = np.repeat(search.metres[row, column], count)
        found.append((np.repeat(row + search.first, count), by_node[place], metres))
    return concatenated(found)


def concatenated(parts: list[Pairs]) -> Pairs:
    """Several lists of pairs as one."""
    origin, target, metres = map(np.concatenate, zip(*parts, strict=True))
    return origin, target, metres


def trace(search: PathTrees, rows: Ints, columns: Ints) -> list[Ints]:
    """The nodes on the way from each of these columns back to the origin of its row."""
    paths, owners, steps = np.arange(len(rows)), [], []
    while paths.size:
        owners.append(paths)
        steps.append(columns)
        columns = search.towards[rows[paths], columns]
        paths, columns = paths[columns >= 0], columns[columns >= 0]
    owner = np.concatenate(owners)
    nodes = search.nodes[np.concatenate(steps)[np.argsort(owner, kind="stable")]]
    ends = np.bincount(owner).cumsum().tolist()
    return [nodes[start:end] for start, end in zip([0, *ends], ends, strict=False)]
