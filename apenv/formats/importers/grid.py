"""An instance from a pandapower network, in which a signal follows the cables."""

import logging
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from apenv.errors import InputError, check_number, import_extra, located
from apenv.formats import doubts
from apenv.formats.documents import parse_json
from apenv.formats.importers.fallback import check_fallback_cost, with_fallback
from apenv.formats.importers.grid_elements import extract, warn_of_the_rest
from apenv.formats.importers.grid_places import place, warn_if_schematic
from apenv.formats.importers.options import GridOptions, takes
from apenv.formats.importers.places import check_system, could_be_degrees, fibre_costs
from apenv.formats.importers.relaying import Relaying
from apenv.formats.importers.schemas import systems
from apenv.formats.tables.reference_systems import System
from apenv.formats.tables.units import metres_in
from apenv.formats.text import FilePath, read_text
from apenv.problem.arrays import frozen_floats
from apenv.problem.instance import Instance

_log = logging.getLogger(__name__)


@takes(GridOptions)
def import_grid(options: GridOptions) -> Instance:
    """Make an instance from a pandapower network, or from its JSON file. Needs the `grid` extra.

    Loads are meters, and the transformers' busbars are sites. A signal takes the shortest path over
    lines in service and closed switches, and every limit on a length goes by that path.

    By default each meter has a demand of 1, and each site costs 1 and has room for every meter.

    Returns:
        An `Instance`, which may have no plan.

    Raises:
        InputError: If the network cannot be read, or has no site or no load.
    """
    relaying = Relaying.from_options(options, listed=False)
    check_fallback_cost(options.fallback_cost)
    system, coordinates, scale = _reference_system(options)
    if options.junctions not in (True, False):
        raise InputError(f"junctions must be true or false, got {options.junctions!r}")
    most_kv = math.inf
    if options.max_kv is not None:
        most_kv = check_number("max_kv", options.max_kv, positive=True)
    network, encoding, control_centre = options.network, options.encoding, options.control_centre
    from_file = isinstance(network, str | os.PathLike)
    if encoding and not from_file:
        doubts.warn("the encoding is not used: the network is not a file")
    _log.info("Reading the network")
    import_extra("pandapower", "grid")
    with located(network if from_file else "the network"):
        net = _read(network, encoding) if from_file else network
        try:
            grid = extract(net, options.junctions, most_kv, options.column)
            cables, geographic = place(*grid[:3], coordinates, scale) or (None, False)
            warn_of_the_rest(net)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"not a usable pandapower network: {error!r}") from None

    sites, meters = len(grid.site_ids), len(grid.meter_ids)
    if system and cables:
        if doubt := system.doubt(cables.node_xy):
            doubts.warn(doubt)
        cables, geographic = replace(cables, node_xy=system.to_degrees(cables.node_xy)), True
        if control_centre is not None:
            centre = frozen_floats("control_centre", control_centre, (2,), signed=True)
            control_centre = tuple(
                centre if could_be_degrees(centre) else system.to_degrees(centre[None])[0]
            )
    if scale and control_centre is not None:
        centre = scale * frozen_floats("control_centre", control_centre, (2,), signed=True)
        control_centre = centre[0], centre[1]
    site_xy = cables.node_xy[cables.site_node] if cables else None
    meter_xy = cables.node_xy[cables.meter_node] if cables else None
    backhaul = np.zeros(sites) + fibre_costs(
        site_xy, meter_xy, control_centre, geographic, options.fibre_cost
    )
    if cables and options.fibre_cost:
        warn_if_schematic(cables, geographic)
    demand = _given_or(1.0, "demand", options.demand)
    capacity = _given_or(demand * meters, "capacity", options.capacity)
    _log.info("Following the cables")
    # Cut at their bends, the cables would add up to lengths that differ in the last bit.
    links, relays = relaying.along(grid.cables)
    instance = Instance(
        np.full(sites, _given_or(1.0, "install_cost", options.install_cost)),
        np.full(sites, capacity),
        np.full(meters, demand),
        links,
        relays=relays,
        backhaul_cost=backhaul,
        site_xy=site_xy,
        meter_xy=meter_xy,
        control_centre=control_centre,
        geographic=geographic,
        cables=cables,
        existing=grid.existing,
        site_ids=grid.site_ids,
        meter_ids=grid.meter_ids,
        name=options.name or (Path(network).stem if from_file else str(net.name)),
    )
    return with_fallback(instance, options.fallback_cost)


def _reference_system(options: GridOptions) -> tuple[System | None, str | None, float | None]:
    """What the options say of the buses' places: their system, their kind and their unit."""
    coordinates, given = options.coordinates, systems(options.crs)
    check_system(coordinates)
    if (scale := metres_in(options.unit)) and coordinates == "lonlat":
        raise InputError("--unit is that of the buses' x and y, so they cannot be lonlat")
    if given.keys() - {""} or (given and (scale or coordinates)):
        raise InputError("for a grid, --crs takes one system, and no --unit or --coordinates")
    if (system := given.get("")) and system.is_local:
        return None, "xy", system.metres
    if system:
        coordinates = "xy" if system.metres else "lonlat"
    return system, coordinates, scale


def _given_or(default: float, option: str, value: float | None) -> float:
    return default if value is None else check_number(option, value)


def _read(path: FilePath, encoding: str | None) -> Any:
    text = read_text(path, encoding)
    if not isinstance(parse_json(text), dict):
        raise InputError("not a pandapower network")
    try:
        return import_extra("pandapower", "grid").from_json_string(text, convert=True)
    except Exception as error:  # pandapower raises whatever its decoder meets
        raise InputError(f"pandapower cannot read this: {error!r:.200}") from None
