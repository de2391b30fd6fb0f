import dataclasses
import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from support.fallback import uncompilable
from support.stats import assert_coverage, assert_mean, assert_near

import mclib
from mclib._core.sweeps import exponentiate
from mclib.resampling import SCHEMES

pytestmark = pytest.mark.filterwarnings("ignore::mclib.CompilationWarning")

Y = np.array([2.5, 0.3, np.nan, 1.9, 3.4, 2.0, -0.5, 1.0])


def initial(n, rng, shift):
    return 1 + 2 * rng.standard_normal(n)


def transition(x, t, rng, shift):
    x *= 0.8
    x += rng.standard_normal(x.shape)
    return x


def log_likelihood(y, x, t, shift):
    return shift - ((y - x) ** 2 + np.log(2 * np.pi)) / 2


MODEL = mclib.StateSpaceModel(initial, transition, log_likelihood)


def run(n, y=Y, shift=0.0, model=MODEL, **options):
    return mclib.particle_filter(model, y, n, args=(shift,), **options)


def exact(y=Y, a=0.8):
    return mclib.kalman_filter(
        y,
        initial_mean=1,
        initial_variance=4,
        transition_matrix=a,
        transition_variance=1,
        observation_variance=1,
    )


def means(found, t=slice(None)):
    return mclib.Estimate(found.means[t], found.standard_errors[t], found.degrees_of_freedom)


def evidence(found):
    error = found.log_likelihood_error
    return mclib.Estimate(found.log_likelihood, error, found.degrees_of_freedom)


def in_python(**functions):
    return dataclasses.replace(MODEL, **{k: functools.partial(f) for k, f in functions.items()})


@given(st.floats(-700, 0))
def test_the_vectorised_exponential_is_accurate(x):
    out = np.empty(3)
    exponentiate(out, np.array([x, -750, -np.inf]), 0.0)
    np.testing.assert_allclose(out, [np.exp(x), 0, 0], rtol=1e-15)


@pytest.mark.parametrize("threshold", [0, 0.5, 1])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_filter_agrees_with_kalman(scheme, threshold, rng):
    found = run(100_000, scheme=scheme, ess_threshold=threshold, rng=rng)
    assert found.compiled
    assert_near(means(found), exact().means, within=0.04)
    assert_near(evidence(found), exact().log_likelihood, within=0.04)
    np.testing.assert_allclose(found.variances, exact().variances, rtol=0.25)
    due = (found.ess < threshold * 100_000) | (threshold == 1)
    assert (found.resampled == [*due[:-1], False]).all()
    with pytest.raises(AssertionError):
        assert_near(means(found), exact(a=0.72).means)


@pytest.mark.filterwarnings("ignore::mclib.ReliabilityWarning")
@pytest.mark.parametrize("threshold", [0.5, 1])
def test_the_likelihood_is_unbiased_with_few_particles_and_its_log_is_not(threshold, rng):
    y = Y[:4]
    logs = [run(6, y, ess_threshold=threshold, rng=rng).log_likelihood for _ in range(1500)]
    assert_mean(np.exp(logs), np.exp(exact(y).log_likelihood))
    with pytest.raises(AssertionError):
        assert_mean(logs, exact(y).log_likelihood)


@pytest.mark.parametrize("scheme", ["systematic", "multinomial"])
def test_intervals_cover(scheme, rng):
    y = np.tile(Y, 3)
    runs = [run(1500, y, scheme=scheme, rng=rng) for _ in range(500)]
    assert_coverage([means(found, -1) for found in runs], exact(y).means[-1])
    assert_coverage([evidence(found) for found in runs], exact(y).log_likelihood)


@pytest.mark.parametrize("shift", [-1e6, 1e6])
def test_log_likelihoods_far_from_zero_change_nothing_else(shift):
    near, far = run(500, rng=1), run(500, shift=shift, rng=1)
    np.testing.assert_allclose(far.means, near.means, rtol=1e-7)
    assert far.log_likelihood - 7 * shift == pytest.approx(near.log_likelihood)


def test_python_and_compiled_models_give_the_same_run():
    with pytest.warns(mclib.CompilationWarning, match="transition runs as plain Python"):
        moved = uncompilable(lambda x, t, rng, shift: rng.normal(0.8 * x))
        slow = run(300, model=dataclasses.replace(MODEL, transition=moved), rng=1)
    assert not slow.compiled
    np.testing.assert_allclose(slow.means, run(300, rng=1).means)


def test_vector_states_far_from_zero_and_partly_missing_rows(rng):
    A, far = np.array([[1.0, 1.0], [0.0, 0.7]]), 1e9
    y = np.array([[0.5, 1.0], [np.nan, 0.2], [np.nan, np.nan], [3.0, np.nan]])
    y[:, 0] += far
    model = mclib.StateSpaceModel(
        lambda n, rng: rng.normal([far, 0], size=(n, 2)),
        functools.partial(lambda x, t, rng: x @ A.T + rng.standard_normal(x.shape)),
        functools.partial(lambda y, x, t: np.nansum(stats.norm.logpdf(y, x), axis=1)),
    )
    found = mclib.particle_filter(model, y, 30_000, rng=rng)
    ones = dict.fromkeys(["initial_variance", "transition_variance", "observation_variance"], 1)
    kalman = mclib.kalman_filter(y, initial_mean=[far, 0], transition_matrix=A, **ones)
    assert_near(means(found), kalman.means, within=0.05)
    assert_near(evidence(found), kalman.log_likelihood, within=0.05)
    np.testing.assert_allclose(found.variances, kalman.variances, rtol=0.15)


def test_integer_states_and_observations_agree_with_forward_backward(rng):
    moves, emits = np.array([[0.9, 0.1], [0.3, 0.7]]), np.log([[0.6, 0.3, 0.1], [0.1, 0.2, 0.7]])
    model = mclib.StateSpaceModel(
        lambda n, rng: rng.random(n) < 0.2,
        lambda x, t, rng: rng.random(len(x)) < moves[:, 1][x],
        lambda y, x, t: emits[:, y][x],
    )
    y = [2, 2, 0, 1, 2, 0]
    found = mclib.particle_filter(model, y, 50_000, rng=rng)
    truth = mclib.forward_backward([0.8, 0.2], moves, emits[:, y].T)
    assert found.compiled
    assert_near(means(found), truth.filtered[:, 1], within=0.01)
    assert_near(evidence(found), truth.log_likelihood, within=0.03)


def test_a_continuous_state_may_start_from_integers():
    model = dataclasses.replace(MODEL, initial=lambda n, rng, shift: [0] * n)
    assert run(50, model=model, rng=1).particles.dtype == float


def test_the_history_holds_each_population_and_its_parents(rng):
    model = in_python(transition=lambda x, t, rng, shift: x + t)
    full, last = (run(200, Y[:3], model=model, keep_history=keep, rng=1) for keep in (True, False))
    assert full.resampled.any()
    for t in (1, 2):
        np.testing.assert_allclose(full.particles[t], full.particles[t - 1][full.parents[t]] + t)
    np.testing.assert_allclose(special.logsumexp(full.log_weights, axis=1), 0, atol=1e-12)
    np.testing.assert_allclose((np.exp(full.log_weights) * full.particles).sum(1), full.means)
    assert (last.particles == full.particles[-1:]).all()


def test_particles_of_zero_weight_are_ignored_even_if_infinite(rng):
    model = in_python(
        transition=lambda x, t, rng, shift: np.where(x > 0, x, -np.inf),
        log_likelihood=lambda y, x, t, shift: np.where(x > 0, 0.0, -np.inf),
    )
    found = run(20_000, [0, 0], model=model, ess_threshold=0, rng=rng)
    assert_near(means(found), stats.truncnorm(-0.5, np.inf, 1, 2).mean(), within=0.03)


def test_an_outlier_is_reported(rng):
    with pytest.warns(mclib.ReliabilityWarning, match=r"observations\[2\]"):
        assert np.isfinite(run(100, [1, 2, 1e6, 1], rng=rng).log_likelihood)


def test_one_particle_and_no_data(rng):
    assert run(1, rng=rng).log_likelihood_error == np.inf
    assert run(10, [np.nan] * 3, rng=rng).log_likelihood == 0


def at_time_3(value):
    return lambda y, x, t, shift: np.full(len(x), value if t == 3 else 0.0)


@pytest.mark.parametrize(
    ("functions", "cause"),
    [
        ({"log_likelihood": at_time_3(np.nan)}, r"(?s)log_likelihood returned NaN.*tions\[3\]"),
        ({"log_likelihood": at_time_3(np.inf)}, r"returned \+inf.*observations\[3\]"),
        ({"log_likelihood": at_time_3(-np.inf)}, r"all weights are zero.*observations\[3\] = 1.9"),
        ({"log_likelihood": lambda y, x, t, shift: x.sum()}, "must return 9 number"),
        ({"transition": lambda x, t, rng, shift: x[1:]}, "transition must return 9"),
        ({"transition": lambda x, t, rng, shift: x[None]}, "one row for each particle"),
        ({"transition": lambda x, t, rng, shift: x * np.nan}, "transition returned NaN"),
        ({"initial": lambda n, rng, shift: np.zeros((2, n))}, "must return n = 9 rows"),
        ({"initial": lambda n, rng, shift: np.full(n, np.nan)}, "must be finite"),
    ],
)
def test_a_faulty_model_is_named(functions, cause):
    with pytest.raises(ValueError, match=cause):
        run(9, model=in_python(**functions), rng=1)


def test_a_nan_from_compiled_code_is_named():
    with pytest.raises(ValueError, match=r"(?s)log_likelihood returned NaN.*observations\[0\]"):
        run(9, shift=np.nan)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 0}, "n_particles"),
        ({"y": []}, "observations is empty"),
        ({"y": 3.0}, "single number"),
        ({"y": [1, np.inf]}, r"observations\[1\] is inf"),
        ({"ess_threshold": 50}, "between 0 and 1"),
        ({"scheme": "sorted"}, "scheme must be one of"),
        ({"model": transition}, "must be a StateSpaceModel"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        run(**{"n": 9, **options})


def test_an_integer_start_is_not_truncated_by_a_transition_in_place():
    def half_step(x, t, rng):
        x[:] = x + 0.5
        return x

    model = mclib.StateSpaceModel(lambda n, rng: np.full(n, 1), half_step, lambda y, x, t: 0.0 * x)
    assert mclib.particle_filter(model, [0.0, 0.0, 0.0], 4).means.tolist() == [1, 1.5, 2]
