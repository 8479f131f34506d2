"""A rough solution of the Lagrangian dual by subgradient steps, from which the network starts.

Each meter has a Lagrange multiplier for being served once, and each site a price for its capacity.
A site opens if its links earn more than it costs. Multipliers and prices then follow what is short.
"""

from collections.abc import Callable

import numpy as np

from apenv.toolkit import ArrayOf, Fields, Floats, Indices, Ints, kernel

# The step sizes, in units of a meter's typical cost, with a look at the clock after each row.
# They are rounded because NumPy's last digit depends on the processor, and the steps amplify that.
_STEPS = np.geomspace(0.5, 0.01, 200).round(6).reshape(-1, 10)
# The newest subgradient's weight in a multiplier's direction.
_NEWEST = 0.3
# A price's step against a multiplier's.
_PRICE_STEP = 0.1
# Averages lean to the last steps: the n-th has a weight of this / (n + this).
_RECENCY = 8


class DualSite(Fields):
    """The caller fills in the first two fields."""

    cost: float  # Of opening it.
    capacity: float
    price: float  # Of a unit of its capacity.
    profit: float  # If it opens, in this step.
    load: float  # The demand of the meters that would earn it something.
    share_open: float  # A mean over the steps.
    mean_profit: float  # Likewise.


class DualMeter(Fields):
    """The caller fills in the first two fields."""

    demand: float
    multiplier: float
    served: float  # How many times over, in this step.
    direction: float  # The deflected subgradient.


def ascend(
    links: tuple[Ints, Ints, Floats],
    sites: ArrayOf[DualSite],
    meters: ArrayOf[DualMeter],
    hurried: Callable[[], bool],
) -> None:
    """Improve the multipliers and prices in place. `links` gives their sites, meters and costs."""
    site, meter, cost = links[0].astype(np.uint32), links[1].astype(np.uint32), links[2]
    for row, steps in enumerate(_STEPS):
        if not hurried():
            _ascend(site, meter, cost, sites, meters, steps, row * len(steps))


@kernel
def _ascend(
    site_of: Indices,
    meter_of: Indices,
    cost: Floats,
    sites: ArrayOf[DualSite],
    meters: ArrayOf[DualMeter],
    steps: Floats,
    done: int,
) -> None:
    for number, step in enumerate(steps):
        for site in sites:
            site.profit = site.price * site.capacity - site.cost
            site.load = 0.0
        for link in range(len(cost)):
            site, meter = sites[site_of[link]], meters[meter_of[link]]
            gain = meter.multiplier - cost[link] - site.price * meter.demand
            site.profit += max(gain, 0.0)
            site.load += meter.demand if gain > 0 else 0.0
        for link in range(len(cost)):
            site, meter = sites[site_of[link]], meters[meter_of[link]]
            if site.profit > 0 and meter.multiplier > cost[link] + site.price * meter.demand:
                meter.served += min(site.capacity / site.load, 1.0)

        weight = _RECENCY / (done + number + _RECENCY)
        for site in sites:
            openness = 1.0 if site.profit > 0 else 0.0
            site.share_open += weight * (openness - site.share_open)
            site.mean_profit += weight * (site.profit - site.mean_profit)
            overload = min(site.load / site.capacity - 1, 1.0)
            site.price = max(site.price + _PRICE_STEP * step * overload, 0.0)
        for meter in meters:
            meter.direction += _NEWEST * (max(1 - meter.served, -2.0) - meter.direction)
            meter.multiplier = max(meter.multiplier + step * meter.direction, 0.0)
            meter.served = 0.0
