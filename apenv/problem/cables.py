"""A cable network, along which a power-line signal travels."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from apenv.problem.arrays import Floats, Ints, frozen_floats, frozen_indices, length
from apenv.problem.limits import check_size
from apenv.problem.paths import Pairs, cable_graph, concatenated, pairs_in_reach, searches, trace


@dataclass(frozen=True, eq=False)
class Cables:
    """Cable `i` joins nodes `ends[i]` and is `metres[i]` long. Sites and meters sit on nodes."""

    node_xy: Floats
    ends: Ints
    metres: Floats
    site_node: Ints
    meter_node: Ints

    def __post_init__(self) -> None:
        nodes, cables = length("node_xy", self.node_xy), length("metres", self.metres)
        checked: dict[str, Any] = {
            "node_xy": frozen_floats("node_xy", self.node_xy, (nodes, 2), signed=True),
            "ends": frozen_indices("ends", self.ends, (cables, 2), nodes),
            "metres": frozen_floats("metres", self.metres, (cables,)),
        }
        for name in ("site_node", "meter_node"):
            values = getattr(self, name)
            checked[name] = frozen_indices(name, values, (length(name, values),), nodes)
        vars(self).update(checked)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cables) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def distances(self) -> Floats:
        """The metres of cable from each site to each meter; `inf` where none joins them."""
        shape = len(self.site_node), len(self.meter_node)
        check_size(*shape)
        matrix = np.full(shape, np.inf)
        site, meter, metres = self.pairs_within(np.inf)
        matrix[site, meter] = metres
        return matrix

    def pairs_within(self, reach: float) -> Pairs:
        """The site, meter and metres of each pair that at most `reach` metres of cable join."""
        return pairs_in_reach(self._graph(), self.site_node, self.meter_node, reach)

    def pairs_around(self, count: int, reach: float) -> Pairs:
        """Those of `pairs_within` that hold each meter's `count` nearest sites, and a few more."""
        graph, found = self._graph(), []
        wanted, pending = np.minimum(self.sites_connected(), count), np.arange(len(self.meter_node))
        for radius in self._radii():
            meter, site, metres = pairs_in_reach(
                graph, self.meter_node[pending], self.site_node, min(radius, reach)
            )
            done = (np.bincount(meter, minlength=len(pending)) >= wanted[pending]) | (
                radius >= reach
            )
            kept = done[meter]
            found.append((site[kept], pending[meter[kept]], metres[kept]))
            if not (pending := pending[~done]).size:
                break
        return concatenated(found)

    def sites_connected(self) -> Ints:
        """For each meter, how many sites the cables lead to, however far."""
        island = _islands(self._graph())
        return np.bincount(island[self.site_node], minlength=len(island))[island[self.meter_node]]

    def routes(self, assignment: Ints) -> list[Floats]:
        """For each meter, the points along the cables from it to its site.

        A meter that no cable joins to its site gets a straight line.
        """
        graph, home = self._graph(), self.site_node[assignment]
        island = _islands(graph)
        routes = list(self.node_xy[np.column_stack([self.meter_node, home])])
        pending = np.flatnonzero(
            (island[home] == island[self.meter_node]) & (home != self.meter_node)
        )
        pending = pending[np.argsort(home[pending], kind="stable")]
        for radius in self._radii():
            origins, origin_of = np.unique(home[pending], return_inverse=True)
            done = np.zeros(len(pending), bool)
            for search in searches(graph, origins, radius):
                last = search.first + len(search.metres)
                own = np.arange(*np.searchsorted(origin_of, [search.first, last]))
                rows, node = origin_of[own] - search.first, self.meter_node[pending[own]]
                columns = np.searchsorted(search.nodes, node) % len(search.nodes)
                hit = (search.nodes[columns] == node) & (search.metres[rows, columns] < np.inf)
                done[own] = hit
                paths = trace(search, rows[hit], columns[hit]) if hit.any() else []
                for meter, path in zip(pending[own[hit]].tolist(), paths, strict=True):
                    routes[meter] = self.node_xy[path]
            if not (pending := pending[~done]).size:
                break
        return routes

    def bent(self, bends: Mapping[int, Floats]) -> "Cables":
        """The same network with cable `i` drawn through the points `bends[i]`.

        Each bend becomes a node, and the pieces between them share the cable's length.
        """
        straight = np.setdiff1d(np.arange(len(self.metres)), list(bends))
        ends, metres, nodes = [self.ends[straight]], [self.metres[straight]], len(self.node_xy)
        for cable, points in bends.items():
            first, last = self.ends[cable]
            chain = [first, *range(nodes, nodes := nodes + len(points)), last]
            pieces = np.hypot(
                *np.diff([self.node_xy[first], *points, self.node_xy[last]], axis=0).T
            )
            ends.append(np.column_stack([chain[:-1], chain[1:]]))
            metres.append(self.metres[cable] * pieces / pieces.sum())
        node_xy = np.vstack([self.node_xy, *bends.values()])
        return replace(self, node_xy=node_xy, ends=np.vstack(ends), metres=np.concatenate(metres))

    def _graph(self) -> Any:
        return cable_graph(self.ends, self.metres, len(self.node_xy))

    def _radii(self) -> Iterator[float]:
        """Ever wider searches, for when it is not known how far to look."""
        radius = max(float(self.metres.mean()) if self.metres.size else 0.0, 1.0)
        while True:
            yield (radius := 2 * radius)


def _islands(graph: Any) -> Ints:
    """A number for each node, which is the same where cables join them."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph, directed=False)[1]
