"""A table from whichever kind of file. Its contents tell which, since endings often mislead."""

import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from apenv.errors import InputError, located
from apenv.formats.tables.csv_files import parse_table
from apenv.formats.tables.features import parse_features
from apenv.formats.tables.gis_files import gis_ending
from apenv.formats.tables.gis_layers import read_layer
from apenv.formats.tables.layers import layer_table
from apenv.formats.tables.schema import Reading, Schema
from apenv.formats.tables.table import Table
from apenv.formats.tables.workbooks import read_sheet
from apenv.formats.text import MAX_FILE_BYTES, FilePath, decode, is_archive, read_text

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as a plain .xlsx",
    b"<?xml": "XML, but not KML; save it as GeoPackage, GeoJSON, CSV or .xlsx",
}
_PARTS_OF_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")


def read_table(
    path: FilePath, sheet: str | None, layer: str | None, schema: Schema, reading: Reading
) -> Table:
    """The table in a text, in a `sheet` of a workbook, or in a `layer` of a GIS's file."""
    with located(path):
        kind = _kind(path)
        if sheet is not None and kind != ".xlsx":
            advice = "; use --layer" if kind else ""
            raise InputError(f"this is no workbook, so it has no sheet {sheet!r}{advice}")
        if layer is not None and kind in (None, ".xlsx"):
            raise InputError(f"this kind of file has no layers, so it has no layer {layer!r}")
        if kind is None:
            return _read_text(Path(path), schema, reading)
    if kind == ".xlsx":
        return read_sheet(path, sheet, schema, reading)
    return read_layer(Path(path), kind, layer, schema, reading)


def _kind(path: FilePath) -> str | None:
    """The usual ending of the file, or `None` for text."""
    if is_archive(path, MAX_FILE_BYTES):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return ".xlsx" if "[Content_Types].xml" in archive.namelist() else ".zip"
        raise InputError("this archive or workbook is damaged or incomplete")
    ending = Path(path).suffix.lower()
    if ending in _PARTS_OF_SHAPEFILE:
        raise InputError("this is one part of a Shapefile; name its .shp file")
    with Path(path).open("rb") as file:
        if kind := gis_ending(file):
            return kind
        file.seek(0)
        start = file.read(100)
    for mark, words in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"this is {words}")
    if ending in (".shp", ".gpkg", ".fgb", ".kmz", ".zip") and (
        b"\0" in start or start[:1] in b"<"
    ):
        raise InputError(f"this is damaged, or is no {ending} file")
    return None


def _read_text(path: Path, schema: Schema, reading: Reading) -> Table:
    text, fault = decode(path.read_bytes(), str(path), reading.encoding)
    try:
        table = _parse(text, path, schema, reading)
    except InputError:
        # A heading that cannot be read is not found either.
        if fault:
            raise InputError(fault) from None
        raise
    table.check_legible(fault)
    return table


def _parse(text: str, path: Path, schema: Schema, reading: Reading) -> Table:
    source = str(path)
    if re.match(r'\s*(\[\s*)?\{\s*["}]', text) or '"FeatureCollection"' in text[:200]:
        return layer_table(parse_features(text, schema.most_rows, source), schema, source, reading)
    table = parse_table(text, schema, source, reading)
    # A GIS writes a CSV file's system beside it. One beside a Shapefile belongs to that.
    beside = path.with_suffix(".prj")
    if beside.is_file() and not path.with_suffix(".shp").exists():
        return replace(table, stated=read_text(beside))
    return table
