"""Array types, and the checks that turn a user's values into read-only arrays."""

from collections.abc import Iterator, Set, Sized
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from apenv.errors import InputError
from apenv.problem.carriers import bare
from apenv.problem.limits import MAX_VALUE

# An array of costs, demands or the like.
Floats = NDArray[np.float64]
# An array of indices or counts.
Ints = NDArray[np.int64]
# One boolean for each site, or for each meter.
Mask = NDArray[np.bool_]
Array = TypeVar("Array", bound=np.ndarray)


def read_only(array: Array) -> Array:
    """The same array, which can no longer be written."""
    array.flags.writeable = False
    return array


def length(name: str, values: Any) -> int:
    """The length of what must be a list of values."""
    if not isinstance(values, Sized) or isinstance(values, str) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"{name} must be a list, got {values!r}")
    return len(values)


def frozen_floats(
    name: str, values: Any, shape: tuple[int, ...], *, signed: bool = False, inf: bool = False
) -> Floats:
    """A read-only copy of `values`, checked for shape, NaN, sign and size.

    With `inf`, infinity is allowed, and a masked value stands for it.
    """
    values = bare(name, values, np.inf if inf else None)
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers in the shape {shape}: {error}") from None
    if array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, got {array.shape}")
    least = -MAX_VALUE if signed else 0.0
    # On small arrays argmin is several times as quick as min, and every reset comes this way.
    low, high = (array.item(array.argmin()), array.item(array.argmax())) if array.size else (0, 0)
    if not (low >= least and high <= MAX_VALUE):
        valid = (array >= least) & (array <= MAX_VALUE)
        if inf:
            valid |= array == np.inf
        if not valid.all():
            place = np.unravel_index(valid.argmin(), shape)
            value = array[place]
            cause = "negative" if value < 0 and not signed else f"beyond {MAX_VALUE:g}"
            cause = "NaN is not a number" if np.isnan(value) else f"{value:g} is {cause}"
            raise InputError(f"{name}[{', '.join(map(str, place))}]: {cause}")
    return read_only(array)


def frozen_indices(name: str, values: Any, shape: tuple[int, ...], count: int) -> Ints:
    """A read-only copy of `values`, each a whole number below `count`."""
    array = bare(name, values)
    if not (type(array) is np.ndarray and array.dtype.kind in "iu" and array.shape == shape):
        array = frozen_floats(name, array, shape)
    wrong = (array < 0) | (array >= count) | (array % 1 > 0 if array.dtype.kind == "f" else False)
    if wrong.any():
        raise InputError(
            f"{name} must be whole numbers from 0 to {count - 1}, got {array[wrong][0]:g}"
        )
    return read_only(array.astype(np.int64))


def as_mask(values: Any, sites: int) -> Mask:
    """One boolean per site. A list of site indices is refused, never read as a mask."""
    values = bare("the open mask", values)
    try:
        mask = np.asarray(values)
    except ValueError:
        mask = np.empty(0)
    if mask.shape == (sites,) and mask.dtype == np.bool_:
        return mask if mask.flags.carray else mask.copy()
    # With two sites or fewer, [0, 1] would be both a mask and a list of indices.
    if mask.shape == (sites,) and sites > 2 and np.isin(mask, (0, 1)).all():
        return mask.astype(np.bool_)
    raise InputError(
        f"an open mask is one boolean for each of the {sites} sites, not a list of indices; "
        f"got {mask.dtype} in the shape {mask.shape}"
    )


def as_sites(values: Any, sites: int, name: str = "sites") -> Ints:
    """A list of site indices. A mask is refused, never read as the indices 0 and 1."""
    try:
        indices = np.asarray(list(values) if isinstance(values, Set | Iterator) else values)
    except ValueError:
        indices = np.empty(())
    whole = indices.ndim == 1 and (indices.dtype.kind in "iu" or not indices.size)
    if not whole or len(indices) > sites or (indices.astype(np.uint64) >= sites).any():
        raise InputError(f"{name} must be a list of indices from 0 to {sites - 1}, each once")
    return indices.astype(np.int64)
