"""Classic mistakes. Each docstring is what a student who is seen to make it is told."""

import math
import runpy
from pathlib import Path

import numpy as np
from scipy import optimize

from autograder import solves

Envelope = runpy.run_path(str(Path(__file__).with_name("envelope.py")))["Envelope"]


@solves("pareto_quantile")
def clips_at_the_limit(u, alpha, low, high):
    """Clipping piles mass up at high. Rescale the cdf so that it reaches 1 there."""
    return np.minimum(low * (1 - u) ** (-1 / alpha), high)


@solves("pareto_quantile")
def inverts_the_tail(u, alpha, low, high):
    """This solves 1 - F(x) = u. It gives right draws, but it is not the quantile function."""
    return (u * low**-alpha + (1 - u) * high**-alpha) ** (-1 / alpha)


@solves("pareto_quantile")
def loses_digits(u, alpha, low, high):
    """The formula is right, but 1 - r**alpha cancels for tiny alpha. Use expm1 and log1p."""
    return low * (1 - u * (1 - (low / high) ** alpha)) ** (-1 / alpha)


@solves("draw_discrete")
def off_by_one(weights, n, rng):
    """Each index has the chance of the one above it. Take the first index whose cumulative sum
    exceeds U."""
    return (np.searchsorted(np.cumsum(weights), rng.random(n) * weights.sum()) - 1) % len(weights)


@solves("draw_discrete")
def does_not_normalise(weights, n, rng):
    """The weights need not sum to one."""
    return np.searchsorted(np.cumsum(weights), rng.random(n))


@solves("draw_discrete")
def skips_last(weights, n, rng):
    """The last index is never drawn, and the others share its chance."""
    return np.searchsorted(np.cumsum(weights), rng.random(n) * weights[:-1].sum())


@solves("log_cover")
def maximises_the_density(log_density, log_trial, low, high):
    """This is the ratio at the target's mode. The ratio itself peaks somewhere else."""
    x = np.linspace(low, high, 20_001)
    mode = x[log_density(x).argmax()]
    return log_density(mode) - log_trial(mode)


@solves("log_cover")
def stops_at_a_local_peak(log_density, log_trial, low, high):
    """The optimiser found a peak that is not the highest. Search a grid first, then refine."""
    ratio = optimize.minimize(lambda x: log_trial(x) - log_density(x), low, bounds=[(low, high)])
    return -ratio.fun


@solves("log_cover")
def coarse_grid(log_density, log_trial, low, high):
    """This is a little below the maximum, so it does not cover. Refine the grid's best point."""
    x = np.linspace(low, high, 30)
    return np.max(log_density(x) - log_trial(x))


def _filter(log_chance, draw_trial, n, rng):
    kept, tried = [], 0
    while len(kept) < n and tried < 400 * n:
        x = draw_trial(2 * n, rng)
        kept.extend(x[np.log(rng.random(x.size)) < log_chance(x)])
        tried += x.size
    return np.array(kept[:n]), len(kept) / tried


def _right(log_density, log_trial, draw_trial, log_m, n, rng):
    return _filter(lambda x: log_density(x) - log_trial(x) - log_m, draw_trial, n, rng)


@solves("rejection_sample")
def omits_trial_density(log_density, log_trial, draw_trial, log_m, n, rng):
    """The draws follow f times q. The chance of acceptance must be divided by q(x)."""
    return _filter(lambda x: log_density(x) - log_trial(0) - log_m, draw_trial, n, rng)


@solves("rejection_sample")
def omits_the_constant(log_density, log_trial, draw_trial, log_m, n, rng):
    """The chance of acceptance must be divided by M."""
    return _right(log_density, log_trial, draw_trial, 0, n, rng)


@solves("rejection_sample")
def counts_candidates(log_density, log_trial, draw_trial, log_m, n, rng):
    """n is the number of draws to keep, not the number of candidates."""
    draws, rate = _right(log_density, log_trial, draw_trial, log_m, n, rng)
    return draws[: int(rate * n)], rate


@solves("rejection_sample")
def repeats_draws(log_density, log_trial, draw_trial, log_m, n, rng):
    """Values recur, which independent draws never do. Each candidate is kept once or not at all."""
    draws, rate = _right(log_density, log_trial, draw_trial, log_m, n, rng)
    return np.repeat(draws, rng.geometric(rate, n))[:n], rate


@solves("rejection_sample")
def mean_a_twentieth_off(log_density, log_trial, draw_trial, log_m, n, rng):
    """The draws sit to one side of the target."""
    draws, rate = _right(log_density, log_trial, draw_trial, log_m, n, rng)
    return draws + draws.std() / 20, rate


def _adapt(log_density, derivative, start, n, rng, fault=""):
    envelope = Envelope(start, map(log_density, start), map(derivative, start))
    draws, calls = [], len(start)
    while len(draws) < n:
        x, upper, lower = envelope.draw(rng)
        height = upper - rng.exponential()
        if height <= lower and not (fault == "no squeeze" and calls < 400):
            draws.append(x)
            continue
        value, calls = log_density(x), calls + 1
        if fault == "second uniform":
            height = upper - rng.exponential()
        if keep := height <= value and fault != "squeeze only":
            draws.append(x)
        if fault != "fixed" and (keep or fault != "on acceptance"):
            envelope.add(x, value, derivative(x))
    return np.array(draws), envelope.points, calls


@solves("ars")
def wastes_evaluations(log_density, derivative, start, n, rng):
    """Some evaluated points are not among the final points. Add each one, accepted or not."""
    return _adapt(log_density, derivative, start, n, rng, "on acceptance")


@solves("ars")
def never_adapts(log_density, derivative, start, n, rng):
    """The final points are only the starting ones. Add each point at which the log-density is
    evaluated."""
    return _adapt(log_density, derivative, start, n, rng, "fixed")


@solves("ars")
def no_squeeze(log_density, derivative, start, n, rng):
    """The log-density is evaluated far too often. It is needed only when the test against the lower
    bound fails."""
    return _adapt(log_density, derivative, start, n, rng, "no squeeze")


@solves("ars")
def second_uniform(log_density, derivative, start, n, rng):
    """Both tests must use the same uniform."""
    return _adapt(log_density, derivative, start, n, rng, "second uniform")


@solves("ars")
def squeeze_only(log_density, derivative, start, n, rng):
    """A candidate that fails the squeeze may still pass the full test."""
    return _adapt(log_density, derivative, start, n, rng, "squeeze only")


@solves("ars")
def variance_a_fifth_high(log_density, derivative, start, n, rng):
    """The draws are too widely spread."""
    draws, points, calls = _adapt(log_density, derivative, start, n, rng)
    return draws.mean() + (draws - draws.mean()) * math.sqrt(1.2), points, calls


def _chord(j, x, points, values):
    j = np.clip(j, 0, len(points) - 2)
    return values[j] + (values[j + 1] - values[j]) * (x - points[j]) / (points[j + 1] - points[j])


@solves("chord_envelope")
def uses_own_chord(x, points, values):
    """Between its own ends a chord lies below the function. Extend the neighbouring chords."""
    return _chord(np.searchsorted(points, x) - 1, x, points, values)


@solves("chord_envelope")
def takes_the_higher_line(x, points, values):
    """Both lines are upper bounds, so take the lower of them."""
    i = np.searchsorted(points, x)
    return max(_chord(j, x, points, values) for j in (i - 2, i))
