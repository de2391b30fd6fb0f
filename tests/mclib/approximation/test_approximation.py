import numpy as np
import pytest
from scipy import stats
from support.fallback import uncompilable
from support.stats import assert_coverage, assert_mean, assert_near

import mclib

unchecked = pytest.mark.filterwarnings("ignore::mclib.ReliabilityWarning")

SLOPES = np.array([[2.0, 0.5], [-0.3, 0.7]])
ROOT = np.array([1.0, -3.0])
SEEN, LIMITS = np.array([0.2, 1.1, -0.4, 2.3, 0.9]), np.array([1.0, 1.8])


def line(theta, rng, slope, noise):
    return slope * (3 - theta) + noise * rng.normal()


def plane(theta, rng):
    u, v = ROOT[0] - theta[0], ROOT[1] - theta[1]
    return SLOPES[0, 0] * u + SLOPES[0, 1] * v, SLOPES[1, 0] * u + SLOPES[1, 1] * v


def cubic(theta, rng):
    return 8 - theta**3 + rng.normal()


def complete(x, theta):
    """Normal data of mean theta[0] and log sd theta[1]. The values x lie above their limits."""
    total = 0.0
    for i in range(2):
        if x[i] < LIMITS[i]:
            return -np.inf
        total -= (x[i] - theta[0]) ** 2
    return total * np.exp(-2 * theta[1]) / 2


def score(x, theta):
    first = second = 0.0
    for i in range(7):
        z = ((SEEN[i] if i < 5 else x[i - 5]) - theta[0]) * np.exp(-theta[1])
        first, second = first + z, second + z * z - 1
    return first * np.exp(-theta[1]) / 7, second / 7


def mle():
    mean, sd = stats.norm.fit(stats.CensoredData(SEEN, right=LIMITS))
    return np.array([mean, np.log(sd)])


@unchecked
def test_without_noise_the_path_and_average_are_the_recursion():
    result = mclib.robbins_monro(line, 0.0, 1000, t0=2, xi=0.8, args=(0.05, 0.0), discard=0.25)
    path = 3 - 3 * np.cumprod(1 - 0.05 * 2 / np.maximum(2, np.arange(1, 1001) ** 0.8))
    np.testing.assert_allclose(result.trajectory[0], np.append(0, path)[result.times])
    assert result.last[0] == pytest.approx(path[-1])
    assert result.average.value == pytest.approx(path[250:].mean())


@unchecked
def test_the_optimal_matrix_gain_is_newtons_method():
    result = mclib.robbins_monro(plane, [0, 0], 1, xi=1, scale=np.linalg.inv(SLOPES))
    np.testing.assert_allclose(result.last[0], ROOT)


def test_variances_are_those_of_the_theory(rng):
    n, runs = 10_000, 600
    options = {"xi": 0.6, "args": (2.0, 1.0), "runs": 30, "threads": 1, "rng": rng}
    blocks = [mclib.robbins_monro(line, 0.0, n, **options) for _ in range(runs // 30)]
    last, averages = np.hstack([(block.last, block.averages) for block in blocks])
    band = stats.chi2(runs).ppf([1e-7, 1 - 1e-7]) / runs
    assert band[0] < np.mean((last - 3) ** 2) / (n**-0.6 / 4) < band[1]
    assert band[0] < np.mean((averages - 3) ** 2) / (1 / (4 * 0.9 * n)) < band[1] * 1.02
    assert_mean(averages, 3.0)


@unchecked
def test_intervals_cover(rng):
    runs = [mclib.robbins_monro(line, 0.0, 20_000, args=(2.0, 1.0), rng=rng) for _ in range(300)]
    assert_coverage([run.average for run in runs], 3.0, slack=0.02)


def test_truncation_rescues_an_explosion(rng):
    with pytest.raises(ValueError, match="overflowed"):
        mclib.robbins_monro(cubic, 0.0, 1000, radius=None, rng=rng)
    result = mclib.robbins_monro(cubic, 0.0, 100_000, rng=rng)
    assert 0 < result.truncations[0] < 30
    assert_near(result.average, 2.0, within=0.001)


def test_a_root_beyond_the_radius_is_reached(rng):
    result = mclib.robbins_monro(line, -1e4, 100_000, t0=5, args=(1.0, 1.0), rng=rng)
    assert result.truncations[0] == 10
    assert_near(result.average, 3.0, within=0.01)


@pytest.mark.parametrize(("slope", "message"), [(0.001, "drifting"), (-1.0, "sent back")])
def test_bad_runs_warn(rng, slope, message):
    with pytest.warns(mclib.ReliabilityWarning, match=message):
        mclib.robbins_monro(line, 0.0, 10_000, args=(slope, 0.001), rng=rng)


def test_threads_change_nothing():
    one, two = (
        mclib.stochastic_approximation(
            score, complete, [0, 0], [2, 2], 50_000, step=1.0, runs=2, threads=threads, rng=1
        )
        for threads in (1, 2)
    )
    np.testing.assert_array_equal(one.trajectory, two.trajectory)
    assert not np.array_equal(*one.last)


def scaled_walk(x, rng, theta):
    x[int(2 * rng.random())] += 2 * np.exp(theta[1]) * rng.normal()
    return x, 0.0


@pytest.mark.parametrize("moving", [{"step": 1.0}, {"proposal": scaled_walk, "moves": 3}])
def test_the_censored_maximum_likelihood_estimate(rng, moving):
    fit = mclib.stochastic_approximation(score, complete, [0, 0], [2, 2], 1e6, rng=rng, **moving)
    assert fit.compiled
    assert_near(fit.average, mle(), within=0.003)


@pytest.mark.filterwarnings("ignore::mclib.ReliabilityWarning")
def test_the_check_catches_a_chain_that_ignores_theta(rng):
    def frozen(x, theta):
        return complete(x, (1.0, 0.0))

    fit = mclib.stochastic_approximation(score, frozen, [0, 0], [2, 2], 200_000, step=1.0, rng=rng)
    with pytest.raises(AssertionError, match="misses"):
        assert_near(fit.average, mle())


@unchecked
def test_uncompiled_functions_see_the_same_theta():
    with pytest.warns(mclib.CompilationWarning):
        slow = mclib.stochastic_approximation(
            score, uncompilable(complete), [0, 0], [2, 2], 300, step=1, rng=2
        )
    fast = mclib.stochastic_approximation(score, complete, [0, 0], [2, 2], 300, step=1, rng=2)
    assert not slow.compiled
    np.testing.assert_allclose(slow.trajectory, fast.trajectory)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xi": 0.4}, "infinite sum"),
        ({"xi": 2}, "a finite sum"),
        ({"scale": -1}, "scale must be positive"),
        ({"scale": np.ones((2, 2))}, "invertible"),
        ({"radius": 0}, "radius"),
        ({"x0": [0, 0]}, "outside the support"),
        ({"theta0": [0, np.nan]}, "theta0 must be finite"),
        ({"field": lambda x, theta: 1.0}, "field must return 2 number"),
        ({"proposal": scaled_walk}, "either step"),
        ({"moves": 0}, "moves"),
    ],
)
def test_bad_input_is_refused(options, message):
    given = {"field": score, "log_density": complete, "theta0": [0, 0], "x0": [2, 2], "step": 1.0}
    with pytest.raises(ValueError, match=message):
        mclib.stochastic_approximation(n=100, **given | options)
