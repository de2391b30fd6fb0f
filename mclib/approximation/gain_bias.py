"""The bias that a finite gain leaves in a trajectory average, estimated from the run itself.

While the gain is a, θ swings about the root plus b a, for some b that depends on the curvature of
the mean field. Every run shares that shift, so their spread cannot show it. But the gain falls
during a run, and b is the slope of θ against it.
"""

from typing import NamedTuple

import numpy as np

from mclib.approximation.checkpoints import Checkpoints
from mclib.results import Estimate

_FORGOTTEN = 8.0  # relaxation times after which an early excursion has left no trace
_EARLIEST = 1e-3  # of a run; gains from before that say little about the last ones
_NEAR = 4.0  # times the mean gain, up to which the shift is taken to be linear
_TYPICAL = 0.7  # a bias, over κ a times the root of one run's noise; the book's have 0.3 to 1


class Paths(NamedTuple):
    """θ at each checkpoint after 0, and its sum since the last, shaped (runs, checkpoints, d)."""

    plan: Checkpoints
    theta: np.ndarray
    sums: np.ndarray
    gains: np.ndarray  # the mean gain since the last checkpoint
    last_truncation: int


class Bias(NamedTuple):
    """For each coordinate."""

    fitted: Estimate  # from all the gains since the start was forgotten
    allowance: np.ndarray  # what to add, in quadrature, to the standard error


def gain_bias(paths: Paths, average: Estimate) -> Bias:
    """The bias of `average`, which has finite errors from within the runs."""
    plan, gains = paths.plan, paths.gains
    lengths, kept = np.diff(plan.times), plan.times[1:] > plan.discarded
    gain = np.average(gains[kept], weights=lengths[kept])
    noise = average.standard_error**2 * lengths[kept].sum()  # of the runs' mean, per iteration
    # If θ is pulled back at the rate κ a, its variance is κ a times half the noise of one run.
    squares = np.square(paths.theta - average.value).mean(axis=0) / gains[:, None]
    rates = 2 * squares[kept].mean(axis=0) / (len(paths.theta) * noise)
    settled = _settled(paths, squares / squares[kept].mean(axis=0), rates.min())

    def fit(used: np.ndarray) -> Estimate:
        if np.ptp(gains[used]) == 0:
            return Estimate(np.zeros_like(noise), np.full_like(noise, np.inf))
        centred = gains[used] - np.average(gains[used], weights=lengths[used])
        offsets = paths.sums[:, used].mean(axis=0) - np.outer(lengths[used], average.value)
        leverage = lengths[used] @ centred**2
        return Estimate(gain * (centred @ offsets) / leverage, gain * np.sqrt(noise / leverage))

    # At large gains the shift may level off or turn back, and the small ones alone give a noisy
    # slope. So that one is combined with a normal prior of the size that such biases have.
    whole, near = fit(kept | settled), fit(kept | (settled & (gains < _NEAR * gain)))
    prior = np.square(_TYPICAL * gain * rates) * noise * len(paths.theta)
    share = prior / (prior + near.standard_error**2)
    plausible = np.square(share * near.value) + (1 - share) * prior
    return Bias(whole, np.sqrt(np.maximum(plausible, whole.value**2 - whole.standard_error**2)))


def _settled(paths: Paths, excess: np.ndarray, rate: float) -> np.ndarray:
    """Which stretches begin after the start is forgotten, given θ's variance over its due."""
    plan = paths.plan
    times, spent = plan.times[1:], np.cumsum(paths.gains * np.diff(plan.times))
    far = (excess > 1 + 16 / len(paths.theta) ** 0.5).any(axis=1)
    early = (far | (plan.times[:-1] < paths.last_truncation)) & (times <= plan.discarded)
    since = np.append(0, spent[:-1]) - spent[early].max(initial=0)
    return (rate * since > _FORGOTTEN) & (times > _EARLIEST * times[-1])
