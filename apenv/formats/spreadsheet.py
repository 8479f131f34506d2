"""Writing CSV files that a spreadsheet can safely open."""

import csv
import io
from collections.abc import Iterable, Sequence

from apenv.formats.text import FilePath, write_text

_FORMULA_STARTS = (*"=+-@\t\r\n'", *"\uff1d\uff0b\uff0d\uff20")


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula: risky text gets an apostrophe in front."""
    risky = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file whose text stays text."""
    body = io.StringIO()
    writer = csv.writer(body, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    text = ",".join(header) + "\n" + body.getvalue()
    # Excel reads UTF-8 only after a byte-order mark.
    write_text(path, text if text.isascii() else "\ufeff" + text)
