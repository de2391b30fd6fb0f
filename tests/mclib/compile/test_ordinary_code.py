"""Code as users write it is compiled, and gives what it gives in Python."""

import numpy as np
import pytest
from scipy import special, stats
from support.densities import DENSITIES

import mclib
from mclib._compile import distributions
from mclib._core.pointwise import integrand, log_densities

pytestmark = pytest.mark.filterwarnings("error::mclib.CompilationWarning")


@pytest.mark.parametrize("name", DENSITIES)
def test_a_density(name, rng, no_replay):
    function, start, args = DENSITIES[name]
    points = start + rng.normal(size=(30, *np.shape(start)))
    found, compiled = log_densities(function, points, args)
    assert compiled
    expected = [function(x.copy(), *args) for x in points]
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)


COV = np.array([[2.0, 0.6], [0.6, 1.0]])


def flip(x, rng):
    x[rng.integers(len(x))] *= -1
    return x, 0.0


def swap(x, rng):
    i, j = rng.choice(len(x), size=2, replace=False)
    x[[i, j]] = x[[j, i]]
    return x, 0.0


PROPOSALS = {
    "integers": (lambda k, rng: (rng.integers(3), 0.0), 0),
    "integers with a size": (lambda x, rng: (x + rng.integers(-1, 1, 2, endpoint=True), 0), [0, 1]),
    "index": (flip, [1, -1, 2]),
    "normal about a number": (lambda x, rng: (rng.normal(x, 1), 0.0), 0.5),
    "normal about an array": (lambda x, rng: (rng.normal(x, 1), 0.0), [0.5, 1.0]),
    "a list of scales": (lambda x, rng: (x + rng.normal(scale=[1, 0.5], size=2), 0.0), [0.5, 1.0]),
    "choice from a list": (lambda k, rng: (k + rng.choice([-1, 1]), 0.0), 0),
    "weighted choice": (lambda k, rng: (rng.choice(3, p=[0.2, 0.3, 0.5]), 0.0), 0),
    "choice without replacement": (swap, [0, 1, 2, 3]),
    "multivariate_normal": (lambda x, rng: (rng.multivariate_normal(x, COV), 0.0), [0.5, 1.0]),
    "dirichlet": (lambda x, rng: (rng.dirichlet(1 + 9 * x), 0.0), [0.2, 0.3, 0.5]),
    "multinomial": (lambda x, rng: (rng.multinomial(4, [0.2, 0.3, 0.5]), 0.0), [1, 1, 2]),
}


def well(x):
    return -np.sum(x * x) / 8


@pytest.mark.parametrize("name", PROPOSALS)
def test_a_proposal_draws_what_numpy_draws(name, rng, no_replay):
    proposal, start = PROPOSALS[name]
    options = {"proposal": proposal, "rng": rng.integers(2**32)}
    fast = mclib.metropolis(well, start, 300, **options)
    with mclib.plain_python():
        slow = mclib.metropolis(well, start, 300, **options)
    assert (fast.compiled, slow.compiled) == (True, False)
    np.testing.assert_allclose(fast.draws, slow.draws, rtol=1e-9, atol=1e-12)


def every_law(x, rng):
    a, p = 0.2 + x[0] % 3, 0.05 + 0.9 * (x[0] % 1)
    located = rng.laplace(a, p), rng.logistic(a), rng.lognormal(sigma=p), rng.uniform(p, 3)
    positive = rng.exponential(a), rng.rayleigh(a), rng.standard_gamma(a), rng.gamma(a, p)
    shaped = rng.chisquare(a), rng.standard_t(a + 2), rng.pareto(a + 1), rng.weibull(a + 1)
    paired = rng.beta(a, p), rng.f(a, 9), rng.wald(a, p), rng.noncentral_chisquare(a, p)
    others = rng.power(a), rng.triangular(0, p, 2), rng.noncentral_f(a, 9, p), rng.normal(a)
    counts = rng.poisson(9 * a), rng.binomial(int(90 * a), p), rng.negative_binomial(a, p)
    tails = rng.geometric(p), rng.logseries(p), rng.zipf(2 + a)
    return np.array(located + positive + shaped + paired + others + counts + tails), 0.0


def test_every_distribution_of_a_generator_draws_what_numpy_draws(rng, no_replay):
    def run():
        return mclib.sequential_importance_sample(
            extend, np.zeros(26), 1, 300, rng=np.random.SeedSequence(seed)
        )

    def extend(x, t, rng):
        return every_law(9 * rng.random(1), rng)

    seed = rng.integers(2**32)
    with mclib.plain_python():
        slow = run()
    np.testing.assert_allclose(run().points, slow.points, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", distributions._LAWS)
def test_a_formula_is_scipys_at_edges_and_bad_parameters_too(name):
    law = getattr(stats, name)
    axes = [[-1.0, 0.0, 0.3, 1.0, 4.0]] * law.numargs
    scales = [] if isinstance(law, stats.rv_discrete) else [[-1.0, 0.0, 2.0]]
    axes = [[-30, -1, 1, 1.001, 1.5, 2, 3, 5, 40, np.nan], *axes, [1.0], *scales]
    grid = np.reshape(np.meshgrid(*axes), (len(axes), -1))
    for method in distributions._methods(name):
        formula = distributions._formula(name, method)
        formula = mclib._core.kernels.numba.njit(formula.py_func, error_model="numpy")
        found = [formula(*row, *[1.0] * (not scales)) for row in grid.T]
        with np.errstate(all="ignore"):
            expected = getattr(law, method)(*grid)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-13, err_msg=method)


def specials(x):
    logs = special.gammaln(x), special.digamma(x), special.log_expit(x), special.log_ndtr(-x)
    others = special.erf(x), special.logit(x / 9), special.iv(1, x), special.gammainc(2, x)
    counts = special.factorial(int(x)), special.comb(5, int(x)), special.softmax([x, 1.0])[0]
    return np.array(logs + others + counts)


def test_special_functions_are_scipys(rng, no_replay):
    points = rng.uniform(0.1, 8, 600)
    np.testing.assert_allclose(integrand(specials, points), list(map(specials, points)), rtol=1e-12)


def test_an_integrand_may_return_numbers_of_several_types(rng):
    points = rng.normal(size=600)
    expected = np.column_stack([points, points > 0, np.ones(600)])
    np.testing.assert_array_equal(integrand(lambda x: (x, x > 0, 1), points), expected)


def test_changed_members_are_seen_and_new_data_in_args_need_no_new_code():
    def function(x, d):
        return -x * d["y"].sum() - settings["shift"][0]

    settings, x = {"shift": [1.0]}, np.ones(1)
    assert log_densities(function, x, ({"y": np.ones(2)},))[0] == -3
    settings["shift"][0] = 5.0
    assert log_densities(function, x, ({"y": np.ones(2)},))[0] == -7
    compiled = len(mclib._core.callbacks._compiled)
    assert log_densities(function, x, ({"y": np.ones(4), "note": object()},))[0] == -9
    assert len(mclib._core.callbacks._compiled) == compiled
