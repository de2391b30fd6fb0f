"""Right answers in other styles than the notebook's."""

import math

import numba
import numpy as np
from scipy import special, stats

from autograder import solves


@solves("kalman_filter")
def in_precisions(y, a, q, r, m0, p0):
    means, variances, total = [], [], 0
    for seen in y:
        m, p = (a * means[-1], a**2 * variances[-1] + q) if means else (m0, p0)
        if seen == seen:
            total += stats.norm.logpdf(seen, m, math.sqrt(p + r))
            m, p = (m / p + seen / r) / (1 / p + 1 / r), 1 / (1 / p + 1 / r)
        means.append(m)
        variances.append(p)
    return means, variances, total


@solves("kalman_filter")
def missing_as_no_gain(y, a, q, r, m0, p0):
    history, terms = np.empty((2, len(y))), np.empty(len(y))
    for t in range(len(y)):
        terms[t] = np.log(2 * np.pi * (p0 + r)) + (y[t] - m0) ** 2 / (p0 + r)
        gain = np.isfinite(y[t]) * p0 / (p0 + r)
        history[:, t] = m0 + gain * np.nan_to_num(y[t] - m0), p0 - gain * p0
        m0, p0 = history[:, t] * [a, a * a] + [0, q]
    return [*history, -np.nansum(terms) / 2]


@solves("reweight")
def with_scipy(log_weights, log_likelihoods):
    both = log_weights + log_likelihoods
    return special.log_softmax(both), special.logsumexp(both)


@solves("reweight")
def in_place(log_weights, log_likelihoods):
    log_weights += log_likelihoods
    log_sum = np.logaddexp.reduce(log_weights)
    return [value - log_sum for value in log_weights], log_sum


@solves("systematic_resample")
@numba.njit
def compiled_sweep(weights, rng):
    n, i, total, u = len(weights), 0, weights[0], rng.random()
    indices = np.empty(n, np.int32)
    for k in range(n):
        while total <= (k + u) / n and i < n - 1:
            i += 1
            total += weights[i]
        indices[k] = i
    return indices


@solves("systematic_resample")
def counts_then_shuffled(weights, rng):
    passed = np.floor(len(weights) * np.cumsum(weights) + rng.random())
    counts = np.diff(passed, prepend=0).astype(int)
    return rng.permutation(np.repeat(np.arange(len(weights)), counts)).tolist()


@solves("bootstrap_filter")
def multinomial_then_mean(initial, transition, log_likelihood, y, n, rng):
    x, means, terms = initial(n, rng), [], []
    for seen in y:
        logs = log_likelihood(seen, x)
        weights = np.exp(logs - logs.max())
        terms.append(logs.max() + np.log(weights.mean()))
        x = np.repeat(x, rng.multinomial(n, weights / weights.sum()))
        means.append(x.mean())
        x = transition(x, rng)
    return means, sum(terms)


@solves("bootstrap_filter")
def stratified_when_needed(initial, transition, log_likelihood, y, n, rng):
    x, weights, means, total = initial(n, rng), np.full(n, 1 / n), np.zeros(len(y)), 0.0
    for t in range(len(y)):
        if t:
            if weights @ weights > 2 / n:
                x = x[np.searchsorted(weights.cumsum()[:-1], (np.arange(n) + rng.random(n)) / n)]
                weights = np.full(n, 1 / n)
            x = transition(x, rng)
        logs = log_likelihood(y[t], x)
        weights = weights * np.exp(logs - logs.max())
        total += logs.max() + math.log(weights.sum())
        weights /= weights.sum()
        means[t] = weights @ x
    return means, total


@solves("ricker_step")
def lognormal_noise(x, growth, capacity, sigma, rng):
    return x + growth * (1 - np.exp(x) / capacity) + np.log(rng.lognormal(0, sigma, len(x)))


@solves("ricker_step")
def particle_by_particle(x, growth, capacity, sigma, rng):
    return [rng.normal(v + growth - growth * math.exp(v) / capacity, sigma) for v in x.tolist()]


@solves("catch_log_likelihood")
def summed_factorial(catch, x, effort):
    log_mean = x + np.log(effort)
    return catch * log_mean - np.exp(log_mean) - np.log(np.arange(1, catch + 1)).sum()


@solves("catch_log_likelihood")
def from_the_unit_mean(catch, x, effort):
    at_one = stats.poisson.logpmf(catch, 1)
    return [at_one + 1 + catch * (v + math.log(effort)) - effort * math.exp(v) for v in x]
