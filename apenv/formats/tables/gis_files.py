"""The files of a GIS, copied to where GDAL can open nothing but them.

GDAL goes by endings and contents, and some of its formats name other files or addresses. So it gets
only copies that are known to be of our four formats, under names of our own.
"""

import math
import shutil
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple
from xml.etree.ElementTree import ParseError, iterparse

from apenv.errors import InputError, listing, located
from apenv.formats import doubts
from apenv.formats.text import MAX_FILE_BYTES, check_unpacking, checked_file

_MARKS = {b"\x00\x00\x27\x0a": ".shp", b"SQLite format 3": ".gpkg", b"fgb\x03fgb": ".fgb"}
# The files that belong with one of these endings. A database may keep recent edits beside it.
_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": (".gpkg-wal",),
    ".fgb": (),
    ".kml": (),
}
# Tables that an import reads, but not from within an archive.
_TABLES = (".csv", ".geojson", ".geojsonl", ".kmz", ".xlsx", ".zip")
_HEAD_BYTES = 4096
# In bytes.
_SHX_HEADER, _SHX_ENTRY, _FGB_MARK = 100, 8, 8


class Copy(NamedTuple):
    """A file for GDAL, and the user's name for it."""

    path: Path
    name: str


def gis_ending(file: IO[bytes]) -> str | None:
    """The usual ending of a file that starts like this, if it is one of a GIS."""
    head = file.read(_HEAD_BYTES)
    if b"<OGR" in head:
        return None
    for mark, ending in _MARKS.items():
        if head.startswith(mark):
            return ending
    file.seek(0)
    with suppress(ParseError, ValueError, LookupError):
        for _, root in iterparse(file, ("start",)):
            return ".kml" if root.tag.rpartition("}")[2] == "kml" else None
    # The parser reads ahead, and so may meet damage before it reports the start.
    return (
        ".kml" if b"<kml" in head and head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<") else None
    )


def copies(path: Path, ending: str, folder: Path) -> list[Copy]:
    """Copy a file, or what a zip archive has of these formats, into a folder."""
    if ending == ".zip":
        try:
            with zipfile.ZipFile(path) as archive:
                check_unpacking(archive, path.stat().st_size, MAX_FILE_BYTES)
                found = list(_unpacked(archive, folder))
                others = [name for name in _names_in(archive) if name.lower().endswith(_TABLES)]
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"this archive is damaged or has a password: {error!s:.100}") from None
        if found and others:
            words = f"it also holds {listing(list(map(repr, others)), 5)}"
            doubts.warn(f"{words}; such files are read only once they are unpacked", str(path))
    else:
        found = [Copy(shutil.copyfile(path, folder / f"0{ending}"), path.stem)]
        for other in path.parent.iterdir():
            if (
                other.stem.lower() == path.stem.lower()
                and other.suffix.lower() in _COMPANIONS[ending]
            ):
                shutil.copyfile(
                    checked_file(other, MAX_FILE_BYTES), folder / f"0{other.suffix.lower()}"
                )
    if not found:
        raise InputError(
            "this archive is not an .xlsx workbook, and has no Shapefile, GeoPackage, KML or "
            "FlatGeobuf; unpack it, and name the table"
        )
    return found


def _unpacked(archive: zipfile.ZipFile, folder: Path) -> Iterator[Copy]:
    names = _names_in(archive)
    in_any_case = {name.lower(): name for name in names}
    for number, name in enumerate(names):
        if (ending := Path(name).suffix.lower()) not in _COMPANIONS:
            continue
        with archive.open(name) as file, located(repr(name)):
            if gis_ending(file) != ending:
                raise InputError(f"this is damaged, or is no {ending} file")
        stem, parts = name[: -len(ending)], {ending: name}
        for part in _COMPANIONS[ending]:
            if stem + part in names:
                parts[part] = stem + part
            elif member := in_any_case.get(stem.lower() + part):
                parts[part] = member
        for part, member in parts.items():
            with archive.open(member) as file, (folder / f"{number}{part}").open("wb") as copy:
                shutil.copyfileobj(file, copy)
        yield Copy(folder / f"{number}{ending}", stem)


def _names_in(archive: zipfile.ZipFile) -> list[str]:
    """Its files, each once, without the hidden ones that macOS adds."""
    names = dict.fromkeys(archive.namelist())
    return [name for name in names if "__MACOSX" not in name and Path(name).name[:1] != "."]


def check_whole(copy: Copy) -> None:
    """Refuse a Shapefile that lacks a part or the end of one. GDAL would read what there is."""
    counts = {}
    for ending in (".shp", ".shx", ".dbf"):
        if not (part := copy.path.with_suffix(ending)).exists():
            raise InputError(f"a Shapefile needs its {copy.name}{ending} beside it")
        with part.open("rb") as file:
            head = file.read(32).ljust(32, b"\xff")
        rows, start, width = struct.unpack("<4xIHH", head[:12])
        stated = start + rows * width if ending == ".dbf" else 2 * int.from_bytes(head[24:28])
        if part.stat().st_size < stated:
            raise InputError(f"{copy.name}{ending} is damaged or incomplete: it is too short")
        counts[ending] = rows if ending == ".dbf" else (stated - _SHX_HEADER) // _SHX_ENTRY
    if (held := features_held(copy.path)) > counts[".shx"]:
        raise InputError(
            f"it is damaged: it holds {held:,} shapes, but its header counts {counts['.shx']:,}"
        )
    if counts[".shx"] != counts[".dbf"]:
        raise InputError(
            f"it is damaged: it counts {counts['.shx']:,} shapes, but {counts['.dbf']:,} rows"
        )


def features_held(path: Path) -> int:
    """How many features a Shapefile or FlatGeobuf holds, whatever its header says.

    It is 0 for FlatGeobuf with an index, which a wrong count would make unreadable.
    """
    if path.suffix == ".shp":
        entries = path.with_suffix(".shx").read_bytes()[_SHX_HEADER:]
        # An entry is never all zeros, so those at the end are padding.
        return min(len(entries) // _SHX_ENTRY, math.ceil(len(entries.rstrip(b"\0")) / _SHX_ENTRY))
    # After the mark come the header and the features, each with its length in front.
    data, place, pieces = path.read_bytes(), _FGB_MARK, 0
    while length := int.from_bytes(data[place : place + 4], "little"):
        place += 4 + length
        pieces += 1
    return pieces - 1 if place == len(data) else 0
