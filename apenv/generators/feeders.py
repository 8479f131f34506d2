"""Radial feeders: trees of cables that spread from substations through a town's streets."""

import numpy as np

from apenv.generators.scenarios import Scenario
from apenv.generators.stream import Stream
from apenv.generators.streets import Streets
from apenv.problem.arrays import Floats, Ints
from apenv.problem.cables import Cables
from apenv.problem.paths import Pairs, cable_graph, pairs_in_reach


class Feeders(Streets):
    """Each junction is fed by the shortest way from its nearest substation.

    Only streets with a cable are built on. A signal follows the cables, so two houses back to back
    can be far apart, or on feeders that never meet.
    """

    def __init__(self, recipe: Scenario, stream: Stream) -> None:
        super().__init__(recipe, stream)
        substations = stream.uniform(len(self._junctions)).argsort(stable=True)[: recipe.feeders]
        cabled = self._streets_from(substations)
        self._ends, self._course = self._ends[cabled], self._course[cabled]
        self._metres, self._popularity = self._metres[cabled], self._popularity[cabled]

    def pairs(self, meters: Floats, sites: Floats, reach: float) -> Pairs:
        cables = self.cables(meters, sites)
        graph = cable_graph(cables.ends, cables.metres, len(cables.node_xy))
        # There is a search from each origin, so the fewer are the origins.
        if len(meters) < len(sites):
            meter, site, metres = pairs_in_reach(graph, cables.meter_node, cables.site_node, reach)
        else:
            site, meter, metres = pairs_in_reach(graph, cables.site_node, cables.meter_node, reach)
        order = np.argsort(meter * len(sites) + site)
        return meter[order], site[order], metres[order]

    def cables(self, meters: Floats, sites: Floats) -> Cables:
        """The nodes are the junctions, then the taps on the mains, and then the houses."""
        taps, tap_of = self._taps(np.vstack([meters, sites]))
        street, along = taps[:, 0].astype(np.int64), taps[:, 1]
        junctions, streets = len(self._junctions), np.arange(len(self._metres))

        # A main stops at its first junction, at each of its taps in turn, and at its last junction.
        stop_street = np.concatenate([streets, street, streets])
        order = stop_street.argsort(stable=True)
        node = np.concatenate(
            [self._ends[:, 0], junctions + np.arange(len(taps)), self._ends[:, 1]]
        )
        node = node[order]
        gaps = np.diff(np.concatenate([np.zeros(len(streets)), along, self._metres])[order])
        mains = np.column_stack([node[:-1], node[1:]])[gaps > 0]

        houses = junctions + len(taps) + np.arange(len(meters))
        drops = np.column_stack([junctions + tap_of[: len(meters)], houses])
        tap_xy = self._xy(street, along, np.zeros(len(taps)))
        return Cables(
            node_xy=np.vstack([self._junctions, tap_xy, meters[:, :2]]),
            ends=np.vstack([mains, drops]),
            metres=np.append(gaps[gaps > 0], meters[:, 4]),
            site_node=junctions + tap_of[len(meters) :],
            meter_node=houses,
        )

    def _taps(self, places: Floats) -> tuple[Floats, Ints]:
        """The distinct pairs of a street and the metres along it, in order, and each place's."""
        keys = places[:, 2] * self._metres.max() + places[:, 3]
        _, first, tap_of = np.unique(keys, return_index=True, return_inverse=True)
        return places[first, 2:4], tap_of

    def _streets_from(self, substations: Ints) -> Ints:
        """The last street on the way to each other junction."""
        from scipy.sparse.csgraph import dijkstra

        graph = cable_graph(self._ends, self._metres, len(self._junctions))
        distance = dijkstra(graph, indices=substations, min_only=True)
        # SciPy's own predecessors would leave it to its version which of two equal ways is taken.
        rise = distance[self._ends[:, 1]] - distance[self._ends[:, 0]]
        on_a_way = np.flatnonzero(np.abs(rise) == self._metres)
        fed = np.where(rise > 0, self._ends[:, 1], self._ends[:, 0])[on_a_way]
        return on_a_way[np.unique(fed, return_index=True)[1]]
