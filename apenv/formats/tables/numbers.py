"""Numbers as people write them, with a decimal point or comma and perhaps grouped thousands."""

import math
import re
from typing import Any

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(?:\1\d{3})*(?!\d)", re.ASCII)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Stored(str):
    """The text of a number that a file stores as a number, so that its point is in no doubt."""

    __slots__ = ()


def as_cell(value: Any) -> str:
    """A value of a workbook or of JSON as the text of a cell."""
    if type(value) is float:
        return Stored(int(value) if value.is_integer() and abs(value) < 1e16 else value)
    return "" if value is None else str(value).strip()


def is_ambiguous(cell: str) -> bool:
    """Whether this could be either a little over one or over a thousand, as 1.234 can."""
    return type(cell) is not Stored and _EITHER.fullmatch(cell) is not None


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that this number implies, if it implies one."""
    last = max(cell.rfind("."), cell.rfind(","))
    if last < 0 or type(cell) is Stored or is_ambiguous(cell):
        return None
    if cell.count(cell[last]) > 1:
        return "," if cell[last] == "." else "."
    return cell[last]


def parse_number(cell: str, mark: str) -> float | None:
    """The value of a cell with this decimal mark, or `None` if it is not a finite number."""
    text = cell.replace("−", "-")
    mark = "." if type(cell) is Stored else mark
    if (grouped := _GROUPED.match(text)) and grouped[1] != mark:
        text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
    if mark == ",":
        text = text.replace(".", "?").replace(",", ".")
    if len(text) > 400 or not _PLAIN.fullmatch(text):
        return None
    return float(text) if math.isfinite(float(text)) else None
