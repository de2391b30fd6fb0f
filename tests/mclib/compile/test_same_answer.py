"""Where numba's meaning is not Python's, mclib gives Python's answer or Python's error."""

import math
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.stats import assert_mean, assert_near

import mclib
from mclib._core.pointwise import integrand

pytestmark = pytest.mark.filterwarnings(
    "ignore:the matrix subclass",
    "ignore:Bitwise inversion",
    "ignore::mclib.CompilationWarning",
    "ignore::mclib.ReliabilityWarning",
    "ignore::RuntimeWarning",
)

BYTES = np.array([200, 100, 3], np.uint8)
LIST = [1.0, 2.0, 4.0]
MATRIX = np.array([[1.0, 2.0], [3.0, 4.0]]).view(np.matrix)
SERIES = pd.Series([1.0, 2.0, 4.0])
SHUFFLED = pd.Series([1.0, 2.0, 4.0], index=[2, 0, 1])


def product(k):
    total = 1
    for i in range(1, 3 * k):
        total *= i
    return math.log(total)


def catches(k):
    try:
        return math.log(9 - k)
    except ValueError:
        return -1.0


def reverses(k):
    x = np.arange(4.0) * k
    x += x[::-1]
    return x[3]


def flips(k):
    x = np.arange(4.0) * k
    x += np.flip(x)
    np.add(x[:3], x[1:], x[1:])
    return x[3]


def fills_a_list(k):
    slopes = [0] * 2
    slopes[0] += k / 9
    return slopes[0]


def extends_a_list(k):
    terms = [1]
    terms += [k / 9]
    return sum(terms)


def counts(k):
    total = 0.0
    for _ in range(2):
        total += 0.1 * k - 1 > 0
    return total


def shifted(*values, by=2):
    return len(values) * by


def stores(k):
    small = np.zeros(1, np.uint8)
    small[0] = 30 * int(k)
    return float(small[0])


def widens(k):
    x = np.ones(1)
    x += np.ones(1 + k // 9)
    return x[0]


def unset(k):
    if k < 9:
        value = -1.0
    return value


def unset_by_a_loop(k):
    for i in range(9 - k):
        last = i
    return last


def no_return(k):
    if k < 9:
        return -1.0


# Functions of an integer, which numba gets right below 9 if it gets them right at all.
DIFFERENT = {
    "negated power": lambda k: 2**-k,
    "negative power": lambda k: 2 ** (8 - k),
    "pow": lambda k: pow(3, 8 - k),
    "large power": lambda k: k**20,
    "large product": product,
    "large sum": lambda k: sum([2**59 * (k // 9)] * 20),
    "shift": lambda k: 1 << 7 * k,
    "large int": lambda k: int(10.0 ** (2 * k + 1)),
    "large floor": lambda k: math.floor(10.0 ** (2 * k + 1)),
    "factorial": lambda k: math.factorial(2 * k + 3),
    "comb": lambda k: math.comb(8 * k, 4 * k),
    "bytes": lambda k: BYTES[0] + BYTES[1 + (k < 9)],
    "byte array": lambda k: np.sum(BYTES * int(1 + k // 9)),
    "sum of bytes": lambda k: sum(BYTES[: 1 + k // 9]),
    "product of booleans": lambda k: np.sum(~((np.arange(12) > 8) * (np.arange(12) < k))),
    "sum of booleans": lambda k: np.sum(1.0 * ((np.arange(12) > 7) + (np.arange(12) < k))),
    "sum of two truths": lambda k: (np.float64(k) > 2) + (np.float64(k) > 8),
    "try": catches,
    "overlap": reverses,
    "max of NaN": lambda k: float(np.isnan(max(np.sqrt(8.0 - k), 0.0))),
    "repeated list": lambda k: np.sum(LIST * (1 + k // 9) + LIST[:0]) + len(LIST * (1 + k // 9)),
    "list compared": lambda k: np.sum(LIST == int(k) - 8),  # noqa: SIM300
    "label": lambda k: SHUFFLED[0] if k > 8 else 0.0,
    "aligned": lambda k: np.sum(SERIES * SHUFFLED) if k > 8 else 0.0,
    "aligned slices": lambda k: np.sum(SERIES[1:] - SERIES[:-1]) if k > 8 else 0.0,
    "sample variance": lambda k: (SERIES * k).var(),
    "skipped NaN": lambda k: np.sum(np.log(SERIES + 7.5 - k)),
    "rounding": lambda k: float(0.1 * k - 1 > 0) + (k + 1e17 - 1e17),
    "rounding in a loop": counts,
    "rounding in a sum": lambda k: np.sum(0.1 * np.full(2, k) - 1 > 0),
    "overlap through calls": flips,
    "float in a list of integers": fills_a_list,
    "floats added to a list of integers": extends_a_list,
    "inverted truth": lambda k: 1.0 if ~(int(k) > 8) else 0.0,
    "wrapped bytes": lambda k: np.sum(BYTES + int(k) * 7) + (BYTES[0] + int(k) * 7) / 2,
    "chosen bytes": lambda k: np.sum(np.where(BYTES > 5, BYTES, int(k)) * 2),
    "norm of bytes": lambda k: k * np.linalg.norm(BYTES),
    "matrix": lambda k: k * np.sum(MATRIX * MATRIX),
    "type": lambda k: k * isinstance(LIST, list),
    "among labels": lambda k: k - 9 in SERIES,
    "skipped NaN, compared": lambda k: np.max(np.log(SERIES + 7.5 - k)) > 0,
    "median of NaN": lambda k: np.isnan(np.median(np.sqrt(np.arange(8.0, 13) - k))),
    "order of ties": lambda k: np.argsort(np.arange(40) * (k < 9))[3],
    "stable order": lambda k: (np.arange(40) % (k + 1)).argsort(kind="stable")[3],
    "rounded half": lambda k: round(2.675 * int(k > 8), 2),
    "far tail of a beta": lambda k: np.log(stats.beta.sf(1e-18 * (k + 1), 1, 1e19)),
    "keyword after a star": lambda k: shifted(k, k),
}
RAISING = {
    "unset": (unset, UnboundLocalError),
    "unset by a loop": (unset_by_a_loop, UnboundLocalError),
    "no return": (no_return, ValueError),
    "remainder": (lambda k: 5 % (9 - int(k)), ZeroDivisionError),
    "hidden NaN": (lambda k: 1.0 if math.sqrt(8 - k) > 1 else 0.0, ValueError),
    "int of NaN": (lambda k: int(np.sqrt(8.0 - k)), ValueError),
    "array power": (lambda k: np.sum(np.arange(1, 3) ** (8 - int(k))), ValueError),
    "booleans subtracted": (lambda k: k > 8 and np.sum((BYTES > 5) - (k < BYTES)), TypeError),
    "index": (lambda k: LIST[k // 3], IndexError),
    "flat index": (lambda k: BYTES.flat[k // 3], IndexError),
    "mask": (lambda k: np.sum(BYTES[np.arange(3 - k // 9) > 0]), IndexError),
    "negative label": (lambda k: SERIES[-(k // 9)], KeyError),
    "quotient": (lambda k: np.exp(-1 / (9 - int(k))), ZeroDivisionError),
    "hidden NaN of pow": (lambda k: math.pow(8 - k, 0.5) > 1, ValueError),
    "range of a float": (lambda k: len(range(k / 2)) if k > 8 else 0, TypeError),
    "stored byte": (stores, OverflowError),
    "converted byte": (lambda k: float(np.uint8(30 * int(k))), OverflowError),
    "shape in place": (widens, ValueError),
    "strict zip": (lambda k: len(list(zip(LIST, range(3 + k // 9), strict=True))), ValueError),
}
POINTS = np.concatenate([np.zeros(600, int), np.arange(12), np.zeros(9, int)])


@pytest.mark.parametrize("name", DIFFERENT)
def test_the_compiler_alone_keeps_pythons_answer(name, no_replay):
    expected = [float(DIFFERENT[name](k)) for k in POINTS.tolist()]
    np.testing.assert_allclose(integrand(DIFFERENT[name], POINTS), expected, rtol=1e-12)


@pytest.mark.parametrize("name", RAISING)
def test_the_compiler_alone_keeps_pythons_error(name, no_replay):
    function, error = RAISING[name]
    with pytest.raises(error):
        integrand(function, POINTS)


def test_points_keep_their_own_type(rng):
    flags, small = rng.random((600, 2)) < 0.5, np.full((600, 2), 200, np.uint8)
    np.testing.assert_array_equal(integrand(lambda x: ~x, flags), ~flags)
    np.testing.assert_array_equal(integrand(lambda x: x[0] + x[1], small), 144)


def through_an_alias(x, rng):
    np.ascontiguousarray(x)[1] = 7.0
    return rng.normal()


def by_a_function(x, rng):
    np.fill_diagonal(x.reshape(2, 1), 7.0)
    return rng.normal()


def by_a_shuffle(x, rng):
    rng.shuffle(x)
    return x[0] + rng.normal()


@pytest.mark.parametrize("conditional", [through_an_alias, by_a_function, by_a_shuffle])
def test_a_write_to_the_state_does_not_reach_the_chain(conditional, no_replay):
    fast = mclib.gibbs([conditional] * 2, [0.0, 1.0], 20, rng=1)
    with mclib.plain_python():
        slow = mclib.gibbs([conditional] * 2, [0.0, 1.0], 20, rng=1)
    assert fast.compiled
    np.testing.assert_allclose(fast.draws, slow.draws, rtol=1e-12)


@pytest.mark.parametrize(
    "draw",
    [
        lambda x, rng: rng.beta(1e-3, 2e-3),
        lambda x, rng: rng.wald(1e9, 1e-9),
        lambda x, rng: rng.geometric(1e-20),
    ],
)
def test_an_extreme_parameter_gives_numpys_draws(draw, no_replay):
    found = mclib.gibbs([draw], [0.0], 50, rng=1)
    with mclib.plain_python():
        np.testing.assert_array_equal(found.draws, mclib.gibbs([draw], [0.0], 50, rng=1).draws)


def test_hmc_does_not_take_an_error_of_numbas_own_for_a_divergence(no_replay):
    def slope(x):  # numba raises at an infinite entry, where numpy carries on
        return np.linalg.solve(np.array([[np.inf if x > 1 else 1e300]]), np.ones(1))[0] - x

    options = {"step": 0.3, "n_leapfrog": 4, "check": False, "rng": 1}
    result = mclib.hmc(lambda x: -x * x / 2, slope, 0.0, 200, **options)
    assert (result.divergences, result.compiled) == (0, False)
    assert result.draws.max() > 1


@pytest.mark.parametrize("root", [math.sqrt, np.sqrt])
def test_hmc_excuses_an_undefined_gradient_only_outside_the_support(root):
    def run(log_f):
        options = {"step": 0.5, "n_leapfrog": 4, "check": False, "rng": 1}
        return mclib.hmc(log_f, lambda x: -root(x), 1.0, 300, **options)

    def bounded(x):
        return -(x**1.5) / 1.5 if x > 0 else -np.inf

    fast = run(bounded)
    assert fast.compiled and fast.divergences
    with mclib.plain_python():
        np.testing.assert_allclose(fast.draws, run(bounded).draws, rtol=1e-6)
    with pytest.raises(ValueError, match=r"gradient (is|returned) NaN"):
        run(lambda x: -(abs(x) ** 1.5) / 1.5)


def test_integer_powers_in_integrands(rng):
    estimate = mclib.monte_carlo(lambda k: 2 ** -int(k), stats.poisson(1), 20_000, rng=rng)
    assert_near(estimate, math.exp(-0.5), within=0.003)
    estimate = mclib.monte_carlo(lambda k: int(k) ** 10, stats.randint(0, 101), 20_000, rng=rng)
    exact = sum(k**10 for k in range(101)) / 101
    assert_near(estimate, exact, within=2e17)


def test_a_density_whose_fault_is_hidden_at_the_start(rng):
    def proposal(k, rng):
        return rng.integers(6), 0.0

    chains = mclib.metropolis(lambda k: np.log(0.1 + 2**-k), 0, 50_000, proposal=proposal, rng=rng)
    estimate, weights = chains.expect(), 0.1 + 0.5 ** np.arange(6)
    assert chains.compiled
    assert_near(estimate, np.average(range(6), weights=weights), within=0.02)


def test_a_conditional_with_a_power_of_an_argument(rng):
    result = mclib.gibbs([lambda x, rng, e: rng.normal(0, 10**-e)], [0.0], 9999, args=(3,), rng=rng)
    assert result.compiled
    assert_mean(result.draws.ravel() ** 2, 1e-6)


def test_a_likelihood_with_boolean_arithmetic_follows_the_data(rng):
    model = mclib.StateSpaceModel(
        lambda n, rng: rng.normal(0, 3, n),
        lambda x, t, rng: rng.normal(x, 3),
        lambda y, x, t: np.where(~((x > y - 0.5) * (x < y + 0.5)), -np.inf, 0.0),
    )
    result = mclib.particle_filter(model, [2.0, -1.0, 1.0], 2000, rng=rng)
    assert result.compiled
    np.testing.assert_allclose(result.means, [2, -1, 1], atol=0.5)


def test_a_density_whose_if_has_no_else_raises_with_its_own_traceback():
    def log_f(x):
        if x > 0:
            value = -x
        return value

    with pytest.raises(UnboundLocalError) as caught:
        mclib.metropolis(log_f, 30.0, 10**5, step=0.1)
    assert caught.traceback[-1].name == "log_f"
    assert "log_density at x = -" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, s: rng.gamma(2, s),
        lambda rng, s: rng.normal(np.zeros(2), s)[0],
        lambda rng, s: rng.binomial(3, s),
        lambda rng, s: rng.choice(2, p=np.array([s, 0.5])),
    ],
)
def test_a_bad_parameter_raises_numpys_error(draw, no_replay):
    def conditional(x, rng):
        return x[0] + 1 + 0 * draw(rng, 0.5 if x[0] < 500 else -1.0)

    with warnings.catch_warnings(action="error"), pytest.raises(ValueError, match=r"< 0|robabil"):
        mclib.gibbs([conditional], [0.0], 1000)


@pytest.mark.parametrize("normal", [np.random.normal, random.gauss])
def test_a_global_stream_repeats_when_it_is_seeded(normal):
    def proposal(x, rng):
        return x + normal(0, 1), 0.0

    def run():
        np.random.seed(1)  # noqa: NPY002
        random.seed(1)
        return mclib.metropolis(lambda x: -x * x, 0.5, 3000, proposal=proposal, chains=2, rng=1)

    with pytest.warns(mclib.CompilationWarning, match="Draw from the Generator"):
        first = run()
    np.testing.assert_array_equal(first.draws, run().draws)


def overflows(x):
    """About 0.3 once |x| is over 1, by way of an integer that needs more than 64 bits."""
    return (int(abs(x) > 1) * 10**10) ** 2 / 3e20


def misread(x):
    """The same, by way of something that no rule knows: a generator is spent after one use."""
    terms = (float(abs(x) > 1) for _ in range(1))
    return (sum(terms) - sum(terms)) / 3


def kinds(g):
    """A run of every kind, with `g` inside one of its functions."""

    def log_f(x):
        return -x * x / 2 + g(x)

    def normal(x):
        return -x * x / 2

    def walk(x, rng):
        return x + rng.normal() + g(x), 0.0

    def hmc(rng):
        options = {"step": 0.3, "n_leapfrog": 4, "check": False, "rng": rng}
        return mclib.hmc(normal, lambda x: g(x) - x, 0.0, 300, **options).draws

    def filtered(rng, transition, likelihood):
        model = mclib.StateSpaceModel(lambda n, rng: np.zeros(n), transition, likelihood)
        return mclib.particle_filter(model, np.arange(9.0), 50, rng=rng).means

    def drift(x, t, rng):
        return rng.normal(x + g(x[0]), 1)

    def grow(x, t, rng):
        return x + rng.normal(), g(x)

    trial = stats.norm(0, 2)
    return {
        "density": lambda rng: mclib.metropolis(log_f, 0, 300, step=1, chains=2, rng=rng).draws,
        "weights": lambda rng: mclib.importance_sample(log_f, trial, 2000, rng=rng).log_weights,
        "integrand": lambda rng: mclib.monte_carlo(g, trial, 2000, rng=rng).value,
        "proposal": lambda rng: mclib.metropolis(normal, 0.0, 300, proposal=walk, rng=rng).draws,
        "gradient": hmc,
        "conditional": lambda rng: (
            mclib.gibbs([lambda x, rng: rng.normal(g(x[0]))], [0], 300, rng=rng).draws
        ),
        "transition": lambda rng: filtered(rng, drift, lambda y, x, t: -((x - y) ** 2) / 9),
        "likelihood": lambda rng: filtered(
            rng, lambda x, t, rng: rng.normal(x, 1), lambda y, x, t: -((x - g(y)) ** 2)
        ),
        "extension": lambda rng: (
            mclib.sequential_importance_sample(grow, 0.0, 4, 50, rng=rng).log_weights
        ),
        "observation": lambda rng: (
            (
                mclib.robbins_monro(lambda a, rng: 2 + g(a) - rng.normal(a), 0, 300, t0=1, rng=rng)
            ).average.value
        ),
        "energy": lambda rng: (
            (
                mclib.samc(lambda x: -log_f(x), 0, 900, cuts=[1], step=1, t0=9, rng=rng)
            ).region_probabilities
        ),
        "objective": lambda rng: (
            mclib.simulated_annealing(
                lambda x: (x[0] - 2) ** 2 - g(x[0]), [(-3, 3)], max_evaluations=2000, rng=rng
            ).fun
        ),
    }


@pytest.mark.parametrize("g", [overflows, misread])
@pytest.mark.parametrize("kind", kinds(None))
def test_every_kind_of_function_starts_again_in_python(kind, g, rng):
    run, seed = kinds(g)[kind], rng.integers(2**32)
    cause = "too large for 64 bits" if g is overflows else "where Python gives"
    ours, theirs = np.random.default_rng(seed), np.random.default_rng(seed)
    with pytest.warns(mclib.CompilationWarning, match=cause):
        found = run(ours)
    with mclib.plain_python():
        np.testing.assert_allclose(found, run(theirs), rtol=1e-9, atol=1e-12)
    assert ours.random() == theirs.random()


def test_replays_reach_what_a_chain_finds_late(rng):
    def log_f(x):
        return x - max(x - 200, 0.0) * 2 + misread(x / 140)

    result = mclib.metropolis(log_f, 0.0, 20_000, step=0.17, rng=rng)
    assert result.draws[0, :4500].max() < 140
    assert not result.compiled


def test_rounding_is_not_taken_for_a_fault(rng):
    y = rng.normal(1e6, 1, 1000)
    options = {"step": 0.01, "n_leapfrog": 3, "args": (y,), "check": False, "rng": rng}
    functions = lambda m, y: -np.sum((y - m) ** 2) / 2, lambda m, y: np.sum(y) - len(y) * m
    assert mclib.hmc(*functions, y.mean(), 200, **options).compiled


def test_a_gradient_that_is_nan_outside_the_support_stays_compiled(rng):
    def log_f(x):
        return -np.sum(x**1.5) / 1.5 if x.min() > 0 else -np.inf

    result = mclib.hmc(log_f, lambda x: -np.sqrt(x), [1, 1], 200, step=0.5, n_leapfrog=4, rng=rng)
    assert result.compiled and result.divergences


def test_infinite_limits_and_signs_stay_compiled(rng):
    def log_f(x):
        return math.log(max(x, 0.0)) - math.exp(x * x * x) + (x > 1) - ((x > 1) - (x < 1))

    assert mclib.metropolis(log_f, 0.5, 500, step=9.0, rng=rng).compiled
