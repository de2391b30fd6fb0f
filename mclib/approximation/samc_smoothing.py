"""SAMC with several moves for each update of θ, and with kernel smoothing of their frequencies."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.kernels import inner, kernel
from mclib._core.restarting import restartable
from mclib._core.states import assign
from mclib._core.streams import Seed
from mclib.approximation.region_weights import gain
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

__all__ = ["smoothing_samc"]

# Each smoother is known by the half-width C of its support.
_GAUSSIAN, _EPANECHNIKOV, _NONE = 3.0, 1.0, 0.0
_SMOOTHERS = {"gaussian": _GAUSSIAN, "epanechnikov": _EPANECHNIKOV, "none": _NONE}


@inner
def _window(z: float, support: float) -> float:
    """The kernel W(z), up to a constant."""
    if abs(z) >= support:
        return 0.0
    return math.exp(-z * z / 2) if support == _GAUSSIAN else 1 - z * z


@kernel
def _smooth(seen: np.ndarray, m: int, bandwidth: float, support: float) -> np.ndarray:
    """The Nadaraya–Watson frequencies of the regions `seen`; the bandwidth is in regions."""
    reach = int(min(support * bandwidth, m - 1))
    window = np.array([_window(gap / bandwidth, support) for gap in range(reach + 1)])
    shared = np.zeros(m)
    for j in seen:
        for i in range(max(0, j - reach), min(m, j + reach + 1)):
            shared[i] += window[abs(i - j)] / len(seen)
    one_side = np.cumsum(window)
    for i in range(m):  # near an end, part of the window hangs over the edge
        shared[i] /= one_side[min(i, reach)] + one_side[min(m - 1 - i, reach)] - window[0]
    return shared


@kernel
def _advance(
    target: Target,
    t0: float,
    kappa: int,
    support: float,
    decay: float,
    width: float,
    state: np.ndarray,
    ledger: Ledger,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> None:
    x, y = state.copy(), state.copy()
    here, theta = locate(target, x), ledger.theta
    seen, m = np.empty(kappa, np.int64), len(target.cuts) + 1
    for t in range(first + 1, last + 1):
        low, high = np.inf, -np.inf
        for k in range(kappa):  # sample, with θ held fixed
            here, moved = samc_move(target, theta, x, here, y, rng)
            seen[k], low, high = here.region, min(low, here.level), max(high, here.level)
            note_move(ledger, (t - 1) * kappa + k, x, here.region, moved)
        a = gain(t, t0, 1.0)
        h = min(a**decay, (high - low) / (2 * (1 + math.log2(kappa))))
        if support * h > width:  # the kernel reaches a neighbour: θ += a (smoothed - ν)
            smoothed = _smooth(seen, m, h / width, support)
            for i in range(m):
                learn(ledger, t, i, a * smoothed[i])
        else:  # θ += a (e / κ - ν)
            for k in range(kappa):
                learn(ledger, t, seen[k], a / kappa)
        note_iteration(ledger, t)
    assign(state, x)


@restartable
def smoothing_samc(
    energy: Callable[..., Any],
    x0: ArrayLike,
    n: int,
    *,
    cuts: ArrayLike,
    step: ArrayLike | None = None,
    bounds: ArrayLike | None = None,
    t0: float,
    samples: int = 20,
    smoother: str = "gaussian",
    decay: float = 0.5,
    span: float | None = None,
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
    """Smoothing SAMC, or multiple-sample SAMC: update θ from the frequencies of several moves.

    Smoothing shares each visit with the neighbouring regions, so the regions must lie in a
    meaningful order, as bands of energy or models of growing size do.

    Parameters
    ----------
    energy, x0, cuts, step, bounds, proposal, partition, frequencies
        The problem, as for `samc`.
    n : int
        The number of iterations of each run, each with `samples` proposals.
    t0 : float
        The gain of iteration t is ``t0 / max(t0, t)``. There is no ``xi``: the theory of the
        smoothing term needs gains that fall like 1/t.
    samples : int
        The number κ of moves for each update.
    smoother : {"gaussian", "epanechnikov", "none"}
        A Gaussian kernel cut off at ±3, the kernel 1 - z², or none for multiple-sample SAMC.
    decay : float
        The power b, above 0 and at most 1, in the bandwidth ``min(gain**b, r / (2 + 2 log2 κ))``,
        where r is the range of the energy (or of `partition`) over the κ moves.
    span : float, optional
        A rough range Λ of the energy or `partition`. Neighbouring regions count as Λ/m apart; by
        default, as the mean gap between the cuts. A smaller `span` smooths more, and for longer.
        A kernel of bounded reach smooths nothing once the bandwidth is under that distance.
    discard, thin, runs, per_run, args, rng, threads, progress
        As for `samc`. Every move gives a draw, and `thin` counts moves.

    Returns
    -------
    SAMCResult

    Notes
    -----
    Smoothed frequencies p need not sum to one. The update is θ += a (p - ν Σp), which for equal
    desired frequencies differs from θ += a (p - ν) by a shift of all θ_i that changes nothing.

    References
    ----------
    Liang (2009). Ann. Statist. 37, 2626–2654.

    Examples
    --------
    The sum of two coordinates, uniform on the unit square, is below 0.5 with probability 1/8:

    >>> import mclib
    >>> result = mclib.smoothing_samc(
    ...     lambda x: 0.0, [0.5, 0.5], 50_000, partition=lambda x: x[0] + x[1],
    ...     cuts=[0.25, 0.5, 0.75, 1.0], bounds=(0, 1), step=0.3, t0=10, rng=1,
    ... )
    >>> print(round(8 * result.region_probabilities[:2].sum(), 1))
    1.0
    """
    t0, samples = checks.positive(t0, "t0"), checks.count(samples, "samples")
    support = _SMOOTHERS[checks.choice(smoother, "smoother", _SMOOTHERS)]
    decay = checks.real(checks.positive(decay, "decay"), "decay", 0, 1)
    problem = prepare(energy, x0, cuts, step, proposal, bounds, partition, runs, per_run, args)
    edges = problem[0].cuts
    if span is not None:
        width = checks.positive(span, "span") / (len(edges) + 1)
    else:
        width = float(np.diff(edges).mean()) if len(edges) > 1 else 1.0
    return run_samc(
        _advance,
        (t0, samples, support, decay, width),
        problem,
        n,
        moves=samples,
        frequencies=frequencies,
        discard=discard,
        thin=thin,
        rng=rng,
        threads=threads,
        progress=progress,
    )
