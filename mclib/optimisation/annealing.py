"""Two ways to turn a sampler into a minimiser: lower the temperature, or shrink the space."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.restarting import restartable
from mclib._core.states import assign
from mclib._core.streams import Seed
from mclib.approximation.region_weights import checked_cuts, checked_frequencies, zero_weights
from mclib.markov.metropolis_hastings import accept
from mclib.optimisation.searching import COLD, CURRENT, USED, Ledger, goes_on, optional_positive
from mclib.optimisation.shrinking import NOW, Bands, new_bands, shrinking_step
from mclib.optimisation.walkers import Walker, try_move
from mclib.optimisation.widening import Widening

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

__all__ = ["annealing_samc", "simulated_annealing"]

_MANY_BANDS = 1000  # of a given width, beyond which the default ℵ does not widen


@kernel
def _cool(
    f: Callback,
    propose: Callback,
    ledger: Ledger,
    x: np.ndarray,
    schedule: tuple[float, float, int],
    until: int,
    rng: np.random.Generator,
) -> None:
    hottest, cooling, begin = schedule
    y = x.copy()
    while goes_on(ledger, until):
        temperature = hottest * cooling ** ((ledger.counts[USED] - begin) / (ledger.budget - begin))
        h_y, log_q_ratio = try_move(f, propose, ledger, x, y, rng)
        if accept(-(h_y - ledger.energies[CURRENT]) / temperature + log_q_ratio, rng):
            assign(x, y)
            ledger.energies[CURRENT] = h_y


@kernel
def _shrink(
    f: Callback,
    propose: Callback,
    ledger: Ledger,
    x: np.ndarray,
    bands: Bands,
    until: int,
    rng: np.random.Generator,
) -> None:
    y = x.copy()
    while goes_on(ledger, until):
        h_y, log_q_ratio = try_move(f, propose, ledger, x, y, rng)
        if not bands.endless:  # a sum of rises would gather rounding errors
            bands.state[NOW] = ledger.energies[CURRENT]
        if shrinking_step(bands, h_y - ledger.energies[CURRENT], log_q_ratio, rng):
            assign(x, y)
            ledger.energies[CURRENT] = h_y


def _pilot(walker: Walker, progress: bool) -> float:
    """Go downhill for a tenth of the budget, and measure how much a typical move then costs."""
    walker.advance(_cool, (COLD, 1.0, 0), walker.left // 10, progress)
    return walker.typical_rise()


@restartable
def simulated_annealing(
    objective: Callable[..., Any],
    bounds: Any,
    *,
    max_evaluations: int,
    temperature: float | None = None,
    cooling: float = 1e-4,
    x0: ArrayLike | None = None,
    step: ArrayLike | None = None,
    proposal: Callable[..., Any] | None = None,
    target: float | None = None,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> "OptimizeResult":
    """Minimise a function by Metropolis moves at a temperature that falls geometrically.

    Parameters
    ----------
    objective, bounds, max_evaluations
        As for `annealing_samc`.
    temperature : float, optional
        The first temperature, in the objective's units. By default a tenth of the budget goes on
        a descent, and the temperature is the median rise of trial moves from where that ends.
    cooling : float
        The last temperature over the first.
    x0, step, proposal, target, args, rng, progress
        As for `annealing_samc`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `annealing_samc`.

    References
    ----------
    Kirkpatrick, Gelatt and Vecchi (1983). Optimization by simulated annealing. Science 220,
    671–680.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> def ripples(x):
    ...     return np.sum((x - 1) ** 2 - 3 * np.cos(5 * (x - 1)))
    >>> result = mclib.simulated_annealing(ripples, [(-5, 5)] * 3, max_evaluations=20_000, rng=1)
    >>> result.x.round(1), round(result.fun, 2)
    (array([1., 1., 1.]), -9.0)
    """
    temperature = optional_positive(temperature, "temperature")
    cooling = checks.real(checks.positive(cooling, "cooling"), "cooling", 0, 1)
    walker = Walker(objective, bounds, max_evaluations, x0, step, proposal, target, args, rng)
    temperature = temperature or _pilot(walker, progress)
    walker.advance(_cool, (temperature, cooling, walker.used), walker.left, progress)
    return walker.result(walker.propose.compiled, temperature=temperature)


@restartable
def annealing_samc(
    objective: Callable[..., Any],
    bounds: Any,
    *,
    max_evaluations: int,
    aleph: float | None = None,
    band: float | None = None,
    cuts: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    temperature: float | None = None,
    t0: float = 1000,
    x0: ArrayLike | None = None,
    step: ArrayLike | None = None,
    proposal: Callable[..., Any] | None = None,
    target: float | None = None,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> "OptimizeResult":
    """Minimise a function by SAMC on the energies within `aleph` of the best so far.

    Parameters
    ----------
    objective : callable
        ``objective(x, *args)``, the energy H. It may return ``inf`` to forbid a point.
    bounds : sequence of (low, high), scipy.optimize.Bounds or None
        The box. The objective is never called outside it. None needs `x0`, and `step` or
        `proposal`.
    max_evaluations : int
        The most calls of `objective`.
    aleph : float, optional
        How far above the best energy the chain may climb, in the objective's units. It should
        exceed the barriers between minima. The default is 5 times `temperature`. If neither is
        given, `aleph` widens whenever the record stalls: see the notes.
    band : float, optional
        The width of the energy bands, all of which are to be visited equally often. The default
        is `aleph` / 25.
    cuts : array_like, optional
        Instead of `band`: the increasing energies at which the bands meet, as for `samc`.
    frequencies : array_like, optional
        With `cuts`: the share of the visits that each band should have, one more than there are
        cuts. The shares of empty bands, and of those above the ceiling, go equally to the rest.
    temperature : float, optional
        The T of the density exp(-H / T) within each band. The default is `aleph` / 5.
    t0 : float
        The gain is ``t0 / max(t0, t)``.
    x0 : float or array_like, optional
        The start; by default a uniform draw from the box. With `proposal` it may have any shape,
        and integers stay integers if the proposal keeps them whole.
    step : float or array_like, optional
        The standard deviation of a Gaussian walk, as in `metropolis`. The default moves one
        coordinate, or less often all, on a random scale from 1/2000 to 1/2 of the box.
    proposal : callable, optional
        Instead of `step`: ``proposal(x, rng, *args)`` returns a new state y and
        log q(x | y) - log q(y | x). It may overwrite x. A ratio of ``-inf`` refuses the move.
    target : float, optional
        Stop at the first value this low.
    args : tuple
        Further arguments of `objective` and `proposal`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best point evaluated and its value, ``nfev`` counts evaluations
        and ``nit`` proposals. ``success`` is false if a `target` was missed or hardly any proposal
        was within bounds, as ``message`` says; it cannot vouch that the minimum is global.
        ``history`` has up to 1000 rows of evaluations used, best energy and current energy.
        ``temperature`` is the one that last brought progress, and ``compiled`` says if your
        functions were compiled.

    Notes
    -----
    The default `aleph` starts as the median rise of trial moves, after a descent that takes a tenth
    of the budget. That measures one well, and not the barriers around it. So whenever a few per
    cent of the budget bring no new record, it widens tenfold, until the chain no longer comes near
    the ceiling. Then it narrows in the same way, to settle into the best well, and so on by turns.

    References
    ----------
    Liang (2007). Annealing stochastic approximation Monte Carlo algorithm for neural network
    training. Machine Learning 68, 201–233.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> def ripples(x):
    ...     return np.sum((x - 1) ** 2 - 3 * np.cos(5 * (x - 1)))
    >>> result = mclib.annealing_samc(ripples, [(-5, 5)] * 3, max_evaluations=20_000, rng=1)
    >>> result.x.round(1), round(result.fun, 1)
    (array([1., 1., 1.]), -9.0)
    """
    aleph, band = optional_positive(aleph, "aleph"), optional_positive(band, "band")
    temperature, t0 = optional_positive(temperature, "temperature"), checks.positive(t0, "t0")
    if cuts is None and frequencies is not None:
        raise ValueError("frequencies needs cuts, to say which bands they are for")
    if cuts is not None and band is not None:
        raise ValueError("give either band or cuts, not both")
    edges = None if cuts is None else checked_cuts(cuts)
    desired = checked_frequencies(frequencies, 1 if edges is None else len(edges) + 1)
    walker = Walker(objective, bounds, max_evaluations, x0, step, proposal, target, args, rng)

    def bands_for(aleph: float) -> Bands:
        heat, (best, now) = temperature or aleph / 5, walker.ledger.energies
        if edges is None:
            return new_bands(band or aleph / 25, aleph, heat, t0, now - best if now > best else 0)
        state = np.array([now, best, 0.0])
        return Bands(zero_weights(desired), edges, state, aleph, heat, t0, endless=False)

    if aleph := aleph or (temperature and 5 * temperature):
        walker.advance(_shrink, bands := bands_for(aleph), walker.left, progress)
    else:
        widest = _MANY_BANDS * (band or np.inf)
        bands = Widening(walker, _shrink, bands_for, _pilot(walker, progress), widest).search(
            progress
        )
    return walker.result(walker.propose.compiled, temperature=bands.temperature)
