"""A user's table, from whatever kind of file: its cells as ids and numbers, or what is wrong."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from apenv.errors import InputError, counted, listing
from apenv.formats import doubts
from apenv.formats.tables.headings import Heading
from apenv.formats.tables.numbers import (
    Flaw,
    Stored,
    decimal_mark,
    is_ambiguous,
    may_be_rounded,
    parse_number,
)
from apenv.formats.tables.reference_systems import System
from apenv.formats.tables.schema import Reading, Schema, list_headings
from apenv.formats.tables.units import Unit, parse_unit
from apenv.formats.text import UNREADABLE
from apenv.problem.arrays import Floats, Mask
from apenv.problem.limits import MAX_VALUE

# What a map's layer has beside its fields gets a heading too, so that --column can name it.
NOT_FIELDS = FEATURE_ID, GEOMETRY_X, GEOMETRY_Y = "feature id", "geometry x", "geometry y"

_NOT_PLAIN = re.compile(r"[^-+0-9.eE]")
# What a spreadsheet makes of 871687120012345678, of 6-1, and of a look-up that failed.
_SPOILT_ID = re.compile(
    r"""^(?: (?P<rounded> \d[.,]\d+[eE]\+\d\d )
           | (?P<date> \d{4}-\d\d-\d\d[ ]00:00:00
                     | \d\d?-(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec) )
           | (?P<error> \#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!) )
         )$""",
    re.MULTILINE | re.VERBOSE,
)
_HARMS: dict[str | None, str] = {
    "rounded": "round them",
    "date": "take them for dates",
    "error": "fail to work them out",
}
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "x"), True)
_YES_OR_NO |= dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "null", "<null>", ""), False)
_NOTHING = {"", "null", "<null>", "none", "nan", "na", "n/a", "#n/a", "\\n", "-", "inf", "infinity"}
_NUMBER_WITH_UNIT = re.compile(r"-?([^-+\d.,]*)[-+]?[\d.,'’\s]*\d(\D*)")
_PLACE = re.compile(r"\d°|^[\d.,]+ ?[NSEW]$|(POINT|POLYGON)[ ZM]*\(")
_UNIT_IN_TITLE = re.compile(
    r"\b(f[eo][eo]t|ft|km|kilomet\w+|miles|yards|thousands|millions)\b", re.I
)
_UNIT_COLUMN = re.compile(r"(?<![a-z])(unit|uom|einheit|currency)\b|^units$", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The cells of the columns that were found. `rows` are their numbers in the file.

    `usual_mark` is the decimal mark that this kind of file suggests, if any.
    `system` is that of its places once it is known, and `stated` what a file beside it names.
    """

    source: str
    schema: Schema
    headings: dict[str, Heading]
    cells: dict[str, list[str]]
    rows: list[int]
    header: list[str]
    reading: Reading
    usual_mark: str
    row_word: str = "row"
    system: System | None = None
    stated: str = ""

    @property
    def unused(self) -> list[str]:
        """The headings of the file's columns that are not read."""
        places = {heading.place for heading in self.headings.values()}
        texts = (text.strip() for place, text in enumerate(self.header) if place not in places)
        return [text for text in texts if text and text not in NOT_FIELDS]

    def warn_of_lookalikes(self, column: str, word: str) -> None:
        """Warn of the unused headings that have this word, and so may be meant for the column."""
        for text in self.unused:
            if word in text.lower():
                self.warn(
                    f"is not read; to take one for {column!r}, add",
                    text,
                    self.schema.option_for(column),
                )

    def how_to_name(self, column: str) -> str:
        """Words for the headings that there are, and for how to choose one for a column."""
        return f"{list_headings(self.header)}; name one with {self.schema.option_for(column)}"

    def quoted(self, *columns: str) -> str:
        """Words for the headings of these columns."""
        return " or ".join(dict.fromkeys(repr(self.headings[column].text) for column in columns))

    def place(self, index: int) -> str:
        """Words for where a row is."""
        return f"{self.row_word} {self.rows[index]}"

    def share(self, rows: Mask) -> str:
        """Words for how many and which these rows are."""
        ids = self.cells.get("id", [""] * len(rows))
        named = [
            f"{self.place(index)} ({ids[index]!r:.40})" if ids[index] else self.place(index)
            for index in np.flatnonzero(rows).tolist()
        ]
        return f"{len(named):,} of {counted(len(rows), self.row_word)}: {listing(named)}"

    def fault(self, index: int, column: str, cause: str) -> str:
        """Words for what is wrong with one cell."""
        return f"{self.place(index)}, column {self.headings[column].text!r}: {cause}"

    def warn(self, words: str, heading: str | None = None, option: str = "") -> None:
        """Warn of something in this table, or in the column with this heading."""
        doubts.warn(words, self.source, "" if heading is None else repr(heading), option)

    def texts(self, column: str, unique: bool = False) -> list[str]:
        """A column of text with no empty cell."""
        texts = list(map(unwrapped, self.cells[column]))
        faults, first = [], dict[str, int]()
        for index, text in enumerate(texts):
            if not text:
                faults.append(self.fault(index, column, "the cell is empty"))
            elif type(text) is Stored and "e+" in text:
                cause = f"the file holds this id as the rounded number {text}; store ids as text"
                faults.append(self.fault(index, column, cause))
            elif unique and (earlier := first.setdefault(composed(text), index)) != index:
                cause = f"duplicate id {text!r}, first in {self.place(earlier)}"
                faults.append(self.fault(index, column, cause))
        refuse(faults)
        self._warn_of_spoilt_ids(column, texts)
        return texts

    def _warn_of_spoilt_ids(self, column: str, texts: list[str]) -> None:
        heading = self.headings[column].text
        if spoilt := _SPOILT_ID.search("\n".join(texts)):
            harm = _HARMS[spoilt.lastgroup]
            self.warn(f"has ids such as {spoilt[0]!r}; did a spreadsheet {harm}?", heading)
        if long := next(filter(may_be_rounded, texts), None):
            words = f"has numbers such as {long}, whose last digits may be rounded"
            self.warn(f"{words}; store ids as text", heading)

    def marks(self, column: str) -> Mask:
        """A column that says yes or no."""
        marks = [_YES_OR_NO.get(cell.lower()) for cell in self.cells[column]]
        known = "yes or no, true or false, 1 or 0, x or blank"
        refuse(
            [
                self.fault(index, column, f"{cell[:40]!r} is not {known}")
                for index, cell in enumerate(self.cells[column])
                if marks[index] is None
            ]
        )
        return np.array(marks, bool)

    def with_zeros(self, rows: Mask, *columns: str) -> "Table":
        """The table with 0 in the empty cells of these rows and columns."""
        filled = {
            column: [cell or ("0" if row else "") for cell, row in zip(cells, rows, strict=True)]
            for column, cells in self.cells.items()
            if column in columns
        }
        return replace(self, cells=self.cells | filled)

    def without(self, rows: Mask) -> "Table":
        """The table without these rows."""
        cells = {column: list(compress(cells, ~rows)) for column, cells in self.cells.items()}
        return replace(self, cells=cells, rows=list(compress(self.rows, ~rows)))

    def without_columns(self, *columns: str) -> "Table":
        """The table in which these columns count as unused."""
        kept = [column for column in self.cells if column not in columns]
        headings = {column: self.headings[column] for column in kept}
        return replace(
            self, headings=headings, cells={column: self.cells[column] for column in kept}
        )

    def blanks(self, *columns: str) -> Mask:
        """The rows in which one of these columns is empty, or has a word for that."""
        cells = ([cell.lower() in _NOTHING for cell in self.cells[column]] for column in columns)
        return np.any(list(cells), axis=0)

    def with_units_in_headings(self) -> "Table":
        """The table with the unit that every cell of a column has, as in "$900", as its note."""
        cells, headings = dict(self.cells), dict(self.headings)
        for column in self.cells.keys() - self.schema.text_columns:
            filled = (cell for cell in cells[column] if cell.lower() not in _NOTHING)
            if not (note := _unit_in(next(filled, ""))):
                continue
            unit, heading = parse_unit(note), headings[column]
            # In a coordinate, "W" is for west, which `angles` reads.
            fits = unit.base in ("m", "degree") or column not in ("x", "y", "longitude", "latitude")
            if fits and heading.unit in (unit, Unit()) and {*map(_unit_in, filled)} <= {note}:
                cells[column] = [cell.replace(note, "").strip() for cell in cells[column]]
                headings[column] = heading._replace(note=note)
        return replace(self, cells=cells, headings=headings)

    def numbers(self, column: str, low: float = 0.0, high: float = MAX_VALUE) -> Floats:
        """A column of numbers from `low` to `high`, as they stand."""
        values = self._plain_numbers(column)
        if values is not None and low <= values.min() and values.max() <= high:
            return values
        values, faults, overruled = np.zeros(len(self.rows)), [], []
        for index, cell in enumerate(self.cells[column]):
            mark = decimal_mark(cell) or self._mark_for(cell, column) or self.reading.decimal
            value = parse_number(cell, mark) if mark else None
            if value is not None and low <= value <= high:
                values[index] = value
                if self.reading.decimal and parse_number(cell, self.reading.decimal) != value:
                    overruled.append(index)
                continue
            if not mark:
                cause = f"{cell!r} may have a decimal or a thousands mark; say which with --decimal"
            elif value is None:
                cause = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
                if _unit_in(cell):
                    cause += "; give its column one unit or currency, in the heading"
            else:
                cause = f"{cell} is " + ("negative" if value < 0 == low else "out of range")
                cause += f" ({low:g} to {high:g})" if high < MAX_VALUE else ""
            faults.append(self.fault(index, column, cause))
        refuse(faults)
        if overruled:
            index = overruled[0]
            cause = f"the file's own marks make {self.cells[column][index]!r} {values[index]:.12g}"
            self.warn(
                self.fault(
                    index, column, f"{cause}, so --decimal {self.reading.decimal!r} is not used"
                )
            )
        return values

    def refuse_flaws(self) -> None:
        """Refuse the values that could not be read."""
        refuse(
            [
                self.fault(index, column, cell)
                for column, cells in self.cells.items()
                for index, cell in enumerate(cells)
                if type(cell) is Flaw
            ]
        )

    def check_legible(self, fault: str) -> None:
        """Refuse the table if this fault in its file's encoding reaches a column that is read."""
        if not fault:
            return
        for column, cells in self.cells.items():
            if UNREADABLE in self.headings[column].text + "".join(cells):
                raise InputError(fault)
        self.warn(f"{fault.partition(';')[0]}; this touches no column that is used")

    def check_title(self, title: Sequence[Sequence[str]]) -> None:
        """Look for what should not be among the rows above the header, or just below it."""
        self._warn_of_data_in(title)
        self._check_for_stray_units([" ".join(row) for row in title])

    def _warn_of_data_in(self, title: Sequence[Sequence[str]]) -> None:
        """A table that was sorted together with its header has rows above that."""
        places = [
            heading.place
            for column, heading in self.headings.items()
            if column == "wkt" or column not in self.schema.text_columns
        ]
        # One number may be a label's value, as in "Year, 2030".
        enough = min(len(places), 2)
        for number, row in enumerate(title, 1):
            cells = [row[place].strip() for place in places if place < len(row)]
            if places and sum(map(_is_value, cells)) >= enough:
                words = "looks like data, but is above the header, and so is left out"
                doubts.warn(words, self.source, f"row {number}")

    def _check_for_stray_units(self, title: Sequence[str]) -> None:
        """Units count only in headings: refuse a row of them, and warn of those elsewhere."""
        numeric = [column for column in self.cells if column not in self.schema.text_columns]
        first = [cell for column in numeric if (cell := self.cells[column][0])]
        ids = {cells[0] for column, cells in self.cells.items() if column not in numeric}
        wordy = all(_is_unit(cell) or not re.search(r"\d", cell) for cell in first)
        if wordy and (any(map(_is_unit, first)) or (first and ids == {""})):
            units = listing([repr(cell[:20]) for cell in first])
            raise InputError(
                f"row {self.rows[0]} is a row of units ({units}); "
                "put each unit in its column's heading, as in 'x (m)', and delete the row"
            )
        advice = "a unit counts only in a column's heading, as in 'x (ft)', or with --unit"
        named_already = self.reading.unit or any(self.headings[column].note for column in numeric)
        if numeric and not named_already:
            if named := _UNIT_IN_TITLE.search(" ".join(title)):
                self.warn(f"the text above the header says {named[0]!r}, but {advice}")
            for heading in filter(_UNIT_COLUMN.search, self.unused):
                self.warn(f"is not read: {advice}", heading)

    def _plain_numbers(self, column: str) -> Floats | None:
        """The column in one step, if it has only digits and what are surely decimal points."""
        cells = self.cells[column]
        if self.reading.decimal == "," or _NOT_PLAIN.search("".join(cells)):
            return None
        if self._mark_for("1.000", column) == "." or not any(map(is_ambiguous, cells)):
            with suppress(ValueError):
                return np.array(list(map(float, cells)))
        return None

    def _mark_for(self, cell: str, column: str) -> str | None:
        if not is_ambiguous(cell):
            return "."
        used, own = cell[-4], self._marks[column]
        anywhere = set().union(*self._marks.values(), self.usual_mark)
        if own == {used} or anywhere == {used}:
            return used
        # Thousands need proof from the column itself, and none against from the others.
        return next(iter(own)) if own and used not in anywhere else None

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        return {
            column: _marks_in(cells)
            for column, cells in self.cells.items()
            if column not in self.schema.text_columns
        }


def _marks_in(cells: list[str]) -> set[str]:
    text = "\n".join(cells)
    if "," in text or re.search(r"\.[^\n.]*\.", text):
        return {mark for cell in cells if (mark := decimal_mark(cell))}
    return {"."} if "." in text and any(map(decimal_mark, cells)) else set()


def _is_value(cell: str) -> bool:
    is_number = any(parse_number(cell, mark) is not None for mark in ".,")
    return is_number or _PLACE.search(cell) is not None


def _is_unit(cell: str) -> bool:
    unit = parse_unit(cell[:80])
    return (
        unit.understood
        and unit != Unit()
        and parse_number(cell, ".") is None
        and not cell[0].isdigit()
    )


def _unit_in(cell: str) -> str:
    parts = _NUMBER_WITH_UNIT.fullmatch(cell[:80])
    note = (parts[1] or parts[2]).strip() if parts and not (parts[1] and parts[2]) else ""
    return note if note and _is_unit(note) else ""


def refuse(faults: list[str]) -> None:
    """Raise the first few of these faults, if there are any."""
    if faults:
        raise InputError(listing(faults, 5, "; "))


def composed(text: str) -> str:
    """Text in one Unicode form, since macOS may store a letter and its accent apart."""
    return unicodedata.normalize("NFC", text)


def unwrapped(cell: str) -> str:
    """A cell's text. A spreadsheet keeps leading zeros with ="00001"."""
    return cell[2:-1] if cell[:1] == "=" and re.fullmatch(r'="[^"]*"', cell) else cell
