"""A user's ``args`` behind one pointer, so that a kernel's type does not depend on them.

`pack` lays the values out as 64-bit words, and `unpack` reads them back inside compiled code.
Arrays are lent rather than copied, so chains on different threads share no reference count.
"""

import functools
import struct
from collections.abc import Iterator
from itertools import count
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, is_jitted, models, overload, register_model

from mclib._compile.standins import Column, Record, RecordType
from mclib._core.checks import Arguments

WORD = ir.IntType(64)
_FLOATS = float, np.floating


class Packed(types.Type):
    """The numba type of a pointer to packed values."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(name=f"Packed({contents})")


register_model(Packed)(models.OpaqueModel)


def pack(value: Any, words: list[int], readonly: bool = False) -> Any:
    """Append `value` to `words`, and return its layout. The caller keeps `value` alive.

    A layout is a plain key that `packed_type` turns into a numba type, which is slow to make.
    """
    if isinstance(value, _FLOATS):
        words.append(bits(value))
        return "float64"
    if isinstance(value, tuple):
        kind = type(value) if hasattr(value, "_fields") else tuple
        readonly = readonly or isinstance(value, Arguments)
        return kind, *[pack(member, words, readonly) for member in value]
    if type(value) is np.ndarray and value.dtype.kind in "biufc" and value.dtype.isnative:
        words += [value.ctypes.data, *value.shape, *value.strides]
        order = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return np.ndarray, value.dtype, value.ndim, order, readonly or not value.flags.writeable
    if isinstance(value, int | np.integer | np.bool_) and abs(int(value)) < 2**63:
        words.append(int(value))
        return "boolean" if isinstance(value, bool | np.bool_) else np.result_type(value).name
    if value is None:
        return "none"
    if isinstance(value, str):
        return types.literal(value)
    if isinstance(value, Column):
        pack(value.values, words)
        return value._numba_type_
    if isinstance(value, Record):
        fields = [(name, pack(member, words, readonly)) for name, member in value.fields.items()]
        return Record, value.origin, tuple(fields), value.methods
    if is_jitted(value):
        return numba.typeof(value)
    if isinstance(getattr(value, "_numba_type_", None), types.Callable) and hasattr(
        value, "address"
    ):
        words.append(value.address)  # a Callback
        return value._numba_type_
    raise TypeError(f"args holds a {type(value).__name__}, not a number, an array or a tuple")


def bits(value: float | np.floating) -> int:
    """The word that holds a float."""
    return struct.unpack("q", struct.pack("d", value))[0]


@functools.cache
def packed_type(layout: Any) -> Packed:
    """The type of a pointer to values with this layout."""
    return Packed(_type(layout))


def _type(layout: Any) -> Any:
    if isinstance(layout, str):
        return getattr(types, layout)
    if isinstance(layout, types.Type):
        return layout
    kind, *details = layout
    if kind is np.ndarray:
        return types.Array(numba.from_dtype(details[0]), *details[1:])
    if kind is Record:
        origin, fields, methods = details
        return RecordType(origin, {name: _type(member) for name, member in fields}, methods)
    return types.BaseTuple.from_types([_type(member) for member in details], kind)


def unpack(packed: Any) -> Any:
    """The values given to `pack`. Uncompiled code is handed them as they are."""
    return packed


@overload(unpack, inline="always")
def _unpack_compiled(packed: Any) -> Any:
    def compiled(packed: Any) -> Any:
        return _load(packed)

    return compiled


def lend(context: Any, builder: Any, kind: Any, data: Any, shape: Any, strides: Any) -> Any:
    """Emit an array of type `kind` over memory that something else owns."""
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=builder.bitcast(data, array.data.type),
        shape=shape,
        strides=strides,
        itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
        meminfo=None,
    )
    return array._getvalue()


@intrinsic
def _load(_: Any, packed: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        base = builder.bitcast(values[0], WORD.as_pointer())
        words = (builder.load(builder.gep(base, [WORD(i)])) for i in count())
        return _read(context, builder, packed.contents, words)

    return packed.contents(packed), emit


def _read(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple | RecordType):
        kinds = kind.fields.values() if isinstance(kind, RecordType) else kind
        members = [_read(context, builder, member, words) for member in kinds]
        return context.make_tuple(builder, kind, members)
    if isinstance(kind, types.Array):
        data = builder.inttoptr(next(words), cgutils.voidptr_t)
        shape = [next(words) for _ in range(kind.ndim)]
        strides = [next(words) for _ in range(kind.ndim)]
        return lend(context, builder, kind, data, shape, strides)
    if isinstance(kind, types.NoneType | types.Dispatcher | types.StringLiteral):
        return context.get_dummy_value()  # the type says it all
    if isinstance(kind, types.Callable):
        return builder.inttoptr(next(words), cgutils.voidptr_t)
    if kind == types.float64:
        return builder.bitcast(next(words), ir.DoubleType())
    return context.cast(builder, next(words), types.int64, kind)
