"""The four layouts of the public benchmark files, and how to tell them apart."""

import re
from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from apenv.errors import InputError
from apenv.problem.arrays import Floats, Ints
from apenv.problem.instance import Instance
from apenv.problem.limits import check_size

_HEADER = re.compile(r'^[ \t"]*(\d{1,99})(?:\.0*)?"?(?:\s+|[ \t]*[;,][ \t]*)"?(\d{1,99})\b', re.M)
# Stands in for the word that some files have where the user must supply the capacity.
_PLACEHOLDER = -1.2345e-300


class _Numbers(NamedTuple):
    """The numbers after the header, and the positions at which lines and paragraphs start."""

    values: Floats
    lines: Ints
    paragraphs: Ints


class _Layout(NamedTuple):
    meters_first: bool
    # From the counts of sites and meters: each block's name, its rows and their length.
    blocks: Callable[[int, int], list[tuple[str, int, int]]]


LAYOUTS = {
    "holmberg": _Layout(False, lambda n, m: [("pairs", n, 2), ("demand", 1, m), ("links", n, m)]),
    "orlib": _Layout(False, lambda n, m: [("pairs", n, 2), ("records", m, n + 1)]),
    "diaz": _Layout(
        True, lambda n, m: [("by_meter", m, n), ("demand", 1, m), ("cost", 1, n), ("room", 1, n)]
    ),
    "avella": _Layout(
        True, lambda n, m: [("demand", 1, m), ("room", 1, n), ("cost", 1, n), ("per_unit", n, m)]
    ),
}


def check_header(head: str) -> None:
    """Refuse a size beyond the limit, given only the start of the text."""
    if header := _HEADER.search(head):
        check_size(*sorted(map(int, header.groups())))


def parse_public(text: str, layout: str | None, ending: str, capacity: float | None) -> Instance:
    """The instance in a text. Without `layout` it is worked out, but never guessed."""
    # DOS marks the end of a file with these, and whatever follows is left over.
    text = text.partition("\0")[0].partition("\x1a")[0]
    header = _HEADER.search(text)
    if not header or re.search(r"^[-+\d. \t]*\d[-+\d. \t]*$", text[: header.start()][:999], re.M):
        raise InputError("not an instance: expected JSON, or a line that starts with two counts")
    counts = (int(header[1]), int(header[2]))
    check_size(*sorted(counts))
    numbers = _scan(text, header)
    fitting = _fitting_count(numbers, counts, [layout] if layout else list(LAYOUTS))
    layout = layout or _detect(numbers, counts, fitting, ending)
    return _build(_split(numbers.values, layout, counts), capacity)


def _scan(text: str, header: re.Match[str]) -> _Numbers:
    body = text[header.end() :].replace('"', " ").replace(";", " ")
    if "," in header[0]:
        body = body.replace(",", " ")
    elif "," in body:
        if "." in body or not re.search(r",(?!\d{3}\b)|\b0,|\d{4},", body):
            raise InputError("cannot tell what the commas mean; write numbers as in 1234.5")
        body = body.replace(",", ".")
    body = re.sub(r"(?i)\bcapacity\b", f" {_PLACEHOLDER}", body) if "y" in body.lower() else body

    values, lines, paragraphs = array("d"), array("q"), array("q")
    for number, line in enumerate(body.split("\n"), text.count("\n", 0, header.end()) + 1):
        words = line.split()
        (lines if words else paragraphs).append(len(values))
        try:
            values.extend(map(float, words))
        except ValueError:
            word = words[len(values) - lines[-1]]
            raise InputError(f"line {number}: {word[:30]!r} is not a number") from None
    return _Numbers(np.asarray(values), np.asarray(lines), np.asarray(paragraphs))


def _blocks(layout: str, counts: tuple[int, int]) -> list[tuple[str, int, int]]:
    return LAYOUTS[layout].blocks(*counts[:: -1 if LAYOUTS[layout].meters_first else 1])


def _size(layout: str, counts: tuple[int, int]) -> int:
    return sum(rows * length for _, rows, length in _blocks(layout, counts))


def _fitting_count(numbers: _Numbers, counts: tuple[int, int], layouts: list[str]) -> list[str]:
    found = len(numbers.values)

    def fits(layout: str) -> bool:
        size = _size(layout, counts)
        # Some copies of the OR-Library files end with the optimum on a line of its own.
        with_optimum = not LAYOUTS[layout].meters_first and size in numbers.lines[-1:]
        return found == size or (found == size + 1 and with_optimum)

    if fitting := [layout for layout in layouts if fits(layout)]:
        return fitting
    sizes = sorted({_size(layout, counts) for layout in layouts})
    cause = "is the file truncated?" if found < sizes[-1] else "the file has too many"
    raise InputError(
        f"the header '{counts[0]} {counts[1]}' calls for {' or '.join(map(str, sizes))} more "
        f"numbers, but {found} follow; {cause}"
    )


def _detect(numbers: _Numbers, counts: tuple[int, int], fitting: list[str], ending: str) -> str:
    def block_starts(layout: str) -> Ints:
        return np.cumsum([rows * length for _, rows, length in _blocks(layout, counts)[:-1]])

    def row_lengths(layout: str) -> Ints:
        _, rows, lengths = zip(*_blocks(layout, counts), strict=True)
        return np.repeat(lengths, rows)

    def rows_start_lines(layout: str) -> bool:
        return bool(np.isin(row_lengths(layout).cumsum()[:-1], numbers.lines).all())

    def rows_are_lines(layout: str) -> bool:
        return len(row_lengths(layout)) == len(numbers.lines)

    def has_room(layout: str) -> bool:
        blocks = _split(numbers.values, layout, counts)
        return bool(sum(blocks["room"][0].tolist()) >= sum(blocks["demand"][0].tolist()))

    if ending == ".plc" and "avella" in fitting:
        return "avella"
    candidates = [layout for layout in fitting if rows_start_lines(layout)]
    if not candidates:
        # In Avella and Boccia's files, blank lines part the blocks and rows wrap anywhere.
        parted = np.isin(block_starts("avella"), numbers.paragraphs).all()
        candidates = ["avella"] if parted and "avella" in fitting else []
    if candidates == ["diaz", "avella"]:
        # Read the wrong way round, demands and capacities are link costs, and do not fit.
        for evidence in (rows_are_lines, has_room):
            candidates = list(filter(evidence, candidates)) or candidates
    if len(candidates) != 1:
        raise InputError(
            f"cannot tell the format from the lines; it may be {' or '.join(candidates or fitting)}"
            ": name it with --format, or format= in Python"
        )
    return candidates[0]


def _split(values: Floats, layout: str, counts: tuple[int, int]) -> dict[str, Floats]:
    blocks, start = {}, 0
    for name, rows, length in _blocks(layout, counts):
        blocks[name] = values[start : start + rows * length].reshape(rows, length)
        start += rows * length
    return blocks


def _build(blocks: dict[str, Floats], capacity: float | None) -> Instance:
    room, cost = blocks["pairs"].T if "pairs" in blocks else (blocks["room"][0], blocks["cost"][0])
    demand = blocks["records"][:, 0] if "records" in blocks else blocks["demand"][0]
    if "records" in blocks:
        links = blocks["records"][:, 1:].T
    elif "per_unit" in blocks:
        with np.errstate(invalid="ignore", over="ignore"):
            links = blocks["per_unit"] * demand
    else:
        links = blocks["links"] if "links" in blocks else blocks["by_meter"].T
    if capacity is not None:
        room = np.full(len(room), capacity)
    elif (room == _PLACEHOLDER).any():
        raise InputError(
            "the file has the word 'capacity' in place of a value; "
            "give one with --capacity, or capacity= in Python"
        )
    return Instance(cost, room, demand, links)
