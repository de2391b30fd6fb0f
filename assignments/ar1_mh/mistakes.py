"""Classic mistakes. Each docstring is what a student who is seen to make it is told."""

import math

import numpy as np

from autograder import solves


def _squares(a, series):
    return np.sum((series[1:] - a * series[:-1]) ** 2)


@solves("log_posterior")
def omits_prior(a, series):
    """This is the log-likelihood alone. Add the log of the prior."""
    return -_squares(a, series) / 2


@solves("log_posterior")
def prior_sd_as_variance(a, series):
    """The prior's standard deviation is 0.5, so its variance is 0.25."""
    return -_squares(a, series) / 2 - (a - 0.5) ** 2


@solves("log_posterior")
def regresses_backwards(a, series):
    """Each value is predicted from the one before it, not from the one after."""
    return -_squares(a, series[::-1]) / 2 - 2 * (a - 0.5) ** 2


@solves("exact_posterior")
def returns_variance(series):
    """The second result is the variance. Return the standard deviation."""
    precision = 4 + series[:-1] @ series[:-1]
    return (2 + series[:-1] @ series[1:]) / precision, 1 / precision


@solves("exact_posterior")
def counts_last_value(series):
    """The last value predicts nothing, so its square is no part of the precision."""
    precision = 4 + series @ series
    return (2 + series[:-1] @ series[1:]) / precision, precision**-0.5


def _walk(log_density, x0, jumps, rng, *, log_f=None, stale=False):
    x, chain = x0, []
    log_f = log_density(x0) if log_f is None else log_f
    for jump, log_u in zip(jumps.tolist(), np.log(rng.random(len(jumps))).tolist(), strict=True):
        log_f_y = log_density(x + jump)
        if log_u < log_f_y - log_f:
            x, log_f = x + jump, log_f if stale else log_f_y
        chain.append(x)
    return np.array(chain), np.mean(np.diff([x0, *chain]) == 0)


@solves("metropolis")
def drops_rejections(log_density, x0, step, n, rng):
    """Rejected steps are missing from the chain. After a rejection, record the state again."""
    chain, rate = _walk(log_density, x0, rng.normal(0, step, 5 * n), rng)
    return chain[1:][np.diff(chain) != 0][:n], rate


@solves("metropolis")
def step_as_variance(log_density, x0, step, n, rng):
    """step is the proposal's standard deviation, not its variance."""
    return _walk(log_density, x0, rng.normal(0, math.sqrt(step), n), rng)


@solves("metropolis")
def uniform_proposal(log_density, x0, step, n, rng):
    """The proposal must be Gaussian. A uniform one of the same spread is a different kernel."""
    return _walk(log_density, x0, step * math.sqrt(3) * rng.uniform(-1, 1, n), rng)


@solves("metropolis")
def stale_density(log_density, x0, step, n, rng):
    """The stored log-density must be updated whenever the state is."""
    return _walk(log_density, x0, rng.normal(0, step, n), rng, stale=True)


@solves("metropolis")
def accepts_first_proposal(log_density, x0, step, n, rng):
    """The first proposal must be compared with the density at x0."""
    return _walk(log_density, x0, rng.normal(0, step, n), rng, log_f=-math.inf)


@solves("metropolis")
def leaves_log_scale(log_density, x0, step, n, rng):
    """The densities underflow. Compare their logs."""
    return _walk(lambda x: np.log(np.exp(log_density(x))), x0, rng.normal(0, step, n), rng)


@solves("metropolis")
def wrong_rate(log_density, x0, step, n, rng):
    """The second result does not match the chain. It is the fraction of proposals rejected, between
    0 and 1."""
    chain, rate = _walk(log_density, x0, rng.normal(0, step, n), rng)
    return chain, 1 - rate


@solves("metropolis")
def discards_burn_in(log_density, x0, step, n, rng):
    """Keep every step from x0 on."""
    chain, _ = _walk(log_density, x0, rng.normal(0, step, n + 500), rng)
    return chain[500:], np.mean(np.diff(chain[500:]) == 0)


@solves("metropolis")
def variance_a_fifth_high(log_density, x0, step, n, rng):
    """The chain is too wide for the target."""
    return _walk(lambda x: log_density(x) / 1.13, x0, rng.normal(0, step, n), rng)


@solves("metropolis")
def mean_a_twentieth_off(log_density, x0, step, n, rng):
    """The chain sits to one side of the target."""
    chain, rate = _walk(log_density, x0, rng.normal(0, step, n), rng)
    return chain + chain.std() / 20, rate


def _products(centred, max_lag):
    return np.correlate(centred, centred, "full")[len(centred) - 1 :][: max_lag + 1]


@solves("lag_covariances")
def does_not_centre(draws, max_lag):
    """Subtract the chain's mean before you multiply."""
    return _products(draws, max_lag) / len(draws)


@solves("lag_covariances")
def divides_by_pairs(draws, max_lag):
    """Divide by n at every lag, not by n - k."""
    return _products(draws - draws.mean(), max_lag) / (len(draws) - np.arange(max_lag + 1))


@solves("lag_covariances")
def returns_correlations(draws, max_lag):
    """These are correlations. Do not divide by R(0)."""
    products = _products(draws - draws.mean(), max_lag)
    return products / products[0]


@solves("correlation_factor")
def sums_every_lag(covariances):
    """The sum must stop before the first pair that is not positive."""
    return 2 * covariances[1:].sum() / covariances[0]


@solves("correlation_factor")
def stops_at_negative_lag(covariances):
    """Test the sums of pairs, not single lags: one negative lag does not end the sum."""
    return 2 * (covariances * np.cumprod(covariances > 0))[1:].sum() / covariances[0]


@solves("correlation_factor")
def returns_one_plus_gamma(covariances):
    """This is 1 + gamma. Independent draws have gamma = 0."""
    pairs = covariances[:-1:2] + covariances[1::2]
    return 2 * (pairs * np.cumprod(pairs > 0)).sum() / covariances[0] - 1


def _around(draws, reach):
    return draws.mean() - reach, draws.mean() + reach


@solves("mean_interval")
def assumes_independence(draws, gamma):
    """The variance of the mean is R(0) (1 + gamma) / n. The factor 1 + gamma is missing."""
    return _around(draws, 2 * draws.std() / math.sqrt(len(draws)))


@solves("mean_interval")
def inflates_the_error(draws, gamma):
    """1 + gamma multiplies the variance, so it belongs under the square root."""
    return _around(draws, 2 * draws.std() * (1 + gamma) / math.sqrt(len(draws)))


@solves("mean_interval")
def ninety_five_per_cent(draws, gamma):
    """A 95.4% interval reaches 2 standard errors, not 1.96."""
    return _around(draws, 1.96 * draws.std() * math.sqrt((1 + gamma) / len(draws)))


def _ratio(chains, ddof=1):
    n = chains.shape[1]
    return (n - 1) / n + chains.mean(axis=1).var(ddof=ddof) / chains.var(axis=1, ddof=ddof).mean()


@solves("gelman_rubin")
def omits_square_root(chains):
    """This is the ratio of variances. R-hat is its square root."""
    return _ratio(chains)


@solves("gelman_rubin")
def population_variances(chains):
    """Use sample variances, with ddof=1. With few chains the difference is large."""
    return math.sqrt(_ratio(chains, ddof=0))


@solves("gelman_rubin")
def chains_as_columns(chains):
    """Each chain is a row, so means and variances run along axis 1."""
    return math.sqrt(_ratio(chains.T))
