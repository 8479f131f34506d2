"""JSON lists of millions of numbers, read and written a piece at a time.

As Python objects such a list would take four times the memory of its array.
"""

import re
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pydantic_core
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from apenv.errors import InputError

_PIECE_LETTERS = 1 << 18
_PIECE_NUMBERS = 1 << 14
_PIECE = TypeAdapter(
    Annotated[list[float], Field(fail_fast=True, min_length=1)],
    config=ConfigDict(strict=True, allow_inf_nan=False),
)


def list_pieces(values: np.ndarray) -> Iterator[str]:
    """The text of a list, in pieces."""
    yield "["
    for first in range(0, len(values), _PIECE_NUMBERS):
        text = pydantic_core.to_json(values[first : first + _PIECE_NUMBERS].tolist()).decode()
        yield (",\n" if first else "") + text[1:-1]
    yield "]"


def lift_lists(text: str, keys: tuple[str, ...], most: int) -> tuple[str, dict[str, np.ndarray]]:
    """The text with the lists under these keys emptied, and those lists as arrays."""
    # Within a string the quotes would be escaped, so this matches only keys.
    opening = re.compile(rf'"({"|".join(keys)})"\s*:\s*\[(?=\s*[-\d])', re.IGNORECASE | re.ASCII)
    rest, lists, end = [], {}, 0
    while found := opening.search(text, end):
        key, start = found[1].lower(), found.end()
        rest.append(text[end:start])
        if (end := text.find("]", start)) < 0:
            raise InputError(f"the list {key!r} does not end; is the file truncated?")
        if (count := text.count(",", start, end) + 1) > most:
            raise InputError(f"too large: {key!r} has {count:,} values and the limit is {most:,}")
        lists[key] = _numbers(key, text, start, end, count)
        # Faults further on keep their line numbers.
        rest.append("\n" * text.count("\n", start, end))
    return "".join([*rest, text[end:]]), lists


def _numbers(key: str, text: str, start: int, end: int, count: int) -> np.ndarray:
    values, filled = np.empty(count), 0
    while filled < count:
        stop = text.find(",", start + _PIECE_LETTERS, end)
        stop = end if stop < 0 else stop
        try:
            piece = _PIECE.validate_json(f"[{text[start:stop]}]")
        except ValidationError as error:
            place = error.errors()[0]["loc"]
            which = f"{key}[{filled + int(place[0])}]" if place else f"a value in {key!r}"
            raise InputError(f"{which} is not a finite number in JSON's syntax") from None
        values[filled : filled + len(piece)] = piece
        start, filled = stop + 1, filled + len(piece)
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.uint32)
    # Indices take half the memory this way.
    return whole if np.array_equal(whole, values) else values
