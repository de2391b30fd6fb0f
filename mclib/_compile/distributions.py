"""The common distributions of ``scipy.stats`` in compiled code.

scipy writes them in Python, so here are their formulas again, over its compiled special functions.
As there, a parameter that is not allowed gives NaN.
"""

import functools
import inspect
import math
from math import inf, log, log1p, nan, pi
from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from scipy import stats

from mclib._compile.arrays import as_array
from mclib._compile.editing import Code, Expr, Macro, Var, jit, require
from mclib._compile.special import elementwise, routine
from mclib._compile.standins import Record

gammaln, betaln, poch = map(routine, ["gammaln", "betaln", "poch"])
xlogy, xlog1py, ndtr, log_ndtr = map(routine, ["xlogy", "xlog1py", "ndtr", "log_ndtr"])
ndtri, stdtr, expit, log_expit = map(routine, ["ndtri", "stdtr", "expit", "log_expit"])
gammainc, gammaincc = map(routine, ["gammainc", "gammaincc"])
betainc, betaincc = map(routine, ["betainc", "betaincc"])
_SIZES = "multivariate_normal was given x, mean and cov of different sizes. Use norm in 1-d"
_SINGULAR = "multivariate_normal was given a cov that is nearly singular. Rescale the coordinates"
_LOG_ROOT = log(2 * pi) / 2


class _Law(NamedTuple):
    """A standard distribution. Its formulas take a point of the support and the shapes."""

    log_density: Any
    cdf: Any = None
    sf: Any = None
    logcdf: Any = None  # where the logarithm of cdf or sf would lose the far tail
    logsf: Any = None
    allows: Any = None  # the shapes, which otherwise must be positive


_LAWS = {
    "norm": _Law(
        lambda z: -z * z / 2 - _LOG_ROOT,
        lambda z: ndtr(z),
        lambda z: ndtr(-z),
        lambda z: log_ndtr(z),
        lambda z: log_ndtr(-z),
    ),
    "cauchy": _Law(lambda z: -log(pi) - 2 * log(math.hypot(1, z))),
    "laplace": _Law(lambda z: -abs(z) - log(2)),
    "logistic": _Law(
        lambda z: -abs(z) - 2 * log1p(math.exp(-abs(z))),
        lambda z: expit(z),
        lambda z: expit(-z),
        lambda z: log_expit(z),
        lambda z: log_expit(-z),
    ),
    "gumbel_r": _Law(lambda z: -z - math.exp(-z)),
    "t": _Law(
        lambda z, df: log(poch(df / 2, 0.5)) - log(df * pi) / 2 - (df + 1) / 2 * log1p(z * z / df),
        lambda z, df: stdtr(df, z),
        lambda z, df: stdtr(df, -z),
    ),
    "skewnorm": _Law(
        lambda z, a: log(2) - z * z / 2 - _LOG_ROOT + log_ndtr(a * z), allows=lambda a: a == a
    ),
    "uniform": _Law(lambda z: 0.0, lambda z: z, lambda z: 1 - z),
    "beta": _Law(
        lambda z, a, b: xlog1py(b - 1, -z) + xlogy(a - 1, z) - betaln(a, b),
        lambda z, a, b: betainc(a, b, z),
        lambda z, a, b: betaincc(a, b, z),
    ),
    "expon": _Law(
        lambda z: -z, lambda z: -math.expm1(-z), lambda z: math.exp(-z), logsf=lambda z: -z
    ),
    "halfnorm": _Law(lambda z: log(2) - z * z / 2 - _LOG_ROOT),
    "halfcauchy": _Law(lambda z: log(2 / pi) - log1p(z * z)),
    "rayleigh": _Law(lambda z: log(z) - z * z / 2),
    "gamma": _Law(
        lambda z, a: xlogy(a - 1, z) - z - gammaln(a),
        lambda z, a: gammainc(a, z),
        lambda z, a: gammaincc(a, z),
    ),
    "chi2": _Law(
        lambda z, df: xlogy(df / 2 - 1, z) - z / 2 - gammaln(df / 2) - log(2) * df / 2,
        lambda z, df: gammainc(df / 2, z / 2),
        lambda z, df: gammaincc(df / 2, z / 2),
    ),
    "invgamma": _Law(lambda z, a: -(a + 1) * log(z) - gammaln(a) - 1 / z if z else -inf),
    "lognorm": _Law(lambda z, s: -((log(z) / s) ** 2) / 2 - log(s * z) - _LOG_ROOT if z else -inf),
    "weibull_min": _Law(
        lambda z, c: log(c) + xlogy(c - 1, z) - z**c,
        lambda z, c: -math.expm1(-(z**c)),
        lambda z, c: math.exp(-(z**c)),
        logsf=lambda z, c: -(z**c),
    ),
    "pareto": _Law(lambda z, b: log(b) - (b + 1) * log(z)),
    "poisson": _Law(lambda k, mu: xlogy(k, mu) - gammaln(k + 1) - mu, allows=lambda mu: mu >= 0),
    "bernoulli": _Law(lambda k, p: log(p) if k else log1p(-p), allows=lambda p: 0 <= p <= 1),
    "binom": _Law(
        lambda k, n, p: (
            gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1) + xlogy(k, p) + xlog1py(n - k, -p)
            if k <= n
            else -inf
        ),
        allows=lambda n, p: n >= 0 and n % 1 == 0 and 0 <= p <= 1,
    ),
    "nbinom": _Law(
        lambda k, n, p: gammaln(n + k) - gammaln(k + 1) - gammaln(n) + n * log(p) + xlog1py(k, -p),
        allows=lambda n, p: n > 0 and 0 < p <= 1,
    ),
    "geom": _Law(lambda k, p: xlog1py(k - 1, -p) + log(p), allows=lambda p: 0 < p <= 1),
}
_POSITIVE = lambda: True, lambda a: a > 0, lambda a, b: a > 0 and b > 0
_normal_quantile = jit(lambda q, loc, scale: loc + scale * ndtri(q) if scale > 0 else nan)


def _is_discrete(name: str) -> bool:
    return isinstance(getattr(stats, name), stats.rv_discrete)


@functools.cache
def _formula(name: str, method: str) -> Any:
    """The compiled function ``(x, *shapes, loc, scale)`` of floats for a method."""
    if method == "ppf":
        return _normal_quantile
    law, family, discrete = _LAWS[name], getattr(stats, name), _is_discrete(name)
    kind = method.removeprefix("log")
    density, wants_log = kind in ("pdf", "pmf"), kind != method
    own = law.log_density if density else getattr(law, method)
    standard, gives_log = jit(own or getattr(law, kind)), density or (wants_log and bool(own))
    allows, low, high = jit(law.allows or _POSITIVE[family.numargs]), family.a, family.b
    nothing, all_of_it = (-inf, 0.0) if gives_log else (0.0, 1.0)
    below, above = (all_of_it if kind == side else nothing for side in ("sf", "cdf"))

    @jit
    def formula(x: float, *parameters: Any) -> float:
        shapes, loc, scale = parameters[:-2], parameters[-2], parameters[-1]
        z = (x - loc) / scale
        if math.isnan(z) or not (scale > 0 and allows(*shapes)):
            return nan
        if z < low or z > high or (discrete and z % 1 != 0):
            value = below if z < low else above
        else:
            value = standard(z, *shapes) - (log(scale) if density else 0.0)
        if gives_log == wants_log:
            return value
        return math.exp(value) if gives_log else log(value)

    return formula


def _signature(name: str) -> inspect.Signature:
    family, kind = getattr(stats, name), inspect.Parameter.POSITIONAL_OR_KEYWORD
    shapes = [
        inspect.Parameter(shape, kind) for shape in (family.shapes or "").split(", ") if shape
    ]
    place = {"loc": 0.0} if _is_discrete(name) else {"loc": 0.0, "scale": 1.0}
    return inspect.Signature(
        shapes + [inspect.Parameter(key, kind, default=value) for key, value in place.items()]
    )


def _univariate(name: str, method: str) -> Macro:
    def expand(code: Code, x: Var, /, *values: Var, **options: Var) -> Expr:
        bound = _signature(name).bind(*values, **options)
        bound.apply_defaults()
        scale = [1.0] if _is_discrete(name) else []
        return elementwise(code, _formula(name, method), x, *bound.args, *scale)

    return expand


@jit
def _normal_rows(x: np.ndarray, mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """The log-density at each row. scipy reads only the lower triangle, as this does."""
    d = len(mean)
    require(x.shape[1] == d and cov.shape == (d, d), _SIZES)
    root, z, out = np.zeros((d, d)), np.empty(d), np.full(len(x), -d * _LOG_ROOT)
    for i in range(d):
        for j in range(i + 1):
            rest = cov[i, j] * 1.0
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            root[i, j] = rest / root[j, j] if j < i else math.sqrt(rest)
        require(root[i, i] ** 2 > 1e-9 * np.trace(cov), _SINGULAR)
    for row in range(len(x)):
        for i in range(d):
            rest = (x[row, i] - mean[i]) * 1.0
            for k in range(i):
                rest -= root[i, k] * z[k]
            z[i] = rest / root[i, i]
            out[row] -= z[i] ** 2 / 2 + log(root[i, i])
    return out


_normal_at = jit(lambda x, mean, cov: _normal_rows(np.atleast_2d(x), mean, cov)[0])
_origin = jit(lambda x: np.zeros(x.shape[-1]))
_diagonal = jit(lambda variances, mean: np.diag(variances * np.ones(len(mean))))


def _depth(kind: Any) -> int:
    if isinstance(kind, types.List | types.BaseTuple):
        return 1 + _depth(kind.dtype if hasattr(kind, "dtype") else kind[0])
    return getattr(kind, "ndim", 0)


def _multivariate_normal(code: Code, x: Var, mean: Var = None, cov: Var = None) -> Expr:
    def array(value: Var) -> Var:
        return code.var(code.call(np.asarray, as_array(code, value)))

    points, full = array(x), cov is not None and _depth(code.type(cov)) == 2
    centre = code.var(code.call(_origin, points)) if mean is None else array(mean)
    spread = 1.0 if cov is None else array(cov)
    matrix = spread if full else code.call(_diagonal, spread, centre)
    return code.call(
        _normal_rows if _depth(code.type(x)) == 2 else _normal_at, points, centre, matrix
    )


@functools.cache
def _methods(name: str) -> dict[str, Macro]:
    """A distribution's macros, each of which takes a point and then the parameters."""
    if name == "multivariate_normal":
        return {
            "logpdf": _multivariate_normal,
            "pdf": lambda code, *a, **k: code.call(np.exp, _multivariate_normal(code, *a, **k)),
        }
    known = ["pmf"] if _is_discrete(name) else ["pdf", "cdf", "sf"] if _LAWS[name].cdf else ["pdf"]
    known += [f"log{kind}" for kind in known] + ["ppf"] * (name == "norm")
    return {method: _univariate(name, method) for method in known}


def _with_parameters(macro: Macro) -> Macro:
    """A macro as a method of a distribution, which may be frozen outside the code or in it."""

    def expand(code: Code, law: Var, x: Var, /, *values: Var, **options: Var) -> Expr | None:
        frozen = list(code.type(law).fields)
        if not frozen:
            return macro(code, x, *values, **options)
        fields = {key: code.field(law, key) for key in frozen}
        placed = [value for key, value in fields.items() if key.isdigit()]
        named = {key: value for key, value in fields.items() if not key.isdigit()}
        return macro(code, x, *placed, *values, **named, **options)

    return expand


def _freeze(code: Code, law: Var, /, *values: Var, **options: Var) -> Expr:
    return code.record(code.type(law), {**{str(i): v for i, v in enumerate(values)}, **options})


@functools.cache
def _family(name: str) -> tuple[tuple[str, Macro], ...]:
    methods = {method: _with_parameters(macro) for method, macro in _methods(name).items()}
    return *methods.items(), ("__call__", _freeze)


def record(law: Any) -> Record | None:
    """What stands for a distribution, frozen or not. Its fields are the parameters."""
    fields: dict[str, Any] = {}
    if isinstance(getattr(law, "dist", None), stats.rv_continuous | stats.rv_discrete):
        law, fields = law.dist, {**{str(i): v for i, v in enumerate(law.args)}, **law.kwds}
    if type(law).__name__ == "multivariate_normal_frozen":
        law, fields = stats.multivariate_normal, {"mean": law.mean, "cov": law.cov}
    name = "multivariate_normal" if law is stats.multivariate_normal else getattr(law, "name", "")
    if name not in (*_LAWS, "multivariate_normal") or type(law) is not type(getattr(stats, name)):
        return None
    return Record(f"scipy.stats.{name}", fields, _family(name))
