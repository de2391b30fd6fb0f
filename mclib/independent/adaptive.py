"""Adaptive rejection sampling: an envelope that is built from the density's own values."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mclib._compile import overflows
from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.restarting import restartable
from mclib._core.running import run
from mclib._core.states import Space, density, function_of_state
from mclib._core.streams import Seed, generator
from mclib.independent._hull import (
    HULL,
    NEGLIGIBLE,
    Hull,
    Target,
    envelope,
    evaluate,
    learn,
    propose,
    rebuild,
    reset,
    squeeze,
)
from mclib.independent._hull_start import explore, start
from mclib.independent._support import PointError, interval, point_inside
from mclib.independent.rejection import RejectionSample

__all__ = ["adaptive_rejection"]

_SCALAR = Space(())
_PATIENCE = 10_000  # rejections in a row; a working envelope needs a handful
_STUCK = "every proposal near x = {:.9g} is rejected: log_density is too noisy to be log-concave"


@kernel
def _sample(target: Target, hull: Hull, draws: np.ndarray, rng: np.random.Generator) -> None:
    for i in range(len(draws)):
        for _ in range(_PATIENCE):
            x, piece, u = propose(hull, rng)
            hull.proposals += 1
            if u == 0:  # so low that it is sure to be under the squeeze
                break
            height = envelope(hull, piece, x) + math.log(u)
            if height <= squeeze(hull, piece, x):
                break
            log_fx = evaluate(target, hull, x)
            if learn(target, hull, x, log_fx):
                rebuild(hull)
            if height <= log_fx:
                break
        else:
            raise PointError(_STUCK, x)
        draws[i] = x


@kernel
def ars_update(
    log_f: Callback,
    state: np.ndarray,
    j: int,
    low: float,
    high: float,
    step: float,
    rng: np.random.Generator,
) -> int:
    """Replace ``state[j]`` by an exact draw given the rest, and return the evaluations made.

    The search for the mode begins at the old value, with `step` as a guess at the width.
    """
    return _update((log_f, log_f, state, j), np.empty(1, HULL), low, high, step, rng)


@kernel
def _update(
    target: Target, memory: np.ndarray, low: float, high: float, step: float, rng: Any
) -> int:
    hull, state, j = memory[0], target[2], target[3]  # the caller keeps `memory` alive
    reset(hull, low, high, False)
    start(target, hull, state[j], step)
    rebuild(hull)
    _sample(target, hull, state[j : j + 1], rng)
    return hull.evaluations


@kernel
def _begin(
    log_f: Callback, slope: Callback, memory: np.ndarray, tangents: bool, at: tuple[float, ...]
) -> None:
    low, guess, high = at
    target = log_f, slope, np.empty(1), 0
    reset(memory[0], low, high, tangents)
    start(target, memory[0], guess, 1.0)


@kernel
def _survey(log_f: Callback, slope: Callback, memory: np.ndarray, side: float) -> None:
    explore((log_f, slope, np.empty(1), 0), memory[0], side, NEGLIGIBLE, 3)


@kernel
def _fill(
    log_f: Callback, slope: Callback, memory: np.ndarray, draws: np.ndarray, rng: Any
) -> tuple[int, int]:
    hull = memory[0]
    rebuild(hull)
    _sample((log_f, slope, np.empty(1), 0), hull, draws, rng)
    return hull.proposals, hull.evaluations


def _inspect_tails(log_f: Callback, slope: Callback, memory: np.ndarray) -> None:
    """Look for a heavy tail or a second mode, further out than the draws would ever go."""
    for side in (-1.0, 1.0):
        try:
            _survey(log_f, slope, memory, side)
        except PointError:
            raise
        except (ValueError, ArithmeticError):
            pass  # a formula may overflow out there; if it matters, a draw will meet it again
    overflows.take()


@restartable
def adaptive_rejection(
    log_density: Callable[..., Any],
    n: int,
    *,
    derivative: Callable[..., Any] | None = None,
    support: tuple[float, float] = (-math.inf, math.inf),
    x0: float | None = None,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> RejectionSample:
    """Draw exactly and independently from a log-concave density of one variable.

    The envelope is made of tangents to the log-density if `derivative` is given, and of extended
    chords if not. It finds its own first knots, and gains one at each evaluation, up to 160.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` is log f, up to a constant. It must be concave, and ``-inf``
        wherever the density is zero inside `support`.
    n : int
        The number of draws. The first is as exact as the last.
    derivative : callable, optional
        ``derivative(x, *args)`` is the derivative of `log_density`.
    support : (float, float)
        The interval to sample, either end of which may be infinite. The functions are called only
        strictly inside it.
    x0 : float, optional
        Where to begin the search for the mode. A good guess saves a few evaluations.
    args : tuple
        Further arguments of `log_density` and `derivative`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    RejectionSample

    Raises
    ------
    ValueError
        If the values seen are not those of a log-concave density with a finite integral. Both tails
        are inspected first, but no finite set of points can rule out a narrow or very distant bump.

    See Also
    --------
    arms : For densities that are not log-concave.

    References
    ----------
    Gilks and Wild (1992). Applied Statistics 41, 337–348.
    Gilks (1992). Bayesian Statistics 4, 641–649.

    Examples
    --------
    A gamma density with mean 3. Hardly any of the draws cost an evaluation:

    >>> import numpy as np, mclib
    >>> def log_f(x):
    ...     return 2 * np.log(x) - x
    >>> sample = mclib.adaptive_rejection(log_f, 100_000, support=(0, np.inf), rng=1)
    >>> round(sample.expect().value, 1), sample.evaluations < 300
    (3.0, True)
    """
    draws, rng = np.empty(checks.length(n, "n")), generator(rng)
    low, high = interval(support)
    guess = point_inside(low, high, x0)
    log_f = slope = density(log_density, _SCALAR, args, calls=50 + len(draws) / 100)
    if derivative is not None:
        slope = function_of_state(derivative, _SCALAR, args, name="derivative", calls=50)
    memory = np.empty(1, HULL)
    counts = [0, 0]

    def piece(first: int, last: int) -> None:
        counts[:] = _fill(log_f, slope, memory, draws[first:last], rng)

    with np.errstate(all="ignore"):
        _begin(log_f, slope, memory, derivative is not None, (low, guess, high))
        _inspect_tails(log_f, slope, memory)
    run(piece, len(draws), progress=progress)
    return RejectionSample(draws, counts[0], counts[1], log_f.compiled and slope.compiled)
