"""An instance from a pandapower network, in which a signal follows the cables."""

import logging
import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from apenv.errors import InputError, check_number, import_extra, located
from apenv.formats.documents import parse_json
from apenv.formats.importers.fallback import check_fallback_cost, with_fallback
from apenv.formats.importers.grid_elements import extract, warn_of_the_rest
from apenv.formats.importers.grid_places import place, warn_if_schematic
from apenv.formats.importers.linking import Linking
from apenv.formats.importers.places import check_system, could_be_degrees, fibre_costs
from apenv.formats.importers.relaying import Relaying
from apenv.formats.importers.schemas import Picks, systems
from apenv.formats.tables.units import metres_in
from apenv.formats.text import FilePath, read_text
from apenv.problem.arrays import frozen_floats
from apenv.problem.instance import Instance

_log = logging.getLogger(__name__)


def import_grid(
    network: Any,
    *,
    junctions: bool = False,
    max_kv: float | None = None,
    reach: float | None = None,
    nearest: int | None = None,
    hops: int = 1,
    relay_reach: float | None = None,
    hop_cost: float = 0.0,
    fallback_cost: float | None = None,
    cost_per_metre: float | None = None,
    control_centre: tuple[float, float] | None = None,
    fibre_cost: float | None = None,
    frequency: float | None = None,
    loss_budget: float | None = None,
    delay_limit: float | None = None,
    capacity: float | None = None,
    install_cost: float = 1.0,
    demand: float = 1.0,
    column: Picks = None,
    crs: Picks = None,
    unit: str | None = None,
    coordinates: str | None = None,
    encoding: str | None = None,
    name: str = "",
) -> Instance:
    """Make an instance from a pandapower network. Needs the `grid` extra.

    Loads are meters, and the transformers' busbars are sites. A signal takes the shortest path over
    lines in service and closed switches, and every limit on a length goes by that path.

    `reach`, `nearest`, `hops`, `relay_reach`, `hop_cost`, `fallback_cost`, `cost_per_metre`,
    `control_centre`, `fibre_cost`, `frequency`, `loss_budget`, `delay_limit`, `crs`, `unit`,
    `coordinates`, `encoding` and `name` are as in `import_csv`.

    Args:
        network: The network, or its JSON file.
        junctions: Every bus with cables to three or more others is a site too.
        max_kv: Leave out the buses of a higher voltage, with their loads.
        capacity: Of each site; by default enough for every meter.
        install_cost: Of each site.
        demand: Of each meter.
        column: `{"sites.existing": HEADING}` names the buses' column that marks existing APs.

    Returns:
        An `Instance`, which may have no plan.

    Raises:
        InputError: If the network cannot be read, or has no site or no load.
    """
    linking = Linking.from_options(
        cost_per_metre, reach, nearest, frequency, loss_budget, delay_limit
    )
    relaying = Relaying.from_options(linking, hops, relay_reach, hop_cost, listed=False)
    check_fallback_cost(fallback_cost)
    check_system(coordinates)
    if (scale := metres_in(unit)) and coordinates == "lonlat":
        raise InputError("--unit is that of the buses' x and y, so they cannot be lonlat")
    given = systems(crs)
    if given.keys() - {""} or (given and (unit or coordinates)):
        raise InputError("for a grid, --crs takes one system, and no --unit or --coordinates")
    if system := given.get(""):
        coordinates = "xy" if system.metres else "lonlat"
    if junctions not in (True, False):
        raise InputError(f"junctions must be true or false, got {junctions!r}")
    most_kv = math.inf if max_kv is None else check_number("max_kv", max_kv, positive=True)
    from_file = isinstance(network, str | os.PathLike)
    if encoding and not from_file:
        warnings.warn("the encoding is not used: the network is not a file", stacklevel=2)
    _log.info("Reading the network")
    import_extra("pandapower", "grid")
    with located(network if from_file else "the network"):
        net = _read(network, encoding) if from_file else network
        try:
            grid = extract(net, junctions, most_kv, column)
            cables, geographic = place(*grid[:3], coordinates, scale) or (None, False)
            warn_of_the_rest(net)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"not a usable pandapower network: {error!r}") from None

    sites, meters = len(grid.site_ids), len(grid.meter_ids)
    if system and cables:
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
        site_xy, meter_xy, control_centre, geographic, fibre_cost
    )
    if cables and fibre_cost:
        warn_if_schematic(cables, geographic)
    demand = check_number("demand", demand)
    capacity = demand * meters if capacity is None else check_number("capacity", capacity)
    _log.info("Following the cables")
    # Cut at their bends, the cables would add up to lengths that differ in the last bit.
    links, relays = relaying.along(grid.cables)
    instance = Instance(
        np.full(sites, check_number("install_cost", install_cost)),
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
        name=name or (Path(network).stem if from_file else str(net.name)),
    )
    return with_fallback(instance, fallback_cost)


def _read(path: FilePath, encoding: str | None) -> Any:
    text = read_text(path, encoding)
    if not isinstance(parse_json(text), dict):
        raise InputError("not a pandapower network")
    try:
        return import_extra("pandapower", "grid").from_json_string(text, convert=True)
    except Exception as error:  # pandapower raises whatever its decoder meets
        raise InputError(f"pandapower cannot read this: {error!r:.200}") from None
