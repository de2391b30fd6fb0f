"""Resampling: turn weighted points into equally weighted ones.

Every scheme gives point i an expected ``n * weights[i]`` copies. They differ in how far the
actual number can stray: freely (multinomial), or by less than one (systematic).
"""

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.kernels import inner, kernel
from mclib._core.memory import keep_freed_memory
from mclib._core.streams import Seed, generator
from mclib._core.sweeps import exponentiate, sums

__all__ = ["resample"]

SCHEMES = ("multinomial", "stratified", "systematic", "residual")
MULTINOMIAL, STRATIFIED, SYSTEMATIC, RESIDUAL = range(4)


def resample(
    log_weights: ArrayLike, n: int | None = None, *, scheme: str = "systematic", rng: Seed = None
) -> np.ndarray:
    """Choose `n` indices, each in proportion to its weight.

    Parameters
    ----------
    log_weights : array_like
        Unnormalised log weights. An index whose log weight is ``-inf`` is never chosen.
    n : int, optional
        How many to choose. The default is one for each weight.
    scheme : {"systematic", "stratified", "residual", "multinomial"}
        Multinomial choices are independent; the other schemes add less noise.
    rng : None, int or numpy.random.Generator
        The source of randomness.

    Returns
    -------
    ndarray of int
        The indices, in increasing order. Shuffle them before using only a part.

    References
    ----------
    Douc, Cappé and Moulines (2005). Comparison of resampling schemes for particle filtering.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> mclib.resample(np.log([1, 2, 1]), 4)
    array([0, 1, 1, 2])
    """
    log_weights = checks.log_weights(log_weights)
    keep_freed_memory(2 * log_weights.nbytes)
    out = np.empty(len(log_weights) if n is None else checks.length(n, "n"), dtype=np.int64)
    weights = np.empty(len(log_weights))
    exponentiate(weights, log_weights, log_weights.max())
    resample_into(out, weights, scheme_number(scheme), generator(rng))
    return out


def scheme_number(scheme: str) -> int:
    """A scheme's name as `resample_into` takes it."""
    return SCHEMES.index(checks.choice(scheme, "scheme", SCHEMES))


@kernel
def resample_into(
    out: np.ndarray, weights: np.ndarray, scheme: int, rng: np.random.Generator
) -> None:
    """Fill `out` with indices. The weights need a positive sum, but not a sum of one."""
    n = len(out)
    if scheme == SYSTEMATIC:
        _systematic(out, weights, rng.random())
    elif scheme == STRATIFIED:
        _invert(out, weights, (np.arange(n) + rng.random(n)) / n)
    elif scheme == MULTINOMIAL:
        _invert(out, weights, _sorted_uniforms(n, rng))
    else:
        expected = weights * (n / weights.sum())
        copies = expected.astype(np.int64)
        extra = out[: n - copies.sum()]
        _invert(extra, expected - copies, _sorted_uniforms(len(extra), rng))
        for i in extra:
            copies[i] += 1
        filled = 0
        for i in range(len(copies)):
            out[filled : filled + copies[i]] = i
            filled += copies[i]


@kernel
def _sorted_uniforms(n: int, rng: np.random.Generator) -> np.ndarray:
    """Order statistics in linear time, from exponential spacings."""
    ends = np.empty(n)
    total = 0.0
    for k in range(n):
        total += rng.standard_exponential()
        ends[k] = total
    return ends / (total + rng.standard_exponential())


@inner
def _extent(weights: np.ndarray) -> tuple[float, int]:
    """The total weight, and the last index that has any: rounding must not carry us past it."""
    total, _ = sums(weights)
    last = len(weights) - 1
    while last > 0 and weights[last] == 0:
        last -= 1
    return total, last


@inner
def _invert(out: np.ndarray, weights: np.ndarray, uniforms: np.ndarray) -> None:
    """The inverse transform of increasing uniforms."""
    total, last = _extent(weights)
    i, cumulative = 0, weights[0]
    for k in range(len(out)):
        while cumulative <= uniforms[k] * total and i < last:
            i += 1
            cumulative += weights[i]
        out[k] = i


@inner
def _systematic(out: np.ndarray, weights: np.ndarray, u: float) -> None:
    """`_invert` at (k + 1 - u) / n, without its unpredictable branch.

    Index i owns the positions from floor(n * cumulative weight before i + u). Mark where each
    starts, so that an index that owns none is overwritten, and carry the marks forward.
    """
    n = len(out)
    total, last = _extent(weights)
    scale = n / total
    for k in range(n):
        out[k] = 0
    cumulative = 0.0
    for i in range(last + 1):
        first = int(cumulative * scale + u)
        if first >= n:
            break
        out[np.uint64(first)] = i
        cumulative += weights[i]
    owner = 0
    for k in range(n):
        owner = max(owner, out[k])
        out[k] = owner
