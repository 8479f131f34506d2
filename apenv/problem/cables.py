"""A cable network, along which a power-line signal travels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from apenv.problem.arrays import Floats, Ints, frozen_floats, frozen_indices, length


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
        """Metres of cable from each site to each meter; `inf` where none joins them."""
        from scipy.sparse.csgraph import dijkstra

        graph = self._graph()
        metres = np.empty((len(self.site_node), len(self.meter_node)))
        for site, node in enumerate(self.site_node):
            metres[site] = dijkstra(graph, indices=node)[self.meter_node]
        return metres

    def routes(self, assignment: Ints) -> list[Floats]:
        """For each meter, the points along the cables from it to its site."""
        from scipy.sparse.csgraph import dijkstra

        graph = self._graph()
        routes = {}
        for site in np.unique(assignment):
            _, towards = dijkstra(graph, indices=self.site_node[site], return_predecessors=True)
            for meter in np.flatnonzero(assignment == site):
                path = [self.meter_node[meter]]
                while towards[path[-1]] >= 0:
                    path.append(towards[path[-1]])
                routes[meter] = self.node_xy[path if len(path) > 1 else path * 2]
        return [routes[meter] for meter in sorted(routes)]

    def _graph(self) -> Any:
        from scipy.sparse import csr_array

        # A sparse matrix adds up repeated entries, so keep the shortest of parallel cables.
        order = np.argsort(np.tile(self.metres, 2), kind="stable")
        both_ways = np.concatenate([self.ends, self.ends[:, ::-1]])[order]
        ends, first = np.unique(both_ways.astype(np.int32), axis=0, return_index=True)
        nodes = len(self.node_xy)
        return csr_array((np.tile(self.metres, 2)[order][first], ends.T), shape=(nodes, nodes))
