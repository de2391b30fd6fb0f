"""Rejection sampling: draw points under an envelope M q, and keep those that are under f."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.pointwise import integrand
from mclib._core.restarting import restartable
from mclib._core.running import run
from mclib._core.states import Space, density
from mclib._core.streams import Seed, generator
from mclib._tails import heavy_integrand, tail_doubt
from mclib.exceptions import report
from mclib.independent._covering import find_log_bound
from mclib.independent.importance import trial_draws
from mclib.results import Estimate, mean_estimate

__all__ = ["RejectionSample", "rejection_sample"]

_BATCH = 2**17  # the most numbers proposed at once, which bounds the memory
_HOPELESS = 10**7  # proposals without one acceptance
_FINE, _ABOVE_ENVELOPE, _BELOW_SQUEEZE = range(3)


@dataclass(frozen=True, repr=False, eq=False)
class RejectionSample:
    """Independent draws from a target, and what they cost.

    Attributes
    ----------
    draws : ndarray
        The accepted points, along the first axis.
    proposals : int
        How many points were proposed to get them.
    evaluations : int
        How often the sampler called the log-density. That includes the search for an adaptive
        envelope's first knots, but not the search for a covering constant.
    compiled : bool
        Whether the user's functions ran as compiled code.
    log_bound : float or None
        The log of the covering constant M, given or found; None for an adaptive envelope.

    Examples
    --------
    >>> import mclib
    >>> sample = mclib.adaptive_rejection(lambda x: -x**2 / 2, 50_000, rng=1)
    >>> sample.acceptance_rate > 0.99, round(sample.expect(lambda x: x**2).value, 1)
    (True, 1.0)
    """

    draws: np.ndarray
    proposals: int
    evaluations: int
    compiled: bool = True
    log_bound: float | None = None

    @property
    def acceptance_rate(self) -> float:
        """The fraction of proposals that were accepted."""
        return len(self.draws) / self.proposals

    def expect(self, h: Callable[..., Any] | None = None, *, args: Any = ()) -> Estimate:
        """The estimate of E[h(X)], with its standard error, which is ``inf`` if `h` never varied.

        Parameters
        ----------
        h : callable, optional
            ``h(x, *args)`` for one draw gives a number or an array. The default is x itself.
        args : tuple
            Further arguments of `h`.
        """
        values = integrand(h, self.draws, args)
        mean, varied = mean_estimate(values), (values != values[0]).any(axis=0)
        error = np.where(varied, mean.standard_error, math.inf)
        report([heavy_integrand(tail_doubt(values, mean.value, error))])
        return Estimate(mean.value, error, mean.degrees_of_freedom)

    def __repr__(self) -> str:
        return (
            f"RejectionSample(n={len(self.draws)}, acceptance_rate={self.acceptance_rate:.3g}, "
            f"evaluations={self.evaluations})"
        )


@kernel
def _sift(
    log_f: Callback,
    log_squeeze: Callback,
    squeezed: bool,
    points: np.ndarray,
    log_envelope: np.ndarray,
    kept: np.ndarray,
    rng: np.random.Generator,
) -> tuple[int, int, int, int]:
    """Put the indices of accepted points in `kept`, until it is full or a bound is broken."""
    proposals = accepted = evaluations = 0
    while proposals < len(points) and accepted < len(kept):
        x, top = points[proposals], log_envelope[proposals]
        height = top - rng.standard_exponential()  # log(U M q(x))
        value = floor = log_squeeze(x) if squeezed else -math.inf
        if height > floor:
            value = log_f(x)
            evaluations += 1
        slack = 1e-9 + 1e-14 * abs(top)
        if value > top + slack or value < floor - slack:
            fault = _ABOVE_ENVELOPE if value > top else _BELOW_SQUEEZE
            return proposals, accepted, evaluations, fault
        if height <= value:
            kept[accepted] = proposals
            accepted += 1
        proposals += 1
    return proposals, accepted, evaluations, _FINE


@restartable
def rejection_sample(
    log_density: Callable[..., Any],
    proposal: Any,
    n: int,
    *,
    log_bound: float | None = None,
    log_squeeze: Callable[..., Any] | None = None,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> RejectionSample:
    """Draw exactly and independently from a density by accept–reject.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` is log f at one point, ``-inf`` outside the support. It need
        not be normalised.
    proposal : distribution
        The trial distribution q: one from `scipy.stats`, or anything with
        ``rvs(size, random_state)`` and ``logpdf(points)``. It must cover the target's support.
    n : int
        The number of draws to accept.
    log_bound : float, optional
        log M, where f ≤ M q everywhere. By default it is found by maximising f / q from the best
        of 2000 trial draws, which can miss a narrow peak: a bound that you have proved is safer.
    log_squeeze : callable, optional
        ``log_squeeze(x, *args)`` is a cheap function that never exceeds `log_density`. A point
        under it is accepted without a call of `log_density`.
    args : tuple
        Further arguments of `log_density` and `log_squeeze`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    RejectionSample

    Raises
    ------
    ValueError
        If a proposal shows that the envelope or the squeeze is violated, if f / q has no bound,
        or if none of ten million proposals in a row is accepted.

    References
    ----------
    von Neumann (1951). National Bureau of Standards Applied Mathematics Series 12, 36–38.
    Devroye (1986). Non-Uniform Random Variate Generation, chapter II.

    Examples
    --------
    The beta density x (1 - x)³ has mean 1/3, and its greatest value is 27/256:

    >>> import numpy as np, mclib
    >>> from scipy import stats
    >>> def log_f(x):
    ...     return np.log(x) + 3 * np.log(1 - x)
    >>> sample = mclib.rejection_sample(log_f, stats.uniform(), 100_000, rng=1)
    >>> round(sample.expect().value, 2), round(256 * float(np.exp(sample.log_bound)), 2)
    (0.33, 27.0)
    """
    n, rng = checks.count(n, "n"), generator(rng)
    space = Space.of_rows(trial_draws(proposal, 1, rng)[0])
    checks.room(n * space.size, n=n)
    log_f = floor = density(log_density, space, args, calls=n + 2000 * (log_bound is None))
    if log_squeeze is not None:
        floor = density(log_squeeze, space, args, name="log_squeeze", calls=n)
    if log_bound is None:
        log_bound = find_log_bound(log_f, proposal, space, rng)
    log_m = checks.real(log_bound, "log_bound")
    draws: np.ndarray = np.empty((n, space.size), space.dtype)
    filled = proposals = evaluations = barren = 0

    def batch() -> None:
        nonlocal filled, proposals, evaluations, barren
        expected = 16 + 1.1 * (n - filled) * (proposals + 1) / (filled + 1)
        size = int(min(expected, 256 + 4 * proposals, 1 + _BATCH / space.size))
        points, log_q = trial_draws(proposal, size, rng)
        points, kept = space.flat(points), np.empty(min(size, n - filled), np.int64)
        top = log_m + log_q.astype(float)
        used, accepted, calls, fault = _sift(
            log_f, floor, log_squeeze is not None, points, top, kept, rng
        )
        if fault:
            raise _violation(log_f(points[used]), top[used], log_m, space.restore(points[used]))
        draws[filled : filled + accepted] = points[kept[:accepted]]
        filled, proposals, evaluations = filled + accepted, proposals + used, evaluations + calls
        barren = 0 if accepted else barren + used
        if barren > _HOPELESS:
            raise ValueError(
                f"none of {barren:,} proposals in a row was accepted: log_bound is far too large, "
                "or proposal seldom falls where the target has its mass"
            )

    def piece(_: int, last: int) -> None:
        while filled < last:
            batch()

    run(piece, n, progress=progress)
    compiled = log_f.compiled and floor.compiled
    return RejectionSample(space.restore(draws), proposals, evaluations, compiled, log_m)


def _violation(log_fx: float, log_envelope: float, log_m: float, x: np.ndarray) -> ValueError:
    if log_fx > log_envelope:
        return ValueError(
            f"the envelope is violated at x = {x}: log_bound is {log_m:.9g}, "
            f"but log(f / q) is {log_fx - log_envelope + log_m:.9g} there"
        )
    return ValueError(f"the squeeze is violated at x = {x}: log_squeeze is above log_density there")
