"""Importing a user's file as Python itself would, so that pickling and caches work as usual."""

import hashlib
import importlib
import importlib.util
import site
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from apenv.errors import InputError

# The text that each file had when it was imported here, and its module.
_imported: dict[Path, tuple[bytes, ModuleType]] = {}


class BrokenFileError(InputError):
    """A user's file or module failed while it was imported."""


def function_at(address: str, title: str) -> Callable[..., Any]:
    """The function at `file.py:function` or `module:function`. Errors begin with the `title`."""
    place, _, name = address.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"{title}: there is no file {place}")
    try:
        module = import_file(place) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise BrokenFileError(
            f"{title} failed to import: {type(error).__name__}: {error}"
        ) from error
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{title}: {place} has no function {name!r}")
    return function


def root_and_name(path: Path) -> tuple[Path, str]:
    """The folder from which Python would import a file, and its name there."""
    root, names = path.parent, [] if path.stem == "__init__" else [path.stem]
    while (root / "__init__.py").is_file() and root != root.parent:
        root, names = root.parent, [root.name, *names]
    return root, ".".join(names)


def import_file(file: str) -> ModuleType:
    """The file's module, run again if it has changed. It takes no other module's name."""
    path = Path(file).resolve()
    source, (root, name) = path.read_bytes(), root_and_name(path)
    if path in _imported and _imported[path][0] == source:
        return _imported[path][1]
    # Its own folder too: a file in a package may import its neighbours by their bare names.
    _add_to_path(path.parent)
    _add_to_path(root)
    if not _leads_to(name, path):
        name = f"apenv_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:16]}"
    elif name in sys.modules and path not in _imported:
        _imported[path] = source, sys.modules[name]
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        # Compiled afresh: Python's cache misses an edit of the same size within a second.
        exec(compile(source, path, "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    _imported[path] = source, module
    return module


def _add_to_path(folder: Path) -> None:
    """Before the installed packages, as a script's folder is, but after Python's own modules."""
    if str(folder) not in sys.path:
        installed = {*site.getsitepackages(), site.getusersitepackages()}
        places = (place for place, entry in enumerate(sys.path) if str(entry) in installed)
        sys.path.insert(next(places, len(sys.path)), str(folder))
        importlib.invalidate_caches()


def _leads_to(name: str, path: Path) -> bool:
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return False
    return bool(spec and spec.origin and Path(spec.origin).resolve() == path)
