"""The bootstrap particle filter: move the particles, weight them by the data, and resample."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.restarting import keeps_booleans, restartable
from mclib._core.running import run
from mclib._core.streams import Seed, streams
from mclib.exceptions import report
from mclib.resampling import resample_into, scheme_number
from mclib.sequential._lineage import Lineage, forget, inherit, new_lineage, watch
from mclib.sequential._particles import (
    Cloud,
    Record,
    allocate,
    callbacks,
    copy_parents,
    reweight,
    share_noise,
    summarise,
)

__all__ = ["ParticleFilterResult", "StateSpaceModel", "particle_filter"]

_LOW_ESS, _FEW_FAMILIES = 10, 15
_UNSEEN = 6  # over the ESS, the share by which an error from a few heavy particles falls short
_NOISY = 1.3  # an error of the log-likelihood at which its bias makes one interval in ten miss


@dataclass(frozen=True)
class StateSpaceModel:
    """A hidden Markov process and its noisy observations, as three functions of all particles.

    The particles `x` are an array shaped (n,) for a scalar state and (n, d) for a vector, of
    floats, integers or booleans. Time `t` is the index of an observation. Each function also
    receives the filter's ``args``, last.

    Attributes
    ----------
    initial : callable
        ``initial(n, rng)`` draws the state at the first observation, t = 0.
    transition : callable
        ``transition(x, t, rng)`` draws the states at t from the states `x` at t - 1, and may
        overwrite `x`.
    log_likelihood : callable
        ``log_likelihood(y, x, t)`` is the log-density of the observation `y` for each particle.

    Examples
    --------
    >>> import mclib
    >>> noisy_walk = mclib.StateSpaceModel(
    ...     initial=lambda n, rng: rng.standard_normal(n),
    ...     transition=lambda x, t, rng: x + rng.standard_normal(x.shape),
    ...     log_likelihood=lambda y, x, t: -((y - x) ** 2) / 2,
    ... )
    """

    initial: Callable[..., Any]
    transition: Callable[..., Any]
    log_likelihood: Callable[..., Any]

    def __post_init__(self) -> None:
        for name, function in vars(self).items():
            if not callable(function):
                raise ValueError(f"{name} must be a function, but is {function!r}")


@dataclass(frozen=True, repr=False, eq=False)
class ParticleFilterResult:
    """What `particle_filter` found. The first axis of every array is time.

    Attributes
    ----------
    means, variances : ndarray
        Of each coordinate of the state, given the observations so far.
    standard_errors : ndarray
        The Monte Carlo errors of `means`, widened a little where `ess` is small.
    ess : ndarray
        The effective sample size after weighting, and before any resampling.
    resampled : ndarray of bool
        Whether the particles were resampled on leaving each time.
    log_likelihood, log_likelihood_error : float
        The log of an unbiased estimate of the density of all the observations, and its error.
    degrees_of_freedom : int
        Of the errors, for use in an `Estimate`.
    particles, log_weights, parents : ndarray
        The population, its normalised log weights, and each particle's index one step earlier:
        at every time with ``keep_history``, and otherwise only at the last, ``particles[-1]``.
    compiled : bool
        Whether the model ran as compiled code.
    """

    means: np.ndarray
    variances: np.ndarray
    standard_errors: np.ndarray
    ess: np.ndarray
    resampled: np.ndarray
    log_likelihood: float
    log_likelihood_error: float
    degrees_of_freedom: int
    particles: np.ndarray
    log_weights: np.ndarray
    parents: np.ndarray
    compiled: bool

    def __repr__(self) -> str:
        return (
            f"ParticleFilterResult(times={len(self.ess)}, particles={self.parents.shape[1]}, "
            f"least_ess={self.ess.min():.1f}, "
            f"log_likelihood={self.log_likelihood:.3f} ± {self.log_likelihood_error:.2g})"
        )


@kernel
def _advance(
    transition: Callback,
    log_likelihood: Callback,
    cloud: Cloud,
    record: Record,
    lineage: Lineage,
    observed: np.ndarray,
    least_ess: float,
    scheme: int,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> None:
    for t in range(first, last):
        if t > 0:
            if record.ess[t - 1] < least_ess:
                resample_into(cloud.parents, cloud.weights, scheme, rng)
                copy_parents(cloud)  # and make the weights equal
                inherit(lineage, cloud.parents, t - 1)
                record.resampled[t - 1] = True
            watch(lineage, cloud.x)
            transition(cloud.x, t, rng)
            forget(lineage, cloud.x)
        if observed[t]:
            log_likelihood(cloud.x, t, cloud.increments)
        else:
            cloud.increments[:] = 0.0
        record.log_factors[t], record.ess[t] = reweight(cloud)
        summarise(cloud, record, t)


@restartable
def particle_filter(
    model: StateSpaceModel,
    observations: ArrayLike,
    n_particles: int,
    *,
    ess_threshold: float = 0.5,
    scheme: str = "systematic",
    keep_history: bool = False,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    progress: bool = True,
) -> ParticleFilterResult:
    """Track the hidden state of `model` through `observations`, and estimate their likelihood.

    Parameters
    ----------
    model : StateSpaceModel
        The initial law, the transition and the observation density.
    observations : array_like
        One number or one row for each time. NaN is a missing observation. A row that is only
        partly NaN goes to ``log_likelihood``, which must then leave those entries out.
    n_particles : int
        The size of the population.
    ess_threshold : float
        Resample when the effective sample size is below this fraction of `n_particles`:
        0 never resamples (the SIS filter), and 1 always does.
    scheme : {"systematic", "stratified", "residual", "multinomial"}
        See `resample`.
    keep_history : bool
        Keep the population at every time, and not only the last.
    args : tuple
        Further arguments of the model's functions. Changing them needs no recompilation.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    ParticleFilterResult

    Warns
    -----
    ReliabilityWarning
        If the effective sample size ever falls below 10 and below a quarter of `n_particles`,
        if a slow or static state leaves the particles near copies of a few ancestors, if they all
        get the same noise, or if `log_likelihood` is so noisy that its bias matters.

    Notes
    -----
    Resampling keeps relatives side by side, so blocks of neighbouring particles are nearly
    independent, and the errors come from the spread between blocks. They are too small when one
    family fills a block, as it does after the effective sample size has collapsed.

    References
    ----------
    Gordon, Salmond and Smith (1993). IEE Proceedings F 140, 107–113.

    Examples
    --------
    A random walk seen through noise, whose exact filtered means are 0.5, 0.5 and 3.

    >>> import numpy as np, mclib
    >>> model = mclib.StateSpaceModel(
    ...     initial=lambda n, rng: rng.standard_normal(n),
    ...     transition=lambda x, t, rng: x + rng.standard_normal(x.shape),
    ...     log_likelihood=lambda y, x, t: -((y - x) ** 2) / 2,
    ... )
    >>> mclib.particle_filter(model, [1.0, np.nan, 4.0], 100_000, rng=1).means.round(1)
    array([0.5, 0.5, 3. ])
    """
    if not all(hasattr(model, name) for name in ("initial", "transition", "log_likelihood")):
        raise ValueError(f"model must be a StateSpaceModel, but is {model!r}")
    y, observed = _observations(observations)
    n, number = checks.length(n_particles, "n_particles"), scheme_number(scheme)
    fraction = checks.real(ess_threshold, "ess_threshold", 0, 1)
    (stream,) = streams(rng, 1)
    space, x, functions = callbacks(model, y, n, checks.arguments(args), stream)
    shared = len(y) > 1 and share_noise(functions[0], x, n)
    cloud, record = allocate(x, n, len(y), keep_history)
    lineage = new_lineage(n, x.size // n, len(y))
    least_ess = math.inf if fraction == 1 else fraction * n
    job = *functions, cloud, record, lineage, observed, least_ess, number
    try:
        run(lambda a, b: _advance(*job, a, b, stream), len(y), progress=progress)
    except ValueError as error:
        t = int(np.count_nonzero(record.ess))
        if type(error) is not ValueError or t == len(y):
            raise
        raise ValueError(f"{error}, when observations[{t}] = {y[t]}") from error
    record.moments[2] *= 1 + _UNSEEN / record.ess[:, None]
    means, variances, errors = record.moments.reshape(3, len(y), *space.shape[1:])
    blocks = len(cloud.gains)
    spread = math.sqrt(blocks * cloud.gains.var(ddof=1)) if blocks > 1 else math.inf
    report(_doubts(shared, record.ess, lineage.families, n, spread))
    return ParticleFilterResult(
        means=means,
        variances=variances,
        standard_errors=errors,
        ess=record.ess,
        resampled=record.resampled,
        log_likelihood=float(record.log_factors[observed].sum()),
        log_likelihood_error=spread,
        degrees_of_freedom=max(blocks - 1, 1),
        particles=space.restore(record.particles),
        log_weights=record.log_weights,
        parents=record.parents,
        compiled=all(function.compiled for function in functions),
    )


def _doubts(
    shared: bool, ess: np.ndarray, families: np.ndarray, n: int, error: float
) -> Iterator[str]:
    if shared:
        yield (
            "transition gives every particle the same random number, so the estimates and errors "
            "mean nothing: give each its own noise, as with rng.normal(0, 1, size=len(x))"
        )
    if (collapsed := ess < min(n / 4, _LOW_ESS)).any():
        t = int(collapsed.argmax())
        yield (
            f"the effective sample size fell to {ess[t]:.1f} of {n} at observations[{t}], so the "
            "estimates and errors from there on cannot be trusted. Use more particles and, if that "
            "observation is an outlier, a likelihood with heavier tails"
        )
    if (inbred := families < min(n / 40, _FEW_FAMILIES)).any():
        t = int(inbred.argmax())
        yield (
            f"at observations[{t}] the {n} particles are near copies of only {families[t]:.0f}, "
            "because the transition adds too little noise to part them, so the estimates and "
            "errors from there on cannot be trusted. Use more particles, and check that the "
            "noise is enough to follow the data"
        )
    if _NOISY < error < math.inf:
        yield (
            f"log_likelihood has an error of {error:.1f}, and so is too low by about "
            f"{error**2 / 2:.1f} on average. If you need it, use more particles"
        )


def _observations(observations: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The observations, still integers if they were, and which of them are not missing."""
    y = checks.floats(observations, "observations", finite=False)
    if y.ndim == 0:
        raise ValueError("observations must have one entry for each time, but is a single number")
    checks.refuse(y, np.isinf(y), "observations", "be finite, or NaN where missing")
    observed = np.isfinite(y).reshape(len(y), -1).sum(axis=1) > 0
    whole = np.int64 if np.asarray(observations).dtype.kind in "biu" else float
    return y.astype(bool if keeps_booleans(observations) else whole), observed
