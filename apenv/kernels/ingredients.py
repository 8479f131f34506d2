"""All that goes into a kernel's machine code, found by following the names that it uses.

numba itself notices changes only in a kernel's own file. Since nothing here is listed by hand, no
callee or constant can be forgotten, wherever it is defined.
"""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np

# numba compiles its own versions of what these offer, and checks its own version.
_BUILT_IN = {"builtins", "math", "cmath", "operator", "random", "numpy", "numba"}


def digest_of(kernel: Any, argument_types: Any) -> bytes:
    """A hash that changes with any code, constant or layout that the kernel is compiled from."""
    parts = _ingredients((kernel, argument_types), (), set())
    return hashlib.sha256("\n".join(parts).encode(errors="backslashreplace")).digest()


def _ingredients(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """The value as text. `names` are those in the code that uses it."""
    parts: Any = ()
    if isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        parts = value.co_consts
    elif isinstance(value, tuple | numba.types.BaseTuple):
        yield f"{len(value)} {getattr(value, '_fields', None) or getattr(value, 'fields', '')}"
        parts = value
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype!r} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, numba.types.Type) or not (callable(value) or inspect.ismodule(value)):
        yield repr(value)
    else:
        yield getattr(value, "__name__", "")
        if function := getattr(value, "py_func", None) or (inspect.isfunction(value) and value):
            names = _names_in(function.__code__)
        if (id(value), names) not in seen:
            seen.add((id(value), names))
            parts = _parts_of(value, function, names)
    for part in parts:
        yield from _ingredients(part, names, seen)


def _parts_of(owner: Any, function: Any, names: tuple[str, ...]) -> Iterator[Any]:
    """What a function refers to, or the attributes of a module or class that are in `names`."""
    home = inspect.getmodule(owner)
    if home and home.__name__.partition(".")[0] in _BUILT_IN and not hasattr(owner, "py_func"):
        return
    if function:
        yield from (function.__code__, function.__defaults__, getattr(owner, "targetoptions", None))
        yield from (function.__globals__[name] for name in names if name in function.__globals__)
        yield from (cell.cell_contents for cell in function.__closure__ or ())
    else:
        wanted = (*names, "_fields", "_field_defaults")
        yield from (getattr(owner, "__dict__", {}).get(name) for name in wanted)
    if not (hasattr(owner, "py_func") or hasattr(owner, "_fields") or owner is home):
        # An overload, an intrinsic or a class hides its code from us, so its whole file counts.
        with suppress(TypeError, OSError):
            yield Path(inspect.getfile(home or owner)).read_bytes()


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return sum(map(_names_in, inner), code.co_names)
