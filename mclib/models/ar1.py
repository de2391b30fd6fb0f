"""The coefficient of an autoregression: x[t] = a x[t-1] + e[t], with standard normal noise.

The first value is standard normal and the prior of `a` is normal, so the posterior is normal too.
That makes it a test with a known answer for any sampler.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.streams import Seed, generator

__all__ = ["log_posterior", "posterior", "rejection_rate", "simulate"]


def simulate(a: float = 0.5, n: int = 200, *, rng: Seed = None) -> np.ndarray:
    """A series of `n` values with coefficient `a`.

    Examples
    --------
    >>> from mclib.models import ar1
    >>> ar1.simulate(0.5, 200, rng=1).shape
    (200,)
    """
    a = checks.real(a, "a")
    series = generator(rng).standard_normal(checks.length(n, "n", 2))
    for t in range(1, len(series)):
        series[t] += a * series[t - 1]
    return series


def log_posterior(
    a: float, series: np.ndarray, prior_mean: float = 0.5, prior_sd: float = 0.5
) -> float:
    """The log of prior times likelihood, up to a constant. Pass ``args=(series,)`` to a sampler.

    Examples
    --------
    >>> import numpy as np
    >>> from mclib.models import ar1
    >>> float(ar1.log_posterior(0.5, np.array([2.0, 3.0])))
    -2.0
    """
    squares = ((a - prior_mean) / prior_sd) ** 2
    for t in range(len(series) - 1):
        squares += (series[t + 1] - a * series[t]) ** 2
    return -squares / 2


def posterior(series: ArrayLike, prior_mean: float = 0.5, prior_sd: float = 0.5) -> Any:
    """The exact posterior of `a`, as a frozen ``scipy.stats.norm``.

    Examples
    --------
    >>> from mclib.models import ar1
    >>> float(ar1.posterior([2.0, 3.0]).mean())
    1.0
    """
    from scipy import stats

    x = checks.floats(series, "series", 1)
    prior_precision = checks.positive(prior_sd, "prior_sd") ** -2
    precision = prior_precision + x[:-1] @ x[:-1]
    mean = (checks.real(prior_mean, "prior_mean") * prior_precision + x[:-1] @ x[1:]) / precision
    return stats.norm(mean, precision**-0.5)


def rejection_rate(step: float, sd: float) -> float:
    """The exact long-run rejection rate of a Gaussian walk on a normal target of spread `sd`.

    Examples
    --------
    >>> from mclib.models import ar1
    >>> ar1.rejection_rate(step=2.0, sd=1.0)
    0.5
    """
    ratio = 2 * checks.positive(sd, "sd") / checks.positive(step, "step")
    return 1 - 2 / math.pi * math.atan(ratio)
