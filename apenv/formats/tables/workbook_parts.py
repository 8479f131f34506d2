"""A workbook reduced to what a table needs. openpyxl refuses many for their other parts."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_NAMES = re.compile(rb"<(\w+:)?definedNames>.*</(\w+:)?definedNames>", re.DOTALL)


def plain_copy(archive: zipfile.ZipFile) -> io.BytesIO:
    """The workbook in the usual namespaces, without its properties, pictures and most styles."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")) and not name.startswith("docProps/"):
                part = _STRICT.sub(_USUAL, archive.read(name))
                part = _NAMES.sub(b"", part) if name.endswith("workbook.xml") else part
                copy.writestr(name, _number_formats(part) if name == "xl/styles.xml" else part)
    return buffer


def sheet_part(archive: zipfile.ZipFile, title: str) -> str:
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
