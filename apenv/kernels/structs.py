"""Structured arrays, in which kernels keep their state."""

from typing import Any

import numpy as np

# A structured array, or one element of it. Only numba gives the fields as attributes.
Struct = Any


def struct_of(floats: str, ints: str) -> np.dtype:
    """A structured type with the named float64 and uint32 fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "u4") for name in ints.split()]
    return np.dtype(fields, align=True)
