import numpy as np
import pytest
from support.fallback import uncompilable
from support.stats import assert_coverage, assert_frequencies, assert_mean, assert_near

import mclib
from mclib.models import ten_states
from mclib.weighting.weighted_moves import Population, Proposals, move_all

pytestmark = pytest.mark.filterwarnings("ignore::mclib.ReliabilityWarning")


def moved_once(log_w, log_r, log_theta, rng, n=20_000):
    """Which of n like members moved from state 0 to state 1, and their new weights."""
    members = Population(np.zeros((n, 1)), np.zeros(n), np.full(n, log_w), 0.0)
    offers = Proposals(np.ones((n, 1)), np.zeros(n), np.full(n, log_r))
    move_all(members, offers, log_theta, 0.0, rng)
    return members.x[:, 0] == 1, members.log_w


@pytest.mark.parametrize(("w", "r", "theta"), [(2, 0.3, 1), (0.1, 7, 2.5), (5, 1, 1)])
def test_a_move_sends_wr_and_keeps_w_on_average(w, r, theta, rng):
    moved, log_w = moved_once(np.log(w), np.log(r), np.log(theta), rng)
    a = w * r / (w * r + theta)
    assert_frequencies([moved.sum(), (~moved).sum()], [a, 1 - a])
    np.testing.assert_allclose(np.exp(log_w), np.where(moved, w * r / a, w / (1 - a)))


def test_with_theta_zero_every_member_moves(rng):
    moved, log_w = moved_once(5000.0, -9000.0, -np.inf, rng)
    assert moved.all() and (log_w == -4000).all()


def test_an_impossible_proposal_is_a_proposal_to_stay(rng):
    moved, log_w = moved_once(np.log(3), -np.inf, -np.inf, rng)
    assert not moved.any() and (log_w == np.log(3)).all()
    moved, log_w = moved_once(np.log(3), -np.inf, 0.0, rng)
    assert not moved.any()
    assert_mean(np.exp(log_w), 6)


def ten(rng, n=300, **options):
    options = {"proposal": ten_states.jump, "freedom": 2.5, "threads": 1, **options}
    return mclib.dwis(ten_states.log_mass, 1, n, burn_in=20, rng=rng, **options)


@pytest.mark.parametrize("scheme", "RW")
def test_pooled_weights_give_the_ten_states_mean_and_own_ratios_do_not(scheme, rng):
    sample = ten(rng, scheme=scheme, runs=60)
    assert_near(sample.expect(), 1879 / 314, within=0.02)
    assert sample.points.dtype == np.int64
    assert sample.sizes.min() >= 200 and sample.sizes.max() <= 500
    with pytest.raises(AssertionError):
        assert_mean(sample.by_iteration().mean(axis=1), 1879 / 314)


def test_intervals_cover(rng):
    estimates = [ten(rng, 100, size=100, runs=5).expect() for _ in range(150)]
    assert_coverage(estimates, 1879 / 314, slack=0.03)


def ramp(x, shift=0.0):
    return x + shift if 0 < x < 2 else -np.inf


def leaning(x, rng, shift):
    y = np.sqrt(1 + 8 * rng.random()) - 1  # the density is proportional to 1 + y
    return y, np.log((1 + x) / (1 + y))


@pytest.mark.parametrize("shift", [0.0, -1e6])
def test_an_asymmetric_proposal_on_a_skewed_target(shift, rng):
    options = {"proposal": leaning, "args": (shift,), "freedom": 2.5, "runs": 20}
    sample = mclib.dwis(ramp, 1, 50, burn_in=5, rng=rng, **options)
    assert_near(sample.expect(), 2 / (1 - np.exp(-2)) - 1, within=0.004)


def test_no_weight_drains_from_the_edge_of_the_support(rng):
    sample = mclib.dwis(ramp, 1.0, 60, step=1.0, scheme="W", burn_in=20, runs=20, rng=rng)
    assert_near(sample.expect(), 2 / (1 - np.exp(-2)) - 1, within=0.004)


def two_modes(x):
    both = np.logaddexp(np.log(0.3) - 2 * (x + 4) ** 2, np.log(0.7) - 2 * (x - 4) ** 2)
    return both if abs(x) < 7 else -np.inf


def test_wide_freedom_crosses_a_barrier_that_stops_metropolis(rng):
    options = {"step": 0.8, "size": 30, "burn_in": 400, "runs": 20, "rng": rng}
    sample = mclib.dwis(two_modes, -4.0, 300, freedom=1e20, **options)
    assert_near(sample.expect(), 1.6, within=0.15)
    assert mclib.dwis(two_modes, -4.0, 300, freedom=2.5, **options).points.max() < 0
    assert mclib.metropolis(two_modes, -4.0, 20 * 150 * 700, step=0.8, rng=rng).draws.max() < 0


def normal(x):
    return -x * x / 2


def test_the_tilt_measures_the_bias_of_a_narrow_window_and_warns(rng):
    with pytest.warns(mclib.ReliabilityWarning, match="tilt"):
        sample = mclib.dwis(normal, 0.0, 400, step=1.0, freedom=2.5, size=50, runs=100, rng=rng)
    variance = np.average(sample.points**2, weights=sample.weights)
    assert variance < 0.92
    assert sample.tilt.value == pytest.approx(1 / variance - 1, abs=0.06)


def test_a_far_start_is_forgotten_after_a_burn_in_and_reported_without_one(rng):
    options = {"step": 1.0, "size": 50, "rng": rng}
    sample = mclib.dwis(normal, 60.0, 200, burn_in=200, **options)
    assert abs(sample.expect().value) < 0.2
    with pytest.warns(mclib.ReliabilityWarning, match="iterations carry its weight"):
        mclib.dwis(normal, 1e4, 100, burn_in=0, **options)


def test_a_step_far_too_long_for_a_narrow_target_is_reported(rng):
    with pytest.warns(mclib.ReliabilityWarning, match="ever moved"):
        mclib.dwis(normal, 0.0, 100, step=1e12, size=50, rng=rng)


@pytest.mark.parametrize("scheme", "RW")
def test_only_scheme_w_is_reported_for_using_a_random_walk(scheme, rng, recwarn):
    mclib.dwis(normal, 0.0, 5, step=1.0, scheme=scheme, size=10, rng=rng)
    assert any("wrong shares" in str(found.message) for found in recwarn) == (scheme == "W")


def test_a_few_heavy_members_are_reported(rng):
    with pytest.warns(mclib.ReliabilityWarning, match="a few members"):
        mclib.dwis(normal, 0.0, 30, step=40.0, size=40, max_size=80, freedom=1e250, rng=rng)


def test_threads_and_thinning_do_not_change_the_run():
    whole, threaded, thinned = ten(1, 40), ten(1, 40, threads=2), ten(1, 10, thin=4)
    np.testing.assert_array_equal(whole.log_weights, threaded.log_weights)
    np.testing.assert_allclose(whole.by_iteration()[:, 3::4], thinned.by_iteration())
    assert (whole.population_ess <= whole.sizes + 1e-9).all()
    assert (whole.effective_iterations <= 40).all() and "tilt=" in repr(whole)
    with pytest.raises(AttributeError, match="normalising constant"):
        whole.evidence  # noqa: B018


def test_one_run_has_no_error():
    assert ten(1, 5, runs=1).expect().standard_error == np.inf


def test_a_density_that_cannot_be_compiled_gives_the_same_run():
    options = {"step": 1.0, "size": 5, "runs": 2, "burn_in": 0, "rng": 1}
    with pytest.warns(mclib.CompilationWarning):
        slow = mclib.dwis(uncompilable(normal), 0.0, 5, **options)
    assert not slow.compiled
    np.testing.assert_allclose(slow.points, mclib.dwis(normal, 0.0, 5, **options).points)


def holed(x):
    return np.nan if x > 2 else -x * x


@pytest.mark.parametrize(
    ("target", "x0", "options", "message"),
    [
        (ramp, 5.0, {}, "outside the support"),
        (holed, 0.0, {}, "NaN at x ="),
        (normal, 0.0, {"scheme": "Q"}, "scheme"),
        (normal, 0.0, {"switch": 0}, "switch"),
        (normal, 0.0, {"runs": 0}, "runs"),
        (normal, 0.0, {"step": None}, "step"),
    ],
)
def test_bad_input_is_named(target, x0, options, message):
    with pytest.raises(ValueError, match=message):
        mclib.dwis(target, x0, 50, **{"step": 1.0, "rng": 1, **options})
