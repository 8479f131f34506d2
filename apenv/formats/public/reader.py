"""The public benchmark files: two counts, and then nothing but numbers."""

import re
from array import array

import numpy as np

from apenv.errors import InputError
from apenv.formats.public.layouts import LAYOUTS, Numbers
from apenv.formats.public.recognition import confirm, recognise
from apenv.problem.arrays import Floats, frozen_floats
from apenv.problem.geometry import distances
from apenv.problem.instance import Instance
from apenv.problem.limits import check_size

_HEADER = re.compile(r'^[ \t"]*(\d{1,99})(?:\.0*)?"?(?:\s+|[ \t]*[;,][ \t]*)"?(\d{1,99})\b', re.M)
_LACKED = f"in a layout that apenv lacks (it knows {', '.join(LAYOUTS)})"
_WORD = re.compile(r"\b(?!capacity|nan\b|inf)[a-z]{2}", re.IGNORECASE)
# Stands in for the word that some files have where the user must supply the capacity.
_PLACEHOLDER = -1.2345e-300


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
        raise InputError(
            f"not an instance, or {_LACKED}: expected JSON, or a line that starts with two counts"
        )
    check_size(*sorted(map(int, header.groups())))
    numbers = _scan(text, header)
    found = confirm(layout, numbers) if layout else recognise(numbers, ending)
    return _build(found.fields(numbers.values), capacity)


def _scan(text: str, header: re.Match[str]) -> Numbers:
    body = text[header.end() :].replace('"', " ").replace(";", " ")
    if "," in header[0]:
        body = body.replace(",", " ")
    elif "," in body and not _WORD.search(body):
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
            fault = f"line {number}: {word[:30]!r} is not a number"
            if _WORD.search(body):
                fault += f"; the file has words, and so is {_LACKED}"
            raise InputError(fault) from None
    counts = (int(header[1]), int(header[2]))
    return Numbers(counts, np.asarray(values), np.asarray(lines), np.asarray(paragraphs))


def _build(fields: dict[str, Floats], capacity: float | None) -> Instance:
    # UflLib's files have no capacities, or 0 for each: every site then has room for all.
    demand = fields["demand"] if "demand" in fields else np.ones(fields["links"].shape[1])
    room = fields.get("room", np.zeros(len(fields["cost"])))
    room = room if room.any() else np.full(len(room), demand.sum())
    if capacity is not None:
        room = np.full(len(room), capacity)
    elif (room == _PLACEHOLDER).any():
        raise InputError(
            "the file has the word 'capacity' in place of a value; "
            "give one with --capacity, or capacity= in Python"
        )
    if "site_xy" in fields:
        site_xy, meter_xy = (
            frozen_floats(name, fields[name], fields[name].shape, signed=True)
            for name in ("site_xy", "meter_xy")
        )
        links = distances(site_xy, meter_xy)
        return Instance(fields["cost"], room, demand, links, site_xy=site_xy, meter_xy=meter_xy)
    with np.errstate(invalid="ignore", over="ignore"):
        links = fields["links"] if "links" in fields else fields["per_unit"] * demand
    return Instance(fields["cost"], room, demand, links)
