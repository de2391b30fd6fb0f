"""The inverse transform: if U is uniform, then F⁻(U) has the distribution function F."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.pointwise import integrand
from mclib._core.restarting import restartable
from mclib._core.running import run
from mclib._core.states import Space, function_of_state
from mclib._core.streams import Seed, generator
from mclib.independent._support import PointError, interval, point_inside

__all__ = ["discrete_inverse_transform", "generalised_inverse", "inverse_transform"]

_ROUNDING = 1e-9
_NOT_A_CDF = "cdf must rise from 0 to 1 and never fall, but is {:.9g} at x = {:.9g}"
_NEVER = "cdf must rise from 0 to 1, but never crosses {:.17g}"


def inside_unit_interval(u: np.ndarray) -> np.ndarray:
    """Move 0 and 1, where a quantile function may be infinite, just inside. Works in place."""
    return np.clip(u, 2.0**-1022, 1 - 2.0**-53, out=u)


def inverse_transform(
    quantile: Callable[..., Any], n: int, *, args: tuple[Any, ...] = (), rng: Seed = None
) -> np.ndarray:
    """Draw from a distribution by applying its quantile function to uniforms.

    Parameters
    ----------
    quantile : callable
        ``quantile(u, *args)`` is F⁻(u), for one u strictly between 0 and 1. The ``ppf`` of a
        `scipy.stats` distribution will do, and so will its ``isf``.
    n : int
        The number of draws.
    args : tuple
        Further arguments of `quantile`.
    rng : None, int or numpy.random.Generator
        The source of randomness.

    Returns
    -------
    ndarray

    See Also
    --------
    generalised_inverse : When only F itself is known.

    References
    ----------
    Devroye (1986). Non-Uniform Random Variate Generation, chapter II.

    Examples
    --------
    F(x) = x³ on (0, 1) has the mean 3/4:

    >>> import mclib
    >>> x = mclib.inverse_transform(lambda u: u ** (1 / 3), 100_000, rng=1)
    >>> round(float(x.mean()), 2)
    0.75
    """
    u = inside_unit_interval(generator(rng).random(checks.length(n, "n")))
    if not callable(quantile):
        raise ValueError(f"quantile must be a function, such as stats.norm().ppf, not {quantile!r}")
    if type(getattr(quantile, "__self__", None)).__module__.startswith("scipy.stats"):
        return checks.floats(quantile(u, *checks.arguments(args)), "the values of quantile")
    return integrand(quantile, u, args, name="quantile")


@kernel
def _bisect(cdf: Callback, u: float, low: float, high: float, x: float, at: np.ndarray) -> float:
    """Keep F(low) < u ≤ F(high), and close in until no float lies between the two."""
    f_low, f_high, step = 0.0, 1.0, max(1.0, abs(x))
    while low < x < high:
        at[0] = x
        f = cdf(at)
        if not f_low - _ROUNDING <= f <= f_high + _ROUNDING:
            raise PointError(_NOT_A_CDF, f, x)
        if f < u:
            low, f_low = x, f
        else:
            high, f_high = x, f
        x, step = min(max(low / 2 + high / 2, x - step), x + step), 2 * step
    if math.isinf(low) or math.isinf(high):
        raise PointError(_NEVER, u)
    return high


@kernel
def _invert(cdf: Callback, u: np.ndarray, ends: tuple[float, ...], out: np.ndarray) -> None:
    low, middle, high = ends
    at = np.empty(1)
    for i in range(len(u)):
        out[i] = _bisect(cdf, u[i], np.nextafter(low, -math.inf), high, middle, at)


@restartable
def generalised_inverse(
    cdf: Callable[..., Any],
    u: ArrayLike,
    *,
    support: tuple[float, float] = (-math.inf, math.inf),
    args: tuple[Any, ...] = (),
    progress: bool = True,
) -> Any:
    """F⁻(u), the least x with F(x) ≥ u, by bisection. Uniform `u` gives draws from F.

    F may have jumps and flat stretches. Each value costs about 55 calls of `cdf`.

    Parameters
    ----------
    cdf : callable
        ``cdf(x, *args)`` is F(x), for one x.
    u : float or array_like
        Probabilities strictly between 0 and 1.
    support : (float, float)
        `cdf` is called only in this interval, and is taken to be 0 below it and 1 at its top.
    args : tuple
        Further arguments of `cdf`.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    float or ndarray
        Shaped like `u`.

    References
    ----------
    Devroye (1986). Non-Uniform Random Variate Generation, chapter II.

    Examples
    --------
    A wait that is zero half the time, and otherwise exponential:

    >>> import numpy as np, mclib
    >>> def cdf(x):
    ...     return 1 - np.exp(-x) / 2
    >>> mclib.generalised_inverse(cdf, [0.3, 0.75], support=(0, np.inf)).round(4)
    array([0.    , 0.6931])
    """
    levels = checks.floats(u, "u")
    checks.refuse(levels, (levels <= 0) | (levels >= 1), "u", "lie strictly between 0 and 1")
    low, high = interval(support)
    ends = low, point_inside(low, high), high
    f = function_of_state(cdf, Space(()), args, name="cdf", calls=55 * levels.size)
    flat, out = levels.ravel(), np.empty(levels.size)
    run(lambda a, b: _invert(f, flat[a:b], ends, out[a:b]), len(out), progress=progress)
    return out.reshape(levels.shape) if levels.ndim else float(out[0])


def discrete_inverse_transform(weights: ArrayLike, n: int, *, rng: Seed = None) -> np.ndarray:
    """Draw independent indices, each with a chance proportional to its weight.

    Parameters
    ----------
    weights : array_like
        Probabilities, which need not sum to one. An index of weight zero is never drawn.
    n : int
        The number of draws.
    rng : None, int or numpy.random.Generator
        The source of randomness.

    Returns
    -------
    ndarray of int

    See Also
    --------
    resample : For log weights, and for draws that are more evenly spread.

    References
    ----------
    Devroye (1986). Non-Uniform Random Variate Generation, chapter III.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> k = mclib.discrete_inverse_transform([1, 0, 3], 100_000, rng=1)
    >>> (np.bincount(k) / len(k)).round(2)
    array([0.25, 0.  , 0.75])
    """
    p = checks.floats(weights, "weights", 1)
    checks.refuse(p, p < 0, "weights", "not be negative")
    if not p.any():
        raise ValueError("all weights are zero")
    cdf = np.cumsum(p / p.max())
    cdf /= cdf[-1]  # it now ends at exactly 1, so no uniform can fall off the end
    return np.searchsorted(cdf, generator(rng).random(checks.length(n, "n")), side="right")
