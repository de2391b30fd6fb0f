"""Right answers in other styles than the notebook's."""

import bisect
import math

import numba
import numpy as np
from scipy import special

from autograder import solves


@solves("find_regions")
def with_digitize(energies, cuts):
    return np.digitize(energies, cuts, right=True)


@solves("find_regions")
def with_bisect(energies, cuts):
    return [bisect.bisect_left(cuts, energy) for energy in energies]


@solves("gains")
def as_a_list(n, t0, xi):
    return [t0 / max(t0, (k + 1) ** xi) for k in range(n)]


@solves("gains")
def clipped(n, t0, xi):
    return np.clip(t0 * np.linspace(1, n, n) ** -xi, None, 1)


@solves("update_weights")
def entry_by_entry(theta, region, desired, gain):
    return [value + gain * ((i == region) - desired[i]) for i, value in enumerate(theta)]


@solves("update_weights")
@numba.njit
def compiled(theta, region, desired, gain):
    return theta + gain * ((np.arange(len(theta)) == region) - desired)


@solves("samc_walk")
def numbers_drawn_in_advance(log_mass, regions, m, update, x0, n, rng):
    states, thetas = [x0], [np.zeros(m)]
    moves = zip(rng.random(n).tolist(), rng.choice([-1, 1], n).tolist(), strict=True)
    for t, (u, step) in enumerate(moves, 1):
        x, working = states[-1], log_mass - thetas[-1][regions]
        y = min(max(x + step, 0), len(log_mass) - 1)
        states.append(y if u < math.exp(min(working[y] - working[x], 0)) else x)
        thetas.append(update(thetas[-1], regions[states[-1]], t))
    return states[1:], thetas[1:]


@solves("samc_walk")
def one_uniform_a_step(log_mass, regions, m, update, x0, n, rng):
    x, theta, history = x0, np.zeros(m), np.empty((n, m + 1))

    def chance(y):
        if y not in range(len(regions)):
            return 0
        rise = log_mass[y] - log_mass[x] - theta[regions[y]] + theta[regions[x]]
        return math.exp(min(rise, 0)) / 2

    for t in range(n):
        u = rng.random()
        x += int(u < chance(x + 1)) - int(1 - u < chance(x - 1))
        history[t, 1:] = theta = update(theta, regions[x], t + 1)
        history[t, 0] = x
    return history[:, 0], history[:, 1:]


@solves("region_probabilities")
def shifted_by_the_largest(theta, desired, visited):
    masses = visited * (desired + (1 - desired[visited].sum()) / visited.sum())
    masses *= np.exp(theta - theta.max())
    return masses / masses.sum()


@solves("region_probabilities")
def ratio_by_ratio(theta, desired, visited):
    seen = [i for i, flag in enumerate(visited) if flag]
    share = desired + sum(desired[~visited]) / len(seen)
    return [
        share[i] / sum(share[j] * math.exp(theta[j] - theta[i]) for j in seen) if i in seen else 0
        for i in range(len(theta))
    ]


@solves("weighted_average")
def in_logs(values, visited_regions, thetas):
    own = np.take_along_axis(thetas, visited_regions[:, None], axis=1)[:, 0]
    return special.softmax(own - special.logsumexp(thetas, axis=1)) @ values


@solves("weighted_average")
def step_by_step(values, visited_regions, thetas):
    weights = [
        1 / np.exp(row - row[j]).sum() for row, j in zip(thetas, visited_regions, strict=True)
    ]
    return np.average(values, weights=weights)


@solves("trajectory_average")
def recursively(thetas, burn_in):
    means = [thetas[burn_in]]
    for k, theta in enumerate(thetas[burn_in + 1 :], 2):
        means.append(means[-1] + (theta - means[-1]) / k)
    return means


@solves("trajectory_average")
def by_matrix(thetas, burn_in):
    lower = np.tri(len(thetas) - burn_in)
    return (lower / lower.sum(axis=1, keepdims=True)) @ thetas[burn_in:]
