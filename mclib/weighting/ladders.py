"""Sequential DWIS: carry a weighted population up a ladder of distributions to the target.

Annealed importance sampling and the pruned-enriched Rosenbluth method are special cases.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import inner, kernel
from mclib._core.restarting import restartable
from mclib._core.running import run
from mclib._core.states import assign
from mclib._core.streams import Seed, streams
from mclib.markov.metropolis_hastings import metropolis_step
from mclib.weighting._rungs import Rungs, first_draws
from mclib.weighting.ladder_results import LadderSample, gather, measure
from mclib.weighting.population import Limits, limits
from mclib.weighting.weighted_moves import Population, control, move_all, offspring, propose_all

__all__ = ["sdwis"]

_MOVES = ("R", "W", "metropolis")
_R, _W, _METROPOLIS = range(3)


class _Plan(NamedTuple):
    move: int
    moves: int
    controlled: bool
    limits: Limits
    extrapolate: bool = True


@inner
def _extrapolate(
    log_f: Callback, extend: Callback, members: Population, y: np.ndarray, rng: np.random.Generator
) -> None:
    for i in range(len(members.x)):
        minus_log_q = extend(members.x[i], y, rng)
        log_fy = log_f(y) if minus_log_q > -np.inf else -np.inf
        members.log_w[i] += log_fy - members.log_f[i] + minus_log_q
        members.log_f[i] = log_fy
        assign(members.x[i], y)


@inner
def _metropolis_all(
    log_f: Callback, propose: Callback, members: Population, y: np.ndarray, rng: np.random.Generator
) -> None:
    for i in range(len(members.x)):
        members.log_f[i], _ = metropolis_step(
            log_f, propose, members.x[i], members.log_f[i], y, rng
        )


@kernel
def _slope(before: np.ndarray, after: np.ndarray) -> float:
    """The regression of the members' new log f on their old, or 1 if that does not vary."""
    n = u = v = uu = uv = 0.0
    first = after.argmax()
    for i in range(len(before)):
        if after[i] > -np.inf:
            a, b = before[i] - before[first], after[i] - after[first]
            n, u, v, uu, uv = n + 1, u + a, v + b, uu + a * a, uv + a * b
    return (n * uv - u * v) / (n * uu - u * u) if n * uu - u * u > 1e-12 * n * n else 1.0


@kernel
def _climb(
    log_f: Callback,
    extend: Callback,
    propose: Callback,
    plan: _Plan,
    members: Population,
    rng: np.random.Generator,
) -> tuple[Population, tuple[float, float, float, float]]:
    """Go up one rung. Return the population, and the last four entries of its history."""
    y, tried, growth, power, memory = members.x[0].copy(), 0.0, 0.0, 1.0, 1.0
    if plan.extrapolate:
        before = members.log_f.copy()
        _extrapolate(log_f, extend, members, y, rng)
        power = _slope(before, members.log_f)
        tried += len(members.x)
    alive = np.flatnonzero(members.log_w > -np.inf)
    if plan.controlled and len(alive):
        members = control(members, plan.limits, rng)
    else:
        members = offspring(members, alive, members.log_w[alive], members.log_up)
    for _ in range(plan.moves if len(alive) else 0):
        tried += len(members.x)
        before = members.log_f.copy()
        if plan.move == _METROPOLIS:
            _metropolis_all(log_f, propose, members, y, rng)
            memory *= _slope(before, members.log_f)
            continue
        log_total, offers = measure(members.log_w)[0], propose_all(log_f, propose, members, rng)
        if plan.move == _R:  # θ is the mean weight, and halving undoes the expected doubling
            move_all(members, offers, log_total - math.log(len(members.x)), -math.log(2), rng)
        else:
            move_all(members, offers, -np.inf, 0.0, rng)
        memory *= _slope(before, members.log_f)
        growth += measure(members.log_w)[0] - log_total
        if plan.controlled:
            members = control(members, plan.limits, rng)
    return members, (tried, growth, power, memory)


@restartable
def sdwis(
    log_density: Callable[..., Any],
    initial: Any,
    ladder: ArrayLike,
    *,
    extend: Callable[..., Any] | None = None,
    step: ArrayLike | Callable[[Any], ArrayLike] | None = None,
    proposal: Callable[..., Any] | None = None,
    move: str = "metropolis",
    moves: int = 1,
    first_moves: int = 0,
    control: bool = True,
    size: int = 200,
    freedom: float = 2.5,
    max_size: int | None = None,
    runs: int = 10,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> LadderSample:
    """Sample the last of a ladder of densities, and estimate the constant of every one.

    At each rung every member is extrapolated and reweighted, the population is controlled, and the
    members are moved. ``control=False`` is annealed importance sampling.
    ``moves=0`` is the pruned-enriched Rosenbluth method, and with ``control=False`` plain SIS.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, level, *args)`` is the log of the unnormalised density at one level of the
        ladder, and ``-inf`` outside its support. No rung may reach beyond what the rung below and
        `extend` can produce.
    initial : distribution or callable
        A trial distribution for the first rung, as for `importance_sample`. Or a function
        ``initial(n, rng)`` that returns n draws from the first rung itself, along the first axis;
        constants are then relative to that rung's. A state needs room for all that later rungs add.
    ladder : array_like
        The levels, from the easiest to the target: inverse temperatures, lengths, or any numbers.
    extend : callable, optional
        ``extend(x, level, rng, *args)`` extrapolates a state of the rung below to `level`, and may
        overwrite x. It returns the new state and -log q, for the density q of what it added, or
        ``-inf`` at a dead end. By default the state is carried up unchanged.
    step : float, array_like or callable, optional
        The size of a Gaussian walk, as for `metropolis`, or a function of the level that gives it.
    proposal : callable, optional
        Instead of `step`: ``proposal(x, level, rng, *args)`` returns a new state y and
        log q(x | y) - log q(y | x). It may overwrite x.
    move : {"metropolis", "R", "W"}
        A Metropolis–Hastings step, which leaves the weights alone; or the weighted moves of the
        published method, with θ equal to the mean weight or with θ = 0. See the notes.
    moves : int
        Moves of each member at each rung after the first.
    first_moves : int
        Moves on the first rung, where the published method has a DWIS step too. They help when
        `initial` repeats its draws, as a Markov chain does, or is far from that rung.
    control : bool
        Whether to control the population after every change of its weights.
    size, freedom, max_size
        Each run starts with `size` members; see `control_population`.
    runs : int
        The number of independent populations. Standard errors come from their spread.
    args : tuple
        Further arguments of `log_density`, `extend` and `proposal`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    LadderSample

    Warns
    -----
    ReliabilityWarning
        If a few runs or a few members carry the weight, if weighted moves lose much of it, if
        the rungs widen faster than the members spread, or if the runs' estimates of the constant
        differ too widely for their number.

    Notes
    -----
    The estimate of the constant is unbiased for every choice. With weighted moves it is very skewed
    unless their ratios stay near 1, so that most runs fall short. With a random walk the
    default, ``move="metropolis"``, is much more accurate.

    References
    ----------
    Liang (2002). J. Amer. Statist. Assoc. 97, 807–821.
    Neal (2001). Statistics and Computing 11, 125–139.
    Grassberger (1997). Phys. Rev. E 56, 3682–3693.

    Examples
    --------
    From a standard normal to exp(-2 (x - 3)²), whose constant is √(π / 2) = 1.25:

    >>> import numpy as np, mclib
    >>> from scipy import stats
    >>> def log_f(x, b):
    ...     return -(1 - b) * x**2 / 2 - b * 2 * (x - 3) ** 2
    >>> ladder = np.linspace(0, 1, 50) ** 2
    >>> sample = mclib.sdwis(log_f, stats.norm(), ladder, step=1, moves=5, rng=1)
    >>> round(sample.expect().value, 1), bool(abs(sample.evidence.value - 1.25) < 0.1)
    (3.0, True)
    """
    bounds, runs = limits(size, freedom, max_size), checks.count(runs, "runs")
    kind = _MOVES.index(checks.choice(move, "move", _MOVES))
    plan = _Plan(kind, checks.count(moves, "moves", 0), bool(control), bounds)
    opening = plan._replace(moves=checks.count(first_moves, "first_moves", 0), extrapolate=False)
    checks.room(runs * bounds.size, size=bounds.size, runs=runs)
    *generators, spare = streams(rng, runs + 1)
    points, log_q = first_draws(initial, runs * bounds.size, spare)
    rungs = Rungs(
        log_density, ladder, extend, step, proposal, plan.moves + opening.moves > 0, points, args
    )
    populations = rungs.first_populations(points, log_q, runs)
    history = np.zeros((len(rungs.levels), runs, 7))
    history[0, :, 3] = bounds.size

    def advance(first: int, last: int) -> None:
        for k in range(first, last):
            callbacks = rungs.at(k)
            for r, stream in enumerate(generators):
                members, notes = populations[r], (0.0, 0.0, 1.0, 1.0)
                if len(members.x) and (k or opening.moves):
                    members, notes = _climb(*callbacks, plan if k else opening, members, stream)
                populations[r] = members
                history[k, r] += *measure(members.log_w), len(members.x), *notes
            rungs.require_survivor(populations)

    run(advance, len(rungs.levels), progress=progress)
    if extend is not None:  # log f then grows with the state, which says nothing about its width
        history[..., 5] = 1
    return gather(populations, history, rungs.space, rungs.compiled, bounds.size)
