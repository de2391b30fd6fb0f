"""The common functions of numpy, math and Python itself, in the forms that numba lacks."""

import functools
import math
import operator
from typing import Any

import numpy as np
from numba.core import types

from mclib._compile.editing import FAST_MATH, Code, Expr, Macro, Var, jit, require
from mclib._compile.standins import LIST, PART, ColumnType, RecordType, plain


def as_array(code: Code, value: Var) -> Var:
    """A list of numbers, a Series or a DataFrame as numpy reads it. Anything else is kept."""
    kind = code.type(value)
    if isinstance(kind, ColumnType):
        return code.var(code.call(plain, value))
    if isinstance(kind, RecordType) and kind.origin == "DataFrame" and "values" in kind.fields:
        return code.var(code.attribute(value, "values"))
    if isinstance(kind, types.List) and isinstance(kind.dtype, types.Number | types.Boolean):
        return code.var(code.call(np.array, value))
    return value


@jit
def _complete(values: np.ndarray) -> bool:
    gaps = 0
    for i in range(len(values)):
        gaps += values[i] != values[i]
    return gaps == 0


def guard_gaps(code: Code, value: Var) -> None:
    """pandas leaves out of a sum or an extreme the NaNs that arithmetic has made."""
    kind = code.type(value)
    if isinstance(kind, ColumnType) and kind.origin != LIST and kind.dtype == types.float64:
        reason = "reduced a Series that held NaN, which pandas skips. Convert it with .to_numpy()"
        code.guard(code.call(_complete, code.call(plain, value)), reason)


def _is_scalar(code: Code, value: Var) -> bool:
    return isinstance(code.type(value), types.Number | types.Boolean)


def _is_none(code: Code, value: Var) -> bool:
    return value is None or code.type(value) == types.none


@functools.partial(jit, fastmath=FAST_MATH)
def _inner(a: np.ndarray, b: np.ndarray) -> Any:
    if len(a) != len(b):
        raise ValueError("the lengths in a matrix product differ")
    total = 0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@jit
def _rows_times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([_inner(a[i], b) for i in range(len(a))])


_PRODUCTS = {(1, 1): _inner, (2, 1): _rows_times, (1, 2): jit(lambda a, b: _rows_times(b.T, a))}


def matmul(code: Code, a: Var, b: Var) -> Expr | None:
    """``a @ b``, which numba has only for two arrays of one floating type."""
    if all(isinstance(code.type(value), ColumnType | RecordType) for value in (a, b)):
        origins = {code.type(value).origin for value in (a, b)}
        if len(origins - {LIST}) > 1 or PART in origins:
            code.refuse("multiplies pandas objects by their labels. Convert with .to_numpy() first")
    whole = as_array(code, a), as_array(code, b)
    if whole != (a, b):
        return code.binary(operator.matmul, *whole)
    left, right = code.type(a), code.type(b)
    if not (isinstance(left, types.Array) and isinstance(right, types.Array)):
        return None
    dtypes = {left.dtype, right.dtype}
    if dtypes == {types.float64} or dtypes.isdisjoint({types.float64, types.int64}):
        return None
    if types.complex128 not in dtypes and (left.ndim, right.ndim) in _PRODUCTS:
        return code.call(_PRODUCTS[left.ndim, right.ndim], a, b)
    if types.float64 in dtypes and types.complex128 not in dtypes:
        return code.call(_float_product, a, b)
    return None


_float_product = jit(lambda a, b: a.astype(np.float64) @ b.astype(np.float64))


def _dot(code: Code, a: Var, b: Var) -> Expr:
    scalar = _is_scalar(code, a) or _is_scalar(code, b)
    return code.binary(operator.mul if scalar else operator.matmul, a, b)


@jit
def _along(reduce: Any, table: np.ndarray, axis: int, setting: Any) -> np.ndarray:
    require(-2 <= axis < 2, "an axis does not exist")
    if axis % 2:
        return np.array([reduce(table[i], setting) for i in range(table.shape[0])])
    return np.array([reduce(table[:, j], setting) for j in range(table.shape[1])])


@jit
def _along_only_axis(reduce: Any, values: np.ndarray, axis: int, setting: Any) -> Any:
    require(-1 <= axis < 1, "an axis does not exist")
    return reduce(values, setting)


_keep_axis = jit(lambda a, axis: a.reshape(-1, 1) if axis % 2 else a.reshape(1, -1))


@jit
def _stacked(rows: Any) -> np.ndarray:
    table = np.empty((len(rows), len(rows[0])), rows[0].dtype)
    for i in range(len(rows)):
        require(len(rows[i]) == table.shape[1], "the arrays in a list differ in length")
        for j in range(table.shape[1]):
            table[i, j] = rows[i][j]
    return table


def _is_rows(kind: Any) -> bool:
    """Whether a type is that of a list or a tuple of vectors."""
    listed = isinstance(kind, types.List | types.UniTuple)
    return listed and type(kind.dtype) is types.Array and kind.dtype.ndim == 1


def reduction(reduce: Any, native: bool = True, default: Any = 0) -> Macro:
    """The macro for ``reduce(array, ddof)`` of a number, a tuple, an array or one of two axes."""

    def expand(
        code: Code, a: Var, axis: Var = None, *, ddof: Var = default, keepdims: Var = False
    ) -> Expr | None:
        kind = code.type(a)
        plainly = axis is None and ddof is default and keepdims is False
        if plainly and native and type(kind) is types.Array:
            return None
        guard_gaps(code, a)
        if _is_scalar(code, a):
            a = code.call(np.full, 1, a)
        elif _is_rows(kind):
            a = code.call(_stacked, a)
        else:
            a = code.call(np.array, a) if isinstance(kind, types.BaseTuple) else as_array(code, a)
        ndim = 2 if _is_rows(kind) else getattr(kind, "ndim", 1)
        if _is_none(code, axis) and keepdims is False:
            return code.call(reduce, a, ddof)
        if ndim == 1 and keepdims is False:
            return code.call(_along_only_axis, reduce, a, axis, ddof)
        if ndim != 2 or _is_none(code, axis):
            return None
        reduced = code.call(_along, reduce, a, axis, ddof)
        if keepdims is False or code.constant(keepdims) is False:
            return reduced
        return code.call(_keep_axis, reduced, axis) if code.constant(keepdims) is True else None

    return expand


_variance = jit(lambda a, ddof: np.var(a) * a.size / max(a.size - ddof, 0))
_deviation = jit(lambda a, ddof: math.sqrt(_variance(a, ddof)))
_REDUCTIONS = {
    "sum": reduction(jit(lambda a, _: np.sum(a), fastmath=FAST_MATH), native=False),
    "mean": reduction(jit(lambda a, _: np.mean(a), fastmath=FAST_MATH), native=False),
    "prod": reduction(jit(lambda a, _: np.prod(a))),
    "min": reduction(jit(lambda a, _: np.min(a))),
    "max": reduction(jit(lambda a, _: np.max(a))),
    "any": reduction(jit(lambda a, _: np.any(a))),
    "all": reduction(jit(lambda a, _: np.all(a))),
    "var": reduction(_variance),
    "std": reduction(_deviation),
}
_length = reduction(jit(lambda a, _: math.sqrt(np.sum(np.abs(a * 1.0) ** 2))), native=False)


_median = reduction(jit(lambda a, _: np.nan if np.isnan(a).any() else np.median(a)), native=False)
_stable_order = jit(lambda a: np.argsort(a, kind="mergesort"))
_untied = jit(lambda a, order: (a[order[:-1]] < a[order[1:]]).all())


def _argsort(code: Code, a: Var, *, kind: Var = None) -> Expr:
    """Only a stable sort says in which order it leaves equal entries."""
    values = as_array(code, a)
    order = code.var(code.call(_stable_order, values))
    if code.constant(kind) not in ("stable", "mergesort"):
        reason = 'sorted equal entries, whose order numpy leaves open. Give it kind="stable"'
        code.guard(code.call(_untied, values, order), reason)
    return order


def _argpartition(code: Code, *_: Var, **__: Var) -> None:
    code.refuse("uses argpartition, whose order numpy leaves open. Use argsort")


def _norm(code: Code, x: Var, ord: Var = None, axis: Var = None) -> Expr | None:
    return _length(code, x, axis) if ord is None else None


def _clip(code: Code, a: Var, a_min: Var = None, a_max: Var = None, **named: Var) -> Expr:
    if not named.keys() <= {"min", "max"}:
        raise TypeError
    for bound, limit in (
        (named.get("min", a_min), np.maximum),
        (named.get("max", a_max), np.minimum),
    ):
        if not _is_none(code, bound):
            a = code.call(limit, a, bound)
    return code.expression(a)


def _array(code: Code, values: Var, /, *rest: Var, **options: Var) -> Expr | None:
    """``np.array`` of an array, or of several."""
    if _is_rows(code.type(values)):
        return code.call(np.asarray, code.call(_stacked, values), *rest, **options)
    if isinstance(code.type(values), types.Array):
        return code.call(np.copy, code.call(np.asarray, values, *rest, **options))
    return None


_DTYPES = {float: np.float64, int: np.int64, bool: np.bool_}


def as_dtype(code: Code, value: Var) -> Var:
    """``float``, ``int`` or ``bool`` as numpy's type of that name. Anything else is kept."""
    given = code.constant(value)
    return code.var(_DTYPES[given]) if type(given) is type and given in _DTYPES else value


def _astype(code: Code, a: Var, dtype: Var) -> Expr | None:
    wanted = as_dtype(code, dtype)
    if _is_scalar(code, a):
        return code.call(wanted, a)
    return None if wanted is dtype else code.call(code.attribute(a, "astype"), wanted)


def _joining(function: Any) -> Macro:
    """numba joins only a tuple of arrays, where numpy takes a list, and lists inside it."""

    def expand(code: Code, parts: Var, /, *rest: Var, **options: Var) -> Expr | None:
        how = code.operation(parts)
        if how not in ("build_list", "build_tuple"):
            return None
        given = code.definition(parts).items
        whole = [as_array(code, part) for part in given]
        if how == "build_tuple" and all(map(operator.is_, whole, given)):
            return None
        return code.call(function, code.bundle(*whole), *rest, **options)

    return expand


def _at_least_1d(code: Code, *values: Var) -> Expr | None:
    scalar = len(values) == 1 and _is_scalar(code, values[0])
    return code.call(np.full, 1, *values) if scalar else None


def _ndim(code: Code, a: Var) -> Expr:
    return code.call(len, code.call(np.shape, a))


_choose = jit(lambda condition, a, b: a if condition else b)


def _where(code: Code, *values: Var) -> Expr | None:
    """For numbers numba makes an array with no dimensions, which little else accepts."""
    scalars = len(values) == 3 and all(_is_scalar(code, value) for value in values)
    return code.call(_choose, *values) if scalars else None


def _extreme(pick: Any) -> Macro:
    """Python's ``min`` and ``max`` keep the first unless another beats it, even if it is NaN."""

    @jit
    def among(values: Any) -> Any:
        best = values[0]
        for value in values:
            best = pick(best, value)
        return best

    def expand(code: Code, *values: Var, **options: Var) -> Expr | None:
        kinds = [getattr(kind, "dtype", kind) for kind in map(code.type, values)]
        if options or not any(isinstance(kind, types.Float) for kind in kinds):
            return None
        if len(values) == 1:
            return code.call(among, *values)
        return functools.reduce(functools.partial(code.call, pick), values)

    return expand


@jit
def _any(values: Any) -> bool:
    for value in values:  # noqa: SIM110 (this is the compiled any)
        if value:
            return True
    return False


@jit
def _all(values: Any) -> bool:
    for value in values:  # noqa: SIM110
        if not value:
            return False
    return True


_FACTORIALS = np.array([math.factorial(k) for k in range(21)])


@jit
def _factorial(k: int) -> int:
    return _FACTORIALS[k]


@jit
def _comb(n: int, k: int) -> int:
    ways = int(k <= n)
    for i in range(min(k, n - k)):
        ways = ways * (n - i) // (i + 1)
    return ways


_small_factorial = jit(lambda k: 0 <= k <= 20)
_small_comb = jit(
    lambda n, k: (
        min(n, k) >= 0
        and (k > n or math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1) < 39)
    )
)


def _counting(count: Any, small: Any) -> Macro:
    def expand(code: Code, *values: Var) -> Expr:
        if not all(isinstance(code.type(value), types.Integer) for value in values):
            code.refuse("counts with a float, which Python forbids. Use math.lgamma(x + 1)")
        reason = "counted past 64 bits, or from below 0. Use math.lgamma(k + 1) for log k!"
        code.guard(code.call(small, *values), reason)
        return code.call(count, *values)

    return expand


def _log(code: Code, x: Var, base: Var = None) -> Expr | None:
    """``math.log`` to a base."""
    if base is not None:
        return code.binary(operator.truediv, code.call(math.log, x), code.call(math.log, base))
    return None


def _float(code: Code, value: Var) -> Expr | None:
    """``float(x > 1)``."""
    return code.call(np.float64, value) if code.type(value) == types.boolean else None


def _len(code: Code, sized: Var) -> Expr | None:
    kind = code.type(sized)
    frame = isinstance(kind, RecordType) and kind.origin == "DataFrame"
    return code.item(code.var(code.attribute(sized, "shape")), 0) if frame else None


def _function(compiled: Any) -> Macro:
    return lambda code, *values: code.call(compiled, *values)


REDUCING = [getattr(np, name) for name in _REDUCTIONS]
METHODS: dict[str, Macro] = {
    **_REDUCTIONS,
    "dot": _dot,
    "clip": _clip,
    "astype": _astype,
    "argsort": _argsort,
}
SERIES_METHODS: dict[str, Macro] = {
    **{name: _REDUCTIONS[name] for name in ("sum", "mean", "min", "max", "prod", "any", "all")},
    "var": reduction(_variance, native=False, default=1),
    "std": reduction(_deviation, native=False, default=1),
    "abs": _function(np.abs),
    "dot": _dot,
    "to_numpy": _function(plain),
}
FUNCTIONS: dict[Any, Macro] = {
    **{getattr(np, name): macro for name, macro in _REDUCTIONS.items()},
    np.dot: _dot,
    np.matmul: lambda code, a, b: code.binary(operator.matmul, a, b),
    np.linalg.norm: _norm,
    np.median: _median,
    np.argsort: _argsort,
    np.argpartition: _argpartition,
    np.clip: _clip,
    np.array: _array,
    np.where: _where,
    **{join: _joining(join) for join in (np.concatenate, np.hstack, np.vstack, np.column_stack)},
    np.atleast_1d: _at_least_1d,
    np.ndim: _ndim,
    min: _extreme(jit(lambda a, b: b if b < a else a)),
    max: _extreme(jit(lambda a, b: b if b > a else a)),
    any: _function(_any),
    all: _function(_all),
    float: _float,
    len: _len,
    math.log: _log,
    math.factorial: _counting(_factorial, _small_factorial),
    math.comb: _counting(_comb, _small_comb),
}
