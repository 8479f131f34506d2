"""Bundles: named arrays that a kernel takes as one argument.

    class Plan(Bundle):
        sites: ArrayOf[PlanSite]
        assignment: Ints

A field is a contiguous array, one record, or another bundle or named tuple of those. The fields
never change, though what their arrays hold does. Python and kernels both read `plan.sites`.

A named tuple would do the same job, but numba passes it as seven numbers for each array, in every
call. With a few dozen arrays, most of the compiling then goes on copying those numbers. A bundle
writes its arrays' addresses and shapes into a table once, and is passed as one pointer to that.
"""

import hashlib
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, Generic, TypeVar, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)


@dataclass_transform(frozen_default=True, eq_default=False)
class Bundle:
    """The base of each kind of bundle. It makes the class a frozen dataclass."""

    # numba looks for an object's type under this name.
    _numba_type_: Any
    _address: int

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        words: list[int] = []
        parts = vars(self)
        layout = (type(self), *[(name, _enter(parts[name], words)) for name in parts])
        table = np.array(words, np.int64)
        parts.update(_layout=layout, _words=words, _table=table, _address=table.ctypes.data)
        parts.update(_numba_type_=_type_of(layout))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has other addresses, so it makes a table of its own."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]


Member = TypeVar("Member", bound=Bundle)


class Bundles(Generic[Member]):
    """A list of bundles of one kind, which a kernel can index. Python may replace its members."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._members = list(members)
        self._table = np.zeros(len(members), np.int64)
        self._address = self._table.ctypes.data
        self._numba_type_ = _ListType(members[0]._numba_type_)
        for place, member in enumerate(members):
            self[place] = member

    def __getitem__(self, place: int) -> Member:
        return self._members[place]

    def __setitem__(self, place: int, member: Member) -> None:
        if member._numba_type_ is not self._numba_type_.member:
            raise TypeError(f"expected {self._numba_type_.member}, got {member._numba_type_}")
        self._members[place] = member
        self._table[place] = member._address

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members)

    def __reduce__(self) -> tuple[Any, ...]:
        return Bundles, (self._members,)


def arrays_in(part: Any) -> Iterator[np.ndarray]:
    """Every array of a bundle, however deep. A single record is an array with no axis."""
    if isinstance(part, np.ndarray):
        yield part
    elif isinstance(part, Bundle):
        for field in fields(part):  # type: ignore[arg-type]
            yield from arrays_in(getattr(part, field.name))
    else:
        for inner in part:
            yield from arrays_in(inner)


# Writing the table. A layout is a description of a field that is quick to make and to look up.


def _enter(part: Any, words: list[int]) -> Any:
    """Append a field's words to a table, and return its layout."""
    if isinstance(part, np.ndarray):
        if not part.flags.c_contiguous:
            raise TypeError("a bundle holds only contiguous arrays")
        words += (part.ctypes.data, *part.shape)
        return np.ndarray, part.dtype, part.ndim
    if isinstance(part, Bundle):
        words += vars(part)["_words"]
        return vars(part)["_layout"]
    if isinstance(part, tuple):
        return tuple, type(part), *[_enter(inner, words) for inner in part]
    raise TypeError(f"a bundle holds arrays and records, got {part!r:.80}")


@cache
def _type_of(layout: Any) -> Any:
    kind, *details = layout
    if kind is np.ndarray:
        dtype, dimensions = details
        if dimensions == 0 and dtype.fields:
            return numba.from_dtype(dtype)
        return types.Array(numba.from_dtype(dtype), dimensions, "C")
    if kind is tuple:
        return types.BaseTuple.from_types([*map(_type_of, details[1:])], details[0])
    return _BundleType(kind.__name__, {name: _type_of(inner) for name, inner in details})


# Reading the table: what numba needs to know, through its interface for extensions.


class _Pointer(types.Type):
    """Anything that a kernel takes as the address of a table."""


class _BundleType(_Pointer):
    def __init__(self, title: str, parts: dict[str, Any]) -> None:
        self.parts = parts
        # The kernel cache tells types apart by their names.
        described = repr(
            [(name, kind, getattr(kind, "fields", "")) for name, kind in parts.items()]
        )
        super().__init__(f"{title}_{hashlib.sha256(described.encode()).hexdigest()[:12]}")


class _ListType(_Pointer):
    def __init__(self, member: _BundleType) -> None:
        self.member = member
        super().__init__(f"Bundles_{member.name}")


@extending.register_model(_BundleType)
@extending.register_model(_ListType)
class _PointerModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Pointer) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        """Tell LLVM that the whole table can be read, so that it may read a field early."""
        if isinstance(self.fe_type, _BundleType) and isinstance(value, ir.Argument):
            value.attributes.dereferenceable = 8 * _length(self.fe_type)
            value.attributes.align = 8
        return value


@extending.unbox(_Pointer)
def _unbox(_: _Pointer, bundle: Any, context: Any) -> Any:
    number = context.pyapi.object_getattr_string(bundle, "_address")
    address = context.pyapi.long_as_voidptr(number)
    context.pyapi.decref(number)
    return extending.NativeValue(context.builder.bitcast(address, _WORD.as_pointer()))


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> Any:
        return bundle.parts.get(name)


@extending.lower_getattr_generic(_BundleType)
def _read_field(context: Any, builder: Any, bundle: _BundleType, table: Any, name: str) -> Any:
    earlier = list(bundle.parts.values())[: list(bundle.parts).index(name)]
    return _read(context, builder, bundle.parts[name], table, sum(map(_length, earlier)))


def _length(kind: Any) -> int:
    """How many words of a table a field takes."""
    if isinstance(kind, types.Array):
        return 1 + kind.ndim
    if isinstance(kind, types.Record):
        return 1
    return sum(map(_length, kind.parts.values() if isinstance(kind, _BundleType) else kind))


def _read(context: Any, builder: Any, kind: Any, table: Any, start: int) -> Any:
    """Code for the value of a field whose words begin at `start`."""

    def word(offset: int, read_as: Any = _WORD) -> Any:
        place = builder.gep(table, [_WORD(start + offset)], inbounds=True)
        value = builder.load(builder.bitcast(place, read_as.as_pointer()))
        # A table never changes, so LLVM may move this load out of any loop.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, _BundleType):
        return builder.gep(table, [_WORD(start)], inbounds=True)
    if isinstance(kind, types.Record):
        return word(0, context.get_value_type(kind))
    if isinstance(kind, types.BaseTuple):
        values = []
        for inner in kind:
            values.append(_read(context, builder, inner, table, start))
            start += _length(inner)
        return context.make_tuple(builder, kind, values)

    array = context.make_array(kind)(context, builder)
    shape = [word(1 + axis) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = word(0, array.data.type)
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


@extending.type_callable(operator.getitem)
def _type_of_member(_: Any) -> Any:
    def member(bundles: Any, place: Any) -> Any:
        if isinstance(bundles, _ListType) and isinstance(place, types.Integer):
            return bundles.member
        return None

    return member


@extending.lower_builtin(operator.getitem, _ListType, types.Integer)
def _read_member(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.inttoptr(builder.load(builder.gep(arguments[0], [place])), _WORD.as_pointer())
