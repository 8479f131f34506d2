"""Reading and writing a harness's own files as apenv does: strictly, and losing nothing."""

from apenv.formats.documents import (
    Document,
    check_version,
    folded,
    parse_json,
    parse_json_lines,
    validate,
)
from apenv.formats.spreadsheet import write_table
from apenv.formats.text import read_text, replacing, write_text

__all__ = [
    "Document",
    "check_version",
    "folded",
    "parse_json",
    "parse_json_lines",
    "read_text",
    "replacing",
    "validate",
    "write_table",
    "write_text",
]
