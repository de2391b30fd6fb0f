"""The ways in which a dynamically weighted population goes wrong: leaks, barriers and drift.

Each biases every run alike, so that the standard errors cannot show it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mclib.markov.diagnostics import RHAT
from mclib.results import line_doubt, mean_estimate
from mclib.weighting.dynamic_results import DynamicSample

NARROW = 1e3  # a freedom under which any random walk leaks

_FEW = 10  # effective members, or effective iterations
_LARGE_TILT = 0.02
_MANY_LOST = 0.01
_SNAPSHOTS = 32
_SLOW = 1.25  # the memory of a population's shape, in units of about half of its whole run


class Findings(NamedTuple):
    """What the audits found, over all runs."""

    members: float  # the effective size of a typical population
    iterations: float  # the effective number of a typical run's populations
    lost: float  # the share of the weight that proposes to go far below the window
    depths: np.ndarray  # the members' plain mean of log f, shaped (runs, audits)
    walk: bool  # whether the proposal acts as a random walk


def dynamic_doubts(
    sample: DynamicSample, found: Findings, leak: str, size: int, kept: float
) -> Iterator[str]:
    """The reasons not to trust `sample`, the gravest first. `kept` is its share of each run."""
    n, tilt = sample.sizes.shape[1], sample.tilt
    if (sample.points[0] == sample.points[-1]).all() and (sample.points == sample.points[0]).all():
        yield "no member ever moved, so the errors mean nothing: take smaller steps"
    yield line_doubt(sample.points)
    yield leak
    if found.members < min(_FEW, size / 4):
        yield (
            f"a typical population has an effective size of {found.members:.1f}, so a few members "
            "carry its weight: lower freedom, or raise max_size"
        )
    if found.iterations < min(_FEW, n / 10):
        yield (
            f"{found.iterations:.1f} of a typical run's {n} iterations carry its weight, because "
            "the total weight drifts or leaps: lengthen burn_in (or, for mcdwis, warm_up), raise "
            "size, or take smaller steps"
        )
    if found.lost > _MANY_LOST:
        yield (
            f"{found.lost:.0%} of the proposals land where the density is lower by far more than "
            "freedom, and no member survives there, so the two sides of a barrier can get the "
            "wrong shares: raise freedom above its height or, if there is none, take smaller steps"
        )
    low, high = tilt.interval(0.998)
    if abs(tilt.value) > _LARGE_TILT and not low <= 0 <= high:
        yield (
            f"the sample is biased by more than its standard errors show: its tilt is {tilt}, not "
            "0. Raise freedom, use a proposal that is drawn back towards the target's bulk or, for "
            "mcdwis, lengthen warm_up"
        )
    if len(sample.sizes) > 1 and _unsettled(_shapes(sample, found), kept):
        yield (
            "the populations were still drifting after the burn-in, so the estimates lean towards "
            "the start: take longer steps, lengthen burn_in, or lower freedom"
        )


def _shapes(sample: DynamicSample, found: Findings) -> list[np.ndarray]:
    """Each coordinate's mean and spread in the populations, as series shaped (runs, times).

    For a walk they ignore the weights, and the members' depth joins them. The light members at the
    edge are the last to settle, and until they have, the weight that they should be sending back is
    missing. A proposal that is drawn back does not rely on them.
    """
    runs, n = sample.sizes.shape
    rows = sample.points.reshape(len(sample.points), -1)
    times = np.unique(np.linspace(0, n - 1, _SNAPSHOTS).astype(int))
    ends, sizes = sample.sizes.cumsum().reshape(runs, n)[:, times], sample.sizes[:, times]
    moments = []
    for end, size in zip(ends.flat, sizes.flat, strict=True):
        x, log_w = rows[end - size : end], sample.log_weights[end - size : end]
        w = np.ones(size) if found.walk else np.exp(log_w - log_w.max())
        offset = w @ (x - x[0]) / w.sum()  # exactly 0 for a coordinate that is constant
        moments.append(np.append(x[0] + offset, np.sqrt(w @ (x - x[0] - offset) ** 2 / w.sum())))
    series = list(np.transpose(moments).reshape(-1, runs, len(times)))
    return [found.depths, *series] if found.walk else series


def _unsettled(shapes: list[np.ndarray], kept: float) -> bool:
    """Whether any series has a trend that the runs share, or a memory as long as a whole run."""
    for x in shapes:
        part = x.shape[1] // 4
        if part < 2 or not np.ptp(x):
            continue
        change = mean_estimate(x[:, -part:].mean(axis=1) - x[:, :part].mean(axis=1))
        low, high = change.interval(1 - 0.003 / len(shapes))
        if low > 0 or high < 0 or (RHAT["split"](x) ** 2 - 1) * kept > _SLOW:
            return True
    return False
