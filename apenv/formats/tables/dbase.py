"""A Shapefile's table, which is a dBase file: rows of one width, in which every value is text.

GDAL would round a long number, read a bad one as 0, and give up at a flaw in any field. The format
is so plain that it is safer to cut the cells out here.
"""

import codecs
import re
import struct
from functools import partial
from pathlib import Path

from apenv.errors import InputError, counted
from apenv.formats import doubts
from apenv.formats.tables.layers import Field
from apenv.formats.tables.numbers import Flaw, stored_number
from apenv.formats.tables.stored_text import decoded
from apenv.formats.text import check_encoding

_HEADER = struct.Struct("<4xIHH17xB2x")
_COLUMN = struct.Struct("<11sc4xB15x")
_END_OF_COLUMNS, _KEPT, _DELETED = b"\r", b" ", b"*"
# Other programs than a GIS have kinds of field that hold binary numbers, or point to another file.
_NOT_TEXT = b"BGIMOPTY+@"
# For each code page, the numbers by which a header names it.
_LANGUAGE_DRIVERS = {
    "cp437": (1, 9, 11, 13, 15, 17, 21, 24, 25, 27),
    "cp737": (106, 134),
    "cp850": (2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55),
    "cp852": (31, 34, 35, 64, 100, 135),
    "cp857": (107, 136),
    "cp860": (36,),
    "cp861": (103,),
    "cp863": (28, 108),
    "cp865": (8, 23, 102),
    "cp866": (38, 101),
    "cp874": (80, 124),
    "cp932": (19, 123),
    "cp936": (77, 122),
    "cp949": (78, 121),
    "cp950": (79, 120),
    "cp1250": (200,),
    "cp1251": (201,),
    "cp1252": (3, 87, 88, 89),
    "cp1253": (203,),
    "cp1254": (202,),
    "cp1257": (204,),
    "mac_roman": (4,),
    "mac_cyrillic": (150,),
    "mac_latin2": (151,),
}


def read_dbase(path: Path, source: str, given: str | None) -> tuple[list[bool], list[Field]]:
    """For each row whether it is deleted, and the fields of the other rows."""
    data = path.read_bytes()
    count, start, width, language = _HEADER.unpack_from(data)
    records = [data[start + row * width : start + (row + 1) * width] for row in range(count)]
    if uncounted := _rows_from(data, start + count * width, width):
        words = f"its .dbf holds {counted(uncounted, 'row')} after the {count:,} that it counts"
        doubts.warn(f"{words}; they have no shapes in its .shx, and are left out", source)
    deleted = [record.startswith(_DELETED) for record in records]
    records = [record for record in records if not record.startswith(_DELETED)]

    columns, left = [], len(_DELETED)
    for place in range(_HEADER.size, start - _COLUMN.size + 1, _COLUMN.size):
        if data.startswith(_END_OF_COLUMNS, place):
            break
        name, kind, size = _COLUMN.unpack_from(data, place)
        columns.append((_unpadded(name), kind, slice(left, left + size)))
        left += size
    if left > width:
        raise InputError("it is damaged: the fields of its .dbf are wider than its rows")

    encoding = _stated_beside(path.with_suffix(".cpg"))
    if given or not encoding:
        texts = [name for name, *_ in columns]
        texts += [
            record[part] for *_, part in columns for record in records if not record.isascii()
        ]
        encoding = _chosen(texts, encoding, given, language, source)
    fields = []
    for name, kind, part in columns:
        heading = _heading(name, encoding)
        fields.append(
            Field(heading, partial(_values, records, kind, part, encoding, source, heading))
        )
    return deleted, fields


def _rows_from(data: bytes, start: int, width: int) -> int:
    """How many whole rows follow before the mark of the end. Blank ones are padding."""
    rows = 0
    while width and data.startswith((_KEPT, _DELETED), start) and start + width <= len(data):
        if data.startswith(_KEPT, start) and data[start : start + width].strip(b" \0\x1a"):
            rows += 1
        start += width
    return rows


def _stated_beside(path: Path) -> str | None:
    """The encoding in a .cpg, which may say UTF-8, 65001, ANSI 1251, 88592 or nothing of use."""
    text = path.read_bytes()[:80].decode("ascii", "ignore").strip() if path.exists() else ""
    if iso := re.search(r"8859\D?(\d+)$", text) or re.fullmatch(r"2859(\d)", text):
        text = f"iso8859-{iso[1]}"
    elif page := re.fullmatch(r"(?:ANSI|OEM|windows)?\W*(\d+)", text, re.IGNORECASE):
        text = f"cp{page[1]}"
    try:
        return codecs.lookup(check_encoding(text)).name
    except InputError:
        return None


def _chosen(
    texts: list[bytes], stated: str | None, given: str | None, language: int, source: str
) -> str | None:
    """UTF-8 if all the texts can be that, since a header's code page is often a mere default."""
    foreign = [_unpadded(text) for text in texts if not text.isascii()]
    starts = [_start_of(text, "utf-8") for text in foreign]
    if None not in starts and not "".join(filter(None, starts)).isascii():
        if given and codecs.lookup(given).name != "utf-8":
            doubts.warn(f"{source} is utf-8, so the encoding {given!r} is not used for it")
        return "utf-8"
    if given is None:
        return next((page for page, known in _LANGUAGE_DRIVERS.items() if language in known), None)
    if foreign and stated and codecs.lookup(given).name != stated:
        doubts.warn(f"--encoding takes the place of the {stated} that its .cpg names", source)
    return given


def _start_of(text: bytes, encoding: str) -> str | None:
    """The whole letters of a text that its field's width may have cut within one."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(text)
    except UnicodeError:
        return None


def _heading(name: bytes, encoding: str | None) -> str:
    if encoding:
        return _start_of(name, encoding) or name.decode(encoding, "replace")
    return name.decode("cp1252", "replace")


def _values(
    records: list[bytes], kind: bytes, part: slice, encoding: str | None, source: str, heading: str
) -> list[str]:
    if kind in _NOT_TEXT:
        cause = f"a Shapefile has no fields of the type {kind.decode()}; export it again from a GIS"
        return [Flaw(cause)] * len(records)
    cells = decoded([_unpadded(record[part]) for record in records], encoding, source, heading)
    # No value is written as stars in a number, and as a question mark in a yes or no.
    if kind in (b"N", b"F"):
        return [stored_number(cell) if cell.strip("*") else "" for cell in cells]
    if kind == b"L":
        return [cell.strip("?") for cell in cells]
    return cells


def _unpadded(cell: bytes) -> bytes:
    return cell.partition(b"\0")[0].strip(b" ")
