"""Reading a table from a sheet of an Excel workbook."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from apenv.errors import InputError, listing, located, unknown
from apenv.formats.tables.headings import Heading, chosen, letters, trimmed
from apenv.formats.tables.numbers import Stored, as_cell, as_shown
from apenv.formats.tables.schema import HEADER_WITHIN, Reading, Schema
from apenv.formats.tables.table import Table
from apenv.formats.tables.workbook_parts import Markup, plain_copy, read_markup
from apenv.formats.text import MAX_FILE_BYTES, FilePath, check_unpacking

_EXCELS_ROWS = 1 << 20


def read_sheet(path: FilePath, name: str | None, schema: Schema, reading: Reading) -> Table:
    """The table in the sheet of this name, or else in the sheet that is plainly meant."""
    with located(path), _opened(path) as (book, archive):
        sheet = _sheet(book.worksheets, name, schema)
        place = f"sheet {sheet.title!r}"
        with located(place):
            title, table = _table(
                sheet, read_markup(archive, sheet.title), schema, f"{path}: {place}", reading
            )
    with located(table.source):
        table.check_title(title)
    _warn_of_cut_ids(table)
    return table


@contextmanager
def _opened(path: FilePath) -> Iterator[tuple[Any, zipfile.ZipFile]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles, and what a save would lose.
        try:
            with zipfile.ZipFile(path) as archive:
                check_unpacking(archive, Path(path).stat().st_size, MAX_FILE_BYTES)
                file = plain_copy(archive)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield book, zipfile.ZipFile(file)
        except InputError:
            raise
        except Exception as error:  # openpyxl raises whatever its parsers meet
            raise InputError(f"this is damaged, or is no .xlsx workbook: {error!s:.100}") from None


def _sheet(sheets: list[Any], name: str | None, schema: Schema) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs state them wrongly, and rows would be lost.
    if name is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _filled(sheet)]
        if not sheets:
            raise InputError("the workbook is empty")
        tables = [sheet for sheet in sheets if not _is_notes(sheet, schema)] or sheets
        if len(tables) == 1:
            return tables[0]
    wanted = name or schema.name
    for form in (str, letters):
        meant = [sheet for sheet in sheets if form(sheet.title) == form(wanted) != ""]
        if len(meant) == 1:
            return meant[0]
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        raise unknown("sheet", name, titles)
    known = listing(list(map(repr, titles)), 40)
    raise InputError(f"the sheets are {known}; choose one with --sheet {wanted}=NAME")


def _filled(sheet: Any) -> bool:
    return any(map(any, _first_rows(sheet)))


def _is_notes(sheet: Any, schema: Schema) -> bool:
    """Only lines of text. A table with strange headings may still be the one that is meant."""
    return all(sum(map(bool, row)) < 2 and not schema.is_header(row) for row in _first_rows(sheet))


def _first_rows(sheet: Any) -> list[list[str]]:
    rows = itertools.islice(sheet.iter_rows(values_only=True), HEADER_WITHIN)
    return [list(map(as_cell, row)) for row in rows]


def _table(
    sheet: Any, markup: Markup, schema: Schema, source: str, reading: Reading
) -> tuple[list[list[str]], Table]:
    """The rows above the header, and the table. Its rows are numbered as in Excel."""
    first_rows = _first_rows(sheet)
    above, header = _header(first_rows, markup, schema)
    headings = chosen(schema.find(header))
    _refuse_unsaved(markup, above + 1, headings.values())
    cells: dict[str, list[str]] = {column: [] for column in headings}
    rows, start = list[int](), above + 2
    for row, record in enumerate(sheet.iter_rows(min_row=start, max_col=len(header)), start):
        if row > _EXCELS_ROWS or len(rows) > schema.most_rows:
            break
        if any(as_cell(cell.value) for cell in record):
            rows.append(row)
            for column, heading in headings.items():
                cell = record[heading.place]
                is_text = column in schema.text_columns
                cells[column].append(
                    as_shown(cell.value, cell.number_format)
                    if is_text and cell.value is not None
                    else as_cell(cell.value)
                )
    if not rows:
        raise InputError("there are no rows under the header")
    if row > _EXCELS_ROWS or len(rows) > schema.most_rows:
        raise InputError(
            f"too large: the limit here is {min(schema.most_rows, _EXCELS_ROWS):,} rows"
        )
    table = Table(source, schema, headings, cells, rows, header, reading, usual_mark="")
    return first_rows[:above], _unmerged(table, markup)


def _header(first_rows: list[list[str]], markup: Markup, schema: Schema) -> tuple[int, list[str]]:
    """Its index and its cells. In a header of several rows, most headings are merged over all."""
    numbers = range(1, len(first_rows) + 1)
    columns = enumerate(itertools.zip_longest(*first_rows, fillvalue=""), 1)
    filled = (markup.carried_down(column, numbers, cells) for column, cells in columns)
    rows = list(map(list, zip(*filled, strict=True)))
    index, header = schema.header_among(rows)
    header = trimmed(header)
    last = max(markup.merged.get((index + 1, place + 1), 0) for place in range(len(header))) - 1
    if index < last < len(rows) and schema.find(rows[last]).keys() >= schema.find(header).keys():
        return last, trimmed(rows[last])
    return index, header


def _unmerged(table: Table, markup: Markup) -> Table:
    """The table with a merged id or mark in each of its rows."""
    cells = {}
    for column, own in table.cells.items():
        cells[column] = markup.carried_down(table.headings[column].place + 1, table.rows, own)
        if column not in table.schema.text_columns and cells[column] != own:
            index = next(index for index, cell in enumerate(own) if cell != cells[column][index])
            cause = "the cell is merged with the one above; give each row its own number"
            raise InputError(table.fault(index, column, cause))
    return replace(table, cells=cells)


def _warn_of_cut_ids(table: Table) -> None:
    for column in table.schema.text_columns:
        cells = table.cells.get(column, ())
        if cut := next((cell for cell in cells if _is_cut(cell)), None):
            words = f"has numbers such as {cut}, but Excel keeps only 15 digits; store ids as text"
            table.warn(words, table.headings[column].text)


def _is_cut(cell: str) -> bool:
    return type(cell) is Stored and re.fullmatch(r"\d{15}0+", cell) is not None


def _refuse_unsaved(markup: Markup, header_row: int, headings: Iterable[Heading]) -> None:
    texts = {heading.place + 1: heading.text for heading in headings}
    for row, column in markup.unsaved:
        if row > header_row and column in texts:
            raise InputError(
                f"row {row}, column {texts[column]!r}: the formula has no saved value; "
                "open the workbook in a spreadsheet, and save it"
            )
