"""A particle filter's population: its arrays, the user's functions on them, and its summaries."""

import contextlib
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mclib._core import checks
from mclib._core.adapters import FLOATS, INT, RNG, scratch, store, view
from mclib._core.callbacks import callback
from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.memory import keep_freed_memory
from mclib._core.packing import unpack
from mclib._core.states import Space, assign
from mclib._core.sweeps import add_and_max, exponentiate, moments, sums


class Cloud(NamedTuple):
    """The population now. Errors come from blocks of it, which start at `edges`."""

    x: np.ndarray  # the states, one after another
    spare: np.ndarray
    log_weights: np.ndarray
    log_total: np.ndarray  # one number: the log of the sum of exp(log_weights)
    weights: np.ndarray  # scaled so that the largest is 1
    increments: np.ndarray
    parents: np.ndarray
    edges: np.ndarray
    masses: np.ndarray  # each block's sum of `weights`
    gains: np.ndarray  # the share of the total weight that each block has won from the data


class Record(NamedTuple):
    """What is kept at each time. The last three may have room for the last time only."""

    moments: np.ndarray  # means, variances and standard errors
    ess: np.ndarray
    log_factors: np.ndarray
    resampled: np.ndarray
    particles: np.ndarray
    log_weights: np.ndarray
    parents: np.ndarray


def allocate(x: np.ndarray, n: int, times: int, keep_history: bool) -> tuple[Cloud, Record]:
    """An equally weighted cloud of the `n` states in `x`, and an empty record."""
    blocks, kept = min(n, max(2, round(n ** (1 / 3)))), times if keep_history else 1
    checks.room(kept * x.size, n_particles=n)
    keep_freed_memory(8 * x.nbytes)
    edges = np.arange(blocks + 1) * n // blocks
    weights = np.zeros(n), np.log([n]), np.ones(n), np.zeros(n)
    cloud = Cloud(x, x.copy(), *weights, np.arange(n), edges, np.diff(edges) / 1, np.zeros(blocks))
    series = np.zeros((3, times, x.size // n)), np.zeros(times), np.zeros(times)
    history = np.empty((kept, x.size), x.dtype), np.empty((kept, n)), np.empty((kept, n), np.int64)
    return cloud, Record(*series, np.zeros(times, dtype=bool), *history)


def _move(f: Any, packed: Any, x: np.ndarray, t: int, rng: Any) -> float:
    shape, n, args = unpack(packed)
    moved = f(scratch(x, shape), t, rng, *args)
    status = store(x, moved)
    if status == 0 and len(moved) != n:
        raise ValueError("transition must return an array with one row for each particle")
    return status


def _weigh(f: Any, packed: Any, x: np.ndarray, t: int, out: np.ndarray) -> float:
    shape, y, args = unpack(packed)
    return store(out, f(y[t], view(x, shape), t, *args))


def callbacks(
    model: Any, y: np.ndarray, n: int, args: tuple[Any, ...], rng: np.random.Generator
) -> tuple[Space, np.ndarray, tuple[Callback, Callback]]:
    """The form of the population, its first states, and the transition and log-likelihood."""
    drawn = model.initial(n, rng, *args)
    start = checks.floats(drawn, "initial(n, rng)")
    if start.shape[:1] != (n,):
        raise ValueError(f"initial(n, rng) must return n = {n} rows, not shape {start.shape}")
    space = Space.of_rows(drawn := np.asarray(drawn))
    if space.integer and len(y) > 1:
        kind = _kind_after_a_move(model, drawn if space.boolean else drawn.astype(np.int64), args)
        space = Space(space.shape, kind in "biu", space.boolean and kind == "b")
    space = replace(space, shape=start.shape)
    moving, weighing = (space.kind, INT, RNG), (space.kind, INT, FLOATS)
    functions = (
        callback(model.transition, _move, moving, (space.form, n, args), name="transition"),
        callback(
            model.log_likelihood, _weigh, weighing, (space.form, y, args), name="log_likelihood"
        ),
    )
    return space, space.flat(drawn)[0], functions


def _kind_after_a_move(model: Any, x: np.ndarray, args: tuple[Any, ...]) -> str:
    """Tell a discrete state from a continuous one that merely starts at whole numbers."""
    with contextlib.suppress(Exception):  # a discrete model may well refuse floats
        if np.any(np.mod(model.transition(x / 1, 1, np.random.default_rng(0), *args), 1)):
            return "f"  # x[:, 0] = x[:, 0] + noise would be truncated without a word
    try:
        return np.asarray(model.transition(x.copy(), 1, np.random.default_rng(0), *args)).dtype.kind
    except TypeError:  # x += noise
        if x.dtype == bool:
            raise
        return "f"


def share_noise(transition: Callback, x: np.ndarray, n: int) -> bool:
    """Whether copies of the first of the `n` particles in `x` all make the same random move."""
    rng, outcomes = np.random.default_rng(0), list[np.ndarray]()
    together = np.full(x.size // n, n >= 20)  # a few could stay together by chance
    with contextlib.suppress(Exception):  # the run will report it, if it can happen there
        while together.any() and len(outcomes) < (2 if x.dtype.kind == "f" else 30):
            copies = np.tile(x[: len(together)], (n, 1))
            transition(copies.reshape(-1), 1, rng)
            together &= (copies == copies[0]).all(axis=0)
            outcomes.append(copies[0].copy())
    return any((together & (outcome != outcomes[0])).any() for outcome in outcomes)


@kernel
def copy_parents(cloud: Cloud) -> None:
    """Replace each particle by the one that `parents` names, and make the weights equal."""
    x, spare, parents = cloud.x, cloud.spare, cloud.parents
    n, d = len(parents), len(x) // len(parents)
    assign(spare, x)
    if d == 1:
        for i in range(n):
            x[i] = spare[np.uint64(parents[i])]
    else:
        for i in range(n):
            for j in range(d):
                x[np.uint64(i * d + j)] = spare[np.uint64(parents[i] * d + j)]
    cloud.log_weights[:] = 0.0
    cloud.log_total[0] = math.log(n)
    for b in range(len(cloud.masses)):
        cloud.masses[b] = cloud.edges[b + 1] - cloud.edges[b]


@kernel
def reweight(cloud: Cloud) -> tuple[float, float]:
    """Multiply the weights by exp(increments). Return the log of their growth, and the ESS."""
    top = add_and_max(cloud.log_weights, cloud.increments, cloud.log_total[0])
    if not math.isfinite(top) and cloud.increments.max() == math.inf:
        raise ValueError("log_likelihood returned +inf")
    if top == -math.inf:
        raise ValueError("all weights are zero: no particle could have produced the observation")
    exponentiate(cloud.weights, cloud.log_weights, top)
    masses, gains, edges = cloud.masses, cloud.gains, cloud.edges
    before, total, squares = masses.sum(), 0.0, 0.0
    for b in range(len(masses)):
        gains[b] -= masses[b] / before
        masses[b], square = sums(cloud.weights[edges[b] : edges[b + 1]])
        total, squares = total + masses[b], squares + square
    if math.isnan(total):  # +inf for a particle whose weight was already zero
        raise ValueError("log_likelihood returned +inf")
    for b in range(len(masses)):
        gains[b] += masses[b] / total
    cloud.log_total[0] = top + math.log(total)
    return cloud.log_total[0], total**2 / squares


@kernel
def summarise(cloud: Cloud, record: Record, t: int) -> None:
    """Record each coordinate's mean, variance and standard error, and perhaps the population."""
    w, edges, masses = cloud.weights, cloud.edges, cloud.masses
    n, d, blocks = len(w), record.moments.shape[2], len(masses)
    heaviest, total, pieces = masses.argmax(), masses.sum(), np.empty(blocks)
    typical = edges[heaviest] + w[edges[heaviest] : edges[heaviest + 1]].argmax()
    for j in range(d):
        column = cloud.x
        if d > 1:
            column = cloud.spare
            for i in range(n):
                column[i] = cloud.x[np.uint64(i * d + j)]
        centre, squares = float(column[typical]), 0.0  # sums about it do not cancel
        for b in range(blocks):
            block = slice(edges[b], edges[b + 1])
            pieces[b], square = moments(w[block], column[block], centre)
            squares += square
        offset, spread = pieces.sum() / total, 0.0
        if not math.isfinite(offset):
            record.ess[t] = 0.0
            raise ValueError("transition gave an infinite state to a particle of positive weight")
        for b in range(blocks):
            spread += (pieces[b] - masses[b] * offset) ** 2
        record.moments[0, t, j] = centre + offset
        record.moments[1, t, j] = max(squares / total - offset**2, 0.0)
        error = math.sqrt(spread * blocks / (blocks - 1)) / total if blocks > 1 else math.inf
        record.moments[2, t, j] = error
    row = t - (len(record.ess) - len(record.parents))
    if row >= 0:
        assign(record.particles[row], cloud.x)
        for i in range(n):
            record.log_weights[row, i] = cloud.log_weights[i] - cloud.log_total[0]
            record.parents[row, i] = cloud.parents[i] if t > 0 and record.resampled[t - 1] else i
