"""The one error that bad input raises, and the helpers that word it."""

import difflib
import importlib
import math
import numbers
import re
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names the place and the cause."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, usually a file, in front of any input or file-system error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}") from None


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones."""
    names = sorted(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return InputError(f"unknown {kind} {name!r}{hint}; known: {', '.join(names) or 'none'}")


def listing(items: Sequence[str], most: int = 10, separator: str = ", ") -> str:
    """Join the first few items and count the rest."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest


def printable(text: str) -> str:
    """Text on one line, without control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in "1 meter" and "1,200 meters"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def flag(option: str) -> str:
    """A keyword as the command line spells it."""
    return "--" + option.replace("_", "-")


def check_number(
    name: str, value: object, *, positive: bool = False, most: float = math.inf
) -> float:
    """Return `value` if it is a finite number from zero to `most`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = math.nan if isinstance(value, int) and value.bit_length() > 999 else float(value)
        if 0 <= number <= most and number < math.inf and (number > 0 or not positive):
            return number
    low = "above 0" if positive else "of at least 0"
    high = f" and at most {most:g}" if most < math.inf else ""
    raise InputError(f"{name} must be a finite number {low}{high}, got {value!r}")


def check_limit(name: str, value: Any) -> float:
    """Return `value` as a number, which may be negative or infinite."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise InputError(f"{name} must be a number, got {value!r}")
    return number


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return `value` if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def describe(error: BaseException) -> str:
    """An exception in one line, with the place where it was raised."""
    if isinstance(error, ProgramError):
        return str(error)
    # Our own error may only pass on one from a user's file, whose place is the one to look at.
    origin = error
    if isinstance(error, InputError) and error.__cause__ and error.__cause__.__traceback__:
        origin = error.__cause__
    frame = traceback.extract_tb(origin.__traceback__)[-1]
    file = frame.filename.replace("\\", "/").rpartition("/")[2]
    return f"{type(error).__name__}: {error} ({file}, line {frame.lineno})"


class MachineryError(InputError):
    """What runs the solvers has failed, such as a process or a cluster. No solver is to blame."""


class ProgramError(RuntimeError):
    """A program that serves as a solver has crashed."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}); {_how_to_install(extra)}"
        ) from None


def _how_to_install(extra: str) -> str:
    """Name the extra's own packages. apenv is on no index, where its name may be a stranger's."""
    from importlib.metadata import PackageNotFoundError, requires

    try:
        requirements = [line.partition(";") for line in requires("apenv") or []]
    except PackageNotFoundError:
        requirements = []
    marker = re.compile(rf"extra == .{extra}\b")
    packages = [f'"{name.strip()}"' for name, _, when in requirements if marker.search(when)]
    in_a_clone = f'in a clone of apenv, run: pip install ".[{extra}]"'
    return f"run: pip install {' '.join(packages)}; or, {in_a_clone}" if packages else in_a_clone
