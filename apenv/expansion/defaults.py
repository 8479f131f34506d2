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
    _, meter, cost = instance.links.by_site
    site = instance.links.by_site.owners()
    price = building_prices(instance)[site]

    def least_for_each_meter(of_links: Floats) -> Floats:
        least = np.full(instance.n_meters, np.inf)
        np.minimum.at(least, meter, of_links)
        return least

    # Public files forbid a link by a huge cost. It is out of reach if a new AP would be cheaper.
    in_reach = cost <= least_for_each_meter(cost + price)[meter]
    reached = np.bincount(site, in_reach, instance.n_sites).clip(min=1)
    with np.errstate(all="ignore"):
        part = np.fmax(instance.demand[meter] / instance.capacity[site], 1 / reached[site])
        least = least_for_each_meter(np.where(part <= 1, cost + price * part, np.inf))
    known = (least > 0) & (least < np.inf)
    typical = np.median(least[known]) if known.any() else 1.0
    prices = _FALLBACK_PREMIUM * np.where(known, np.maximum(least, typical), typical)
    return np.minimum(prices, MAX_VALUE)
