"""The districts in which a town may grow: each is the meters nearest to one meter."""

from collections.abc import Iterator

import numpy as np

from apenv.generators.stream import Stream
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.geometry import distances
from apenv.problem.instance import Instance
from apenv.problem.paths import cable_graph

# With a fixed list, a year is quick to draw, and the expected demand is known exactly.
MOST_DISTRICTS = 64
# Without coordinates, nearness runs along this many of each meter's cheapest links.
_LINKS_FOLLOWED = 8
_DISTANCES_AT_A_TIME = 1_000_000


def draw_districts(instance: Instance, share: float) -> Mask:
    """A row for each district, which marks this `share` of the meters, and any that are as near."""
    size = round(share * instance.n_meters)
    if not size:
        return np.zeros((1, instance.n_meters), bool)
    centres = Stream(0).uniform(instance.n_meters).argsort(stable=True)[:MOST_DISTRICTS]
    rows = []
    for apart in _distances(instance, centres):
        radius = np.partition(apart, size - 1, axis=1)[:, size - 1, None]
        rows.append((apart <= radius) & (apart < np.inf))
    return np.vstack(rows)


def _distances(instance: Instance, centres: Ints) -> Iterator[Floats]:
    """From a few centres at a time, to every meter."""
    step = max(_DISTANCES_AT_A_TIME // instance.n_meters, 1)
    parts = np.split(centres, range(step, len(centres), step))
    if (places := instance.meter_xy) is not None:
        return (distances(places[part], places, instance.geographic) for part in parts)
    from scipy.sparse.csgraph import dijkstra

    start, site, cost = rows = instance.links.by_meter
    meter, meters = rows.owners(), instance.n_meters
    followed = (np.arange(len(site)) - start[meter] < _LINKS_FOLLOWED) & (site != instance.fallback)
    ends = np.column_stack([meter, meters + site.astype(np.int64)])[followed]
    # A little for each link, so that free ones count as steps.
    lengths = cost[followed] + (1e-6 * cost[followed].max(initial=0.0) or 1.0)
    graph = cable_graph(ends, lengths, meters + instance.n_sites)
    return (dijkstra(graph, indices=part)[:, :meters] for part in parts)
