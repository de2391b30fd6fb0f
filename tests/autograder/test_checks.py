"""The statistical checks pass what is right, whatever the seed, and catch what is subtly wrong."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from autograder import (
    Close,
    Failure,
    Follows,
    Frequencies,
    HonestError,
    Independent,
    Near,
    ProperlyWeighted,
    RandomWalk,
    Unbiased,
    drift_p_value,
)
from autograder.checks import chains
from autograder.checks.bounds import counts_p_value, uniform_p_values

SKEWED = stats.gamma(3, loc=40, scale=0.01)


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def diagnosis(check, **outputs):
    try:
        with np.errstate(all="ignore"):
            check({name: np.asarray(value, float) for name, value in outputs.items()}, 1e-7)
    except Failure as failure:
        return failure.mistake
    return None


@settings(derandomize=True, max_examples=25, deadline=None)
@given(n=st.integers(1, 150), p=st.floats(0.001, 0.999))
def test_bounds_are_exactly_valid_for_binomials(n, p):
    counts = np.arange(n + 1)
    chances = stats.binom.pmf(counts, n, p)
    by_drift = [drift_p_value((np.arange(n) < k) - p, -p, 1 - p) for k in counts]
    by_counts = [counts_p_value([k, n - k], [p, 1 - p]) for k in counts]
    for p_values in np.array([by_drift, by_counts]):
        for level in (0.1, 1e-3, 1e-7):
            assert chances[p_values < level].sum() <= level


def test_uniform_p_values_are_not_too_often_small(rng):
    p_values = np.array([list(uniform_p_values(u).values()) for u in rng.random((2000, 30))])
    assert ((p_values < 0.05).sum(axis=0) <= stats.binom.isf(1e-7, 2000, 0.05)).all()


def test_drift_of_nan_is_a_failure():
    assert drift_p_value([0.1, np.nan], -1, 1) == 0


def test_close_can_ignore_a_constant_but_not_a_slope():
    check = Close("x", [1.0, 2.0, -np.inf], up_to_constant=True)
    assert diagnosis(check, x=[-999, -998, -np.inf]) is None
    assert diagnosis(check, x=[-999, -997.99, -np.inf]) == "wrong-value"
    assert diagnosis(check, x=[-np.inf] * 3) == "wrong-value"


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda x: x, None),
        (lambda x: np.sort(x).astype(np.float64)[::-1], None),
        (lambda x: x + SKEWED.std() / 20, "wrong-centre"),
        (lambda x: SKEWED.mean() + (x - SKEWED.mean()) * 0.8**0.5, "wrong-spread"),
        (lambda x: x - 0.02, "outside-support"),
        (lambda x: np.repeat(x, 2)[: x.size], "repeats-draws"),
    ],
)
def test_follows(spoil, expected, rng):
    draws = spoil(SKEWED.rvs(30_000, random_state=rng))
    assert diagnosis(Follows("x", SKEWED.cdf), x=draws) == expected


@pytest.mark.parametrize(("shift", "variance"), [(0.05, 1), (-0.05, 1), (0, 1.2), (0, 0.8)])
def test_follows_catches_small_faults_in_a_normal(shift, variance, rng):
    draws = rng.normal(shift, variance**0.5, 40_000)
    assert diagnosis(Follows("x", special.ndtr), x=draws)


def test_follows_says_which_mistakes_fit(rng):
    check = Follows(
        "x", special.ndtr, mistakes={"far": stats.norm(9).cdf, "near": stats.norm(1).cdf}
    )
    assert check.fits({"x": rng.normal(1, 1, 200)}) == {"far": False, "near": True}


@pytest.mark.parametrize(
    ("arrange", "expected"),
    [
        (lambda x: x, None),
        (lambda x: x.reshape(-1, 4), None),
        (lambda x: np.zeros(x.size), None),
        (np.sort, "not-independent"),
        (lambda x: np.sort(x.reshape(-1, 4)), "not-independent"),
        (lambda x: np.concatenate([x, -x]), "not-independent"),
        (lambda x: np.column_stack([x, -x]).ravel(), "not-independent"),
        (lambda x: x[1:] + 0.4 * x[:-1], "not-independent"),
    ],
)
@pytest.mark.parametrize("values", [np.asarray, np.rint])
def test_independent(arrange, expected, values, rng):
    assert diagnosis(Independent("x"), x=values(arrange(rng.normal(size=4000)))) == expected


def test_independent_is_not_too_often_wrong(rng):
    alarms = 0
    for draws in rng.poisson(0.7, (400, 150)):
        try:
            Independent("x")({"x": draws}, 0.5)
        except Failure:
            alarms += 1
    assert alarms <= 200


def test_frequencies(rng):
    values, p = np.array([[0, 2], [1, 1], [2, 0], [3, 3]]), np.array([0.2, 0.3, 0.5, 0])
    check = Frequencies("x", values, p)
    assert diagnosis(check, x=rng.choice(values, 30_000, p=p)) is None
    assert diagnosis(check, x=np.repeat(values, [2, 3, 5, 0], axis=0)) is None
    assert diagnosis(check, x=rng.choice(values, 30_000, p=[0.23, 0.3, 0.47, 0])) is not None
    assert diagnosis(check, x=[[0, 2], [3, 3]]) == "wrong-frequencies"
    assert diagnosis(check, x=[[0, 2], [0, 1]]) == "outside-support"


@pytest.mark.parametrize("trial", [stats.uniform(), stats.beta(1.5, 2)])
def test_proper_weighting_holds_for_any_trial_density(trial, rng):
    target, edges = stats.beta(2, 4), np.linspace(0, 1, 6)
    check = ProperlyWeighted("x", "w", edges, np.log(np.diff(target.cdf(edges))) - 900, -899)
    x = trial.rvs(40_000, random_state=rng)
    log_weights = target.logpdf(x) - trial.logpdf(x) - 900
    assert diagnosis(check, x=x, w=log_weights) is None
    assert diagnosis(check, x=x, w=log_weights - 0.2 * x) == "wrong-weights"


WEIGHTS = {
    "constant": lambda rng, shape: np.ones(shape),
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "lognormal": lambda rng, shape: rng.lognormal(-1.125, 1.5, shape),
    "mostly zero": lambda rng, shape: 40.0 * (rng.random(shape) < 1 / 40),
}


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("ddof", [0, 1])
def test_right_estimators_pass_however_skewed(kind, ddof, rng):
    for weights in WEIGHTS[kind](rng, (20, 1300, 12)):
        outputs = {"e": weights.mean(axis=1), "s": weights.std(axis=1, ddof=ddof) / 12**0.5}
        assert diagnosis(Unbiased("e", 1.0), **outputs) is None
        assert diagnosis(HonestError("e", "s"), **outputs) is None


@pytest.mark.parametrize("kind", WEIGHTS)
def test_honest_error_is_conservative_even_without_its_margin(kind, rng):
    check, alarms = HonestError("e", "s", margin=1), 0
    for weights in WEIGHTS[kind](rng, (600, 250, 12)):
        try:
            check({"e": weights.mean(axis=1), "s": weights.std(axis=1, ddof=1) / 12**0.5}, 0.05)
        except Failure:
            alarms += 1
    assert alarms <= 600 * 0.05


@pytest.mark.parametrize("factor", [0.9, 1.07])
def test_bias_is_caught_whatever_error_is_reported(factor, rng):
    estimates = factor * rng.gamma(36, 1 / 36, 1300)
    assert diagnosis(Unbiased("e", 1.0), e=estimates, s=np.full(1300, 1e9)) == "biased"
    assert diagnosis(Unbiased("e", -900.0, log=True), e=np.log(estimates) - 900) == "biased"


@pytest.mark.parametrize(("factor", "name"), [(0.7, "error-too-small"), (1.4, "error-too-large")])
def test_dishonest_errors_are_caught(factor, name, rng):
    weights = rng.exponential(size=(1300, 12))
    errors = factor * stats.sem(weights, axis=1)
    assert diagnosis(HonestError("e", "s"), e=weights.mean(axis=1), s=errors) == name


def test_near_forgives_outliers_but_not_a_shift(rng):
    check = Near("x", [1.0, 2.0], 0.1)
    runs = np.array([1.0, 2.0]) + 0.01 * rng.standard_cauchy((12, 2))
    assert diagnosis(check, x=runs) is None
    assert diagnosis(check, x=runs + np.array([0, 1])) == "inaccurate"
    with pytest.raises(ValueError, match="only 3 repeats"):
        diagnosis(check, x=runs[:3])


def gumbel(x):
    return -x - math.exp(-x)


def gamma(x):
    return 4 * math.log(x) - x if x > 0 else -math.inf


def walk(log_density, jumps, rng):
    x, log_f, chain = 0.0, log_density(0.0), []
    for jump, allowance in zip(jumps.tolist(), rng.exponential(size=len(jumps)), strict=True):
        if (proposed := log_density(x + jump)) > log_f - allowance:
            x, log_f = x + jump, proposed
        chain.append(x)
    return chain


@pytest.mark.parametrize(
    ("target", "stretch", "expected"),
    [
        (gumbel, 1, None),
        (gumbel, 1.1, "wrong-moves"),
        (lambda x: gumbel(x + 0.0642), 1, "not-invariant"),
        (lambda x: gumbel(0.577 + (x - 0.577) / 0.8**0.5), 1, "not-invariant"),
    ],
)
def test_random_walk(target, stretch, expected, rng):
    chain = walk(target, rng.normal(0, 3.5 * stretch, 320_000), rng)
    assert diagnosis(RandomWalk("x", gumbel, 0.0, 3.5, 320_000, (-3.3, 20)), x=chain) == expected


@pytest.mark.parametrize(
    ("target", "step", "span"),
    [(gumbel, 1.5, (-3.3, 20)), (gumbel, 3.5, (-3.3, 20)), (gamma, 8, (-1, 36))],
)
def test_the_slack_covers_the_quadrature(target, step, span, rng):
    """Integrate each term of the test over proposals, finely, from states off the grid."""
    kernel = chains._Kernel(target, step, span)
    z = np.linspace(-7, 7, 4001)
    states = rng.choice(kernel.x, 12, p=kernel.target) + kernel.spacing * rng.random(12)
    errors = []
    for x in states:
        y = x + step * z
        rises = np.array([target(max(value, -50)) for value in y]) - target(x)
        chances = stats.norm.pdf(z) * (z[1] - z[0]) * np.exp(np.minimum(rises, 0))
        path = chains._Path(kernel, np.column_stack([np.full(z.size, x), y]).ravel())
        errors.append(
            [
                chances @ seen[::2] - path.read((kernel.moves * table).sum(axis=1))[0]
                for _, seen, table in kernel.features(path)
            ]
        )
    assert np.abs(errors).mean(axis=0).max() < chains._SLACK / 2


def test_random_walk_refuses_a_span_that_cuts_off_the_target():
    with pytest.raises(ValueError, match="both ends"):
        diagnosis(RandomWalk("x", gumbel, 0.0, 3.5, 200, (-3.3, 5)), x=np.zeros(200))


def test_a_wrong_entry_of_a_table_is_named_by_its_row_and_column():
    with pytest.raises(Failure) as caught:
        Close("x", np.zeros((2, 3)))({"x": np.array([[0.0, 0, 0], [0, 1, 0]])}, 0)
    assert caught.value.seen == "x[1, 1] = 1"
