"""An instance as the network of `learned` sees it: free of units, and with few links to a meter."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from apenv import Instance
from apenv_baselines.search.subgradient import DualMeter, DualSite, ascend

# A meter keeps its cheapest links, up to this many for each site that one AP's meters could choose.
_LINKS_PER_SITE, _FEWEST_LINKS, _MOST_LINKS = 3, 12, 32
SITE_INPUTS, METER_INPUTS = 7, 2


class Graph(NamedTuple):
    """Arrays of NumPy or PyTorch: columns, with a row for each link, site or meter.

    Costs are in units of a first guess at the mean multiplier, and demands in units of their mean.
    """

    # For each link.
    site: Any
    meter: Any
    link_cost: Any  # Above its meter's cheapest.
    # For each site.
    opening_cost: Any
    capacity: Any
    price: Any  # Of a unit of its capacity, in the Lagrangian relaxation.
    site_inputs: Any
    # For each meter.
    demand: Any
    base: Any  # Its Lagrange multiplier, above its cheapest link.
    meter_inputs: Any


@np.errstate(all="ignore")  # Numbers of wildly different sizes only make the odds useless.
def graph_of(instance: Instance, hurried: Callable[[], bool] = bool) -> Graph:
    """The graph of an instance in which every meter has a link."""
    total = instance.demand.sum() or 1.0
    demand = instance.demand * (instance.n_meters / total)
    capacity = np.clip(instance.capacity, 1e-6 * total / instance.n_meters, total)
    capacity = capacity * (instance.n_meters / total)
    site, meter, cost, first = _cheapest_links(instance, capacity)

    # A site's cost is shared by the meters that it has both room for and in reach.
    reached = np.bincount(site, demand[meter], instance.n_sites)
    crowd = np.clip(np.minimum(capacity, reached), 1.0, None)
    base = np.minimum.reduceat(cost + (instance.opening_cost / crowd)[site], first)
    second = np.where(np.diff(first, append=len(cost)) > 1, first + 1, first)
    base += 0.25 * np.minimum(cost[second], np.median(base))
    unit = base.mean() or 1.0
    cost, opening_cost = cost / unit, instance.opening_cost / unit + 0.01
    sites, meters = DualSite.zeros(instance.n_sites), DualMeter.zeros(instance.n_meters)
    sites["cost"], sites["capacity"] = opening_cost, capacity
    meters["demand"], meters["multiplier"] = demand, base / unit
    ascend((site, meter, cost), sites, meters, hurried)
    base, price = meters["multiplier"] + 0.01, sites["price"]

    # Where APs are dear, a site must be about as large as the fewest that suffice are on average.
    fewest = np.searchsorted(np.sort(capacity)[::-1].cumsum(), instance.n_meters * (1 - 1e-9)) + 1
    site_inputs = [
        4 * sites["share_open"] - 1,
        np.tanh(5 * sites["share_open"]),
        np.tanh(10 * sites["mean_profit"] / opening_cost),
        np.log(opening_cost / crowd),
        np.log((reached + 1) / (capacity + 1)),
        np.tanh(5 * np.log(capacity * fewest / instance.n_meters)),
        np.full(instance.n_sites, 5 / (fewest + 4)),
    ]
    meter_inputs = [np.log(demand + 0.1), np.log(base)]
    numbers = (cost, opening_cost, capacity, price, site_inputs, demand, base, meter_inputs)
    return Graph(site, meter, *map(_columns, numbers))


def _columns(values: Any) -> np.ndarray:
    return np.nan_to_num(np.atleast_2d(values).T).clip(-1e6, 1e6).astype(np.float32)


def _cheapest_links(instance: Instance, capacity: np.ndarray) -> tuple[np.ndarray, ...]:
    """Sites, meters, costs above each meter's least, and where each meter's links begin."""
    start, sites, costs = instance.links.by_meter
    # Capacities are NaN where the demands are too small to divide by.
    sites_per_ap = np.nan_to_num(instance.n_sites * np.median(capacity) / instance.n_meters)
    most = int(np.clip(_LINKS_PER_SITE * sites_per_ap, _FEWEST_LINKS, _MOST_LINKS))
    counts = np.minimum(np.diff(start.astype(np.int64)), most)
    meter, first = np.arange(instance.n_meters).repeat(counts), counts.cumsum() - counts
    kept = start[meter] + np.arange(len(meter)) - first[meter]
    return sites[kept].astype(np.int64), meter, costs[kept] - costs[start[meter]], first
