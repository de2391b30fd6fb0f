import itertools

import numpy as np
import pytest
from support.stats import assert_frequencies, assert_near

import mclib
from mclib.models import autologistic

pytestmark = pytest.mark.filterwarnings("ignore::mclib.ReliabilityWarning")

# A count out of 8, whose log odds are 0 or 1.5, with prior chances 0.2 and 0.8.
POSTERIOR_ODDS = 4 * np.exp(1.5 * 5) * (2 / (1 + np.exp(1.5))) ** 8


def log_prior(x):
    return np.log(0.8 if x else 0.2)


def log_p(x, count):
    return 1.5 * x * count


def simulate(x, count, rng):
    return rng.binomial(8, 1 / (1 + np.exp(-1.5 * x)))


def either(x, rng):
    return int(rng.random() < 0.5), 0.0


def counts(rng, simulator=simulate, likelihood=log_p, **options):
    options = {"proposal": either, "burn_in": 5, "runs": 30, "size": 400, **options}
    return mclib.mcdwis(log_prior, likelihood, simulator, 5, 0, 30, rng=rng, **options)


@pytest.mark.parametrize(("m", "scheme"), [(1, "R"), (4, "W")])
def test_any_number_of_data_sets_gives_the_exact_posterior(m, scheme, rng):
    estimate = counts(rng, m=m, scheme=scheme).expect()
    assert_near(estimate, POSTERIOR_ODDS / (1 + POSTERIOR_ODDS), within=0.012)


def sticky(x, count, rng):
    return simulate(x, count, rng) if rng.random() < 0.5 else count


def test_a_markov_chain_simulator_needs_its_warm_up(rng):
    exact = POSTERIOR_ODDS / (1 + POSTERIOR_ODDS)
    assert_near(counts(rng, sticky, m=2, warm_up=12, size=200).expect(), exact, within=0.012)
    with pytest.raises(AssertionError, match="misses"):
        assert_near(counts(rng, sticky, m=1).expect(), exact)


def test_the_lattice_posterior_is_the_exact_one(rng):
    spins = autologistic.simulate(0.1, 0.2, (5, 6), rng=4)
    alpha, beta, mass = autologistic.posterior(spins, points=30)
    model = autologistic.log_prior, autologistic.log_likelihood, autologistic.sweep
    args = np.array([0.2, 0.15]), np.diag([0.35, 0.2])
    options = {"m": 3, "warm_up": 20, "size": 100, "burn_in": 10, "runs": 20, "args": args}
    sample = mclib.mcdwis(
        *model, spins, args[0], 25, proposal=autologistic.propose, rng=rng, **options
    )
    assert_near(sample.expect(), [(alpha * mass).sum(), (beta * mass).sum()], within=0.02)
    np.testing.assert_array_equal(spins, autologistic.simulate(0.1, 0.2, (5, 6), rng=4))


def test_a_random_walk_is_reported():
    options = {"step": 0.1, "size": 5, "runs": 2, "burn_in": 0, "rng": 1}
    with pytest.warns(mclib.ReliabilityWarning, match="a random walk"):
        mclib.mcdwis(log_prior, log_p, simulate, 5, 0.5, 2, **options)


def test_a_map_of_zeros_and_ones_is_refused():
    model = autologistic.log_prior, autologistic.log_likelihood, autologistic.sweep
    options = {"proposal": autologistic.propose, "args": (np.zeros(2), np.eye(2)), "rng": 1}
    with pytest.raises(ValueError, match="-1 or 1"):
        mclib.mcdwis(*model, [[0, 1], [1, 1]], [0.1, 0.2], 2, **options)


def bounded(x, count):
    return 0.0 if count <= 5 + 3 * x else -np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 0}, "m must"),
        ({"simulator": lambda x, count, rng: np.zeros(3)}, "simulate must return 1 number"),
        ({"simulator": lambda x, count, rng: 0.5}, "or the data, as floats"),
        ({"likelihood": lambda x, count: np.nan if count == 8 else 0.0}, "log_likelihood .* NaN"),
        ({"likelihood": lambda x, count: -np.inf}, "outside the support"),
        ({"likelihood": bounded}, "must not depend on the parameter"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        counts(1, **options)


def all_lattices(shape):
    spins = np.reshape(list(itertools.product([-1, 1], repeat=np.prod(shape))), (-1, *shape))
    across, down = spins[:, :, 1:] * spins[:, :, :-1], spins[:, 1:] * spins[:, :-1]
    return spins, spins.sum(axis=(1, 2)), across.sum(axis=(1, 2)) + down.sum(axis=(1, 2))


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (3, 4), (4, 3)])
def test_the_transfer_matrix_sums_over_every_lattice(shape):
    spins, total, agreement = all_lattices(shape)
    log_terms = -0.3 * total + 0.45 * agreement
    exact = np.logaddexp.reduce(log_terms)
    assert autologistic.log_constant(-0.3, 0.45, shape) == pytest.approx(exact)
    k = len(spins) // 3
    assert autologistic.log_likelihood([-0.3, 0.45], spins[k]) == pytest.approx(log_terms[k])


def test_gibbs_sweeps_draw_from_the_model(rng):
    _, total, agreement = all_lattices((2, 3))
    chances = np.exp(0.2 * total + 0.3 * agreement - autologistic.log_constant(0.2, 0.3, (2, 3)))
    draws = np.array(
        [autologistic.simulate(0.2, 0.3, (2, 3), sweeps=30, rng=rng) for _ in range(6000)]
    )
    codes = (draws.reshape(-1, 6) > 0) @ 2 ** np.arange(5, -1, -1)
    assert_frequencies(np.bincount(codes, minlength=64), chances)


def test_the_pseudo_likelihood_finds_a_large_lattices_parameters(rng):
    spins = autologistic.simulate(0.1, 0.2, (200, 200), sweeps=50, rng=rng)
    np.testing.assert_allclose(autologistic.pseudo_likelihood_fit(spins)[0], [0.1, 0.2], atol=0.03)


def test_bad_lattices_are_named():
    with pytest.raises(ValueError, match="-1 or 1"):
        autologistic.posterior([[0, 1], [1, 1]])
    with pytest.raises(ValueError, match="at most 20"):
        autologistic.log_constant(0, 0.1, (30, 30))
