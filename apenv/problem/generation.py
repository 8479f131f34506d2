"""Random instances that always have a valid plan."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from apenv.errors import InputError, check_count, unknown
from apenv.problem.arrays import Floats
from apenv.problem.channel import Channel
from apenv.problem.geometry import distances
from apenv.problem.instance import Instance
from apenv.problem.pricing import backhaul_costs, link_costs
from apenv.problem.scenarios import SCENARIOS, Scenario

_ATTEMPTS = 20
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

    metres, reach = distances(site_xy, meter_xy), recipe.channel.reach
    # Nobody installs a meter where no signal can arrive, so those are placed again.
    for _ in range(200 if reach < np.inf else 0):
        stranded = np.flatnonzero(metres.min(axis=0) > reach)
        if not stranded.size:
            break
        meter_xy[stranded] = _scatter(recipe, villages, stranded.size, stream)
        metres[:, stranded] = distances(site_xy, meter_xy[stranded])
    if not _has_plan(metres, reach, capacity, demand):
        return None

    centre = recipe.control_centre
    if centre is None and recipe.fibre_cost:
        centre = (recipe.side / 2, recipe.side / 2)
    return Instance(
        install,
        capacity,
        demand,
        link_costs(metres, recipe.cost_per_metre, recipe.channel),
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


def _has_plan(metres: Floats, reach: float, capacity: Floats, demand: Floats) -> bool:
    """Whether a simple packing proves that a plan exists.

    It must not use the evaluator: improving that would change which draws are kept.
    """
    if reach == np.inf and _sum(np.maximum(capacity - demand.max(), 0)) > _sum(demand):
        return True  # Filling the sites in turn wastes less than one demand at each.
    in_reach = metres <= reach
    room = capacity.copy()
    for meter in np.lexsort((-demand, in_reach.sum(axis=0))):
        site = np.where(in_reach[:, meter], room, -1.0).argmax()
        room[site] -= demand[meter]
        if room[site] < 0 or not in_reach[site, meter]:
            return False
    return True
