"""The XML inside a workbook: what openpyxl must be spared, and what it does not tell."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, fromstring, iterparse, tostring

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_NAMES = re.compile(rb"<(\w+:)?definedNames>.*</(\w+:)?definedNames>", re.DOTALL)
_TEXT = re.compile(rb">(?=[^<>]*_x)[^<]*")
_ESCAPE = re.compile(rb"_x[0-9A-Fa-f]{4}_(?:(?<=_x[Dd][89ABab].._)_x[0-9A-Fa-f]{4}_)?")


def plain_copy(archive: zipfile.ZipFile) -> io.BytesIO:
    """The workbook in the usual namespaces, without its properties, pictures and most styles.

    openpyxl refuses many workbooks for those parts, which no table needs.
    """
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")) and not name.startswith("docProps/"):
                part = _STRICT.sub(_USUAL, archive.read(name))
                part = _TEXT.sub(lambda text: _ESCAPE.sub(_unescaped, text[0]), part)
                part = _NAMES.sub(b"", part) if name.endswith("workbook.xml") else part
                copy.writestr(name, _number_formats(part) if name == "xl/styles.xml" else part)
    return buffer


def _unescaped(escape: re.Match[bytes]) -> bytes:
    """Excel writes a carriage return as _x000D_. XML has a way of its own, which openpyxl reads."""
    digits = re.sub(rb"[_x]", b"", escape[0]).decode()
    letter = bytes.fromhex(digits).decode("utf-16-be", "replace")[0]
    # XML has no place for the other control characters, and a sheet does not show them.
    shown = letter in "\t\n\r" or (letter >= " " and letter not in "\ufffe\uffff")
    return b"&#%d;" % ord(letter) if shown else b" "


def _sheet_part(archive: zipfile.ZipFile, title: str) -> str:
    """Where a sheet is in the archive."""
    main = _target(archive, "", lambda link: link["Type"].endswith("/officeDocument"))
    sheets = fromstring(archive.read(main)).iterfind(".//{*}sheet")
    sheet = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    key = next(value for name, value in sheet.items() if name.endswith("}id"))
    return _target(archive, main, lambda link: link["Id"] == key)


def _target(archive: zipfile.ZipFile, part: str, wanted: Callable[[dict[str, str]], bool]) -> str:
    folder, name = posixpath.split(part)
    links = fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    target = next(link.attrib["Target"] for link in links if wanted(link.attrib))
    return posixpath.normpath(posixpath.join(folder, target)).lstrip("/")


def _number_formats(styles: bytes) -> bytes:
    whole, kept = fromstring(styles), Element("styleSheet")
    for group, keys in (("numFmts", ("numFmtId", "formatCode")), ("cellXfs", ("numFmtId",))):
        holder = SubElement(kept, group)
        for style in whole.iterfind(f"{{*}}{group}/*"):
            SubElement(
                holder, style.tag.rpartition("}")[2], {key: style.get(key, "0") for key in keys}
            )
    return bytes(tostring(kept))


class Markup(NamedTuple):
    """Merged cells and formulas with no saved value, which openpyxl's stream shows as empty.

    Cells are a row and a column, from 1. `merged` gives the last row under each merged cell.
    """

    merged: dict[tuple[int, int], int]
    unsaved: list[tuple[int, int]]

    def carried_down(self, column: int, rows: Sequence[int], cells: Sequence[str]) -> list[str]:
        """A column's cells in these rows, with a merged cell's text in each row that it spans."""
        filled, text, last = [], "", 0
        for row, cell in zip(rows, cells, strict=True):
            if row > last:
                text, last = cell, self.merged.get((row, column), row)
            filled.append(cell or text)
        return filled


def read_markup(archive: zipfile.ZipFile, title: str) -> Markup:
    """The markup of a workbook's sheet."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    markup = Markup({}, [])
    # openpyxl's public way to these holds an object for every cell, the merged ones included.
    with archive.open(_sheet_part(archive, title)) as source:
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                left, top, _, bottom = range_boundaries(element.get("ref"))
                markup.merged[top, left] = bottom
            elif tag == "c" and _is_unsaved(element):
                markup.unsaved.append(coordinate_to_tuple(element.get("r")))
            elif tag == "row":
                element.clear()
    return markup


def _is_unsaved(cell: Any) -> bool:
    """A formula whose saved value is the empty text has the type "str"."""
    if len(cell) == 0 or not cell[0].tag.endswith("}f") or "r" not in cell.attrib:
        return False
    return cell.get("t") not in ("str", "inlineStr") and not cell.findtext("{*}v")
