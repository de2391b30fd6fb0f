"""Stratified sampling: fix how many draws fall in each region, and leave the rest to chance."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.pointwise import integrand
from mclib._core.streams import Seed, generator
from mclib._tails import Tails, heavy_integrand
from mclib.exceptions import report
from mclib.independent._averaging import Marginals, in_batches
from mclib.results import Estimate

__all__ = ["stratified"]

_PILOT = 0.1  # the share of the draws spent on learning the optimal allocation
_HEDGE = 0.1  # the share then allotted by probability, in case the pilot missed something
_THIN = 1e-12  # a difference of two cdf values this small, relative to them, has under four digits


def stratified(
    h: Callable[..., Any] | None,
    distribution: Any,
    n: int,
    *,
    strata: ArrayLike = 10,
    allocation: str | ArrayLike = "proportional",
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> Estimate:
    """Estimate E[h(X)] as the sum over strata of their probabilities times their sample means.

    Parameters
    ----------
    h : callable or None
        ``h(x, *args)`` for one draw gives a number or an array. None stands for x itself.
    distribution : distribution or list of distributions
        The law of X: one from `scipy.stats`, or anything with ``ppf``. A list gives the laws of
        independent coordinates, of which the first is stratified.
    n : int
        The number of evaluations of `h`. Every stratum gets at least two.
    strata : int or array_like
        How many equally likely strata to use, or the increasing values of x at which to cut.
        Cuts need the distribution's ``cdf``.
    allocation : {"proportional", "optimal"} or array_like
        Share the draws in proportion to the strata's probabilities; or to probability times
        standard deviation, which a pilot run of a tenth of them estimates; or to these numbers.
        The estimate is unbiased in every case.
    args : tuple
        Further arguments of `h`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    Estimate
        If `h` never varied within a stratum, the error is unknown and is given as ``inf``.

    Warns
    -----
    ReliabilityWarning
        If a stratum is so thin, or so far up the tail, that rounding spoils its probability; or
        as in `monte_carlo`.

    References
    ----------
    Neyman (1934). Journal of the Royal Statistical Society 97, 558–625.

    Examples
    --------
    E[exp U] is e - 1. Plain Monte Carlo would have an error of 0.0049.

    >>> import numpy as np, mclib
    >>> from scipy import stats
    >>> estimate = mclib.stratified(np.exp, stats.uniform(), 10_000, strata=10, rng=1)
    >>> round(estimate.value, 2), round(estimate.standard_error, 4)
    (1.72, 0.0005)
    """
    law, stream = Marginals(distribution), generator(rng)
    edges = _edges(strata, law.laws[0])
    p = np.diff(edges)
    n = checks.count(n, f"n, with {len(p)} strata,", 2 * len(p))

    def values(stratum: np.ndarray) -> np.ndarray:
        u = law.uniforms(len(stratum), stream)
        u[:, 0] = edges[stratum] + p[stratum] * u[:, 0]
        return integrand(h, law.quantile(u), args)

    if not isinstance(allocation, str):
        shares = _given_shares(allocation, len(p))
    elif checks.choice(allocation, "allocation", ("proportional", "optimal")) == "optimal":
        shares, n = _neyman_shares(values, p, n, progress)
    else:
        shares = p
    counts = _allot(n, shares)
    tails, weights = Tails(n), n * p / counts  # the estimate is the mean of weight × value

    def noted(stratum: np.ndarray) -> np.ndarray:
        y = values(stratum)
        tails.add((y.T * weights[stratum]).T)
        return y

    means, deviations = _moments(noted, counts, progress)
    terms = deviations * p / np.sqrt(counts)
    error = np.hypot.reduce(terms, axis=-1)
    with np.errstate(invalid="ignore"):  # Welch and Satterthwaite's degrees of freedom
        freedom = 1 / ((terms / error[..., None]) ** 4 / (counts - 1)).sum(axis=-1)
    varied, mean = error > 0, means @ p
    between = (weights * means - np.asarray(mean)[..., None]) * np.sqrt(counts) / n
    unstratified = np.hypot(error, np.hypot.reduce(between, axis=-1))
    heavy = tails.doubt(mean, np.where(varied, unstratified, math.inf))
    report([_rounding(edges), heavy_integrand(heavy)])
    return Estimate(mean, np.where(varied, error, math.inf), np.where(varied, freedom, 1))


def _edges(strata: ArrayLike, law: Any) -> np.ndarray:
    """The strata's ends on the scale of the uniform."""
    if np.ndim(strata) == 0:
        return np.linspace(0, 1, checks.length(strata, "strata") + 1)
    cuts = checks.floats(strata, "strata", 1)
    if not hasattr(law, "cdf"):
        raise ValueError("distribution needs the method cdf when strata is a list of cuts")
    edges = np.concatenate([[0], law.cdf(cuts), [1]])
    p = np.diff(edges)
    if not (p > 0).all():
        raise ValueError(
            "strata must be increasing cuts that leave some probability in every stratum, "
            f"but the probabilities are {p}"
        )
    return edges


def _rounding(edges: np.ndarray) -> str:
    p = np.diff(edges)
    if not (thin := p < _THIN * edges[1:]).any():
        return ""
    return (
        f"a stratum's probability, {p[thin].min():.1e}, is blurred by the rounding of the cdf, "
        "and so is its part of the estimate: for a deep tail use importance_sample"
    )


def _given_shares(allocation: ArrayLike, strata: int) -> np.ndarray:
    shares = checks.floats(allocation, "allocation", 1)
    checks.refuse(shares, shares <= 0, "allocation", "be positive")
    if len(shares) != strata:
        raise ValueError(f"allocation has {len(shares)} entries for {strata} strata")
    return shares


def _neyman_shares(values: Any, p: np.ndarray, n: int, progress: bool) -> tuple[np.ndarray, int]:
    """The shares, and the draws left. Reusing the pilot's values would bias the estimate."""
    checks.count(n, f"n, with a pilot run in {len(p)} strata,", 4 * len(p))
    each = max(2, int(_PILOT * n / len(p)))
    _, deviations = _moments(values, np.full(len(p), each), progress)
    need = p * np.hypot.reduce(deviations.reshape(-1, len(p)))
    return (1 - _HEDGE) * need / (need.sum() or 1) + _HEDGE * p, n - each * len(p)


def _allot(n: int, shares: np.ndarray) -> np.ndarray:
    """Whole counts of at least two that sum to `n`, as near to the shares as that allows."""
    extra = np.cumsum(np.maximum(n * shares / shares.sum() - 2, 0))
    ends = np.round(extra / (extra[-1] or 1) * (n - 2 * len(shares))).astype(np.int64)
    return 2 + np.diff(ends, prepend=0)


def _moments(values: Any, counts: np.ndarray, progress: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each stratum's sample mean and standard deviation, along the last axis."""
    ends = np.cumsum(counts)
    totals: list[np.ndarray] = []

    def add(start: int, stop: int) -> None:
        stratum = np.searchsorted(ends, np.arange(start, stop), side="right")
        y = values(stratum)
        if not totals:
            totals.extend(np.zeros((3, len(counts), *y.shape[1:])))
        first, sums, norms = totals  # deviations from a stratum's first value keep their digits
        opening = np.arange(start, stop) == ends[stratum] - counts[stratum]
        first[stratum[opening]] = y[opening]
        present, begins = np.unique(stratum, return_index=True)
        deviations = y - first[stratum]
        sums[present] += np.add.reduceat(deviations, begins)
        norms[present] = np.hypot(norms[present], np.hypot.reduceat(deviations, begins))

    in_batches(add, int(ends[-1]), progress)
    first, sums, norms = (np.moveaxis(total, 0, -1) for total in totals)
    unexplained = 1 - np.square(sums / np.where(norms > 0, norms, 1)) / counts
    return first + sums / counts, norms * np.sqrt(unexplained / (counts - 1))
