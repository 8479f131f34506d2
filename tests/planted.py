"""Instances built around a valid plan, so that its cost caps the optimum at any size."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import apenv


class Planted(NamedTuple):
    instance: apenv.Instance
    plan: np.ndarray

    @property
    def cost(self):
        return apenv.verify(self.instance, self.plan).cost


class Shape(NamedTuple):
    """A kind of map. Each pair is a range to draw from, and a length of 1 is about an AP's area."""

    aps: tuple[int, int]
    meters_per_ap: tuple[int, int]
    # A capacity is the planted load times this.
    headroom: tuple[float, float]
    # In the cost of a link of length 1.
    opening_cost: tuple[float, float]
    # Beyond this length, only the plan's own links exist.
    reach: float = 2.0
    # So many copies of the map, with one dear link from each to the next.
    towns: int = 1


SMALL = Shape(aps=(2, 5), meters_per_ap=(3, 6), headroom=(1.0, 1.6), opening_cost=(0, 5), reach=1.2)


@st.composite
def planted(draw, shape):
    aps, per_ap = draw(st.integers(*shape.aps)), draw(st.integers(*shape.meters_per_ap))
    headroom, opening = draw(st.floats(*shape.headroom)), draw(st.floats(*shape.opening_cost))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    towns = [_town(rng, aps, per_ap, headroom, opening, shape.reach) for _ in range(shape.towns)]

    sites, meters = towns[0].instance.links.shape
    links = np.full((len(towns) * sites, len(towns) * meters), np.inf)
    for number, (town, _) in enumerate(towns):
        first_site, first_meter = number * sites, number * meters
        links[first_site : first_site + sites, first_meter : first_meter + meters] = town.link_cost
        if number:
            links[first_site - 1, first_meter] = 0.9 * opening + 3 * shape.reach
    opening_cost, capacity, demand = (
        np.concatenate([getattr(town.instance, name) for town in towns])
        for name in ("opening_cost", "capacity", "demand")
    )
    plan = np.concatenate([town.plan + number * sites for number, town in enumerate(towns)])
    return Planted(apenv.Instance(opening_cost, capacity, demand, links), plan)


def _town(rng, aps, per_ap, headroom, opening, reach):
    """The plan's APs, each with its meters around it, among twice as many other sites."""
    sites = 3 * aps
    site_xy = rng.random((sites, 2)) * aps**0.5
    plan = rng.permutation(sites)[:aps].repeat(per_ap)
    meter_xy = site_xy[plan] + rng.normal(0, 0.4, (len(plan), 2))
    length = np.linalg.norm(site_xy[:, None] - meter_xy, axis=2)
    allowed = (length <= reach) | (np.arange(sites)[:, None] == plan)

    demand = rng.integers(5, 36, len(plan))
    load = np.bincount(plan, demand, sites)
    load = np.where(load > 0, load, rng.choice(load[load > 0], sites))
    opening_cost = opening * rng.uniform(0.9, 1.1, sites)
    links = np.where(allowed, length, np.inf)
    return Planted(apenv.Instance(opening_cost, np.ceil(headroom * load), demand, links), plan)


def barely_fitting(rng, aps, per_ap, headroom):
    """There are no other sites than the plan's, so that any plan at all is hard to find."""
    site_xy = rng.random((aps, 2)) * aps**0.5
    plan = rng.integers(aps, size=aps * per_ap)
    meter_xy = site_xy[plan] + rng.normal(0, 0.8, (len(plan), 2))
    length = np.linalg.norm(site_xy[:, None] - meter_xy, axis=2)
    links = np.where(length <= np.maximum(1.6, length[plan, np.arange(len(plan))]), length, np.inf)

    demand = rng.integers(1, 50, len(plan))
    capacity = headroom * np.maximum(np.bincount(plan, demand, aps), 1)
    return Planted(apenv.Instance(rng.uniform(1, 5, aps), capacity, demand, links), plan)
