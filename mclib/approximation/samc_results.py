"""What a run of SAMC says about the target, and whether to believe it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mclib._core import checks
from mclib._core.streams import Seed
from mclib.approximation.checkpoints import Checkpoints
from mclib.results import Estimate, WeightedSample, line_doubt, mean_estimate

__all__ = ["SAMCResult"]

BATCHES = 32
_METHODS = ("weighted", "last", "average")
_UNEVEN = 0.2  # the flatness error above which a run is reported
_BIASED = 2.0  # and the bias ratio


class Tallies(NamedTuple):
    """What the runs wrote down. The three records are shaped (runs, checkpoints, regions)."""

    plan: Checkpoints
    desired: np.ndarray
    theta: np.ndarray
    theta_sums: np.ndarray
    visits: np.ndarray
    spent: np.ndarray  # the sum of the gains, shaped (runs, checkpoints)
    moves: int  # in one iteration
    thin: int


def _log_shares(logs: np.ndarray) -> np.ndarray:
    """Logs, shifted so that their exponentials sum to one along the last axis."""
    logs = logs - logs.max(axis=-1, keepdims=True)
    return logs - np.log(np.exp(logs).sum(axis=-1, keepdims=True))


def _log(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


@dataclass(frozen=True, repr=False, eq=False)
class SAMCResult:
    """Region probabilities, weighted draws and diagnostics from `samc` or `smoothing_samc`.

    A region that was never visited is taken to be empty, and gets probability zero. No run can
    tell an empty region from one that it failed to find, so look at `visited`.

    Attributes
    ----------
    draws : ndarray
        Shaped (runs, kept) for a scalar state and (runs, kept, d) for a vector. They are spread
        over the regions, and stand for the target only together with `log_weights`.
    regions : ndarray of int
        The region of each draw.
    acceptance_rate : float
        The fraction of proposals accepted.
    compiled : bool
        Whether the user's functions ran as compiled code.

    Examples
    --------
    An exponential density has no states in the first region, and half its mass in the second:

    >>> import numpy as np, mclib
    >>> result = mclib.samc(
    ...     lambda x: x, 1.0, 500_000, cuts=[-1, np.log(2)], bounds=(0, np.inf),
    ...     step=1.0, t0=20, rng=1,
    ... )
    >>> result.visited, result.region_probabilities.round(1), result.flatness_error < 0.05
    (array([False,  True,  True]), array([0. , 0.5, 0.5]), True)
    """

    draws: np.ndarray
    regions: np.ndarray
    acceptance_rate: float
    compiled: bool
    _tallies: Tallies

    @property
    def region_probabilities(self) -> np.ndarray:
        """The probability of each region under exp(-energy). `estimate` adds the errors."""
        return np.exp(self.log_region_probabilities)

    @property
    def log_region_probabilities(self) -> np.ndarray:
        """Their logarithms, which stay finite where the probabilities underflow."""
        return _log_shares(np.logaddexp.reduce(self._log_masses, axis=(0, 1)))

    def estimate(self, method: str = "weighted") -> Estimate:
        """The region probabilities with their standard errors, from all runs together.

        Parameters
        ----------
        method : {"weighted", "last", "average"}
            "last" is the classical estimate, proportional to ν_i exp(θ_i) at the end of the run,
            and "average" uses the trajectory average of θ. "weighted" sums the weights of the
            visits, so it is right even if they were uneven; it gives `region_probabilities`.

        Notes
        -----
        The error of "weighted" comes from the spread between batches of the run, widened by
        ``hypot(1, bias_ratio)``. That of the other two also counts their distance from "weighted",
        and errs on the large side.
        """
        logs = self._log_masses - np.logaddexp.reduce(self._log_masses, axis=None)
        pieces = self._by_group(np.exp(logs))
        value = pieces.sum(axis=0)
        spread = mean_estimate(len(pieces) * (pieces - pieces.sum(axis=1, keepdims=True) * value))
        other = value if method == "weighted" else self.by_run(method).mean(axis=0)
        error = np.hypot(self._widened(spread.standard_error), other - value)
        return Estimate(other, error, spread.degrees_of_freedom)

    def by_run(self, method: str = "weighted") -> np.ndarray:
        """Each run's own region probabilities, shaped (runs, regions). See `estimate`."""
        if checks.choice(method, "method", _METHODS) == "weighted":
            return np.exp(_log_shares(np.logaddexp.reduce(self._log_masses, axis=1)))
        theta = self.theta if method == "last" else self.average_theta
        return np.exp(_log_shares(theta + _log(self._aims)))

    def expect(self, h: Callable[..., Any] | None = None, *, args: Any = ()) -> Estimate:
        """The weighted estimate of E[h(X)] under exp(-energy), with an error as in `estimate`.

        Parameters
        ----------
        h : callable, optional
            ``h(x, *args)`` for one draw gives a number or an array. The default is x itself.
        args : tuple
            Further arguments of `h`.
        """
        found = self._sample.expect(h, args=args)
        return Estimate(found.value, self._widened(found.standard_error), found.degrees_of_freedom)

    def resample(self, n: int | None = None, *, rng: Seed = None) -> np.ndarray:
        """`n` of the draws, chosen by weight: an unweighted sample of the target."""
        return self._sample.resample(n, rng=rng)

    @cached_property
    def log_weights(self) -> np.ndarray:
        """For each draw, θ of its region: averaged over its batch, and up to a constant."""
        run = np.arange(len(self.draws))[:, None]
        return self._batch_theta[run, self._batch_of_draw(), self.regions]

    @property
    def theta(self) -> np.ndarray:
        """The log weights θ at the end, shaped (runs, regions)."""
        return self._tallies.theta[:, -1]

    @property
    def average_theta(self) -> np.ndarray:
        """The trajectory average of θ after the discarded part, shaped (runs, regions)."""
        plan = self._tallies.plan
        return plan.by_batch(self._tallies.theta_sums).sum(axis=1) / plan.lengths.sum()

    @property
    def times(self) -> np.ndarray:
        """The iterations, from 0 to n, at which `trajectory` was recorded."""
        return self._tallies.plan.times

    @property
    def trajectory(self) -> np.ndarray:
        """θ at each of `times`, shaped (runs, times, regions)."""
        return self._tallies.theta

    @property
    def visited(self) -> np.ndarray:
        """Whether each region was ever reached."""
        return np.any(self._aims > 0, axis=0)

    @property
    def frequencies(self) -> np.ndarray:
        """The share of the visits that each region had, after the discarded part."""
        return self._shares.mean(axis=0)

    @property
    def flatness_error(self) -> float:
        """The largest relative gap, in any run, between a region's share of visits and its due."""
        reached = self._aims > 0
        return float(np.abs(self._shares[reached] / self._aims[reached] - 1).max())

    @cached_property
    def bias_ratio(self) -> float:
        """Roughly, the bias that the changing θ causes, in standard errors. Below 0.5 is good.

        While the gain is a, θ_i swings with a variance near a n ν_i s² / 2, where s is the relative
        error of region i's probability after n iterations. The relative bias is of that order.
        """
        logs = self._log_masses[..., self.frequencies > 0]
        pieces = self._by_group(np.exp(logs - np.logaddexp.reduce(logs, axis=(0, 1))))
        if len(pieces) == 1:
            return 0.0
        shares = self.frequencies[self.frequencies > 0]
        errors = mean_estimate(len(pieces) * (pieces - (pieces @ shares)[:, None])).standard_error
        gains = self._tallies.plan.by_batch(self._tallies.spent).sum()
        return float(gains / 2 * np.sqrt(shares @ np.square(shares * errors)))

    def _widened(self, error: Any) -> Any:
        return error * np.hypot(1, self.bias_ratio)

    def _by_group(self, terms: np.ndarray) -> np.ndarray:
        pieces = np.zeros((self._groups.max() + 1, terms.shape[-1]))
        np.add.at(pieces, self._groups, terms)
        return pieces

    @cached_property
    def _aims(self) -> np.ndarray:
        """The limit of each run's frequencies: ν_i and an equal part of the empty regions' ν."""
        reached, desired = self._tallies.visits[:, -1] > 0, self._tallies.desired
        spare = (desired * ~reached).sum(axis=1) / reached.sum(axis=1)
        return (desired + spare[:, None]) * reached

    @cached_property
    def _shares(self) -> np.ndarray:
        counts = self._tallies.plan.by_batch(self._tallies.visits).sum(axis=1)
        return counts / counts.sum(axis=1, keepdims=True)

    @cached_property
    def _batch_theta(self) -> np.ndarray:
        """The mean of θ in each batch, shifted to give weights near one on average."""
        plan = self._tallies.plan
        theta = plan.by_batch(self._tallies.theta_sums) / plan.lengths[:, None]
        logs = theta + _log(self._aims)[:, None]
        top = logs.max(axis=-1, keepdims=True)
        return theta - top - np.log(np.exp(logs - top).sum(axis=-1, keepdims=True))

    @cached_property
    def _log_masses(self) -> np.ndarray:
        """The log of the weight gathered by each run, batch and region."""
        return self._batch_theta + _log(self._tallies.plan.by_batch(self._tallies.visits))

    @property
    def _groups(self) -> np.ndarray:
        """Labels that merge batches, so that many runs are judged by their differences."""
        runs, batches = len(self.draws), len(self._tallies.plan.lengths)
        each = -(-batches // runs)
        return each * np.arange(runs)[:, None] + np.arange(batches) * each // batches

    def _batch_of_draw(self) -> np.ndarray:
        tallies = self._tallies
        kept = np.cumsum(tallies.plan.lengths) * tallies.moves // tallies.thin
        return np.repeat(np.arange(len(kept), dtype=np.int8), np.diff(kept, prepend=0))

    @cached_property
    def _sample(self) -> WeightedSample:
        points = self.draws.reshape(-1, *self.draws.shape[2:])
        groups = self._groups[:, self._batch_of_draw()].ravel()
        sample = WeightedSample(points, self.log_weights.ravel(), self.compiled, groups)
        vars(sample)["_reported"] = getattr(self, "_reported", False)
        return sample

    def __repr__(self) -> str:
        parts = [f"runs={len(self.draws)}", f"n={self.times[-1]}"]
        parts += [f"visited={self.visited.sum()}/{len(self.visited)}"]
        parts += [f"flatness_error={self.flatness_error:.3f}", f"bias_ratio={self.bias_ratio:.2f}"]
        parts += [f"acceptance_rate={self.acceptance_rate:.3f}"]
        parts += [] if self.compiled else ["compiled=False"]
        return f"SAMCResult({', '.join(parts)})"


def doubts(result: SAMCResult) -> Iterator[str]:
    """What the runs show to be wrong, the gravest first."""
    reached = result._aims > 0
    yield line_doubt(result.draws[0])
    if result.visited.sum() == 1:
        yield (
            f"only region {result.visited.argmax()} was visited, so SAMC had nothing to flatten: "
            "check that the cuts span the values that occur, and that proposals are accepted"
        )
    if (missed := np.flatnonzero(result.visited & ~reached.all(axis=0))).size:
        yield (
            f"the runs disagree about which regions are empty: some never found {missed.tolist()} "
            "(counting from 0). Run for longer, raise t0, or extend the cuts over the barriers"
        )
    if (left := np.flatnonzero(result.visited & (result.frequencies == 0))).size:
        yield (
            f"regions {left.tolist()} (counting from 0) were left early and never found again. If "
            "one holds nothing but the start, as when a cut is exactly the least energy, move the "
            "cut. Otherwise raise t0, or run for longer"
        )
    if result.flatness_error > _UNEVEN:
        yield (
            f"the visits are not flat: a region is {result.flatness_error:.0%} away from its "
            "desired frequency, so θ has not converged. Raise t0, or run for longer"
        )
    if result.bias_ratio > _BIASED:
        yield (
            f"θ has not settled: the gain is so large that the bias may be {result.bias_ratio:.1f} "
            "times the noise. The errors allow for it roughly. Lower t0, or run for longer"
        )
