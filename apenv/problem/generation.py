"""Random instances that always have a valid plan."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from apenv.errors import InputError, check_count, unknown
from apenv.problem.arrays import Floats, Ints
from apenv.problem.channel import Channel
from apenv.problem.geometry import check_pairs, distances, pairs_within
from apenv.problem.instance import Instance
from apenv.problem.links import Links
from apenv.problem.pricing import backhaul_costs
from apenv.problem.scenarios import SCENARIOS, Scenario

_ATTEMPTS = 20
_PLACINGS = 200
_CHANNEL_PARAMETERS = {field.name for field in fields(Channel)}
_PARAMETERS = {field.name for field in fields(Scenario)} | _CHANNEL_PARAMETERS


def generate(scenario: str = "urban", seed: int = 0, **parameters: Any) -> Instance:
    """Draw an instance. Any field of `Scenario` or `Channel` may be given as a parameter.

    The same arguments give the same instance in every release.
    """
    recipe = configure(scenario, parameters)
    stream = _Stream(check_count("seed", seed, 0))
    for _ in range(_ATTEMPTS):
        instance = _draw(recipe, stream, f"{scenario}-{seed}")
        if instance is not None:
            return instance
    raise InputError(
        f"these parameters gave no {scenario} instance with a valid plan in {_ATTEMPTS} draws: "
        f"{recipe.meters} meters need more sites, more capacity or a longer reach"
    )


def configure(scenario: str, parameters: dict[str, Any]) -> Scenario:
    """The named scenario with `parameters` applied and checked."""
    if not isinstance(scenario, str) or scenario not in SCENARIOS:
        raise unknown("scenario", scenario, SCENARIOS)
    if not parameters:
        return SCENARIOS[scenario]
    for name in parameters.keys() - _PARAMETERS:
        raise unknown("scenario parameter", name, _PARAMETERS)
    radio = {name: parameters[name] for name in parameters.keys() & _CHANNEL_PARAMETERS}
    rest = {name: parameters[name] for name in parameters.keys() - _CHANNEL_PARAMETERS}
    recipe = replace(SCENARIOS[scenario], **rest)
    return replace(recipe, channel=replace(recipe.channel, **radio))


class _Stream:
    """Uniform numbers from PCG64's raw bits, which NumPy keeps stable, unlike its `Generator`."""

    def __init__(self, seed: int) -> None:
        self._bits = np.random.PCG64(seed)

    def uniform(self, *shape: int) -> Floats:
        return (self._bits.random_raw(shape) >> np.uint64(11)) * 2.0**-53


def _draw(recipe: Scenario, stream: _Stream, name: str) -> Instance | None:
    villages = recipe.side * (0.1 + 0.8 * stream.uniform(recipe.villages, 2))
    site_xy = _scatter(recipe, villages, recipe.sites, stream)
    meter_xy = _scatter(recipe, villages, recipe.meters, stream)
    if recipe.numbered_by_place:
        site_xy, meter_xy = (_in_strips(xy, recipe) for xy in (site_xy, meter_xy))
    capacity = recipe.capacity + recipe.capacity_spread * stream.uniform(recipe.sites)
    demand = recipe.demand + recipe.demand_spread * stream.uniform(recipe.meters)
    install = recipe.install_cost + recipe.install_spread * stream.uniform(recipe.sites)
    if recipe.size_premium:
        size = capacity * recipe.sites / _sum(capacity)
        install *= 1 + recipe.size_premium * (np.sqrt(size) - 1)
    if recipe.capacity_ratio is not None:
        capacity *= recipe.capacity_ratio * _sum(demand) / _sum(capacity)
    if _sum(capacity) < _sum(demand):
        return None

    if recipe.channel.reach == np.inf:
        if not _packs_anywhere(capacity, demand):
            return None
        links: Links | Floats = recipe.cost_per_metre * distances(site_xy, meter_xy)
    else:
        meter, site, metres = _pairs_in_reach(recipe, villages, site_xy, meter_xy, stream)
        start = np.searchsorted(meter, np.arange(recipe.meters + 1))
        if not _packs(start[:-1], start[1:], site, capacity, demand):
            return None
        links = Links(site, meter, recipe.cost_per_metre * metres, (recipe.sites, recipe.meters))

    centre = recipe.control_centre
    if centre is None and recipe.fibre_cost:
        centre = (recipe.side / 2, recipe.side / 2)
    return Instance(
        install,
        capacity,
        demand,
        links,
        backhaul_cost=backhaul_costs(site_xy, centre, recipe.fibre_cost),
        site_xy=site_xy,
        meter_xy=meter_xy,
        control_centre=centre,
        name=name,
    )


def _sum(values: Floats) -> float:
    """A sum in a fixed order, so that it rounds alike on every machine."""
    return float(values.cumsum()[-1])


def _scatter(recipe: Scenario, villages: Floats, count: int, stream: _Stream) -> Floats:
    if not recipe.villages:
        return recipe.side * stream.uniform(count, 2)
    home = villages[(stream.uniform(count) * recipe.villages).astype(int)]
    offset = recipe.village_radius * (stream.uniform(count, 2) - stream.uniform(count, 2))
    return np.clip(home + offset, 0.0, recipe.side)


def _in_strips(points: Floats, recipe: Scenario) -> Floats:
    """The points in the order of strips that are about ten meters' spacing wide."""
    strip = np.floor(points[:, 0] * (np.sqrt(recipe.meters) / 10 / (recipe.side or 1)))
    return points[np.lexsort((points[:, 1], strip))]


def _pairs_in_reach(
    recipe: Scenario, villages: Floats, site_xy: Floats, meter_xy: Floats, stream: _Stream
) -> tuple[Ints, Ints, Floats]:
    """Each link's meter, site and metres, by meter. Stranded meters move, in place."""
    reach = recipe.channel.reach
    check_pairs(site_xy, meter_xy, reach)
    pairs = pairs_within(meter_xy, site_xy, reach)
    stranded = np.flatnonzero(np.bincount(pairs[0], minlength=recipe.meters) == 0)
    if not stranded.size:
        return pairs
    # Nobody installs a meter where no signal can arrive, so those are placed again.
    for _ in range(_PLACINGS):
        meter_xy[stranded] = _scatter(recipe, villages, stranded.size, stream)
        stranded = np.delete(stranded, pairs_within(meter_xy[stranded], site_xy, reach)[0])
        if not stranded.size:
            break
    return pairs_within(meter_xy, site_xy, reach)


def _packs_anywhere(capacity: Floats, demand: Floats) -> bool:
    """`_packs` where every site is in reach."""
    if _sum(np.maximum(capacity - demand.max(), 0)) > _sum(demand):
        return True  # Filling the sites in turn wastes less than one demand at each.
    first = np.zeros(len(demand), np.int64)
    return _packs(first, first + len(capacity), np.arange(len(capacity)), capacity, demand)


def _packs(first: Ints, end: Ints, site: Ints, capacity: Floats, demand: Floats) -> bool:
    """Whether a simple packing proves that a plan exists. Meter i reaches `site[first[i]:end[i]]`.

    It must not use the evaluator: improving that would change which draws are kept.
    """
    if (first == end).any():
        return False
    room = capacity.copy()
    order = np.lexsort((-demand, end - first))
    for low, high, load in zip(*(a[order].tolist() for a in (first, end, demand)), strict=True):
        in_reach = site[low:high]
        roomiest = in_reach[room[in_reach].argmax()]
        room[roomiest] -= load
        if room[roomiest] < 0:
            return False
    return True
