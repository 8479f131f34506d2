"""An instance from a pandapower network, in which a signal follows the cables."""

import logging
import math
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import InputError, check_number, import_extra, listing, located, unknown
from apenv.formats.documents import parse_json
from apenv.formats.importers.fallback import check_fallback_cost, with_fallback
from apenv.formats.importers.grid_places import place, warn_if_schematic
from apenv.formats.importers.linking import Linking
from apenv.formats.importers.places import check_system, fibre_costs
from apenv.formats.importers.relaying import Relaying
from apenv.formats.importers.schemas import Choices, choices
from apenv.formats.tables.headings import chosen
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import Table
from apenv.formats.tables.units import metres_in
from apenv.formats.text import FilePath, read_text
from apenv.problem.arrays import Floats, Ints, Mask, frozen_floats
from apenv.problem.cables import Cables
from apenv.problem.instance import Instance
from apenv.problem.limits import check_size

_LOADS = ("load", "asymmetric_load")
# Where medium voltage ends.
_MEDIUM_KV = 52
_LEFT_OUT = {
    ("motor", "storage", "sgen", "asymmetric_sgen", "gen", "ward", "xward", "load_dc"): (
        "only loads become meters, so these elements are left out"
    ),
    ("impedance", "tcsc", "dcline", "line_dc"): (
        "only lines and closed switches carry the signal, so these elements are left out"
    ),
}
_log = logging.getLogger(__name__)


class _Grid(NamedTuple):
    """The cables, not yet on a map, with the tables of their nodes and of their lines."""

    cables: Cables
    buses: Any
    lines: Any
    site_ids: list[str]
    meter_ids: list[str]
    existing: Mask | None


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
    column: Choices = None,
    unit: str | None = None,
    coordinates: str | None = None,
    encoding: str | None = None,
    name: str = "",
) -> Instance:
    """Make an instance from a pandapower network or its JSON file. Needs the `grid` extra.

    Loads are meters. Sites are the transformers' low-voltage busbars and, with `junctions`, every
    bus with cables to three or more others. A signal takes the shortest path over lines in service
    and closed switches, and crosses no transformer; every limit on a length goes by that path.
    `nearest` changes the problem, since the best plan may need a farther site. By default a site
    can serve every meter. `max_kv` leaves out the buses of a higher voltage, with their loads.
    A column `existing` in the table of buses marks APs that are paid for,
    and makes their buses sites. The other options are those of `import_csv`.
    """
    linking = Linking.from_options(
        cost_per_metre, reach, nearest, frequency, loss_budget, delay_limit
    )
    relaying = Relaying.from_options(linking, hops, relay_reach, hop_cost, listed=False)
    check_fallback_cost(fallback_cost)
    check_system(coordinates)
    if (scale := metres_in(unit)) and coordinates == "lonlat":
        raise InputError("--unit is that of the buses' x and y, so they cannot be lonlat")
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
            grid = _extract(net, junctions, most_kv, column)
            cables, geographic = place(*grid[:3], coordinates, scale) or (None, False)
            _warn_of_the_rest(net)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"not a usable pandapower network: {error!r}") from None

    sites, meters = len(grid.site_ids), len(grid.meter_ids)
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


def _extract(net: Any, junctions: bool, most_kv: float, column: Choices) -> _Grid:
    buses = net.bus[net.bus.in_service.astype(bool) & ~(net.bus.vn_kv > most_kv)]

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
        # Parallel cables lead to one neighbour, and a loop to none.
        neighbours = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0)
        is_site |= np.bincount(neighbours.ravel(), minlength=len(buses)) >= 3
    if (existing := _existing(buses, column)) is not None:
        is_site |= existing
        existing = existing[is_site]
    loads = {kind: live(net[kind], "bus") for kind in _LOADS}
    meter_node = np.concatenate([nodes(table.bus)[:, 0] for table in loads.values()])
    if not is_site.any() or not meter_node.size:
        within = f", at no more than {most_kv:g} kV" if most_kv < math.inf else ""
        raise InputError(f"it needs a transformer (or a junction) and a load in service{within}")
    if most_kv == math.inf:
        _warn_of_high_voltage(buses.vn_kv.to_numpy(float)[meter_node])
    check_size(int(is_site.sum()), len(meter_node), links=0)

    metres = np.append(1000 * lines.length_km.to_numpy(float), np.zeros(len(couplers)))
    cables = Cables(np.zeros((len(buses), 2)), ends, metres, np.flatnonzero(is_site), meter_node)
    return _Grid(cables, buses, lines, _ids({"bus": buses[is_site]}), _ids(loads), existing)


def _existing(buses: Any, column: Choices) -> Mask | None:
    """The buses that have an AP already, if the user has added a column for that."""
    named = choices("column", "sites.existing=HEADING", column)
    for key in named.keys() - {"sites.existing"}:
        raise unknown("--column for a grid", key, ["sites.existing"])
    own = {key.removeprefix("sites."): heading for key, heading in named.items()}
    schema = Schema({"existing": ("existing",)}, [set()], ("existing",), len(buses), "sites", own)
    if not schema.is_header(header := list(map(str, buses.columns))):
        raise schema.no_header([header])
    if not (headings := chosen(schema.find(header))):
        return None
    values = buses.iloc[:, headings["existing"].place]
    cells = {
        "existing": [str(one).strip() for one in values.astype(object).where(values.notna(), "")]
    }
    with located("the table of buses"):
        return Table(
            "", schema, headings, cells, list(buses.index), header, Reading(), ".", "bus"
        ).marks("existing")


def _warn_of_high_voltage(kv: Floats) -> None:
    """Leaving them out unasked would change the instance that an existing program imports."""
    levels, counts = np.unique(kv[kv > _MEDIUM_KV], return_counts=True)
    if found := [f"{count:,} at {level:g} kV" for level, count in zip(levels, counts, strict=True)]:
        warnings.warn(
            f"loads at high voltage have become meters: {listing(found)}; leave them out with "
            f"--max-kv {_MEDIUM_KV} (or 1, for low voltage alone), or keep them with "
            f"--max-kv {levels[-1]:g}",
            stacklevel=4,
        )


def _warn_of_the_rest(net: Any) -> None:
    """Name the elements in service that a user might expect to find in the instance."""

    def in_service(kind: str) -> Any:
        return net[kind][net[kind].in_service.astype(bool)]

    for kinds, fate in _LEFT_OUT.items():
        counts = {kind: len(in_service(kind)) for kind in kinds if kind in net}
        if found := [f"{count:,} {kind}" for kind, count in counts.items() if count]:
            warnings.warn(f"{fate}: {', '.join(found)}", stacklevel=3)
    cut_off = [
        f"{kind} {index}"
        for kind in _LOADS
        for index in in_service(kind).index[~in_service(kind).bus.isin(in_service("bus").index)]
    ]
    if cut_off:
        message = f"these loads are left out, since their bus is out of service: {listing(cut_off)}"
        warnings.warn(message, stacklevel=3)


def _ids(tables: dict[str, Any]) -> list[str]:
    """The elements' names if they tell them apart, and else their tables and indices."""
    names = [name for table in tables.values() for name in table.name]
    if all(isinstance(name, str) and name for name in names) and len(set(names)) == len(names):
        return names
    return [f"{kind} {index}" for kind, table in tables.items() for index in table.index]
