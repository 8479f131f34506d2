"""An instance from a planner's tables: candidate sites, meters, and perhaps the links."""

import logging
import re
from pathlib import Path

import numpy as np

from apenv.errors import InputError, flag, listing, located, unknown
from apenv.formats import doubts
from apenv.formats.importers import coordinates as axes
from apenv.formats.importers.fallback import check_fallback_cost, with_fallback
from apenv.formats.importers.ground import Places
from apenv.formats.importers.link_table import Named, listed_links, usable_links
from apenv.formats.importers.options import TableOptions, takes
from apenv.formats.importers.places import check_system, fibre_costs
from apenv.formats.importers.relaying import Relaying
from apenv.formats.importers.schemas import ROW_NUMBERS, choices, schemas, systems
from apenv.formats.tables.files import read_table
from apenv.formats.tables.quantities import (
    column_or_option,
    comparable_costs,
    comparable_loads,
    required,
)
from apenv.formats.tables.schema import Reading
from apenv.formats.tables.table import Table, unwrapped
from apenv.formats.tables.units import metres_in
from apenv.formats.text import check_encoding
from apenv.problem.arrays import Floats, Mask
from apenv.problem.instance import Instance

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale):?", re.IGNORECASE)
_MOST_UNUSED = 60
_log = logging.getLogger(__name__)


@takes(TableOptions)
def import_csv(options: TableOptions) -> Instance:
    """Make an instance from a planner's tables: CSV, Excel, GeoJSON or a GIS's files.

    An option that may be repeated takes a list, such as `["sites=Poles"]`, or a dictionary, such as
    `{"sites": "Poles"}`.

    Returns:
        An `Instance`, which may have no plan.

    Raises:
        InputError: For bad input, with its file, place and cause.
    """
    placed = options.links is None
    relaying = Relaying.from_options(options, listed=not placed)
    check_fallback_cost(options.fallback_cost)
    tables = _read(options)
    whole, listed = (tables["sites"], tables["meters"]), tables.get("links")
    for table in whole:
        _refuse_totals(table)
    allowed = _without_forbidden(whole[0])
    if placed:
        shape = len(allowed.rows), len(whole[1].rows)
        relaying.direct.check_limited(*shape, pairs=shape[0] * shape[1])

    sites, meters, places, shown = axes.read_places(
        allowed, whole[1], options.control_centre, options.coordinates, needed=placed
    )
    site_ids, meter_ids = _ids(sites), _ids(meters)
    ends = _named(whole[0], sites, site_ids), _named(whole[1], meters, meter_ids)
    if listed:
        listed = usable_links(listed, *ends)
    _warn_of_idle_options(options, sites, meters, listed, shown)
    if (existing := _marks(sites, "existing")) is not None:
        sites = sites.with_zeros(existing, "install_cost", "backhaul_cost")
    capacity = required(sites, "capacity", options.capacity)
    costs = _costs(options, sites, listed)
    demands, capacities = comparable_loads(required(meters, "demand", options.demand), capacity)
    fibre = fibre_costs(*places, options.fibre_cost)
    _warn_of_unused_columns([sites, meters, listed] if listed else [sites, meters])

    _log.info("Finding the links")
    if listed:
        found = listed_links(listed, *ends, costs.get("links"), places, relaying)
    else:
        assert places.site_xy is not None and places.meter_xy is not None
        found = relaying.in_straight_lines(places.site_xy, places.meter_xy, places.geographic)
    instance = Instance(
        costs["install"],
        capacities,
        demands,
        found.links,
        relays=found.relays,
        backhaul_cost=np.zeros(len(site_ids)) + costs.get("backhaul", 0.0) + fibre,
        existing=existing,
        site_ids=site_ids,
        meter_ids=meter_ids,
        name=Path(options.sites).resolve().parent.name if options.name is None else options.name,
        **shown._asdict(),
    )
    return with_fallback(instance, options.fallback_cost)


def _read(options: TableOptions) -> dict[str, Table]:
    """The tables, by their names in the options."""
    reading = _reading(options)
    paths = {"sites": options.sites, "meters": options.meters}
    if options.links is not None:
        paths["links"] = options.links
    wanted, given = schemas(options.column, "links" in paths), systems(options.crs)
    sheets = choices("sheet", "TABLE=NAME", options.sheet)
    layers = choices("layer", "TABLE=NAME", options.layer)
    for option, picked in (("sheet", sheets), ("layer", layers), ("crs", given)):
        if strangers := picked.keys() - {*paths, ""}:
            raise InputError(f"--{option}: {unknown('table', min(strangers), paths)}")
    _log.info("Reading the tables")
    tables = {}
    for kind, path in paths.items():
        own = reading._replace(crs=given.get(kind, given.get("")), crs_is_own=kind in given)
        table = read_table(path, sheets.get(kind), layers.get(kind), wanted[kind], own)
        tables[kind] = table.with_units_in_headings()
    return tables


def _reading(options: TableOptions) -> Reading:
    check_system(options.coordinates)
    if options.skip_unplaced not in (True, False):
        raise InputError(f"skip_unplaced must be true or false, got {options.skip_unplaced!r}")
    if options.decimal not in (None, ".", ","):
        raise unknown("decimal mark", options.decimal, (".", ","))
    return Reading(
        encoding=check_encoding(options.encoding) if options.encoding else None,
        decimal=options.decimal,
        unit=metres_in(options.unit),
        coordinates=options.coordinates,
        skip_unplaced=options.skip_unplaced,
    )


def _warn_of_idle_options(
    options: TableOptions, sites: Table, meters: Table, listed: Table | None, shown: Places
) -> None:
    if options.crs is not None and not (sites.system or meters.system or listed):
        doubts.warn("--crs is not used: the places are not in that kind of system")
    has_lengths = shown.site_xy is not None and not shown.geographic
    if not options.unit or has_lengths or (listed and "metres" in listed.cells):
        return
    if any(table.system and table.system.metres for table in (sites, meters)):
        cause = "their system has its own"
    elif shown.geographic:
        cause = "the places are in degrees"
    else:
        cause = "the tables have no lengths"
    doubts.warn(f"--unit is not used: {cause}, and options are in metres")


def _costs(options: TableOptions, sites: Table, listed: Table | None) -> dict[str, Floats]:
    """The columns of costs that are there, in one unit, which the options' prices share."""
    columns = {
        "install": required(sites, "install_cost", options.install_cost),
        "backhaul": column_or_option(sites, "backhaul_cost", None),
        "links": column_or_option(listed, "cost", None) if listed else None,
    }
    prices = [
        name for name in ("fibre_cost", "hop_cost", "fallback_cost") if getattr(options, name)
    ]
    if not columns["links"] or options.hops > 1:
        prices.insert(0, "cost_per_metre")
    elif options.cost_per_metre is not None:
        message = f"--cost-per-metre is not used: {options.links} gives the costs"
        doubts.warn(message)
    stated = {kind: quantity for kind, quantity in columns.items() if quantity}
    values = comparable_costs(list(stated.values()), list(map(flag, prices)))
    return dict(zip(stated, values, strict=True))


def _marks(table: Table, column: str) -> Mask | None:
    """A column of yes and no, if the table has it."""
    if column not in table.cells:
        table.warn_of_lookalikes(column, column)
        return None
    with located(table.source):
        return table.marks(column)


def _without_forbidden(sites: Table) -> Table:
    """The sites where an AP may stand. The others need no place, capacity or cost."""
    forbidden = _marks(sites, "forbidden")
    if forbidden is None or not forbidden.any():
        return sites
    if forbidden.all():
        raise InputError(f"{sites.source}: {sites.quoted('forbidden')} forbids every site")
    if "id" in sites.cells and not sites.headings["id"].guessed and any(sites.cells["id"]):
        _ids(sites.without(forbidden & sites.blanks("id")))  # No second row may bring one back.
    sites.warn(
        f"{sites.quoted('forbidden')} keeps APs off {sites.share(forbidden)}; they are left out"
    )
    return sites.without(forbidden)


def _warn_of_unused_columns(tables: list[Table]) -> None:
    """One line, in which a misspelt or unforeseen heading can be noticed."""
    found = []
    for table in tables:
        if headings := [repr(text[:60]) for text in table.unused]:
            found.append(f"{listing(headings, _MOST_UNUSED)} of the {table.schema.name}")
    if found:
        doubts.warn(f"these columns are not used: {'; '.join(found)}")


def _refuse_totals(table: Table) -> None:
    if _TOTAL.fullmatch(table.cells.get("id", [""])[-1]):
        cause = table.fault(-1, "id", "this looks like a row of totals; delete it")
        raise InputError(f"{table.source}: {cause}")


def _ids(table: Table) -> list[str]:
    cells, numbers = table.cells.get("id", []), [str(row) for row in table.rows]
    if "id" not in table.schema.columns:
        return numbers
    # A GIS may leave its own ids empty, or repeat them once layers have been merged.
    if not any(cells) or (table.headings["id"].guessed and len(set(cells) - {""}) < len(cells)):
        words = f"the table has no id column, so its {table.row_word} numbers serve as ids"
        if cells or table.unused:
            table.warn(f"{words}; name one with", option=table.schema.option_for("id"))
        else:
            table.warn(words)
        return numbers
    try:
        return table.texts("id", unique=True)
    except InputError as error:
        advice = f"; if the ids are elsewhere, {table.how_to_name('id')}" if table.unused else ""
        advice += (
            f"; or number the {table.row_word}s with --column {table.schema.name}.id={ROW_NUMBERS}"
        )
        raise InputError(f"{table.source}: {error}{advice}") from None


def _named(whole: Table, kept: Table, ids: list[str]) -> Named:
    """The ids of the rows that are kept, and of those that a table of links may still name."""
    if len(whole.rows) == len(kept.rows):
        return Named(kept, ids, [])
    numbered = ids == [str(row) for row in kept.rows] and ids != kept.cells.get("id")
    names = map(str, whole.rows) if numbered else map(unwrapped, whole.cells["id"])
    return Named(kept, ids, sorted(set(names) - {*ids, ""}))
