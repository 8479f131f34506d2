"""Our instances as JSON.

Version 1 holds the matrix of link costs, and version 2 the links. Version 3 adds to version 2 the
existing APs, the fallback and the relays.
"""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
import pydantic_core
from pydantic import Field

from apenv.errors import InputError, located
from apenv.formats.documents import Document, check_version, folded, parse_json, validate
from apenv.formats.long_lists import lift_lists, list_pieces
from apenv.formats.text import FilePath, write_pieces
from apenv.problem.cables import Cables
from apenv.problem.instance import Instance
from apenv.problem.limits import MAX_LINKS, check_size, fits_version_1
from apenv.problem.links import Links
from apenv.problem.relays import Relays

VERSION = 3
# Version 1, which every release reads, is written if the matrix is this small or this full.
_SMALL_PAIRS, _DENSE_SHARE = 2_000_000, 0.1

# Stopping at the first fault keeps a large file of wrong values from filling memory with errors.
_FAST = Field(fail_fast=True)
_Numbers = Annotated[list[float], _FAST]
_Rows = Annotated[list[_Numbers], _FAST]
_Ids = Annotated[list[str], _FAST]


class _Cables(Document):
    node_xy: _Rows
    ends: _Rows
    metres: _Numbers
    site_node: _Numbers
    meter_node: _Numbers


class _Links(Document):
    site: _Numbers
    meter: _Numbers
    cost: _Numbers


class _Relays(Document):
    sender: _Numbers
    onward: _Numbers


class Description(Document):
    """What an instance's file says besides its arrays."""

    format: Literal["apenv-instance"]
    version: int
    sites: int
    meters: int
    name: str = ""
    geographic: bool = False
    site_ids: _Ids | None = None
    meter_ids: _Ids | None = None
    fallback: int | None = None


class _Common(Description):
    install_cost: _Numbers
    backhaul_cost: _Numbers | None = None
    capacity: _Numbers
    demand: _Numbers
    site_xy: _Rows | None = None
    meter_xy: _Rows | None = None
    control_centre: _Numbers | None = None
    cables: _Cables | None = None
    existing: Annotated[list[bool], _FAST] | None = None


class _Dense(_Common):
    link_cost: Annotated[list[Annotated[list[float | None], _FAST]], _FAST]


class _Sparse(_Common):
    links: _Links
    relays: _Relays | None = None


def check_header(head: str) -> None:
    """Refuse a stated size beyond the limit, given only the start of the text."""
    sizes = [re.search(rf'(?<!\\)"{key}"\s*:\s*(\d{{1,99}})', head) for key in ("sites", "meters")]
    if sizes[0] and sizes[1]:
        dense = re.search(r'"version"\s*:\s*1\b|"link_cost"\s*:', head)
        check_size(int(sizes[0][1]), int(sizes[1][1]), None if dense else 0)


def parse_fields(text: str) -> dict[str, Any]:
    """What a JSON text holds, for `build`. A long text can be let go in between."""
    text, columns = lift_lists(text, (*_Links.model_fields, *_Relays.model_fields), MAX_LINKS)
    document = recognised(parse_json(text), VERSION)
    if document["version"] > 1:
        fields = dict(validate(_Sparse, document))
        for group in filter(fields.get, ("links", "relays")):
            fields[group] = {key: columns.get(key, short) for key, short in fields[group]}
    else:
        fields = dict(validate(_Dense, document))
        sites, meters, rows = fields["sites"], fields["meters"], fields["link_cost"]
        check_size(sites, meters)
        if len(rows) != sites or any(len(row) != meters for row in rows):
            raise InputError(f"link_cost must have {sites} rows of {meters} values")
        matrix = fields["link_cost"] = np.array(rows, dtype=float)
        matrix[np.isnan(matrix)] = np.inf
    return fields | {"cables": fields["cables"] and dict(fields["cables"])}


def recognised(document: Any, newest: int) -> dict[str, Any]:
    """A parsed document, if it says that it is an instance of a version that we know."""
    document = folded(document)
    if not isinstance(document, dict) or document.get("format") != "apenv-instance":
        raise InputError('not an instance: it lacks "format": "apenv-instance"')
    check_version(document.get("version"), newest)
    return document


def build(fields: dict[str, Any]) -> Instance:
    """The instance with a file's fields, which are used up."""
    del fields["format"], fields["version"]
    shape = fields.pop("sites"), fields.pop("meters")
    check_size(*shape, links=0)
    if "links" in fields:
        with located("links"):
            fields["link_cost"] = Links(**fields.pop("links"), shape=shape)
    if relays := fields.get("relays"):
        with located("relays"):
            fields["relays"] = Relays(**relays, shape=shape)
    if cables := fields.get("cables"):
        ends = cables["ends"] if np.size(cables["metres"]) else np.empty((0, 2))
        fields["cables"] = Cables(**cables | {"ends": ends})
    return Instance(**fields)


def fields_of(instance: Instance, version: int) -> dict[str, Any]:
    """The fields of an instance's file, but for the `long_columns`."""
    fields = {"format": "apenv-instance", "version": version}
    fields |= {"sites": instance.n_sites, "meters": instance.n_meters}
    fields |= instance.fields(matrix=False) | {"cables": instance.cables and vars(instance.cables)}
    del fields["link_cost"], fields["relays"]
    return {key: value for key, value in fields.items() if value is not None}


def long_columns(instance: Instance) -> dict[str, dict[str, np.ndarray]]:
    """The arrays that grow with the links, by their group and key, in the least memory."""
    start, meter, cost = instance.links.by_site
    site = np.repeat(np.arange(len(start) - 1, dtype=np.uint32), np.diff(start))
    groups: dict[str, Any] = {"links": {"site": site, "meter": meter, "cost": cost}}
    if relays := instance.relays:
        groups["relays"] = {"sender": relays.sender, "onward": relays.onward}
    return groups


def is_plain(instance: Instance) -> bool:
    """Whether the instance has no existing APs, fallback or relays, which need a later version."""
    return instance.existing is None and instance.fallback is None and instance.relays is None


def write_instance(instance: Instance, path: FilePath) -> None:
    """Write the oldest version that suits the instance."""
    pairs = instance.n_sites * instance.n_meters
    dense = pairs <= _SMALL_PAIRS or len(instance.links) >= _DENSE_SHARE * pairs
    dense = dense and fits_version_1(instance.n_sites, instance.n_meters)
    version = (1 if dense else 2) if is_plain(instance) else 3
    write_pieces(path, _pieces(instance, version))


def _pieces(instance: Instance, version: int) -> Iterator[str]:
    yield "{\n"
    for key, value in fields_of(instance, version).items():
        # One letter beyond Latin-1 would double the memory that a long text takes to read.
        text = json.dumps(value, ensure_ascii=version > 1, default=np.ndarray.tolist)
        yield f'"{key}": {text},\n'
    if version == 1:
        for site in range(instance.n_sites):
            yield ",\n" if site else '"link_cost": [\n'
            row = instance.links.row(site).tolist()
            yield pydantic_core.to_json(row, inf_nan_mode="null").decode()
        yield "\n]}\n"
        return
    for number, (group, columns) in enumerate(long_columns(instance).items()):
        yield ("\n},\n" if number else "") + f'"{group}": {{\n'
        for index, (key, column) in enumerate(columns.items()):
            yield (",\n" if index else "") + f'"{key}": '
            yield from list_pieces(column)
    yield "\n}}\n"
