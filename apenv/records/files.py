"""Where records are kept: a file for each collection, with a line for each instance."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock

from apenv.errors import InputError, located
from apenv.formats.documents import check_version, parse_json_lines, validate
from apenv.formats.text import read_text, replacing
from apenv.records.provenance import clone
from apenv.records.record import Record

VERSION = 1
SHIPPED = Path(__file__).with_name("data")
OWN_FOLDER = "APENV_RECORDS"
# What a reviewer reads comes first, and the long plan last.
_FIELDS = "name cost found_by lower_bound bound_by fingerprint size recipe plan".split()


def own_folder() -> Path | None:
    """The user's own folder of records, which adds to the shipped ones."""
    return Path(os.environ[OWN_FOLDER]) if os.environ.get(OWN_FOLDER) else None


def collection_files() -> list[Path]:
    """The shipped files, and then the user's."""
    folders = filter(None, [SHIPPED, own_folder()])
    return [path for folder in folders for path in sorted(folder.glob("[!.]*.jsonl"))]


def read_collection(path: Path) -> list[Record]:
    """The records in one file."""
    with located(path):
        return parse_json_lines(read_text(path).split("\n"), partial(_record, path.stem))


@contextmanager
def writable_folder() -> Iterator[Path]:
    """The folder that takes new records, locked against other claims."""
    folder = own_folder() or SHIPPED
    if not own_folder() and not (clone() and os.access(SHIPPED, os.W_OK)):
        raise InputError(
            "the claim holds, but this apenv is not a writable clone, so nothing was changed. For "
            'a pull request, install a clone with "pip install -e ." and repeat the command; to '
            f"keep the record for yourself, set {OWN_FOLDER} to a folder"
        )
    lock = FileLock(folder / ".lock")
    with located(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    try:
        yield folder
    finally:
        lock.release()


def save(records: list[Record], folder: Path) -> None:
    """Replace or add these records' lines. No file is replaced until all are written."""
    with ExitStack() as drafts:
        for collection in dict.fromkeys(record.collection for record in records):
            path = folder / f"{collection}.jsonl"
            old = read_collection(path) if path.exists() else []
            new = (record for record in records if record.collection == collection)
            lines = {record.fingerprint: _line(record) for record in (*old, *new)}
            drafts.enter_context(replacing(path)).write_bytes("".join(lines.values()).encode())


def _record(collection: str, document: Any) -> Record:
    if isinstance(document, dict):
        check_version(document.pop("version", VERSION), VERSION)
    if not isinstance(document, dict) or not document.keys() <= {*_FIELDS}:
        raise InputError("this is not a record")
    return validate(Record, document | {"collection": collection})


def _line(record: Record) -> str:
    fields: dict[str, Any] = record.model_dump(exclude_defaults=True)
    # The published numbers stand once, in their own table.
    if known := record.published:
        if record.is_published:
            del fields["cost"], fields["found_by"]
        if record.bound_by == known.bound_source and record.lower_bound == known.lower_bound:
            del fields["lower_bound"], fields["bound_by"]
    document = {name: fields[name] for name in _FIELDS if name in fields}
    return json.dumps({"version": VERSION} | document, separators=(",", ":")) + "\n"
