"""Random instances that always have a valid plan."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from apenv.errors import InputError, check_count, unknown
from apenv.generators.feeders import Feeders
from apenv.generators.geography import Plain, Villages
from apenv.generators.scenarios import SCENARIOS, Scenario
from apenv.generators.stream import Stream, ordered_sum
from apenv.generators.streets import Streets
from apenv.generators.witness import sufficient
from apenv.problem.arrays import Floats
from apenv.problem.channel import Channel
from apenv.problem.geometry import check_pairs, distances
from apenv.problem.instance import Instance
from apenv.problem.links import Links
from apenv.problem.paths import Pairs, concatenated
from apenv.problem.pricing import backhaul_costs

_ATTEMPTS = 20
_PLACINGS = 200
# If not one of this many meters finds a place in reach, further placings would not help.
_HOPELESS = 500
_CHANNEL_PARAMETERS = {field.name for field in fields(Channel)}
_PARAMETERS = {field.name for field in fields(Scenario)} | _CHANNEL_PARAMETERS


def generate(scenario: str = "urban", seed: int = 0, **parameters: Any) -> Instance:
    """Draw an instance that has a valid plan.

    The same arguments give the same instance in every release, on every machine.

    Args:
        scenario: The name of a family, such as `urban`.
        seed: Which of its instances.
        **parameters: Any field of `Scenario` or `Channel`.

    Returns:
        An `Instance`.

    Raises:
        InputError: For an unknown name, or where a simple packing cannot prove a plan.
    """
    recipe = configure(scenario, parameters)
    stream = Stream(check_count("seed", seed, 0))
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
    recipe = SCENARIOS[scenario]
    if "meters" in rest and rest.get("keep_density", recipe.keep_density) is True:
        rest = recipe.sizes_for(rest["meters"]) | rest
    recipe = replace(recipe, **rest)
    return replace(recipe, channel=replace(recipe.channel, **radio))


def _draw(recipe: Scenario, stream: Stream, name: str) -> Instance | None:
    land = _geography(recipe)(recipe, stream)
    sites, meters = land.sites(recipe.sites), land.meters(recipe.meters)
    if recipe.numbered_by_place:
        sites, meters = _in_strips(sites, recipe), _in_strips(meters, recipe)
    install, capacity, demand = _amounts(recipe, stream)
    if recipe.headroom is None and ordered_sum(capacity) < ordered_sum(demand):
        return None

    # These are views, so they follow the meters that are placed again.
    site_xy, meter_xy, reach = sites[:, :2], meters[:, :2], recipe.channel.reach
    if reach == np.inf and not recipe.feeders:
        if (enough := sufficient(capacity, demand, None, recipe.headroom)) is None:
            return None
        links: Links | Floats = recipe.cost_per_metre * distances(site_xy, meter_xy)
    else:
        meter, site, metres = _pairs_in_reach(land, meters, sites, reach)
        start = np.searchsorted(meter, np.arange(recipe.meters + 1))
        in_reach = start[:-1], start[1:], site
        if (enough := sufficient(capacity, demand, in_reach, recipe.headroom)) is None:
            return None
        links = Links(site, meter, recipe.cost_per_metre * metres, (recipe.sites, recipe.meters))

    centre = recipe.control_centre
    if centre is None and recipe.fibre_cost:
        centre = (recipe.side / 2, recipe.side / 2)
    return Instance(
        install,
        enough,
        demand,
        links,
        backhaul_cost=backhaul_costs(site_xy, centre, recipe.fibre_cost),
        site_xy=site_xy,
        meter_xy=meter_xy,
        control_centre=centre,
        cables=land.cables(meters, sites),
        name=name,
    )


def _geography(recipe: Scenario) -> type[Plain]:
    if recipe.block:
        return Feeders if recipe.feeders else Streets
    return Villages if recipe.villages else Plain


def _amounts(recipe: Scenario, stream: Stream) -> tuple[Floats, Floats, Floats]:
    """Each site's installation cost and capacity, and each meter's demand."""
    capacity = recipe.capacity + recipe.capacity_spread * stream.uniform(recipe.sites)
    demand = recipe.demand + recipe.demand_spread * stream.uniform(recipe.meters)
    install = recipe.install_cost + recipe.install_spread * stream.uniform(recipe.sites)
    if recipe.size_premium:
        size = capacity * recipe.sites / ordered_sum(capacity)
        install *= 1 + recipe.size_premium * (np.sqrt(size) - 1)
    if recipe.capacity_ratio is not None:
        capacity *= recipe.capacity_ratio * ordered_sum(demand) / ordered_sum(capacity)
    return install, capacity, demand


def _in_strips(points: Floats, recipe: Scenario) -> Floats:
    """The points in the order of strips that are about ten meters' spacing wide."""
    strip = np.floor(points[:, 0] * (np.sqrt(recipe.meters) / 10 / (recipe.side or 1)))
    return points[np.lexsort((points[:, 1], strip))]


def _pairs_in_reach(land: Plain, meters: Floats, sites: Floats, reach: float) -> Pairs:
    """Each link's meter, site and metres, by meter. Stranded meters move, in place."""
    check_pairs(sites[:, :2], meters[:, :2], reach)
    found = [land.pairs(meters, sites, reach)]
    stranded = np.flatnonzero(np.bincount(found[0][0], minlength=len(meters)) == 0)
    if not stranded.size:
        return found[0]
    # Nobody installs a meter where no signal can arrive, so those are placed again.
    for _ in range(_PLACINGS):
        meters[stranded] = land.meters(stranded.size)
        placed, site, metres = land.pairs(meters[stranded], sites, reach)
        found.append((stranded[placed], site, metres))
        stranded = np.delete(stranded, placed)
        if not stranded.size or (stranded.size > _HOPELESS and not placed.size):
            break
    meter, site, metres = concatenated(found)
    order = meter.argsort(stable=True)
    return meter[order], site[order], metres[order]
