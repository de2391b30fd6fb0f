"""P-values that hold at every sample size. None rests on a normal approximation."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

FITS = 1e-4
"""The p-value above which results are said to fit a known mistake."""

_STAKES = np.geomspace(1e-3, 0.8, 14)


def drift_p_value(terms: ArrayLike, low: float, high: float, *, slack: float = 0.0) -> float:
    """Test that each term has mean zero, give or take `slack`, given the terms before it.

    The terms must lie in ``[low, high]``. A gambler who stakes a fraction s of his wealth on a
    gain g >= -1 of mean at most zero cannot expect to grow richer, so by Markov's inequality one
    over his final wealth is a p-value. We average over a fixed set of stakes, bet both ways, and
    use ``log(1 + s g) >= s g + (s + log(1 - s)) g²``, which needs only two sums.
    """
    terms = np.asarray(terms, float).ravel()
    log_wealth = []
    for gains in ((terms - slack) / (slack - low), (-terms - slack) / (high + slack)):
        squares = np.square(gains).sum()
        log_wealth.append(_STAKES * gains.sum() + (_STAKES + np.log1p(-_STAKES)) * squares)
    wealth = np.concatenate(log_wealth)
    if not np.isfinite(wealth).all():
        return 0.0
    return float(np.exp(min(0.0, np.log(wealth.size) - np.logaddexp.reduce(wealth))))


def counts_p_value(counts: ArrayLike, probabilities: ArrayLike) -> float:
    """Test counts against their probabilities by Chernoff's bound on each cell.

    The bound holds for multinomial counts, and for any scheme whose counts vary less in the
    convex order, as those of stratified, systematic and residual resampling do.
    """
    counts, expected = np.asarray(counts, float), np.asarray(probabilities, float)
    seen = counts / counts.sum()
    divergence = special.rel_entr(seen, expected) + special.rel_entr(1 - seen, 1 - expected)
    return float(min(1.0, 2 * counts.size * np.exp(-counts.sum() * divergence.max())))


def uniform_p_values(u: ArrayLike) -> dict[str, float]:
    """Test independent draws against U(0, 1), for their centre, their spread and their shape.

    Their normal scores have an exactly normal sum and an exactly chi-squared sum of squares. The
    shape is tested by the Dvoretzky-Kiefer-Wolfowitz inequality.
    """
    u = np.sort(np.asarray(u, float))
    n = u.size
    scores = special.ndtri(np.clip(u, 1e-15, 1 - 1e-15))
    squares = np.square(scores).sum()
    distance = np.abs(u - (np.arange(n) + 0.5) / n).max() + 0.5 / n
    return {
        "centre": float(2 * special.ndtr(-abs(scores.sum()) / np.sqrt(n))),
        "spread": float(2 * min(special.chdtr(n, squares), special.chdtrc(n, squares))),
        "distribution": float(min(1.0, 2 * np.exp(-2 * n * distance**2))),
    }
