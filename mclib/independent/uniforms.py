"""Congruential generators, and tests of whether a sequence passes for independent uniforms."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.kernels import kernel

__all__ = ["UniformityTest", "congruential", "uniformity_test"]

_BELOW_ONE = 1 - 2.0**-53
_PER_CELL = 5  # the least expected count for which the chi-squared approximation is trusted


@kernel
def _recur(x: np.uint64, a: np.uint64, c: np.uint64, top: np.uint64, out: np.ndarray) -> None:
    """`top` is the modulus less one, since 2⁶⁴ itself does not fit."""
    m = top + np.uint64(1)
    for i in range(len(out)):
        x = (a * x + c) % m if top & m else (a * x + c) & top
        out[i] = min(x / (top + 1.0), _BELOW_ONE)


def congruential(
    n: int, *, multiplier: int = 16807, increment: int = 0, modulus: int = 2**31 - 1, seed: int = 1
) -> np.ndarray:
    """The numbers x / m from the linear congruential generator x ← (a x + c) mod m.

    It is here to be studied. For real work use ``numpy.random.default_rng``.

    Parameters
    ----------
    n : int
        How many numbers to make. The seed itself is not among them.
    multiplier, increment, modulus : int
        a, c and m. The defaults are Park and Miller's "minimal standard". Either m is a power of
        two up to 2⁶⁴, or a (m - 1) + c is below 2⁶⁴.
    seed : int
        The first state, from 0 to m - 1.

    Returns
    -------
    ndarray
        Numbers in [0, 1).

    References
    ----------
    Park and Miller (1988). Communications of the ACM 31, 1192–1201.

    Examples
    --------
    >>> import mclib
    >>> 16 * mclib.congruential(6, multiplier=5, increment=3, modulus=16, seed=0)
    array([ 3.,  2., 13.,  4.,  7.,  6.])
    """
    out, m = np.empty(checks.length(n, "n")), checks.count(modulus, "modulus", 2)
    a = checks.count(multiplier, "multiplier")
    c, x = checks.count(increment, "increment", 0), checks.count(seed, "seed", 0)
    for name, value in [("multiplier", a), ("increment", c), ("seed", x)]:
        if value >= m:
            raise ValueError(f"{name} must be less than the modulus, {m}, but is {value}")
    if x == c == 0:
        raise ValueError("seed must not be 0 when increment is 0: every number would be 0")
    if m > 2**64 or (m & (m - 1) and a * (m - 1) + c >= 2**64):
        raise ValueError(f"the modulus {m} is too large: multiplier * state would overflow 64 bits")
    _recur(np.uint64(x), np.uint64(a), np.uint64(c), np.uint64(m - 1), out)
    return out


@dataclass(frozen=True)
class UniformityTest:
    """The outcome of `uniformity_test`.

    Attributes
    ----------
    statistic : float
        The test's measure of departure from independent uniforms.
    pvalue : float
        The chance of so large a departure if the numbers were independent and uniform. For the
        first two methods a value very near 1 is suspect too: the numbers are too evenly spread.

    Examples
    --------
    >>> import mclib
    >>> mclib.uniformity_test([0.25, 0.75] * 10, bins=2)
    UniformityTest(statistic=0.0, pvalue=1.0)
    """

    statistic: float
    pvalue: float


def uniformity_test(
    u: ArrayLike, *, method: str = "chi-squared", dimension: int = 1, bins: int | None = None
) -> UniformityTest:
    """Test the hypothesis that `u` is a sequence of independent uniforms on [0, 1].

    Parameters
    ----------
    u : array_like
        At least 20 numbers, in the order in which they were made.
    method : {"chi-squared", "kolmogorov-smirnov", "correlation", "runs"}
        Counts in equal cells; the greatest gap between the empirical and the uniform cdf; the
        correlation of neighbours; or the number of runs up and down. The last two give z-scores.
    dimension : int
        For "chi-squared", cut `u` into points of this many coordinates: the serial test.
    bins : int, optional
        For "chi-squared", the cells along each axis. By default a cell expects 20 points or more.

    Returns
    -------
    UniformityTest

    References
    ----------
    Knuth (1997). The Art of Computer Programming, volume 2, chapter 3.

    Examples
    --------
    RANDU passes in two dimensions and fails in three:

    >>> import mclib
    >>> u = mclib.congruential(300_000, multiplier=65539, modulus=2**31)
    >>> [mclib.uniformity_test(u, dimension=d).pvalue > 1e-6 for d in (2, 3)]
    [True, False]
    """
    from scipy import stats

    checks.choice(method, "method", ("chi-squared", "kolmogorov-smirnov", "correlation", "runs"))
    u = checks.floats(u, "u", 1)
    checks.refuse(u, (u < 0) | (u > 1), "u", "lie between 0 and 1")
    n = checks.count(len(u), "the length of u", 20)
    if method == "chi-squared":
        statistic, pvalue = stats.chisquare(_cell_counts(u, dimension, bins))
    elif dimension != 1 or bins is not None:
        raise ValueError(f"dimension and bins belong to the method 'chi-squared', not {method!r}")
    elif method == "kolmogorov-smirnov":
        statistic, pvalue = stats.ks_1samp(u, stats.uniform.cdf)
    else:
        if method == "correlation":  # the products are uncorrelated, each with variance 1/144
            statistic = 12 * ((u[1:] - 0.5) @ (u[:-1] - 0.5)) / math.sqrt(n - 1)
        else:
            runs = 1 + np.count_nonzero(np.diff(np.diff(u) > 0))
            statistic = (runs - (2 * n - 1) / 3) / math.sqrt((16 * n - 29) / 90)
        pvalue = 2 * stats.norm.sf(abs(statistic))
    return UniformityTest(float(statistic), float(pvalue))


def _cell_counts(u: np.ndarray, dimension: int, bins: int | None) -> np.ndarray:
    d = checks.count(dimension, "dimension")
    points = len(u) // d
    k = max(2, int((points / 20) ** (1 / d))) if bins is None else checks.count(bins, "bins", 2)
    if points < _PER_CELL * k**d:
        raise ValueError(
            f"{points} points are too few for {k}^{d} cells: each must expect at least {_PER_CELL}"
        )
    digits = np.minimum((u[: points * d] * k).astype(np.int64), k - 1).reshape(points, d)
    return np.bincount(digits @ k ** np.arange(d), minlength=k**d)
