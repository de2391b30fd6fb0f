"""Classic mistakes. Each docstring is what a student who is seen to make it is told."""

import math

import numpy as np
from scipy import special

from autograder import solves


def _kalman(y, a, q, r, m, p, *, power=2, constant=2 * math.pi):
    rows, total = [], 0.0
    for seen in y:
        if not math.isnan(seen):
            total -= 0.5 * (math.log(constant * (p + r)) + (seen - m) ** 2 / (p + r))
            m, p = m + p / (p + r) * (seen - m), p * r / (p + r)
        rows.append((m, p))
        m, p = a * m, a**power * p + q
    return *np.transpose(rows), total


@solves("kalman_filter")
def steps_before_first(y, a, q, r, m0, p0):
    """The first observation is of x_0 itself. Do not predict before it."""
    return _kalman(y, a, q, r, a * m0, a * a * p0 + q)


@solves("kalman_filter")
def coefficient_not_squared(y, a, q, r, m0, p0):
    """Multiplying the state by a multiplies its variance by a squared."""
    return _kalman(y, a, q, r, m0, p0, power=1)


@solves("kalman_filter")
def drops_the_constant(y, a, q, r, m0, p0):
    """The log-likelihood lacks the 2 pi of the normal density."""
    return _kalman(y, a, q, r, m0, p0, constant=1)


@solves("kalman_filter")
def missing_as_zero(y, a, q, r, m0, p0):
    """A missing observation is not a zero. Skip its update, and keep the prediction."""
    return _kalman(np.nan_to_num(y), a, q, r, m0, p0)


@solves("reweight")
def forgets_old_weights(log_weights, log_likelihoods):
    """The old weights are missing: each new weight is the old one times the likelihood."""
    log_sum = special.logsumexp(log_likelihoods)
    return log_likelihoods - log_sum, log_sum - math.log(len(log_weights))


@solves("reweight")
def averages_twice(log_weights, log_likelihoods):
    """The old weights already sum to one, so the sum is not divided by n."""
    both = log_weights + log_likelihoods
    return special.log_softmax(both), special.logsumexp(both) - math.log(len(both))


@solves("reweight")
def leaves_log_scale(log_weights, log_likelihoods):
    """The likelihoods underflow. Subtract the largest log before you take exp."""
    weights = np.exp(log_weights + log_likelihoods)
    return np.log(weights / weights.sum()), np.log(weights.sum())


def _pick(weights, offsets):
    n = len(weights)
    return np.searchsorted(np.cumsum(weights)[:-1], (np.arange(n) + offsets) / n)


@solves("systematic_resample")
def not_systematic(weights, rng):
    """No single U gives these counts. The n positions are (k + U) / n, with the same U for all."""
    return _pick(weights, rng.random(len(weights)))


@solves("systematic_resample")
def fixed_offset(weights, rng):
    """The offset must be random."""
    return _pick(weights, 0.5)


@solves("systematic_resample")
def offset_divided_twice(weights, rng):
    """The offset is divided by n twice."""
    return _pick(weights, rng.random() / len(weights))


def _filter(initial, transition, log_likelihood, y, n, rng, fault):
    x, carried, means, total = initial(n, rng), np.ones(n), [], 0.0
    for t, seen in enumerate(y):
        if t or fault == "early step":
            x = transition(x, rng)
        logs = log_likelihood(seen, x)
        weights = carried * np.exp(logs - logs.max())
        step = logs.max() + math.log(weights.sum() / carried.sum())
        total += {"sum": step + math.log(n), "mean log": logs.mean()}.get(fault, step)
        weights /= weights.sum()
        means.append(x.mean() if fault == "prediction" else weights @ x)
        chosen = np.arange(n) if fault == "no resampling" else _pick(weights, rng.random())
        x = x[chosen]
        if fault in ("carry", "no resampling"):
            carried = weights[chosen]
    return means, total


@solves("bootstrap_filter")
def wrong_means(initial, transition, log_likelihood, y, n, rng):
    """The filtered means are off. Go through the steps: no transition before the first observation;
    reweight; take the weighted mean; resample, after which the weights are equal."""
    return _filter(initial, transition, log_likelihood, y, n, rng, "prediction")


@solves("bootstrap_filter")
def wrong_likelihood(initial, transition, log_likelihood, y, n, rng):
    """The log-likelihood is off. Each observation adds the log of the weighted average of its
    likelihoods, over particles that have been resampled and moved on."""
    return _filter(initial, transition, log_likelihood, y, n, rng, "sum")


@solves("bootstrap_filter")
def averages_the_logs(initial, transition, log_likelihood, y, n, rng):
    """Take the log of the average likelihood."""
    return _filter(initial, transition, log_likelihood, y, n, rng, "mean log")


@solves("bootstrap_filter")
def keeps_old_weights(initial, transition, log_likelihood, y, n, rng):
    """After resampling, the weights are equal again."""
    return _filter(initial, transition, log_likelihood, y, n, rng, "carry")


@solves("bootstrap_filter")
def never_resamples(initial, transition, log_likelihood, y, n, rng):
    """Without resampling the weights collapse."""
    return _filter(initial, transition, log_likelihood, y, n, rng, "no resampling")


@solves("bootstrap_filter")
def moves_before_first(initial, transition, log_likelihood, y, n, rng):
    """initial draws the state of the first observation."""
    return _filter(initial, transition, log_likelihood, y, n, rng, "early step")


@solves("ricker_step")
def sigma_as_variance(x, growth, capacity, sigma, rng):
    """sigma is a standard deviation, not a variance."""
    return rng.normal(x + growth * (1 - np.exp(x) / capacity), math.sqrt(sigma))


@solves("ricker_step")
def repeats_draws(x, growth, capacity, sigma, rng):
    """Some particles move by exactly the same amount. Each needs a random number of its own."""
    return x + growth * (1 - np.exp(x) / capacity) + sigma * rng.normal()


@solves("ricker_step")
def crowds_on_log_scale(x, growth, capacity, sigma, rng):
    """x is a logarithm, so the population is exp(x)."""
    return rng.normal(x + growth * (1 - x / capacity), sigma)


@solves("catch_log_likelihood")
def omits_factorial(catch, x, effort):
    """The term -log(catch!) is missing. math.lgamma gives it without overflow."""
    return catch * (x + math.log(effort)) - effort * np.exp(x)


@solves("catch_log_likelihood")
def log_of_exp(catch, x, effort):
    """exp(x) underflows, and then its log is -inf. The log of the mean is log(effort) + x."""
    mean = effort * np.exp(x)
    return catch * np.log(mean) - mean - math.lgamma(catch + 1)
