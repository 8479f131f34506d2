"""The importers' options as flags, for every command that makes an import."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from apenv.errors import InputError, flag
from apenv.formats.importers.options import (
    FILES,
    GROUPS,
    Declared,
    GridOptions,
    Picks,
    TableOptions,
    declared,
)


def with_import_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of an import. Its first argument gets those that were given."""
    shared = _flags()
    _, *own = inspect.signature(command).parameters.values()
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in own] + shared

    @wraps(command)
    def run(**values: Any) -> None:
        given = {}
        for one in shared:
            if (value := values.pop(one.name)) != one.default:
                given[one.name] = _point(value) if one.name == "control_centre" else value
        command(given, **values)

    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run


def _flags() -> list[inspect.Parameter]:
    options = declared(TableOptions) | declared(GridOptions)
    return [
        _as_flag("grid" if name == "network" else name, option)
        for group in GROUPS
        for name, option in options.items()
        if option.about.group == group
    ]


def _as_flag(name: str, option: Declared) -> inspect.Parameter:
    kind, default = option.type, option.default
    if name in FILES:
        kind, default = Path | None, None
    elif kind == Picks:
        kind = list[str] | None
    elif name == "control_centre":
        kind = str | None
    group, meaning, form = option.about
    shown = Option(flag(name), help=meaning, metavar=form, rich_help_panel=group)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, shown]
    )


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--control-centre takes two numbers, as in 500,250; got {text!r}"
        ) from None
    return x, y
