"""``scipy.special`` in compiled code, through scipy's own C routines."""

import contextlib
import ctypes
import functools
import math
import re
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.extending import get_cython_function_address
from scipy import special
from scipy.special import cython_special

from mclib._compile.arrays import as_array, reduction
from mclib._compile.editing import Code, Expr, Macro, Var, jit, require
from mclib._compile.standins import Record

_SIGNATURE = re.compile(r'"double \(((?:double, )+)int __pyx_skip_dispatch\)"')


@functools.cache
def routine(name: str) -> Any:
    """The function of floats that scipy exports under a name, or None if there is none."""
    for symbol, capsule in cython_special.__pyx_capi__.items():
        found = _SIGNATURE.search(repr(capsule))
        if found and re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", symbol):
            return _caller(symbol, found[1].count("double"))
    return None


def _caller(symbol: str, count: int) -> Any:
    prototype = ctypes.CFUNCTYPE(*[ctypes.c_double] * (count + 1), ctypes.c_int)
    f = prototype(get_cython_function_address(cython_special.__name__, symbol))
    forms = (
        lambda a: f(a, 0),
        lambda a, b: f(a, b, 0),
        lambda a, b, c: f(a, b, c, 0),
        lambda a, b, c, d: f(a, b, c, d, 0),
    )
    return jit(forms[count - 1])


@functools.cache
def _ufunc(function: Any, count: int) -> Any:
    forms = (
        lambda a: function(a),
        lambda a, b: function(a, b),
        lambda a, b, c: function(a, b, c),
        lambda a, b, c, d: function(a, b, c, d),
        lambda a, b, c, d, e: function(a, b, c, d, e),
    )
    return numba.vectorize([types.float64(*[types.float64] * count)])(forms[count - 1])


def elementwise(code: Code, function: Any, *values: Any) -> Expr:
    """A compiled function of floats, broadcast over any arrays or lists among `values`."""
    given = [code.var(value) for value in values]
    kinds = [code.type(value) or types.float64 for value in given]  # unknown for a new constant
    if all(isinstance(kind, types.Number | types.Boolean) for kind in kinds):
        return code.call(function, *(code.call(float, value) for value in given))
    return code.call(_ufunc(function, len(given)), *(as_array(code, value) for value in given))


@jit
def _logsumexp(a: np.ndarray, _: int) -> float:
    top = np.max(a) * 1.0
    return top + math.log(np.sum(np.exp(a - top))) if math.isfinite(top) else top


_total = reduction(_logsumexp, native=False)
_log_shares = jit(lambda a: a - np.max(a) - _logsumexp(a - np.max(a), 0))
_gamma, _binom = routine("gamma"), routine("binom")
_factorial = jit(lambda n: 0.0 if n < 0 else _gamma(n + 1))
_comb = jit(lambda n, k: _binom(n, k) if 0 <= k <= n else 0.0)


@jit
def _weighted(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    require((b >= 0).all(), "logsumexp was given a negative weight")
    return a + np.log(b * 1.0)


def _log_total(code: Code, a: Var, axis: Var = None, b: Var = None, keepdims: Var = False) -> Any:
    if b is None:
        return _total(code, a, axis, keepdims=keepdims)
    terms = code.call(_weighted, as_array(code, a), code.call(np.asarray, as_array(code, b)))
    options = {} if keepdims is False else {"keepdims": keepdims}
    return code.call(_LOGSUMEXP, terms, *[axis] * (axis is not None), **options)


_LOGSUMEXP = Record(
    "function", {}, (("__call__", lambda code, _, *a, **k: _log_total(code, *a, **k)),)
)
_WRITTEN_IN_PYTHON: dict[Any, Macro] = {
    special.logsumexp: _log_total,
    special.log_softmax: lambda code, x: code.call(_log_shares, as_array(code, x)),
    special.softmax: lambda code, x: code.call(np.exp, code.call(_log_shares, as_array(code, x))),
    special.factorial: lambda code, n: elementwise(code, _factorial, n),
    special.comb: lambda code, n, k: elementwise(code, _comb, n, k),
}


def macro(function: Any) -> Macro | None:
    """The macro for one of the module's functions, if it has one."""
    name = getattr(function, "__name__", "")
    with contextlib.suppress(AttributeError, TypeError):
        if getattr(special, name) is function:
            return _WRITTEN_IN_PYTHON.get(function) or (routine(name) and _broadcasting(name))
    return None


@functools.cache
def _broadcasting(name: str) -> Macro:
    def expand(code: Code, *values: Var) -> Expr:
        return elementwise(code, routine(name), *values)

    return expand
