"""A table from whichever kind of file. Its contents tell which, since endings often mislead."""

import re
from pathlib import Path

from apenv.errors import InputError, located
from apenv.formats.tables.csv_files import parse_table
from apenv.formats.tables.features import parse_features
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import Table
from apenv.formats.tables.workbooks import read_sheet
from apenv.formats.text import MAX_FILE_BYTES, FilePath, is_archive, read_text

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as a plain .xlsx",
    b"\x00\x00\x27\x0a": "a shapefile; save it as GeoJSON",
    b"<?xml": "XML, such as KML or GML; save it as GeoJSON, CSV or .xlsx",
    b"SQLite format 3": "a GeoPackage or a database; save its layer as GeoJSON",
}


def read_table(path: FilePath, sheet: str | None, schema: Schema, reading: Reading) -> Table:
    """The table in a CSV or GeoJSON file, or in a `sheet` of a workbook."""
    with located(path):
        if not is_archive(path, MAX_FILE_BYTES):
            return _read_text(path, sheet, schema, reading)
    return read_sheet(path, sheet, schema, reading)


def _read_text(path: FilePath, sheet: str | None, schema: Schema, reading: Reading) -> Table:
    with Path(path).open("rb") as file:
        start = file.read(16)
    for mark in filter(start.startswith, _NOT_READ):
        raise InputError(f"this is {_NOT_READ[mark]}")
    if sheet is not None:
        raise InputError(f"this is no workbook, so it has no sheet {sheet!r}")
    text = read_text(path, reading.encoding)
    if re.match(r'\s*(\[\s*)?\{\s*["}]', text) or '"FeatureCollection"' in text[:200]:
        return parse_features(text, schema, str(path), reading)
    return parse_table(text, schema, str(path), reading)
