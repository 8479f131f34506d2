"""From the ids that a file mentions to the indices of sites and meters."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from apenv.errors import InputError
from apenv.formats.tables.table import composed


class Ids:
    """The ids of the sites or the meters. A file may write them in any of the `spellings`."""

    def __init__(self, kind: str, ids: Sequence[str], *spellings: Callable[[str], str]) -> None:
        self.kind = kind
        # A spreadsheet may trim the text, or drop what a spelling adds. The later forms win.
        odd = [(index, text) for index, text in enumerate(ids) if not _is_plain(text)]
        forms = {
            trim(spelling(text)): index
            for spelling in (str, *spellings)
            for trim in (str.strip, str)
            for index, text in odd
        }
        self._index = {composed(form): index for form, index in forms.items()} | forms
        self._index |= {text: index for index, text in enumerate(ids) if _is_plain(text)}

    def index(self, name: Any, place: str, holder: str = "the instance") -> int:
        """The index of the site or meter that is named at this place in a file."""
        text = str(name) if type(name) is int else name
        for form in (text, composed(text)) if isinstance(text, str) else ():
            if form in self._index:
                return self._index[form]
        if isinstance(text, str) and (alike := self._by_look.get(_look(text))) is not None:
            return alike
        stripped = any(other.lstrip("0") == text for other in self._index)
        hint = "; did a spreadsheet drop its leading zeros?" if stripped else ""
        raise InputError(f"{place}: {holder} has no {self.kind} {name!r:.60}{hint}")

    @cached_property
    def _by_look(self) -> dict[str, int | None]:
        """`None` stands for several ids that look the same."""
        found: dict[str, int | None] = {}
        for text, index in self._index.items():
            found[_look(text)] = index if found.get(_look(text), index) == index else None
        return found


def _look(text: str) -> str:
    """An id as the eye sees it: with one kind of space and hyphen, and nothing invisible."""
    visible = re.sub("[\xad\u200b-\u200f\u2060\ufeff]", "", composed(text))
    return re.sub("[\u2010\u2011]", "-", " ".join(visible.split()))


def _is_plain(text: str) -> bool:
    """Whether every file writes this id as it is."""
    simple = text.isascii() and text.isprintable() and "\\" not in text
    return simple and text[:1].isalnum() and text[-1] != " "
