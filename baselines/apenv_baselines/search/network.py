"""The network of `learned`: rounds of messages between sites and meters, for each site's odds.

Its shape is that of a Lagrangian relaxation. In each of a few channels, a meter has a multiplier
and a site a price for its room. A site hears what its links would earn, and a meter hears how often
it would be taken. What each makes of that is learned, with the same weights in every round.
Multipliers and prices start from those of `subgradient`.
"""

from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from apenv import Instance
from apenv_baselines.search.inputs import METER_INPUTS, SITE_INPUTS, Graph, graph_of

ROUNDS, CHANNELS, STATE, HIDDEN = 8, 4, 16, 32
# Each layer's inputs and outputs. Its array has one more row, for the bias.
LAYERS = {
    "site_hidden": (STATE + SITE_INPUTS + 5 * CHANNELS, HIDDEN),
    "site_update": (HIDDEN, STATE),
    "site_message": (STATE, 2 * CHANNELS),
    "meter_hidden": (2 * CHANNELS + METER_INPUTS + 2 * CHANNELS, HIDDEN // 2),
    "meter_update": (HIDDEN // 2, 2 * CHANNELS),
    "odds": (STATE, 1),
}
# No site is ruled in or out for good.
_SUREST = 8.0
# Adds up the rows of the links for each site, or for each meter.
Total = Callable[[Any], Any]


def rounds(
    xp: ModuleType, weights: Mapping[str, Any], graph: Graph, by_site: Total, by_meter: Total
) -> Iterator[Any]:
    """The log-odds of the sites after each round. `xp` is NumPy, or PyTorch for training."""

    def layer(name: str, *inputs: Any) -> Any:
        return xp.concatenate(inputs, axis=1) @ weights[name][:-1] + weights[name][-1]

    def rows(values: Any, index: Any) -> Any:
        return values.take(index, 0) if xp is np else values.index_select(0, index)

    sites = xp.zeros((len(graph.capacity), STATE), dtype=xp.float32)
    meters = xp.zeros((len(graph.demand), 2 * CHANNELS), dtype=xp.float32)
    demand, softness = rows(graph.demand, graph.meter), 0.5 * rows(graph.base, graph.meter)
    openness = sites[:, :CHANNELS]
    price = openness + graph.price
    for _ in range(ROUNDS):
        multiplier = graph.base * xp.exp(meters[:, :CHANNELS].clip(-5, 5))
        charge = graph.link_cost + rows(price, graph.site) * demand
        gain = (rows(multiplier, graph.meter) - charge).clip(0)
        taken = gain / (gain + softness)
        earnings = by_site(gain) + price * graph.capacity
        load = by_site(taken * demand) / graph.capacity
        supply = (openness * graph.capacity).sum(0) / len(graph.demand)
        heard = (
            xp.log(earnings / graph.opening_cost + 0.1),
            xp.tanh(3 * xp.log(earnings / graph.opening_cost + 0.01)),
            xp.log(load + 0.1),
            openness,
            xp.broadcast_to(xp.tanh(2 * xp.log(supply + 0.01)), openness.shape),
        )
        hidden = layer("site_hidden", sites, graph.site_inputs, *heard).clip(0)
        sites = 0.8 * sites + xp.tanh(layer("site_update", hidden))
        message = (1 + xp.tanh(layer("site_message", sites))) / 2
        openness = message[:, :CHANNELS]
        price = (2 * message[:, CHANNELS:]) ** 2 * (graph.price + 0.03)

        cover = by_meter(taken * rows(openness, graph.site))
        heard_back = (xp.log(cover + 0.05), xp.tanh(cover - 0.5))
        hidden = layer("meter_hidden", meters, graph.meter_inputs, *heard_back).clip(0)
        meters = 0.9 * meters + 0.3 * xp.tanh(layer("meter_update", hidden))
        yield layer("odds", sites)[:, 0]


@np.errstate(all="ignore")
def site_priors(
    weights: Mapping[str, np.ndarray], instance: Instance, hurried: Callable[[], bool] = bool
) -> np.ndarray:
    """The last of the `rounds`, in NumPy; or even odds, as soon as `hurried` says so."""
    graph = graph_of(instance, hurried)
    links, ones = np.arange(len(graph.site)), np.ones(len(graph.site), np.float32)
    by_site = sparse.csr_array((ones, (graph.site, links)), (instance.n_sites, len(links)))
    by_meter = sparse.csr_array((ones, (graph.meter, links)), (instance.n_meters, len(links)))
    for odds in rounds(np, weights, graph, by_site.dot, by_meter.dot):
        if hurried():
            return np.zeros(len(odds))
    return np.nan_to_num(odds).clip(-_SUREST, _SUREST)
