"""A rough solution of the problem's Lagrangian relaxation, from which the network starts.

Each meter offers a reward for being served, and each site asks a price for its room. A site opens
if its links earn more than it costs. Rewards and prices then follow what is short.
"""

from collections.abc import Callable

import numpy as np

from apenv.toolkit import Floats, Indices, Ints, Struct, kernel, struct_of

# The step sizes, in units of a meter's typical cost, with a look at the clock after each row.
_STEPS = np.geomspace(0.5, 0.01, 200).reshape(-1, 10)
# The weight of the newest shortage in a reward's direction, and a price's step against a reward's.
_NEWEST, _PRICE_STEP = 0.3, 0.1
# Averages lean to the last steps: the n-th has a weight of this / (n + this).
_RECENCY = 8

# `share_open` and `mean_profit` are averages over the steps.
BIDDING_SITE = struct_of("cost capacity price profit load share_open mean_profit", "")
BIDDING_METER = struct_of("demand reward cover direction", "")


def run_auction(
    links: tuple[Ints, Ints, Floats], sites: Struct, meters: Struct, hurried: Callable[[], bool]
) -> None:
    """Improve the rewards and prices in place. `links` gives their sites, meters and costs."""
    site, meter, cost = links[0].astype(np.uint32), links[1].astype(np.uint32), links[2]
    for row, steps in enumerate(_STEPS):
        if not hurried():
            _ascend(site, meter, cost, sites, meters, steps, row * len(steps))


@kernel
def _ascend(
    site: Indices,
    meter: Indices,
    cost: Floats,
    sites: Struct,
    meters: Struct,
    steps: Floats,
    done: int,
) -> None:
    for number, step in enumerate(steps):
        for one in sites:
            one.profit, one.load = one.price * one.capacity - one.cost, 0.0
        for link in range(len(cost)):
            host, guest = sites[site[link]], meters[meter[link]]
            gain = guest.reward - cost[link] - host.price * guest.demand
            host.profit += max(gain, 0.0)
            host.load += guest.demand * (gain > 0)
        for link in range(len(cost)):
            host, guest = sites[site[link]], meters[meter[link]]
            if host.profit > 0 and guest.reward > cost[link] + host.price * guest.demand:
                guest.cover += min(host.capacity / host.load, 1.0)
        weight = _RECENCY / (done + number + _RECENCY)
        for one in sites:
            one.share_open += weight * ((one.profit > 0) - one.share_open)
            one.mean_profit += weight * (one.profit - one.mean_profit)
            overload = min(one.load / one.capacity - 1, 1.0)
            one.price = max(one.price + _PRICE_STEP * step * overload, 0.0)
        for other in meters:
            other.direction += _NEWEST * (max(1 - other.cover, -2.0) - other.direction)
            other.reward, other.cover = max(other.reward + step * other.direction, 0.0), 0.0
