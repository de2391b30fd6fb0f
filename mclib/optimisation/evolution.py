"""Annealing evolutionary SAMC: a population that anneals together, by mutation and crossover."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mclib._core import checks
from mclib._core.restarting import restartable
from mclib._core.running import run
from mclib._core.states import Space
from mclib._core.streams import Seed, generator
from mclib.optimisation.generations import SMALLEST, Settings, one_round
from mclib.optimisation.genetic_moves import DIFFERENCE, MOVES
from mclib.optimisation.local_search import axes_cost, conjugate_axes, polish
from mclib.optimisation.searching import Search, checked_bounds, optional_positive

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

__all__ = ["aesamc"]

_ADDITIONS = ("adapt", "cull", "differences", "axes", "restarts", "polish")
_SHARES = (1, 10, 1, 1, 1, 1, 12, 8)  # of MOVES


@restartable
def aesamc(
    objective: Callable[..., Any],
    bounds: Any,
    *,
    max_evaluations: int,
    additions: Collection[str] = _ADDITIONS,
    moves: Mapping[str, float] | None = None,
    population: int | None = None,
    temperature: float | None = None,
    aleph: float | None = None,
    band: float | None = None,
    partition: str = "total",
    step: float | None = None,
    t0: float = 1000,
    target: float | None = None,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> "OptimizeResult":
    """Minimise a function over a box by annealing evolutionary SAMC.

    A population moves by mutations and crossovers, which annealing SAMC accepts or rejects by the
    total of the members' energies. The defaults need no knowledge of the objective's scale.

    Parameters
    ----------
    objective : callable
        ``objective(x, *args)``, where x is a 1-d array. It may return ``inf`` to forbid a point.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        The box. The objective is never called outside it.
    max_evaluations : int
        The most calls of `objective`, those for finite differences included.
    additions : collection of str
        What to add to the published algorithm, which is ``additions=()``. By default, all of:

        - ``"adapt"``: at each of up to 20 stages, set the temperature and the steps from the
          spread of the population, and let mutations make long jumps too.
        - ``"cull"``: start with a large population, and drop the worst members at each stage.
        - ``"differences"``: also move by differences of members, as differential evolution does.
        - ``"axes"``: after a short first round, move along directions that are conjugate for two
          numerical Hessians. It is skipped if its 2 (d² + d + 1) evaluations are over a quarter
          of the budget.
        - ``"restarts"``: run short rounds from fresh populations before and after the long one.
        - ``"polish"``: end each round with L-BFGS-B.
    moves : dict, optional
        Relative frequencies of the mutations ``"all"``, ``"few"`` and ``"direction"``, the
        crossovers ``"k-point"``, ``"snooker"`` and ``"linear"``, and the additions
        ``"difference"`` and ``"axis-difference"``; by default 1, 10, 1, 1, 1, 1, 12 and 8.
        A move that is left out is not made.
    population : int, optional
        The number of members at the start of a round. Without ``"cull"`` the default is 5.
    temperature : float, optional
        A fixed temperature, in the objective's units. Without ``"adapt"`` the default is 1.
    aleph : float, optional
        How far the total energy may rise above its record. The default is 5 bands.
    band : float, optional
        The width of the energy bands. The default is a fifth of `aleph` if that is given, and
        otherwise the temperature.
    partition : {"total", "least"}
        What the bands and `aleph` measure: the total of the members' energies, or the least of
        them. Within a band the density is exp(-total / T) in either case.
    step : float, optional
        A fixed size for mutations, as a share of each side of the box. Without ``"adapt"`` the
        default is 0.1.
    t0 : float
        The gain is ``t0 / max(t0, t)``, where t counts the moves of the current stage.
    target : float, optional
        Stop soon after finding a value this low.
    args : tuple
        Further arguments of `objective`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `annealing_samc`, with the population's mean energy as the last column of
        ``history`` (NaN until there is a population). In addition ``rounds`` holds the energy at
        which each round ended. If only one reached ``fun``, a larger budget may well do better.

    References
    ----------
    Liang (2011). Annealing evolutionary stochastic approximation Monte Carlo for global
    optimization. Statistics and Computing 21, 375–393.

    Examples
    --------
    Rastrigin's function has a local minimum near every point with whole coordinates:

    >>> import numpy as np, mclib
    >>> def rastrigin(x):
    ...     return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))
    >>> result = mclib.aesamc(rastrigin, [(-3, 5)] * 6, max_evaluations=20_000, rng=1)
    >>> round(result.fun, 6), result.nfev
    (0.0, 20000)
    """
    box, chosen = checked_bounds(bounds), _checked_additions(additions)
    settings = Settings(
        chosen,
        _menu(moves, "differences" in chosen),
        None if population is None else checks.length(population, "population", SMALLEST),
        optional_positive(temperature, "temperature"),
        optional_positive(aleph, "aleph"),
        optional_positive(band, "band"),
        optional_positive(step, "step"),
        checks.positive(t0, "t0"),
        checks.choice(partition, "partition", ("total", "least")) == "least",
    )
    stream = generator(rng)
    search = Search(objective, Space(box[0].shape), box, max_evaluations, target, args)
    ends: list[float] = []
    work = _rounds(search, settings, ends, stream)

    def piece(_: int, stop: int) -> bool:
        return not any(stop <= search.used < search.ledger.budget for _ in work)

    run(piece, search.ledger.budget, progress=progress)
    return search.result(rounds=np.array(ends))


def _rounds(
    search: Search, settings: Settings, ends: list[float], rng: np.random.Generator
) -> Iterator[None]:
    """Share the budget among short rounds, a long round and polishing. Note how each round ends."""
    budget, d, additions = search.ledger.budget, search.space.size, settings.additions
    restarts, polishing = "restarts" in additions, "polish" in additions
    learning = "axes" in additions and d > 1 and axes_cost(d) <= budget / 4
    reserve = min(budget // 5, 400 * d) if polishing else 0
    axes, best, lowest, polished = np.eye(d), np.full(d, 0.5), np.inf, np.inf
    while search.left:
        short = learning or (restarts and search.used < 0.3 * budget)
        allowance = min(150 * d, budget // 10) if short else search.left - reserve
        allowance = min(search.left, max(allowance, 30 * d))
        x, energy = yield from one_round(search, settings, allowance, axes, rng)
        if polishing and energy < np.inf:
            y, lower = polish(search, x, search.left // 2, fine=False)
            x, energy = (y, lower) if lower < energy else (x, energy)
        ends.append(energy)
        if energy < lowest:
            best, lowest = x, energy
        if polishing and not short and lowest < polished:
            y, lower = polish(search, best, search.left, fine=True)
            best, lowest = (y, lower) if lower < lowest else (best, lowest)
            polished = ends[int(np.argmin(ends))] = lowest
        if learning and search.left:
            axes, learning = conjugate_axes(search, best, rng.random(d)), False
        if not (short or restarts):
            return


def _checked_additions(additions: Any) -> frozenset[str]:
    if isinstance(additions, str) or not isinstance(additions, Collection):
        raise ValueError(f"additions must be a list of words from {_ADDITIONS}, not {additions!r}")
    return frozenset(checks.choice(word, "each of additions", _ADDITIONS) for word in additions)


def _menu(moves: Any, differences: bool) -> np.ndarray:
    """The cumulative probabilities of the moves."""
    allowed = MOVES if differences else MOVES[:DIFFERENCE]
    if moves is None:
        moves = dict(zip(allowed, _SHARES, strict=False))
    if not isinstance(moves, Mapping):
        raise ValueError(f"moves must be a dict of relative frequencies, but is {moves!r}")
    shares = np.zeros(len(MOVES))
    for name, share in moves.items():
        place = MOVES.index(checks.choice(name, "each of moves", allowed))
        shares[place] = checks.real(share, f"moves[{name!r}]", 0)
    if not shares.any():
        raise ValueError("moves must give at least one move a positive frequency")
    totals = np.cumsum(shares)
    return totals / totals[-1]
