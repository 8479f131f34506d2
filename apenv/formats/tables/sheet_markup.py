"""Merged cells and formulas with no saved value, which openpyxl's stream shows as empty cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse
from zipfile import ZipFile

from apenv.formats.tables.workbook_parts import sheet_part


class Markup(NamedTuple):
    """Cells are a row and a column, from 1. `merged` gives the last row under each merged cell."""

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


def read_markup(archive: ZipFile, title: str) -> Markup:
    """The markup of a workbook's sheet."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    markup = Markup({}, [])
    # openpyxl's public way to these holds an object for every cell, the merged ones included.
    with archive.open(sheet_part(archive, title)) as source:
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
