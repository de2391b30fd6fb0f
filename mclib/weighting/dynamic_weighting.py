"""Dynamically weighted importance sampling: move against the target's odds, and pay in weight."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.restarting import restartable
from mclib._core.states import Space, density, mover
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

__all__ = ["dwis"]


@kernel
def _advance(
    log_f: Callback,
    propose: Callback,
    rule: Rule,
    members: Population,
    record: Record,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> Population:
    for t in range(first, last):
        log_theta, log_gain = schedule(rule, members.log_up)
        offers = propose_all(log_f, propose, members, rng)
        audit(record, t, members, offers.y, offers.log_r)
        move_all(members, offers, log_theta, log_gain, rng)
        members = control(members, rule.limits, rng)
        keep(record, t, members)
    return members


@restartable
def dwis(
    log_density: Callable[..., Any],
    x0: ArrayLike,
    n: int,
    *,
    step: ArrayLike | None = None,
    proposal: Callable[..., Any] | None = None,
    scheme: str = "R",
    size: int = 200,
    freedom: float = 1e8,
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
    """Sample a density with a population of dynamically weighted states.

    Each iteration gives every member one weighted move, and then prunes and enriches the
    population as `control_population` does.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` is log f, up to a constant, and ``-inf`` outside the support.
    x0 : float or array_like
        The state at which every member starts.
    n : int
        The number of populations kept from each run. Each holds some hundreds of points.
    step, proposal
        A Gaussian walk or your own ``proposal(x, rng, *args)``, as for `metropolis`.
    scheme : {"R", "W"}
        Scheme R takes θ = 1 while W_up is at most W_c, and θ = 0 above it. Scheme W always takes
        θ = 0, and multiplies the weights by 1 + δ, where δ = 1 / (1 + (W_up / W_c)^1.1).
        With a random walk and several modes, use scheme R: see the notes.
    size, freedom, max_size
        The population control; see `control_population`. To cross a barrier where the density
        falls by a factor B, `freedom` must be well above B. The default is wide, which keeps
        members in the tails and the population near `max_size`.
    switch : float, optional
        W_c, the level at which the weights hover. The default is e⁷ `freedom` / 2.5.
    runs : int
        The number of independent populations. Standard errors come from their spread.
    burn_in : int
        Iterations taken, and discarded, before the first that is kept.
    thin : int
        Iterations for each population that is kept.
    args : tuple
        Further arguments of `log_density` and `proposal`.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    threads : int, optional
        The most threads to use; all cores by default. The result does not depend on it.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    DynamicSample

    Warns
    -----
    ReliabilityWarning
        If a few members or a few iterations carry the weight; if the populations are still
        drifting after the burn-in; if many proposals land on a barrier that is higher than
        `freedom`; or if weight leaks, which shows as a tilt. A random walk, whether it is given as
        `step` or as `proposal`, always leaks with scheme W or with a `freedom` under 1000, and so
        always warns there. No check can see a mode that no member reached.

    Notes
    -----
    A finite population loses the weight that its far tails should send back. With a random walk
    and a narrow `freedom` this makes the sample too concentrated, by about a tenth of the variance
    for a normal target when `freedom` is 2.5, however long the run. The default `freedom` cuts that
    to about one per cent. A proposal whose own stationary distribution is only a little wider
    than the target leaks much less, though in a narrow window it still leaks.

    Modes of unequal width lose weight at unequal rates. On two such modes with unbounded support,
    scheme W with a random walk gave them the wrong shares: none of 40 intervals at 95% covered the
    mean, and the tilt showed nothing. Scheme R had four times the error bar, and all 40 covered.

    References
    ----------
    Wong and Liang (1997). Proc. Natl. Acad. Sci. USA 94, 14220–14224.
    Liang (2002). J. Amer. Statist. Assoc. 97, 807–821.

    Examples
    --------
    Two modes, with masses 0.3 and 0.7, between which the density falls by a factor of 10⁸:

    >>> import numpy as np, mclib
    >>> def log_f(x):
    ...     both = np.logaddexp(np.log(0.3) - (x + 6) ** 2 / 2, np.log(0.7) - (x - 6) ** 2 / 2)
    ...     return both if abs(x) < 12 else -np.inf
    >>> sample = mclib.dwis(log_f, -6.0, 300, step=2.0, freedom=1e12, burn_in=200, rng=1)
    >>> round(sample.expect(lambda x: x > 0).value, 1)
    0.7
    """
    rule = checked_rule(scheme, size, freedom, max_size, switch)
    space = Space.of(x0, proposal, args)
    start = space.flat(x0)
    log_f, propose = density(log_density, space, args, start), mover(space, step, proposal, args)
    return run_populations(
        _advance,
        (log_f, propose),
        (log_f, propose),
        space,
        start,
        log_f(start[0]),
        rule,
        n,
        walk=step is not None,
        estimated=False,
        runs=runs,
        burn_in=burn_in,
        thin=thin,
        rng=rng,
        threads=threads,
        progress=progress,
    )
