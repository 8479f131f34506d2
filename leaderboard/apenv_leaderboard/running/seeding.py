"""Giving a run's seed to every random generator that it has loaded.

Each run is a fork of its worker, so without this all would draw the same numbers.
"""

import ctypes
import gc
import importlib.abc
import importlib.util
import os
import random
import sys
from collections import deque
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np
from numba import _helperlib

# Libraries that a solver may or may not import, and how each one's global generator is seeded.
_LIBRARIES: dict[str, Callable[[Any, int], object]] = {
    "torch": lambda torch, seed: torch.manual_seed(seed),
    "tensorflow": lambda tensorflow, seed: tensorflow.random.set_seed(seed),
}
# The search for a solver's own generators ends after so many objects.
_MOST_OBJECTS = 200_000


def seed_global_generators(seed: int) -> None:
    """Those of Python, NumPy, numba and C, and of other libraries now or once they are imported."""
    random.seed(seed)
    seed %= 2**32
    np.random.seed(seed)  # noqa: NPY002
    # Compiled code has its own two. The public way to seed them is to compile a function first.
    for state in (_helperlib.rnd_get_np_state_ptr(), _helperlib.rnd_get_py_state_ptr()):
        _helperlib.rnd_seed(state, seed)
    if os.name == "posix":
        library = ctypes.CDLL(None)
        # Plus one, since glibc takes a seed of 0 for 1.
        for function in (library.srand, library.srandom, library.srand48):
            function(ctypes.c_long(seed + 1))
    _on_import.seed = seed
    if _on_import not in sys.meta_path:
        sys.meta_path.insert(0, _on_import)
    for name in _LIBRARIES.keys() & sys.modules.keys():
        _LIBRARIES[name](sys.modules[name], seed)


def generators_in(modules: list[ModuleType]) -> list[Any]:
    """The generators that these modules hold, as in `rng = default_rng()`, in a fixed order."""
    names = {module.__name__ for module in modules}
    kinds: tuple[type, ...] = (np.random.BitGenerator, np.random.RandomState, random.Random)
    if torch := sys.modules.get("torch"):
        kinds += (torch.Generator,)
    found, visited = [], set[int]()
    pending = deque(map(vars, sorted(modules, key=lambda module: module.__name__)))
    while pending and len(visited) < _MOST_OBJECTS:
        if id(thing := pending.popleft()) in visited:
            continue
        visited.add(id(thing))
        if issubclass(type(thing), kinds):
            found.append(thing)
        elif type(thing) is np.random.Generator:
            pending.append(thing.bit_generator)
        elif _may_look_into(thing, names):
            parts = gc.get_referents(thing)
            pending += (part for part in parts if type(part) not in (int, float, str, bytes))
    return found


def seed_each(generators: list[Any], seed: int) -> None:
    """Give each a stream of its own."""
    streams = np.random.SeedSequence(seed).spawn(len(generators))
    for generator, stream in zip(generators, streams, strict=True):
        number = int(stream.generate_state(1)[0])
        if isinstance(generator, np.random.BitGenerator):
            generator.state = type(generator)(stream).state
        elif isinstance(generator, np.random.RandomState | random.Random):
            generator.seed(number)
        else:
            generator.manual_seed(number)


def _may_look_into(thing: Any, modules: set[str]) -> bool:
    """Not into other modules or their classes: their generators may name temporary files."""
    if issubclass(type(thing), type):
        return getattr(thing, "__module__", None) in modules
    if type(thing) is dict and "__spec__" in thing:
        return thing.get("__name__") in modules
    return not issubclass(type(thing), ModuleType)


class _SeedOnImport(importlib.abc.MetaPathFinder):
    """Seeds a library that a solver imports only as it runs."""

    def __init__(self) -> None:
        self.seed, self._searching = 0, False

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _LIBRARIES or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec and spec.origin and (loader := spec.loader):
            execute = loader.exec_module

            def execute_and_seed(module: ModuleType) -> None:
                execute(module)
                _LIBRARIES[name](sys.modules[name], self.seed)

            vars(loader)["exec_module"] = execute_and_seed
        return spec


_on_import = _SeedOnImport()
