"""One set of histories, reweighted to any mutation rate."""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._tails import tail_doubt
from mclib.exceptions import report, too_few
from mclib.results import Estimate, WeightedSample

_STRIDE = 1.2
_REACH = 1.25  # times theta0, beyond which intervals for the maximum lose their coverage


def rates(theta: ArrayLike, name: str = "theta") -> np.ndarray:
    """One positive mutation rate, or an array of them."""
    thetas = checks.floats(theta, name)
    checks.refuse(thetas, thetas <= 0, name, "be positive")
    return thetas


def doubts_at(theta: float, sample: WeightedSample) -> Iterator[str]:
    """The reasons not to trust histories weighted for `theta`."""
    n, remedy = len(sample.weights), "draw more histories, at a rate close to it"
    if too_few(sample.ess, n):
        yield (
            f"at theta = {theta:.4g} the effective sample size is {sample.ess:.1f} of {n} "
            f"histories, so neither the estimate nor its error can be trusted: {remedy}"
        )
    if doubt := tail_doubt(sample.weights, 1 / n, sample.log_evidence_error / n, "weights"):
        yield f"at theta = {theta:.4g} {doubt}: {remedy}"


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodCurve:
    """The likelihood at every θ, from histories drawn at one. Call it: ``curve(theta)``.

    Attributes
    ----------
    theta0 : float
        The driving value, at which the histories were drawn.
    log_weights : ndarray
        Their log weights at `theta0`.
    mutations : ndarray of int
        ``mutations[i, m - 2]`` counts history i's mutations while it had m lineages. A history's
        probability depends on θ through these alone.
    """

    theta0: float
    log_weights: np.ndarray
    mutations: np.ndarray

    def __call__(self, theta: ArrayLike) -> Estimate:
        """The likelihood at one θ, or at each of an array of them."""
        thetas = rates(theta)
        found = np.empty((3, thetas.size))
        for j, rate in enumerate(thetas.flat):
            sample = self.at(rate)
            evidence = sample._evidence
            found[:, j] = evidence.value, evidence.standard_error, sample.ess
        n, worst = len(self.log_weights), found[2].argmin()
        report(doubts_at(thetas.flat[worst], self.at(thetas.flat[worst])))
        values, errors = found[:2].reshape(2, *thetas.shape)
        return Estimate(values, errors, max(n - 1, 1))

    def at(self, theta: float) -> WeightedSample:
        """The rows of `mutations`, weighted for `theta`: ask it for `ess` or `log_evidence`."""
        theta = checks.positive(theta, "theta")
        others = np.arange(1, self.mutations.shape[1] + 1)
        per_event = np.log((others + self.theta0) / (others + theta))
        per_mutation = per_event + math.log(theta / self.theta0)
        change = np.einsum("im,m->i", self.mutations, per_mutation) + per_event.sum()
        return WeightedSample(self.mutations, self.log_weights + change)

    def maximum(self, bounds: tuple[float, float] | None = None) -> Estimate:
        """The maximum likelihood estimate of θ, with its Monte Carlo error.

        It is the first peak uphill from `theta0`. The error says how far this is from the exact
        MLE, not how far that is from the true θ.

        Parameters
        ----------
        bounds : (float, float), optional
            Where to search: by default within a factor of 20 of `theta0`. A curve that rises all
            the way to either end raises a ``ValueError``.

        Warns
        -----
        ReliabilityWarning
            If the maximum is more than a quarter above `theta0`, or a few histories carry it.
        """
        from scipy import optimize

        if self.mutations.shape[1] == 0:
            raise ValueError("the curve has no maximum: one gene says nothing about theta")
        ends = rates((self.theta0 / 20, self.theta0 * 20) if bounds is None else bounds, "bounds")
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ValueError(f"bounds must be a pair (low, high), but is {bounds!r}")

        @functools.cache
        def depth(theta: float) -> float:
            return -self.at(theta)._log_mean_weight

        # Climb from theta0, since far from it one lucky history can raise a false peak.
        low, high = ends
        best = min(max(self.theta0, low), high)
        while True:
            around = max(best / _STRIDE, low), min(best * _STRIDE, high)
            best, previous = min(best, *around, key=depth), best
            if best == previous:
                break
        found = optimize.minimize_scalar(depth, bounds=around, options={"xatol": 1e-7 * best})
        if best in (low, high) and depth(best) <= found.fun:
            raise ValueError(
                f"the curve has no maximum inside the bounds: it is still rising at theta = "
                f"{best:.4g}. Drive from nearer there; the data may have no finite MLE"
            )
        doubts: Iterable[str] = doubts_at(found.x, self.at(found.x))
        if found.x > _REACH * self.theta0:
            doubts = [
                f"the maximum, {found.x:.4g}, is well above theta0 = {self.theta0:g}, so it is "
                "likely to be too low and its error too small: drive again from a little above it"
            ]
        report(doubts)
        return Estimate(found.x, self._error_of_maximum(found.x))

    def _error_of_maximum(self, theta: float) -> Any:
        """The error in the slope of the log-likelihood, over its curvature."""
        sample = self.at(theta)
        inverse = 1 / (np.arange(1, self.mutations.shape[1] + 1) + theta)
        slopes = np.einsum("im,m->i", self.mutations, 1 / theta - inverse) - inverse.sum()
        bends = np.einsum("im,m->i", self.mutations, inverse**2 - theta**-2) + inverse @ inverse
        curvature = sample.weights @ (bends + slopes**2)
        return np.linalg.norm(sample.weights * slopes) / abs(curvature)

    def __repr__(self) -> str:
        n, ess = len(self.log_weights), self.at(self.theta0).ess
        return f"LikelihoodCurve(theta0={self.theta0:g}, n={n}, ess={ess:.1f})"
