"""An instance from a planner's two tables: candidate sites and meters."""

import re
import warnings
from pathlib import Path

import numpy as np

from apenv.errors import InputError, check_number, located, unknown
from apenv.formats.tables import Columns, Table, parse_table
from apenv.formats.text import FilePath, read_text
from apenv.problem.arrays import Floats
from apenv.problem.channel import Channel
from apenv.problem.geometry import distances
from apenv.problem.instance import Instance
from apenv.problem.limits import MAX_LINKS, MAX_METERS, MAX_SITES
from apenv.problem.pricing import COST_PER_METRE, backhaul_costs, link_costs

_PLACE = {
    "x": ("x", "xm", "easting"),
    "y": ("y", "ym", "northing"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "latitude": ("latitude", "lat"),
}
_SITE_COLUMNS = _PLACE | {
    "id": ("id", "siteid", "site", "name"),
    "capacity": ("capacity",),
    "install_cost": ("installcost", "installationcost"),
    "backhaul_cost": ("backhaulcost", "backhaul"),
}
_METER_COLUMNS = _PLACE | {"id": ("id", "meterid", "meter", "name"), "demand": ("demand",)}
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totaal|totale):?", re.IGNORECASE)
# Each system's two columns, with the largest size of their values.
_SYSTEMS = {"xy": {"x": 1e8, "y": 1e8}, "lonlat": {"longitude": 180.0, "latitude": 90.0}}


def import_csv(
    sites: FilePath,
    meters: FilePath,
    *,
    cost_per_metre: float = COST_PER_METRE,
    control_centre: tuple[float, float] | None = None,
    fibre_cost: float = 0.0,
    frequency: float = Channel.frequency,
    loss_budget: float | None = None,
    delay_limit: float | None = None,
    capacity: float | None = None,
    install_cost: float | None = None,
    demand: float | None = None,
    coordinates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
) -> Instance:
    """Make an instance from two CSV files, with straight-line distances.

    `capacity`, `install_cost` and `demand` stand in for absent columns. `coordinates` ("xy" or
    "lonlat"), `decimal` ("." or ",") and `encoding` settle what the files leave open.
    """
    channel = Channel(frequency, loss_budget, delay_limit)
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, (".", ","))
    site_table = _table(sites, _SITE_COLUMNS, encoding, MAX_SITES)
    most_meters = min(MAX_METERS, MAX_LINKS // len(site_table.rows))
    meter_table = _table(meters, _METER_COLUMNS, encoding, most_meters)
    system = _system(site_table, meter_table, coordinates)
    geographic = system == "lonlat"

    with located(sites):
        site_ids, site_xy = _ids(site_table, sites), _points(site_table, system, decimal)
        capacities = _column(site_table, "capacity", capacity, decimal)
        install_costs = _column(site_table, "install_cost", install_cost, decimal)
        stated_backhaul = _column(site_table, "backhaul_cost", 0.0, decimal)
    with located(meters):
        meter_ids, meter_xy = _ids(meter_table, meters), _points(meter_table, system, decimal)
        demands = _column(meter_table, "demand", demand, decimal)
    if not geographic and not coordinates:
        _warn_of_degrees(np.vstack([site_xy, meter_xy]))

    fibre = backhaul_costs(site_xy, control_centre, fibre_cost, geographic)
    return Instance(
        install_costs,
        capacities,
        demands,
        link_costs(distances(site_xy, meter_xy, geographic), cost_per_metre, channel),
        backhaul_cost=stated_backhaul + fibre,
        site_xy=site_xy,
        meter_xy=meter_xy,
        control_centre=control_centre,
        geographic=geographic,
        site_ids=site_ids,
        meter_ids=meter_ids,
        name=Path(sites).resolve().parent.name if name is None else name,
    )


def _table(path: FilePath, columns: Columns, encoding: str | None, most_rows: int) -> Table:
    with located(path):
        required = [set(system) for system in _SYSTEMS.values()]
        return parse_table(read_text(path, encoding), columns, required, ("id",), most_rows)


def _system(sites: Table, meters: Table, chosen: str | None) -> str:
    if chosen is not None and chosen not in _SYSTEMS:
        raise unknown("kind of coordinates", chosen, _SYSTEMS)
    shared = sites.cells.keys() & meters.cells.keys()
    systems = [name for name, axes in _SYSTEMS.items() if axes.keys() <= shared]
    systems = [name for name in systems if chosen in (None, name)]
    if not systems:
        wanted = " and ".join(_SYSTEMS[chosen]) if chosen else "x and y, or longitude and latitude"
        raise InputError(f"both files need the same coordinates: {wanted}")
    if len(systems) > 1:
        raise InputError(
            "the files have both x and y, and longitude and latitude; "
            "choose with --coordinates xy or --coordinates lonlat"
        )
    return systems[0]


def _points(table: Table, system: str, decimal: str | None) -> Floats:
    axes = _SYSTEMS[system].items()
    return np.column_stack([table.numbers(axis, decimal, -most, most) for axis, most in axes])


def _ids(table: Table, path: FilePath) -> list[str]:
    if "id" in table.cells:
        if _TOTAL.fullmatch(table.cells["id"][-1]):
            raise InputError(table.fault(-1, "id", "this looks like a row of totals; delete it"))
        return table.texts("id", unique=True)
    warnings.warn(f"{path} has no id column, so its row numbers serve as ids", stacklevel=3)
    return [str(row) for row in table.rows]


def _column(table: Table, column: str, default: float | None, decimal: str | None) -> Floats:
    if column in table.cells:
        return table.numbers(column, decimal)
    stem = column.partition("_")[0]
    for heading in (heading for heading in table.unused if stem in heading.lower()):
        warnings.warn(f"the column {heading!r} is not read; is it {column!r}?", stacklevel=3)
    if default is None:
        flag = column.replace("_", "-")
        raise InputError(f"there is no column {column!r}; add it, or give one value with --{flag}")
    return np.full(len(table.rows), check_number(column, default))


def _warn_of_degrees(points: Floats) -> None:
    if np.abs(points).max() <= 180 and 0 < np.ptp(points, axis=0).max() < 2:
        warnings.warn(
            "x and y are read as metres, but all points lie within 2 m; if they are degrees, "
            "name the columns longitude and latitude",
            stacklevel=3,
        )
