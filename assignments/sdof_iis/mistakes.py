"""Classic mistakes. Each docstring is what a student who is seen to make it is told."""

import math

import numpy as np
from scipy import special, stats

from autograder import solves


@solves("log_posterior")
def omits_prior(k, observed, predict):
    """This is the log-likelihood alone. Add the log of the prior."""
    return -np.sum((observed - predict(k)) ** 2) / 2


@solves("log_posterior")
def prior_sd_as_variance(k, observed, predict):
    """The prior's standard deviation is 0.1, so its variance is 0.01."""
    return -np.sum((observed - predict(k)) ** 2) / 2 - (k - 1) ** 2 / 0.2


@solves("log_posterior")
def averages_the_misfit(k, observed, predict):
    """The readings are independent, so their log-likelihoods add up. Do not average them."""
    return -np.mean((observed - predict(k)) ** 2) / 2 - 50 * (k - 1) ** 2


def _draw(log_density, mean, sd, n, rng):
    points = rng.normal(mean, sd, n)
    return points, np.array([log_density(x) for x in points]), stats.norm.logpdf(points, mean, sd)


@solves("importance_draws")
def omits_trial_density(log_density, mean, sd, n, rng):
    """The weight is f divided by q. The log of the trial density has not been subtracted."""
    return _draw(log_density, mean, sd, n, rng)[:2]


@solves("importance_draws")
def inverts_the_weight(log_density, mean, sd, n, rng):
    """The weight is f / q, not q / f."""
    points, log_f, log_q = _draw(log_density, mean, sd, n, rng)
    return points, log_q - log_f


@solves("importance_draws")
def weights_shifted(log_density, mean, sd, n, rng):
    """The log weights are all off by one constant. The normal density keeps its own constant, and
    the weights are not normalised: their mean is to estimate the integral of f."""
    points, log_f, _ = _draw(log_density, mean, sd, n, rng)
    return points, log_f + ((points - mean) / sd) ** 2 / 2


@solves("importance_draws")
def sd_as_variance(log_density, mean, sd, n, rng):
    """sd is a standard deviation, and that is what rng.normal takes."""
    points, log_f, log_q = _draw(log_density, mean, math.sqrt(sd), n, rng)
    return points, log_f - log_q


@solves("effective_sample_size")
def returns_a_fraction(log_weights):
    """This is the effective sample size divided by n."""
    return 1 / np.sum(special.softmax(log_weights) ** 2) / len(log_weights)


@solves("effective_sample_size")
def does_not_normalise(log_weights):
    """1 / sum(w**2) holds only for weights that sum to one."""
    return 1 / np.sum(np.exp(log_weights - log_weights.max()) ** 2)


def _moments(values, log_weights):
    weights = special.softmax(log_weights)
    mean = weights @ values
    return mean, weights @ (values - mean) ** 2, np.linalg.norm(weights * (values - mean))


@solves("weighted_mean")
def plain_importance_error(values, log_weights):
    """This is the error of plain importance sampling, which is far too large here. With
    normalised weights, subtract the estimate from each value before you weight it."""
    terms = len(values) * special.softmax(log_weights) * values
    return terms.mean(), stats.sem(terms)


@solves("weighted_mean")
def error_ignores_weights(values, log_weights):
    """This is the posterior standard deviation over sqrt(n), as if the weights were equal."""
    mean, variance, _ = _moments(values, log_weights)
    return mean, math.sqrt(variance / len(values))


@solves("weighted_mean")
def error_from_ess(values, log_weights):
    """The standard deviation over sqrt(ESS) is a rule of thumb. It fails when the weights and
    the values are related, as they are here. Use the formula with squared weights."""
    mean, variance, _ = _moments(values, log_weights)
    return mean, math.sqrt(variance * np.sum(special.softmax(log_weights) ** 2))


@solves("weighted_mean")
def weights_not_squared(values, log_weights):
    """This is the posterior standard deviation. In the standard error the weights are squared."""
    mean, variance, _ = _moments(values, log_weights)
    return mean, math.sqrt(variance)


@solves("weighted_mean")
def omits_square_root(values, log_weights):
    """This is the variance of the estimate. The standard error is its square root."""
    mean, _, error = _moments(values, log_weights)
    return mean, error**2


@solves("weighted_mean")
def leaves_log_scale(values, log_weights):
    """The weights underflow. Subtract the largest log weight before you take exp."""
    return _moments(values, np.log(np.exp(log_weights)))[::2]


@solves("posterior_summary")
def posterior_interval(points, log_weights):
    """This interval is for k itself. The one for its mean uses the standard error."""
    mean, variance, _ = _moments(points, log_weights)
    return variance, mean - 2 * math.sqrt(variance), mean + 2 * math.sqrt(variance)


@solves("posterior_summary")
def variance_of_the_estimate(points, log_weights):
    """This is the squared standard error. Var[k | D] is the weighted mean of (k - mean)**2."""
    mean, _, error = _moments(points, log_weights)
    return error**2, mean - 2 * error, mean + 2 * error


@solves("sir")
def ignores_weights(points, log_weights, m, rng):
    """Every point is drawn equally often. The chances must be the normalised weights."""
    return rng.choice(points, m)


@solves("sir")
def without_replacement(points, log_weights, m, rng):
    """Draw with replacement: heavy points must be able to recur."""
    enough = m < len(points)
    return rng.choice(points, m, replace=not enough, p=special.softmax(log_weights))


@solves("sir")
def off_by_one(points, log_weights, m, rng):
    """Each point gets its neighbour's weight. Check the index that the cumulative sum gives."""
    return points[np.searchsorted(special.softmax(log_weights).cumsum(), rng.random(m)) - 1]


@solves("sir")
def rounds_the_counts(points, log_weights, m, rng):
    """Rounding is biased: light points never appear. The offset must be random."""
    return points[np.searchsorted(special.softmax(log_weights).cumsum(), (np.arange(m) + 0.5) / m)]


@solves("sir")
def outside_support(points, log_weights, m, rng):
    """Some results are not among the points. The function returns the chosen points themselves."""
    return rng.choice(len(points), m, p=special.softmax(log_weights))


@solves("sir")
def mean_a_twentieth_off(points, log_weights, m, rng):
    """The draws lean to one side."""
    sd = math.sqrt(_moments(points, log_weights)[1])
    return rng.choice(points, m, p=special.softmax(log_weights + points / sd / 20))


@solves("expected_peak")
def peak_of_the_mean(points, log_weights, peak):
    """This is the peak at the mean stiffness. The mean of a function is not the function of the
    mean: apply peak to each point, and then average."""
    mean, _, error = _moments(points, log_weights)
    return peak(mean), *sorted([peak(mean - 2 * error), peak(mean + 2 * error)])


@solves("expected_peak")
def zero_times_infinity(points, log_weights, peak):
    """Leave out the points whose weight is zero."""
    mean, _, error = _moments(np.array([peak(k) for k in points]), log_weights)
    return mean, mean - 2 * error, mean + 2 * error
