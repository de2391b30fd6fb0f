import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from support.stats import assert_distributed, assert_near

import mclib

SHAPES = np.array([2.0, 7.0])


def log_f(x):
    """Logarithms of two gamma variables: skewed, and off centre."""
    return np.sum(SHAPES * x - np.exp(x))


def gradient(x):
    return SHAPES - np.exp(x)


def gradient_into(x, out):
    for i in range(2):
        out[i] = SHAPES[i] - np.exp(x[i])


def end(z, step=0.1, n=7):
    xs, ps = mclib.leapfrog(gradient, z[:2], z[2:], step=step, n_leapfrog=n)
    return np.concatenate([xs[-1], ps[-1]])


@given(st.lists(st.floats(-2, 2), min_size=4, max_size=4))
def test_leapfrog_retraces_its_steps_and_keeps_volume(z):
    z, flip = np.array(z), np.array([1, 1, -1, -1])
    np.testing.assert_allclose(flip * end(flip * end(z)), z, atol=1e-10)
    jacobian = [(end(z + h) - end(z - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    assert np.linalg.det(jacobian) == pytest.approx(1, abs=1e-6)


def test_the_energy_error_is_of_second_order():
    def energy(z):
        return z[2:] @ z[2:] / 2 - log_f(z[:2])

    z = np.array([0.3, 1.0, 1.0, -0.5])
    coarse, fine = (energy(end(z, 1 / n, n)) - energy(z) for n in (100, 200))
    assert coarse / fine == pytest.approx(4, rel=0.01)


@pytest.mark.filterwarnings("ignore::mclib.ReliabilityWarning")
def test_a_coarse_step_is_corrected_by_the_acceptance_test(rng):
    result = mclib.hmc(log_f, gradient, [0, 2], 30_000, step=0.55, n_leapfrog=3, thin=20, rng=rng)
    assert result.acceptance_rate < 0.9
    for j, shape in enumerate(SHAPES):
        assert_distributed(result.draws[..., j], stats.loggamma(shape).cdf)
    assert_near(result.expect(), special.digamma(SHAPES), within=0.01)


def test_the_narrow_gaussian_of_the_chapter(rng):
    precision = np.linalg.inv([[1, 0.998], [0.998, 1]])
    result = mclib.hmc(
        lambda x, a: -x @ a @ x / 2,
        lambda x, a: -a @ x,
        [0, 0],
        30_000,
        step=0.055,
        n_leapfrog=19,
        args=(precision,),
        rng=rng,
    )
    moments = result.expect(lambda x: (x[0] ** 2, (x[0] - x[1]) ** 2 / 0.004))
    assert_near(moments, [1, 1], within=0.03)


def test_an_in_place_gradient_gives_the_same_chain():
    options = {"step": [0.3, 0.1], "n_leapfrog": 5, "chains": 2, "rng": 1}
    first = mclib.hmc(log_f, gradient, [0, 2], 50, **options)
    second = mclib.hmc(log_f, gradient_into, [0, 2], 50, in_place=True, **options)
    np.testing.assert_allclose(first.draws, second.draws, atol=1e-9)


def test_random_durations_break_a_period(rng):
    def spread(jitter):
        step = 2 * np.sin(np.pi / 20)  # twenty of these are exactly one turn
        options = {"step": step, "n_leapfrog": 20, "jitter": jitter, "rng": rng}
        return mclib.hmc(lambda x: -x * x / 2, lambda x: -x, 0.5, 20_000, **options).draws.std()

    assert spread(0) < 1e-6
    assert spread(0.5) == pytest.approx(1, abs=0.1)


def test_divergences_are_counted_and_rejected(rng):
    with pytest.warns(mclib.ReliabilityWarning, match="100 trajectories diverged"):
        result = mclib.hmc(
            lambda x: -(x**4), lambda x: -4 * x**3, 3, 100, step=2, n_leapfrog=30, rng=rng
        )
    assert result.divergences == 100
    assert (result.draws == 3).all()


def test_a_boundary_costs_rejections_but_no_bias(rng):
    with pytest.warns(mclib.ReliabilityWarning, match="left the support"):
        result = mclib.hmc(
            lambda x: -x if x > 0 else -np.inf,
            lambda x: -1,
            1,
            10**5,
            step=0.3,
            n_leapfrog=4,
            rng=rng,
        )
    assert_near(result.expect(), 1, within=0.03)


@pytest.mark.parametrize(("centre", "sd", "shift"), [(1e6, 1e-3, 0), (0, 1e8, 0), (1, 1, 1e12)])
def test_the_gradient_check_passes_right_gradients_at_any_scale(centre, sd, shift):
    def log_normal(x, centre, sd, shift):
        return shift - ((x - centre) / sd) ** 2 / 2

    def slope(x, centre, sd, shift):
        return (centre - x) / sd**2

    args = float(centre), float(sd), float(shift)
    result = mclib.hmc(log_normal, slope, centre, 200, step=sd / 3, n_leapfrog=4, args=args)
    assert result.acceptance_rate > 0.8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gradient": lambda x: np.exp(x) - SHAPES, "x0": np.log(SHAPES)}, "does not match"),
        ({"gradient": lambda x: SHAPES - np.exp(x) * np.array([1, 1.01])}, "its entry 1"),
        ({"gradient": lambda x: 1.0}, "gradient must return 2 number"),
        ({"gradient": lambda x: gradient(x) + 0 * np.log(x[0] + 1)}, "gradient returned NaN"),
        ({"log_density": lambda x: log_f(x) + 0 * np.log(x[0] + 1)}, "log_density returned NaN"),
        ({"n_leapfrog": 0}, "n_leapfrog must be"),
        ({"step": [1, 1, 1]}, "step has shape"),
        ({"jitter": 2}, "jitter must lie between"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    call = {"log_density": log_f, "gradient": gradient, "x0": [0, 2], "n": 5000}
    with pytest.raises(ValueError, match=message):
        mclib.hmc(**(call | {"step": 0.2, "n_leapfrog": 5} | change))


def _semicircle(x):
    """(1 - x²)², through the Cholesky factor of a correlation matrix."""
    return 4 * np.log(np.linalg.cholesky(np.array([[1.0, x], [x, 1.0]]))[1, 1])


def _semicircle_slope(x):
    return -4 * x / np.linalg.cholesky(np.array([[1.0, x], [x, 1.0]]))[1, 1] ** 2


@pytest.mark.filterwarnings("ignore::mclib.CompilationWarning")
@pytest.mark.parametrize("compiled", [True, False])
def test_a_failed_cholesky_factorisation_is_a_divergence(compiled, rng):
    def in_python(x):
        return _semicircle_slope(x) + len(repr(object)) * 0

    slope = _semicircle_slope if compiled else in_python
    with pytest.warns(mclib.ReliabilityWarning, match="diverged"):
        result = mclib.hmc(_semicircle, slope, 0.8, 4000, step=0.3, n_leapfrog=3, rng=rng)
    assert result.compiled == compiled and 20 < result.divergences < 2000
    assert_near(result.expect(np.square), 1 / 7, within=0.02)
    with pytest.raises(np.linalg.LinAlgError):
        mclib.hmc(lambda x: 0.0, slope, 2.0, 10, step=0.3, n_leapfrog=3, rng=rng)
