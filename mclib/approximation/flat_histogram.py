"""Stochastic approximation Monte Carlo: a sampler that learns to visit every region as asked."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core.kernels import kernel
from mclib._core.restarting import restartable
from mclib._core.states import assign
from mclib._core.streams import Seed
from mclib.approximation.region_weights import checked_gain, gain
from mclib.approximation.samc_results import SAMCResult
from mclib.approximation.samc_runs import (
    Ledger,
    Target,
    learn,
    locate,
    note_iteration,
    note_move,
    prepare,
    run_samc,
    samc_move,
)

__all__ = ["samc"]


@kernel
def _advance(
    target: Target,
    t0: float,
    xi: float,
    state: np.ndarray,
    ledger: Ledger,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> None:
    x, y = state.copy(), state.copy()
    here, theta = locate(target, x), ledger.theta
    for t in range(first + 1, last + 1):
        here, moved = samc_move(target, theta, x, here, y, rng)  # sample
        learn(ledger, t, here.region, gain(t, t0, xi))  # θ += a_t (e - ν)
        note_move(ledger, t - 1, x, here.region, moved)
        note_iteration(ledger, t)
    assign(state, x)


@restartable
def samc(
    energy: Callable[..., Any],
    x0: ArrayLike,
    n: int,
    *,
    cuts: ArrayLike,
    step: ArrayLike | None = None,
    bounds: ArrayLike | None = None,
    t0: float,
    xi: float = 1.0,
    proposal: Callable[..., Any] | None = None,
    partition: Callable[..., Any] | None = None,
    frequencies: ArrayLike | None = None,
    discard: float = 0.1,
    thin: int = 1,
    runs: int = 1,
    per_run: bool = False,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> SAMCResult:
    """Explore exp(-energy) region by region, and estimate the probability of each region.

    A Metropolis–Hastings chain samples exp(-energy(x) - θ_i) for x in region i. Each visit raises
    that region's θ_i, so the chain cannot stay trapped, and θ comes to measure the regions.

    Parameters
    ----------
    energy : callable
        ``energy(x, *args)`` is -log f, up to a constant, and ``inf`` outside the support.
    x0 : float or array_like
        The start, as for `metropolis`.
    n : int
        The number of iterations of each run, each with one proposal.
    cuts : array_like
        Increasing numbers. Region i, from 0 to ``len(cuts)``, holds the states with
        ``cuts[i - 1] < energy <= cuts[i]``. A region may be empty.
    step : float or array_like, optional
        The standard deviation of a Gaussian random walk, as for `metropolis`.
    bounds : sequence of (low, high), optional
        A box, outside which proposals are rejected without a call of `energy`.
    t0, xi : float
        The gain of iteration t is ``t0 / max(t0, t**xi)``, with 0.5 < xi <= 1. With ``xi=1``, start
        from a `t0` of ten times the number of regions, and an `n` above ``1000 * t0``. For
        trajectory averaging take `xi` near 0.7 and a much smaller `t0`.
    proposal : callable, optional
        Instead of `step`, for discrete states or jumps between dimensions:
        ``proposal(x, rng, *args)`` returns y and log q(x | y) - log q(y | x). It may overwrite x.
    partition : callable, optional
        ``partition(x, *args)`` is compared with `cuts` in place of the energy. If it gives the
        labels 0 to m - 1, pass ``cuts=range(m - 1)``.
    frequencies : array_like, optional
        The share of the visits wanted for each region, positive and summing to one. The default is
        equal shares. Those of empty regions are split equally among the others.
    discard : float
        The first fraction of each run, which is left out of draws, counts and averages.
    thin : int
        Iterations for each draw that is kept. Region probabilities use every iteration regardless.
    runs : int
        The number of independent runs, each with its own θ.
    per_run : bool
        Whether the first axis of `x0` runs over the runs.
    args : tuple
        Further arguments of `energy`, `proposal` and `partition`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    threads : int, optional
        The most threads to use; all cores by default. The result does not depend on it.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    SAMCResult

    Warns
    -----
    ReliabilityWarning
        If the visits are far from the desired frequencies, θ has not settled, only one region was
        reached, or runs disagree about which are empty.

    References
    ----------
    Liang, Liu and Carroll (2007). J. Amer. Statist. Assoc. 102, 305–320.
    Liang (2010). Ann. Statist. 38, 2823–2856.

    Examples
    --------
    The tails of a standard normal, where ``P(|X| > 6)`` is 2.0e-09:

    >>> import numpy as np, mclib
    >>> result = mclib.samc(
    ...     lambda x: x**2 / 2, 0.0, 2_000_000, cuts=np.arange(2, 19, 2), step=2.0, t0=100, rng=1
    ... )
    >>> print(f"{result.region_probabilities[-1]:.0e}", round(result.expect(np.square).value, 1))
    2e-09 1.0

    Ten states with a partition and a proposal of their own, by trajectory averaging:

    >>> from mclib.models import ten_states as model
    >>> result = mclib.samc(
    ...     model.energy, 1, 1_000_000, cuts=range(4), partition=model.region,
    ...     proposal=model.jump, t0=2, xi=0.7, rng=1,
    ... )
    >>> result.estimate("average").value.round(2)
    array([0.64, 0.32, 0.02, 0.01, 0.01])
    """
    gains = checked_gain(t0, xi)
    return run_samc(
        _advance,
        gains,
        prepare(energy, x0, cuts, step, proposal, bounds, partition, runs, per_run, args),
        n,
        moves=1,
        frequencies=frequencies,
        discard=discard,
        thin=thin,
        rng=rng,
        threads=threads,
        progress=progress,
    )
