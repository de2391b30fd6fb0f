"""Monte Carlo DWIS: posteriors whose likelihood has a normalising constant that nobody can compute.

The likelihood is p(D, x) / Z(x). The ratio Z(x) / Z(y) that a move from x to y needs is estimated
from data sets simulated at y. A weighted move is linear in that ratio on average, so an unbiased
estimate serves as well as the ratio itself.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.adapters import RNG, number, scratch, store, view
from mclib._core.callbacks import callback
from mclib._core.calling import Callback
from mclib._core.kernels import inner, kernel
from mclib._core.packing import unpack
from mclib._core.restarting import restartable
from mclib._core.states import Space, assign, check_start, density, mover
from mclib._core.streams import Seed
from mclib.weighting.dynamic_results import DynamicSample
from mclib.weighting.weighted_moves import (
    Population,
    Rule,
    control,
    move_all,
    propose_all,
    schedule,
)
from mclib.weighting.weighted_runs import Record, audit, checked_rule, keep, run_populations

__all__ = ["mcdwis"]


class _Auxiliary(NamedTuple):
    observed: np.ndarray
    m: int
    warm_up: int


@inner
def _log_ratio(
    log_p: Callback,
    simulate: Callback,
    plan: _Auxiliary,
    x: np.ndarray,
    y: np.ndarray,
    data: np.ndarray,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The log likelihood ratio of y to x, estimated from all m data sets and from the first."""
    known = log_p(y, plan.observed) - log_p(x, plan.observed)
    if known == -np.inf:
        return known, known
    assign(data, plan.observed)
    for _ in range(plan.warm_up):
        simulate(y, data, rng)
    log_sum = first = -np.inf
    for j in range(plan.m):
        simulate(y, data, rng)
        log_term = log_p(x, data) - log_p(y, data)
        if not math.isfinite(log_term):
            raise ValueError(
                "log_likelihood is -inf at simulated data: which data sets are possible must not "
                "depend on the parameter"
            )
        log_sum = np.logaddexp(log_sum, log_term)
        first = log_term if j == 0 else first
    return known + log_sum - math.log(plan.m), known + first


@kernel
def _advance(
    log_prior: Callback,
    propose: Callback,
    log_p: Callback,
    simulate: Callback,
    plan: _Auxiliary,
    rule: Rule,
    members: Population,
    record: Record,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> Population:
    data = plan.observed.copy()
    for t in range(first, last):
        log_theta, log_gain = schedule(rule, members.log_up)
        offers = propose_all(log_prior, propose, members, rng)
        exchange = offers.log_r.copy()  # one data set's ratio obeys detailed balance exactly
        for i in np.flatnonzero(offers.log_r > -np.inf):
            of_all, of_one = _log_ratio(log_p, simulate, plan, members.x[i], offers.y[i], data, rng)
            offers.log_r[i] += of_all
            exchange[i] += of_one
        audit(record, t, members, offers.y, exchange)
        move_all(members, offers, log_theta, log_gain, rng)
        members = control(members, rule.limits, rng)
        keep(record, t, members)
    return members


def _evaluate_at_data(f: Any, packed: Any, x: np.ndarray, data: np.ndarray) -> float:
    shape, data_shape, args = unpack(packed)
    return number(f(view(x, shape), view(data, data_shape), *args))


def _simulate_into(f: Any, packed: Any, x: np.ndarray, data: np.ndarray, rng: Any) -> float:
    shape, data_shape, args = unpack(packed)
    return store(data, f(view(x, shape), scratch(data, data_shape), rng, *args))


@restartable
def mcdwis(
    log_prior: Callable[..., Any],
    log_likelihood: Callable[..., Any],
    simulate: Callable[..., Any],
    data: ArrayLike,
    x0: ArrayLike,
    n: int,
    *,
    m: int = 10,
    warm_up: int = 0,
    step: ArrayLike | None = None,
    proposal: Callable[..., Any] | None = None,
    scheme: str = "R",
    size: int = 200,
    freedom: float = 1e4,
    max_size: int | None = None,
    switch: float | None = None,
    runs: int = 10,
    burn_in: int = 100,
    thin: int = 1,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> DynamicSample:
    """Sample a posterior by DWIS, when the likelihood's normalising constant is intractable.

    Parameters
    ----------
    log_prior : callable
        ``log_prior(x, *args)``, up to a constant, and ``-inf`` outside the support.
    log_likelihood : callable
        ``log_likelihood(x, data, *args)`` is log p(D, x), without the constant Z(x). Which data
        sets are possible must not depend on x.
    simulate : callable
        ``simulate(x, data, rng, *args)`` returns a data set from the model at x. It may ignore
        `data` and draw exactly. Or it may take Markov chain steps from `data`, which it may
        overwrite: the chain starts at the observed data for every proposal.
    data : float or array_like
        The observed data, in one array of any shape. If it holds integers, so must simulated data.
    x0 : float or array_like
        The parameter at which every member starts.
    n : int
        The number of populations kept from each run.
    m : int
        The number of simulated data sets in each estimate of Z(x) / Z(y).
    warm_up : int
        Calls of `simulate` that are discarded before those. A Markov chain needs enough to forget
        the observed data, or the posterior comes out too wide, and only a gross case is reported.
    step, proposal, scheme, size, freedom, max_size, switch, runs, burn_in, thin
        As for `dwis`, except that the default `freedom` is narrower, so that a short run can
        fill the window.
    args : tuple
        Further arguments of the three functions and of `proposal`.
    rng, threads, progress
        As for `dwis`.

    Returns
    -------
    DynamicSample

    Warns
    -----
    ReliabilityWarning
        As `dwis` does. A random walk always warns, whether it is given as `step` or as `proposal`.

    Notes
    -----
    A random walk leaks weight, as it does in `dwis`. The default `freedom` stops most of that, but
    not where the estimated ratio has a heavy tail, and the tilt does not show it. Prefer a proposal
    that is drawn back towards a rough estimate of the parameter. Chapter 16 measures both.
    Keep its steps short: independent proposals can also narrow the sample, with no warning.

    References
    ----------
    Liang, Liu and Carroll (2010). Advanced Markov Chain Monte Carlo Methods, chapter 6.

    Examples
    --------
    Five exponential waiting times, pretending not to know Z(x) = x⁻⁵. With a standard exponential
    prior, the posterior of the rate is a gamma distribution with mean 6 / 4.

    >>> import numpy as np, mclib
    >>> def log_prior(x):
    ...     return -x if x > 0 else -np.inf
    >>> def log_p(x, waits):
    ...     return -x * waits.sum()
    >>> def simulate(x, waits, rng):
    ...     return rng.exponential(1 / x, len(waits))
    >>> def rescale(x, rng):  # autoregressive in log x
    ...     u = np.log(x / 1.4)
    ...     v = 0.9 * u + 0.2 * rng.normal()
    ...     return 1.4 * np.exp(v), (v * v - u * u) * (1 - 0.9**2) / (2 * 0.2**2) + v - u
    >>> waits = [0.2, 1.1, 0.4, 0.9, 0.4]
    >>> sample = mclib.mcdwis(log_prior, log_p, simulate, waits, 1, 100, proposal=rescale, rng=1)
    >>> round(sample.expect().value, 1)
    1.5
    """
    rule = checked_rule(scheme, size, freedom, max_size, switch)
    space = Space.of(x0, proposal, args)
    checks.floats(data, "data")
    data_space = Space.of_rows(np.array([data]))
    start, observed = space.flat(x0), data_space.flat(data)[0]
    plan = _Auxiliary(observed, checks.count(m, "m"), checks.count(warm_up, "warm_up", 0))
    prior = density(log_prior, space, args, start, name="log_prior")
    takes = space.kind, data_space.kind
    forms = space.form, data_space.form, checks.arguments(args)
    log_p = callback(
        log_likelihood, _evaluate_at_data, takes, forms, name="log_likelihood", forbidden=math.inf
    )
    check_start(log_p(start[0], observed), "log_likelihood", x0)
    draw = callback(simulate, _simulate_into, (*takes, RNG), forms, name="simulate")
    callbacks = prior, mover(space, step, proposal, args), log_p, draw
    return run_populations(
        _advance,
        (*callbacks, plan),
        callbacks,
        space,
        start,
        prior(start[0]),
        rule,
        n,
        walk=step is not None,
        estimated=True,
        runs=runs,
        burn_in=burn_in,
        thin=thin,
        rng=rng,
        threads=threads,
        progress=progress,
    )
