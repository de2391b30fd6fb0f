"""Averages taken a batch at a time, so that their memory does not grow with the sample."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mclib._core import checks
from mclib._core.running import run
from mclib._tails import Tails, heavy_integrand
from mclib.exceptions import report
from mclib.independent.importance import parameter_shape, variates
from mclib.independent.inversion import inside_unit_interval
from mclib.results import Estimate, mean_estimate

_BATCH = 8192


def in_batches(job: Callable[[int, int], None], n: int, progress: bool) -> None:
    """Call ``job(start, stop)`` over ``range(n)``, in cuts that do not depend on the clock."""

    def piece(first: int, last: int) -> None:
        for start in range(-(-first // _BATCH) * _BATCH, last, _BATCH):
            job(start, min(start + _BATCH, n))

    run(piece, n, progress=progress)


def draws_from(distribution: Any, n: int, rng: np.random.Generator) -> np.ndarray:
    """`n` draws, along the first axis, from a distribution or a function ``sampler(n, rng)``."""
    size = max(n, 2)  # scipy drops the first axis of a single multivariate draw
    if hasattr(distribution, "rvs"):
        points = variates(distribution, size, rng)
    elif callable(distribution):
        points = np.asarray(distribution(size, rng))
    else:
        raise ValueError(
            "distribution must have the method rvs, as scipy.stats.norm(0, 1) has, or be a "
            f"function sampler(n, rng), but is {distribution!r}"
        )
    if points.shape[:1] != (size,):
        raise ValueError(f"distribution gave an array of shape {points.shape} for {size} draws")
    if points.dtype.kind == "f" and np.isnan(points).any():  # a comparison in h would hide it
        raise ValueError("distribution gave a draw that is NaN")
    return points[:n]


class Marginals:
    """A distribution with a quantile function, or a list of independent ones."""

    def __init__(self, distribution: Any) -> None:
        if len(shape := parameter_shape(distribution)) == 1:
            distribution = [_coordinate(distribution, i, shape) for i in range(shape[0])]
        elif shape:
            raise ValueError(f"the parameters of distribution must be vectors, not shaped {shape}")
        self.vector = isinstance(distribution, list | tuple)
        self.laws = list(distribution) if self.vector else [distribution]
        if not self.laws or not all(hasattr(law, "ppf") for law in self.laws):
            raise ValueError(
                "distribution must have the method ppf, as scipy.stats.norm(0, 1) has, or be a "
                f"list of such, but is {distribution!r}"
            )

    def uniforms(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.random((n, len(self.laws)))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        """The points that rows of uniforms stand for."""
        pairs = zip(self.laws, inside_unit_interval(u).T, strict=True)
        columns = [checks.floats(law.ppf(v), "the values of distribution.ppf") for law, v in pairs]
        return np.column_stack(columns) if self.vector else columns[0]


def _coordinate(law: Any, i: int, shape: tuple[int, ...]) -> Any:
    named = {name: np.broadcast_to(value, shape)[i] for name, value in law.kwds.items()}
    return law.dist(*(np.broadcast_to(value, shape)[i] for value in law.args), **named)


def average(values: Callable[[int], np.ndarray], n: int, progress: bool) -> Estimate:
    """The mean of `n` independent values, of which ``values(size)`` makes a batch."""
    mean: Any = 0.0
    root: Any = 0.0  # of the sum of squared deviations, which could itself underflow
    least: Any = math.inf
    most: Any = -math.inf
    tails = Tails(n)

    def add(start: int, stop: int) -> None:
        nonlocal mean, root, least, most
        size = stop - start
        batch = values(size)
        if np.isinf(batch).any():
            raise ValueError("a value to be averaged is infinite, so there is no finite mean")
        tails.add(batch)
        part = mean_estimate(batch)
        within = part.standard_error * math.sqrt(size * (size - 1)) if size > 1 else 0.0
        between = (part.value - mean) * math.sqrt(start * size / stop)
        root = np.hypot(root, np.hypot(within, between))
        mean = mean + (part.value - mean) * (size / stop)
        least, most = np.minimum(least, batch.min(axis=0)), np.maximum(most, batch.max(axis=0))

    in_batches(add, n, progress)
    varied = most > least
    error = np.where(varied, root / math.sqrt(max(n * (n - 1), 1)), math.inf)
    report([heavy_integrand(tails.doubt(mean, error))])
    return Estimate(mean, error, max(n - 1, 1))
