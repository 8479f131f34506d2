"""Records: the structured arrays in which kernels keep their state.

A kind of record is a class with one annotated field to a line::

    class Site(Fields):
        price: float  # What a unit of capacity would save.
        first_meter: Index  # The head of its list of meters.

`Site.zeros(100)` is then an `ArrayOf[Site]`, and a kernel reads `sites[3].price`. The class is
never instantiated. It gives NumPy the layout, and lets mypy check every use of a field.
"""

from collections.abc import Iterator
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Protocol,
    Self,
    SupportsIndex,
    TypeVar,
    cast,
    get_type_hints,
    overload,
)

import numpy as np
from numba import extending, types
from numba.core import cgutils

# A place in an array, or a count. It is unsigned, which spares numba its test for negative ones.
Index = Annotated[int, np.uint32]
# What a field may be, and how it is stored.
_STORED_AS: dict[object, type] = {
    float: np.float64,
    int: np.int64,
    Index: np.uint32,
    bool: np.bool_,
}

Kind = TypeVar("Kind")


class ArrayOf(Protocol[Kind]):
    """A NumPy array of records, as mypy sees it.

    Only kernels can read a field as an attribute. Python reads a whole column: `sites["price"]`.
    """

    shape: tuple[int, ...]
    dtype: np.dtype

    @overload
    def __getitem__(self, place: SupportsIndex) -> Kind: ...
    @overload
    def __getitem__(self, places: slice | tuple[SupportsIndex, slice]) -> "ArrayOf[Kind]": ...
    @overload
    def __getitem__(self, place: tuple[SupportsIndex, SupportsIndex]) -> Kind: ...
    @overload
    def __getitem__(self, field: str) -> np.ndarray: ...

    @overload
    def __setitem__(self, place: SupportsIndex | tuple[int, int], record: Kind) -> None: ...
    @overload
    def __setitem__(self, field: str, values: Any) -> None: ...

    def __iter__(self) -> Iterator[Kind]: ...
    def __len__(self) -> int: ...


class Fields:
    """The base of each kind of record. A field is a `float`, an `int`, an `Index` or a `bool`."""

    dtype: ClassVar[np.dtype]

    def __init_subclass__(cls) -> None:
        fields = []
        for name, kind in get_type_hints(cls, include_extras=True).items():
            if name == "dtype":
                continue
            if kind not in _STORED_AS:
                raise TypeError(f"{cls.__name__}.{name} must be float, int, Index or bool: {kind}")
            fields.append((name, np.dtype(_STORED_AS[kind])))
        # With the widest fields first, alignment wastes no space, whatever order reads best.
        fields.sort(key=lambda field: -field[1].itemsize)
        cls.dtype = np.dtype(fields, align=True)

    @classmethod
    def zeros(cls, *shape: int) -> ArrayOf[Self]:
        """An array of such records, with every field 0."""
        return cast(ArrayOf[Self], np.zeros(shape, cls.dtype))

    @classmethod
    def empty(cls, *shape: int) -> ArrayOf[Self]:
        """An array of such records, for a kernel that writes each before it reads it."""
        return cast(ArrayOf[Self], np.empty(shape, cls.dtype))

    @classmethod
    def one(cls) -> Self:
        """A single record of zeros, as a field of a `Bundle`. Python reads it as `one["price"]`."""
        return cast(Self, np.zeros((), cls.dtype))

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...
        def __setitem__(self, field: str, value: Any) -> None: ...


@extending.intrinsic
def copy_record(_: Any, target: Any, source: Any) -> Any:
    """In a kernel: `copy_record(sites[i], sites[j])` does what `sites[i] = sites[j]` would.

    numba writes the latter as a load and a store for every byte, which takes LLVM long to tidy.
    """

    def build(context: Any, builder: Any, _: Any, records: Any) -> Any:
        size = context.get_constant(types.intp, source.size)
        cgutils.raw_memcpy(builder, *records, size, 1)
        return context.get_dummy_value()

    return (types.void(target, source), build) if target == source else None


def overwrite(array: Any, content: bytes) -> None:
    """In Python: write back what `tobytes` gave. NumPy would copy records field by field."""
    np.ndarray(len(content), np.uint8, array).data[:] = content


# The toolkit's first way to declare records, which mypy cannot check.
Struct = Any


def struct_of(floats: str, ints: str) -> np.dtype:
    """A structured type with the named float64 and uint32 fields. `Fields` is the better way."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "u4") for name in ints.split()]
    return np.dtype(fields, align=True)
