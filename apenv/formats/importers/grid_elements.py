"""Which elements of a pandapower network become sites, meters and cables."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from apenv.errors import InputError, listing, unknown
from apenv.formats import doubts
from apenv.formats.importers.options import Picks
from apenv.formats.importers.schemas import choices
from apenv.formats.tables.headings import chosen
from apenv.formats.tables.numbers import as_cell
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import Table
from apenv.problem.arrays import Floats, Ints, Mask
from apenv.problem.cables import Cables
from apenv.problem.limits import check_size
from apenv.problem.paths import cable_graph

_LOADS = ("load", "asymmetric_load")
_MARKS = ("existing", "forbidden")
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


class Grid(NamedTuple):
    """The cables, not yet on a map, with the tables of their nodes and of their lines."""

    cables: Cables
    buses: Any
    lines: Any
    site_ids: list[str]
    meter_ids: list[str]
    existing: Mask | None


def extract(net: Any, junctions: bool, most_kv: float, column: Picks) -> Grid:
    """The elements in service, on the buses of at most `most_kv`."""
    from scipy.sparse.csgraph import connected_components

    buses = net.bus[net.bus.in_service.astype(bool) & ~(net.bus.vn_kv > most_kv)]

    def live(table: Any, *ends: str) -> Any:
        for end in ends:
            if (is_absent := ~table[end].isin(net.bus.index)).any():
                index = is_absent.idxmax()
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
    loads = {kind: live(net[kind], "bus") for kind in _LOADS}
    meter_node = np.concatenate([nodes(table.bus)[:, 0] for table in loads.values()])
    # A middle winding often feeds nothing but the station itself, and is then no site.
    _, area = connected_components(
        cable_graph(ends, np.ones(len(ends)), len(buses)), directed=False
    )
    middles = nodes(live(net.trafo3w, "mv_bus").mv_bus)[:, 0]
    is_site[middles[np.isin(area[middles], area[meter_node])]] = True
    if junctions:
        # Parallel cables lead to one neighbour, and a loop to none.
        neighbours = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0)
        is_site |= np.bincount(neighbours.ravel(), minlength=len(buses)) >= 3
    marks = _marks(buses, column)
    is_site |= marks.get("existing", False)
    if "forbidden" in marks:
        if names := [f"bus {bus}" for bus in buses.index[is_site & marks["forbidden"]]]:
            if len(names) == is_site.sum():
                raise InputError("every site is forbidden")
            doubts.warn(f"these sites are forbidden, and are left out: {listing(names)}")
        is_site &= ~marks["forbidden"]
    existing = marks["existing"][is_site] if "existing" in marks else None
    if not is_site.any() or not meter_node.size:
        within = f", at no more than {most_kv:g} kV" if most_kv < math.inf else ""
        raise InputError(f"it needs a transformer (or a junction) and a load in service{within}")
    if most_kv == math.inf:
        _warn_of_high_voltage(buses.vn_kv.to_numpy(float)[meter_node])
    check_size(int(is_site.sum()), len(meter_node), links=0)

    metres = np.append(1000 * lines.length_km.to_numpy(float), np.zeros(len(couplers)))
    cables = Cables(np.zeros((len(buses), 2)), ends, metres, np.flatnonzero(is_site), meter_node)
    return Grid(cables, buses, lines, _ids({"bus": buses[is_site]}), _ids(loads), existing)


def _marks(buses: Any, column: Picks) -> dict[str, Mask]:
    """The buses with an `existing` AP and the `forbidden` ones, if the user has added columns."""
    named, known = (
        choices("column", "sites.FIELD=HEADING", column),
        [f"sites.{one}" for one in _MARKS],
    )
    if strangers := named.keys() - known:
        raise unknown("--column for a grid", min(strangers), known)
    own = {key.removeprefix("sites."): heading for key, heading in named.items()}
    schema = Schema({mark: (mark,) for mark in _MARKS}, [set()], _MARKS, len(buses), "sites", own)
    if not schema.is_header(header := list(map(str, buses.columns))):
        raise schema.no_header([header])
    headings, cells = chosen(schema.find(header)), {}
    for mark, heading in headings.items():
        values = buses.iloc[:, heading.place]
        cells[mark] = list(map(as_cell, values.astype(object).where(values.notna(), "")))
    table = Table("", schema, headings, cells, list(buses.index), header, Reading(), ".", "bus")
    return {mark: table.marks(mark) for mark in headings}


def _warn_of_high_voltage(kv: Floats) -> None:
    """Leaving them out unasked would change the instance that an existing program imports."""
    levels, counts = np.unique(kv[kv > _MEDIUM_KV], return_counts=True)
    if found := [f"{count:,} at {level:g} kV" for level, count in zip(levels, counts, strict=True)]:
        doubts.warn(
            f"loads at high voltage have become meters: {listing(found)}; leave them out with "
            f"--max-kv {_MEDIUM_KV} (or 1, for low voltage alone), or keep them with "
            f"--max-kv {levels[-1]:g}"
        )


def warn_of_the_rest(net: Any) -> None:
    """Name the elements in service that a user might expect to find in the instance."""

    def in_service(kind: str) -> Any:
        return net[kind][net[kind].in_service.astype(bool)]

    for kinds, fate in _LEFT_OUT.items():
        counts = {kind: len(in_service(kind)) for kind in kinds if kind in net}
        if found := [f"{count:,} {kind}" for kind, count in counts.items() if count]:
            doubts.warn(f"{fate}: {', '.join(found)}")
    cut_off = [
        f"{kind} {index}"
        for kind in _LOADS
        for index in in_service(kind).index[~in_service(kind).bus.isin(in_service("bus").index)]
    ]
    if cut_off:
        message = f"these loads are left out, since their bus is out of service: {listing(cut_off)}"
        doubts.warn(message)


def _ids(tables: dict[str, Any]) -> list[str]:
    """The elements' names if they tell them apart, and else their tables and indices."""
    names = [name for table in tables.values() for name in table.name]
    names = [
        as_cell(float(name) if isinstance(name, float) else name)
        if isinstance(name, Real)
        else name
        for name in names
    ]
    if all(isinstance(name, str) and name for name in names) and len(set(names)) == len(names):
        return names
    return [f"{kind} {index}" for kind, table in tables.items() for index in table.index]
