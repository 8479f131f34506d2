"""An instance from a planner's tables: candidate sites, meters, and perhaps the links."""

import logging
import re
import warnings
from pathlib import Path

import numpy as np

from apenv.errors import InputError, located, unknown
from apenv.formats.importers import coordinates as axes
from apenv.formats.importers.fallback import check_fallback_cost, with_fallback
from apenv.formats.importers.link_table import Named, listed_links, usable_links
from apenv.formats.importers.linking import Linking
from apenv.formats.importers.places import check_system, fibre_costs
from apenv.formats.importers.relaying import Relaying
from apenv.formats.importers.schemas import ROW_NUMBERS, Picks, choices, schemas, systems
from apenv.formats.tables.files import read_table
from apenv.formats.tables.quantities import (
    Quantity,
    column_or_option,
    comparable_costs,
    comparable_loads,
    required,
)
from apenv.formats.tables.schema import Reading
from apenv.formats.tables.table import Table
from apenv.formats.tables.units import metres_in
from apenv.formats.text import FilePath
from apenv.problem.arrays import Floats, Mask
from apenv.problem.instance import Instance

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale):?", re.IGNORECASE)
_log = logging.getLogger(__name__)


def import_csv(
    sites: FilePath,
    meters: FilePath,
    *,
    links: FilePath | None = None,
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
    install_cost: float | None = None,
    demand: float | None = None,
    sheet: Picks = None,
    layer: Picks = None,
    crs: Picks = None,
    skip_unplaced: bool = False,
    column: Picks = None,
    unit: str | None = None,
    coordinates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Instance:
    """Make an instance from a planner's tables: CSV, Excel, GeoJSON or a GIS's files.

    Args:
        sites: The table of candidate sites.
        meters: The table of meters.
        links: A table of the allowed pairs. Without it, links are straight lines.
        reach: The longest direct link, in metres.
        nearest: Link each meter to only so many sites. The optimum and bounds then need not hold
            for the whole network.
        hops: The most hops in a link. Above 1, meters relay for each other.
        relay_reach: The longest hop between two meters; by default the reach.
        hop_cost: Of each hop, the first included.
        fallback_cost: Lets any meter go without an AP at this price.
        cost_per_metre: Of a link; 0.001 by default.
        control_centre: Its x and y, or its longitude and latitude.
        fibre_cost: Of a straight fibre from each AP to the control centre, per metre.
        frequency: Of the power line's carrier, in hertz; 15 MHz by default.
        loss_budget: The most dB that a link may lose.
        delay_limit: The most seconds that a link may take.
        capacity: One value for an absent column.
        install_cost: Likewise.
        demand: Likewise.
        sheet: A workbook's sheet for each table, as in `{"sites": "Poles"}`.
        layer: The same for a GIS's layers.
        crs: The reference system of the tables that state none, or as `{"sites": "EPSG:2249"}` that
            of one table.
        skip_unplaced: Leave out the rows without a place, and warn of them.
        column: Headings of your own, as in `{"meters.demand": "Peak"}`.
        unit: Of the files' coordinates and lengths, such as `ft`; metres by default.
        coordinates: `xy` or `lonlat`, where the files leave that open.
        decimal: The decimal mark, likewise.
        encoding: That of text which is neither UTF-8 nor marked.
        name: The instance's; by default that of the sites' folder.

    Returns:
        An `Instance`, which may have no plan.

    Raises:
        InputError: For bad input, with its file, place and cause.
    """
    linking = Linking.from_options(
        cost_per_metre, reach, nearest, frequency, loss_budget, delay_limit
    )
    relaying = Relaying.from_options(linking, hops, relay_reach, hop_cost, links is not None)
    check_fallback_cost(fallback_cost)
    check_system(coordinates)
    if skip_unplaced not in (True, False):
        raise InputError(f"skip_unplaced must be true or false, got {skip_unplaced!r}")
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, (".", ","))
    reading = Reading(encoding, decimal, metres_in(unit), coordinates, skip_unplaced=skip_unplaced)
    _log.info("Reading the tables")
    placed, paths = links is None, {"sites": sites, "meters": meters}
    tables = _read(
        paths | ({} if links is None else {"links": links}), sheet, layer, column, crs, reading
    )
    whole, listed = (tables["sites"], tables["meters"]), tables.get("links")
    if placed:
        shape = len(whole[0].rows), len(whole[1].rows)
        linking.check_limited(*shape, pairs=shape[0] * shape[1])

    for table in whole:
        _refuse_totals(table)
    site_table, meter_table, places, shown = axes.read_places(
        *whole, control_centre, coordinates, needed=placed
    )
    site_ids, meter_ids = _ids(site_table), _ids(meter_table)
    if listed:
        gone = map(_ids_left_out, whole, (site_table, meter_table))
        listed = usable_links(listed, dict(zip(("site", "meter"), gone, strict=True)))
    if crs is not None and not (site_table.system or meter_table.system or listed):
        warnings.warn("--crs is not used: the places are not in that kind of system", stacklevel=2)
    has_lengths = shown.site_xy is not None and not shown.geographic
    if unit and not (has_lengths or (listed and "metres" in listed.cells)):
        cause = "the places are in degrees" if shown.geographic else "the tables have no lengths"
        cause = (
            "their system has its own"
            if any(table.system and table.system.metres for table in (site_table, meter_table))
            else cause
        )
        warnings.warn(f"--unit is not used: {cause}, and options are in metres", stacklevel=2)
    if (existing := _existing(site_table)) is not None:
        site_table = site_table.with_zeros(existing, "install_cost", "backhaul_cost")
    room = required(site_table, "capacity", capacity)
    columns = {
        "install": required(site_table, "install_cost", install_cost),
        "backhaul": column_or_option(site_table, "backhaul_cost", None),
        "links": column_or_option(listed, "cost", None) if listed else None,
    }
    demands, capacities = comparable_loads(required(meter_table, "demand", demand), room)
    by_the_metre = not columns["links"] or hops > 1
    if cost_per_metre is not None and not by_the_metre:
        warnings.warn(f"--cost-per-metre is not used: {links} gives the costs", stacklevel=2)
    prices = {"--cost-per-metre": by_the_metre, "--fibre-cost": fibre_cost}
    prices |= {"--hop-cost": hop_cost, "--fallback-cost": fallback_cost}
    costs = _costs(columns, [flag for flag, used in prices.items() if used])
    fibre = fibre_costs(*places, fibre_cost)

    _log.info("Finding the links")
    if listed:
        ends = Named(site_table, site_ids), Named(meter_table, meter_ids)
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
        name=Path(sites).resolve().parent.name if name is None else name,
        **shown._asdict(),
    )
    return with_fallback(instance, fallback_cost)


def _read(
    paths: dict[str, FilePath],
    sheet: Picks,
    layer: Picks,
    column: Picks,
    crs: Picks,
    reading: Reading,
) -> dict[str, Table]:
    wanted, given = schemas(column, "links" in paths), systems(crs)
    sheets, layers = choices("sheet", "TABLE=NAME", sheet), choices("layer", "TABLE=NAME", layer)
    for option, picked in (("sheet", sheets), ("layer", layers), ("crs", given)):
        for kind in picked.keys() - {*paths, ""}:
            raise InputError(f"--{option}: {unknown('table', kind, paths)}")
    tables = {}
    for kind, path in paths.items():
        own = reading._replace(crs=given.get(kind, given.get("")), crs_is_own=kind in given)
        table = read_table(path, sheets.get(kind), layers.get(kind), wanted[kind], own)
        tables[kind] = table.with_units_in_headings()
    return tables


def _costs(columns: dict[str, Quantity | None], flags: list[str]) -> dict[str, Floats]:
    """The columns of costs that are there, in one unit, which these options' prices share."""
    stated = {kind: quantity for kind, quantity in columns.items() if quantity}
    return dict(zip(stated, comparable_costs(list(stated.values()), flags), strict=True))


def _existing(table: Table) -> Mask | None:
    if "existing" in table.cells:
        with located(table.source):
            return table.marks("existing")
    for text in (text for text in table.unused if "existing" in text.lower()):
        option = table.schema.option_for("existing")
        table.warn(f"the column {text!r} is not read; if it marks existing APs, add {option}")
    return None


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
        message = f"{table.source} has no id column, so its {table.row_word} numbers serve as ids"
        advice = f"; {table.how_to_name('id')}" if cells or any(table.unused) else ""
        warnings.warn(message + advice, stacklevel=3)
        return numbers
    try:
        return table.texts("id", unique=True)
    except InputError as error:
        advice = f"; if the ids are elsewhere, {table.how_to_name('id')}" * any(table.unused)
        advice += (
            f"; or number the {table.row_word}s with --column {table.schema.name}.id={ROW_NUMBERS}"
        )
        raise InputError(f"{table.source}: {error}{advice}") from None


def _ids_left_out(whole: Table, kept: Table) -> set[str]:
    if len(whole.rows) == len(kept.rows):
        return set()
    ids = [table.cells.get("id") or map(str, table.rows) for table in (whole, kept)]
    return {*ids[0]} - {*ids[1]}
