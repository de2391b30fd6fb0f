"""Classic mistakes. Each docstring is what a student who is seen to make it is told."""

import numpy as np
from scipy import special

from autograder import solves


@solves("find_regions")
def cut_goes_above(energies, cuts):
    """An energy that equals a cut belongs to the region below it."""
    return np.digitize(energies, cuts)


@solves("find_regions")
def no_top_region(energies, cuts):
    """There is one more region than there are cuts."""
    return np.minimum(np.searchsorted(cuts, energies), len(cuts) - 1)


@solves("gains")
def counts_from_zero(n, t0, xi):
    """The first gain is for t = 1, not t = 0."""
    return t0 / np.maximum(t0, np.arange(n) ** xi)


@solves("gains")
def power_outside(n, t0, xi):
    """Only t is raised to the power xi, not the whole ratio."""
    return (t0 / np.maximum(t0, np.arange(1, n + 1))) ** xi


@solves("update_weights")
def wrong_sign(theta, region, desired, gain):
    """A visit must raise the region's theta, which makes the chain less likely to stay."""
    return theta - gain * (np.eye(len(theta))[region] - desired)


@solves("update_weights")
def only_the_visited_region(theta, region, desired, gain):
    """Every region loses gain times its desired frequency, visited or not."""
    return theta + gain * np.eye(len(theta))[region] * (1 - desired)


@solves("update_weights")
def assumes_equal_frequencies(theta, region, desired, gain):
    """The desired frequencies need not be equal."""
    return theta + gain * (np.eye(len(theta))[region] - 1 / len(theta))


def _walk(log_mass, regions, m, update, x, n, rng, fault):
    theta = older = np.zeros(m)
    states, thetas, last = [], [], len(log_mass) - 1
    sign = {"plus": 1, "ignored": 0}.get(fault, -1)
    moves = zip(rng.choice([-1, 1], n).tolist(), rng.exponential(size=n).tolist(), strict=True)
    for t, (step, allowance) in enumerate(moves, 1):
        y = x + step
        if not 0 <= y <= last:
            y = {"reflect": x - step, "wrap": y % (last + 1)}.get(fault, x)
        here = log_mass[x] + sign * (older if fault == "stale" else theta)[regions[x]]
        if accepted := here - log_mass[y] - sign * theta[regions[y]] < allowance:
            x, older = y, theta
        if accepted or fault != "on acceptance":
            theta = update(theta, regions[y if fault == "proposed" else x], t)
        states.append(x)
        thetas.append(theta)
    return states, thetas


@solves("samc_walk")
def wrong_chances(log_mass, regions, m, update, x0, n, rng):
    """The moves do not have the right chances. Go through the rule: each neighbour is proposed with
    chance 1/2; a proposal off the end is rejected; and both states are weighed by log f minus the
    current theta."""
    return _walk(log_mass, regions, m, update, x0, n, rng, "plus")


@solves("samc_walk")
def ignores_theta(log_mass, regions, m, update, x0, n, rng):
    """The Metropolis ratio must include theta."""
    return _walk(log_mass, regions, m, update, x0, n, rng, "ignored")


@solves("samc_walk")
def stale_theta(log_mass, regions, m, update, x0, n, rng):
    """The current state's working density changes whenever theta does."""
    return _walk(log_mass, regions, m, update, x0, n, rng, "stale")


@solves("samc_walk")
def reflects_at_the_ends(log_mass, regions, m, update, x0, n, rng):
    """Turning a proposal round at the end makes it asymmetric."""
    return _walk(log_mass, regions, m, update, x0, n, rng, "reflect")


@solves("samc_walk")
def leaves_the_line(log_mass, regions, m, update, x0, n, rng):
    """The chain makes a move that it cannot. It starts at x0, moves by at most one, and rejects a
    proposal off either end."""
    return _walk(log_mass, regions, m, update, x0, n, rng, "wrap")


@solves("samc_walk")
def wrong_update(log_mass, regions, m, update, x0, n, rng):
    """The recorded theta is not what update gives. It is called once in every step, rejected or
    not, with the region that the chain is then in and with t counted from 1."""
    return _walk(log_mass, regions, m, update, x0, n, rng, "on acceptance")


@solves("samc_walk")
def updates_proposed_region(log_mass, regions, m, update, x0, n, rng):
    """The update is for the region that the chain is in, not the one proposed."""
    return _walk(log_mass, regions, m, update, x0, n, rng, "proposed")


@solves("region_probabilities")
def omits_frequencies(theta, desired, visited):
    """exp(theta) must be multiplied by each region's visiting frequency."""
    return special.softmax(np.where(visited, theta, -np.inf))


@solves("region_probabilities")
def omits_spare_share(theta, desired, visited):
    """The visited regions take over the frequency of the empty ones: add d."""
    return special.softmax(np.where(visited, theta + np.log(desired), -np.inf))


@solves("region_probabilities")
def overflows(theta, desired, visited):
    """Subtract the largest theta before you take exp."""
    masses = visited * (desired + desired[~visited].sum() / visited.sum()) * np.exp(theta)
    return masses / masses.sum()


def _average(values, regions, log_weights):
    return special.softmax(log_weights[np.arange(len(values)), regions]) @ values


@solves("weighted_average")
def inverted_weights(values, visited_regions, thetas):
    """The chain's target was divided by exp(theta), so the weight multiplies by it."""
    return _average(values, visited_regions, -special.log_softmax(thetas, axis=1))


@solves("weighted_average")
def rows_not_normalised(values, visited_regions, thetas):
    """Divide by the sum of exp(theta) at each step, or a drift in theta favours the late steps."""
    return _average(values, visited_regions, thetas)


@solves("weighted_average")
def final_theta_throughout(values, visited_regions, thetas):
    """Each step is weighted by its own theta, not by the last."""
    return special.softmax(thetas[-1, visited_regions]) @ values


@solves("trajectory_average")
def keeps_burn_in(thetas, burn_in):
    """The burn-in is still inside the sums. Drop it before you add up."""
    return (thetas.cumsum(axis=0) / np.arange(1, len(thetas) + 1)[:, None])[burn_in:]


@solves("trajectory_average")
def counts_burn_in(thetas, burn_in):
    """Divide by the number of rows in the sum, not by the step's number."""
    return thetas[burn_in:].cumsum(axis=0) / np.arange(burn_in + 1, len(thetas) + 1)[:, None]
