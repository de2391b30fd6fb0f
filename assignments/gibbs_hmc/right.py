"""Right answers in other styles than the notebook's."""

import collections
import math
import statistics

import numpy as np
from scipy import stats

from autograder import solves


@solves("draw_theta")
def hospital_by_hospital(mu, tau, y, sigma, rng):
    theta = []
    for estimate, error in zip(y, sigma, strict=True):
        shrinkage = error**2 / (error**2 + tau**2)
        mean = shrinkage * mu + (1 - shrinkage) * estimate
        theta.append(rng.normal(mean, tau * math.sqrt(shrinkage)))
    return theta


@solves("draw_theta")
def corrects_a_prior_draw(mu, tau, y, sigma, rng):
    theta = stats.norm.rvs(mu, tau, size=len(y), random_state=rng)
    return theta + tau**2 / (tau**2 + sigma**2) * (y - rng.normal(theta, sigma))


@solves("draw_mu")
def shrinks_the_average(theta, tau, rng):
    variance = 100 * tau**2 / (100 * len(theta) + tau**2)
    mean = np.mean(theta) * 100 / (100 + tau**2 / len(theta))
    return mean + variance**0.5 * rng.standard_normal(1)


@solves("draw_mu")
def prior_as_an_observation(theta, tau, rng):
    weights = np.array([len(theta) / tau**2, 0.01])
    return rng.normal(weights @ [theta.mean(), 0] / weights.sum(), weights.sum() ** -0.5)


@solves("draw_tau")
def over_a_chi_squared(theta, mu, rng):
    return np.linalg.norm(theta - mu) / np.sqrt(rng.chisquare(len(theta) - 1))


@solves("draw_tau")
def inverse_gamma(theta, mu, rng):
    squares = sum((each - mu) ** 2 for each in theta)
    return (0.5 * squares / rng.standard_gamma(len(theta) / 2 - 0.5)) ** 0.5


@solves("gibbs")
def lists_of_numbers(next_theta, next_mu, next_tau, mu, tau, n):
    chain = [[mu, tau]]
    while len(chain) <= n:
        effects = next_theta(mu=chain[-1][-2], tau=chain[-1][-1])
        mean = next_mu(effects, chain[-1][-1])
        chain.append([*effects, mean, next_tau(effects, mean)])
    return chain[1:]


@solves("gibbs")
def three_traces(next_theta, next_mu, next_tau, mu, tau, n):
    thetas, mus, taus = [], np.full(n + 1, mu), np.full(n + 1, tau)
    for t in range(n):
        thetas.append(next_theta(mus[t], taus[t]))
        mus[t + 1] = next_mu(thetas[t], taus[t])
        taus[t + 1] = next_tau(thetas[t], mus[t + 1])
    return np.column_stack([thetas, mus[1:], taus[1:]])


@solves("noncentred")
def with_every_constant(x, y, sigma):
    *eta, mu, lam = x
    offsets = math.exp(lam) * np.array(eta)
    value = stats.norm.logpdf(y, mu + offsets, sigma).sum() + stats.norm.logpdf(eta).sum()
    pull = (y - mu - offsets) / sigma / sigma
    gradient = [*(math.exp(lam) * pull - eta), sum(pull) - 0.01 * mu, np.dot(pull, offsets) + 1]
    return [value + stats.norm.logpdf(mu, 0, 10) + lam, gradient]


@solves("noncentred")
def term_by_term(x, y, sigma):
    size = len(y)
    mu, tau = x[size], math.exp(x[size + 1])
    value, gradient = math.log(tau) - 0.5 * (mu / 10) ** 2, np.zeros(size + 2)
    gradient[size:] = -mu / 100, 1
    for j in range(size):
        miss = (mu + tau * x[j] - y[j]) / sigma[j]
        value -= 0.5 * (x[j] ** 2 + miss**2)
        gradient[j] = -x[j] - tau * miss / sigma[j]
        gradient[size] -= miss / sigma[j]
        gradient[size + 1] -= tau * x[j] * miss / sigma[j]
    return value, gradient


@solves("leapfrog")
def merges_the_half_steps(gradient, x, p, mass, step, n_steps):
    p += 0.5 * step * gradient(x)
    for k in range(n_steps):
        x += step * p / mass
        p += (step if k < n_steps - 1 else 0.5 * step) * gradient(x)
    return [x, p]


@solves("leapfrog")
def velocity_verlet(gradient, x, p, mass, step, n_steps):
    velocity, old = p / mass, gradient(x) / mass
    for _ in range(n_steps):
        x = x + velocity * step + old * step**2 / 2
        new = gradient(x) / mass
        velocity, old = velocity + (old + new) * step / 2, new
    return list(x), list(mass * velocity)


@solves("hmc_step")
def two_hamiltonians(log_density, integrate, x, mass, max_steps, rng):
    def energy(position, momentum):
        return sum(momentum**2 / (2 * mass)) - log_density(position)

    u, length = rng.random(), int(rng.integers(max_steps)) + 1
    p = np.array([math.sqrt(m) * rng.normal() for m in mass])
    proposal, final = integrate(x.copy(), p.copy(), n_steps=length)
    change = energy(proposal, -final) - energy(x, p)
    if not np.isfinite(change) or change > 1000:
        return x, 1000
    return list(proposal if u < math.exp(min(0, -change)) else x), change


@solves("hmc_step")
def scaled_momentum(log_density, integrate, x, mass, max_steps, rng):
    z = rng.standard_normal(len(x))
    end, p = integrate(x, z * np.sqrt(mass), 1 + int(max_steps * rng.random()))
    error = np.sum(p * p / mass - z * z) / 2 - log_density(end) + log_density(x)
    if math.isnan(error) or error > 1000:
        return x, 1000.0
    return (end if math.log(rng.random()) < -error else x), error


@solves("rank_rhat")
def standard_library(chains):
    n = len(chains[0]) // 2
    halves = [half for row in chains.tolist() for half in (row[:n], row[len(row) - n :])]
    places = collections.defaultdict(list)
    for place, value in enumerate(sorted(x for half in halves for x in half), 1):
        places[value].append(place)
    quantile, size = statistics.NormalDist().inv_cdf, n * len(halves) + 0.25
    score = {x: quantile((sum(r) / len(r) - 0.375) / size) for x, r in places.items()}
    scores = [[score[x] for x in half] for half in halves]
    within = statistics.fmean(np.var(half, ddof=1) for half in scores)
    between = n * statistics.variance(map(statistics.fmean, scores))
    return math.sqrt(((n - 1) * within + between) / (n * within))


@solves("rank_rhat")
def ranks_from_counts(chains):
    if chains.shape[1] % 2:
        chains = np.delete(chains, chains.shape[1] // 2, axis=1)
    _, which, counts = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - (counts - 1) / 2)[which].reshape(2 * len(chains), -1)
    z = stats.norm.ppf((ranks - 0.375) / (ranks.size + 0.25))
    return np.sqrt((z.var(axis=1).mean() + z.mean(axis=1).var(ddof=1)) / z.var(1, ddof=1).mean())
