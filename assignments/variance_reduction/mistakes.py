"""Classic mistakes. Each docstring is what a student who is seen to make it is told."""

import math

import numpy as np
from scipy import special, stats

from autograder import solves


def _averages(forward, walk, drift):
    prices = forward * np.exp(walk - drift)
    return prices.mean(axis=1), stats.gmean(prices, axis=1)


def _drift(forward, volatility, first=1):
    return volatility**2 * (first + np.arange(len(forward))) / 2


@solves("average_prices")
def omits_drift(z, forward, volatility):
    """The term -σ²t/2 is missing, so the mean price is above the forward price."""
    return _averages(forward, volatility * z.cumsum(axis=1), 0)


@solves("average_prices")
def months_from_zero(z, forward, volatility):
    """In the term -σ²t/2 the months count from 1, not from 0."""
    return _averages(forward, volatility * z.cumsum(axis=1), _drift(forward, volatility, 0))


@solves("average_prices")
def shocks_do_not_add_up(z, forward, volatility):
    """Month t feels the sum of all the shocks so far, and not only its own."""
    return _averages(forward, volatility * z, _drift(forward, volatility))


@solves("average_prices")
def multiplies_the_prices(z, forward, volatility):
    """The product of many prices overflows or underflows. Average their logs."""
    prices = forward * np.exp(volatility * z.cumsum(axis=1) - _drift(forward, volatility))
    return prices.mean(axis=1), prices.prod(axis=1) ** (1 / len(forward))


def _pairs(h, z):
    return (h(z) + h(-z)) / 2


def _summary(terms):
    return terms.mean(), stats.sem(terms)


@solves("antithetic")
def error_ignores_pairs(h, d, n, rng):
    """This is the standard error of n independent values. Only the pairs are independent: compute
    it from their averages."""
    z = rng.standard_normal((n // 2, d))
    return _summary(h(np.vstack([z, -z])))


@solves("antithetic")
def counts_points_not_pairs(h, d, n, rng):
    """There are n/2 averages, so divide their standard deviation by the root of n/2, not of n."""
    pairs = _pairs(h, rng.standard_normal((n // 2, d)))
    return pairs.mean(), pairs.std(ddof=1) / math.sqrt(n)


@solves("antithetic")
def population_variance(h, d, n, rng):
    """The sample variance divides by one less than the number of terms: use ddof=1."""
    pairs = _pairs(h, rng.standard_normal((n // 2, d)))
    return pairs.mean(), pairs.std() / math.sqrt(len(pairs))


@solves("antithetic")
def wrong_budget(h, d, n, rng):
    """h must be evaluated at n points in all, once at each. That is n/2 pairs."""
    return _summary(_pairs(h, rng.standard_normal((n, d))))


@solves("antithetic")
def not_mirrored(h, d, n, rng):
    """The points do not come in pairs z and -z, mirrored in every coordinate."""
    z = rng.standard_normal((n // 2, d))
    return _summary((h(z) + h(1 - z)) / 2)


@solves("antithetic")
def spread_a_twentieth_high(h, d, n, rng):
    """The points must be standard normal."""
    return _summary(_pairs(h, rng.normal(0, 1.05, (n // 2, d))))


def _cap(forward, volatility, strike, share, months=None):
    """`share` is the variance of log G over that of one month's shock."""
    months = (len(forward) + 1) / 2 if months is None else months
    m, s = np.log(forward).mean() - volatility**2 * months / 2, volatility * math.sqrt(share)
    a = (m - math.log(strike)) / s
    return math.exp(m + s * s / 2) * special.ndtr(a + s) - strike * special.ndtr(a)


@solves("geometric_price")
def months_as_independent(forward, volatility, strike):
    """The log prices share their earlier shocks, so their variances do not simply add. Write log G
    as a sum over the shocks, which are independent."""
    return _cap(forward, volatility, strike, (len(forward) + 1) / (2 * len(forward)))


@solves("geometric_price")
def continuous_average(forward, volatility, strike):
    """These are the limits for a continuous average. Sum over the d months exactly."""
    return _cap(forward, volatility, strike, len(forward) / 3, len(forward) / 2)


@solves("geometric_price")
def mean_without_drift(forward, volatility, strike):
    """The mean of log G includes the average of the terms -σ²t/2."""
    d = len(forward)
    return _cap(forward, volatility, strike, (d + 1) * (2 * d + 1) / (6 * d), 0)


def _slopes(values, controls):
    return np.linalg.lstsq(controls - controls.mean(axis=0), values)[0]


def _adjusted(values, excess, slopes):
    terms = values - excess @ slopes
    return terms.mean(), stats.sem(terms, ddof=len(slopes) + 1)


@solves("control_estimate")
def adds_the_excess(values, controls, means):
    """An excess in the controls is taken off, not added."""
    return _adjusted(values, means - controls, _slopes(values, controls))


@solves("control_estimate")
def uses_sample_means(values, controls, means):
    """This is the plain average. Measure the controls from their known means, not their own."""
    return _adjusted(values, controls - controls.mean(axis=0), _slopes(values, controls))


@solves("control_estimate")
def one_control_at_a_time(values, controls, means):
    """The controls are correlated, so their slopes must come from one joint regression."""
    slopes = np.concatenate([_slopes(values, column[:, None]) for column in controls.T])
    return _adjusted(values, controls - means, slopes)


@solves("control_estimate")
def omits_intercept(values, controls, means):
    """The regression needs an intercept. Centre the controls, or add a column of ones."""
    return _adjusted(values, controls - means, np.linalg.lstsq(controls, values)[0])


@solves("control_estimate")
def slopes_cost_nothing(values, controls, means):
    """The k slopes were fitted to the same draws, so s² divides by n - k - 1, not by n - 1."""
    return _summary(values - (controls - means) @ _slopes(values, controls))


def _along(probabilities, counts, u):
    stratum = np.repeat(np.arange(len(counts)), counts)
    return special.ndtri(probabilities.cumsum()[stratum] - probabilities[stratum] * u)


def _bridge(direction, t, w):
    v = direction / np.linalg.norm(direction)
    return w + np.outer(t - w @ v, v)


def _noise(direction, counts, rng):
    return rng.standard_normal((counts.sum(), len(direction)))


@solves("stratified_normals")
def outside_stratum(direction, probabilities, counts, rng):
    """Some rows have a T outside their stratum. T is the row's component along the unit vector, and
    stratum j lies between the normal quantiles of the cumulative probabilities."""
    t, w = _along(probabilities, counts, rng.random(counts.sum())), _noise(direction, counts, rng)
    return w + np.outer(t - w @ direction, direction)


@solves("stratified_normals")
def strata_of_equal_chance(direction, probabilities, counts, rng):
    """The strata need not be equally likely."""
    t = _along(np.full(len(counts), 1 / len(counts)), counts, rng.random(counts.sum()))
    return _bridge(direction, t, _noise(direction, counts, rng))


@solves("stratified_normals")
def one_uniform_for_all(direction, probabilities, counts, rng):
    """Each row needs a uniform number of its own."""
    t = _along(probabilities, counts, rng.random())
    return _bridge(direction, t, _noise(direction, counts, rng))


@solves("stratified_normals")
def one_w_for_all(direction, probabilities, counts, rng):
    """Each row needs a W of its own."""
    t = _along(probabilities, counts, rng.random(counts.sum()))
    return _bridge(direction, t, rng.standard_normal(len(direction)))


@solves("stratified_normals")
def rest_a_twentieth_wide(direction, probabilities, counts, rng):
    """W must be standard normal."""
    t = _along(probabilities, counts, rng.random(counts.sum()))
    return _bridge(direction, t, 1.05 * _noise(direction, counts, rng))


def _moments(values, counts, ddof=1):
    strata = np.split(values, counts.cumsum()[:-1])
    return np.array([(each.mean(), each.var(ddof=ddof) / len(each)) for each in strata]).T


@solves("stratified_estimate")
def pools_the_strata(values, probabilities, counts):
    """Each stratum's mean is weighted by its probability, and not by its share of the draws."""
    return values.mean(), math.sqrt(probabilities**2 @ _moments(values, counts)[1])


@solves("stratified_estimate")
def weights_not_squared(values, probabilities, counts):
    """Multiplying a stratum's mean by p multiplies its variance by p²."""
    means, variances = _moments(values, counts)
    return probabilities @ means, math.sqrt(probabilities @ variances)


@solves("stratified_estimate")
def divides_by_the_count(values, probabilities, counts):
    """Use sample variances, with ddof=1. With two draws in a stratum that is a factor of 2."""
    means, variances = _moments(values, counts, 0)
    return probabilities @ means, math.sqrt(probabilities**2 @ variances)


def _weighted(loss, level, shift, n, rng, above=np.greater):
    x = rng.normal(shift, size=(n, len(shift)))
    return above(loss(x), level), (shift / 2 - x) @ shift


def _log_summary(hits, log_w):
    if not hits.any():
        return -np.inf, 1.0
    terms = np.where(hits, log_w, -np.inf)
    return special.logsumexp(terms, b=1 / len(hits)), len(hits) * stats.sem(special.softmax(terms))


@solves("rare_event")
def self_normalises(loss, level, shift, n, rng):
    """Divide by n, not by the sum of the weights. Both densities are normalised, and under a large
    shift that sum is far too noisy."""
    hits, log_w = _weighted(loss, level, shift, n, rng)
    return _log_summary(hits, log_w - special.logsumexp(log_w, b=1 / n))


@solves("rare_event")
def averages_over_hits(loss, level, shift, n, rng):
    """The points that miss count too, as zeros: divide by n, not by the number of hits."""
    hits, log_w = _weighted(loss, level, shift, n, rng)
    return _log_summary(hits[hits], log_w[hits])


@solves("rare_event")
def weights_upside_down(loss, level, shift, n, rng):
    """The weight is the target's density over the trial's."""
    hits, log_w = _weighted(loss, level, shift, n, rng)
    return _log_summary(hits, -log_w)


@solves("rare_event")
def leaves_log_scale(loss, level, shift, n, rng):
    """The weights underflow. Take out the largest log weight first."""
    hits, log_w = _weighted(loss, level, shift, n, rng)
    weights = np.exp(log_w)
    return _log_summary(hits & (weights > 0), np.log(weights))


@solves("rare_event")
def counts_ties(loss, level, shift, n, rng):
    """A loss that equals the level is not above it."""
    return _log_summary(*_weighted(loss, level, shift, n, rng, np.greater_equal))


@solves("rare_event")
def error_without_correction(loss, level, shift, n, rng):
    """The sample variance divides by n - 1: use ddof=1."""
    log_estimate, error = _log_summary(*_weighted(loss, level, shift, n, rng))
    return log_estimate, error * math.sqrt(1 - 1 / n) if log_estimate > -np.inf else 1.0


@solves("rare_event")
def wrong_points(loss, level, shift, n, rng):
    """loss must be evaluated at the n points that you drew, each of length d, and at no others."""
    return _log_summary(*_weighted(loss, level, shift, 2 * n, rng))
