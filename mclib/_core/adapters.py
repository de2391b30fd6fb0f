"""The vocabulary of adapters, which stand between a kernel's flat arrays and a user's function.

An adapter is a plain function ``adapter(f, packed, *values) -> float``. It is compiled along with
the user's function `f`, or runs as it stands when `f` cannot be compiled, so each word below has
a Python and a compiled meaning. A compiled word reports a malformed value as NaN; the adapter is
then run again in Python, where the word says what is wrong.
"""

import numbers
from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin
from numba.extending import overload, type_callable

from mclib._core.integers import Whole
from mclib._core.packing import WORD, lend

INT = types.int64
FLOATS = types.float64[::1]
INTS = types.int64[::1]
RNG = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")


class MalformedError(ValueError):
    """What a user's function returned has the wrong form."""


class Mask(NamedTuple):
    """What stands for the shape of a state of booleans, which kernels hold as integers."""

    shape: tuple[int, ...]


def view(x: np.ndarray, shape: tuple[int, ...]) -> Any:
    """The flat state `x` as the user's function sees it: a number, or an array to read."""
    if isinstance(shape, Mask):
        return (x != 0).reshape(shape.shape)[()]
    if shape:
        return x.reshape(shape).copy()
    return Whole(x[0]) if x.dtype == np.int64 else x[0]


def copied(x: np.ndarray, shape: tuple[int, ...]) -> Any:
    """What takes the place of `view` for a function that writes to its argument."""
    return view(x, shape)


def scratch(x: np.ndarray, shape: tuple[int, ...]) -> Any:
    """Like `view`, but the user's function may overwrite it: `x` must be a spare buffer."""
    return view(x, shape)


def number(value: Any) -> float:
    """What a user's function returned, as one float."""
    if isinstance(value, float):
        return value
    array = _as_array(value)
    if array.size != 1 or array.dtype.kind not in "biuf":
        raise MalformedError(f"must return one real number, but returned {_describe(value)}")
    return float(array.item())


def store(out: np.ndarray, value: Any) -> float:
    """Copy a returned number or array into the flat array `out`: 0.0, or NaN if it holds one."""
    array = _as_array(value)
    if array.size != out.size or array.dtype.kind not in "biuf":
        raise MalformedError(f"must return {out.size} number(s), but returned {_describe(value)}")
    undefined = np.isnan(array).any()
    if out.dtype.kind == "f" or not undefined:  # as compiled code does, which a replay compares
        out[:] = array.ravel()
    if undefined:
        return np.nan
    if out.dtype.kind == "i" and (out != array.ravel()).any():
        raise MalformedError(
            f"returned {value} in place of integers. Give the start, or the data, as floats"
        )
    return 0.0


def pair(value: Any) -> Any:
    """What a user's proposal returned, checked to be two things."""
    if not (isinstance(value, tuple) and len(value) == 2):
        raise MalformedError(
            f"must return the pair (new state, log of a ratio), but returned {_describe(value)}"
        )
    return value


def _as_array(value: Any) -> np.ndarray:
    array = np.asarray(value)
    huge = array.dtype == object and all(isinstance(entry, numbers.Real) for entry in array.flat)
    return array.astype(np.float64) if huge else array


def _describe(value: Any) -> str:
    return f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)


def _reshaping(word: Any, readonly: bool) -> None:
    """Give `word` its compiled meaning directly, which costs a user's function no compile time."""

    @type_callable(word)
    def _(context: Any) -> Any:
        def result_type(x, shape):  # type: ignore[no-untyped-def]
            if isinstance(shape, types.BaseNamedTuple):
                return None
            return types.Array(x.dtype, len(shape), "C", readonly) if len(shape) else x.dtype

        return result_type

    @overload(word)
    def _of_mask(x: Any, shape: Any) -> Any:
        def compiled(x: Any, shape: Any) -> Any:
            return view(x, shape.shape) != 0

        return compiled if isinstance(shape, types.BaseNamedTuple) else None

    @lower_builtin(word, types.Array, types.BaseAnonymousTuple)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flat = context.make_array(signature.args[0])(context, builder, values[0])
        shape = cgutils.unpack_tuple(builder, values[1], len(signature.args[1]))
        dtype = signature.args[0].dtype
        if not shape:
            return context.unpack_value(builder, dtype, flat.data)
        strides = [WORD(context.get_abi_sizeof(context.get_data_type(dtype)))]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        return lend(context, builder, signature.return_type, flat.data, shape, strides)


_reshaping(view, readonly=True)
_reshaping(scratch, readonly=False)

_REAL = (types.Float, types.Integer, types.Boolean)


@overload(copied)
def _copied(x: Any, shape: Any) -> Any:
    def of_array(x: Any, shape: Any) -> Any:
        return view(x, shape).copy()

    def of_number(x: Any, shape: Any) -> Any:
        return x[0]

    return of_array if len(shape) else of_number


@overload(number, inline="always")
def _number(value: Any) -> Any:
    def from_scalar(value: Any) -> float:
        return np.float64(value)

    def from_array(value: Any) -> float:
        return np.float64(value.item()) if value.size == 1 else np.nan

    if isinstance(value, types.Array):
        return from_array
    return from_scalar if isinstance(value, _REAL) else None


@overload(store)
def _store(out: Any, value: Any) -> Any:
    def from_scalar(out: Any, value: Any) -> float:
        out[0] = value
        return 0.0 if out.size == 1 and out[0] == value else np.nan

    def from_sequence(out: Any, value: Any) -> float:
        if len(value) != out.size:
            return np.nan
        kept = True
        for i in range(out.size):
            out[i] = value[i]
            kept &= out[i] == value[i]
        return 0.0 if kept else np.nan

    def from_strided(out: Any, value: Any) -> float:
        return store(out, value.copy())  # it may be a reversed view of `out`

    def from_table(out: Any, value: Any) -> float:
        return store(out, value.ravel())

    def from_mixture(out: Any, value: Any) -> float:
        return store(out, np.array(value))

    if isinstance(value, _REAL):
        return from_scalar
    if isinstance(value, types.Tuple):
        return from_mixture
    if getattr(value, "ndim", 1) != 1:
        return from_table
    return from_strided if getattr(value, "layout", "C") != "C" else from_sequence


@overload(pair, inline="always")
def _pair(value: Any) -> Any:
    def unchanged(value: Any) -> Any:
        return value

    return unchanged if isinstance(value, types.BaseTuple) and len(value) == 2 else None
