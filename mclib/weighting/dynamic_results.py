"""The result of dynamically weighted importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mclib._core.pointwise import integrand
from mclib.results import Estimate, WeightedSample

__all__ = ["DynamicSample"]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class DynamicSample(WeightedSample):
    """The populations kept from independent runs of DWIS, as one `WeightedSample`.

    Weights are pooled over the iterations of a run, and scaled so that every run counts equally.
    An estimate is therefore the mean of the runs' estimates, and its error comes from their spread.
    That error cannot show a bias which the runs share: look at `tilt` for that. The weights say
    nothing about the normalising constant, so there is no evidence.

    Attributes
    ----------
    sizes : ndarray of int
        The size of each kept population, shaped (runs, n). `points` holds them in this order.
    log_upper_bounds : ndarray
        log W_up of each kept population, shaped (runs, n). It should hover, not drift.
    tilt : Estimate
        How far the sample is from detailed balance; 0 for a correct one. With a symmetric
        proposal, the sample behaves like the target raised to the power 1 + tilt. It sees the
        shape of each mode, and not whether separate modes have the right shares.

    Examples
    --------
    >>> import mclib
    >>> from mclib.models import ten_states
    >>> sample = mclib.dwis(ten_states.log_mass, 1, 200, proposal=ten_states.jump, runs=4, rng=1)
    >>> sample.by_iteration().shape, round(sample.expect().value)
    ((4, 200), 6)
    """

    sizes: np.ndarray
    log_upper_bounds: np.ndarray
    tilt: Estimate

    @cached_property
    def population_ess(self) -> np.ndarray:
        """The effective size of each kept population, shaped (runs, n): the spread within it."""
        relative = self._relative()
        return self._sums(relative) ** 2 / self._sums(np.square(relative))

    @cached_property
    def effective_iterations(self) -> np.ndarray:
        """For each run, the effective number of its populations: the spread between them."""
        totals = self._sums(self.weights)
        return totals.sum(axis=1) ** 2 / np.square(totals).sum(axis=1)

    def by_iteration(self, h: Callable[..., Any] | None = None, *, args: Any = ()) -> np.ndarray:
        """Each population's own weighted mean of ``h(x, *args)``, shaped (runs, n, ...).

        Plot it as a trace. Its plain average is a biased estimate: use `expect`.
        """
        values = integrand(h, self.points, args)
        relative = self._relative().reshape(-1, *[1] * (values.ndim - 1))
        return self._sums(relative * values) / self._sums(relative)

    @property
    def log_evidence(self) -> float:
        """Not available, because dynamic weights have no fixed scale."""
        raise AttributeError("DWIS does not estimate the normalising constant; sdwis does")

    @property
    def log_evidence_error(self) -> float:
        """Not available, like `log_evidence`."""
        return self.log_evidence

    @property
    def _log_mean_weight(self) -> float:
        return self.log_evidence

    def _starts(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes.ravel()

    def _sums(self, terms: np.ndarray) -> np.ndarray:
        """Sums over each population."""
        return np.add.reduceat(terms, self._starts()).reshape(self.sizes.shape + terms.shape[1:])

    def _relative(self) -> np.ndarray:
        """Each weight over the largest in its own population."""
        tops = np.maximum.reduceat(self.log_weights, self._starts())
        relative = np.repeat(-tops, self.sizes.ravel())
        relative += self.log_weights
        return np.exp(relative, out=relative)

    def __repr__(self) -> str:
        runs, n = self.sizes.shape
        return (
            f"DynamicSample(runs={runs}, n={n}, size={self.sizes.min()} to {self.sizes.max()}, "
            f"population_ess={np.median(self.population_ess):.0f}, "
            f"effective_iterations={np.median(self.effective_iterations):.0f}, tilt={self.tilt}"
            f"{'' if self.compiled else ', compiled=False'})"
        )
