"""Plans as JSON, CSV and GeoJSON. Each names every meter's site, and each can be read back."""

import json
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apenv.errors import InputError, located, unknown
from apenv.formats import geojson
from apenv.formats.documents import check_version, folded, parse_json
from apenv.formats.instance_json import is_plain
from apenv.formats.spreadsheet import guarded, inert, write_table
from apenv.formats.tables.csv_files import parse_table
from apenv.formats.tables.ids import Ids
from apenv.formats.tables.schema import Schema
from apenv.formats.text import (
    MAX_FILE_BYTES,
    FilePath,
    as_path,
    read_text,
    write_pieces,
    write_text,
)
from apenv.problem.arrays import Ints
from apenv.problem.instance import Instance, check_instance
from apenv.problem.limits import MAX_METERS
from apenv.problem.plans.failures import without_second_ap
from apenv.problem.plans.routes import Routes
from apenv.problem.plans.summary import summarise
from apenv.problem.verification import verify

# Version 2 tells of existing APs, the fallback and relays, and is written only where there are any.
VERSION = 2
ENDINGS = (".json", ".csv", ".geojson")
UNASSIGNED = -1
_COLUMNS = {"meter": ("meter", "meterid"), "site": ("site", "siteid"), "version": ("version",)}
_SCHEMA = Schema(_COLUMNS, [{"meter", "site"}], tuple(_COLUMNS), MAX_METERS)
# A plan's file may be this much larger for each meter, which leaves room for its route.
_BYTES_PER_METER = 1500

# Where in the file, a meter's id, and its site's id.
_Link = tuple[str, Any, Any]


def check_ending(path: FilePath) -> str:
    """The ending of a plan's file name, if we can write it."""
    ending = as_path(path).suffix.lower()
    if ending not in ENDINGS:
        raise unknown("plan ending", ending, ENDINGS)
    return ending


def write_plan(instance: Instance, assignment: ArrayLike, path: FilePath) -> None:
    """Write a plan. A failure leaves any existing file as it was.

    Args:
        instance: The problem.
        assignment: The index of each meter's site.
        path: The file, which ends in `.json`, `.csv` or `.geojson`.

    Raises:
        InputError: For an invalid plan, another ending, or a file that cannot be written.
    """
    ending, check = check_ending(path), verify(instance, assignment)
    if not check.feasible:
        raise InputError(f"the plan is not valid: {check.violations[0]}")
    plan, version = np.asarray(assignment, np.int64), 1 if is_plain(instance) else VERSION
    if ending == ".csv":
        _write_csv(Routes(instance, plan), version, path)
        return
    document = {"format": "apenv-plan", "version": version, "instance": instance.name}
    document["fingerprint"] = instance.fingerprint
    if ending == ".json":
        document |= summarise(instance, plan) | {"assignment": plan.tolist()}
        write_text(path, json.dumps(document, ensure_ascii=False, indent=1) + "\n")
        return
    if instance.site_xy is not None and not instance.geographic:
        message = f"{path} has the instance's x and y in metres; set their system in your GIS"
        message += ", or import with --crs"
        warnings.warn(message, stacklevel=2)
    routes = Routes(instance, plan)
    write_pieces(
        path, geojson.pieces(document | {"cost": check.cost}, routes, _meter_columns(routes))
    )


def _meter_columns(routes: Routes) -> dict[str, Iterable[Any]]:
    """What CSV and GeoJSON say of each meter: each column's heading and values."""
    instance, plan = routes.instance, routes.plan
    meters, sites = range(len(plan)), plan.tolist()
    columns: dict[str, Iterable[Any]] = {
        "meter": map(instance.meter_id, meters),
        "site": map(instance.site_id, sites),
        "demand": instance.demand.tolist(),
        "link_cost": instance.links.cost_of(plan, np.arange(len(plan))).tolist(),
    }
    if instance.existing is not None or instance.fallback is not None:
        columns["status"] = map(routes.roles.status, sites)
    if instance.relays is not None:
        columns |= {"hops": routes.hops.tolist(), "route": map(routes.relay_ids, meters)}
        columns["relays_elsewhere"] = routes.relays_elsewhere
    backup = np.where(without_second_ap(instance, routes.roles), "no", "yes")
    columns["backup"] = np.where(routes.roles.on_fallback, "", backup).tolist()
    return columns


def _write_csv(routes: Routes, version: int, path: FilePath) -> None:
    _check_spellings(routes.instance)
    columns = _meter_columns(routes)
    if "route" in columns:
        columns["route"] = map(_as_cell, columns["route"])
    # The newest column comes last, so that a program which counts the columns finds the others.
    backup = columns.pop("backup")
    columns |= {"version": [version] * len(routes.plan), "backup": backup}
    write_table(path, list(columns), zip(*columns.values(), strict=True))


def _as_cell(ids: list[str]) -> str:
    """A JSON list, since an id may hold any separator. JSON spells control characters itself."""
    return json.dumps(ids, ensure_ascii=not all(map(str.isprintable, ids)))


def _check_spellings(instance: Instance) -> None:
    for ids in (instance.site_ids or (), instance.meter_ids or ()):
        spelt = Counter(inert(text) for text in ids if "\\" in text or not text.isprintable())
        if alike := [text for text, uses in spelt.items() if uses > 1]:
            raise InputError(f"two ids would both be {alike[0]!r} in CSV; write the plan as JSON")


def read_plan(instance: Instance, path: FilePath, *, encoding: str | None = None) -> Ints:
    """Read a plan, without verifying it.

    Args:
        instance: The problem.
        path: A file of JSON, CSV or GeoJSON.
        encoding: That of a text file which is neither UTF-8 nor marked.

    Returns:
        Each meter's site, or −1 for a meter that the file leaves out.

    Raises:
        InputError: If the file is no plan, or names an unknown site or meter.
    """
    check_instance(instance)
    with located(path):
        text = read_text(path, encoding, MAX_FILE_BYTES + _BYTES_PER_METER * instance.n_meters)
        if Path(path).suffix.lower() == ".csv" or (
            Path(path).suffix.lower() not in ENDINGS and text.lstrip()[:1] not in ("{", "[")
        ):
            return _from_csv(instance, text, str(path))
        return _from_json(instance, folded(parse_json(text, geojson.without_shapes)))


def _from_csv(instance: Instance, text: str, source: str) -> Ints:
    table = parse_table(text, _SCHEMA, source)
    for cell in set(table.cells.get("version", ())) - {""}:
        whole = cell.replace(",", ".").partition(".")[0]
        check_version(int(whole) if whole.isdecimal() and len(whole) < 9 else cell, VERSION)
    places = (f"row {row}" for row in table.rows)
    links = zip(places, table.texts("meter"), table.texts("site"), strict=True)
    return _resolve(instance, links, guarded, inert)


def _from_json(instance: Instance, document: Any) -> Ints:
    if isinstance(document, list):
        document = {"assignment": document}
    if not isinstance(document, dict) or document.get("format", "apenv-plan") != "apenv-plan":
        raise InputError("this is not a plan")
    check_version(document.get("version", VERSION), VERSION)
    if document.get("fingerprint", instance.fingerprint) != instance.fingerprint:
        made_for = f"{document.get('instance')!r:.60}"
        warnings.warn(f"the plan was made for other numbers, those of {made_for}", stacklevel=3)
    if "features" in document:
        return _resolve(instance, geojson.links(document["features"]))

    indices, by_id = document.get("assignment"), document.get("links")
    if indices is None and not isinstance(by_id, dict):
        raise InputError('this is not a plan: it has neither "assignment" nor "links"')
    if indices is not None and not (
        isinstance(indices, list) and all(type(i) is int and abs(i) < 2**62 for i in indices)
    ):
        raise InputError('"assignment" must be a list of site indices')
    if not isinstance(by_id, dict):
        return np.array(indices, np.int64)
    plan = _resolve(instance, (("links", meter, site) for meter, site in by_id.items()))
    if indices is not None and indices != plan.tolist():
        raise InputError('"assignment" and "links" disagree; remove the one that is out of date')
    return plan


def _resolve(instance: Instance, links: Iterable[_Link], *spellings: Callable[[str], str]) -> Ints:
    """From ids to indices. `spellings` are how this format writes an id, or used to."""
    meters = Ids("meter", list(map(instance.meter_id, range(instance.n_meters))), *spellings)
    sites = Ids("site", list(map(instance.site_id, range(instance.n_sites))), *spellings)
    plan = [UNASSIGNED] * instance.n_meters
    for place, meter, site in links:
        index = meters.index(meter, place)
        if plan[index] != UNASSIGNED:
            raise InputError(f"{place}: meter {meter!r} appears twice")
        plan[index] = sites.index(site, place)
    return np.array(plan, np.int64)
