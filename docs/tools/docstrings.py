"""Functions, classes and constants as Markdown, from their docstrings and comments.

Docstrings are in Google's style, and may hold a `list-table` where a table would not fit in a line.
Annotations are left out, since their text differs between versions of Python.
"""

import ast
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from functools import cache, cached_property
from types import ModuleType
from typing import Any

_SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises|Note):\n((?: +.*\n?|\n)+)", re.M)
_LIST_TABLE = re.compile(r"^\.\. list-table::\n(?: +:.*\n)*\n((?: +.*\n?)+)", re.M)
_FIELD = re.compile(r"^    (\w+): [^#\n]*(?:# (?!noqa|type:)(.*))?$", re.M)
_LIST_TITLES = {"Args": "Arguments", "Attributes": "Attributes", "Raises": "Raises"}
_PROPERTIES = (property, cached_property)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([_one_line(str(cell)).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def entry(path: str, thing: Any, without: Sequence[str] = ()) -> Iterator[str]:
    """The paragraphs on a function or a class, which users import from `path`."""
    yield f"### `{path}`"
    if (arguments := _signature(thing)) is not None:
        call = f"{path.rpartition('.')[2]}{arguments}"
        lines = textwrap.wrap(call, 80, subsequent_indent="    ", break_on_hyphens=False)
        yield "\n".join(["```py", *lines, "```"])
    yield markdown(thing)
    if inspect.isclass(thing):
        yield from _fields(thing)
        yield from members(thing, without)


def members(owner: type, without: Sequence[str] = ()) -> Iterator[str]:
    """The paragraphs on the public methods and properties that a class itself documents."""
    for name, member in vars(owner).items():
        if name.startswith("_") or name in without:
            continue
        if isinstance(member, _PROPERTIES):
            arguments = ""
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            arguments = _signature(getattr(owner, name)) or ""
        else:
            continue
        if text := markdown(member):
            yield f"**`{owner.__name__}.{name}{arguments}`**"
            yield text


def markdown(thing: Any) -> str:
    """The docstring of `thing`, without any that it inherits."""
    text = _LIST_TABLE.sub(_list_table, _docstring(thing))
    return escaped(_SECTION.sub(_section, text)).strip()


def introduction(thing: Any) -> str:
    """The part of its docstring before the first section."""
    return escaped(_SECTION.split(_docstring(thing))[0]).strip()


def attributes(owner: type) -> dict[str, str]:
    """What the docstrings of a class and its bases say of each attribute."""
    found: dict[str, str] = {}
    for base in reversed(owner.__mro__):
        if is_ours(base):
            sections = dict(_SECTION.findall(_docstring(base)))
            found.update(_items(sections.get("Attributes", "")))
    return found


def field_comments(owner: type) -> dict[str, str]:
    """The comment beside each annotated field of a class."""
    code = re.sub(r'""".*?"""', "", inspect.getsource(owner), flags=re.S)
    return dict(_FIELD.findall(code))


def escaped(text: str) -> str:
    """Keep Markdown from reading a tag or a formula into the text outside backticks."""
    return re.sub(r"(`[^`]*`|^    .*)|([<$])", lambda m: m[1] or f"\\{m[2]}", text, flags=re.M)


def is_ours(thing: Any) -> bool:
    """Whether it is a function or a class of this project, and not a constant or a type's alias."""
    defined = inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing))
    return defined and thing.__module__.startswith("apenv")


def definition(module: ModuleType, name: str) -> tuple[str, str]:
    """The code that gives a constant its value, and the comment above it. Imports are followed."""
    lines, statements = _source(module)
    for statement in statements:
        if isinstance(statement, ast.ImportFrom):
            originals = {one.asname or one.name: one.name for one in statement.names}
            if name in originals:
                return definition(importlib.import_module(statement.module or ""), originals[name])
        if isinstance(statement, ast.Assign | ast.AnnAssign) and name in _targets(statement):
            first = last = statement.lineno - 1
            while lines[first - 1].startswith("#"):
                first -= 1
            comment = " ".join(line.removeprefix("# ") for line in lines[first:last])
            return ast.unparse(statement.value or statement), comment
    raise LookupError(f"{module.__name__} neither assigns nor imports {name}")


def assigned_names(module: ModuleType) -> list[str]:
    """The names that a module assigns itself, in order."""
    assignments = (one for one in _source(module)[1] if isinstance(one, ast.Assign | ast.AnnAssign))
    return [name for statement in assignments for name in _targets(statement)]


@cache
def _source(module: ModuleType) -> tuple[list[str], list[ast.stmt]]:
    code = inspect.getsource(module)
    return code.splitlines(), ast.parse(code).body


def _targets(statement: ast.Assign | ast.AnnAssign) -> list[str]:
    target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
    return [node.id for node in ast.walk(target) if isinstance(node, ast.Name)]


def _docstring(thing: Any) -> str:
    return inspect.cleandoc(thing.__doc__ or "") + "\n"


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _items(body: str) -> list[tuple[str, str]]:
    """The names in a section such as Args, each with its text."""
    items = re.findall(r"^([\w*., ]+?): ((?:.*\n?)(?: .*\n?)*)", textwrap.dedent(body), re.M)
    return [(name, _one_line(text)) for name, text in items]


def _section(match: re.Match[str]) -> str:
    title, body = match.groups()
    if title not in _LIST_TITLES:
        return f"*{title}:* {textwrap.dedent(body).strip()}\n\n"
    items = "".join(f"- `{name}`: {text}\n" for name, text in _items(body))
    return f"*{_LIST_TITLES[title]}:*\n\n{items}\n"


def _list_table(match: re.Match[str]) -> str:
    rows = re.split(r"^\* - ", textwrap.dedent(match[1]), flags=re.M)[1:]
    headings, *others = (re.split(r"^  -(?: |$)", row, flags=re.M) for row in rows)
    return table(headings, others) + "\n"


def _fields(owner: type) -> Iterator[str]:
    """The fields that comments describe, as they do in a named tuple or a record."""
    comments = field_comments(owner)
    if any(text for name, text in comments.items() if not name.startswith("_")):
        yield "*Fields:*"
        yield "\n".join(
            f"- `{name}`: {escaped(text)}" if text else f"- `{name}`"
            for name, text in comments.items()
        )


class _Code(str):
    """A default value, which a signature shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def _signature(thing: Any) -> str | None:
    """The arguments with their defaults, or `None` for a class that has none of its own."""
    if inspect.isclass(thing):
        constructors = (vars(base).keys() for base in thing.__mro__ if is_ours(base))
        has_own = any(names & {"__init__", "__new__"} for names in constructors)
        if not has_own or issubclass(thing, Enum) or getattr(thing, "_is_protocol", False):
            return None
    parameters = [
        one.replace(annotation=one.empty, default=_shown(one.default))
        for one in inspect.signature(thing).parameters.values()
        if one.name != "self"
    ]
    return str(inspect.Signature(parameters))


def _shown(default: Any) -> Any:
    if default is inspect.Parameter.empty:
        return default
    if inspect.isroutine(default):
        return _Code(default.__name__)
    text = repr(default)
    return _Code("..." if len(text) > 40 or "<" in text else text)
