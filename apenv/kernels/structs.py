"""Structured arrays, in which kernels keep their state."""

from operator import getitem
from typing import Any

import numpy as np
from numba.core.cgutils import unpack_tuple
from numba.core.types import BaseTuple
from numba.extending import intrinsic

# A structured array, or one element of it. Only numba gives the fields as attributes.
Struct = Any


def struct_of(floats: str, ints: str) -> np.dtype:
    """A structured type with the named float64 and uint32 fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "u4") for name in ints.split()]
    return np.dtype(fields, align=True)


@intrinsic
def row_of(typing: Any, stacked: Any, row: Any) -> Any:
    """In a kernel: a named tuple with one row of each array in `stacked`. All share the `alarm`."""
    calls = [
        None if name == "alarm" else typing.resolve_function_type(getitem, (part, row), {})
        for name, part in zip(stacked.fields, stacked, strict=True)
    ]
    kinds = [call.return_type if call else part for call, part in zip(calls, stacked, strict=True)]
    result = BaseTuple.from_types(kinds, stacked.instance_class)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        parts = [
            context.get_function(getitem, call)(builder, (part, arguments[1])) if call else part
            for call, part in zip(calls, unpack_tuple(builder, arguments[0]), strict=True)
        ]
        return context.make_tuple(builder, result, parts)

    return result(stacked, row), build
