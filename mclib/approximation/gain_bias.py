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


class Paths(NamedTuple):
    """θ at each checkpoint after 0, and its sum since the last, shaped (runs, checkpoints, d)."""

    plan: Checkpoints
    theta: np.ndarray
    sums: np.ndarray
    gains: np.ndarray  # the mean gain since the last checkpoint
    last_truncation: int


def gain_bias(paths: Paths, average: Estimate) -> Estimate:
    """The bias of each coordinate of `average`, which has finite errors from within the runs."""
    plan, gains, runs = paths.plan, paths.gains, len(paths.theta)
    times, lengths = plan.times[1:], np.diff(plan.times)
    kept = times > plan.discarded
    noise = average.standard_error**2 * runs * lengths[kept].sum()  # of θ's sum, for each iteration
    used = kept | _settled(paths, average.value, noise)
    centred = gains[used] - np.average(gains[used], weights=lengths[used])
    leverage = lengths[used] @ centred**2
    if np.ptp(gains[used]) == 0:
        return Estimate(np.zeros_like(noise), np.full_like(noise, np.inf))
    offsets = paths.sums[:, used].mean(axis=0) - np.outer(lengths[used], average.value)
    gain = np.average(gains[kept], weights=lengths[kept])
    return Estimate(gain * (centred @ offsets) / leverage, gain * np.sqrt(noise / runs / leverage))


def _settled(paths: Paths, root: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Which stretches begin after the start has been forgotten."""
    plan, gains = paths.plan, paths.gains
    times, spent = plan.times[1:], np.cumsum(gains * np.diff(plan.times))
    kept, offsets = times > plan.discarded, paths.theta - root
    # If θ is pulled back at the rate κ a, its variance is κ a noise / 2.
    swing = (offsets[:, kept] ** 2 / gains[kept, None]).mean(axis=(0, 1))
    rate = np.min(2 * swing / noise)
    far = (offsets**2).mean(axis=0) > (1 + 16 / len(offsets) ** 0.5) * np.outer(gains, swing)
    early = far.any(axis=1) | (plan.times[:-1] < paths.last_truncation)
    since = np.append(0, spent[:-1]) - spent[early & ~kept].max(initial=0)
    return (rate * since > _FORGOTTEN) & (times > _EARLIEST * times[-1])
