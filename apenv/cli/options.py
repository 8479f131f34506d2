"""Options that several commands share, and the checks on them."""

import json
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import apenv
from apenv.errors import InputError
from apenv.formats.public.layouts import LAYOUTS
from apenv.generators.generation import configure
from apenv.generators.scenarios import SCENARIOS
from apenv.problem.instance import Instance

InstanceArgument = Annotated[
    str, Argument(metavar="FILE|SCENARIO", help=f"An instance, or one of: {', '.join(SCENARIOS)}.")
]
Seed = Annotated[int, Option(help="Seeds the scenario and the solver.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A scenario parameter.")
]
Format = Annotated[
    str | None, Option(help=f"One of json, npz, {', '.join(LAYOUTS)}, if the file does not tell.")
]
Capacity = Annotated[float | None, Option(help="Give every site this capacity.")]
Encoding = Annotated[str | None, Option(help="The text encoding, if not UTF-8 or UTF-16.")]
SolverOption = Annotated[str, Option(help="A name, or file.py:function.")]
Parameters = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="For the solver.")]
TimeLimit = Annotated[float | None, Option(help="Seconds for each run.")]
Iterations = Annotated[int | None, Option(help="A budget that repeats exactly.")]
StopAtGap = Annotated[
    float | None, Option(metavar="PERCENT", help="Stop once the certified gap is this small.")
]
StopAtCost = Annotated[
    float | None, Option(metavar="COST", help="Stop once a plan costs no more than this.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]


def pairs(settings: Sequence[str] | None) -> dict[str, Any]:
    """NAME=VALUE options as a dictionary. A value is JSON where it can be, and else text."""
    values: dict[str, Any] = {}
    for setting in settings or ():
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, got {setting!r}")
        try:
            value = json.loads(text.lower() if text.lower() in ("true", "false") else text)
        except (ValueError, RecursionError):
            value = text
        values = overlaid(values, {name.strip().replace("-", "_"): value})
    return values


def named_command(text: str) -> tuple[str, str]:
    """The two parts of NAME=COMMAND. Without a name, the program's own stands in."""
    if named := re.fullmatch(r"\s*([^\s=/]+)=(.*)", text, re.DOTALL):
        return named[1], named[2]
    return Path((text.split() or [""])[0]).name, text


def overlaid(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Two sets of parameters as one, with a warning where the later overrules the earlier."""
    for name in earlier.keys() & later.keys():
        if earlier[name] != later[name]:
            message = f"{name} is given twice; {later[name]!r} is used, not {earlier[name]!r}"
            warnings.warn(message, stacklevel=2)
    return earlier | later


def generated(scenario: str, seed: int, parameters: dict[str, Any]) -> Instance:
    """An instance of a scenario."""
    configure(scenario, parameters)
    return apenv.generate(scenario, seed, **parameters)


def load(
    source: str,
    seed: int,
    settings: Sequence[str] | None,
    format: str | None,
    capacity: float | None,
    encoding: str | None,
) -> Instance:
    """The instance in a file or, if there is no such file, of a scenario."""
    if source in SCENARIOS and not Path(source).is_file():
        for flag in (flag for flag, value in (("format", format), ("encoding", encoding)) if value):
            warnings.warn(f"--{flag} is not used: {source} is a scenario, not a file", stacklevel=2)
        fixed = {} if capacity is None else {"capacity": capacity, "capacity_spread": 0.0}
        instance = generated(source, seed, fixed | pairs(settings))
        if fixed and (instance.capacity != capacity).any():
            message = f"--capacity is overruled by a parameter of {source}, such as capacity_ratio"
            warnings.warn(message, stacklevel=2)
        return instance
    if not os.path.exists(source):  # noqa: PTH110 - Path.exists raises on a very long name
        raise InputError(f"{source}: no such file, nor a scenario ({', '.join(SCENARIOS)})")
    if settings:
        raise InputError("--set changes a scenario, not a file")
    return apenv.read(source, format, capacity=capacity, encoding=encoding)
