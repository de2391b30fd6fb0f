"""Reversible jump: one Metropolis–Hastings chain over models of different dimensions."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.chaining import chain_starts, record
from mclib._core.kernels import kernel
from mclib._core.restarting import restartable
from mclib._core.running import run_each
from mclib._core.states import assign, density, function_of_state, mover
from mclib._core.streams import Seed
from mclib.approximation.region_weights import region_of
from mclib.chains import Chains
from mclib.exceptions import report
from mclib.markov.convergence import chain_estimate
from mclib.markov.metropolis_hastings import metropolis_step
from mclib.results import Estimate

__all__ = ["ModelChoice", "reversible_jump"]

_BATCHES = 128
_FEW = 20  # entries into a model, below which its error cannot be judged
_FEW_BATCHES = 5  # degrees of freedom, or 20 effective batches


@dataclass(frozen=True, repr=False, eq=False)
class ModelChoice:
    """The posterior over models, from `reversible_jump`.

    Attributes
    ----------
    models : ndarray
        The labels of the models.
    probabilities : Estimate
        The share of the time spent in each. The error is ``inf`` for a model that was never
        entered or never left.
    by_chain : ndarray
        Those shares for each chain, shaped (chains, models).
    entries : ndarray of int
        The number of jumps into each model. An estimate is only as good as this is large.
    chains : Chains
        The draws.
    """

    models: np.ndarray
    probabilities: Estimate
    by_chain: np.ndarray
    entries: np.ndarray
    chains: Chains

    @property
    def compiled(self) -> bool:
        """Whether the user's functions ran as compiled code."""
        return self.chains.compiled

    def __repr__(self) -> str:
        return f"ModelChoice(models={self.models}, probabilities={self.probabilities})"


@kernel
def _advance(
    log_f: Callback,
    propose: Callback,
    model: Callback,
    labels: np.ndarray,
    state: np.ndarray,
    draws: np.ndarray,
    visits: np.ndarray,
    entries: np.ndarray,
    first: int,
    last: int,
    thin: int,
    rng: np.random.Generator,
) -> int:
    """Returns the number of moves accepted. It stops at a state whose model is not in `labels`."""
    x, y = state.copy(), state.copy()
    log_fx, k = log_f(x), region_of(model(x), labels)
    accepted, batches_per_step = 0, len(visits) / (len(draws) * thin)
    for t in range(first, last):
        log_fx, moved = metropolis_step(log_f, propose, x, log_fx, y, rng)
        label = model(x) if moved else labels[k]
        if label != labels[k]:
            k = region_of(label, labels)
            if k == len(labels) or labels[k] != label:
                break
            entries[k] += t >= 0
        if t >= 0:
            accepted += moved
            visits[int((t + 0.5) * batches_per_step), k] += 1
        record(draws, t, thin, x)
    assign(state, x)
    return accepted


@restartable
def reversible_jump(
    log_density: Callable[..., Any],
    x0: ArrayLike,
    n: int,
    *,
    proposal: Callable[..., Any],
    model: Callable[..., Any],
    models: ArrayLike,
    chains: int = 1,
    burn_in: int = 0,
    thin: int = 1,
    per_chain: bool = False,
    args: tuple[Any, ...] = (),
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = True,
) -> ModelChoice:
    """Estimate the posterior probabilities of models by the time that a chain spends in each.

    A state is an array long enough for the largest model. It says which model it belongs to, and
    smaller models leave entries unused. The same functions serve `samc`, with ``partition=model``.

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` is the log of prior times likelihood. It must keep every constant
        that differs between the models.
    x0 : array_like
        The start.
    n : int
        The number of draws kept from each chain.
    proposal : callable
        ``proposal(x, rng, *args)`` returns y and the log of Green's ratio: the chance of choosing
        the reverse move and the density of its random numbers, over those of the forward move,
        times the absolute Jacobian of the map. It may overwrite x.
    model : callable
        ``model(x, *args)`` is the label of the model that x belongs to.
    models : array_like
        All the labels, in increasing order.
    chains, burn_in, thin, per_chain, args, rng, threads, progress
        As for `metropolis`. The probabilities use every step after the burn-in, whatever `thin`.

    Returns
    -------
    ModelChoice

    Warns
    -----
    ReliabilityWarning
        If a model was entered too seldom for its probability to be known.

    References
    ----------
    Green (1995). Biometrika 82, 711–732.

    Examples
    --------
    One observation y = 2 with unit noise. Its mean is 0 in model 0, and standard normal in model 1,
    which has the exact probability 0.66. The state is (model, mean), and a birth draws from the
    prior:

    >>> import numpy as np, mclib
    >>> def log_prior(mean):
    ...     return -mean**2 / 2 - np.log(2 * np.pi) / 2
    >>> def log_f(x):
    ...     return -(2 - x[1]) ** 2 / 2 + x[0] * log_prior(x[1])
    >>> def birth_or_death(x, rng):
    ...     if x[0] == 1:
    ...         return (0.0, 0.0), log_prior(x[1])
    ...     mean = rng.normal()
    ...     return (1.0, mean), -log_prior(mean)
    >>> result = mclib.reversible_jump(
    ...     log_f, [0.0, 0.0], 1_000_000, proposal=birth_or_death, model=lambda x: x[0],
    ...     models=[0, 1], rng=1,
    ... )
    >>> result.probabilities.value.round(2)
    array([0.34, 0.66])
    """
    labels = checks.floats(models, "models", 1)
    if len(labels) < 2 or (np.diff(labels) <= 0).any():
        raise ValueError(f"models must be two or more labels in increasing order, not {models!r}")
    n, thin = checks.count(n, "n"), checks.count(thin, "thin")
    burn_in = checks.count(burn_in, "burn_in", 0)
    if not callable(proposal):
        raise ValueError(f"proposal must be a function, but is {proposal!r}")
    space, starts = chain_starts(x0, chains, per_chain, proposal, args)
    log_f, propose = density(log_density, space, args, starts), mover(space, None, proposal, args)
    label = function_of_state(model, space, args, name="model")
    checks.room(len(starts) * n * space.size, n=n, chains=len(starts))
    draws: np.ndarray = np.empty((len(starts), n, space.size), dtype=space.dtype)
    visits = np.zeros((len(starts), min(_BATCHES, n * thin), len(labels)))
    entries, accepted = np.zeros((len(starts), len(labels)), dtype=np.int64), np.zeros(len(starts))

    def check_label(x: np.ndarray) -> None:
        if label(x) not in labels:
            raise ValueError(
                f"model returned {label(x):g}, which is not among models, at x = {space.restore(x)}"
            )

    def job(c: int, stream: np.random.Generator) -> Callable[[int, int], None]:
        def piece(start: int, stop: int) -> None:
            records = starts[c], draws[c], visits[c], entries[c]
            span = start - burn_in, stop - burn_in
            accepted[c] += _advance(log_f, propose, label, labels, *records, *span, thin, stream)
            check_label(starts[c])

        check_label(starts[c])
        return piece

    callbacks = log_f, propose, label
    compiled = run_each(job, len(starts), burn_in + n * thin, callbacks, rng, threads, progress)
    kept = Chains(space.restore(draws), accepted / (n * thin), compiled)
    return _summarise(np.asarray(models), visits, entries.sum(axis=0), kept)


def _summarise(
    models: np.ndarray, visits: np.ndarray, entries: np.ndarray, chains: Chains
) -> ModelChoice:
    by_chain = visits.sum(axis=1) / visits.sum(axis=(1, 2))[:, None]
    spread = Estimate(math.nan, *np.full((2, len(models)), math.inf))
    if entries.any() and visits.shape[1] == _BATCHES:  # the batches may still be correlated
        spread = chain_estimate(visits / visits.sum(axis=2, keepdims=True))
    report(_doubts(models, entries, spread), chains, final=True)
    found = Estimate(by_chain.mean(axis=0), spread.standard_error, spread.degrees_of_freedom)
    return ModelChoice(models, found, by_chain, entries, chains)


def _doubts(models: np.ndarray, entries: np.ndarray, spread: Estimate) -> Iterator[str]:
    if (rare := models[entries < _FEW]).size:
        yield (
            f"the models {rare.tolist()} were entered fewer than {_FEW} times, so their "
            "probabilities and errors are unreliable. Run for longer, or use samc"
        )
    if (slow := models[spread.degrees_of_freedom < _FEW_BATCHES]).size:
        yield (
            f"the shares of the models {slow.tolist()} differ between chains or drift along them, "
            "so their probabilities and errors are unreliable. Run for longer, or use samc"
        )
