"""Standard distributions made from uniforms alone.

These show how it is done. The methods of ``numpy.random.Generator`` use tables, and are faster.
"""

import math
from collections.abc import Callable

import numpy as np

from mclib._core import checks
from mclib._core.kernels import inner, kernel
from mclib._core.running import run
from mclib._core.streams import Seed, generator

__all__ = ["box_muller", "chi_squared", "exponential", "gamma"]

_LONGEST_SUM = 8  # exponentials, beyond which rejection is the quicker way to a gamma


@inner
def _exponential(rng: np.random.Generator) -> float:
    return -math.log1p(-rng.random())  # U may be 0 but never 1


@inner
def _normal_pair(rng: np.random.Generator) -> tuple[float, float]:
    radius, angle = math.sqrt(2 * _exponential(rng)), 2 * math.pi * rng.random()
    return radius * math.cos(angle), radius * math.sin(angle)


@inner
def _marsaglia_tsang(shape: float, rng: np.random.Generator) -> float:
    """A gamma of shape at least 1, by rejection from a cubed normal, with a squeeze."""
    d = shape - 1 / 3
    while True:
        z, u = _normal_pair(rng)[0], 1 - rng.random()
        t = z / math.sqrt(9 * d)
        if t > -1 and (
            u < 1 - 0.0331 * z**4
            or math.log(u) < z * z / 2 + d * (3 * math.log1p(t) - t * (3 + t * (3 + t)))
        ):
            return d * (1 + t) ** 3


@kernel
def _gammas(out: np.ndarray, shape: float, rng: np.random.Generator) -> None:
    for i in range(len(out)):
        if shape <= _LONGEST_SUM and shape == int(shape):
            out[i] = 0.0
            for _ in range(int(shape)):
                out[i] += _exponential(rng)
        elif shape > 1:
            out[i] = _marsaglia_tsang(shape, rng)
        else:  # Gamma(a + 1) times U^(1/a) is Gamma(a)
            out[i] = _marsaglia_tsang(shape + 1, rng) * math.exp(-_exponential(rng) / shape)


@kernel
def _normal_pairs(out: np.ndarray, rng: np.random.Generator) -> None:
    for i in range(len(out)):
        out[i, 0], out[i, 1] = _normal_pair(rng)


def _filled(out: np.ndarray, fill: Callable[..., None], *settings: object) -> np.ndarray:
    run(lambda a, b: fill(out[a:b], *settings), len(out))
    return out


def exponential(n: int, *, scale: float = 1.0, rng: Seed = None) -> np.ndarray:
    """Exponential draws by the inverse transform, -scale log(1 - U).

    Parameters
    ----------
    n : int
        The number of draws.
    scale : float
        The mean, which is 1 / rate.
    rng : None, int or numpy.random.Generator
        The source of randomness.

    Returns
    -------
    ndarray

    References
    ----------
    Devroye (1986). Non-Uniform Random Variate Generation, chapter IX.

    Examples
    --------
    >>> import mclib
    >>> round(float(mclib.exponential(100_000, scale=2, rng=1).mean()), 1)
    2.0
    """
    return gamma(1, n, scale=scale, rng=rng)


def gamma(shape: float, n: int, *, scale: float = 1.0, rng: Seed = None) -> np.ndarray:
    """Gamma draws: sums of exponentials for a small whole `shape`, and otherwise by rejection.

    Parameters
    ----------
    shape : float
        Any positive number. Below about 0.02, some draws are too small for a float and are 0.
    n : int
        The number of draws.
    scale : float
        1 / rate. The mean is ``shape * scale``.
    rng : None, int or numpy.random.Generator
        The source of randomness.

    Returns
    -------
    ndarray

    References
    ----------
    Marsaglia and Tsang (2000). ACM Transactions on Mathematical Software 26, 363–372.

    Examples
    --------
    >>> import mclib
    >>> round(float(mclib.gamma(2.5, 100_000, scale=2, rng=1).mean()), 1)
    5.0
    """
    shape, scale = checks.positive(shape, "shape"), checks.positive(scale, "scale")
    return scale * _filled(np.empty(checks.length(n, "n")), _gammas, shape, generator(rng))


def chi_squared(df: float, n: int, *, rng: Seed = None) -> np.ndarray:
    """Chi-squared draws, which are gamma with shape df / 2 and scale 2.

    Parameters
    ----------
    df : float
        The degrees of freedom: any positive number.
    n : int
        The number of draws.
    rng : None, int or numpy.random.Generator
        The source of randomness.

    Returns
    -------
    ndarray

    References
    ----------
    Devroye (1986). Non-Uniform Random Variate Generation, chapter IX.

    Examples
    --------
    >>> import mclib
    >>> round(float(mclib.chi_squared(3, 100_000, rng=1).mean()), 1)
    3.0
    """
    return gamma(checks.positive(df, "df") / 2, n, scale=2.0, rng=rng)


def box_muller(n: int, *, loc: float = 0.0, scale: float = 1.0, rng: Seed = None) -> np.ndarray:
    """Normal draws, two at a time, from a random radius and a random angle.

    Parameters
    ----------
    n : int
        The number of draws.
    loc, scale : float
        The mean and the standard deviation.
    rng : None, int or numpy.random.Generator
        The source of randomness.

    Returns
    -------
    ndarray

    References
    ----------
    Box and Muller (1958). Annals of Mathematical Statistics 29, 610–611.

    Examples
    --------
    >>> import mclib
    >>> x = mclib.box_muller(100_000, loc=3, scale=2, rng=1)
    >>> round(float(x.mean()), 1), round(float(x.std()), 1)
    (3.0, 2.0)
    """
    n, loc, scale = checks.length(n, "n"), checks.real(loc, "loc"), checks.positive(scale, "scale")
    pairs = _filled(np.empty(((n + 1) // 2, 2)), _normal_pairs, generator(rng))
    return loc + scale * pairs.ravel()[:n]
