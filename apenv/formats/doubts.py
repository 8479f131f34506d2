"""Warnings about a user's input. Within one import, those of one kind come as one.

A warning that matters is lost among forty that are alike. So each is given in parts, and those with
the same words are joined: "a.csv and b.csv: each of 'x', 'y' is read as metres".
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from apenv.errors import listing

_MOST_SUBJECTS = 5


class _Doubt(NamedTuple):
    source: str
    subject: str
    option: str


_gathered: ContextVar[dict[str, list[_Doubt]] | None] = ContextVar("doubts", default=None)


def warn(words: str, source: str = "", subject: str = "", option: str = "") -> None:
    """Warn with "`source`: `subject` `words` `option`". The option is what the user might type."""
    doubt = _Doubt(source, subject, option)
    if (gathered := _gathered.get()) is None:
        warnings.warn(_joined(words, [doubt]), stacklevel=3)
    else:
        gathered.setdefault(words, []).append(doubt)


@contextmanager
def gathering() -> Iterator[None]:
    """Hold the warnings back until the end, or until an error, which they may explain."""
    gathered: dict[str, list[_Doubt]] = {}
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
        for words, alike in gathered.items():
            warnings.warn(_joined(words, alike), stacklevel=4)


def _joined(words: str, alike: list[_Doubt]) -> str:
    sources, subjects, options = map(_distinct, zip(*alike, strict=True))
    subject = listing(subjects, _MOST_SUBJECTS)
    if len(subjects) > 1:
        subject = f"each of {subject}"
    sentence = " ".join(filter(None, [subject, words, *options]))
    return f"{' and '.join(sources)}: {sentence}" if sources else sentence


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))
