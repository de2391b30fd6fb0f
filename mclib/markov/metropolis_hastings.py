"""The Metropolis–Hastings algorithm: propose a move, and accept it or stay where you are."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core.calling import Callback
from mclib._core.chaining import chain_starts, record, run_chains
from mclib._core.kernels import inner, kernel
from mclib._core.restarting import restartable
from mclib._core.states import assign, density, mover
from mclib._core.streams import Seed
from mclib.chains import Chains

__all__ = ["metropolis"]


@inner
def accept(log_ratio: float, rng: np.random.Generator) -> bool:
    """True with probability min(1, exp(log_ratio)), since log U is minus an exponential."""
    return log_ratio >= 0 or -rng.standard_exponential() < log_ratio


@inner
def metropolis_step(
    log_f: Callback,
    propose: Callback,
    x: np.ndarray,
    log_fx: float,
    y: np.ndarray,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """Move `x` in place, using `y` as scratch. Return log f at the new `x`, and if it moved."""
    log_q_ratio = propose(x, y, rng)  # draws y; log q(x | y) - log q(y | x)
    log_fy = log_f(y)
    if accept(log_fy - log_fx + log_q_ratio, rng):
        assign(x, y)
        return log_fy, True
    return log_fx, False


@kernel
def _advance(
    log_f: Callback,
    propose: Callback,
    state: np.ndarray,
    draws: np.ndarray,
    first: int,
    last: int,
    thin: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    x, y = state.copy(), state.copy()
    log_fx = log_f(x)
    accepted = 0
    for t in range(first, last):
        log_fx, moved = metropolis_step(log_f, propose, x, log_fx, y, rng)
        accepted += moved and t >= 0
        record(draws, t, thin, x)
    assign(state, x)
    return accepted, 0


@restartable
def metropolis(
    log_density: Callable[..., Any],
    x0: ArrayLike,
    n: int,
    *,
    step: ArrayLike | None = None,
    proposal: Callable[..., Any] | None = None,
    chains: int = 1,
    burn_in: int = 0,
    thin: int = 1,
    per_chain: bool = False,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> Chains:
    """Sample a density by Metropolis–Hastings, with a Gaussian walk or your own proposal.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` is log f, up to a constant, and ``-inf`` outside the support.
    x0 : float or array_like
        The start. With `step`, a 2-d array holds one start for each chain. With `proposal`, a
        state may have any shape, and integers stay integers if the proposal keeps them whole.
    n : int
        The number of draws kept from each chain.
    step : float or array_like, optional
        The standard deviation of a Gaussian random walk: one for all coordinates, or one for
        each. A matrix S proposes x + S z, so pass the Cholesky factor of a covariance.
    proposal : callable, optional
        Instead of `step`: ``proposal(x, rng, *args)`` returns a new state y and
        log q(x | y) - log q(y | x), which is 0 for a symmetric proposal. It may overwrite x.
    chains : int
        The number of independent chains.
    burn_in : int
        Steps taken, and discarded, before the first draw.
    thin : int
        Steps for each draw that is kept.
    per_chain : bool
        Whether the first axis of `x0` runs over the chains.
    args : tuple
        Further arguments of `log_density` and `proposal`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    threads : int, optional
        The most threads to use; all cores by default. The draws do not depend on it.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    Chains
        Its ``expect`` and ``summary`` warn if the chains have not converged; see `Chains.expect`.

    References
    ----------
    Metropolis, Rosenbluth, Rosenbluth, Teller and Teller (1953). J. Chem. Phys. 21, 1087–1092.
    Hastings (1970). Biometrika 57, 97–109.

    Examples
    --------
    A gamma density with mean 3, by a walk and by a multiplicative proposal:

    >>> import numpy as np, mclib
    >>> def log_f(x):
    ...     return 2 * np.log(x) - x if x > 0 else -np.inf
    >>> round(mclib.metropolis(log_f, 1.0, 200_000, step=4.0, rng=1).expect().value, 1)
    3.0
    >>> def rescale(x, rng):
    ...     y = x * np.exp(rng.normal())
    ...     return y, np.log(y / x)
    >>> round(mclib.metropolis(log_f, 1.0, 200_000, proposal=rescale, rng=1).expect().value, 1)
    3.0
    """
    space, starts = chain_starts(x0, chains, per_chain, proposal, args)
    callbacks = density(log_density, space, args, starts), mover(space, step, proposal, args)
    return run_chains(
        _advance,
        callbacks,
        callbacks,
        space,
        starts,
        n,
        burn_in=burn_in,
        thin=thin,
        rng=rng,
        threads=threads,
        progress=progress,
    )
