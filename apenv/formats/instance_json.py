"""Our own instance format: versioned JSON, in which `null` marks a forbidden link."""

import json
import re
from typing import Annotated, Literal

import numpy as np
import pydantic_core
from pydantic import Field

from apenv.errors import InputError
from apenv.formats.documents import Document, check_version, folded, parse_json, validate
from apenv.formats.text import FilePath, replacing
from apenv.problem.cables import Cables
from apenv.problem.instance import Instance
from apenv.problem.limits import check_size

VERSION = 1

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


class _Instance(Document):
    format: Literal["apenv-instance"]
    version: int
    sites: int
    meters: int
    name: str = ""
    install_cost: _Numbers
    backhaul_cost: _Numbers | None = None
    capacity: _Numbers
    demand: _Numbers
    link_cost: Annotated[list[Annotated[list[float | None], _FAST]], _FAST]
    site_ids: _Ids | None = None
    meter_ids: _Ids | None = None
    site_xy: _Rows | None = None
    meter_xy: _Rows | None = None
    control_centre: _Numbers | None = None
    geographic: bool = False
    cables: _Cables | None = None


def check_header(head: str) -> None:
    """Refuse a stated size beyond the limit, given only the start of the text."""
    sizes = [re.search(rf'(?<!\\)"{key}"\s*:\s*(\d{{1,99}})', head) for key in ("sites", "meters")]
    if sizes[0] and sizes[1]:
        check_size(int(sizes[0][1]), int(sizes[1][1]))


def parse_instance(text: str) -> Instance:
    """The instance in a JSON text."""
    document = folded(parse_json(text))
    if not isinstance(document, dict) or document.get("format") != "apenv-instance":
        raise InputError('not an instance: it lacks "format": "apenv-instance"')
    check_version(document.get("version"), VERSION)
    fields = dict(validate(_Instance, document))
    sites, meters, rows = fields.pop("sites"), fields.pop("meters"), fields.pop("link_cost")
    check_size(sites, meters)
    if len(rows) != sites or any(len(row) != meters for row in rows):
        raise InputError(f"link_cost must have {sites} rows of {meters} values")
    link_cost = np.array(rows, dtype=float)
    link_cost[np.isnan(link_cost)] = np.inf
    if cables := fields["cables"]:
        cables.ends = cables.ends or np.empty((0, 2))
        fields["cables"] = Cables(**dict(cables))
    del fields["format"], fields["version"]
    return Instance(link_cost=link_cost, **fields)


def write_instance(instance: Instance, path: FilePath) -> None:
    """Write one key, and then one site's links, to a line."""
    header = {"format": "apenv-instance", "version": VERSION}
    header |= {"sites": instance.n_sites, "meters": instance.n_meters}
    fields = instance.fields() | {"cables": instance.cables and vars(instance.cables)}
    del fields["link_cost"]
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(b"{\n")
        for key, value in (header | fields).items():
            if value is not None:
                text = json.dumps(value, ensure_ascii=False, default=np.ndarray.tolist)
                file.write(f'"{key}": {text},\n'.encode(errors="backslashreplace"))
        file.write(b'"link_cost": [')
        for site, row in enumerate(instance.link_cost):
            file.write(b",\n" if site else b"\n")
            file.write(pydantic_core.to_json(row.tolist(), inf_nan_mode="null"))
        file.write(b"\n]}\n")
