"""Where numba's arithmetic is not Python's: repair it, guard it as it runs, or refuse it."""

import math
import operator
from typing import Any

import numpy as np
from numba.core import ir, types
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from mclib._compile.editing import UNKNOWN, Code, Expr, Var, jit
from mclib._compile.standins import LIST, PART, POSITIONS, ColumnType, RecordType

_WIDE = {np.dtype(kind) for kind in (bool, np.int64, np.float64, np.complex128)}
_SAME: dict[Any, Any] = {
    pow: operator.pow,
    np.power: operator.pow,
    abs: operator.abs,
    sum: operator.add,
}
_TOO_LARGE = "made an integer too large for 64 bits. Use floats there, as in float(k) ** 10"


def operands(code: Code, expr: Expr) -> tuple[Any, list[Var]]:
    """The operator or function that an expression applies, and what it applies it to."""
    if expr.op in ("binop", "inplace_binop"):
        return expr.fn if expr.op == "binop" else expr.immutable_fn, [expr.lhs, expr.rhs]
    if expr.op == "unary":
        return expr.fn, [expr.value]
    if expr.op == "call" and callable(function := code.constant(expr.func)):
        return function, list(expr.args)
    return None, []


def element(kind: Any) -> Any:
    """The type of the entries of an array or a list, or the type of a number."""
    return getattr(kind, "dtype", kind)


def _all(kinds: list[Any], *classes: type) -> bool:
    return bool(kinds) and all(isinstance(kind, classes) for kind in kinds)


def _logic(code: Code, expr: Expr) -> Expr | None:
    """numpy multiplies booleans by "and" and adds them by "or". numba makes integers of them."""
    function, values = operands(code, expr)
    kinds = [code.type(value) for value in values]
    if function not in (operator.add, operator.mul) or not _all(kinds, types.Boolean, types.Array):
        return None
    if not _all([element(kind) for kind in kinds], types.Boolean):
        return None
    if expr.op == "inplace_binop" and isinstance(kinds[0], types.Array):
        return None  # numpy's own loop, since it is not fused with others
    if function is operator.mul:
        return code.binary(operator.and_, *values)
    if _all(kinds, types.Boolean):
        code.guard(
            code.binary(operator.ne, code.binary(operator.and_, *values), True),
            "added True to True, which is True in numpy and 2 in Python. "
            "Write int(a) + int(b) to count, or a | b for either",
        )
    return code.binary(operator.or_, *values)


def _reciprocal_power(code: Code, expr: Expr) -> Expr | None:
    """``2 ** -k`` is a float in Python, and 0 in numba."""
    function, values = operands(code, expr)
    if function not in (operator.pow, pow) or len(values) != 2:
        return None
    if not _all([code.type(value) for value in values], types.Integer, types.Boolean):
        return None
    base, exponent = values
    literal = code.constant(exponent)
    negated = code.operation(exponent) == "unary" and code.definition(exponent).fn is operator.neg
    if negated or (literal is not UNKNOWN and literal < 0):
        return code.binary(operator.pow, code.call(float, base), exponent)
    return None


def _fits(name: str) -> Any:
    @intrinsic
    def fits(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.not_(builder.extract_value(getattr(builder, name)(*values), 1))

        return types.boolean(types.int64, types.int64), emit

    return fits


_FITS = {
    operator.add: _fits("sadd_with_overflow"),
    operator.sub: _fits("ssub_with_overflow"),
    operator.mul: _fits("smul_with_overflow"),
    operator.pow: jit(lambda a, b: abs(float(a)) ** b < 9e18),
    operator.lshift: jit(lambda a, b: 0 <= b < 63 and (a << b) >> b == a),
}
_SHIFTS = jit(lambda b: 0 <= b < 64)
_HAS_INTEGER = jit(lambda x: abs(x) < 9e18)
_SUM_FITS = jit(lambda values: abs(sum([float(value) for value in values])) < 9e18)


def _integers(code: Code, expr: Expr) -> None:
    """Python's integers never overflow, and dividing one by zero is an error."""
    function, values = operands(code, expr)
    kinds = [code.type(value) for value in values]
    if function in (int, round, math.floor, math.ceil, math.trunc) and len(values) == 1:
        if isinstance(kinds[0], types.Float):
            reason = "made an integer of a float too large for 64 bits. Use np.floor or np.round"
            code.guard(code.call(_HAS_INTEGER, *values), reason)
        return
    if function is sum and kinds and isinstance(element(kinds[0]), types.Integer):
        if isinstance(kinds[0], types.List | types.UniTuple) or _origin(kinds[0]):
            code.guard(code.call(_SUM_FITS, values[0]), _TOO_LARGE)
        return
    if len(values) != 2 or not _all(kinds, types.Integer, types.Boolean):
        return
    function = operator.pow if function in (pow, np.power) else function
    literals = [n for n in map(code.constant, values) if n is not UNKNOWN]
    if function in (operator.add, operator.sub) and any(abs(n) < 2**16 for n in literals):
        return  # a step of a counter, which would take centuries to overflow
    if function is operator.pow:
        reason = "raised an integer to a negative power. Make the base a float, as in 2.0 ** k"
        code.guard(code.binary(operator.ge, values[1], 0), reason)
    if function in (operator.truediv, operator.floordiv, operator.mod, divmod):
        reason = "divided an integer by zero. Test for that with if"
        code.guard(code.binary(operator.ne, values[1], 0), reason)
    elif function is operator.rshift:
        code.guard(code.call(_SHIFTS, values[1]), "shifted an integer by more than its 64 bits")
    elif function in tuple(_FITS):
        code.guard(code.call(_FITS[function], *values), _TOO_LARGE)


_NONE_NEGATIVE = jit(lambda exponents: np.asarray(exponents).min() >= 0)


def _integer_arrays(code: Code, expr: Expr) -> None:
    """numpy refuses integers to negative powers."""
    function, values = operands(code, expr)
    kinds = [code.type(value) for value in values]
    whole = _all([element(kind) for kind in kinds], types.Integer, types.Boolean)
    arrays = any(isinstance(kind, types.Array) for kind in kinds)
    if function in (operator.pow, np.power, pow) and len(values) == 2 and whole and arrays:
        literal = code.constant(values[1])
        if not (isinstance(literal, int) and literal >= 0):
            exponent = code.assign(f"exponent{values[1].name}", values[1])  # named, so not fused
            reason = "raised integers to a negative power. Make the base a float, as in 2.0 ** k"
            code.guard(code.call(_NONE_NEGATIVE, exponent), reason)
            if expr.op == "call":
                expr.args = [values[0], exponent]
            else:
                expr.rhs = exponent


_DEFINED = jit(lambda result, x, y: result == result or x != x or y != y)
_PARTIAL = [
    getattr(math, name)
    for name in "log log2 log10 log1p sqrt pow asin acos acosh atanh gamma".split()  # noqa: SIM905
]


def _domains(code: Code, expr: Expr) -> Var:
    """The math module raises where numba gives a NaN, which a comparison could then hide."""
    function, values = operands(code, expr)
    if not (values and any(function is known for known in _PARTIAL)):
        return None
    result = code.var(expr)
    reason = f"called math.{function.__name__} outside its domain. Test for that with if"
    code.guard(code.call(_DEFINED, result, values[0], values[-1]), reason)
    return result


def _is_numpys(code: Code, value: Var) -> bool:
    """Whether in Python a number is sure to be numpy's, as those made from the state are."""
    found = code.definition(value)
    if isinstance(code.type(value), types.Array):
        return _origin(code.type(value)) != LIST
    if not isinstance(found, ir.Expr):
        return isinstance(found, ir.Arg) and found.index == 0
    if found.op in ("getitem", "static_getitem", "exhaust_iter", "getattr"):
        plain = found.op == "getattr" and found.attr in ("shape", "size", "ndim")
        return not plain and _is_numpys(code, found.value)
    function, values = operands(code, found)
    if found.op == "call" and function is not abs:
        return from_numpy(function) or _is_numpys(code, found.func)
    return function is not operator.not_ and any(_is_numpys(code, each) for each in values)


def from_numpy(function: Any) -> bool:
    """Whether an object is one of numpy's functions."""
    home = str(getattr(function, "__module__", "")) if callable(function) else ""
    return isinstance(function, np.ufunc) or home.startswith("numpy")


def _kinds_of_value(code: Code, expr: Expr) -> None:
    """Code that could tell Python's numbers from numpy's, or a stand-in from its original."""
    function, values = operands(code, expr)
    kind = code.type(values[0]) if values else None
    if function is operator.invert and kind == types.boolean and not _is_numpys(code, values[0]):
        code.refuse("applies ~ to a truth value, which for Python's own gives -1 or -2. Write not")
    unclear = ColumnType, RecordType, types.BaseTuple, types.Integer, types.Boolean
    if function in (isinstance, hasattr, type) and isinstance(kind, unclear):
        code.refuse("asks what type a value has, which compiling changes. Test that beforehand")
    if function is range and any(isinstance(code.type(value), types.Float) for value in values):
        code.refuse("gives range a float, which Python forbids. Use // or int()")


_BETWEEN = jit(lambda value, low, high: low <= value <= high)
_ALL_BETWEEN = jit(lambda a, low, high: ((low <= a) & (a <= high)).all())


def guard_range(code: Code, value: Var, dtype: np.dtype) -> None:
    """numpy refuses to convert a number to an integer type that cannot hold it."""
    kind = code.type(value)
    if isinstance(kind, types.Integer | types.Float) and not np.can_cast(as_dtype(kind), dtype):
        low, high = max(np.iinfo(dtype).min, -9e18), min(np.iinfo(dtype).max, 9e18)
        reason = f"made {dtype} of a number that it cannot hold. Use floats there"
        code.guard(code.call(_BETWEEN, value, low, high), reason)


_NO_TIE = jit(lambda x, digits: not abs(x * 10.0**digits % 1 - 0.5) < 1e-6)


def _conversions(code: Code, expr: Expr) -> None:
    function, values = operands(code, expr)
    if function is round and len(values) == 2 and not _is_numpys(code, values[0]):
        reason = "rounded a half, which Python and numpy do differently. Use np.round"
        code.guard(code.call(_NO_TIE, *values), reason)
    if isinstance(function, type) and issubclass(function, np.integer) and len(values) == 1:
        guard_range(code, values[0], np.dtype(function))


_WIDENED = jit(lambda a: a.astype(np.int64))
_NARROWED = jit(lambda a, dtype: a.astype(dtype))


def _small_integers(code: Code, expr: Expr) -> Expr | None:
    """``2 * y - 1`` for small integers: work in 64 bits, and see that nothing would wrap."""
    if expr.op not in ("binop", "inplace_binop"):
        return None
    function, values = operands(code, expr)
    kinds = [code.type(value) for value in values]
    elements = [element(kind) for kind in kinds]
    if not _all(elements, types.Integer) or types.uint64 in elements or any(map(_origin, kinds)):
        return None
    arrays = [isinstance(kind, types.Array) for kind in kinds]
    squares = function is operator.pow and code.constant(values[1]) == 2
    if not (squares or function in (operator.add, operator.sub, operator.mul)):
        return None
    dtype = np.result_type(*map(_sample, kinds))
    if dtype in _WIDE or (expr.op == "inplace_binop" and arrays[0]):
        return None
    wide = (code.call(_WIDENED if a else np.int64, v) for v, a in zip(values, arrays, strict=True))
    result = code.assign(f"wide{values[0].name}{id(expr)}", code.binary(function, *wide))
    inside = _ALL_BETWEEN if any(arrays) else _BETWEEN
    reason = f"may have overflowed {dtype}. Convert the data first, with .astype(int)"
    code.guard(code.call(inside, result, np.iinfo(dtype).min, np.iinfo(dtype).max), reason)
    return (
        code.call(_NARROWED, result, dtype.type) if any(arrays) else code.call(dtype.type, result)
    )


def _small_types(code: Code, expr: Expr) -> None:
    """numpy keeps small integers and floats small, and lets them wrap. numba widens them."""
    function, values = operands(code, expr)
    summing = function is sum
    function = next((same for known, same in _SAME.items() if known is function), function)
    elementwise = isinstance(function, np.ufunc) or (function is np.where and len(values) == 3)
    if getattr(function, "__module__", "") != "_operator" and not elementwise:
        return
    kinds = [code.type(value) for value in values]
    if summing:
        kinds = [types.int64, element(kinds[0])]
    elements = [element(kind) for kind in kinds]
    if not _all(elements, types.Number, types.Boolean) or function is operator.contains:
        return
    scalars = not any(isinstance(kind, types.Array) for kind in kinds)
    if scalars and not elementwise and set(map(as_dtype, elements)) <= _WIDE:
        return
    samples = [_sample(kind) for kind in kinds]
    names = " and ".join(dict.fromkeys(map(str, elements)))
    try:
        with np.errstate(all="ignore"):
            result = (expr.fn if expr.op == "inplace_binop" else function)(*samples)
    except TypeError:
        code.refuse(f"does arithmetic on {names} that numpy forbids. Convert with .astype(float)")
    if (dtype := np.asarray(result).dtype) not in _WIDE:
        code.refuse(
            f"does arithmetic that numpy keeps in {dtype}, where it can overflow, and compiled "
            "code does not. Convert the data first, with .astype(int) or .astype(float)"
        )


def _sample(kind: Any) -> Any:
    """A value of a type. An int64 or a float64 may be Python's own, which adapts to the other."""
    if isinstance(kind, types.Array):
        return np.ones(1, as_dtype(kind.dtype))
    one = as_dtype(element(kind)).type(1)
    return one.item() if kind in (types.int64, types.float64) else one


def _origin(kind: Any) -> str:
    return kind.origin if isinstance(kind, ColumnType) else ""


def _lists(code: Code, expr: Expr) -> None:
    """To a list, + means joining, * repeating, and == one answer for the whole."""
    function, values = operands(code, expr)
    kinds = [code.type(value) for value in values]
    others = [kind for kind in kinds if _origin(kind) != LIST]
    if len(others) == len(kinds) or function is operator.contains:
        return
    if expr.op == "call" and function is not bool:
        return
    by_float = function in (operator.add, operator.sub, operator.truediv, operator.pow)
    if not (_all(others, types.Array) or (by_float and _all(others, types.Float))):
        code.refuse("uses a list as only Python can. Make it an array first, with np.array")


def _labels(code: Code, expr: Expr) -> None:
    """pandas matches entries by their labels, and arrays by their positions."""
    remedy = "Convert it with .to_numpy() first"
    if expr.op in ("getitem", "static_getitem"):
        index = expr.index if expr.op == "getitem" else expr.index_var
        kind = code.type(index) if index is not None else types.slice2_type
        by_label = isinstance(element(kind), types.Integer)
        if by_label and _origin(code.type(expr.value)) not in ("", LIST, POSITIONS):
            code.refuse(f"looks up a label of a Series, which may not be its position. {remedy}")
        return
    function, values = operands(code, expr)
    series = [o for value in values if (o := _origin(code.type(value))) not in ("", LIST)]
    if function is operator.contains and _origin(code.type(values[0])) not in ("", LIST):
        code.refuse(f"uses in, which for a Series searches the labels. {remedy}")
    aligning = expr.op != "call" or isinstance(function, np.ufunc)
    if aligning and len(series) > 1 and (PART in series or len(set(series)) > 1):
        code.refuse(f"combines Series that pandas would match by their labels. {remedy}")


REPAIRS = _logic, _reciprocal_power, _small_integers
CHECKS = (
    _lists,
    _labels,
    _kinds_of_value,
    _small_types,
    _conversions,
    _integers,
    _integer_arrays,
    _domains,
)
