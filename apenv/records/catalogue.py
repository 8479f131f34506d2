"""All records as one table: the published costs, improved by our files and by the user's."""

import math
from functools import lru_cache
from pathlib import Path

from apenv.errors import InputError, unknown
from apenv.problem.instance import Instance, check_instance
from apenv.records.best_known import BestKnown, best_known, published_table
from apenv.records.files import collection_files, read_collection
from apenv.records.record import Record, size_of


def find_record(instance: Instance) -> Record | None:
    """The record of this instance, whatever it is called."""
    records, size = _catalogue(), size_of(check_instance(instance))
    # Hashing a whole city takes seconds.
    if best_known(instance) or any(record.size == size for record in records.values()):
        return records.get(instance.fingerprint)
    return None


def record_by_fingerprint(fingerprint: str) -> Record | None:
    """The same without the instance."""
    return _catalogue().get(fingerprint)


def list_records(collection: str | None = None) -> list[Record]:
    """All records, or those of one collection."""
    records = list(_catalogue().values())
    chosen = [record for record in records if collection in (None, record.collection)]
    if not chosen:
        raise unknown("collection", collection, {record.collection for record in records})
    return chosen


def _catalogue() -> dict[str, Record]:
    stats = ((path, path.stat()) for path in collection_files())
    return _load(tuple((path, (s.st_ino, s.st_mtime_ns, s.st_size)) for path, s in stats))


@lru_cache(maxsize=1)
def _load(files: tuple[tuple[Path, object], ...]) -> dict[str, Record]:
    """Each file comes with a stamp, so that a changed one is read again."""
    records = {key: _published(key, known) for key, known in published_table().items()}
    for path, _ in files:
        for record in read_collection(path):
            if old := records.get(record.fingerprint):
                records[record.fingerprint] = old.joined(record)
            elif record.plan and record.cost < math.inf:
                records[record.fingerprint] = record
            else:
                raise InputError(f"{path}: {record.name} lacks its plan or its cost")
    return records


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
