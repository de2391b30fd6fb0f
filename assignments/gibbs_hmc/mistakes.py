"""Classic mistakes. Each docstring is what a student who is seen to make it is told."""

import math

import numpy as np
from scipy import special, stats

from autograder import solves


def _theta_moments(mu, tau, y, sigma):
    variance = 1 / (sigma**-2 + tau**-2)
    return variance * (y / sigma**2 + mu / tau**2), variance


@solves("draw_theta")
def variance_as_sd(mu, tau, y, sigma, rng):
    """The spread of the draws is the conditional variance. rng.normal takes its square root."""
    return rng.normal(*_theta_moments(mu, tau, y, sigma))


@solves("draw_theta")
def swaps_weights(mu, tau, y, sigma, rng):
    """The weights of y and mu are exchanged. Weight each by its precision, not its variance."""
    mean, variance = _theta_moments(mu, tau, y, sigma)
    return rng.normal(mu + y - mean, np.sqrt(variance))


@solves("draw_theta")
def one_normal_for_all(mu, tau, y, sigma, rng):
    """Each hospital needs a normal draw of its own."""
    mean, variance = _theta_moments(mu, tau, y, sigma)
    return mean + np.sqrt(variance) * rng.normal()


@solves("draw_theta")
def one_error_for_all(mu, tau, y, sigma, rng):
    """Each hospital has its own standard error."""
    mean, variance = _theta_moments(mu, tau, y, sigma.mean())
    return rng.normal(mean, np.sqrt(variance))


def _mu_moments(theta, tau, prior_variance=100):
    variance = 1 / (len(theta) / tau**2 + 1 / prior_variance)
    return variance * theta.sum() / tau**2, math.sqrt(variance)


@solves("draw_mu")
def omits_prior(theta, tau, rng):
    """These draws are for a flat prior. The prior N(0, 10²) pulls mu towards zero."""
    return rng.normal(*_mu_moments(theta, tau, math.inf))


@solves("draw_mu")
def prior_sd_as_variance(theta, tau, rng):
    """The prior's standard deviation is 10, so its variance is 100."""
    return rng.normal(*_mu_moments(theta, tau, 10))


@solves("draw_mu")
def spread_is_the_variance(theta, tau, rng):
    """The spread of the draws is the conditional variance. rng.normal takes its square root."""
    mean, sd = _mu_moments(theta, tau)
    return rng.normal(mean, sd**2)


@solves("draw_mu")
def mean_a_tenth_off(theta, tau, rng):
    """The draws sit to one side of the full conditional."""
    mean, sd = _mu_moments(theta, tau)
    return rng.normal(mean + sd / 10, sd)


def _tau(theta, mu, freedom, rng):
    return math.sqrt(np.sum((theta - mu) ** 2) / rng.chisquare(freedom))


@solves("draw_tau")
def returns_variance(theta, mu, rng):
    """These are draws of tau². Return the square root."""
    return _tau(theta, mu, len(theta) - 1, rng) ** 2


@solves("draw_tau")
def rate_as_scale(theta, mu, rng):
    """rng.gamma takes a scale, which is one over the rate."""
    return rng.gamma((len(theta) - 1) / 2, np.sum((theta - mu) ** 2) / 2) ** -0.5


@solves("draw_tau")
def flat_in_log_tau(theta, mu, rng):
    """The gamma's shape here is J/2, which belongs to a prior that is flat in log tau. Ours is flat
    in tau."""
    return _tau(theta, mu, len(theta), rng)


@solves("draw_tau")
def omits_jacobian(theta, mu, rng):
    """The gamma's shape here is J/2 + 1, which leaves out the Jacobian from tau to 1/tau²."""
    return _tau(theta, mu, len(theta) + 2, rng)


@solves("draw_tau")
def spread_about_the_average(theta, mu, rng):
    """The squares are measured from mu, not from the average of theta."""
    return _tau(theta, theta.mean(), len(theta) - 1, rng)


def _sweeps(next_theta, next_mu, next_tau, mu, tau, n, *, stale=False):
    rows = []
    for _ in range(n):
        theta, old = next_theta(mu, tau), mu
        mu = next_mu(theta, tau)
        tau = next_tau(theta, old if stale else mu)
        rows.append([*theta, mu, tau])
    return np.array(rows)


@solves("gibbs")
def stale_mu(next_theta, next_mu, next_tau, mu, tau, n):
    """tau is drawn given the mu of the sweep before. Every update must see the newest values."""
    return _sweeps(next_theta, next_mu, next_tau, mu, tau, n, stale=True)


@solves("gibbs")
def restarts_every_sweep(next_theta, next_mu, next_tau, mu, tau, n):
    """Every sweep begins from the starting values. Carry mu and tau on to the next."""
    return np.vstack([_sweeps(next_theta, next_mu, next_tau, mu, tau, 1) for _ in range(n)])


@solves("gibbs")
def records_the_last_state(next_theta, next_mu, next_tau, mu, tau, n):
    """Every row is the final state. If you keep the state in one array, record a copy of it."""
    return _sweeps(next_theta, next_mu, next_tau, mu, tau, n)[[-1] * n]


@solves("gibbs")
def extra_updates(next_theta, next_mu, next_tau, mu, tau, n):
    """A sweep makes each update once. Every call gives a new draw, so keep the value, and use it
    both in the record and in the later updates."""
    rows = []
    for _ in range(n):
        theta, recorded = next_theta(mu, tau), next_theta(mu, tau)
        mu = next_mu(theta, tau)
        tau = next_tau(theta, mu)
        rows.append([*recorded, mu, tau])
    return rows


def _noncentred(x, y, sigma, power=1):
    """The log-density and gradient, with tau to this power in place of the right factor tau."""
    eta, mu, tau = x[:-2], x[-2], math.exp(x[-1])
    z = (y - mu - tau * eta) / sigma
    others = [np.sum(z / sigma) - mu / 100, power + tau * eta @ (z / sigma)]
    value = power * x[-1] - (mu**2 / 100 + eta @ eta + z @ z) / 2
    return value, np.append(tau * z / sigma - eta, others)


@solves("noncentred")
def no_jacobian_for_tau(x, y, sigma):
    """The prior is flat in tau, so the change to its log adds lambda to the log-density."""
    return _noncentred(x, y, sigma, 0)


@solves("noncentred")
def no_jacobian_for_theta(x, y, sigma):
    """The change from theta to eta has the Jacobian tau^J, which cancels the J factors 1/tau."""
    return _noncentred(x, y, sigma, 1 - len(y))


@solves("noncentred")
def slope_in_tau(x, y, sigma):
    """The last entry is the derivative with respect to tau. For lambda, multiply it by tau."""
    value, gradient = _noncentred(x, y, sigma)
    return value, np.append(gradient[:-1], gradient[-1] / math.exp(x[-1]))


@solves("noncentred")
def gradient_of_the_energy(x, y, sigma):
    """This is the gradient of -log f. Return that of log f."""
    value, gradient = _noncentred(x, y, sigma)
    return value, -gradient


def _slide(gradient, x, p, mass, step, n_steps, first=0.5, last=0.5):
    for share in [first] + [1] * (n_steps - 1):
        p = p + share * step * gradient(x)
        x = x + step * p / mass
    return x, p + last * step * gradient(x)


@solves("leapfrog")
def ignores_mass(gradient, x, p, mass, step, n_steps):
    """The position moves at the velocity p / mass."""
    return _slide(gradient, x, p, 1, step, n_steps)


@solves("leapfrog")
def runs_downhill(gradient, x, p, mass, step, n_steps):
    """gradient is that of log f, not of the energy, so it is added to the momentum."""
    return _slide(lambda x: -gradient(x), x, p, mass, step, n_steps)


@solves("leapfrog")
def no_last_half_step(gradient, x, p, mass, step, n_steps):
    """The momentum is half a step behind the position. End with a half step for it."""
    return _slide(gradient, x, p, mass, step, n_steps, last=0)


@solves("leapfrog")
def whole_last_step(gradient, x, p, mass, step, n_steps):
    """The last step for the momentum must be a half step, or the path is not reversible."""
    return _slide(gradient, x, p, mass, step, n_steps, last=1)


@solves("leapfrog")
def wastes_gradients(gradient, x, p, mass, step, n_steps):
    """The path is right, but too dear. The gradient that ends one step also starts the next."""
    for _ in range(n_steps):
        x, p = _slide(gradient, x, p, mass, step, 1)
    return x, p


def _propose(log_density, integrate, x, p, mass, length):
    end, q = integrate(x, p, length)
    return end, np.fmin(log_density(x) - log_density(end) + (q * q - p * p) @ (0.5 / mass), 1000)


def _transition(log_density, integrate, x, mass, max_steps, rng, **slips):
    p = slips.get("sd", np.sqrt(mass)) * rng.standard_normal(len(x))
    length = slips.get("length", rng.integers(max_steps) + 1)
    end, error = _propose(log_density, integrate, x, p, slips.get("inertia", mass), length)
    return (end if rng.exponential() > slips.get("strictness", 1) * error else x), error


@solves("hmc_step")
def wrong_momentum(log_density, integrate, x, mass, max_steps, rng):
    """The momenta must be independent and normal, with mean 0 and with the masses as variances."""
    return _transition(log_density, integrate, x, mass, max_steps, rng, sd=mass)


@solves("hmc_step")
def wrong_length(log_density, integrate, x, mass, max_steps, rng):
    """L must be uniform on 1, ..., max_steps, both ends included, whatever the momentum."""
    length = rng.integers(1, max(max_steps, 2))
    return _transition(log_density, integrate, x, mass, max_steps, rng, length=length)


@solves("hmc_step")
def wrong_energy(log_density, integrate, x, mass, max_steps, rng):
    """The second result must be the total energy at the trajectory's end less that at its start,
    or 1000 for a divergence, whether or not the move is made."""
    return _transition(log_density, integrate, x, mass, max_steps, rng, inertia=np.ones(len(x)))


@solves("hmc_step")
def wrong_acceptance(log_density, integrate, x, mass, max_steps, rng):
    """The next state must be the trajectory's end with probability min(1, exp(-energy error)), and
    otherwise x."""
    return _transition(log_density, integrate, x, mass, max_steps, rng, strictness=1.3)


@solves("hmc_step")
def wrong_trajectory(log_density, integrate, x, mass, max_steps, rng):
    """A transition calls integrate once, from x. After a rejection it stays, and does not retry."""
    state, error = _transition(log_density, integrate, x, mass, max_steps, rng)
    if state is x:
        return _transition(log_density, integrate, x, mass, max_steps, rng)
    return state, error


@solves("hmc_step")
def accepts_nan(log_density, integrate, x, mass, max_steps, rng):
    """Every comparison with NaN is false, so test for it before you decide."""
    p = rng.normal(0, np.sqrt(mass))
    end, q = integrate(x, p, rng.integers(max_steps) + 1)
    error = min(log_density(x) - log_density(end) + (q * q - p * p) @ (0.5 / mass), 1000)
    return (x if rng.exponential() < error else end), error


def _halves(chains):
    n = chains.shape[1] // 2
    return np.vstack([chains[:, :n], chains[:, -n:]])


def _scores(draws, method="average", axis=None):
    ranks = stats.rankdata(draws, method, axis=axis).reshape(draws.shape)
    size = draws.size if axis is None else draws.shape[axis]
    return special.ndtri((ranks - 3 / 8) / (size + 1 / 4))


def _rhat(rows, ddof=1):
    between = np.sum((rows.mean(axis=1) - rows.mean()) ** 2) / (len(rows) - ddof)
    ratio = between / rows.var(axis=1, ddof=ddof).mean()
    return math.sqrt(1 - 1 / rows.shape[1] + ratio)


@solves("rank_rhat")
def does_not_split(chains):
    """Cut each chain in two first, so that a drift shows as disagreement."""
    return _rhat(_scores(chains))


@solves("rank_rhat")
def does_not_rank(chains):
    """This is the split R-hat of the draws themselves. Replace them by their normal scores."""
    return _rhat(_halves(chains))


@solves("rank_rhat")
def halves_always_agree(chains):
    """This is the value for B = 0: differences between the halves are being lost. See that you rank
    all the draws together, and that B reaches the result."""
    return _rhat(_scores(_halves(chains), axis=1))


@solves("rank_rhat")
def breaks_ties(chains):
    """Equal draws must share the average of their ranks, which argsort does not give them."""
    return _rhat(_scores(_halves(chains), "ordinal"))


@solves("rank_rhat")
def ranks_the_middle_draw(chains):
    """Drop the middle draw of a chain of odd length before you rank, not after."""
    return _rhat(_halves(_scores(chains)))


@solves("rank_rhat")
def population_variances(chains):
    """Use sample variances, with ddof=1."""
    return _rhat(_scores(_halves(chains)), ddof=0)
