"""Numbers as people write them, with a decimal point or comma and perhaps grouped thousands."""

import math
import re
import sys
from typing import Any

import numpy as np

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(?:\1\d{3})*(?!\d)", re.ASCII)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"([-+]?\d{1,400})(\.0*)?", re.ASCII)
_EXACT_BELOW = 2**53
_FORMAT_PART = re.compile(r'"[^"]*"|\\.|General|.')
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Stored(str):
    """The text of a number that a file stores as a number, so that its point is in no doubt."""

    __slots__ = ()


class Flaw(str):
    """The reason why a value cannot be read, in its place. It matters only in a used column."""

    __slots__ = ()


def as_cell(value: Any) -> str:
    """A value of any file as the text of a cell, which then goes the way of a CSV file's."""
    if type(value) is float:
        if math.isnan(value):
            return ""
        if not value.is_integer():
            return Stored(value)
        # Beyond this, the last digits may not be those that were meant. The exponent shows that.
        return Stored(
            int(value) if abs(value) < _EXACT_BELOW else np.format_float_scientific(value)
        )
    if isinstance(value, Stored | Flaw):
        return value
    return "" if value is None else str(value).strip().replace("\r\n", "\n")


def stored_number(text: str) -> str:
    """The cell for a number that a file spells out. A whole one keeps all its digits."""
    if whole := _WHOLE.fullmatch(text):
        return Stored(int(whole[1]))
    return as_cell(float(text)) if _PLAIN.fullmatch(text) else text


def as_shown(value: Any, form: str) -> str:
    """An id as a workbook shows it under a number format, such as 00000, 000-000 or "P"000.

    Formats for amounts are passed over, since no other table would write an id in them.
    """
    plain = Stored(value) if type(value) is int else as_cell(value)
    parts = _FORMAT_PART.findall(re.sub(r"^(\[(\$-|[a-zA-Z])[^\]]*\])+|;@$", "", form))
    if type(value) in (int, float) and re.fullmatch(r"00+\.0+", form):
        shown = f"{value:0{len(form)}.{len(form.partition('.')[2])}f}"
        return shown if float(shown) == value else plain
    if parts in (["General"], ["0"], ["@"]):
        return plain
    whole = [part for part in parts if part in ("@", "General")]
    numeric = type(value) in (int, float) and plain.isdecimal()
    if not (whole == ["@"] or numeric) or any(
        part in tuple(",.;%[*_/?") or (part.isalpha() and len(part) == 1) for part in parts
    ):
        return plain
    places = [index for index, part in enumerate(parts) if part in ("0", "#")]
    texts = [
        plain if part in whole else part[1:-1] if part[0] == '"' else part[-1] for part in parts
    ]
    for index in reversed(places):
        digit, plain = (plain, "") if index == places[0] else (plain[-1:], plain[:-1])
        texts[index] = digit or parts[index].strip("#")
    return "".join(texts).strip() if places or whole else plain


def may_be_rounded(cell: str) -> bool:
    """Whether this is a stored fraction with more digits than a float is sure to keep."""
    if type(cell) is not Stored or "." not in cell:
        return False
    return len(cell.replace(".", "").lstrip("-0")) > sys.float_info.dig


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
