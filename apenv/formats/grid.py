"""An instance from a pandapower network, in which a signal follows the cables."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from apenv.errors import InputError, check_number, import_extra, located, unknown
from apenv.formats.documents import parse_json
from apenv.formats.text import FilePath, read_text
from apenv.problem.arrays import Floats, Ints
from apenv.problem.cables import Cables
from apenv.problem.channel import Channel
from apenv.problem.geometry import on_globe
from apenv.problem.instance import Instance
from apenv.problem.limits import check_size
from apenv.problem.pricing import COST_PER_METRE, backhaul_costs, link_costs


def import_grid(
    network: Any,
    *,
    junctions: bool = False,
    cost_per_metre: float = COST_PER_METRE,
    control_centre: tuple[float, float] | None = None,
    fibre_cost: float = 0.0,
    frequency: float = Channel.frequency,
    loss_budget: float | None = None,
    delay_limit: float | None = None,
    capacity: float | None = None,
    install_cost: float = 1.0,
    demand: float = 1.0,
    coordinates: str | None = None,
    encoding: str | None = None,
    name: str = "",
) -> Instance:
    """Make an instance from a pandapower network or its JSON file. Needs the `grid` extra.

    Loads are meters. Sites are the transformers' low-voltage busbars and, with `junctions`, every
    bus where three or more cables meet. A signal takes the shortest path over lines in service and
    closed switches, and crosses no transformer. By default a site can serve every meter.
    """
    channel = Channel(frequency, loss_budget, delay_limit)
    if coordinates not in (None, "xy", "lonlat"):
        raise unknown("kind of coordinates", coordinates, ("xy", "lonlat"))
    if junctions not in (True, False):
        raise InputError(f"junctions must be true or false, got {junctions!r}")
    from_file = isinstance(network, str | os.PathLike)
    import_extra("pandapower", "grid")
    with located(network if from_file else "the network"):
        net = _read(network, encoding) if from_file else network
        try:
            cables, site_ids, meter_ids, placed = _extract(net, junctions)
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"not a usable pandapower network: {error!r}") from None

    sites, meters = len(site_ids), len(meter_ids)
    geographic = placed and (coordinates == "lonlat" if coordinates else _is_lonlat(cables))
    site_xy = cables.node_xy[cables.site_node]
    if control_centre is not None and not placed:
        raise InputError("a control centre needs a network in which every bus has coordinates")
    demand = check_number("demand", demand)
    capacity = demand * meters if capacity is None else check_number("capacity", capacity)
    return Instance(
        np.full(sites, check_number("install_cost", install_cost)),
        np.full(sites, capacity),
        np.full(meters, demand),
        link_costs(cables.distances(), cost_per_metre, channel),
        backhaul_cost=backhaul_costs(site_xy, control_centre, fibre_cost, geographic),
        site_xy=site_xy if placed else None,
        meter_xy=cables.node_xy[cables.meter_node] if placed else None,
        control_centre=control_centre,
        geographic=geographic,
        cables=cables if placed else None,
        site_ids=site_ids,
        meter_ids=meter_ids,
        name=name or (Path(network).stem if from_file else str(net.name)),
    )


def _read(path: FilePath, encoding: str | None) -> Any:
    text = read_text(path, encoding)
    if not isinstance(parse_json(text), dict):
        raise InputError("not a pandapower network")
    try:
        return import_extra("pandapower", "grid").from_json_string(text, convert=True)
    except Exception as error:  # pandapower raises whatever its decoder meets
        raise InputError(f"pandapower cannot read this: {error!r:.200}") from None


def _extract(net: Any, junctions: bool) -> tuple[Cables, list[str], list[str], bool]:
    """The cables, the ids of sites and meters, and whether every bus has coordinates."""
    buses = net.bus[net.bus.in_service.astype(bool)]

    def live(table: Any, *ends: str) -> Any:
        for end in ends:
            for index in table.index[~table[end].isin(net.bus.index)]:
                raise InputError(
                    f"element {index} has the {end} {table[end][index]}, which is absent"
                )
            table = table[table[end].isin(buses.index)]
        return table[table.in_service.astype(bool)] if "in_service" in table else table

    def nodes(*columns: Any) -> Ints:
        return np.column_stack([buses.index.get_indexer(column) for column in columns])

    closed = net.switch.closed.astype(bool)
    lines = live(net.line, "from_bus", "to_bus")
    lines = lines[~lines.index.isin(net.switch.element[(net.switch.et == "l") & ~closed])]
    for index in lines.index[~lines.length_km.between(0, 1e6)]:
        raise InputError(f"line {index} has the length {lines.length_km[index]} km")
    couplers = live(net.switch[(net.switch.et == "b") & closed], "bus", "element")
    line_ends = nodes(lines.from_bus, lines.to_bus)

    is_site = np.zeros(len(buses), bool)
    for transformers in (net.trafo, net.trafo3w):
        is_site[nodes(live(transformers, "lv_bus").lv_bus)] = True
    ends = np.vstack([line_ends, nodes(couplers.bus, couplers.element)])
    if junctions:
        is_site |= np.bincount(ends.ravel(), minlength=len(buses)) >= 3
    loads = {kind: live(net[kind], "bus") for kind in ("load", "asymmetric_load")}
    meter_node = np.concatenate([nodes(table.bus)[:, 0] for table in loads.values()])
    if not is_site.any() or not meter_node.size:
        raise InputError("it needs a transformer (or a junction) and a load in service")
    check_size(int(is_site.sum()), len(meter_node))

    node_xy = np.array([_position(geo) for geo in buses.geo], float)
    metres = np.append(1000 * lines.length_km.to_numpy(float), np.zeros(len(couplers)))
    cables = Cables(np.nan_to_num(node_xy), ends, metres, np.flatnonzero(is_site), meter_node)
    in_use = np.concatenate([ends.ravel(), cables.site_node, meter_node])
    return cables, _ids({"bus": buses[is_site]}), _ids(loads), not np.isnan(node_xy[in_use]).any()


def _position(geo: Any) -> list[float]:
    point = json.loads(geo) if isinstance(geo, str) else None
    return point["coordinates"][:2] if point and point["type"] == "Point" else [np.nan, np.nan]


def _ids(tables: dict[str, Any]) -> list[str]:
    """The elements' names if they tell them apart, and else their tables and indices."""
    names = [name for table in tables.values() for name in table.name]
    if all(isinstance(name, str) and name for name in names) and len(set(names)) == len(names):
        return names
    return [f"{kind} {index}" for kind, table in tables.items() for index in table.index]


def _is_lonlat(cables: Cables) -> bool:
    """Networks also come in metres or as schematics, so see if degrees fit the cable lengths."""
    if (np.abs(cables.node_xy) > (180, 90)).any():
        return False
    points: Floats = on_globe(cables.node_xy)
    straight = np.linalg.norm(points[cables.ends[:, 0]] - points[cables.ends[:, 1]], axis=1)
    return bool(0 < straight.sum() < 3 * cables.metres.sum())
