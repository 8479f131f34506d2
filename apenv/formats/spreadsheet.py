"""Writing CSV files that a spreadsheet can safely open."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from apenv.formats.text import FilePath, write_text

_FORMULA_STARTS = (*"=+-@\t\r\n'", *"\uff1d\uff0b\uff0d\uff20")
# These command a terminal, end a file early, turn text around or cannot be encoded. Tabs and line
# feeds are ordinary text in a quoted cell.
_CONTROLS = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def guarded(text: str) -> str:
    """Text that no spreadsheet takes for a formula: risky text gets an apostrophe in front."""
    risky = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def inert(text: str) -> str:
    """`guarded` text in which each control character is spelt out, as in `\\x1b`."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], guarded(text))


def write_table(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file whose text stays text."""
    body = io.StringIO()
    csv.writer(body, lineterminator="\n").writerow(map(inert, header))
    writer = csv.writer(body, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    text = body.getvalue()
    # Excel reads UTF-8 only after a byte-order mark.
    write_text(path, text if text.isascii() else "\ufeff" + text)
