"""Empty stand-ins for optional libraries, so that the code that uses them can be imported."""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Anything(type):
    """A class that can be subclassed, and each of whose attributes is another such class."""

    def __getattr__(cls, name: str) -> Any:
        # A subclass in our own code must not seem to have every attribute.
        if cls.__module__ != __name__:
            raise AttributeError(name)
        return _attribute(name)


def _attribute(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return _Anything(name, (), {"__module__": __name__})


class _Importer(MetaPathFinder, Loader):
    def __init__(self, packages: tuple[str, ...]) -> None:
        self._packages = packages

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name.partition(".")[0] in self._packages:
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _attribute


def stand_in_for(*packages: str) -> None:
    """From now on, importing these packages gives stand-ins, even where they are installed."""
    sys.meta_path.insert(0, _Importer(packages))
