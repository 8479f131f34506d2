"""How kernels are compiled and cached.

Kernels allocate nothing. That lets numba drop reference counting, which would otherwise dominate
every call that passes a tuple of arrays.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from apenv.kernels.callees import CalleeCompiler
from apenv.kernels.kernel_cache import cache_folder, enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of numba's undocumented options that this version has. They only save time."""
    try:
        known = numba.core.registry.cpu_target.options
    except AttributeError:
        return {}
    return {name: value for name, value in options.items() if hasattr(known, name)}


_COMMON = {"nogil": True, **_if_known(no_cfunc_wrapper=True)}
# A function that does not set `forceinline` would inherit it from its first caller.
_SERIAL = {"error_model": "numpy", **_COMMON, **_if_known(_nrt=False, forceinline=False)}
_CALLED = {**_SERIAL, **_if_known(no_cpython_wrapper=True)}
_INLINED = {**_CALLED, **_if_known(forceinline=True)}
# Each kernel, and whether it has a cache.
_KERNELS: dict[object, bool] = {}


def subroutine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return _inner(function, _INLINED)


def routine(function: Function) -> Function:
    """The same without inlining, for a long function that is called from several places."""
    return _inner(function, _CALLED)


def view(function: Function) -> Function:
    """A subroutine that returns part of an array, which only inlining its source code allows."""
    return cast(Function, numba.njit(inline="always")(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    return _cached(function, _SERIAL)


def direct(compiled: Function) -> Function:
    """A kernel for arguments whose types never change, called without looking at them again.

    Working out the types of a tuple of arrays takes as long as a small evaluation.
    """
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(Function, call)


def _inner(function: Function, options: dict[str, Any]) -> Function:
    return cast(
        Function, _compiled_once(numba.njit(pipeline_class=CalleeCompiler, **options)(function))
    )


def _compiled_once(compiled: Any) -> Any:
    """numba would compile a callee again for each mix of literal, 32-bit and 64-bit integers."""
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda kinds, named: resolve((*map(_widened, kinds),), named)
    return compiled


def _widened(kind: Any) -> Any:
    plain = numba.types.unliteral(kind)
    return numba.int64 if plain == numba.uint32 else plain


def _cached(function: Function, options: dict[str, Any]) -> Function:
    compiled = _compiled_once(numba.njit(**options)(function))
    if folder := cache_folder():
        enable_cache(compiled, folder)
    _KERNELS[compiled] = folder is not None
    return cast(Function, compiled)


class _Notice(event.Listener):
    """Says, once, why the first run is slow."""

    said = False
    quiet = False

    def on_start(self, compilation: event.Event) -> None:
        if self.said or compilation.data["dispatcher"] not in _KERNELS:
            return
        self.said = True
        if _KERNELS[compilation.data["dispatcher"]]:
            say("compiling kernels; this happens once and is cached")
        else:
            say("compiling kernels; set NUMBA_CACHE_DIR to a writable folder to do this only once")

    def on_end(self, _: event.Event) -> None:
        pass


def say(news: str) -> None:
    """Tell the user how the compiling is going."""
    if _Notice.quiet:
        return
    # The host program may have no standard error, or have closed it.
    with suppress(AttributeError, ValueError, OSError):
        sys.stderr.write(f"apenv: {news}\n")
        sys.stderr.flush()


def keep_quiet() -> None:
    """Say nothing from now on, as in a helper process whose parent speaks for it."""
    _Notice.quiet = True


event.register("numba:compile", _Notice())
