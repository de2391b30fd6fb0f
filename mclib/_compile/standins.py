"""What compiled code holds in place of a user's lists, pandas objects, dicts and instances.

Each has a numba type of its own. Code that treats one in a way that only the original allows
therefore fails to compile, where a plain array or tuple would silently mean something else.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.imputils import impl_ret_borrowed, lower_constant
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_getattr_generic,
    models,
    overload_classmethod,
    register_model,
)

LIST = "list"
POSITIONS = "Series"  # labelled 0, 1, 2, ...; other labels are numbered, as in "Series1"
PART = "SeriesPart"  # a slice or a selection, whose labels are not known when compiling


class ColumnType(types.Array):
    """An array that stands for a list or a Series. `origin` says which."""

    origin = ""

    def __init__(self, dtype: Any, ndim: int, layout: str, readonly: bool = False) -> None:
        name = f"{'readonly ' * readonly}{self.origin}({dtype}, {ndim}d, {layout})"
        super().__init__(dtype, ndim, layout, readonly, name)

    def copy(
        self, dtype: Any = None, ndim: Any = None, layout: Any = None, readonly: Any = None
    ) -> Any:
        whole = self.origin == LIST or (ndim is None and layout is None)
        like = super().copy(dtype, ndim, layout, readonly)
        kind = column_type(self.origin if whole else PART)
        return kind(like.dtype, like.ndim, like.layout, not like.mutable)

    def __array_ufunc__(self, *_: Any, **__: Any) -> type:
        return types.Array if self.origin == LIST else type(self)

    def __reduce__(self) -> Any:
        return _column, (self.origin, self.dtype, self.ndim, self.layout, not self.mutable)


@functools.cache
def column_type(origin: str) -> type[ColumnType]:
    """The class for one origin: numba asks for a class to type the result of arithmetic."""
    kind = type(origin, (ColumnType,), {"origin": origin})
    register_model(kind)(models.ArrayModel)

    @overload_classmethod(kind, "_allocate")  # how numba lets a subclass of arrays make new ones
    def _(cls: Any, size: Any, alignment: Any) -> Any:
        def allocate(cls: Any, size: Any, alignment: Any) -> Any:
            return types.Array._allocate(size, alignment)

        return allocate

    return kind


def _column(origin: str, *details: Any) -> ColumnType:
    return column_type(origin)(*details)


class Column:
    """The numbers of a list or a Series, as a contiguous array."""

    def __init__(self, values: np.ndarray, origin: str) -> None:
        self.values, self.origin = np.ascontiguousarray(values), origin

    @property
    def _numba_type_(self) -> ColumnType:
        dtype = numba.from_dtype(self.values.dtype)
        return _column(self.origin, dtype, self.values.ndim, "C", True)


@lower_constant(ColumnType)
def _constant_column(context: Any, builder: Any, kind: Any, column: Column) -> Any:
    return context.make_constant_array(builder, kind, column.values)


@intrinsic
def plain(_: Any, column: Any) -> Any:
    """The ordinary array inside a column."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return impl_ret_borrowed(context, builder, signature.return_type, values[0])

    return types.Array.copy(column)(column), emit


Methods = tuple[tuple[str, Callable[..., Any]], ...]


class RecordType(types.Type):
    """Named fields, and methods: compiled functions or macros, which take the record first."""

    def __init__(self, origin: str, fields: Mapping[str, Any], methods: Methods) -> None:
        self.origin, self.fields, self.methods = origin, dict(fields), dict(methods)
        inside = [f"{name}: {kind}" for name, kind in fields.items()]
        inside += [f"{name}@{id(method)}" for name, method in methods]
        super().__init__(name=f"{origin}({', '.join(inside)})")


@register_model(RecordType)
class _RecordModel(models.TupleModel):
    def __init__(self, manager: Any, kind: RecordType) -> None:
        members = [(f"f{i}", member) for i, member in enumerate(kind.fields.values())]
        models.StructModel.__init__(self, manager, kind, members)


class Record:
    """A dict, a DataFrame, an instance or a partial. The field for the key "a" is named "[a]"."""

    def __init__(self, origin: str, fields: Mapping[str, Any], methods: Methods = ()) -> None:
        self.origin, self.fields, self.methods = origin, dict(fields), methods

    @property
    def _numba_type_(self) -> RecordType:
        fields = {name: _constant_type(value) for name, value in self.fields.items()}
        return RecordType(self.origin, fields, self.methods)


def _constant_type(value: Any) -> Any:
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_constant_type(v) for v in value], type(value))
    kind = numba.typeof(value)
    return kind.copy(readonly=True) if isinstance(kind, types.Array) else kind


@lower_constant(RecordType)
def _constant_record(context: Any, builder: Any, kind: RecordType, record: Record) -> Any:
    members = [
        context.get_constant_generic(builder, member, record.fields[name])
        for name, member in kind.fields.items()
    ]
    return impl_ret_borrowed(context, builder, kind, context.make_tuple(builder, kind, members))


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(RecordType)
def _field(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    value = builder.extract_value(record, list(kind.fields).index(name))
    return impl_ret_borrowed(context, builder, kind.fields[name], value)


@functools.cache
def maker(origin: str, names: tuple[str, ...], methods: Methods) -> Any:
    """The function with which compiled code makes a record from a tuple of its fields."""

    @intrinsic
    def make(_: Any, values: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            members = [builder.extract_value(given[0], i) for i in range(len(names))]
            record = context.make_tuple(builder, signature.return_type, members)
            return impl_ret_borrowed(context, builder, signature.return_type, record)

        return RecordType(origin, dict(zip(names, values, strict=True)), methods)(values), emit

    return make
