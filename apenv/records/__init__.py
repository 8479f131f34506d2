"""The best plan and bound known for each instance; see docs/records.md."""

from apenv.records.catalogue import find_record, list_records, record_by_fingerprint
from apenv.records.claims import Change, Claim, claim_records
from apenv.records.mark import Mark
from apenv.records.provenance import describe_run, source_commit
from apenv.records.record import Recipe, Record

__all__ = [
    "Change",
    "Claim",
    "Mark",
    "Recipe",
    "Record",
    "claim_records",
    "describe_run",
    "find_record",
    "list_records",
    "record_by_fingerprint",
    "source_commit",
]
