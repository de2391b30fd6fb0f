"""Classic mistakes. Each docstring is what a student who is seen to make it is told."""

import bisect
import functools
import math

import numpy as np
from scipy import optimize, special

from autograder import solves


def _forward(before, after, theta, mutation, *, first_split=1.0, silent=True):
    m, change = before.sum(), after - before
    split = (m - 1) / (m - 1 + theta) if m > 1 else first_split
    a, b = change.argmin(), change.argmax()
    return {
        (0, 0): silent * (1 - split) * before @ np.diag(mutation),
        (1, 1): split * before[b],
        (0, 2): (1 - split) * before[a] * mutation[a, b],
    }.get((change.sum(), np.abs(change).sum()), 0) / m


@solves("forward_probability")
def first_split_not_forced(before, after, theta, mutation):
    """With one lineage, (m - 1) / (m - 1 + theta) is 0. The first event is always a split."""
    return _forward(before, after, theta, mutation, first_split=0.0)


@solves("forward_probability")
def transposes_the_matrix(before, after, theta, mutation):
    """mutation[a, b] is the chance that the parent a gives b. You have used mutation[b, a]."""
    return _forward(before, after, theta, mutation.T)


@solves("forward_probability")
def forgets_silent_mutations(before, after, theta, mutation):
    """A mutation from a to a leaves the state as it was, and any type can have one."""
    return _forward(before, after, theta, mutation, silent=False)


def _root(mutation):
    return np.linalg.matrix_power(mutation, 64)[0]


def _simulate(size, theta, mutation, rng, *, root=None, early=False, extra=0):
    def pick(probabilities):
        return probabilities.cumsum()[:-1].searchsorted(rng.random())

    genes = [pick(_root(mutation) if root is None else root)] * 2
    while not (early and len(genes) == size):
        m = len(genes)
        i = int(m * rng.random())
        if rng.random() < theta / (m - 1 + extra + theta):
            genes[i] = pick(mutation[genes[i]])
        elif m == size:
            break
        else:
            genes.append(genes[i])
    return np.bincount(genes, minlength=len(mutation))


@solves("simulate_sample")
def wrong_frequencies(size, theta, mutation, rng):
    """Some samples come up too often. Go through the model: the ancestor follows the stationary
    distribution; a split has the chance (m - 1) / (m - 1 + theta); and mutations go on after the
    last lineage appears, until the next split."""
    return _simulate(size, theta, mutation, rng, early=True)


@solves("simulate_sample")
def uniform_ancestor(size, theta, mutation, rng):
    """The ancestor's type follows the stationary distribution."""
    return _simulate(size, theta, mutation, rng, root=np.full(len(mutation), 1 / len(mutation)))


@solves("simulate_sample")
def splits_too_often(size, theta, mutation, rng):
    """The chance of a split is (m - 1) / (m - 1 + theta), not m / (m + theta)."""
    return _simulate(size, theta, mutation, rng, extra=1)


def _moves(counts, theta, mutation, *, later_counts=False, later_size=False):
    m = counts.sum()
    earlier = m if later_size else m - 1
    split = (earlier - 1) / (earlier - 1 + theta) if earlier > 1 else 1.0
    parents = counts[:, None] + (0 if later_counts else 1 - np.eye(len(counts)))
    mutations = parents / m * theta / (m - 1 + theta) * mutation * (counts > 0)
    return np.maximum(counts - 1, 0) / (m - 1) * split, mutations


@solves("backward_moves")
def counts_after_the_mutation(counts, theta, mutation):
    """The lineage was chosen in the state before the mutation, which had one more of type a."""
    return _moves(counts, theta, mutation, later_counts=True)


@solves("backward_moves")
def size_after_the_split(counts, theta, mutation):
    """The split happened when there was one lineage fewer, and its chance is for that number."""
    return _moves(counts, theta, mutation, later_size=True)


@solves("backward_moves")
def runs_the_matrix_backwards(counts, theta, mutation):
    """These are forward probabilities: a parent a gives b with chance mutation[a, b]."""
    return _moves(counts, theta, mutation.T)


@functools.lru_cache(maxsize=100)
def _totals(state, theta, rows, moves):
    return np.append(*moves(np.array(state), theta, np.array(rows))).cumsum().tolist()


def _weights(counts, theta, mutation, n, rng, *, root=None, moves=_moves):
    k, size, rows = len(counts), int(counts.sum()), tuple(map(tuple, mutation.tolist()))
    root, weights = _root(mutation) if root is None else root, []
    for _ in range(n):
        state, weight = counts.tolist(), (size - 1) / (size - 1 + theta)
        while sum(state) > 1:
            totals = _totals(tuple(state), theta, rows, moves)
            a, b = divmod(bisect.bisect(totals, rng.random() * totals[-1]), k)
            weight *= totals[-1]
            state[b] -= 1
            if a:
                state[a - 1] += 1
        weights.append(weight * root[state.index(1)])
    return np.array(weights)


def _report(weights):
    return weights.mean(), weights.std(ddof=1) / math.sqrt(len(weights))


@solves("sis_likelihood")
def omits_the_stop(counts, theta, mutation, n, rng):
    """The estimates are too high by the factor that the stop would remove. Each weight needs (N -
    1) / (N - 1 + theta)."""
    return _report(_weights(counts, theta, mutation, n, rng) * (1 + theta / (sum(counts) - 1)))


@solves("sis_likelihood")
def counts_orderings(counts, theta, mutation, n, rng):
    """This is the chance of one ordering of the sample. The likelihood is for the counts."""
    orderings = math.factorial(sum(counts)) / math.prod(map(math.factorial, counts))
    return _report(_weights(counts, theta, mutation, n, rng) / orderings)


@solves("sis_likelihood")
def biased(counts, theta, mutation, n, rng):
    """The estimates are off on average. Each weight needs the chance of the ancestor's type, the
    chance of stopping, and at each step the forward probability divided by the chance with which
    you chose that move."""
    return _report(_weights(counts, theta, mutation, n, rng, root=np.ones(len(counts))))


@solves("sis_likelihood")
def uniform_root(counts, theta, mutation, n, rng):
    """The ancestor's type follows the stationary distribution."""
    root = np.full(len(counts), 1 / len(counts))
    return _report(_weights(counts, theta, mutation, n, rng, root=root))


@solves("sis_likelihood")
def reverses_mutations(counts, theta, mutation, n, rng):
    """The weight uses the chance of the later state given the earlier, not the reverse."""
    return _report(_weights(counts, theta, mutation, n, rng, moves=runs_the_matrix_backwards))


@solves("sis_likelihood")
def averages_the_logs(counts, theta, mutation, n, rng):
    """Average the weights, not their logs."""
    weights = _weights(counts, theta, mutation, n, rng)
    return math.exp(np.log(weights).mean()), _report(weights)[1]


@solves("sis_likelihood")
def a_tenth_too_high(counts, theta, mutation, n, rng):
    """The estimates are a little too high."""
    return _report(1.1 * _weights(counts, theta, mutation, n, rng))


@solves("sis_likelihood")
def error_too_large(counts, theta, mutation, n, rng):
    """The reported standard error is larger than the scatter of the estimates. It is the standard
    deviation of the weights divided by the square root of n."""
    estimate, error = _report(_weights(counts, theta, mutation, n, rng))
    return estimate, 1.5 * error


@solves("sis_likelihood")
def error_too_small(counts, theta, mutation, n, rng):
    """The reported standard error is smaller than the scatter of the estimates. It is the standard
    deviation of the weights divided by the square root of n."""
    estimate, error = _report(_weights(counts, theta, mutation, n, rng))
    return estimate, error / math.sqrt(n)


def _change(theta, theta0, mutation_counts, levels):
    others = np.arange(1, mutation_counts.shape[1] + 1)
    per_event = np.log((others + theta0) / (others + theta))
    return mutation_counts @ (per_event + math.log(theta / theta0)) + per_event[levels].sum()


@solves("log_likelihood_at")
def omits_the_splits(theta, theta0, log_weights, mutation_counts):
    """The chance of each split depends on theta too."""
    change = _change(theta, theta0, mutation_counts, slice(0))
    return special.logsumexp(log_weights + change, b=1 / len(change))


@solves("log_likelihood_at")
def omits_the_last_split(theta, theta0, log_weights, mutation_counts):
    """One split is missing: the one at which the history stops, with N lineages."""
    change = _change(theta, theta0, mutation_counts, slice(-1))
    return special.logsumexp(log_weights + change, b=1 / len(change))


@solves("log_likelihood_at")
def sums_the_weights(theta, theta0, log_weights, mutation_counts):
    """The estimate is the mean of the new weights, not their sum."""
    return special.logsumexp(log_weights + _change(theta, theta0, mutation_counts, slice(None)))


@solves("maximum_likelihood")
def symmetric_range(log_likelihood, low, high):
    """The curve is skewed, so its curvature at the top does not give the range. Solve for each
    end."""
    best = optimize.fminbound(lambda theta: -log_likelihood(theta), low, high)
    bend = np.diff([log_likelihood(best + shift) for shift in (-0.01, 0, 0.01)], 2)[0] / 1e-4
    return best, best - 2 / math.sqrt(-bend), best + 2 / math.sqrt(-bend)


@solves("maximum_likelihood")
def coarse_grid(log_likelihood, low, high):
    """The grid is too coarse for an accuracy of 0.5%. Refine it, or use scipy.optimize."""
    grid = np.linspace(low, high, 50)
    values = np.array([log_likelihood(theta) for theta in grid])
    return grid[values.argmax()], *grid[values >= values.max() - 2][[0, -1]]
