"""Finding our columns among a table's headings, with whatever unit each heading adds."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from apenv.errors import InputError
from apenv.formats.tables.units import Unit, parse_unit

# For each of our columns, its names in lower case with only letters and digits, best first.
Columns = Mapping[str, Sequence[str]]

_LONGEST = 200
_BRACKETS = re.compile(r"(?:[(\[{][^()\[\]{}]*(?:\([^()]*\)[^()\[\]{}]*)?[)\]}]\s*)+$")
# The last word of "RoadDistKm", or of "PEAKKW" where it can hardly be anything but a unit.
_JOINED_UNIT = re.compile(
    r"(?i:km|feet|miles|kw|kva)$|(?<=[a-z])[A-Z]+[a-z]*$|(?i:(?<=dist|.len)ft)$"
)


class Heading(NamedTuple):
    """A heading as it is written, its place, and the `note` that follows the column's name.

    It is `exact` unless the note is a unit without brackets, as in "x_ft", or it is
    `guessed`: a heading that a GIS often uses, where the table has none of our own.
    """

    text: str
    place: int
    note: str
    exact: bool
    guessed: bool = False

    @property
    def unit(self) -> Unit:
        """The unit in the note."""
        return parse_unit(self.note)


def candidates(
    header: Sequence[str], columns: Columns, text_columns: Sequence[str]
) -> dict[str, list[Heading]]:
    """For each column that the header has, the headings that fit it best."""
    found: dict[str, list[Heading]] = {}
    parts = [_parts(text.strip()[:_LONGEST]) for text in header]
    for column, names in columns.items():
        ranked: dict[int, list[Heading]] = {}
        for place, (bare, brackets) in enumerate(parts):
            plain = letters(bare)
            suffix = "" if column in text_columns else _unit_after(names, bare, plain)
            if plain in names or suffix:
                heading = Heading(
                    header[place].strip(), place, (suffix + brackets).strip(" ()[]"), plain in names
                )
                ranked.setdefault(names.index(plain) if heading.exact else len(names), []).append(
                    heading
                )
        if ranked:
            found[column] = ranked[min(ranked)]
    return found


def called(header: Sequence[str], name: str, usual: Sequence[str] | None) -> list[Heading]:
    """The headings that a user means by `name`: as it is spelt, or failing that more loosely.

    `usual` has the column's own names, and is `None` for text, which has no unit.
    """
    for form in (str.strip, letters, lambda text: letters(_parts(text.strip()[:_LONGEST])[0])):
        wanted = form(name)
        if places := [place for place, text in enumerate(header) if form(text) == wanted != ""]:
            texts = {place: header[place].strip() for place in places}
            return [
                Heading(text, place, "" if usual is None else _own_note(text, usual), exact=True)
                for place, text in texts.items()
            ]
    return []


def trimmed(header: list[str]) -> list[str]:
    """A header without the empty cells at its end."""
    return header[: 1 + max(place for place, cell in enumerate(header) if cell.strip())]


def letters(text: str) -> str:
    """A heading's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", text).lower())


def chosen(found: dict[str, list[Heading]]) -> dict[str, Heading]:
    """The one heading of each column. Where only inexact ones compete, none is taken."""
    for headings in found.values():
        if len(headings) > 1 and headings[0].exact:
            raise InputError(f"the column {headings[0].text!r} appears twice")
    return {column: headings[0] for column, headings in found.items() if len(headings) == 1}


def _parts(text: str) -> tuple[str, str]:
    brackets = _BRACKETS.search(text)
    return (text[: brackets.start()], f" {brackets[0]}") if brackets else (text, "")


def _own_note(text: str, usual: Sequence[str]) -> str:
    """The unit in a heading that is not one of ours: in brackets, or a last word as in "len_ft"."""
    bare, brackets = _parts(text[:_LONGEST])
    if suffix := _unit_after(usual, bare, letters(bare)):
        return (suffix + brackets).strip(" ()[]")
    last = re.split(r"[\s_,.:;-]+", bare.strip())[-1]
    if not parse_unit(last).understood and (joined := _JOINED_UNIT.search(last)):
        last = joined[0]
    # Single letters and short words are more often labels, as in "plan_b" or "cost_in".
    is_unit = last.lower() == "m" or (len(last) > 1 and last.lower() != "in")
    unit = parse_unit(last)
    return (brackets or (last if is_unit and unit.understood and unit.base else "")).strip(" ()[]")


def _unit_after(names: Sequence[str], bare: str, plain: str) -> str:
    for name in names:
        if plain.startswith(name) and (start := _spelt(name).match(bare)):
            parted = not bare[start.end() :][:1].islower()
            rest = re.sub(r"^[\s_/,:;.-]+", "", bare[start.end() :])
            unit = parse_unit(rest)
            # Run together, only a length counts: "xkm" has one, but "costs" has no seconds.
            if unit.understood and unit != Unit() and (parted or unit.base == "m"):
                return rest
    return ""


@cache
def _spelt(name: str) -> re.Pattern[str]:
    return re.compile(r"[\W_]*" + r"[\W_]*".join(name), re.IGNORECASE)
