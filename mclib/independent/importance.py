"""Importance sampling: draw from a trial density q, and weight each draw by f / q.

The `WeightedSample` that comes back gives the plain estimate (``integral``), the self-normalised
one (``expect``), the normalising constant (``evidence``) and unweighted draws (``resample``).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mclib._core import checks
from mclib._core.pointwise import log_densities
from mclib._core.streams import Seed, generator
from mclib.exceptions import report
from mclib.results import WeightedSample

__all__ = ["importance_sample"]


def importance_sample(
    log_density: Callable[..., Any],
    proposal: Any,
    n: int,
    *,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> WeightedSample:
    """Draw `n` points from `proposal` and weight them towards `log_density`.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` is log f at one point, ``-inf`` outside the support. It need
        not be normalised.
    proposal : distribution
        The trial distribution: one from `scipy.stats`, or anything with
        ``rvs(size, random_state)`` and ``logpdf(points)``. It must cover the target's support.
        Arrays of parameters, as in ``stats.norm([0, 1], 2)``, give independent coordinates.
    n : int
        The number of draws.
    args : tuple
        Further arguments of `log_density`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    WeightedSample

    Warns
    -----
    ReliabilityWarning
        If one draw has all the weight. The other checks depend on what you estimate, and are made
        when you ask: see `WeightedSample.expect` and `WeightedSample.integral`.

    References
    ----------
    Liu (2001). Monte Carlo Strategies in Scientific Computing, section 2.5.

    Examples
    --------
    The density proportional to x² exp(-x) has mean 3 and normalising constant 2.

    >>> import numpy as np, mclib
    >>> from scipy import stats
    >>> def log_f(x):
    ...     return 2 * np.log(x) - x
    >>> sample = mclib.importance_sample(log_f, stats.expon(scale=3), 100_000, rng=1)
    >>> round(sample.expect().value, 1), round(sample.evidence.value, 1)
    (3.0, 2.0)
    """
    points, log_q = trial_draws(proposal, checks.length(n, "n"), generator(rng))
    log_f, compiled = log_densities(log_density, points, args, progress=progress)
    if log_f.max() == -np.inf:
        raise ValueError("all weights are zero: no draw from proposal fell in the target's support")
    sample = WeightedSample(points, log_f - log_q, compiled)
    if sample.ess < 1.01:  # short of that, the weights may still serve for a rare event's integral
        report([sample._degeneracy()], sample, final=True)
    return sample


def parameter_shape(distribution: Any) -> tuple[int, ...]:
    """The shape of a draw from independent coordinates, as in ``stats.norm([0, 1], 2)``; or ()."""
    if not all(hasattr(distribution, name) for name in ("dist", "args", "kwds")):
        return ()
    return np.broadcast_shapes(*map(np.shape, [*distribution.args, *distribution.kwds.values()]))


def variates(distribution: Any, n: int, rng: np.random.Generator) -> np.ndarray:
    """`n` draws by the distribution's ``rvs``."""
    shape = parameter_shape(distribution)
    return np.asarray(distribution.rvs(size=(n, *shape) if shape else n, random_state=rng))


def trial_draws(proposal: Any, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """`n` draws from a trial distribution, along the first axis, and its log-density at each."""
    log_pdf = checks.distribution(proposal)
    size = max(n, 2)  # scipy drops the first axis of a single multivariate draw
    points = variates(proposal, size, rng)
    if points.shape[:1] != (size,):
        raise ValueError(f"proposal.rvs(size={size}) returned an array of shape {points.shape}")
    # Alone in scipy.stats, these densities want their points along the last axis.
    last = type(proposal).__name__ in ("dirichlet_frozen", "wishart_frozen", "invwishart_frozen")
    log_q = np.asarray(log_pdf(np.moveaxis(points, 0, -1) if last else points))
    if parameter_shape(proposal):
        log_q = log_q.reshape(size, -1).sum(axis=1)
    if log_q.size != size:
        raise ValueError(f"proposal.logpdf must give one value a point, not shape {log_q.shape}")
    points, log_q = points[:n], log_q.reshape(size)[:n]
    if not (log_q > -np.inf).all():
        i = np.argmin(log_q > -np.inf)
        raise ValueError(f"proposal.logpdf is {log_q[i]} at its own draw x = {points[i]}")
    return points, log_q
