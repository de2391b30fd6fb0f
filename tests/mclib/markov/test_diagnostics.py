import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support.stats import assert_mean

import mclib


def autoregression(rng, phi, chains, n):
    noise = rng.normal(size=(chains, n + 200))
    return signal.lfilter([1], [1, -phi], noise)[:, 200:]


KINDS = {
    "normal": lambda x: x,
    "ties": np.round,
    "heavy tails": lambda x: np.tan(x),
    "chains apart": lambda x: x + np.arange(len(x))[:, None],
    "drift": lambda x: x.cumsum(axis=1),
}


def assert_rhat_is_arvizs(x):
    for ours, theirs in {"rank": "rank", "split": "split", "classic": "identity"}.items():
        assert mclib.rhat(x, method=ours) == pytest.approx(arviz.rhat(x, method=theirs), rel=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
@given(st.integers(0, 999), st.floats(-0.95, 0.99), st.integers(2, 5), st.integers(10, 401))
def test_equal_to_arviz(kind, seed, phi, chains, n):
    x = KINDS[kind](3 * autoregression(np.random.default_rng(seed), phi, chains, n))
    for ours, theirs in {
        "bulk": "bulk",
        "tail": "tail",
        "mean": "mean",
        "classic": "identity",
    }.items():
        assert mclib.ess(x, method=ours) == pytest.approx(arviz.ess(x, method=theirs), rel=1e-6)
    assert_rhat_is_arvizs(x)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
@given(st.integers(0, 999), st.floats(-0.95, 0.99), st.integers(2, 5), st.integers(4, 9))
def test_rhat_equals_arviz_on_chains_too_short_for_ess(kind, seed, phi, chains, n):
    assert_rhat_is_arvizs(
        KINDS[kind](3 * autoregression(np.random.default_rng(seed), phi, chains, n))
    )


@pytest.mark.parametrize("n", [101, 1001, 20_001])
def test_one_long_odd_chain_equals_arviz(n, rng):
    x = autoregression(rng, 0.98, 1, n)[0]
    for method in "bulk", "tail":
        assert mclib.ess(x, method=method) == pytest.approx(arviz.ess(x, method=method), rel=1e-6)


def test_gamma_and_lag_covariances_of_an_autoregression(rng):
    runs = autoregression(rng, 0.6, 30, 100_000)
    assert_mean([mclib.lag_covariance(x, 3) for x in runs], 0.6 ** np.arange(4) / (1 - 0.36))
    assert np.mean([mclib.correlation_factor(x) for x in runs]) == pytest.approx(3, abs=0.15)


def test_lag_covariance_and_classic_rhat_by_hand():
    np.testing.assert_allclose(mclib.lag_covariance([0, 2, 4]), [8 / 3, 0, -4 / 3], atol=1e-12)
    # W = 5/3 and B/n = 8, so the pooled variance is 37/4.
    assert mclib.rhat([[1, 2, 3, 4], [5, 6, 7, 8]], method="classic") == pytest.approx(5.55**0.5)


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-200), (0, 1e200)])
def test_location_and_scale_do_not_matter(shift, scale, rng):
    x = autoregression(rng, 0.5, 2, 500)
    for statistic in mclib.ess, mclib.rhat:
        moved = statistic(shift + scale * x, method="classic")
        assert moved == pytest.approx(statistic(x, method="classic"), rel=1e-5)


def test_each_coordinate_is_judged_alone(rng):
    x = np.stack([autoregression(rng, phi, 2, 500) for phi in (0, 0.9)], axis=-1)
    np.testing.assert_array_equal(mclib.ess(x), [mclib.ess(x[..., 0]), mclib.ess(x[..., 1])])


def test_too_few_draws_and_transposed_draws_do_not_pass_silently(rng):
    with pytest.raises(ValueError, match="each needs 10 draws"):
        mclib.ess(np.arange(32).reshape(4, 8))
    assert mclib.Chains(np.arange(32.0).reshape(4, 8), [1]).expect().standard_error == np.inf
    with pytest.warns(mclib.ReliabilityWarning, match="one chain of vectors"):
        mclib.rhat(rng.normal(size=(1000, 12)))


def test_chains_stuck_apart_never_look_converged():
    stuck = np.repeat([[0.1], [0.7]], 100, axis=1)
    assert mclib.rhat(stuck) == mclib.rhat(stuck, method="classic") == np.inf
    assert mclib.ess(stuck) < 4


@pytest.mark.parametrize(
    "statistic", [mclib.ess, mclib.rhat, mclib.correlation_factor, mclib.summary]
)
@pytest.mark.parametrize(
    ("draws", "message"),
    [
        (np.full((2, 50), 0.1), "constant at 0.1"),
        ([1, 2, 3], "too short"),
        (np.eye(100)[:, :2], r"read as 100 chain\(s\) of 2"),
        ([1, 2, np.nan, 4, 5], r"draws\[2\] is NaN"),
        ([[1, 2, 3, 4], [1]], "array of real numbers"),
    ],
)
def test_bad_draws_name_their_cause(statistic, draws, message):
    with pytest.raises(ValueError, match=message):
        statistic(draws)


@pytest.mark.parametrize("statistic", [mclib.ess, mclib.rhat, mclib.correlation_factor])
def test_a_single_diagnostic_refuses_a_constant_coordinate(statistic):
    with pytest.raises(ValueError, match="coordinate 1 are constant"):
        statistic(np.dstack([np.eye(12), np.ones((12, 12))]))


def test_the_summary_and_the_export_agree_with_arviz(rng):
    result = mclib.Chains(np.exp(rng.normal(size=(3, 400, 2))), np.ones(3))
    names = ["a", "<b>"]
    ours, theirs = result.summary(names), arviz.summary(result.to_arviz(names), round_to="none")
    columns = {"mean": "mean", "mean_error": "mcse_mean", "ess_tail": "ess_tail", "rhat": "r_hat"}
    for name in names:
        for column, other in columns.items():
            assert ours[name][column] == pytest.approx(theirs.loc[name, other])
    assert "&lt;b&gt;" in ours._repr_html_()
    assert result.to_arviz().posterior["x"].shape == (3, 400, 2)
    with pytest.raises(ValueError, match="2 different name"):
        result.summary(["a", "a"])


def test_a_constant_column_has_a_row_of_its_own_in_the_summary(rng):
    draws = rng.normal(size=(4, 500, 2))
    draws[..., 1] = 7
    free, fixed = mclib.summary(draws).values()
    assert free == mclib.summary(draws[..., 0])["x"]
    assert (fixed["mean"], fixed["sd"], fixed["mean_error"]) == (7, 0, np.inf)
    assert np.isnan([fixed["ess_bulk"], fixed["ess_tail"], fixed["rhat"]]).all()
