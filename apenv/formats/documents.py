"""JSON and TOML documents: parsing, version checks, and validation errors in plain words."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from apenv.errors import InputError, listing, located

_LAST_WORD = re.compile(r"[-+.\\\w]*\s*")


class Document(BaseModel):
    """A model that converts nothing and refuses unknown keys, which are usually misspelt ones."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


Model = TypeVar("Model", bound=BaseModel)
Built = TypeVar("Built")
Merge = Callable[[list[tuple[str, Any]]], dict[str, Any]]


def parse_json(
    text: str, keep: Callable[[dict[str, Any]], Any] | None = None, *, merge: Merge | None = None
) -> Any:
    """Parse JSON. `keep` picks what is worth holding of each object.

    Repeated keys are refused, unless there is a `merge` to make each object from its pairs.
    """
    merged = merge or _unique
    hook = merged if keep is None else lambda pairs: keep(merged(pairs))
    try:
        return json.loads(text, object_pairs_hook=hook)
    except json.JSONDecodeError as error:
        cut = " (is the file truncated?)" if _is_at_the_end(error) else ""
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}{cut}") from None
    except RecursionError:
        raise InputError("not usable JSON: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(str(error).partition(";")[0]) from None


def _is_at_the_end(error: json.JSONDecodeError) -> bool:
    """Whether the text was sound until it stopped, perhaps within a word or a number."""
    in_last_word = _LAST_WORD.fullmatch(error.doc, error.pos) is not None
    begun = error.pos > 0 and not error.msg.startswith("Extra data")
    return begun and (in_last_word or error.msg.startswith("Unterminated"))


def parse_json_lines(
    lines: Iterable[str], build: Callable[[Any], Built], *, merge: Merge | None = None
) -> list[Built]:
    """What `build` makes of the JSON on each line that is not blank. An error names its line."""
    built = []
    for number, line in enumerate(lines, 1):
        if line.strip():
            with located(f"line {number}"):
                try:
                    document = parse_json(line, merge=merge)
                except InputError as error:
                    raise InputError(str(error).removeprefix("line 1, ")) from None
                built.append(build(document))
    return built


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"the key {key!r} appears twice")
        document[key] = value
    return document


def folded(document: Any) -> Any:
    """A mapping with its keys in lower case and trimmed; anything else as it is."""
    if not isinstance(document, dict):
        return document
    return _unique([(str(key).strip().lower(), value) for key, value in document.items()])


def check_version(version: Any, newest: int) -> None:
    """Refuse a format version that this release does not know."""
    if type(version) is not int:
        raise InputError(
            f"the version must be a whole number, such as {newest}; got {version!r:.40}"
        )
    if not 1 <= version <= newest:
        raise InputError(
            f"format version {version!r} is unknown: this apenv reads up to version {newest}; "
            "upgrade it if the file is newer"
        )


def validate(model: type[Model], document: Any) -> Model:
    """Build a model, or name the keys that are wrong."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        faults = [_wording(fault) for fault in error.errors(include_url=False)]
        raise InputError(listing(faults, 3, "; ")) from None


def _wording(fault: Any) -> str:
    # pydantic also lists the branches of a union, which are not keys.
    keys = (key for key in fault["loc"] if not str(key).startswith(("constrained-", "list[")))
    place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
    cause = fault["msg"].removeprefix("Value error, ")
    cause = cause[0].lower() + cause[1:]
    if fault["type"] == "extra_forbidden":
        cause = "unknown key"
    elif fault["type"] == "model_type":
        cause = "expected a set of keys and values"
    elif isinstance(fault["input"], str | float | bool):
        cause += f", got {fault['input']!r:.40}"
    return f"{place.lstrip('.')}: {cause}" if place else cause
