"""All records as one table: the published costs, improved by our files and by the user's."""

import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from apenv.errors import InputError, located, unknown
from apenv.problem.instance import Instance, check_instance
from apenv.records.best_known import BestKnown, best_known, published_table
from apenv.records.files import collection_files, read_collection
from apenv.records.record import Record, size_of


def find_record(instance: Instance) -> Record | None:
    """The record of an `instance`, whatever it is called, or `None`."""
    records, size = _catalogue().records, size_of(check_instance(instance))
    # Hashing a whole city takes seconds.
    if best_known(instance) or any(record.size == size for record in records.values()):
        return records.get(instance.fingerprint)
    return None


def record_by_fingerprint(fingerprint: str) -> Record | None:
    """The record of the instance with this `fingerprint`, or `None`."""
    return _catalogue().records.get(fingerprint)


def list_records(collection: str | None = None) -> list[Record]:
    """All records, each once; or those of one `collection`, with any that it shares with others."""
    records, names = _catalogue()
    if collection is None:
        return list(records.values())
    if collection not in collection_names():
        raise unknown("collection", collection, names)
    return [
        records[key].model_copy(update={"collection": collection, "name": name})
        for key, name in names[collection].items()
    ]


def collection_names() -> list[str]:
    """The collections that have a record."""
    return list(_catalogue().names)


class _Catalogue(NamedTuple):
    """The records by fingerprint, and what each collection calls those that it lists."""

    records: dict[str, Record]
    names: dict[str, dict[str, str]]


def _catalogue() -> _Catalogue:
    return _load(tuple(map(_stamped, collection_files())))


def _stamped(path: Path) -> tuple[Path, object]:
    with located(path):
        status = path.stat()
    return path, (status.st_ino, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=1)
def _load(files: tuple[tuple[Path, object], ...]) -> _Catalogue:
    """Each file comes with a stamp, so that a changed one is read again."""
    records = {key: _published(key, known) for key, known in published_table().items()}
    lines = [(path, line) for path, _ in files for line in read_collection(path)]
    names: dict[str, dict[str, str]] = {}
    for line in (*records.values(), *(line for _, line in lines)):
        names.setdefault(line.collection, {}).setdefault(line.fingerprint, line.name)
    # A line without a plan adds to a record that may stand in a later file.
    for path, line in sorted(lines, key=lambda entry: not entry[1].plan):
        if old := records.get(line.fingerprint):
            records[line.fingerprint] = old.joined(line)
        elif line.plan and line.cost < math.inf:
            records[line.fingerprint] = line
        else:
            raise InputError(f"{path}: {line.name} lacks its plan or its cost")
    return _Catalogue(records, names)


def _published(fingerprint: str, known: BestKnown) -> Record:
    collection, _, name = known.name.partition("/")
    return Record(
        collection=collection,
        name=name,
        fingerprint=fingerprint,
        cost=known.cost,
        found_by=known.source,
        lower_bound=known.lower_bound,
        bound_by=known.bound_source,
        published=known,
    )
