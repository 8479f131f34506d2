"""How kernels are compiled and cached, and how long that has taken.

Kernels allocate nothing. That lets numba drop reference counting, which would otherwise dominate
every call that passes a tuple of arrays.
"""

import hashlib
import inspect
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
# One element of a structured array. Only numba gives its fields as attributes.
Record = Any

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_KERNELS: set[object] = set()


def subroutine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    return _cached(function, _OPTIONS)


def threaded_kernel(function: Function) -> Function:
    """A kernel whose `numba.prange` loop runs on several threads."""
    return _cached(function, {"nogil": True, "parallel": True, "no_cfunc_wrapper": True})


def _cached(function: Function, options: dict[str, Any]) -> Function:
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    # numba reads this setting once per function, as it is decorated.
    setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or setting
    try:
        compiled = numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = setting
    _KERNELS.add(compiled)
    return cast(Function, compiled)


@cache
def _cache_folder(package: Path) -> str | None:
    """A writable folder named after every source that the package's kernels may include.

    numba itself notices changes only in a kernel's own file.
    """
    digest = hashlib.sha256()
    for path in sorted({*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        source = path.read_bytes()
        if b"apenv.evaluation.jit" in source or path.name == "jit.py":
            digest.update(source)
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("apenv")
    folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


class _Stopwatch(event.Listener):
    """Adds up the time in numba's compiler, so that a run's clock can leave it out."""

    def __init__(self) -> None:
        self._depth = 0
        self._since = self._total = 0.0

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self._total += time.perf_counter() - self._since

    def seconds(self) -> float:
        return self._total + (time.perf_counter() - self._since if self._depth else 0.0)


class _Notice(event.Listener):
    """Says, once, why the first run is slow."""

    said = False

    def on_start(self, compilation: event.Event) -> None:
        if self.said or compilation.data["dispatcher"] not in _KERNELS:
            return
        self.said = True
        if _cache_folder(Path(__file__).parent):
            outlook = "this happens once and is cached"
        else:
            outlook = "set NUMBA_CACHE_DIR to a writable folder to do this only once"
        print(f"apenv: compiling kernels; {outlook}", file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


_stopwatch = _Stopwatch()
compiling_seconds = _stopwatch.seconds
event.register("numba:compiler_lock", _stopwatch)
event.register("numba:compile", _Notice())
