"""Reading and writing instances, in whichever format."""

from pathlib import Path

import numpy as np

from apenv.errors import InputError, check_number, located, unknown
from apenv.formats import instance_json, public
from apenv.formats.text import MAX_INSTANCE_BYTES, FilePath, read_head, read_text
from apenv.problem.instance import Instance

FORMATS = ("json", *public.LAYOUTS)


def read(
    path: FilePath,
    format: str | None = None,
    *,
    capacity: float | None = None,
    encoding: str | None = None,
) -> Instance:
    """Read our JSON, or a public file in the holmberg, orlib, diaz or avella layout.

    `format` is needed only where the file does not tell. `capacity` sets that of every site.
    """
    if format is not None and format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if capacity is not None:
        capacity = check_number("capacity", capacity)
    ending = Path(path).suffix.lower()
    with located(path):
        head = read_head(path, MAX_INSTANCE_BYTES).lstrip()
        is_json = format == "json" if format else head[:1] in ("{", "[") or ending == ".json"
        (instance_json if is_json else public).check_header(head)
        text = read_text(path, encoding, MAX_INSTANCE_BYTES)
        if not text or text.isspace():
            raise InputError("the file is empty")
        if is_json:
            instance = instance_json.parse_instance(text)
        else:
            instance = public.parse_public(text, format, ending, capacity)
            instance = instance.replace(name=Path(path).stem)
        if capacity is None:
            return instance
        name = f"{instance.name}-{capacity:g}"
        return instance.replace(capacity=np.full(instance.n_sites, capacity), name=name)


def write(instance: Instance, path: FilePath) -> None:
    """Write an instance as JSON. A failure leaves any existing file as it was."""
    instance_json.write_instance(instance, path)
