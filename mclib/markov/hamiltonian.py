"""Hamiltonian Monte Carlo: give the state a random momentum, and let it slide over -log f."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.chaining import chain_starts, record, run_chains
from mclib._core.draws import index, normal
from mclib._core.kernels import inner, kernel, sweep
from mclib._core.memory import apart
from mclib._core.replay import UndefinedError
from mclib._core.restarting import restartable
from mclib._core.states import Space, assign, density, step_sizes
from mclib._core.streams import Seed, generator
from mclib.chains import Chains
from mclib.exceptions import report
from mclib.markov.gradients import compare_gradient, gradient_callback
from mclib.markov.metropolis_hastings import accept

__all__ = ["hmc", "leapfrog"]

_DIVERGENT = 1000.0  # an energy error that no stable trajectory makes; Stan uses the same
_HUGE = 1e300  # a squared momentum that is about to overflow
_WILD = 100.0  # a speed that shows a trajectory to have blown up
_NUMERICAL = ArithmeticError, np.linalg.LinAlgError
_NOW, _ACCEPTED, _DIVERGED = range(3)


@sweep("contract", "reassoc")
def _kick(p: np.ndarray, share: float, step: np.ndarray, slope: np.ndarray) -> bool:
    """Move the momentum by a `share` of a step, and say whether it is still finite."""
    squares = 0.0
    for i in range(p.size):
        p[i] += share * step[i] * slope[i]
        squares += p[i] * p[i]
    return squares < _HUGE


@inner
def _trajectory(
    gradient: Callback, x: np.ndarray, p: np.ndarray, slope: np.ndarray, step: np.ndarray, n: int
) -> bool:
    """Take `n` leapfrog steps in place, keeping `slope` the gradient at `x`. False on overflow."""
    for k in range(n):
        if not _kick(p, 0.5 if k == 0 else 1.0, step, slope):  # two half kicks meet in one
            return False
        for i in range(x.size):
            x[i] += step[i] * p[i]
        gradient(x, slope, False)
    return _kick(p, 0.5, step, slope)


@sweep("contract", "reassoc")
def _kinetic(p: np.ndarray) -> float:
    total = 0.0
    for i in range(p.size):
        total += p[i] ** 2
    return total / 2


@inner
def _refuse_nan(
    log_f: Callback,
    gradient: Callback,
    x: np.ndarray,
    y: np.ndarray,
    slope: np.ndarray,
    step: np.ndarray,
    n: int,
) -> None:
    """A NaN at `y` is the user's mistake, and raises, unless the way there from `x` blew up."""
    for i in range(x.size):
        if not abs(y[i] - x[i]) < _WILD * step[i] * n:
            return
    if log_f(y) > -np.inf:
        gradient(y, slope, True)


@kernel
def _advance(
    log_f: Callback,
    gradient: Callback,
    step: np.ndarray,
    fewest: int,
    most: int,
    work: tuple[np.ndarray, ...],
    tally: np.ndarray,
    draws: np.ndarray,
    first: int,
    last: int,
    thin: int,
    rng: np.random.Generator,
) -> None:
    x, y, p, slope_x, slope_y = work
    log_fx = log_f(x)
    gradient(x, slope_x, True)
    for t in range(first, last):
        tally[_NOW] = t
        for i in range(p.size):
            p[i] = normal(rng)
        n_steps = fewest + index(most - fewest + 1, rng)
        kinetic = _kinetic(p)
        assign(y, x)
        assign(slope_y, slope_x)
        if _trajectory(gradient, y, p, slope_y, step, n_steps):
            log_fy = log_f(y)
            energy_error = (_kinetic(p) - kinetic) - (log_fy - log_fx)
        else:
            _refuse_nan(log_f, gradient, x, y, slope_y, step, n_steps)
            log_fy, energy_error = -np.inf, np.inf
        if accept(-energy_error, rng):
            assign(x, y)
            assign(slope_x, slope_y)
            log_fx = log_fy
            tally[_ACCEPTED] += t >= 0
        tally[_DIVERGED] += t >= 0 and energy_error > _DIVERGENT
        record(draws, t, thin, x)


def _advance_past_failures(
    log_f: Callback,
    gradient: Callback,
    step: np.ndarray,
    fewest: int,
    most: int,
    state: np.ndarray,
    draws: np.ndarray,
    first: int,
    last: int,
    thin: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """`_advance`, with a trajectory on which the user's arithmetic fails taken as divergent."""
    work, tally = tuple(apart(state.size) for _ in range(5)), apart(3, np.int64)
    x, y = work[:2]
    x[:] = state
    while first < last:
        tally[_NOW] = first - 1
        try:
            _advance(
                log_f, gradient, step, fewest, most, work, tally, draws, first, last, thin, rng
            )
            break
        except (ArithmeticError, ValueError) as error:
            t, tame = int(tally[_NOW]), np.all(np.abs(y - x) < _WILD * step * most)
            if t < first or (tame and not isinstance(error, _NUMERICAL)):
                raise
            if tame and isinstance(error, UndefinedError) and log_f(y) > -np.inf:
                raise  # math.log(-1) is a NaN, which only the outside of the support excuses
            accept(-np.inf, rng)  # which a trajectory that gave NaN instead would have drawn
        tally[_DIVERGED] += t >= 0
        record(draws, t, thin, x)
        first = t + 1
    state[:] = x
    return tally[_ACCEPTED], tally[_DIVERGED]


@restartable
def hmc(
    log_density: Callable[..., Any],
    gradient: Callable[..., Any],
    x0: ArrayLike,
    n: int,
    *,
    step: ArrayLike,
    n_leapfrog: int,
    jitter: float = 0.5,
    in_place: bool = False,
    check: bool = True,
    chains: int = 1,
    burn_in: int = 0,
    thin: int = 1,
    per_chain: bool = False,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Chains:
    """Sample a smooth density by Hamiltonian (hybrid) Monte Carlo.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` is log f, up to a constant.
    gradient : callable
        ``gradient(x, *args)`` is the gradient of log f, shaped like x.
    x0 : float or array_like
        The start. A 2-d array holds one start for each chain.
    n : int
        The number of draws kept from each chain.
    step : float or array_like
        The leapfrog step ε. One for each coordinate is the same as a diagonal mass matrix.
    n_leapfrog : int
        The mean number of leapfrog steps in a trajectory.
    jitter : float
        Each trajectory's number of steps is uniform within this fraction of `n_leapfrog`. With 0
        it is fixed, and a trajectory that lasts a whole period goes nowhere.
    in_place : bool
        Call ``gradient(x, out, *args)``, which fills `out`. That saves making an array each step.
    check : bool
        Compare the gradient with differences of `log_density` first; see `check_gradient`.
    chains, burn_in, thin, per_chain, args, rng, threads, progress
        As for `metropolis`.

    Returns
    -------
    Chains
        Its `divergences` counts the trajectories whose energy rose by more than 1000, which
        includes those that ended outside the support, and those on which your function raised a
        ``LinAlgError`` (a failed Cholesky factorisation) or an ``ArithmeticError``.

    Warns
    -----
    ReliabilityWarning
        If there were divergences after the burn-in. `Chains.expect` checks the rest.

    References
    ----------
    Duane, Kennedy, Pendleton and Roweth (1987). Physics Letters B 195, 216–222.
    Neal (2011). MCMC using Hamiltonian dynamics. Handbook of Markov Chain Monte Carlo.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> def log_f(x):
    ...     return -np.sum((x - 3) ** 2) / 2
    >>> def gradient(x):
    ...     return 3 - x
    >>> result = mclib.hmc(log_f, gradient, [0, 0], 10_000, step=0.3, n_leapfrog=6, rng=1)
    >>> result.expect().value.round(1), result.divergences
    (array([3., 3.]), 0)
    """
    space, starts = chain_starts(x0, chains, per_chain)
    steps = step_sizes(step, space)
    mean = checks.count(n_leapfrog, "n_leapfrog")
    reach = min(int(checks.real(jitter, "jitter", 0, 1) * mean), mean - 1)
    log_f = density(log_density, space, args, starts)
    slope = gradient_callback(gradient, space, args, in_place)
    if check:
        nearby = starts[0] + steps * generator(0).uniform(0.5, 1, space.size)  # x0 may be a mode
        for x in starts[0], nearby:
            with contextlib.suppress(*_NUMERICAL):  # a failure at x0 itself stops the run below
                compare_gradient(log_f, slope, x, steps)
    result = run_chains(
        _advance_past_failures,
        (log_f, slope, steps, mean - reach, mean + reach),
        (log_f, slope),
        space,
        starts,
        n,
        burn_in=burn_in,
        thin=thin,
        rng=rng,
        threads=threads,
        progress=progress,
    )
    if result.divergences:
        doubt = (
            f"{result.divergences} trajectories diverged or left the support, so the draws may "
            "miss part of the target: take a smaller step, or reparametrise"
        )
        report([doubt], result, final=True)
    return result


@kernel
def _path(gradient: Callback, xs: np.ndarray, ps: np.ndarray, step: np.ndarray) -> None:
    x, p, slope = xs[0].copy(), ps[0].copy(), xs[0].copy()
    gradient(x, slope, True)
    for k in range(1, len(xs)):
        if not _trajectory(gradient, x, p, slope, step, 1):
            return
        assign(xs[k], x)
        assign(ps[k], p)


@restartable
def leapfrog(
    gradient: Callable[..., Any],
    x: ArrayLike,
    momentum: ArrayLike,
    *,
    step: ArrayLike,
    n_leapfrog: int,
    args: tuple[Any, ...] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """The path that `hmc` follows from one position and momentum.

    Parameters
    ----------
    gradient : callable
        ``gradient(x, *args)`` is the gradient of the log-density.
    x, momentum : float or array_like
        Where the path starts.
    step, n_leapfrog, args
        As for `hmc`; the number of steps is exact.

    Returns
    -------
    positions, momenta : ndarray
        The start and the state after each step, along the first axis. NaN after an overflow.

    Examples
    --------
    Half a period of the harmonic oscillator:

    >>> import numpy as np, mclib
    >>> xs, ps = mclib.leapfrog(lambda x: -x, 1.0, 0.0, step=np.pi / 100, n_leapfrog=100)
    >>> float(xs[-1].round(4))
    -1.0
    """
    space = Space.of(x, name="x")
    if checks.floats(momentum, "momentum").shape != space.shape:
        raise ValueError(f"momentum must have the shape of x, {space.shape}")
    xs, ps = np.full((2, checks.length(n_leapfrog, "n_leapfrog") + 1, space.size), np.nan)
    xs[:1], ps[:1] = space.flat(x), space.flat(momentum)
    _path(gradient_callback(gradient, space, args, False), xs, ps, step_sizes(step, space))
    return space.restore(xs), space.restore(ps)
