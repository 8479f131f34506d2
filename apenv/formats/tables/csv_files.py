"""Reading CSV files as spreadsheets and people save them."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from apenv.errors import InputError
from apenv.formats import doubts
from apenv.formats.tables.headings import chosen, trimmed
from apenv.formats.tables.schema import HEADER_WITHIN, Reading, Schema
from apenv.formats.tables.table import Table

_DELIMITERS = ",;\t|"
_HEADER_LETTERS = 1_000_000


def parse_table(text: str, schema: Schema, source: str, reading: Reading | None = None) -> Table:
    """Find the header, and read what follows. Warnings name the `source`."""
    text = text.rstrip("\0\x1a")
    if not text or text.isspace():
        raise InputError("the file is empty")
    title, delimiter, header = _find_header(text[:_HEADER_LETTERS], schema)
    width, header = len(header), trimmed(header)
    skipped, most = len(title) + 1, schema.most_rows
    too_large = InputError(f"too large: the limit here is {most:,} rows")
    # Counting is quicker than parsing, and is sure where no quoted cell spans lines.
    if text.count("\n") > most:
        beyond = next(itertools.islice(re.finditer(r'\n"?\w', text), skipped + most, None), None)
        if beyond and not any(line.count('"') % 2 for line in text[: beyond.start()].split("\n")):
            raise too_large
    headings = chosen(schema.find(header))
    cells: dict[str, list[str]] = {column: [] for column in headings}
    wanted = [(heading.place, cells[column]) for column, heading in headings.items()]
    rows, first_of_width, overlong = list[int](), dict[int, int](), ""
    for row, record in _records(text, skipped, delimiter, source):
        if len(rows) == most:
            raise too_large
        rows.append(row)
        first_of_width.setdefault(len(record), row)
        if len(record) > len(header) and "".join(record[len(header) :]).strip():
            overlong = overlong or f"row {row} has {len(record)} cells"
        # Cells under empty headings are remarks, if no row could have been shifted there.
        if overlong and first_of_width.keys() != {width}:
            raise InputError(
                f"{overlong}, but the header has {len(header)}; "
                f"put quotes around any cell that contains {delimiter!r}"
            )
        for place, column in wanted:
            column.append(record[place].strip() if place < len(record) else "")
    if not rows:
        raise InputError("there are no rows under the header")
    places, narrowest = {place for place, _ in wanted}, min(first_of_width)
    if len(first_of_width) > 1 and max(places, default=0) < narrowest < len(header):
        message = f"row {first_of_width[narrowest]} has fewer cells than the header"
        doubts.warn(f"{message}; are they shifted?", source)
    # Where commas part the cells, a point is probably the decimal mark.
    usual_mark = "." if delimiter == "," else ""
    table = Table(source, schema, headings, cells, rows, header, reading or Reading(), usual_mark)
    table.check_title([_cells_of(line, delimiter) for line in title])
    return table


def _records(
    text: str, skipped: int, delimiter: str, source: str
) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row that is not empty."""
    lines = itertools.islice(io.StringIO(text), skipped, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    row = skipped
    # A cell that is not even used, such as a district's outline, may be longer than csv allows.
    usual_limit = csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        for record in reader:
            if (cells := "".join(record)).strip():
                row = skipped + reader.line_num
                if "\n" in cells and _holds_rows(record, delimiter):
                    doubts.warn(
                        "seems to have other rows within a cell; is a quote left open?",
                        source,
                        f"row {row}",
                    )
                yield row, record
    except csv.Error as error:
        raise InputError(f"after row {row}: {error}; is a quote left open?") from None
    finally:
        csv.field_size_limit(usual_limit)


def _holds_rows(record: list[str], delimiter: str) -> bool:
    """Two stray quotes, as for inches, make one cell of all the rows between them."""
    per_row = len(record) - 1
    return any(0 < cell.count("\n") * per_row <= cell.count(delimiter) for cell in record)


def _find_header(text: str, schema: Schema) -> tuple[list[str], str, list[str]]:
    """The lines above the header, the delimiter that it uses, and its cells."""
    lines = [line[:100_000] for line in itertools.islice(io.StringIO(text), HEADER_WITHIN)]
    stated = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
    delimiters = stated[1] if stated and stated[1] not in '" ' else _DELIMITERS
    index, header = schema.header_among(
        _cells_of(line, delimiter) for line, delimiter in itertools.product(lines, delimiters)
    )
    number, which = divmod(index, len(delimiters))
    return lines[:number], delimiters[which], header


def _cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
