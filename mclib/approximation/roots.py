"""Stochastic approximation: solve h(θ) = 0 when h can only be observed with noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.adapters import FLOATS, RNG, number, pair, scratch, store, view
from mclib._core.callbacks import callback
from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.packing import unpack
from mclib._core.restarting import restartable
from mclib._core.states import Space, assign, check_start, mover
from mclib._core.streams import Seed
from mclib.approximation.root_runs import (
    Approximation,
    Rule,
    Search,
    advance_theta,
    checked_rule,
    run_searches,
)
from mclib.markov.metropolis_hastings import metropolis_step

__all__ = ["robbins_monro", "stochastic_approximation"]


def _observation(f: Any, packed: Any, theta: np.ndarray, out: np.ndarray, rng: Any) -> float:
    shape, args = unpack(packed)
    return store(out, f(view(theta, shape), rng, *args))


@kernel
def _robbins_monro(
    observe: Callback, rule: Rule, search: Search, first: int, last: int, rng: np.random.Generator
) -> None:
    push = search.theta.copy()
    for t in range(first + 1, last + 1):
        observe(search.theta, push, rng)
        advance_theta(rule, search, t, push)


@restartable
def robbins_monro(
    observe: Callable[..., Any],
    theta0: ArrayLike,
    n: int,
    *,
    t0: float = 1.0,
    xi: float = 0.7,
    scale: ArrayLike = 1.0,
    radius: float | None = 10.0,
    discard: float = 0.1,
    runs: int = 1,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Approximation:
    """Find a root from independent noisy observations, by θ += a_t H and trajectory averaging.

    Parameters
    ----------
    observe : callable
        ``observe(theta, rng, *args)`` returns a random H, shaped like θ, whose mean h(θ) is zero
        at the root. It must point *towards* the root, as the gradient does near a maximum.
    theta0 : float or array_like
        The start.
    n : int
        The number of iterations of each run.
    t0, xi : float
        The gain of iteration t is ``t0 / max(t0, t**xi)``, with 0.5 < xi <= 1. The average is
        efficient when xi < 1.
    scale : float or array_like
        Multiplies H: a positive number, one for each coordinate, or a matrix. With ``xi=1`` and
        ``t0=1``, minus the inverse Jacobian of h at the root is the optimal choice.
    radius : float or None
        Varying truncation: a run that strays further than this from `theta0` goes back there,
        and its radius doubles. None turns it off.
    discard : float
        The first fraction of each run, which is left out of the average.
    runs : int
        The number of independent runs.
    args : tuple
        Further arguments of `observe`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    threads : int, optional
        The most threads to use; all cores by default. The result does not depend on it.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    Approximation

    Warns
    -----
    ReliabilityWarning
        If θ was still drifting, or was sent back to the start, while it was being averaged; or
        if the gain is so large that its bias exceeds the noise.

    References
    ----------
    Robbins and Monro (1951). Ann. Math. Statist. 22, 400–407.
    Polyak and Juditsky (1992). SIAM J. Control Optim. 30, 838–855.

    Examples
    --------
    The 90% quantile of an exponential distribution is log 10:

    >>> import mclib
    >>> def observe(theta, rng):
    ...     return 0.9 - (rng.exponential() <= theta)
    >>> round(mclib.robbins_monro(observe, 0.0, 500_000, t0=10, rng=1).average.value, 1)
    2.3
    """
    rule, shape = checked_rule(theta0, t0, xi, scale, radius)
    data = shape, checks.arguments(args)
    h = callback(observe, _observation, (FLOATS, FLOATS, RNG), data, name="observe")

    def settings(theta: np.ndarray) -> tuple[Any, ...]:
        return (h,)

    return run_searches(
        _robbins_monro, settings, rule, shape, n, discard, runs, rng, threads, progress
    )


# In these adapters `theta` is the array that the run updates, so they always see its latest value.


def _density_given(f: Any, packed: Any, x: np.ndarray) -> float:
    shape, theta, theta_shape, args = unpack(packed)
    return number(f(view(x, shape), view(theta, theta_shape), *args))


def _field_given(f: Any, packed: Any, x: np.ndarray, out: np.ndarray) -> float:
    shape, theta, theta_shape, args = unpack(packed)
    return store(out, f(view(x, shape), view(theta, theta_shape), *args))


def _proposal_given(f: Any, packed: Any, x: np.ndarray, y: np.ndarray, rng: Any) -> float:
    shape, theta, theta_shape, args = unpack(packed)
    assign(y, x)
    proposed, log_ratio = pair(f(scratch(y, shape), rng, view(theta, theta_shape), *args))
    return store(y, proposed) + number(log_ratio)


@kernel
def _approximate(
    field: Callback,
    log_f: Callback,
    propose: Callback,
    moves: int,
    x0: np.ndarray,
    x: np.ndarray,
    rule: Rule,
    search: Search,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> None:
    y, push = x.copy(), search.theta.copy()
    for t in range(first + 1, last + 1):
        log_fx = log_f(x)  # θ has changed since the last move
        for _ in range(moves):
            log_fx = metropolis_step(log_f, propose, x, log_fx, y, rng)[0]
        field(x, push)
        if not advance_theta(rule, search, t, push):
            assign(x, x0)


@restartable
def stochastic_approximation(
    field: Callable[..., Any],
    log_density: Callable[..., Any],
    theta0: ArrayLike,
    x0: ArrayLike,
    n: int,
    *,
    step: ArrayLike | None = None,
    proposal: Callable[..., Any] | None = None,
    moves: int = 1,
    t0: float = 1.0,
    xi: float = 0.7,
    scale: ArrayLike = 1.0,
    radius: float | None = 10.0,
    discard: float = 0.1,
    runs: int = 1,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Approximation:
    """Stochastic approximation MCMC: find the θ at which H(X, θ) has mean zero for X ~ f_θ.

    Each iteration moves x by Metropolis–Hastings for the current θ, then sets θ += a_t H(x, θ).
    For a maximum-likelihood estimate with missing data x, `log_density` is the complete-data
    log-likelihood and `field` is its gradient in θ.

    Parameters
    ----------
    field : callable
        ``field(x, theta, *args)`` is H, shaped like θ. Its mean must point *towards* the root.
    log_density : callable
        ``log_density(x, theta, *args)`` is log f_θ(x), up to a term that may depend on θ. It must
        accept every θ: use log σ, not σ.
    theta0, x0 : float or array_like
        The starts. A truncation returns to both.
    n : int
        The number of iterations of each run.
    step : float or array_like, optional
        The standard deviation of a Gaussian random walk for x, as for `metropolis`.
    proposal : callable, optional
        Instead of `step`: ``proposal(x, rng, theta, *args)`` returns a new state y and
        log q(x | y) - log q(y | x). It may overwrite x.
    moves : int
        Metropolis–Hastings moves in each iteration.
    t0, xi, scale, radius, discard, runs, args, rng, threads, progress
        As for `robbins_monro`.

    Returns
    -------
    Approximation

    Warns
    -----
    ReliabilityWarning
        As `robbins_monro` does.

    References
    ----------
    Andrieu, Moulines and Priouret (2005). SIAM J. Control Optim. 44, 283–312.
    Liang (2010). Ann. Statist. 38, 2823–2856.

    Examples
    --------
    Two exponential lifetimes are 1 and 2, and a third is known only to exceed 3. The
    maximum-likelihood estimate of the mean, exp(θ), is 3:

    >>> import numpy as np, mclib
    >>> def log_f(x, theta):
    ...     return -3 * theta - (1 + 2 + x) * np.exp(-theta) if x > 3 else -np.inf
    >>> def score(x, theta):
    ...     return -3 + (1 + 2 + x) * np.exp(-theta)
    >>> fit = mclib.stochastic_approximation(score, log_f, 0.0, 4.0, 1_000_000, step=6.0, rng=1)
    >>> print(np.exp(fit.average.value).round(1))
    3.0
    """
    rule, shape = checked_rule(theta0, t0, xi, scale, radius)
    args, moves = checks.arguments(args), checks.count(moves, "moves")
    space = Space.of(x0, proposal, (view(rule.start, shape), *args))
    start, kind = space.flat(x0)[0], space.kind

    def settings(theta: np.ndarray) -> tuple[Any, ...]:
        data = space.form, theta, shape, args
        log_f = callback(
            log_density, _density_given, (kind,), data, name="log_density", forbidden=np.inf
        )
        check_start(log_f(start), "log_density", x0)
        if proposal is None or step is not None:
            propose = mover(space, step, proposal, ())
        else:
            takes = kind, kind, RNG
            propose = callback(
                proposal, _proposal_given, takes, data, name="proposal", forbidden=np.inf
            )
        h = callback(field, _field_given, (kind, FLOATS), data, name="field")
        return h, log_f, propose, moves, start, start.copy()

    return run_searches(
        _approximate, settings, rule, shape, n, discard, runs, rng, threads, progress
    )
