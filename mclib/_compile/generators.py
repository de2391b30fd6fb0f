"""A Generator's methods with numpy's defaults, broadcasting, checks and stream of numbers.

numba's own take only numbers for parameters, and draw from a distribution that does not exist.
A failed check hands the run to Python, where numpy raises its own error.
"""

import functools
import inspect
import math
from typing import Any

import numpy as np
from numba.core import types

from mclib._compile.arrays import as_array
from mclib._compile.editing import Code, Expr, Macro, Var, jit, require

_BAD = "a method of rng was given a parameter that only numpy can handle. Keep it from extremes"
_CROWDED = "rng.choice took over a fiftieth of more than 10,000. Use rng.permutation(n)[:size]"
_INDEFINITE = "rng.multivariate_normal was given a cov that is not positive semi-definite. Check it"

# Each method's draw, and the parameters that it allows. Where numba's draws go wrong at extremes
# (its beta rejects those that underflow), these are left to numpy too.
_LAWS: dict[str, tuple[Any, Any]] = {
    "normal": (lambda rng, loc=0.0, scale=1.0: rng.normal(loc, scale), lambda _, s: s >= 0),
    "laplace": (lambda rng, loc=0.0, scale=1.0: rng.laplace(loc, scale), lambda _, s: s >= 0),
    "logistic": (lambda rng, loc=0.0, scale=1.0: rng.logistic(loc, scale), lambda _, s: s >= 0),
    "lognormal": (lambda rng, mean=0.0, sigma=1.0: rng.lognormal(mean, sigma), lambda _, s: s >= 0),
    "uniform": (
        lambda rng, low=0.0, high=1.0: rng.uniform(low, high),
        lambda low, high: 0 <= high - low < math.inf,
    ),
    "exponential": (lambda rng, scale=1.0: rng.exponential(scale), lambda s: s >= 0),
    "rayleigh": (lambda rng, scale=1.0: rng.rayleigh(scale), lambda s: s >= 0),
    "standard_gamma": (lambda rng, shape: rng.standard_gamma(shape), lambda a: a >= 0),
    "gamma": (
        lambda rng, shape, scale=1.0: rng.gamma(shape, scale),
        lambda a, s: a >= 0 and s >= 0,
    ),
    "beta": (lambda rng, a, b: rng.beta(a, b), lambda a, b: a > 0 and b > 0 and a + b > 0.05),
    "f": (lambda rng, dfnum, dfden: rng.f(dfnum, dfden), lambda m, n: m > 0 and n > 0),
    "wald": (lambda rng, mean, scale: rng.wald(mean, scale), lambda m, s: 0 < m < 1e4 * s),
    "chisquare": (lambda rng, df: rng.chisquare(df), lambda df: df > 0),
    "standard_t": (lambda rng, df: rng.standard_t(df), lambda df: df > 0),
    "pareto": (lambda rng, a: rng.pareto(a), lambda a: a > 0),
    "weibull": (lambda rng, a: rng.weibull(a), lambda a: a >= 0),
    "power": (lambda rng, a: rng.power(a), lambda a: a > 0),
    "triangular": (
        lambda rng, left, mode, right: rng.triangular(left, mode, right),
        lambda left, mode, right: left <= mode <= right and left < right,
    ),
    "noncentral_chisquare": (
        lambda rng, df, nonc: rng.noncentral_chisquare(df, nonc),
        lambda df, nonc: df > 0 and nonc >= 0,
    ),
    "noncentral_f": (
        lambda rng, dfnum, dfden, nonc: rng.noncentral_f(dfnum, dfden, nonc),
        lambda m, n, nonc: m > 0 and n > 0 and nonc >= 0,
    ),
    "poisson": (lambda rng, lam=1.0: rng.poisson(lam), lambda lam: 0 <= lam < 9e18),
    "binomial": (
        lambda rng, n, p: np.int64(rng.binomial(np.int64(n), p)),
        lambda n, p: n >= 0 and 0 <= p <= 1,
    ),
    "negative_binomial": (
        lambda rng, n, p: rng.negative_binomial(n, p),
        lambda n, p: 0 < n < 1e17 * p and 1e-16 < p <= 1,
    ),
    "geometric": (lambda rng, p: np.int64(rng.geometric(p)), lambda p: 1e-16 < p <= 1),
    "logseries": (lambda rng, p: np.int64(rng.logseries(p)), lambda p: 0 <= p < 1),
    "zipf": (lambda rng, a: np.int64(rng.zipf(a)), lambda a: a > 1),
}
_COUNTS = {"poisson", "binomial", "negative_binomial", "geometric", "logseries", "zipf"}

_spread = jit(lambda values, shape: np.broadcast_to(values, shape).flatten())
_entry = jit(lambda values, i: values[i])
_itself = jit(lambda value, i: value)


@functools.cache
def _drawers(name: str) -> tuple[Any, Any]:
    """Compiled functions for one draw, and for an array of draws from up to three parameters."""
    draw, allows = map(jit, _LAWS[name])
    count = len(inspect.signature(_LAWS[name][1]).parameters)
    dtype = np.int64 if name in _COUNTS else np.float64

    @jit
    def one(rng: Any, parameters: tuple[Any, ...]) -> Any:
        require(allows(*parameters), _BAD)
        return draw(rng, *parameters)

    @jit
    def many(rng: Any, shape: Any, a: Any, b: Any, c: Any, at_a: Any, at_b: Any, at_c: Any) -> Any:
        out = np.empty(shape, dtype)
        flat = out.reshape(-1)
        for i in range(len(flat)):
            parameters = (at_a(a, i), at_b(b, i), at_c(c, i))[:count]
            require(allows(*parameters), _BAD)
            flat[i] = draw(rng, *parameters)
        return out

    return one, many


def _law(name: str) -> Macro:
    size = inspect.Parameter("size", inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None)
    signature = inspect.Signature([*inspect.signature(_LAWS[name][0]).parameters.values(), size])

    def expand(code: Code, /, *values: Var, **options: Var) -> Expr:
        bound = signature.bind(*values, **options)
        bound.apply_defaults()
        rng, *parameters, shape = bound.args
        one, many = _drawers(name)
        varying = [_is_sequence(code, value) for value in parameters]
        if shape is None or code.type(shape) == types.none:
            if not any(varying):
                return code.call(one, rng, code.bundle(*parameters))
            shapes = [code.call(np.shape, _array(code, value)) for value in parameters]
            shape = code.var(code.call(np.broadcast_shapes, *shapes))
        flat = [
            code.call(_spread, _array(code, value), shape) if varies else value
            for value, varies in zip(parameters, varying, strict=True)
        ]
        readers = [_entry if varies else _itself for varies in varying]
        return code.call(many, rng, shape, *[*flat, 0, 0][:3], *[*readers, _itself, _itself][:3])

    return expand


def _is_sequence(code: Code, value: Any) -> bool:
    kinds = types.Array, types.List, types.BaseTuple
    return not isinstance(value, float) and isinstance(code.type(value), kinds)


def _array(code: Code, value: Any) -> Any:
    if not _is_sequence(code, value):
        return value
    if isinstance(code.type(value), types.BaseTuple):
        return code.call(np.array, value)
    return code.call(np.asarray, as_array(code, value))


_between = jit(lambda rng, low, high, size, end: rng.integers(low, high + end, size))


def _integers(
    code: Code, rng: Var, low: Var, high: Var = None, size: Var = None, *, endpoint: Var = False
) -> Expr:
    low, high = (0, low) if high is None else (low, high)
    return code.call(_between, rng, low, high, size, endpoint)


@jit
def _weighted(rng: Any, n: int, size: Any, p: np.ndarray) -> Any:
    cdf = np.cumsum(p * 1.0)
    require(len(p) == n and p.min() >= 0 and abs(cdf[-1] - 1) < 1.4e-8, _BAD)
    return np.searchsorted(cdf / cdf[-1], rng.random(size), side="right")


@jit
def _distinct(rng: Any, n: int, size: int) -> np.ndarray:
    """Floyd's sample, shuffled. From more than 10,000 numpy may choose in another way."""
    require(0 <= size <= n and (n <= 10_000 or size <= n // 50), _CROWDED)
    chosen = np.empty(size, np.int64)
    for i in range(size):
        k = rng.integers(0, n - size + i + 1)
        chosen[i] = n - size + i if k in chosen[:i] else k
    for i in range(size - 1, 0, -1):
        j = rng.integers(0, i + 1)
        chosen[i], chosen[j] = chosen[j], chosen[i]
    return chosen


_take = jit(lambda options, index: options[index])


def _choice(
    code: Code, rng: Var, a: Var, size: Var = None, replace: Var = True, p: Var = None
) -> Expr:
    replace = replace if replace is True else code.constant(replace)
    listed = _is_sequence(code, a)
    options = code.var(_array(code, a))
    n = code.call(len, options) if listed else a
    if replace is True and p is None:
        index = code.call(_between, rng, 0, n, size, 0)
    elif replace is True:
        index = code.call(_weighted, rng, n, size, _array(code, p))
    elif replace is False and p is None and size is not None:
        index = code.call(_distinct, rng, n, size)
    else:
        raise TypeError
    return code.call(_take, options, index) if listed else index


@jit
def _multivariate_normal(rng: Any, mean: np.ndarray, cov: np.ndarray, size: int) -> np.ndarray:
    require(cov.shape == (len(mean), len(mean)), _BAD)
    z = rng.standard_normal((size, len(mean)))
    u, s, vh = np.linalg.svd(cov * 1.0)
    require(np.abs(vh.T * s @ vh - cov).max() <= 1e-8 * (1 + s[0]), _INDEFINITE)
    return mean + z @ (u * np.sqrt(s)).T


def _correlated(code: Code, rng: Var, mean: Var, cov: Var, size: Var = None) -> Expr:
    count = 1 if size is None else size
    rows = code.call(_multivariate_normal, rng, _array(code, mean), _array(code, cov), count)
    return code.call(_take, rows, 0) if size is None else rows


@jit
def _dirichlet(rng: Any, alpha: np.ndarray) -> np.ndarray:
    require(alpha.min() >= 0 and alpha.max() >= 0.1, _BAD)
    shares = np.array([rng.standard_gamma(a) for a in alpha])
    return shares * (1 / shares.sum())


@jit
def _multinomial(rng: Any, n: int, pvals: np.ndarray) -> np.ndarray:
    require(n >= 0 and 0 <= pvals.min() <= pvals.max() <= 1 and pvals[:-1].sum() < 1 + 1e-12, _BAD)
    counts, left, mass = np.zeros(len(pvals), np.int64), n, 1.0
    for j in range(len(pvals) - 1):
        if left > 0:
            counts[j] = rng.binomial(left, min(pvals[j] / mass, 1.0))
            left, mass = left - counts[j], mass - pvals[j]
    counts[-1] = left
    return counts


METHODS: dict[str, Macro] = {
    **{name: _law(name) for name in _LAWS},
    "integers": _integers,
    "choice": _choice,
    "multivariate_normal": _correlated,
    "dirichlet": lambda code, rng, alpha: code.call(_dirichlet, rng, _array(code, alpha)),
    "multinomial": lambda code, rng, n, pvals: code.call(_multinomial, rng, n, _array(code, pvals)),
}
