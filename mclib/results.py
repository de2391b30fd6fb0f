"""Estimates and weighted samples, the results that most of the algorithms return."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mclib._core import checks
from mclib._core.pointwise import integrand
from mclib._core.streams import Seed, generator
from mclib._tails import pareto_index, tail_doubt, tail_length
from mclib.exceptions import report, too_few
from mclib.resampling import resample

__all__ = ["Estimate", "WeightedSample"]


@dataclass(frozen=True, repr=False)
class Estimate:
    """A Monte Carlo estimate and its error.

    Attributes
    ----------
    value : float or ndarray
        The estimate.
    standard_error : float or ndarray
        The estimated standard deviation of `value` over repeated runs.
    degrees_of_freedom : float or ndarray
        Of the standard error. It is finite when that rests on few independent pieces.

    Examples
    --------
    >>> import mclib
    >>> estimate = mclib.Estimate(3.14159, 0.012)
    >>> estimate
    Estimate(3.142 ± 0.012)
    >>> [round(end, 3) for end in estimate.interval(0.95)]
    [3.118, 3.165]
    """

    value: Any
    standard_error: Any
    degrees_of_freedom: Any = math.inf

    def __post_init__(self) -> None:
        for name, field in list(vars(self).items()):
            array = np.asarray(field, dtype=np.float64)
            object.__setattr__(self, name, array if array.ndim else float(array))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The ends of a confidence interval from the central limit theorem.

        Parameters
        ----------
        level : float
            The chance, between 0 and 1, that such an interval covers the true value.
        """
        from scipy import special

        if not 0 < checks.real(level, "level") < 1:
            raise ValueError(f"level must lie between 0 and 1, as 0.95 does, but is {level}")
        reach = special.stdtrit(self.degrees_of_freedom, (1 + level) / 2) * self.standard_error
        reach = reach if np.ndim(reach) else float(reach)
        return self.value - reach, self.value + reach

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        if np.ndim(self.value) == 0:
            return _plus_minus(self.value, self.standard_error)
        cells = np.frompyfunc(_plus_minus, 2, 1)(self.value, self.standard_error)
        return np.array2string(cells, separator=", ", formatter={"object": str}, threshold=12)

    def __repr__(self) -> str:
        return f"Estimate({self})"


def _plus_minus(value: float, error: float) -> str:
    """The error to two figures, and the value to the same decimal place."""
    if not (math.isfinite(value) and 1e-12 * abs(value) < error < math.inf):
        return f"{value:.10g} ± {error:.2g}"
    last = math.floor(math.log10(error)) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    if -4 <= first < 6:
        return f"{value:.{max(0, -last)}f} ± {error:.{max(0, -last)}f}"
    return f"{value:.{first - last}e} ± {error:.1e}"


def mean_estimate(values: np.ndarray) -> Estimate:
    """The mean of independent, identically distributed `values` along their first axis."""
    n = len(values)
    if n == 1:
        return Estimate(values[0], np.full(values.shape[1:], np.inf))
    return Estimate(
        values.mean(axis=0), _norm(values - values.mean(axis=0)) / math.sqrt(n * (n - 1)), n - 1
    )


def line_doubt(states: np.ndarray) -> str:
    """The doubt about a run whose `states`, along the first axis, all lie on one line."""
    if states.dtype.kind != "f" or states.ndim < 2 or states[0].size < 2:
        return ""
    offsets = (states[:: 1 + len(states) // 100] - states[0]).reshape(-1, states[0].size)
    reach = np.abs(offsets).max(axis=0)
    if np.count_nonzero(reach) < 2 or not np.isfinite(reach).all():
        return ""
    scaled = offsets[:, reach > 0] / reach[reach > 0]
    scaled *= np.sign(scaled[np.abs(scaled[:, 0]).argmax()])
    fixed_sum = np.abs(offsets.sum(axis=1)).max() < 1e-9 * reach.max()  # as shares have
    if fixed_sum or np.ptp(scaled, axis=1).max() > 1e-9 or len(np.unique(scaled[:, 0])) < 10:
        return ""
    return (
        "the coordinates always moved together, so the draws lie on a line: give each its own "
        "noise, as with rng.standard_normal(x.shape)"
    )


def _norm(terms: np.ndarray) -> Any:
    """The root sum of squares down the first axis, even where the squares would underflow."""
    scale = np.maximum(np.abs(terms).max(axis=0), np.finfo(float).tiny)
    return scale * np.sqrt(np.square(terms / scale).sum(axis=0))


@dataclass(frozen=True, repr=False, eq=False)
class WeightedSample:
    """Points with importance weights, which together stand for a target distribution.

    Attributes
    ----------
    points : ndarray
        The draws, along the first axis.
    log_weights : ndarray
        Their unnormalised log weights, log f - log q. A weight of zero is ``-inf``.
    compiled : bool
        Whether the user's functions ran as compiled code.
    groups : ndarray of int, optional
        For dependent draws, labels from 0 such that different groups are (nearly) independent
        and alike: batches of a chain, or families with one ancestor. Errors then allow for it.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> sample = mclib.WeightedSample([0.0, 1.0, 2.0], np.log([1.0, 1.0, 2.0]))
    >>> sample.expect().value
    1.25
    """

    points: np.ndarray
    log_weights: np.ndarray
    compiled: bool = True
    groups: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", np.asarray(self.points))
        object.__setattr__(self, "log_weights", checks.log_weights(self.log_weights))
        for name, given in [("points", self.points), ("groups", self.groups)]:
            if given is not None and np.shape(given)[:1] != self.log_weights.shape:
                n, shape = len(self.log_weights), np.shape(given)
                raise ValueError(f"there are {n} weights for {name} of shape {shape}")

    @cached_property
    def weights(self) -> np.ndarray:
        """The weights, scaled to sum to one."""
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()

    @property
    def ess(self) -> float:
        """The effective sample size of the weights, (Σw)² / Σw². It ignores `groups`."""
        return float(1 / np.square(self.weights).sum())

    @cached_property
    def pareto_k(self) -> float:
        """The Pareto index of the weights' tail, equal to that of ArviZ's ``psislw``.

        The weights have about 1 / k finite moments, so from 0.5 on their variance is infinite. It
        is ``inf`` if under five weights stand above the rest. It ignores `groups`.
        """
        kept = min(len(self.log_weights), tail_length(len(self.log_weights)) + 1)
        largest = np.partition(self.log_weights, -kept)[-kept:]
        return pareto_index(np.maximum(np.exp(largest - largest.max()), np.finfo(float).tiny))

    @property
    def log_evidence(self) -> float:
        """The log of the mean weight, which estimates the normalising constant Z = ∫f.

        It warns as `expect` does.
        """
        self._report(self._doubts())
        return self._log_mean_weight

    @property
    def log_evidence_error(self) -> float:
        """The standard error of `log_evidence`, which is the relative error of `evidence`."""
        return float(self._total(self.weights).standard_error)

    @property
    def evidence(self) -> Estimate:
        """The mean weight. Use `log_evidence` when it is beyond the range of floats."""
        estimate = self._evidence
        self._report(self._doubts())
        return estimate

    def expect(self, h: Callable[..., Any] | None = None, *, args: Any = ()) -> Estimate:
        """The self-normalised estimate of E[h(X)], with its delta-method standard error.

        Parameters
        ----------
        h : callable, optional
            ``h(x, *args)`` for one point gives a number or an array. The default is x itself.
            It is not called where the weight is zero. If it never varies, the error is ``inf``.
        args : tuple
            Further arguments of `h`.

        Warns
        -----
        ReliabilityWarning
            If a few points carry the weight or the variance, or if the weights or the weighted
            values have a tail with a Pareto index above 0.5. No check can see a part of the target
            that the trial distribution never reached.
        """
        values = self._values(h, args)
        weights = self.weights.reshape(-1, *[1] * (values.ndim - 1))
        mean = (weights * values).sum(axis=0)
        terms = weights * (values - mean)
        spread = self._total(terms)
        # One point says nothing about the spread, and nor does an event that was never seen.
        varied = ((values != values[self.weights.argmax()]) & (weights > 0)).any(axis=0)
        error = np.where(varied & (self.ess >= 1.01), spread.standard_error, np.inf)
        estimate = Estimate(mean, error, spread.degrees_of_freedom)
        self._report(self._expectation_doubts(values, terms * varied, estimate))
        return estimate

    def integral(self, h: Callable[..., Any] | None = None, *, args: Any = ()) -> Estimate:
        """The plain, unbiased estimate of ∫ h f: E[h(X)] if f is normalised. See `expect`.

        Only the products of the weights and `h` are checked, for only they enter this estimate.
        """
        values = self._values(h, args)
        terms = self.weights.reshape(-1, *[1] * (values.ndim - 1)) * values
        total = self._total(terms)
        error = np.where(values.any(axis=0), total.standard_error, np.inf)
        estimate = self._times_evidence(Estimate(total.value, error, total.degrees_of_freedom))
        few = np.any(np.abs(terms).sum(axis=0) <= math.sqrt(10) * _norm(terms))
        collapse = self._degeneracy() if few else ""
        self._report([collapse, self._tail_doubt(terms, "weighted values")])
        return estimate

    def resample(
        self, n: int | None = None, *, scheme: str = "systematic", rng: Seed = None
    ) -> np.ndarray:
        """Sampling importance resampling: `n` unweighted points, in random order.

        The options are those of `mclib.resample`. It warns of the weights as `expect` does.
        """
        rng = generator(rng)
        chosen = rng.permutation(resample(self.log_weights, n, scheme=scheme, rng=rng))
        self._report(self._doubts())
        return self.points[chosen]

    @property
    def _evidence(self) -> Estimate:
        return self._times_evidence(self._total(self.weights))

    @property
    def _log_mean_weight(self) -> float:
        top = self.log_weights.argmax()
        return float(self.log_weights[top] - np.log(self.weights[top] * len(self.weights)))

    def _report(self, doubts: Iterable[str]) -> None:
        """A collapse of the weights is said once, for all the estimates that follow."""
        report(doubts, self, final=bool(self._degeneracy()))

    def _doubts(self) -> Iterator[str]:
        """The reasons not to trust the weights."""
        yield self._degeneracy()
        yield self._tail_doubt(self.weights, "weights")

    def _expectation_doubts(
        self, values: np.ndarray, terms: np.ndarray, estimate: Estimate
    ) -> Iterator[str]:
        """The reasons not to trust the mean of `values`, whose error is the sum of `terms`."""
        yield from self._doubts()
        yield self._tail_doubt(terms, "weighted values")

    def _degeneracy(self) -> str:
        if not too_few(self.ess, len(self.weights)):
            return ""
        return (
            f"the effective sample size is {self.ess:.1f} of {len(self.weights)}, so neither the "
            "estimates nor their errors can be trusted: move the proposal closer to the target"
        )

    def _tail_doubt(self, terms: np.ndarray, unit: str) -> str:
        pieces = self._pieces(terms)
        mean = mean_estimate(pieces)
        doubt = tail_doubt(pieces, mean.value, mean.standard_error, unit)
        return doubt and (
            f"{doubt}. Use a proposal with heavier tails, or one that goes more often where the "
            f"{unit} are large"
        )

    def _values(self, h: Callable[..., Any] | None, args: Any) -> np.ndarray:
        alive = self.weights > 0
        if alive.all():
            return integrand(h, self.points, args)
        found = integrand(h, self.points[alive], args)
        values = np.zeros((len(alive), *found.shape[1:]))
        values[alive] = found
        return values

    def _total(self, terms: np.ndarray) -> Estimate:
        """The sum of `terms`, one for each point, as a sum of independent pieces."""
        pieces = self._pieces(terms)
        return mean_estimate(pieces * len(pieces))

    def _pieces(self, terms: np.ndarray) -> np.ndarray:
        if self.groups is None:
            return terms
        pieces = np.zeros((np.max(self.groups) + 1, *terms.shape[1:]))
        np.add.at(pieces, self.groups, terms)
        return pieces

    def _times_evidence(self, estimate: Estimate) -> Estimate:
        if abs(self._log_mean_weight) > 700:
            raise ValueError(
                f"the evidence, exp({self._log_mean_weight:.1f}), is beyond the range of floats: "
                "use log_evidence and expect"
            )
        z = math.exp(self._log_mean_weight)
        return Estimate(
            z * estimate.value, z * estimate.standard_error, estimate.degrees_of_freedom
        )

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(n={len(self.points)}, ess={self.ess:.1f}, "
            f"log_evidence={_plus_minus(self._log_mean_weight, self.log_evidence_error)})"
        )
