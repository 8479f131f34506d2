"""The text in a database's cells, decoded one column at a time and by the rules of a CSV file."""

from collections.abc import Sequence
from typing import Any

from apenv.formats import doubts
from apenv.formats.tables.numbers import Flaw
from apenv.formats.text import is_western

_ADVICE = "name its encoding, as in --encoding cp1251"


def decoded(values: Sequence[Any], encoding: str | None, source: str, heading: str) -> list[Any]:
    """The values with their bytes as text. Without an `encoding`, that is UTF-8 or else Western."""
    foreign = [value for value in values if isinstance(value, bytes) and not value.isascii()]
    together = b"\n".join(foreign)
    if encoding is None and not is_utf8(together):
        if is_western(together.decode("cp1252", "replace")):
            encoding, sample = "cp1252", foreign[0].decode("cp1252")
            words = f"is not UTF-8, and was read as Windows-1252, as in {sample!r:.40}"
            doubts.warn(words, source, repr(heading))
    elif foreign and encoding and _is_unlikely(together, encoding):
        sample = foreign[0].decode(encoding, "replace")
        words = f"was read as {encoding}, as in {sample!r:.40}; if that is wrong, {_ADVICE}"
        doubts.warn(words, source, repr(heading))
    return [_text(value, encoding) if isinstance(value, bytes) else value for value in values]


def _text(value: bytes, encoding: str | None) -> str:
    try:
        return value.decode(encoding or "utf-8")
    except UnicodeError:
        cause = f"not valid {encoding}" if encoding else "neither UTF-8 nor Western Windows text"
        return Flaw(f"this is {cause}; unless it was cut within a letter, {_ADVICE}")


def is_utf8(data: bytes) -> bool:
    """Whether the bytes are valid UTF-8, which other text with accents seldom is."""
    try:
        data.decode()
    except UnicodeError:
        return False
    return True


def _is_unlikely(data: bytes, encoding: str) -> bool:
    """Many programs state their usual code page, whatever they have written."""
    text = data.decode(encoding, "replace")
    if is_utf8(data):
        return text != data.decode()
    return text == data.decode("cp1252", "replace") and not is_western(text)
