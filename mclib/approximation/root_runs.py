"""What the stochastic approximation methods share: the truncated step, the average, the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import inner
from mclib._core.memory import apart
from mclib._core.running import run_each
from mclib._core.states import assign
from mclib._core.streams import Seed
from mclib.approximation.checkpoints import checkpoints
from mclib.approximation.gain_bias import Paths, gain_bias
from mclib.approximation.region_weights import checked_gain, gain
from mclib.exceptions import warn
from mclib.markov.convergence import chain_estimate
from mclib.results import Estimate, mean_estimate

__all__ = ["Approximation"]

_BATCHES = 256
_FEW = 10  # effective batches in a run, below which θ drifts; a few runs' wide error needs fewer
_MANY = 10  # runs, from which their spread gives the error
_DUE, _TRUNCATIONS, _LAST_TRUNCATION = range(3)


class Rule(NamedTuple):
    """How θ is updated."""

    start: np.ndarray
    t0: float
    xi: float
    scale: np.ndarray  # a square matrix, or one row that holds a diagonal
    radius: float


class Search(NamedTuple):
    """The state and the records of one run."""

    theta: np.ndarray
    total: np.ndarray  # of θ over the iterations since the last checkpoint
    counters: np.ndarray
    times: np.ndarray
    log: np.ndarray  # θ and `total` at each checkpoint


@dataclass(frozen=True, repr=False, eq=False)
class Approximation:
    """A root found by `robbins_monro` or `stochastic_approximation`.

    Attributes
    ----------
    average : Estimate
        The trajectory average, over all runs. Its error combines the Monte Carlo noise with an
        allowance for the bias that the gain leaves, which more runs do not reduce.
    averages, last : ndarray
        Each run's own average, and its last iterate. The first axis is the run.
    times : ndarray of int
        The iterations, from 0 to n, at which `trajectory` was recorded.
    trajectory : ndarray
        θ at those times, shaped (runs, times, ...).
    truncations : ndarray of int
        How often each run was sent back to the start.
    compiled : bool
        Whether the user's functions ran as compiled code.
    """

    average: Estimate
    averages: np.ndarray
    last: np.ndarray
    times: np.ndarray
    trajectory: np.ndarray
    truncations: np.ndarray
    compiled: bool

    def __repr__(self) -> str:
        parts = [f"average={self.average}", f"runs={len(self.last)}", f"n={self.times[-1]}"]
        parts += [f"truncations={self.truncations.sum()}"]
        parts += [] if self.compiled else ["compiled=False"]
        return f"Approximation({', '.join(parts)})"


@inner
def _scaled(scale: np.ndarray, push: np.ndarray, i: int) -> float:
    if len(scale) == 1:
        return scale[0, i] * push[i]
    total = 0.0
    for j in range(len(push)):
        total += scale[i, j] * push[j]
    return total


@inner
def advance_theta(rule: Rule, search: Search, t: int, push: np.ndarray) -> bool:
    """θ += a_t H with varying truncation. Return False if θ was sent back to the start."""
    theta, counters = search.theta, search.counters
    a, distance = gain(t, rule.t0, rule.xi), 0.0
    for i in range(len(theta)):
        theta[i] += a * _scaled(rule.scale, push, i)
        distance += (theta[i] - rule.start[i]) ** 2
    inside = math.sqrt(distance) < rule.radius * 2.0 ** counters[_TRUNCATIONS]
    if not inside:
        assign(theta, rule.start)
        counters[_TRUNCATIONS] += 1
        counters[_LAST_TRUNCATION] = t
    _note(search, t)
    return inside


@inner
def _note(search: Search, t: int) -> None:
    for i in range(len(search.theta)):
        search.total[i] += search.theta[i]
    k = search.counters[_DUE]
    if t == search.times[k]:
        for i in range(len(search.theta)):
            search.log[0, k, i], search.log[1, k, i] = search.theta[i], search.total[i]
            search.total[i] = 0.0
        search.counters[_DUE] += 1


def checked_rule(
    theta0: Any, t0: Any, xi: Any, scale: Any, radius: Any
) -> tuple[Rule, tuple[int, ...]]:
    """The rule of the update, and the shape of θ."""
    start, matrix = checks.floats(theta0, "theta0"), checks.floats(scale, "scale")
    d = start.size
    if matrix.shape in {(), start.shape}:
        checks.refuse(matrix, matrix <= 0, "scale", "be positive")
        matrix = np.full((1, d), matrix.ravel())
    elif matrix.shape != (d, d) or np.linalg.matrix_rank(matrix) < d:
        raise ValueError(
            f"scale must be a number, one for each of the {d} coordinate(s) of theta0 or an "
            f"invertible square matrix, but is {scale!r}"
        )
    radius = math.inf if radius is None else checks.positive(radius, "radius")
    return Rule(start.flatten(), *checked_gain(t0, xi), matrix, radius), start.shape


def run_searches(
    advance: Callable[..., None],
    settings: Callable[[np.ndarray], tuple[Any, ...]],
    rule: Rule,
    shape: tuple[int, ...],
    n: int,
    discard: float,
    runs: int,
    rng: Seed,
    threads: int | None,
    progress: bool,
) -> Approximation:
    """Run the kernel ``advance(*settings(theta), rule, search, first, last, rng)`` for each run."""
    plan, runs = checkpoints(n, discard, _BATCHES), checks.length(runs, "runs")
    log = np.zeros((runs, 2, len(plan.times), rule.start.size))
    log[:, 0, 0] = rule.start
    d = rule.start.size
    searches = [Search(apart(d), apart(d), apart(3, np.int64), plan.times, rows) for rows in log]
    for search in searches:
        search.theta[:], search.counters[_DUE] = rule.start, 1
    given = [settings(search.theta) for search in searches]

    def job(r: int, stream: np.random.Generator) -> Callable[[int, int], None]:
        def piece(first: int, last: int) -> None:
            advance(*given[r], rule, searches[r], first, last, stream)
            if searches[r].counters[_TRUNCATIONS] and math.isinf(rule.radius):
                raise ValueError(
                    f"θ overflowed by iteration {searches[r].counters[_LAST_TRUNCATION]}: give a "
                    "radius, lower the gain, or check that the mean of H points towards the root"
                )

        return piece

    callbacks = [part for part in given[0] if isinstance(part, Callback)]
    compiled = run_each(job, runs, int(plan.times[-1]), callbacks, rng, threads, progress)

    sums = np.add.reduceat(log[:, 1], plan.edges[:-1] + 1, axis=1)
    averages = (sums.sum(axis=1) / plan.lengths.sum()).reshape(runs, *shape)
    counters = np.array([search.counters for search in searches])
    middles = (plan.times[1:] + plan.times[:-1] + 1) // 2
    gains = np.array([gain(t, rule.t0, rule.xi) for t in middles])
    paths = Paths(plan, log[:, 0, 1:], log[:, 1, 1:], gains, counters[:, _LAST_TRUNCATION].max())
    average = _judge(averages, sums / plan.lengths[:, None], paths)
    path = log[:, 0].reshape(runs, -1, *shape)
    truncations = counters[:, _TRUNCATIONS]
    return Approximation(average, averages, path[:, -1], plan.times, path, truncations, compiled)


def _judge(averages: np.ndarray, batches: np.ndarray, paths: Paths) -> Estimate:
    """The average with its error, and a warning if it is not to be trusted."""
    runs, shape = len(averages), averages.shape[1:]
    within = chain_estimate(batches)  # batch means of θ are correlated, as a chain's draws are
    error = within.standard_error if batches.shape[1] == _BATCHES else within.value + np.inf
    moving, bias = error < np.inf, np.zeros(len(error))
    effective = (batches.var(axis=(0, 1)) / error**2)[moving].min(initial=np.inf)
    if paths.last_truncation > paths.plan.discarded:
        warn(
            "θ was sent back to the start while it was being averaged. Check that the mean of H "
            "points towards the root, or raise radius"
        )
    elif batches.shape[1] < _BATCHES or effective < min(_FEW, 2 * runs) * runs:
        warn(
            "θ was still drifting while it was being averaged, so the average may be further off "
            "than its error says. Raise t0 or scale, lower xi, or run for longer"
        )
    elif moving.any():
        paths = paths._replace(theta=paths.theta[..., moving], sums=paths.sums[..., moving])
        seen = Estimate(within.value[moving], error[moving], within.degrees_of_freedom[moving])
        bias[moving] = _checked_bias(paths, seen)
    found = Estimate(
        averages.mean(axis=0), error.reshape(shape), within.degrees_of_freedom.reshape(shape)
    )
    found = mean_estimate(averages) if runs >= _MANY else found
    widened = np.hypot(found.standard_error, bias.reshape(shape))
    return Estimate(found.value, widened, found.degrees_of_freedom)


def _checked_bias(paths: Paths, average: Estimate) -> np.ndarray:
    """The allowance for the gain's bias. It warns if the bias is clearly above the noise."""
    bias, allowance = gain_bias(paths, average)
    ratio = np.abs(bias.value) / average.standard_error
    # The noise is itself estimated, and a short run that underrates it would seem biased.
    bias = Estimate(bias.value, bias.standard_error, average.degrees_of_freedom)
    low, high = bias.interval(1 - 0.002 / len(ratio))
    if np.isinf(bias.standard_error).any():
        warn("the gain never fell, so its bias cannot be judged. Lower t0, or run for longer")
    elif (biased := (ratio > 1) & (np.maximum(low, -high) > average.standard_error / 4)).any():
        warn(
            f"the gain is so large that it biases the average by about {ratio[biased].max():.1f} "
            "times the noise, and more runs would not help. The error allows for it roughly. "
            "Lower t0 or scale, or run for longer"
        )
    return allowance
