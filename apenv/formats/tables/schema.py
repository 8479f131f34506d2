"""What to look for in a table, and what to say when it is not there."""

import re
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from apenv.errors import InputError, listing
from apenv.formats.tables.headings import Columns, Heading, called, candidates
from apenv.formats.tables.numbers import parse_number

# The header is one of this many first rows.
HEADER_WITHIN = 100


class Reading(NamedTuple):
    """What the user says of things that files leave open. `unit` is the metres in one of theirs.

    `crs` is a `System`, which overrules the file's if it was given for this table alone.
    """

    encoding: str | None = None
    decimal: str | None = None
    unit: float | None = None
    coordinates: str | None = None
    crs: Any = None
    crs_is_own: bool = False
    skip_unplaced: bool = False


class Schema(NamedTuple):
    """The header is the first row with one of the `required` sets of columns.

    `name` is what `--column` calls the table, and `named` has the headings that it gave.
    `guesses` are tried for a column only if none of its own names is there.
    """

    columns: Columns
    required: Sequence[set[str]]
    text_columns: tuple[str, ...]
    most_rows: int
    name: str = ""
    named: Mapping[str, str] = MappingProxyType({})
    guesses: Columns = MappingProxyType({})

    def find(self, header: Sequence[str]) -> dict[str, list[Heading]]:
        """For each column that the header has, the headings that fit it best."""
        found = {
            column: headings
            for column, text in self.named.items()
            if (headings := called(header, text, self._unit_follows(column)))
        }
        taken = {heading.place for headings in found.values() for heading in headings}
        rest = ["" if place in taken else text for place, text in enumerate(header)]
        usual = {
            column: [heading._replace(exact=False, guessed=True) for heading in headings]
            for column, headings in candidates(rest, self.guesses, self.text_columns).items()
            if column in self.columns
        } | candidates(rest, self.columns, self.text_columns)
        return found | {column: usual[column] for column in usual if column not in self.named}

    def _unit_follows(self, column: str) -> Sequence[str] | None:
        return None if column in self.text_columns else self.columns.get(column, ())

    def is_header(self, row: Sequence[str]) -> bool:
        """Whether a row has all the headings that it must."""
        found = self.find(row).keys()
        return self.named.keys() <= found and any(needed <= found for needed in self.required)

    def header_among(self, rows: Iterable[list[str]]) -> tuple[int, list[str]]:
        """The index and the cells of the header, among the rows that a table starts with."""
        tried, lone = [], None
        for index, row in enumerate(rows):
            tried.append(row)
            if self.is_header(row):
                if len(self.find(row)) > 1:
                    return index, row
                # A single heading may be a label in the title, such as "Name:".
                lone = lone or (index, row)
        if lone is None:
            raise self.no_header(tried)
        return lone

    def no_header(self, rows: Sequence[Sequence[str]]) -> InputError:
        """The error for a table that starts with these rows, none of which is its header."""
        header = max(
            rows, key=lambda row: (len(self.find(row)), sum(map(_is_word, row))), default=()
        )
        found = self.find(header)
        for column in (column for column in self.named if column not in found):
            return InputError(
                f"there is no heading {self.named[column]!r}, which --column {self.name}.{column} "
                f"names; {list_headings(header)}"
            )
        if (
            not found
            and sum(
                parse_number(cell.strip().replace(",", "."), ".") is not None for cell in header
            )
            > 1
        ):
            example = ",".join(
                dict.fromkeys([next(iter(self.text_columns)), *sorted(self.required[0])])
            )
            return InputError(
                f"the first row is data; add a row of headings above it, such as {example}"
            )
        wanted = " or ".join(" and ".join(sorted(needed)) for needed in self.required)
        nearest = max(self.required, key=lambda needed: len(needed & found.keys()))
        missing = sorted(nearest - found.keys())
        advice = f"; name yours with {self.option_for(*missing)}" if self.name else ""
        return InputError(
            f"found no header with the columns {wanted}; {list_headings(header)}{advice}"
        )

    def option_for(self, *columns: str) -> str:
        """What to type to give these columns other headings."""
        return " ".join(f"--column {self.name}.{column}=HEADING" for column in columns)


def list_headings(header: Sequence[str]) -> str:
    """Words for the headings that a table has."""
    texts = [repr(text.strip()[:60]) for text in header if text.strip()]
    return f"the headings are {listing(texts, 40)}" if texts else "there are no headings"


def _is_word(cell: str) -> bool:
    return re.search(r"[^\W\d]", cell) is not None
