"""Prices that an instance does not give, taken from its own scale of costs."""

import numpy as np

from apenv.problem.arrays import Floats
from apenv.problem.instance import Instance
from apenv.problem.limits import MAX_VALUE

# A year on the fallback costs this many times the least that serving the meter could cost.
_FALLBACK_PREMIUM = 1.25


def building_prices(instance: Instance) -> Floats:
    """What each site's AP costs to build.

    An instance has no price for an existing AP, though its upkeep and removal depend on one. So it
    gets the median price of the others.
    """
    prices = np.minimum(instance.opening_cost, MAX_VALUE)
    if instance.existing is not None:
        others = ~instance.existing & (np.arange(instance.n_sites) != instance.fallback)
        prices[instance.existing] = np.median(prices[others]) if others.any() else 0.0
    return prices


def fallback_prices(instance: Instance) -> Floats:
    """For each meter, the cost of a year without an AP, where the instance has no fallback.

    The least that serving a meter could cost is its link, plus its part of an AP that is full or
    serves every meter in reach. A meter for which that is less than the median gets the median.
    """
    start, meter, cost = instance.links.by_site
    site = instance.links.by_site.owners()
    with np.errstate(all="ignore"):
        part = np.fmax(instance.demand[meter] / instance.capacity[site], 1 / np.diff(start)[site])
        served = cost + building_prices(instance)[site] * part
    least = np.full(instance.n_meters, np.inf)
    np.minimum.at(least, meter, np.where(part <= 1, served, np.inf))
    known = (least > 0) & (least < np.inf)
    typical = np.median(least[known]) if known.any() else 1.0
    prices = _FALLBACK_PREMIUM * np.where(known, np.maximum(least, typical), typical)
    return np.minimum(prices, MAX_VALUE)
