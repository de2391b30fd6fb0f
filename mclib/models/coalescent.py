"""The coalescent with mutation: how probable is a sample of genes, given the mutation rate θ?

A sample is `counts`, the number of genes of each type, in no order. ``mutation[a, b]`` is the
chance that a mutation turns a parent of type a into type b, and the common ancestor's type follows
its stationary distribution. Forwards in time, one of the m lineages is chosen at random. It splits
with probability (m - 1) / (m - 1 + θ) and otherwise mutates, except that the first event is always
a split. The sample is the state just before the split that would make it too large.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.running import run
from mclib._core.streams import Seed, streams
from mclib.exceptions import report
from mclib.models._curve import LikelihoodCurve, doubts_at, rates
from mclib.models._histories import backward, copying_table, forward
from mclib.models._recursion import sample_probability
from mclib.results import Estimate, WeightedSample
from mclib.sequential._probabilities import probabilities, stationary_distribution

__all__ = [
    "LikelihoodCurve",
    "exact_likelihood",
    "likelihood",
    "likelihood_curve",
    "simulate",
    "stationary",
]

PROPOSALS = ("stephens-donnelly", "griffiths-tavare")


def stationary(mutation: ArrayLike) -> np.ndarray:
    """The distribution of the common ancestor's type.

    Examples
    --------
    >>> from mclib.models import coalescent
    >>> coalescent.stationary([[0.7, 0.3], [0.1, 0.9]])
    array([0.25, 0.75])
    """
    return stationary_distribution(probabilities(mutation, "mutation", 2), "mutation")


def simulate(
    size: int,
    theta: float,
    mutation: ArrayLike,
    n: int | None = None,
    *,
    rng: Seed = None,
    progress: bool = True,
) -> np.ndarray:
    """The counts of one sample of `size` genes or, as rows, of `n` independent samples.

    Examples
    --------
    >>> from mclib.models import coalescent
    >>> samples = coalescent.simulate(5, 1.0, [[0, 1], [1, 0]], 100_000, rng=1)
    >>> round(float((samples == [1, 4]).all(axis=1).mean()), 2)
    0.17
    """
    matrix = probabilities(mutation, "mutation", 2)
    model = checks.length(size, "size"), checks.positive(theta, "theta"), matrix, stationary(matrix)
    out = np.zeros((1 if n is None else checks.length(n, "n"), len(matrix)), dtype=np.int64)
    (stream,) = streams(rng, 1)
    run(lambda a, b: forward(out[a:b], *model, stream), len(out), progress=progress)
    return out[0] if n is None else out


def exact_likelihood(counts: ArrayLike, theta: ArrayLike, mutation: ArrayLike) -> Any:
    """The probability of `counts` at one θ, or at each of an array, by the linear recursion.

    The work grows quickly with the number of types: four allow 30 genes, and two about 600.

    Examples
    --------
    >>> from mclib.models import coalescent
    >>> round(coalescent.exact_likelihood([1, 4], 1.0, [[0.5, 0.5], [0.5, 0.5]]), 10)
    0.13671875
    """
    sample, matrix, root = _model(counts, mutation)
    thetas = rates(theta)
    p = sample_probability(sample, thetas.ravel(), matrix, root)
    return p.reshape(thetas.shape) if thetas.ndim else float(p[0])


def likelihood(
    counts: ArrayLike,
    theta: float,
    mutation: ArrayLike,
    n: int,
    *,
    proposal: str = "stephens-donnelly",
    rng: Seed = None,
    progress: bool = True,
) -> Estimate:
    """Estimate the probability of `counts` from `n` histories, drawn backwards from the sample.

    Parameters
    ----------
    counts : array_like of int
        The number of sampled genes of each type.
    theta : float
        The scaled mutation rate.
    mutation : array_like
        ``mutation[a, b]`` is the chance that parent a gives b. Any matrix with one stationary
        distribution will do.
    n : int
        The number of histories.
    proposal : {"stephens-donnelly", "griffiths-tavare"}
        The first has no error at all if the rows of `mutation` are equal. The second's weights are
        so skewed that, beyond a dozen genes or so, its standard error is often too small.
    rng : None, int or numpy.random.Generator
        The source of randomness.
    progress : bool
        Show a progress bar during a long run.

    Returns
    -------
    Estimate

    Warns
    -----
    ReliabilityWarning
        If the effective sample size is below 10 and below half of `n`.

    References
    ----------
    Griffiths and Tavaré (1994). Theoretical Population Biology 46, 131–159.
    Stephens and Donnelly (2000). J. R. Statist. Soc. B 62, 605–655.

    Examples
    --------
    One C and four Ts have probability 1/6 if every mutation switches the type.

    >>> from mclib.models import coalescent
    >>> round(coalescent.likelihood([1, 4], 1.0, [[0, 1], [1, 0]], 100_000, rng=1).value, 2)
    0.17
    """
    log_weights, _ = _draw(counts, theta, mutation, n, proposal, rng, progress, keep=False)
    if log_weights.max() == -np.inf:
        return Estimate(0.0, 0.0)
    sample = WeightedSample(log_weights, log_weights)
    report(doubts_at(theta, sample))
    if sample._log_mean_weight < -700:
        raise ValueError(
            f"the likelihood, exp({sample._log_mean_weight:.1f}), is too small for a float: for "
            "its log use likelihood_curve(...).at(theta).log_evidence"
        )
    return sample._evidence


def likelihood_curve(
    counts: ArrayLike,
    theta0: float,
    mutation: ArrayLike,
    n: int,
    *,
    proposal: str = "stephens-donnelly",
    rng: Seed = None,
    progress: bool = True,
) -> LikelihoodCurve:
    """Draw `n` histories at the driving value `theta0`, to estimate the likelihood at any θ.

    The parameters are those of `likelihood`. The curve is reliable only near `theta0`, and tends
    to be too low far from it: watch ``curve.at(theta).ess``. Above about twice `theta0` the
    weights have infinite variance, and the standard errors mean little.

    Examples
    --------
    >>> from mclib.models import coalescent
    >>> switch = [[0, 1], [1, 0]]
    >>> curve = coalescent.likelihood_curve([1, 9], 1.0, switch, 100_000, rng=1)
    >>> curve([0.5, 1.0]).value.round(3)
    array([0.093, 0.091])
    >>> round(curve.maximum().value, 1)
    0.7
    """
    theta0 = checks.positive(theta0, "theta0")
    log_weights, mutations = _draw(counts, theta0, mutation, n, proposal, rng, progress, keep=True)
    if log_weights.max() == -np.inf:
        raise ValueError("counts holds a type that mutation never restores: its probability is 0")
    return LikelihoodCurve(theta0, log_weights, mutations)


def _model(counts: ArrayLike, mutation: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The checked counts, the mutation matrix and its stationary distribution."""
    sample, matrix = checks.floats(counts, "counts", 1), probabilities(mutation, "mutation", 2)
    checks.refuse(sample, (sample < 0) | (sample % 1 != 0), "counts", "be whole and not negative")
    if len(sample) != len(matrix):
        raise ValueError(f"counts has {len(sample)} types, but mutation has {len(matrix)}")
    if not sample.any():
        raise ValueError("counts must hold at least one gene")
    return sample.astype(np.int64), matrix, stationary(matrix)


def _draw(
    counts: ArrayLike,
    theta: float,
    mutation: ArrayLike,
    n: int,
    proposal: str,
    rng: Seed,
    progress: bool,
    keep: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The log weights of `n` histories and, if `keep`, their mutations at each level."""
    sample, matrix, root = _model(counts, mutation)
    theta, n, size = checks.positive(theta, "theta"), checks.length(n, "n"), int(sample.sum())
    guided = checks.choice(proposal, "proposal", PROPOSALS) == "stephens-donnelly"
    log_weights, mutations = np.full(n, -np.inf), np.zeros((n, (size - 1) * keep), dtype=np.int32)
    (stream,) = streams(rng, 1)
    possible = root > 0  # no history holds a type that the ancestor could not have
    if not sample[~possible].any():
        matrix = matrix[np.ix_(possible, possible)]
        copying = copying_table(size if guided else 1, theta, matrix)
        model = sample[possible], theta, matrix, root[possible], copying, stream
        run(lambda a, b: backward(log_weights[a:b], mutations[a:b], *model), n, progress=progress)
    return log_weights, mutations
