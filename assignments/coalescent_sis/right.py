"""Right answers in other styles than the notebook's."""

import bisect
import functools
import itertools
import math
import random
import statistics

import numba
import numpy as np
from scipy import optimize

from autograder import solves


def _root(mutation):
    return np.linalg.matrix_power((mutation + np.eye(len(mutation))) / 2, 256)[0]


@solves("forward_probability")
def tries_every_event(before, after, theta, mutation):
    m, unit = sum(before), np.eye(len(before), dtype=int)
    rate = theta if m > 1 else 0
    total = 0
    for a, count in enumerate(before):
        total += count * max(m - 1, 1) * np.array_equal(before + unit[a], after)
        total += count * rate * mutation[a] @ (before - unit[a] + unit == after).all(axis=1)
    return total / m / (max(m - 1, 1) + rate)


@solves("forward_probability")
def by_gains_and_losses(before, after, theta, mutation):
    m, types = sum(before), range(len(before))
    gained = [a for a in types for _ in range(after[a] - before[a])]
    lost = [a for a in types for _ in range(before[a] - after[a])]
    mutates = 0 if m == 1 else theta / (theta + m - 1)
    match lost, gained:
        case [], []:
            return mutates * sum(before[a] * mutation[a][a] for a in types) / m
        case [], [a]:
            return (1 - mutates) * before[a] / m
        case [a], [b]:
            return mutates * before[a] * mutation[a][b] / m
    return 0


@solves("simulate_sample")
def level_by_level(size, theta, mutation, rng):
    source, types = random.Random(rng.random()), range(len(mutation))
    genes = source.choices(types, _root(mutation))
    for m in range(2, size + 1):
        genes.append(source.choice(genes))
        for _ in range(rng.geometric((m - 1) / (m - 1 + theta)) - 1):
            i = source.randrange(m)
            (genes[i],) = source.choices(types, mutation[genes[i]].tolist())
    return tuple(genes.count(a) for a in types)


@solves("simulate_sample")
@numba.njit
def compiled_with_burn_in(size, theta, mutation, rng):
    genes, m, events = np.zeros(size + 1, np.int64), 1, 0
    while m <= size:
        i, events = int(m * rng.random()), events + 1
        if events < 50 if m == 1 else rng.random() * (m - 1 + theta) < theta:
            genes[i] = (mutation[genes[i], :-1].cumsum() < rng.random()).sum()
        else:
            genes[m] = genes[i]
            m += 1
    return np.bincount(genes[:size], minlength=len(mutation))


@solves("backward_moves")
def from_each_earlier_state(counts, theta, mutation):
    k, m = len(counts), sum(counts)
    splits, mutations = [0] * k, [[0] * k for _ in range(k)]
    for b in np.flatnonzero(counts):
        splits[b] = (counts[b] - 1) / (m - 1) * (1 if m == 2 else 1 - theta / (m - 2 + theta))
        for a in range(k):
            mutations[a][b] = (counts[a] + (a != b)) * mutation[a, b] * theta / m / (m - 1 + theta)
    return splits, mutations


@solves("backward_moves")
def through_forward_probability(counts, theta, mutation):
    unit, m = np.eye(len(counts), dtype=int), counts.sum()
    earlier = [counts - unit[:, None] + unit, counts - unit]
    steps = [
        np.apply_along_axis(
            lambda state: (
                by_gains_and_losses(state, counts, theta, mutation) * (state.min() >= 0) * 1.0
            ),
            -1,
            states,
        )
        for states in earlier
    ]
    np.fill_diagonal(steps[0], counts / m * np.diag(mutation) * theta / (m - 1 + theta))
    return steps[1], steps[0].T


@functools.lru_cache(maxsize=100)
def _options(state, theta, rows, preference):
    """The earlier states with their weight factors, and the cumulative scores of the moves."""
    mutation = np.array(rows)
    splits, mutations = from_each_earlier_state(state, theta, mutation)
    moves = [(None, b, p) for b, p in enumerate(splits) if p]
    moves += [(a, b, p) for a, row in enumerate(mutations) for b, p in enumerate(row) if p]
    scores = [float(preference(state, theta, mutation, *move)) for move in moves]
    options = []
    for (a, b, chance), score in zip(moves, scores, strict=True):
        earlier = tuple(count + (i == a) - (i == b) for i, count in enumerate(state))
        ancestor = _root(mutation)[earlier.index(1)] if sum(earlier) == 1 else 1
        options.append((earlier, float(ancestor * chance * sum(scores) / score)))
    return options, [total / sum(scores) for total in itertools.accumulate(scores[:-1])]


def _weights(counts, theta, mutation, n, rng, preference):
    """Backward sampling with any proposal, for which `preference` scores each move."""
    start, rows = tuple(counts.tolist()), tuple(map(tuple, mutation.tolist()))
    for _ in range(n):
        state, weight = start, 1 - theta / (sum(start) - 1 + theta)
        while sum(state) > 1:
            options, totals = _options(state, theta, rows, preference)
            state, factor = options[bisect.bisect(totals, rng.random())]
            weight *= factor
        yield weight


def _copying(state, theta, mutation, a, b, _):
    others, unit = np.array(state), np.eye(len(state))
    others[b] -= 1
    guess = others @ np.linalg.inv((others.sum() + theta) * unit - theta * mutation)
    return state[b] * (others[b] if a is None else theta * guess[a] * mutation[a, b]) / guess[b]


def _halved_rate(state, theta, mutation, a, b, chance):
    return chance if a is None else chance / 2


def _indifferent(*_):
    return 1


@solves("sis_likelihood")
def stephens_donnelly(counts, theta, mutation, n, rng):
    weights = np.fromiter(_weights(counts, theta, mutation, n, rng, _copying), float)
    return weights.mean(), weights.std() / math.sqrt(n)


@solves("sis_likelihood")
def driven_from_half_the_rate(counts, theta, mutation, n, rng):
    weights = list(_weights(counts, theta, mutation, n, rng, _halved_rate))
    return [statistics.fmean(weights), np.std(weights, ddof=1) / n**0.5]


@solves("sis_likelihood")
def every_move_equally_likely(counts, theta, mutation, n, rng):
    weights = list(_weights(counts, theta, mutation, n, rng, _indifferent))
    mean = sum(weights) / n
    return mean, math.dist(weights, [mean] * n) / n


@numba.njit
def _compiled_weight(state, theta, mutation, root, rng):
    """Griffiths-Tavare in its usual form, with the stop folded into the recursion."""
    k, weight = len(state), 1.0
    while state.sum() > 1:
        m, rates = state.sum(), np.zeros((k + 1, k))
        for b in np.flatnonzero(state):
            rates[k, b] = state[b] - 1
            for a in range(k):
                rates[a, b] = theta * (state[a] + (a != b)) / m * mutation[a, b]
        totals = rates.cumsum()
        a, b = divmod(np.searchsorted(totals, rng.random() * totals[-1], side="right"), k)
        weight *= totals[-1] / (m - 1 + theta)
        state[b] -= 1
        if a < k:
            state[a] += 1
    return weight * root[state.argmax()]


@solves("sis_likelihood")
@numba.njit
def compiled_recursion(counts, theta, mutation, n, rng):
    root, weights = mutation[0].copy(), np.empty(n)
    for _ in range(100):
        root = (root[:, None] * mutation).sum(axis=0)
    for i in range(n):
        weights[i] = _compiled_weight(counts.copy(), theta, mutation, root, rng)
    return weights.mean(), weights.std() / math.sqrt(n)


@solves("log_likelihood_at")
def both_probabilities_in_full(theta, theta0, log_weights, mutation_counts):
    def log_chance(rate):
        m = np.arange(mutation_counts.shape[1]) + 2
        splits, mutates = np.log((m - 1) / (m - 1 + rate)), np.log(rate / (m - 1 + rate))
        return (splits + mutation_counts * mutates).sum(axis=1)

    logs = log_weights + log_chance(theta) - log_chance(theta0)
    return logs.max() + np.log(np.mean(np.exp(logs - logs.max())))


@solves("log_likelihood_at")
def history_by_history(theta, theta0, log_weights, mutation_counts):
    terms = []
    for term, row in zip(log_weights, mutation_counts.tolist(), strict=True):
        term += sum((c + 1) * math.log((j + theta0) / (j + theta)) for j, c in enumerate(row, 1))
        terms.append(term + sum(row) * math.log(theta / theta0))
    return max(terms) + math.log(statistics.fmean(math.exp(term - max(terms)) for term in terms))


@solves("maximum_likelihood")
def geometric_grid(log_likelihood, low, high):
    grid = np.geomspace(low, high, 2000)
    values = np.array([log_likelihood(theta) for theta in grid])
    return grid[values.argmax()], *grid[values >= values.max() - 2][[0, -1]]


@solves("maximum_likelihood")
def three_minimisations(log_likelihood, low, high):
    best = optimize.fminbound(lambda theta: -log_likelihood(theta), low, high)

    def miss(theta):
        return abs(log_likelihood(theta) - log_likelihood(best) + 2)

    return [best, optimize.fminbound(miss, low, best), optimize.fminbound(miss, best, high)]
