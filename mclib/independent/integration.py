"""Plain Monte Carlo: an integral is an expectation, and an expectation is nearly an average."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.pointwise import integrand
from mclib._core.streams import Seed, generator
from mclib.independent._averaging import average, draws_from
from mclib.results import Estimate

__all__ = ["integrate", "monte_carlo"]


def monte_carlo(
    h: Callable[..., Any] | None,
    distribution: Any,
    n: int,
    *,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> Estimate:
    """Estimate E[h(X)] by the average of `n` independent draws.

    Parameters
    ----------
    h : callable or None
        ``h(x, *args)`` for one draw gives a number or an array. None stands for x itself.
    distribution : distribution or callable
        The law of X: one from `scipy.stats`, anything with ``rvs(size, random_state)``, or a
        simulator ``sampler(size, rng)`` that returns that many draws along the first axis.
    n : int
        The number of draws. They are made in batches, so memory does not grow with `n`.
    args : tuple
        Further arguments of `h`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    Estimate
        If `h` never varied, the run says nothing about the error, which is given as ``inf``.

    Warns
    -----
    ReliabilityWarning
        If the values of `h` have a tail with a Pareto index above 0.5, so that their variance may
        be infinite, or if a handful of them make up the sample variance, as for a rare event.

    References
    ----------
    Metropolis and Ulam (1949). Journal of the American Statistical Association 44, 335–341.

    Examples
    --------
    E[cos Z] is exp(-1/2), or 0.607:

    >>> import numpy as np, mclib
    >>> from scipy import stats
    >>> estimate = mclib.monte_carlo(np.cos, stats.norm(), 100_000, rng=1)
    >>> round(estimate.value, 1), round(estimate.standard_error, 4)
    (0.6, 0.0014)
    """
    n, stream = checks.count(n, "n"), generator(rng)

    def values(size: int) -> np.ndarray:
        return integrand(h, draws_from(distribution, size, stream), args)

    return average(values, n, progress)


def integrate(
    h: Callable[..., Any],
    bounds: ArrayLike,
    n: int,
    *,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> Estimate:
    """Estimate the integral of `h` over a box, as its volume times the average at uniform points.

    Parameters
    ----------
    h : callable
        ``h(x, *args)`` for one point gives a number or an array.
    bounds : array_like
        ``(low, high)``, and x is a number; or a list of such pairs, and x is an array.
    n : int
        The number of points.
    args : tuple
        Further arguments of `h`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    Estimate
        With the same safeguards as in `monte_carlo`.

    References
    ----------
    Metropolis and Ulam (1949). Journal of the American Statistical Association 44, 335–341.

    Examples
    --------
    The volume of the unit ball is 4.19:

    >>> import mclib
    >>> def inside(x):
    ...     return (x**2).sum() < 1
    >>> round(mclib.integrate(inside, [(-1, 1)] * 3, 200_000, rng=1).value, 1)
    4.2
    """
    box = checks.floats(bounds, "bounds", (1, 2))
    if box.shape[-1] != 2 or np.any(box[..., 0] >= box[..., 1]):
        raise ValueError(f"bounds must be pairs (low, high) with low < high, but is {bounds!r}")
    low, high = box.T
    with np.errstate(over="ignore"):
        volume = np.prod(high - low)
    if not 0 < volume < np.inf:
        raise ValueError("the volume of bounds is beyond the range of floats: rescale x")

    def uniform(size: int, rng: np.random.Generator) -> np.ndarray:
        return low + (high - low) * rng.random((size, *np.shape(low)))

    mean = monte_carlo(h, uniform, n, args=args, rng=rng, progress=progress)
    return Estimate(volume * mean.value, volume * mean.standard_error, mean.degrees_of_freedom)
