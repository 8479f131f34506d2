"""What the words of a command tell of the files that it will use."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from shutil import which

from apenv_leaderboard.running.places import is_a_tool

# What may stand around a path within one word, as in `--model=a.bin` or `a.jar:b.jar`.
_SEPARATORS = re.compile(r"[=:,;@<>|&()]+")


def named_paths(command: Sequence[str], folder: str = ".") -> dict[str, Path]:
    """The files and folders that exist, each under the word or part of a word that names it."""
    first, *others = _words(command)
    # As in a shell, a program's bare name is looked up on the PATH, and not in the folder.
    paths = {first: _absolute(first if os.sep in first else which(first) or "", folder)}
    for word in others:
        parts = [word] if _absolute(word, folder) else _SEPARATORS.split(word)
        paths |= {part: _absolute(part, folder) for part in parts}
    return {word: path for word, path in paths.items() if path}


def own_program(command: Sequence[str], folder: str = ".") -> Path | None:
    """The user's file that holds the code, as in `./mine` or `timeout 9 julia mine.jl`.

    There is none in `java Mine settings.txt` or in `python -m mine`.
    """
    paths = named_paths(command, folder)
    for word in _words(command):
        path = paths.get(word)
        if path and path.is_file() and not is_a_tool(path) and not _is_on_the_path(word, path):
            return path
        is_an_option = word.startswith("-") or "=" in word or word[:1].isdigit()
        if not (is_an_option or which(word)):
            break
    return None


def _is_on_the_path(word: str, path: Path) -> bool:
    return os.sep not in word and which(word) == str(path)


def _words(command: Sequence[str]) -> Iterator[str]:
    """The script of `sh -c` counts as the words that it holds."""
    for before, word in zip(["", *command], command, strict=False):
        words = [word]
        if before == "-c":
            with suppress(ValueError):
                words = shlex.split(word)
        yield from words


def _absolute(word: str, folder: str) -> Path | None:
    """Links are kept, since they may later lead elsewhere. Any text is safe to pass."""
    path = os.path.abspath(os.path.join(folder, word))  # noqa: PTH100, PTH118
    return Path(path) if word and os.path.exists(path) else None  # noqa: PTH110
