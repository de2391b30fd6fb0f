"""Sequential importance sampling: build each draw a piece at a time, and its weight with it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.adapters import INT, RNG, number, pair, scratch, store, view
from mclib._core.callbacks import builtin, callback
from mclib._core.calling import Callback
from mclib._core.kernels import inner, kernel
from mclib._core.packing import unpack
from mclib._core.restarting import restartable
from mclib._core.running import run
from mclib._core.states import Space
from mclib._core.streams import Seed, streams
from mclib.exceptions import report, too_few
from mclib.results import WeightedSample
from mclib.weighting.population import prune_enrich

__all__ = ["SequentialSample", "sequential_importance_sample"]


@dataclass(frozen=True, repr=False, eq=False)
class SequentialSample(WeightedSample):
    """The draws that reached the last step, and a record of every step.

    It is a `WeightedSample`. The weights are scaled by the ratio of finished to started draws, so
    that their mean estimates the normalising constant, and `groups` labels each draw's founder.

    Attributes
    ----------
    log_evidences, log_evidence_errors : ndarray
        For each step, the log of the estimated normalising constant of its auxiliary distribution,
        and the standard error of that.
    effective_sizes : ndarray
        The effective sample size after each step.
    sizes : ndarray of int
        How many draws were extended at each step. Their sum is the cost of the run.
    """

    log_evidences: np.ndarray = field(kw_only=True)
    log_evidence_errors: np.ndarray = field(kw_only=True)
    effective_sizes: np.ndarray = field(kw_only=True)
    sizes: np.ndarray = field(kw_only=True)


@kernel
def _extend_all(
    extend: Callback,
    log_auxiliary: Callback,
    states: np.ndarray,
    rows: np.ndarray,
    log_f: np.ndarray,
    log_w: np.ndarray,
    t: int,
    rng: np.random.Generator,
) -> None:
    for i in range(len(rows)):
        x = states[rows[i]]
        log_w[i] += extend(x, t, rng)  # adds piece t to x; -log q
        if log_w[i] > -math.inf:
            log_f_before, log_f[i] = log_f[i], log_auxiliary(x, t)
            log_w[i] += log_f[i] - log_f_before


@restartable
def sequential_importance_sample(
    extend: Callable[..., Any],
    x0: ArrayLike,
    steps: int,
    n: int,
    *,
    log_auxiliary: Callable[..., Any] | None = None,
    prune_below: float | None = None,
    enrich_above: float | None = None,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> SequentialSample:
    """Grow `n` weighted draws from `x0`, one step at a time.

    Parameters
    ----------
    extend : callable
        ``extend(x, t, rng, *args)`` makes step t = 0, 1, ... of one draw, and may overwrite x. It
        returns the new state and the log of the factor by which to multiply the weight, ``-inf``
        at a dead end. With `log_auxiliary` that is just -log q, for the density q of its choice;
        without, it is the whole incremental weight.
    x0 : float or array_like
        The state before the first step, with room for all that later steps add, such as
        ``np.zeros(steps)``. Integers stay integers, unless trial runs of `extend` add fractions.
    steps : int
        The number of steps.
    n : int
        The number of draws started.
    log_auxiliary : callable, optional
        ``log_auxiliary(x, t, *args)`` is log f_t, the unnormalised auxiliary density of the state
        after step t. At the last step it is the target.
    prune_below : float, optional
        Rejection control. Between steps, a weight w under c = `prune_below` × (total weight / n)
        survives with chance w / c, and then has weight c.
    enrich_above : float, optional
        Between steps, a draw over this multiple of (total weight / n) is split into lighter
        copies. With `prune_below` this is the pruned-enriched method: try 0.5 and 2.
    args : tuple
        Further arguments of `extend` and `log_auxiliary`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    SequentialSample

    Warns
    -----
    ReliabilityWarning
        If the weight rests on fewer than 10 founders, in effect, and fewer than half of `n`.

    References
    ----------
    Liu (2001). Monte Carlo Strategies in Scientific Computing, sections 2.6 and 3.1.
    Liu, Chen and Wong (1998). J. Amer. Statist. Assoc. 93, 1022–1031.

    Examples
    --------
    Ten fair coin tosses show no two heads in a row in 144 of their 1024 outcomes.

    >>> import numpy as np, mclib
    >>> def toss(x, t, rng):
    ...     if t > 0 and x[t - 1] == 1:
    ...         return x, 0.0  # a forced tail: q = 1
    ...     x[t] = rng.random() < 0.5
    ...     return x, np.log(2)
    >>> sample = mclib.sequential_importance_sample(toss, np.zeros(10), 10, 200_000, rng=1)
    >>> round(sample.evidence.value)
    144
    """
    space = Space(checks.floats(x0, "x0").shape, np.asarray(x0).dtype.kind in "biu")
    args = checks.arguments(args)
    if space.integer and callable(extend):
        trial = extend, log_auxiliary, checks.length(steps, "steps"), args
        space = Space.of(x0, _grow_while_whole, trial)
    grow = extender(extend, space, args, "extend")
    guide = None
    if log_auxiliary is not None:
        takes, data = (space.kind, INT), (space.form, args)
        guide = callback(
            log_auxiliary, _auxiliary, takes, data, name="log_auxiliary", forbidden=math.inf
        )
    return grow_sample(grow, guide, space, x0, steps, n, prune_below, enrich_above, rng, progress)


def _grow_while_whole(
    x: Any, rng: Any, extend: Any, log_auxiliary: Any, steps: int, args: tuple[Any, ...]
) -> tuple[Any, float]:
    """One trial draw, as far as its first fraction, which may come at any step."""
    for t in range(steps):
        x, log_factor = pair(extend(x, t, rng, *args))
        if np.any(np.mod(x, 1)) or log_factor == -math.inf:
            break
        if callable(log_auxiliary) and log_auxiliary(x, t, *args) == -math.inf:
            break
    return x, 0.0


def _extend(f: Any, packed: Any, x: np.ndarray, t: int, rng: Any) -> float:
    shape, args = unpack(packed)
    extended, log_factor = pair(f(scratch(x, shape), t, rng, *args))
    return store(x, extended) + number(log_factor)


def _auxiliary(f: Any, packed: Any, x: np.ndarray, t: int) -> float:
    shape, args = unpack(packed)
    return number(f(view(x, shape), t, *args))


@inner
def _flat(_: None, packed: Any, x: np.ndarray, t: int) -> float:
    return 0.0


def extender(extend: Any, space: Space, args: tuple[Any, ...], name: str) -> Callback:
    """A user's `extend` as the callback ``extend(x, t, rng)``, which changes `x` in place."""
    takes, data = (space.kind, INT, RNG), (space.form, args)
    return callback(extend, _extend, takes, data, name=name, forbidden=math.inf)


def grow_sample(
    extend: Callback,
    log_auxiliary: Callback | None,
    space: Space,
    x0: ArrayLike,
    steps: int,
    n: int,
    prune_below: float | None,
    enrich_above: float | None,
    rng: Seed,
    progress: bool,
) -> SequentialSample:
    """`sequential_importance_sample`, given callbacks."""
    steps, n = checks.length(steps, "steps"), checks.count(n, "n")
    checks.room(n * space.size, n=n)
    low, high = _bounds(prune_below, enrich_above)
    guide = log_auxiliary or builtin(_flat, (space.kind, INT), (0,), "the flat density")
    (stream,) = streams(rng, 1)
    states, rows, founders = np.repeat(space.flat(x0), n, axis=0), np.arange(n), np.arange(n)
    log_f, log_w = np.zeros(n), np.zeros(n)
    history = np.empty((4, steps))

    def advance(first: int, last: int) -> None:
        nonlocal states, rows, founders, log_f, log_w
        for t in range(first, last):
            _extend_all(extend, guide, states, rows, log_f, log_w, t, stream)
            _require_survivor(log_w, t)
            history[:, t] = *_describe(log_w, founders, n), len(rows)
            bounds = (low, high) if t < steps - 1 else (None, None)
            parents, log_w = _control(log_w, history[0, t], *bounds, stream)
            _require_survivor(log_w, t)
            states, rows = _separate_copies(states, rows[parents])
            founders, log_f = founders[parents], log_f[parents]

    run(advance, steps, progress=progress)
    sample = SequentialSample(
        space.restore(states[rows]),
        log_w + math.log(len(rows) / n),
        extend.compiled and guide.compiled,
        founders + (n - 1 - founders[-1]),  # n groups in all, the extinct ones included
        log_evidences=history[0],
        log_evidence_errors=history[1],
        effective_sizes=history[2],
        sizes=history[3].astype(np.int64),
    )
    families = 1 / np.square(np.bincount(founders, sample.weights)).sum()
    if too_few(families, n):
        doubt = (
            f"the weight rests on {families:.1f} of the {n} draws started, in effect, so neither "
            "the estimates nor their errors can be trusted: start more, or improve the proposal"
        )
        report([doubt], sample, final=True)
    return sample


def _bounds(prune_below: Any, enrich_above: Any) -> tuple[float | None, float | None]:
    low = None if prune_below is None else checks.positive(prune_below, "prune_below")
    high = None if enrich_above is None else checks.real(enrich_above, "enrich_above", 1)
    if low and high and low > high / 2:
        raise ValueError(
            f"enrich_above must be at least twice prune_below, or copies would be pruned at once, "
            f"but they are {high:g} and {low:g}"
        )
    return low, high


def _require_survivor(log_w: np.ndarray, t: int) -> None:
    if log_w.max(initial=-math.inf) == -math.inf:
        raise ValueError(f"all weights are zero: no draw survived step {t}; start more of them")


def _separate_copies(states: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each repeat in `rows` an unused row of `states`. The other draws need not be moved."""
    repeats = np.flatnonzero(rows[1:] == rows[:-1]) + 1
    if len(repeats):
        if len(rows) > len(states):
            states = np.resize(states, (len(rows) * 5 // 4, states.shape[1]))
        unused = np.flatnonzero(np.bincount(rows, minlength=len(states)) == 0)[: len(repeats)]
        states[unused] = states[rows[repeats]]
        rows[repeats] = unused
    return states, rows


def _describe(log_w: np.ndarray, founders: np.ndarray, n: int) -> tuple[float, float, float]:
    """The log of total weight / n, its standard error from the n families, and the ESS."""
    top = log_w.max()
    w = np.exp(log_w - top)
    total = w.sum()
    shares = np.bincount(founders, w, n) * (n / total)
    error = shares.std(ddof=1) / math.sqrt(n) if n > 1 else math.inf
    return top + math.log(total / n), error, total**2 / np.square(w).sum()


def _control(
    log_w: np.ndarray,
    log_mean: float,
    low: float | None,
    high: float | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The draws that go on, in order, and their log weights."""
    if low is None and high is None:
        alive = np.flatnonzero(log_w > -math.inf)
        return alive, log_w[alive]
    log_low = log_mean + (math.log(low) if low else -600.0)
    log_up = log_mean + math.log(high) if high else max(log_w.max(), log_low) + 1
    return prune_enrich(log_w, log_low, log_up, rng)
