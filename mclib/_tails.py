"""Whether a mean of independent terms rests on so few of them that its error cannot be trusted."""

import math
from typing import Any

import numpy as np

HEAVY = 0.5  # the Pareto index from which the variance is infinite

_FEW = 4.5  # terms that carry the variance, in effect; the count of a rare event is one such number
_HANDFUL = 12
_FEWEST_FITTED = 5


def tail_length(n: int) -> int:
    """How many of `n` values make up their tail."""
    return math.ceil(min(n / 5, 3 * math.sqrt(n)))


def pareto_index(largest: np.ndarray) -> float:
    """The shape k of a generalised Pareto law for the excesses over the least of `largest`.

    This is Zhang and Stephens's (2009) posterior mean, drawn towards 0.5 by the weight of ten
    values as in Vehtari, Simpson, Gelman, Yao and Gabry (2024). It is inf for under five excesses.
    """
    excess = np.sort(largest[largest > largest.min()]) - largest.min()
    n = len(excess)
    if n < _FEWEST_FITTED:
        return math.inf
    excess = np.maximum(excess / excess[-1], 1e-300)
    size, quartile = 30 + math.isqrt(n), excess[(n + 2) // 4 - 1]
    slopes = (np.sqrt(size / (np.arange(size) + 0.5)) - 1) / (3 * quartile) - 1  # values of k / σ
    slopes = slopes[slopes != 0]
    shapes = np.log1p(np.outer(slopes, excess)).mean(axis=1)  # the best k for each
    profile = n * (np.log(slopes / shapes) - shapes)
    slope = np.average(slopes, weights=np.exp(profile - profile.max()))
    return float((np.log1p(slope * excess).sum() + 10 * 0.5) / (n + 10))


class Tails:
    """The least and the greatest of `n` terms in each column, gathered a batch at a time."""

    def __init__(self, n: int) -> None:
        self._n, self._kept = n, tail_length(n) + 1
        self._ends: Any = None  # the least in the first half of the rows, and then the greatest

    def add(self, terms: np.ndarray) -> None:
        """Take in more terms, along the first axis."""
        rows, kept = terms.reshape(len(terms), -1), self._kept
        if self._ends is not None:
            if len(self._ends) == 2 * kept:
                beyond = (rows < self._ends[kept - 1]) | (rows > self._ends[kept])
                rows = rows[beyond.any(axis=1)]
                if not len(rows):
                    return
            rows = np.concatenate([self._ends, rows])
        rows = np.sort(rows, axis=0)
        self._ends = np.concatenate([rows[:kept], rows[-kept:]]) if len(rows) > 2 * kept else rows

    def doubt(self, mean: Any, error: Any, unit: str = "draws", heavy: float = HEAVY) -> str:
        """Why the standard `error` of the terms' `mean` is not to be trusted, or nothing."""
        n, kept = self._n, self._kept
        if n < 2:
            return ""
        roots = np.ravel(error) * math.sqrt(n * (n - 1))  # of the sums of squared deviations
        for ends, centre, root in zip(self._ends.T, np.ravel(mean), roots, strict=True):
            if not 1e-12 * abs(centre) < root < math.inf:  # constant, but for rounding
                continue
            scores = (ends - centre) / root
            carriers = 1 / np.sum(scores**4)  # the effective number of terms in the variance
            # A noisy index, or that of a bounded spike, is no matter while many terms take part.
            if carriers >= min(math.sqrt(n), n / 25):
                continue
            sides = [
                side
                for side in (scores[-kept:], -scores[:kept])
                if side.max() >= np.abs(scores).max() / 4
            ]
            k = max((k for k in map(pareto_index, sides) if k < math.inf), default=0.0)
            # A true index above 1 leaves the variance to a handful; with more it is a spike again.
            if k > heavy and (k < 1 or carriers < _HANDFUL):
                return (
                    f"the {unit} have a heavy tail (Pareto k = {k:.2f}, above {HEAVY}), so their "
                    "variance may be infinite and the standard error far too small"
                )
            if carriers < min(_FEW, n / 50):
                few = 1 + np.searchsorted(np.sort(scores**2)[::-1].cumsum(), 0.5)
                return (
                    f"over half of the sample variance comes from just {few} of the {n:,} {unit}, "
                    "so the standard error cannot be trusted"
                )
        return ""


def tail_doubt(
    terms: np.ndarray, mean: Any, error: Any, unit: str = "draws", heavy: float = HEAVY
) -> str:
    """`Tails.doubt`, for terms that are all at hand."""
    n = len(terms)
    reach = np.maximum(terms.max(axis=0) - mean, mean - terms.min(axis=0))
    if np.all(reach <= error * math.sqrt((n - 1) * math.sqrt(n))):  # then over √n terms take part
        return ""
    tails = Tails(n)
    tails.add(terms)
    return tails.doubt(mean, error, unit, heavy)


def heavy_integrand(doubt: str) -> str:
    """A doubt about a plain average, if there is one, with its remedy."""
    return doubt and f"{doubt}. Use importance_sample to draw more often where the values are large"
