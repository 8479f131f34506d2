"""Write docs/reference from the code. With --check, only say whether it is current."""

import difflib
import importlib
import inspect
import json
import pkgutil
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType, NoneType
from typing import Annotated, Any, get_args, get_origin

import gymnasium
import typer
from pydantic import BaseModel

import apenv
import apenv.env
import apenv.harness
import apenv.records
from apenv.cli.main import build_app
from apenv_leaderboard.suite import Suite
from docstrings import (
    assigned_names,
    attributes,
    definition,
    entry,
    escaped,
    field_comments,
    introduction,
    is_ours,
    markdown,
    members,
    table,
)
from stand_ins import stand_in_for

FOLDER = Path(__file__).resolve().parents[1] / "reference"
COMMAND = "make reference"
NOTICE = (
    f"<!-- `{COMMAND}` writes this page from the code. Change the docstrings, not the page. -->"
)

# The sections of python.md. A public name goes to the first that has a start of its module's name.
SECTIONS = {
    "Plans": ("apenv.problem.plans", "apenv.problem.verification", "apenv.formats.plans"),
    "Instances": ("apenv.problem", "apenv.generators", "apenv.formats", "apenv.errors"),
    "Solving": ("apenv.solving", "apenv.evaluation"),
    "Pictures and sweeps": ("apenv.plots", "apenv.sweeps"),
    "Building over the years": ("apenv.expansion",),
    "Policies": ("apenv.env",),
    "Records": ("apenv.records",),
    "Suites, rows and histories": ("apenv_leaderboard.row", "apenv_leaderboard.history"),
    "Benchmarks": ("apenv_leaderboard",),
    "Other names": ("",),
}
# Public names that are in no `__all__`.
FURTHER_NAMES = (
    "apenv.generators.scenarios.Scenario",
    "apenv.expansion.outcome.Year",
    "apenv.expansion.years.Conditions",
    "apenv.expansion.simulation.replay",
    "apenv.expansion.hindsight.hindsight",
    "apenv_leaderboard.score",
    "apenv_leaderboard.suite.load_suite",
    "apenv_leaderboard.running.bench.run_suite",
    "apenv_leaderboard.store.read_rows",
    "apenv_leaderboard.report.build.write_reports",
    "apenv_leaderboard.row.Row",
    "apenv_leaderboard.history.Entry",
)
WRAPPERS = (
    "apenv.env.graph.GraphObservation",
    "apenv.env.sb3.SB3VecEnv",
    "apenv.env.sb3_policy.MovePolicy",
)
# The environments' own business, which only their subclasses and batches call.
PLUMBING = ("configure", "member")
# What only the simulation's own modules call.
INNER = {"apenv.Expansion": "configured model checked_open_mask padded following part".split()}
VALUE_NAMES = {int: "INTEGER", float: "NUMBER", Path: "PATH"}


def python_page() -> Iterator[str]:
    yield "# Python reference"
    yield "Every public function and class. `help(apenv.solve)` shows the same text."
    public = [f"{one.__name__}.{name}" for one in (apenv, apenv.records) for name in one.__all__]
    sections: dict[str, list[str]] = {title: [] for title in ("Instances", "Solving", *SECTIONS)}
    for path in (*public, *FURTHER_NAMES):
        thing = pkgutil.resolve_name(path)
        title = next(one for one in SECTIONS if thing.__module__.startswith(SECTIONS[one]))
        sections[title] += entry(path, thing, INNER.get(path, ()))
    sections["Suites, rows and histories"].insert(0, "A suite's keys have [a page](suites.md).")
    for title, paragraphs in sections.items():
        if paragraphs:
            yield from (f"## {title}", *paragraphs)


def environments_page() -> Iterator[str]:
    yield "# Environment reference"
    yield "The actions, observations and options of each. `help(env.unwrapped)` shows them too."
    bases: dict[type, None] = {}
    for spec in gymnasium.registry.values():
        if spec.namespace != "apenv":
            continue
        paths = filter(None, (spec.entry_point, spec.vector_entry_point))
        classes = [pkgutil.resolve_name(str(path)) for path in paths]
        yield f"## {spec.id.removeprefix('apenv/')}"
        yield markdown(classes[0])
        for one in classes:
            yield from members(one, without=PLUMBING)
            bases |= dict.fromkeys(filter(is_ours, one.__mro__[1:]))

    yield "## Observation columns"
    yield "Each tuple below names the columns of one array, so its `index` finds a column by name."
    for module in _modules_in(apenv.env):
        for name in assigned_names(module):
            if name.endswith("_FEATURES") and not name.startswith("_"):
                yield f"### `{module.__name__}.{name}`"
                yield _columns(module, getattr(module, name))

    yield "## What the environments share"
    for base in bases:
        yield from (f"### `{_path_of(base)}`", markdown(base), *members(base, without=PLUMBING))
    yield "## Wrappers"
    for path in WRAPPERS:
        yield from entry(path, pkgutil.resolve_name(path))


def _columns(module: ModuleType, names: tuple[str, ...]) -> str:
    """A table of columns, with the comments on the module's named tuples that make them up."""
    meanings = [""] * len(names)
    for part in vars(module).values():
        if not (inspect.isclass(part) and hasattr(part, "_fields") and is_ours(part)):
            continue
        comments = field_comments(part)
        for start in range(len(names) - len(comments) + 1):
            # The columns may have a prefix, as `leaving_load` has.
            if all(map(str.endswith, names[start:], comments)):
                meanings[start : start + len(comments)] = map(escaped, comments.values())
    if not any(meanings):  # Then the environment's docstring has them.
        return ", ".join(f"{place} `{name}`" for place, name in enumerate(names)) + "."
    rows = ((place, f"`{name}`", meanings[place]) for place, name in enumerate(names))
    return table(["Column", "Name", "Meaning"], rows)


def suites_page() -> Iterator[str]:
    yield "# Suite reference"
    yield "Every key of a suite's TOML file. [Benchmarking](../benchmarking.md) has examples."
    yield from _keys(Suite, "The top level")


def _keys(model: type[BaseModel], title: str, prefix: str = "") -> Iterator[str]:
    """The keys of one table of a suite, and then those of the tables inside it."""
    meanings, rows = attributes(model), []
    for key, field in model.model_fields.items():
        if key not in meanings:
            sys.exit(f"describe the key {key!r} under Attributes in {_path_of(model)}")
        default = (
            "" if field.default in (None, "") else f"`{json.dumps(field.default, default=str)}`"
        )
        if field.is_required() or field.default_factory:
            default = "Required" if field.is_required() else ""
        rows.append((f"`{key}`", default, escaped(meanings[key])))
    yield f"## {title}"
    yield introduction(model)
    yield table(["Key", "Default", "Meaning"], rows)
    yield f"In Python, this is `{_path_of(model)}`."
    for key, field in model.model_fields.items():
        for inner in _types_in(field.annotation):
            if issubclass(inner, BaseModel):
                yield from _keys(inner, f"`{prefix}{key}`", f"{prefix}{key}.")


def commands_page() -> Iterator[str]:
    yield "# Command reference"
    yield "Each command exits 0 on success, 1 for a negative answer and 2 for bad input."
    for name, command in typer.main.get_group(build_app()).commands.items():
        assert command.callback
        function = inspect.unwrap(command.callback, stop=lambda one: hasattr(one, "__signature__"))
        if not is_ours(function):  # A plug-in's.
            continue
        yield f"## apenv {name}"
        yield escaped(inspect.cleandoc(command.help or ""))
        annotations = inspect.signature(function).parameters
        rows = [_option(one, annotations[one.name].annotation) for one in command.params]
        if rows:
            yield table(["Option", "Meaning"], rows)


def _option(option: Any, annotation: Any) -> tuple[str, str]:
    """An option with its value, and its help. The annotation's type outlasts versions of Typer."""
    kind = next(_types_in(annotation), str)
    if option.param_type_name != "option":
        label = option.metavar or option.name.upper()
    elif kind is bool:
        label = " / ".join([*option.opts, *option.secondary_opts])
    else:
        label = f"{option.opts[0]} {option.metavar or VALUE_NAMES.get(kind, 'TEXT')}"
    notes = [option.help or ""]
    default = option.show_default if isinstance(option.show_default, str) else option.default
    if default is not None and default is not False:
        notes.append(f"Default: {default}.")
    if option.multiple:
        notes.append("May be repeated.")
    return f"`{label}`", escaped(" ".join(notes))


def toolkit_page() -> Iterator[str]:
    yield "# Toolkit and harness reference"
    yield (
        "[Solvers](../solvers.md#the-toolkit) and [Harnesses](../harness.md) say which names "
        "serve what."
    )
    yield "## For solvers"
    yield from _module(importlib.import_module("apenv.toolkit"))
    for module in _modules_in(apenv.harness):
        yield f"## For harnesses: {module.__name__.rpartition('.')[2]}"
        yield from _module(module)


def _module(module: ModuleType) -> Iterator[str]:
    """Each function and class in its `__all__`, and then a table of the other names."""
    others = []
    for name in module.__all__:
        thing = getattr(module, name)
        if is_ours(thing) and (thing.__name__ == name or thing.__name__ not in module.__all__):
            yield from entry(f"{module.__name__}.{name}", thing)
            continue
        value, comment = definition(module, name)
        if is_ours(thing) or isinstance(thing, int | float):
            value = getattr(thing, "__name__", repr(thing))
        # A long value or a private name would tell the reader nothing.
        shown = "" if len(value) > 40 or "(_" in value or " _" in value else f"`{value}`"
        others.append((f"`{name}`", shown, escaped(comment)))
    if others:
        yield f"### Constants and aliases in `{module.__name__}`"
        yield table(["Name", "Value", "Meaning"], others)


def _modules_in(package: ModuleType) -> Iterator[ModuleType]:
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        yield importlib.import_module(found.name)


def _types_in(annotation: Any) -> Iterator[type]:
    """The plain types inside any unions and lists, such as `int` in `list[int] | None`."""
    if get_origin(annotation) is Annotated:
        yield from _types_in(get_args(annotation)[0])
    elif get_args(annotation):
        for inner in get_args(annotation):
            yield from _types_in(inner)
    elif inspect.isclass(annotation) and annotation is not NoneType:
        yield annotation


def _path_of(thing: type) -> str:
    return f"{thing.__module__}.{thing.__name__}"


PAGES = {
    "python.md": python_page,
    "environments.md": environments_page,
    "suites.md": suites_page,
    "commands.md": commands_page,
    "toolkit.md": toolkit_page,
}


def main(check: bool) -> None:
    # The pages are then the same with and without the extra `rl`.
    stand_in_for("sb3_contrib", "stable_baselines3", "torch")
    changes: list[str] = []
    for name, paragraphs in PAGES.items():
        title, *rest = filter(None, paragraphs())
        text, path = "\n\n".join([title, NOTICE, *rest]) + "\n", FOLDER / name
        old = path.read_text(encoding="utf-8") if path.exists() else ""
        changes += difflib.unified_diff(old.splitlines(), text.splitlines(), name, name, n=0)
        if not check and text != old:
            path.write_text(text, encoding="utf-8", newline="\n")
    if check and changes:
        advice = (
            f"docs/reference is out of date; run `{COMMAND}`, or python docs/tools/reference.py"
        )
        sys.exit("\n".join([*changes[:20], advice]))


if __name__ == "__main__":
    main(check="--check" in sys.argv[1:])
