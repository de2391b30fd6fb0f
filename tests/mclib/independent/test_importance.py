import numpy as np
import pytest
from scipy import stats
from support.stats import assert_coverage, assert_distributed, assert_near

import mclib


def log_gamma(x, shift=0.0):
    return 2 * np.log(x) - x + shift if x > 0 else -np.inf


@pytest.mark.parametrize("shift", [0.0, -1e5, 1e5])
def test_mean_and_evidence_with_some_weights_zero(shift, rng):
    sample = mclib.importance_sample(log_gamma, stats.t(3, 2, 2), 10**5, args=(shift,), rng=rng)
    assert (sample.weights == 0).any()
    assert_near(sample.expect(lambda x: (x, np.log(x))), [3, 1.5 - np.euler_gamma], within=0.01)
    evidence = mclib.Estimate(sample.log_evidence - shift, sample.log_evidence_error)
    assert_near(evidence, np.log(2), within=0.005)


def test_all_three_intervals_reach_their_coverage(rng):
    whole = mclib.importance_sample(log_gamma, stats.expon(scale=4), 10**6, rng=rng)
    parts = zip(whole.points.reshape(2000, -1), whole.log_weights.reshape(2000, -1), strict=True)
    samples = [mclib.WeightedSample(*part) for part in parts]
    assert_coverage([sample.expect() for sample in samples], 3)
    assert_coverage([sample.integral() for sample in samples], 6)
    assert_coverage([sample.evidence for sample in samples], 2)


@pytest.mark.parametrize("cut", [4.5, 30.0])
def test_a_deep_tail(cut, rng):
    trial = stats.expon(cut, 1 / cut)
    sample = mclib.importance_sample(
        lambda x: -(x * x + np.log(2 * np.pi)) / 2, trial, 10**4, rng=rng
    )
    assert_near(sample.evidence, stats.norm.sf(cut), within=1e-3 * stats.norm.sf(cut))
    assert sample.evidence.standard_error > 0


def test_a_perfect_trial_density_has_no_error(rng):
    sample = mclib.importance_sample(log_gamma, stats.gamma(3), 50, rng=rng)
    assert (sample.evidence.value, sample.ess) == pytest.approx((2, 50))
    assert sample.evidence.standard_error < 1e-12


def test_sir_gives_the_target_in_any_part_of_its_output(rng):
    sample = mclib.importance_sample(log_gamma, stats.expon(scale=4), 10**6, rng=rng)
    order = np.argsort(sample.points)
    sample = mclib.WeightedSample(sample.points[order], sample.log_weights[order])
    assert_distributed(sample.resample(10_000, rng=rng)[:3000], stats.gamma(3).cdf)


def test_vector_discrete_and_single_draws(rng):
    trial = stats.multivariate_normal([0, 0], 4)
    sample = mclib.importance_sample(lambda x: -np.sum((x - 1) ** 2), trial, 10**5, rng=rng)
    assert_near(sample.expect(), [1, 1], within=0.01)
    assert sample.expect(lambda x: x[:, 1]) == sample.expect(lambda x: x[1])
    assert mclib.importance_sample(lambda x: 0, trial, 1).points.shape == (1, 2)
    mass = np.array([1.0, 2, 7])
    sample = mclib.importance_sample(lambda i: np.log(mass[i]), stats.randint(0, 3), 10**4, rng=rng)
    assert_near(sample.evidence, 10, within=0.1)


def test_a_collapsed_sample_warns(rng):
    with pytest.warns(mclib.ReliabilityWarning, match="effective sample size is 1.0"):
        sample = mclib.importance_sample(lambda x: -1e16 * (x - 1) ** 2, stats.norm(), 100, rng=rng)
    assert sample.expect().standard_error == np.inf


@pytest.mark.parametrize(
    ("log_density", "proposal", "message"),
    [
        (log_gamma, stats.uniform(-2, 1), "all weights are zero"),
        (lambda x: np.log(x), stats.norm(), "NaN at x = -"),
        (log_gamma, np.random.default_rng(), "rvs and logpdf"),
    ],
)
def test_bad_input_names_its_cause(log_density, proposal, message):
    with pytest.raises(ValueError, match=message):
        mclib.importance_sample(log_density, proposal, 100)


@pytest.mark.parametrize("trial", [stats.invwishart(5, np.eye(2)), stats.wishart(4, np.eye(2))])
def test_a_trial_may_be_a_law_of_matrices(trial, rng):
    with pytest.warns(mclib.CompilationWarning):
        sample = mclib.importance_sample(trial.logpdf, trial, 20, rng=rng)
    assert sample.points.shape == (20, 2, 2)
    np.testing.assert_allclose(sample.log_weights, 0, atol=1e-9)


@pytest.mark.parametrize("n", [2, 5000])
def test_arrays_of_parameters_give_independent_coordinates(n, rng):
    def log_f(x):
        return -(x[0] ** 2 + ((x[1] - 3) / 2) ** 2) / 2

    trial = stats.norm([0, 3], scale=[1, 2])
    sample = mclib.importance_sample(log_f, trial, n, rng=rng)
    np.testing.assert_allclose(sample.log_weights, np.full(n, np.log(4 * np.pi)))
    for average in mclib.monte_carlo, mclib.antithetic, mclib.stratified:
        assert_near(average(np.square, trial, 5000, rng=rng), [1, 13], within=0.4)
