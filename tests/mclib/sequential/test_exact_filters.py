import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import mclib
from mclib.models import nile

WALK = {
    "initial_mean": 0,
    "initial_variance": 1,
    "transition_variance": 1,
    "observation_variance": 1,
}


@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 3))
def test_kalman_equals_conditioning_the_joint_normal(seed, d, p):
    rng, times = np.random.default_rng(seed), 4
    A, C, m0 = rng.normal(size=(d, d)) / 2, rng.normal(size=(p, d)), rng.normal(size=d)
    P0, Q, R = (np.atleast_2d(np.cov(rng.normal(size=(k, 9)))) for k in (d, d, p))
    y = rng.normal(size=(times, p))
    y.flat[1:][rng.random(y.size - 1) < 0.3] = np.nan
    found = mclib.kalman_filter(
        y,
        initial_mean=m0,
        initial_variance=P0,
        transition_matrix=A,
        transition_variance=Q,
        observation_matrix=C,
        observation_variance=R,
    )
    spread = np.linalg.inv(np.eye(times * d) - np.kron(np.eye(times, k=-1), A))
    mean, cov = spread[:, :d] @ m0, spread @ linalg.block_diag(P0, Q, Q, Q) @ spread.T
    seen = ~np.isnan(y.ravel())
    H = np.kron(np.eye(times), C)[seen]
    S = H @ cov @ H.T + np.kron(np.eye(times), R)[np.ix_(seen, seen)]
    gain, z = cov @ H.T @ np.linalg.inv(S), y.ravel()[seen]
    np.testing.assert_allclose(found.means[-1], (mean + gain @ (z - H @ mean))[-d:], atol=1e-9)
    np.testing.assert_allclose(found.covariances[-1], (cov - gain @ H @ cov)[-d:, -d:], atol=1e-9)
    assert found.log_likelihood == pytest.approx(stats.multivariate_normal(H @ mean, S).logpdf(z))


def test_kalman_survives_a_vague_start_and_a_precise_observation():
    found = mclib.kalman_filter(
        [5, 5], **WALK | {"initial_variance": 1e20, "observation_variance": 1e-6}
    )
    np.testing.assert_allclose(found.variances, 1e-6, rtol=1e-4)


def test_the_nile_record_and_its_maximum_likelihood_variances():
    years, flows = nile.load()
    assert (years == np.arange(1871, 1971)).all()
    assert flows.mean() == pytest.approx(919.35)
    best = nile.exact_filter(flows).log_likelihood
    for level, noise in [(1.1, 1), (0.9, 1), (1, 1.05), (1, 0.95)]:
        assert nile.exact_filter(flows, 1469 * level, 15099 * noise).log_likelihood < best


@pytest.mark.parametrize(
    ("y", "change", "cause"),
    [
        ([1, np.inf], {}, r"observations\[1\] is inf"),
        ([], {}, "empty"),
        ([1], {"transition_variance": -1}, "no negative variance"),
        ([1], {"initial_mean": [0, 0]}, r"observation_matrix must have shape \(1, 2\)"),
        ([1, 2], {"transition_variance": 0, "observation_variance": 0}, r"\[1\] is singular"),
        ([np.nan] * 3, {"transition_matrix": 1e200}, "overflowed"),
    ],
)
def test_kalman_names_the_cause_of_bad_input(y, change, cause):
    with pytest.raises(ValueError, match=cause):
        mclib.kalman_filter(y, **WALK | change)


@given(st.integers(0, 2**32), st.sampled_from([0, -1e5, 1e5]))
def test_forward_backward_equals_the_sum_over_paths(seed, offset):
    rng = np.random.default_rng(seed)
    start, moves, g = rng.dirichlet(np.ones(3)), rng.dirichlet(np.ones(3), 3), rng.random((4, 3))
    moves[0] = 0, 0.3, 0.7
    paths = np.array(list(itertools.product(range(3), repeat=4)))
    prior = start[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    joint = prior[:, None] * g[np.arange(4), paths].cumprod(axis=1)
    found = mclib.forward_backward(start, moves, np.log(g) + offset)
    for t in range(4):
        for given_, mass in [(found.filtered, joint[:, t]), (found.smoothed, joint[:, -1])]:
            np.testing.assert_allclose(given_[t], np.bincount(paths[:, t], mass) / mass.sum())
    assert found.log_likelihood - 4 * offset == pytest.approx(np.log(joint[:, -1].sum()))


def test_a_state_comes_back_from_beyond_the_range_of_floats():
    log_g = [[0, -2000], [np.nan, np.nan], [-3000, 0]]
    found = mclib.forward_backward([0.5, 0.5], np.eye(2), log_g)
    np.testing.assert_allclose(found.smoothed, [[0, 1]] * 3)
    assert found.log_likelihood == pytest.approx(np.log(0.5) - 2000)


@pytest.mark.parametrize(
    ("start", "log_g", "cause"),
    [
        ([1, 0], [[0, 0], [-np.inf, 0]], "observation 1 is impossible"),
        ([1, 0], [[0, np.nan]], r"log_likelihoods\[0, 1\] is NaN"),
        ([1, 0], [[0, 0, 0]], "number of states"),
        ([1, 1], [[0, 0]], "initial must sum to 1"),
    ],
)
def test_forward_backward_names_the_cause_of_bad_input(start, log_g, cause):
    with pytest.raises(ValueError, match=cause):
        mclib.forward_backward(start, np.eye(2), log_g)


@pytest.mark.parametrize("vague", [1e12, 1e30])
def test_kalman_with_a_vague_start_fits_a_trend_as_least_squares_does(vague, rng):
    t = np.arange(-19.0, 1.0)
    y, design = 3 + 0.5 * t + 1e-3 * rng.normal(size=20), np.column_stack([np.ones(20), t])
    model = {"transition_matrix": [[1, 1], [0, 1]], "observation_matrix": [1, 0]}
    noise = {"initial_variance": vague, "transition_variance": 0, "observation_variance": 1e-6}
    found = mclib.kalman_filter(y, initial_mean=[0, 0], **model, **noise)
    np.testing.assert_allclose(found.covariances[-1], 1e-6 * linalg.inv(design.T @ design), 1e-9)
    np.testing.assert_allclose(found.means[-1], linalg.lstsq(design, y)[0], 1e-9)


def test_a_negative_variance_beside_a_huge_one_is_refused():
    with pytest.raises(ValueError, match="transition_variance must be symmetric, with no negative"):
        mclib.kalman_filter(
            [1.0, 2.0],
            initial_mean=[0, 0],
            initial_variance=1,
            transition_variance=np.diag([1e12, -1e-3]),
            observation_matrix=[1, 0],
            observation_variance=1,
        )
