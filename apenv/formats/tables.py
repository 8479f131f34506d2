"""Reading CSV files as spreadsheets and people save them."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apenv.errors import InputError, listing
from apenv.formats.numbers import decimal_mark, is_ambiguous, parse_number
from apenv.problem.arrays import Floats
from apenv.problem.limits import MAX_VALUE

# For each of our columns, its headings in lower case with only letters and digits, best first.
Columns = Mapping[str, Sequence[str]]

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_HEADER_LETTERS = 1_000_000


@dataclass(frozen=True)
class Table:
    """The cells of the columns that were found. `rows` are line numbers in the file."""

    cells: dict[str, list[str]]
    headings: dict[str, str]
    rows: list[int]
    delimiter: str
    text_columns: tuple[str, ...]
    unused: list[str]

    def fault(self, index: int, column: str, cause: str) -> str:
        """Words for what is wrong with one cell."""
        return f"row {self.rows[index]}, column {self.headings[column]!r}: {cause}"

    def texts(self, column: str, unique: bool = False) -> list[str]:
        """A column of text with no empty cell."""
        # A spreadsheet keeps leading zeros with ="00001".
        texts = [
            cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell for cell in self.cells[column]
        ]
        faults, first = [], dict[str, int]()
        for index, text in enumerate(texts):
            if not text:
                faults.append(self.fault(index, column, "the cell is empty"))
            elif (earlier := first.setdefault(composed(text), index)) != index and unique:
                cause = f"duplicate id {text!r}, first in row {self.rows[earlier]}"
                faults.append(self.fault(index, column, cause))
        _refuse(faults)
        return texts

    def numbers(
        self, column: str, decimal: str | None, low: float = 0.0, high: float = MAX_VALUE
    ) -> Floats:
        """A column of numbers from `low` to `high`. `decimal` settles what the file leaves open."""
        values, faults = np.zeros(len(self.rows)), []
        for index, cell in enumerate(self.cells[column]):
            mark = decimal_mark(cell) or self._mark_for(cell, column) or decimal
            value = parse_number(cell, mark) if mark else None
            if value is not None and low <= value <= high:
                values[index] = value
                continue
            if not mark:
                cause = f"{cell!r} may have a decimal or a thousands mark; say which with --decimal"
            elif value is None:
                cause = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            else:
                cause = f"{cell} is " + ("negative" if value < 0 == low else "out of range")
                cause += f" ({low:g} to {high:g})" if high < MAX_VALUE else ""
            faults.append(self.fault(index, column, cause))
        _refuse(faults)
        return values

    def _mark_for(self, cell: str, column: str) -> str | None:
        if not is_ambiguous(cell):
            return "."
        used, own = cell[-4], self._marks[column]
        anywhere = set().union(*self._marks.values(), "." if self.delimiter == "," else "")
        if own == {used} or anywhere == {used}:
            return used
        # Thousands need proof from the column itself, and none against from the others.
        return next(iter(own)) if own and used not in anywhere else None

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        return {
            column: {mark for cell in cells if (mark := decimal_mark(cell))}
            for column, cells in self.cells.items()
            if column not in self.text_columns
        }


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InputError(listing(faults, 5, "; "))


def parse_table(
    text: str,
    columns: Columns,
    required: Sequence[set[str]],
    text_columns: tuple[str, ...],
    most_rows: int,
) -> Table:
    """Find the header, which has one of the `required` sets of columns, and read what follows."""
    text = text.rstrip("\0\x1a")
    if not text or text.isspace():
        raise InputError("the file is empty")
    skipped, delimiter, header = _find_header(text[:_HEADER_LETTERS], columns, required)
    too_large = InputError(f"too large: the limit here is {most_rows:,} rows")
    # Counting is quicker than parsing, and is sure where no quoted cell spans lines.
    beyond = next(itertools.islice(re.finditer(r'\n"?\w', text), skipped + most_rows, None), None)
    if beyond and not any(line.count('"') % 2 for line in text[: beyond.start()].split("\n")):
        raise too_large
    places = _places(header, columns)
    lines = itertools.islice(io.StringIO(text), skipped, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    records: list[list[str]] = []
    rows: list[int] = []
    try:
        for record in reader:
            if not "".join(record).strip():
                continue
            if len(rows) == most_rows:
                raise too_large
            rows.append(skipped + reader.line_num)
            records.append(record)
            if len(record) > len(header) and "".join(record[len(header) :]).strip():
                raise InputError(
                    f"row {rows[-1]} has {len(record)} cells, but the header has {len(header)}; "
                    f"put quotes around any cell that contains {delimiter!r}"
                )
    except csv.Error as error:
        row = rows[-1] if rows else skipped
        raise InputError(f"after row {row}: {error}; is a quote left open?") from None
    if not rows:
        raise InputError("there are no rows under the header")
    widths = [len(record) for record in records]
    if len(set(widths)) > 1 and max(places.values()) < min(widths) < len(header):
        row = rows[widths.index(min(widths))]
        warnings.warn(f"row {row} has fewer cells than the header; are they shifted?", stacklevel=2)
    cells = {
        column: [record[place].strip() if place < len(record) else "" for record in records]
        for column, place in places.items()
    }
    headings = {column: header[place].strip() for column, place in places.items()}
    unused = [heading for place, heading in enumerate(header) if place not in places.values()]
    return Table(cells, headings, rows, delimiter, text_columns, unused)


def _find_header(
    text: str, columns: Columns, required: Sequence[set[str]]
) -> tuple[int, str, list[str]]:
    """The header's line number, the delimiter that it uses, and its cells."""
    lines = [line[:100_000] for line in itertools.islice(io.StringIO(text), _HEADER_WITHIN)]
    stated = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
    delimiters = stated[1] if stated and stated[1] not in '" ' else _DELIMITERS
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), delimiters):
        header = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        names = set(map(_normalised, header))
        found = {column for column, headings in columns.items() if names.intersection(headings)}
        if any(needed <= found for needed in required):
            while not header[-1].strip():
                header.pop()
            return number, delimiter, header
    wanted = " or ".join(" and ".join(sorted(needed)) for needed in required)
    first = next((line.strip() for line in lines if line.strip()), "")
    raise InputError(f"found no header with the columns {wanted}; the file starts {first[:60]!r}")


def _normalised(heading: str) -> str:
    # A unit in brackets is dropped, unless it is a length that we would take for metres.
    bare = re.sub(
        r"[(\[](?!(km|cm|mm|ft|feet|mi|miles)[)\]])[^()\[\]]*[)\]]\s*$", "", heading.lower()
    )
    return re.sub(r"[\W_]", "", bare)


def _places(header: list[str], columns: Columns) -> dict[str, int]:
    names, places = list(map(_normalised, header)), {}
    for column, headings in columns.items():
        if name := next((heading for heading in headings if heading in names), None):
            if names.count(name) > 1:
                raise InputError(f"the column {header[names.index(name)]!r} appears twice")
            places[column] = names.index(name)
    return places


def composed(text: str) -> str:
    """Text in one Unicode form, since macOS may store a letter and its accent apart."""
    return unicodedata.normalize("NFC", text)
