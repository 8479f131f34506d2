"""Our instances as NumPy archives: plain arrays, and a description in JSON. Nothing is pickled."""

import json
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from apenv.errors import InputError, unknown
from apenv.formats.documents import parse_json, validate
from apenv.formats.instance_json import Description, fields_of, is_plain, long_columns, recognised
from apenv.formats.text import (
    MAX_FILE_BYTES,
    MAX_INSTANCE_BYTES,
    FilePath,
    check_unpacking,
    replacing,
)
from apenv.problem.instance import Instance
from apenv.problem.limits import MAX_LINKS, check_size

VERSION = 2

_DESCRIPTION = "description"
_LINKS = ("links.site", "links.meter", "links.cost")
_CABLES = tuple(f"cables.{key}" for key in ("node_xy", "ends", "metres", "site_node", "meter_node"))
_RELAYS = ("relays.sender", "relays.onward")
_REQUIRED = ("install_cost", "capacity", "demand", *_LINKS)
# What zipfile, zlib and NumPy's parser of headers raise on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OverflowError),
    *(ValueError, TypeError, SyntaxError, tokenize.TokenError),
)


def write_instance(instance: Instance, path: FilePath) -> None:
    """Write without compression, which would take ten times as long and save about a third."""
    fields = fields_of(instance, 1 if is_plain(instance) else 2)
    description = {key: fields.pop(key) for key in Description.model_fields if key in fields}
    arrays: dict[str, Any] = {
        _DESCRIPTION: np.frombuffer(json.dumps(description).encode(), np.uint8)
    }
    groups = {"cables": fields.pop("cables", {})} | long_columns(instance)
    arrays |= fields | {f"{name}.{key}": part[key] for name, part in groups.items() for key in part}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def read_fields(path: FilePath) -> dict[str, Any]:
    """What an archive holds, for `instance_json.build`. Each size is checked before it is read."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _fields(archive, Path(path).stat().st_size)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"this is a damaged .npz archive, or a workbook or other such file: {error!s:.100}"
        ) from None


def _fields(archive: zipfile.ZipFile, file_bytes: int) -> dict[str, Any]:
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    if _DESCRIPTION not in members:
        raise InputError("not an instance: this is a workbook, or an archive of something else")
    if len(members) < len(archive.infolist()):
        raise InputError("the archive holds an array twice")
    check_unpacking(archive, file_bytes, MAX_INSTANCE_BYTES)
    text = _array(archive, members.pop(_DESCRIPTION), MAX_FILE_BYTES).tobytes().decode()
    fields = dict(validate(Description, recognised(parse_json(text), VERSION)))
    check_size(fields["sites"], fields["meters"], links=0)
    limits = _most_values(fields["sites"], fields["meters"])
    for name in members.keys() - limits.keys():
        raise unknown("array", name[:60], limits)
    begun = [name for group in (_CABLES, _RELAYS) if members.keys() & group for name in group]
    for name in (*_REQUIRED, *begun):
        if name not in members:
            raise InputError(f"the array {name!r} is missing")
    for name, member in members.items():
        group, _, key = name.rpartition(".")
        holder = fields.setdefault(group, {}) if group else fields
        holder[key] = _array(archive, member, limits[name])
    return fields


def _most_values(sites: int, meters: int) -> dict[str, int]:
    """The arrays that an archive may hold, and how long each may be."""
    return {
        **dict.fromkeys(("install_cost", "backhaul_cost", "capacity", "existing"), sites),
        **{"demand": meters, "site_xy": 2 * sites, "meter_xy": 2 * meters, "control_centre": 2},
        **dict.fromkeys(_LINKS, min(sites * meters, MAX_LINKS)),
        **dict.fromkeys(_CABLES + _RELAYS, MAX_LINKS),
    }


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most: int) -> np.ndarray:
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        if npy.read_magic(file) != (1, 0):
            raise InputError(f"the array {name!r} is not a plain array of numbers")
        shape, _, dtype = npy.read_array_header_1_0(file)
        if dtype.kind not in ("biu" if name == "existing" else "iuf"):
            raise InputError(f"the array {name!r} must hold plain numbers, not {dtype!s:.40}")
        if (count := math.prod(shape)) > most:
            raise InputError(f"too large: {name!r} has {count:,} values, and {most:,} is the most")
        if file.tell() + count * dtype.itemsize != member.file_size:
            raise InputError(f"the archive is damaged: {name!r} is not as long as it says")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
