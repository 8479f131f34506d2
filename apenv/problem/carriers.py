"""What an array-like may carry besides its numbers: a mask, a unit, or labels.

NumPy drops all three without a word. No library is imported here: its objects are known by their
attributes.
"""

import itertools
import warnings
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from apenv.errors import InputError

_SECOND_AXIS_NAMES = {"y", "lat", "latitude", "northing"}


def bare(name: str, values: Any, masked_as: float | None = None) -> Any:
    """The values with nothing that `np.array` would lose. `masked_as` is what a mask means."""
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        return values
    if isinstance(values, Set | Mapping):
        raise InputError(f"{name} must be a list in order, not a {type(values).__name__}")
    if hasattr(values, "nnz"):
        raise InputError(
            f"{name} is a sparse matrix, which cannot tell a free link from a forbidden one; "
            "give apenv.Links(site, meter, cost, shape), or a full array"
        )
    if isinstance(values, list | tuple):
        plain = set(map(type, values)) <= {int, float}
        return values if plain else [bare(name, item, masked_as) for item in values]
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(f"{name} holds times ({values.dtype}), not plain numbers")
    if unit := _unit(values):
        message = f"{name} has the unit {unit}, which is dropped: only its numbers are used"
        warnings.warn(message, stacklevel=2)
    if np.ma.is_masked(values):
        if masked_as is None:
            place = np.argwhere(np.ma.getmaskarray(values))[0].tolist() or ""
            raise InputError(f"{name}{place} is masked; fill in a value")
        return np.ma.filled(values.astype(float), masked_as)
    return values


def _unit(values: Any) -> str:
    """As pint, astropy, unyt and xarray have it."""
    attributes = getattr(values, "attrs", None)
    if isinstance(attributes, dict):
        return str(attributes.get("units", ""))
    unit = getattr(values, "units", getattr(values, "unit", ""))
    return "" if unit is None or str(unit) == "dimensionless" else str(unit)


def _labels(values: Any, axis: int = 0) -> Any:
    """The labels that pandas or xarray has along an axis, or `None`."""
    if hasattr(values, "iloc"):
        return values.axes[axis] if axis < len(values.axes) else None
    if hasattr(values, "indexes") and axis < len(values.dims):
        return values.indexes.get(values.dims[axis])
    return None


def warn_of_unlike_labels(
    kind: str, arguments: dict[str, Any], link_axis: int, ids_name: str, ids: Any
) -> None:
    """Arguments are matched by position, so say where their labels would match them otherwise."""
    labelled = {
        name: list(map(str, axis))
        for name, values in arguments.items()
        if (axis := _labels(values, link_axis if name == "link_cost" else 0)) is not None
    }
    if labelled and ids is not None:
        labelled[ids_name] = list(map(str, ids))
    for (first, expected), (second, found) in itertools.combinations(labelled.items(), 2):
        # Plain row numbers, or labels beside ids of another kind, do not claim to be the same.
        unrelated = second == ids_name or list(map(str, range(len(found)))) in (found, expected)
        if found != expected and (not unrelated or set(found) == set(expected)):
            one, other = next(p for p in zip(expected, found, strict=True) if p[0] != p[1])
            warnings.warn(
                f"{first} and {second} label their {kind} differently ({one!r} against "
                f"{other!r}), but are matched by position; put them in one order",
                stacklevel=3,
            )
            return


def warn_of_exchanged_axes(name: str, points: Any) -> None:
    """Say so where the labels put y or latitude first."""
    axis = None if type(points) is np.ndarray else _labels(points, np.ndim(points) - 1)
    if axis is not None and str(axis[0]).strip().lower() in _SECOND_AXIS_NAMES:
        message = f"{name} has {axis[0]!r} first, which is read as x or longitude; exchange the two"
        warnings.warn(message, stacklevel=4)
