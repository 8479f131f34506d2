"""Reading and writing instances, in whichever format."""

import re
import warnings
from pathlib import Path

import numpy as np

from apenv.errors import InputError, check_number, located, unknown
from apenv.formats import instance_json, instance_npz
from apenv.formats.public import reader as public
from apenv.formats.public.layouts import LAYOUTS
from apenv.formats.tables.gis_files import gis_ending
from apenv.formats.text import (
    MAX_INSTANCE_BYTES,
    FilePath,
    as_path,
    is_archive,
    read_head,
    read_text,
)
from apenv.problem.instance import Instance, check_instance

FORMATS = ("json", "npz", *LAYOUTS)


def read(
    path: FilePath,
    format: str | None = None,
    *,
    capacity: float | None = None,
    encoding: str | None = None,
) -> Instance:
    """Read our JSON or `.npz`, or a file in one of the public benchmarks' layouts.

    Args:
        path: The file.
        format: `json`, `npz` or a public layout, where the file does not tell.
        capacity: That of every site, in place of the file's.
        encoding: That of a text file which is neither UTF-8 nor marked.

    Returns:
        An `Instance`.

    Raises:
        InputError: If the file is missing, damaged, too large, or of an unclear layout.
    """
    if format is not None and format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if capacity is not None:
        capacity = check_number("capacity", capacity)
    with located(path):
        if is_archive(path, MAX_INSTANCE_BYTES) or format == "npz":
            instance = _read_archive(path, format, encoding)
        else:
            instance = _read_text(path, format, capacity, encoding)
        if capacity is None:
            return instance
        name = f"{instance.name}-{capacity:g}"
        return instance.replace(capacity=np.full(instance.n_sites, capacity), name=name)


def write(instance: Instance, path: FilePath) -> None:
    """Write an instance. A failure leaves any existing file as it was.

    Args:
        instance: The problem.
        path: The file, which is `.npz` if it ends so, and else JSON.

    Raises:
        InputError: If the file cannot be written.
    """
    binary = as_path(path).suffix.lower() == ".npz"
    (instance_npz if binary else instance_json).write_instance(check_instance(instance), path)


def _read_archive(path: FilePath, format: str | None, encoding: str | None) -> Instance:
    fields = instance_npz.read_fields(path)
    if format not in (None, "npz"):
        raise InputError(f"this is an .npz archive, not {format}; leave out the format")
    if encoding:
        warnings.warn(f"{path} is not text, so the encoding is not used for it", stacklevel=3)
    return instance_json.build(fields)


def _starts_as_json(head: str) -> bool:
    """A bracket alone does not tell, since some layouts start with a [SECTION]."""
    return re.match(r"\{|\[(?!\s*[A-Za-z])", head) is not None


def _read_text(
    path: FilePath, format: str | None, capacity: float | None, encoding: str | None
) -> Instance:
    with Path(path).open("rb") as file:
        if gis_ending(file):
            raise InputError("not an instance: this is a GIS's file; make one with apenv import")
    ending, head = Path(path).suffix.lower(), read_head(path, MAX_INSTANCE_BYTES).lstrip()
    is_json = format == "json" if format else _starts_as_json(head) or ending == ".json"
    if head and ending == ".npz" and not (is_json or format):
        raise InputError("this is not an .npz archive, or its start is damaged")
    (instance_json if is_json else public).check_header(head)
    text = read_text(path, encoding, MAX_INSTANCE_BYTES)
    if not text or text.isspace():
        raise InputError("the file is empty")
    if not is_json:
        return public.parse_public(text, format, ending, capacity).replace(name=Path(path).stem)
    fields = instance_json.parse_fields(text)
    del text
    return instance_json.build(fields)
