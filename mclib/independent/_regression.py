"""The least-squares fit behind control variates, taken a batch at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mclib._tails import Tails, heavy_integrand
from mclib.exceptions import report, warn
from mclib.independent._averaging import in_batches
from mclib.results import Estimate

_SUSPECT = 7.0  # standard errors between a control's average and its stated mean


def intercept(columns: Callable[[int], np.ndarray], n: int, progress: bool) -> Estimate:
    """The fitted value of the last column where the others are zero, from `n` rows.

    Only the triangle R of the rows' QR factorisation is kept. With a column of ones in front, its
    first row holds the means, and the rest is the triangle of the centred columns.
    """
    triangle: Any = None
    origin: Any = None  # the first row, subtracted so that a constant column is exactly zero
    tails = Tails(n)

    def add(start: int, stop: int) -> None:
        nonlocal triangle, origin
        rows = columns(stop - start)
        tails.add(rows[:, -1])
        origin = origin if start else rows[0].copy()
        rows = np.column_stack([np.ones(len(rows)), rows - origin])
        triangle = np.linalg.qr(np.vstack([triangle, rows]) if start else rows, mode="r")

    in_batches(add, n, progress)
    means, centred = origin + triangle[0, 1:] / triangle[0, 0], triangle[1:, 1:]
    size = np.hypot.reduce(centred, axis=0)
    if size[-1] == 0:
        return Estimate(means[-1], math.inf)
    if n >= 100 and np.any((size[:-1] > 0) & (np.abs(means[:-1]) * n > _SUSPECT * size[:-1])):
        gaps = ", ".join(f"{gap:.3g}" for gap in means[:-1])
        warn(
            f"the controls' average differs from control_mean by {gaps}, which is over "
            f"{_SUSPECT:g} standard errors: if control_mean is wrong, so is the estimate"
        )
    else:
        report([heavy_integrand(tails.doubt(means[-1], size[-1] / math.sqrt(n * (n - 1))))])
    size[size == 0] = 1
    c, y, offset = centred[:, :-1] / size[:-1], centred[:, -1] / size[-1], means[:-1] / size[:-1]
    inverse = np.linalg.pinv(c, 1e-10)  # a repeated or constant control is harmless
    b, freedom = inverse @ y, n - 1 - round(np.trace(inverse @ c))
    leverage = 1 / n + np.square(offset @ inverse).sum()
    error = np.linalg.norm(y - c @ b) * math.sqrt(leverage / freedom)
    return Estimate(means[-1] - size[-1] * (offset @ b), size[-1] * error, freedom)
