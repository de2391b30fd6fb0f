"""Right answers in other styles than the notebook's."""

import itertools
import math
import statistics

import numpy as np
from scipy import linalg, special, stats

from autograder import solves


@solves("average_prices")
def month_by_month(z, forward, volatility):
    arithmetic, geometric = [], []
    for year in z.tolist():
        growth, prices = 1.0, []
        for shock, price in zip(year, forward, strict=True):
            growth *= math.exp(volatility * (shock - volatility / 2))
            prices.append(price * growth)
        arithmetic.append(statistics.fmean(prices))
        geometric.append(statistics.geometric_mean(prices))
    return arithmetic, geometric


@solves("average_prices")
def roots_before_the_product(z, forward, volatility):
    d = len(forward)
    prices = forward * np.exp(volatility * z.cumsum(1) - volatility**2 * np.arange(1, d + 1) / 2)
    return np.array([prices.sum(1) / d, np.prod(prices ** (1 / d), axis=1)])


@solves("antithetic")
def one_pair_at_a_time(h, d, n, rng):
    averages = []
    for _ in range(n // 2):
        u = rng.random(d)
        averages.append(0.5 * h(special.ndtri(u)) + 0.5 * h(special.ndtri(1 - u)))
    return [statistics.fmean(averages), math.sqrt(np.var(averages, ddof=1) / len(averages))]


@solves("antithetic")
def from_the_covariance(h, d, n, rng):
    z = rng.normal(size=(d, n // 2)).T
    values = h(np.vstack([-z, z]))
    return values.mean(), np.sqrt(np.cov(values.reshape(2, -1)).sum() / (2 * n))


@solves("geometric_price")
def sums_in_closed_form(forward, volatility, strike):
    d = len(forward)
    variance = volatility**2 * (d + 1) * (2 * d + 1) / (6 * d)
    mean = stats.gmean(forward) * np.exp(variance / 2 - volatility**2 * (d + 1) / 4)
    upper = (np.log(mean / strike) + variance / 2) / variance**0.5
    return mean * stats.norm.cdf(upper) - strike * stats.norm.cdf(upper - variance**0.5)


@solves("geometric_price")
def from_the_covariance_matrix(forward, volatility, strike):
    months = np.arange(len(forward)) + 1
    log_g = stats.norm(
        np.mean(np.log(forward) - volatility**2 * months / 2),
        volatility * np.sqrt(np.minimum.outer(months, months).mean()),
    )
    m, variance = log_g.stats()
    cut = np.log(strike)
    return np.exp(m + variance / 2) * log_g.sf(cut - variance) - strike * log_g.sf(cut)


@solves("control_estimate")
def normal_equations(values, controls, means):
    covariance = np.cov(values, controls.T)
    slopes = np.linalg.pinv(covariance[1:, 1:]) @ covariance[1:, 0]
    n, left = len(values), covariance[0, 0] - slopes @ covariance[1:, 0]
    estimate = values.mean() - slopes @ (controls.mean(axis=0) - means)
    return estimate, np.sqrt(left * (n - 1) / (n - len(means) - 1) / n)


@solves("control_estimate")
def with_a_column_of_ones(values, controls, means):
    design = np.column_stack([np.ones(len(values)), controls])
    fit = linalg.lstsq(design, values)[0]
    squares = sum((values - design @ fit) ** 2)
    return [fit[0] + fit[1:] @ means, (squares / len(values) / (len(values) - len(fit))) ** 0.5]


@solves("stratified_normals")
def row_by_row(direction, probabilities, counts, rng):
    v, rows, low = direction / math.sqrt(sum(direction**2)), [], 0.0
    for p, count in zip(probabilities, counts, strict=True):
        for _ in range(count):
            w = rng.normal(size=len(v))
            rows.append(special.ndtri(rng.uniform(low, low + p)) * v + w - np.dot(v, w) * v)
        low += p
    return rows


@solves("stratified_normals")
def truncated_and_rotated(direction, probabilities, counts, rng):
    cuts = [-np.inf, *stats.norm.ppf(np.cumsum(probabilities)[:-1]), np.inf]
    low, high = np.repeat(cuts[:-1], counts), np.repeat(cuts[1:], counts)
    t = stats.truncnorm.rvs(low, high, size=len(low), random_state=rng)
    others = linalg.null_space([direction]).T
    rest = rng.standard_normal((len(t), len(others))) @ others
    return t[:, None] * direction / linalg.norm(direction) + rest


@solves("stratified_estimate")
def running_totals(values, probabilities, counts):
    estimate, variance, start = 0.0, 0.0, 0
    for p, count in zip(probabilities, counts, strict=True):
        stratum = values[start : start + count]
        estimate += p * np.mean(stratum)
        variance += p**2 * np.var(stratum) / (count - 1)
        start += count
    return estimate, variance**0.5


@solves("stratified_estimate")
def errors_in_quadrature(values, probabilities, counts):
    strata = [values[a:b] for a, b in itertools.pairwise([0, *itertools.accumulate(counts)])]
    errors = [statistics.stdev(each) / math.sqrt(len(each)) for each in strata]
    estimate = np.average([*map(np.mean, strata)], weights=probabilities)
    return np.array([estimate, math.hypot(*probabilities * errors)])


@solves("rare_event")
def two_log_moments(loss, level, shift, n, rng):
    x = rng.normal(shift, 1, (n, shift.size))
    if not np.any(loss(x) > level):
        return [-np.inf, 1]
    log_w = (np.sum((x - shift) ** 2 - x * x, axis=1) / 2)[loss(x) > level]
    first, second = (np.logaddexp.reduce(k * log_w) - np.log(n) for k in (1, 2))
    return first, np.sqrt(max(np.expm1(second - 2 * first), 0) / (n - 1))


@solves("rare_event")
def keeps_only_the_hits(loss, level, shift, n, rng):
    logs = []
    for _ in range(n):
        x = shift + rng.standard_normal(len(shift))
        if loss(x) > level:
            logs.append(0.5 * np.sum((x - shift) ** 2 - x**2))
    if not logs:
        return -math.inf, 1.0
    shares = np.append(special.softmax(logs), np.zeros(n - len(logs)))
    return np.logaddexp.reduce(logs) - math.log(n), math.sqrt(n * shares.var(ddof=1))
