"""Adaptive rejection Metropolis sampling, for densities that are not log-concave."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.chaining import chain_starts, record, run_chains
from mclib._core.kernels import kernel
from mclib._core.restarting import restartable
from mclib._core.states import density
from mclib._core.streams import Seed
from mclib.chains import Chains
from mclib.exceptions import report
from mclib.independent._hull import (
    CAPACITY,
    HULL,
    Hull,
    Target,
    envelope,
    evaluate,
    insert,
    piece_of,
    propose,
    rebuild,
    reset,
)
from mclib.independent._support import PointError, interval, point_inside
from mclib.markov.metropolis_hastings import accept

__all__ = ["arms"]

_PATIENCE = 100_000
_STUCK = "every proposal near x = {:.9g} is rejected: give knots that are nearer the density's mass"
_GAP = (
    "log_density is -inf at x = {:.9g}, between points where it is not: arms needs a density that "
    "is positive on one interval. If it only underflows there, write it with numpy.logaddexp"
)


@kernel
def _candidate(target: Target, hull: Hull, rng: np.random.Generator) -> tuple[float, ...]:
    """A draw y from min(f, hull) by rejection, log f(y), and how far that is above the hull."""
    for _ in range(_PATIENCE):
        y, piece, _ = propose(hull, rng)
        log_fy = evaluate(target, hull, y)
        excess = log_fy - envelope(hull, piece, y)
        if accept(excess, rng):
            return y, log_fy, max(excess, 0.0)
        _add_knot(target, hull, y, log_fy, piece)
    raise PointError(_STUCK, y)


@kernel
def _advance(
    log_f: Callback,
    memory: np.ndarray,
    state: np.ndarray,
    draws: np.ndarray,
    first: int,
    last: int,
    thin: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    target, hull = (log_f, log_f, state.copy(), 0), memory[0]
    log_fx, accepted = log_f(state), 0
    for t in range(first, last):
        y, log_fy, excess_y = _candidate(target, hull, rng)
        if not hull.low < state[0] < hull.high:
            raise PointError(_GAP, hull.low if state[0] <= hull.low else hull.high)
        excess_x = max(log_fx - envelope(hull, piece_of(hull, state[0]), state[0]), 0.0)
        if accept(excess_y - excess_x, rng):
            state[0], log_fx = y, log_fy
            accepted += t >= 0
        record(draws, t, thin, state)
    return accepted, 0


@kernel
def _add_knot(target: Target, hull: Hull, y: float, log_fy: float, piece: int) -> None:
    """A steep line piles its proposals against a knot, where they teach nothing: halve that gap."""
    if hull.size == CAPACITY:
        return
    gap = (piece + 1) // 2
    left = hull.x[gap - 1] if gap > 0 else hull.low
    right = hull.x[gap] if gap < hull.size else hull.high
    if min(y - left, right - y) < 0.01 * (right - left):
        y = left / 2 + right / 2
        log_fy = evaluate(target, hull, y)
    _take(hull, y, log_fy)
    rebuild(hull)


@kernel
def _take(hull: Hull, x: float, h: float) -> None:
    """Make `x` a knot or, if the density is zero there, an end of the support."""
    if h > -math.inf:
        insert(hull, x, h)
    elif x < hull.x[0]:
        hull.low = max(hull.low, x)
    elif x > hull.x[hull.size - 1]:
        hull.high = min(hull.high, x)
    else:
        raise PointError(_GAP, x)


@kernel
def _first_hull(memory: np.ndarray, low: float, high: float, x: np.ndarray, h: np.ndarray) -> None:
    reset(memory[0], low, high, False)
    for zero in (False, True):  # the ends of the support can be told only from the knots
        for i in range(len(x)):
            if (h[i] == -math.inf) == zero:
                _take(memory[0], x[i], h[i])
    rebuild(memory[0])


def _knots(knots: ArrayLike, low: float, high: float) -> np.ndarray:
    if np.ndim(knots) == 0:
        count = checks.length(knots, "knots", 3)
        points = low + (high - low) * (np.arange(count) + 0.5) / count
    else:
        points = np.unique(checks.floats(knots, "knots", 1))
        checks.refuse(points, (points <= low) | (points >= high), "knots", "be inside the support")
    if not 3 <= len(points) <= CAPACITY:
        raise ValueError(f"there must be from 3 to {CAPACITY} different knots, not {len(points)}")
    return points


@restartable
def arms(
    log_density: Callable[..., Any],
    x0: float,
    n: int,
    *,
    support: tuple[float, float],
    knots: ArrayLike = 30,
    chains: int = 1,
    burn_in: int = 0,
    thin: int = 1,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Chains:
    """Sample a density on an interval by adaptive rejection Metropolis sampling (ARMS).

    Candidates come from derivative-free adaptive rejection. Where the log-density is not concave
    the hull may lie below it, and a Metropolis–Hastings step makes up for that, so the draws form a
    Markov chain. For a log-concave density every candidate is accepted and they are independent.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` is log f, up to a constant. It may be ``-inf`` towards the ends
        of `support`, but not in between.
    x0 : float
        The start.
    n : int
        The number of draws kept from each chain.
    support : (float, float)
        A finite interval that holds the density's mass.
    knots : int or array_like
        The first knots, or how many to space evenly. They must not depend on `x0`. The hull is
        refined only where it is too high, so a mode with no knot on it may be missed.
    chains : int
        The number of independent chains, each with a hull of its own.
    burn_in : int
        Steps taken, and discarded, before the first draw.
    thin : int
        Steps for each draw that is kept.
    args : tuple
        Further arguments of `log_density`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    threads : int, optional
        The most threads to use; all cores by default. The draws do not depend on it.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    Chains
        Its acceptance rate is that of the Metropolis–Hastings step.

    Warns
    -----
    ReliabilityWarning
        If a chain stays at one point for over 50 draws and over a five-hundredth of its length.

    References
    ----------
    Gilks, Best and Tan (1995). Applied Statistics 44, 455–472.

    Examples
    --------
    Two separate modes, of which the right one has three quarters of the mass:

    >>> import numpy as np, mclib
    >>> def log_f(x):
    ...     return np.logaddexp(-(x + 4) ** 2 / 2, np.log(3) - (x - 4) ** 2 / 2)
    >>> chain = mclib.arms(log_f, 0.0, 100_000, support=(-12, 12), rng=1)
    >>> round(chain.expect(lambda x: x > 0).value, 2)
    0.75
    """
    low, high = interval(support)
    if high - low == math.inf:
        raise ValueError(f"support must be a finite interval for arms, but is {support!r}")
    space, starts = chain_starts(point_inside(low, high, checks.real(x0, "x0")), chains, False)
    log_f = density(log_density, space, args, starts)
    points = _knots(knots, low, high)
    heights = np.array([log_f(x) for x in space.flat(points)])
    if np.isfinite(heights).sum() < 3:
        raise ValueError("log_density must be finite at three knots: put them where its mass is")
    first = np.zeros(1, HULL)
    _first_hull(first, low, high, points, heights)
    hulls: defaultdict[np.random.Generator, np.ndarray] = defaultdict(first.copy)

    def advance(*run: Any) -> tuple[int, int]:
        return _advance(log_f, hulls[run[-1]], *run)  # a chain is known by its random stream

    options: Any = {"burn_in": burn_in, "thin": thin, "threads": threads, "progress": progress}
    result = run_chains(advance, (), [log_f], space, starts, n, rng=rng, **options)
    report(map(_sticking, result.draws), result, final=True)
    return result


def _sticking(draws: np.ndarray) -> str:
    """A long stay at one point means that the hull is far too low there."""
    arrivals = np.flatnonzero(np.diff(draws, prepend=np.nan, append=np.nan) != 0)
    stays = np.diff(arrivals)
    if stays.max() > max(50, len(draws) / 500):
        return (
            f"the chain stayed at x = {draws[arrivals[stays.argmax()]]:.4g} for {stays.max():,} "
            "draws, because the hull is far below the density there: add knots around that point"
        )
    return ""
