import numpy as np
import pytest
from scipy import stats
from support.stats import assert_coverage, assert_near

import mclib
from mclib.models import sea_surface

pytestmark = pytest.mark.filterwarnings("ignore::mclib.ReliabilityWarning")

LADDER = np.linspace(0, 1, 4)
MEAN, CONSTANT = 2 / (1 - np.exp(-2)) - 1, np.exp(2) - 1


def ramp(x, b, shift=0.0):
    """From the uniform density on (0, 2) to exp(x) there."""
    return b * (x + shift) if 0 < x < 2 else -np.inf


def leaning(x, b, rng):
    y = np.sqrt(1 + 8 * rng.random()) - 1  # the density is proportional to 1 + y
    return y, np.log((1 + x) / (1 + y))


def climb(rng, **options):
    return mclib.sdwis(ramp, stats.uniform(0, 2), LADDER, rng=rng, **options)


@pytest.mark.parametrize("control", [True, False])
@pytest.mark.parametrize("move", ["R", "W", "metropolis"])
def test_every_variant_gives_the_mean_and_the_constant(move, control, rng):
    sample = climb(rng, proposal=leaning, move=move, control=control, runs=40, size=500)
    assert_near(sample.expect(), MEAN, within=0.02)
    assert_near(sample.evidence, CONSTANT, within=0.15)
    assert sample.log_evidence == pytest.approx(sample.log_evidences[-1])


def test_a_forgotten_proposal_ratio_is_caught(rng):
    options = {"move": "metropolis", "moves": 3, "runs": 40}
    sample = climb(rng, proposal=lambda x, b, rng: (leaning(x, b, rng)[0], 0.0), **options)
    with pytest.raises(AssertionError, match="misses"):
        assert_near(sample.expect(), MEAN)


def test_without_moves_or_control_the_weights_telescope(rng):
    sample = climb(rng, moves=0, control=False, args=(-1e5,))
    x = sample.points
    exact = x - 1e5 + np.log(2)
    np.testing.assert_allclose(sample.log_weights, exact, atol=1e-6, rtol=0)
    assert sample.evaluations == 10 * 200 * len(LADDER)


def test_intervals_cover(rng):
    options = {"step": lambda b: 1 - b / 2, "move": "metropolis", "size": 50, "runs": 5}
    samples = [climb(rng, **options) for _ in range(200)]
    assert_coverage([sample.evidence for sample in samples], CONSTANT, slack=0.02)
    assert_coverage([sample.expect() for sample in samples], MEAN, slack=0.02)


def no_repeats(x, k):
    return 0.0 if k < 2 or (x[: k - 1] != x[k - 1]).all() else -np.inf


def roll(x, k, rng):
    x[k - 1] = rng.integers(0, 6)
    return x, np.log(6)


def permutations(length, rng, **options):
    def empty(n, rng):
        return np.zeros((n, length), int)

    return mclib.sdwis(
        no_repeats, empty, range(length + 1), extend=roll, moves=0, rng=rng, **options
    )


def test_pruning_and_enrichment_count_permutations(rng):
    sample = permutations(6, rng, runs=30)
    assert_near(sample.evidence, 720, within=50)
    assert (np.sort(sample.points) == np.arange(6)).all() and sample.points.dtype == np.int64


def test_runs_that_die_out_still_count(rng):
    sample = permutations(5, rng, size=2, runs=3000, control=False)
    assert (sample.sizes[:, -1] == 0).mean() > 0.5
    assert_near(sample.evidence, 720, within=40)
    with pytest.raises(ValueError, match="all weights are zero at level 7"):
        permutations(7, rng)


def test_uneven_runs_and_leaking_moves_are_reported(rng):
    def narrow(x, b):
        return -b * x * x

    with pytest.warns(mclib.ReliabilityWarning, match="the weight rests on"):
        mclib.sdwis(narrow, stats.norm(), [0.5, 1e8], moves=0, control=False, rng=rng)
    with pytest.warns(mclib.ReliabilityWarning, match="weighted moves lost"):
        mclib.sdwis(narrow, stats.norm(), [0.5, 0.6], step=2.0, move="W", moves=40, rng=rng)


def test_the_sea_surface_ladder_ends_at_the_exact_posterior(rng):
    y = sea_surface.anomalies(1997, 1997)
    mean, covariance = sea_surface.posterior(y)
    x, top = rng.normal(size=len(mean)), len(mean)
    exact = stats.multivariate_normal(mean, covariance).logpdf(x) + sea_surface.log_evidence(y)
    assert sea_surface.log_density(x, top, y) == pytest.approx(exact)
    sample = mclib.sdwis(
        sea_surface.log_density,
        lambda n, rng: np.zeros((n, top)),
        range(top + 1),
        extend=sea_surface.extend,
        proposal=sea_surface.propose,
        moves=3,
        size=1000,
        runs=30,
        args=(y,),
        rng=rng,
    )
    assert_near(sample.expect(), mean, within=0.1)
    assert_near(sample.evidence, np.exp(sea_surface.log_evidence(y)))


def test_the_sea_surface_record_is_whole():
    table = sea_surface.temperatures()
    assert table.shape == (61, 12) and table[0, 0] == 23.11
    with pytest.raises(ValueError, match="ends in 2010"):
        sea_surface.anomalies(2000, 2020)


@pytest.mark.parametrize(
    ("initial", "ladder", "options", "message"),
    [
        (stats.uniform(), LADDER, {}, "step or proposal .* moves=0"),
        (stats.uniform(), [], {"moves": 0}, "ladder is empty"),
        (stats.uniform(), [0, np.nan], {"moves": 0}, "ladder must be finite"),
        (stats.uniform(), LADDER, {"move": "Q"}, "move must be one of"),
        (stats.uniform(), LADDER, {"step": lambda b: 0.5 - b}, "step must be positive"),
        (stats.uniform(-2, 1), LADDER, {"moves": 0}, "all weights are zero"),
        ([1.0, 2.0], LADDER, {"moves": 0}, "initial"),
        (lambda n, rng: np.ones(3), LADDER, {"moves": 0}, "must return 2000 states"),
        (lambda n, rng: -np.ones(n), LADDER, {"moves": 0}, "outside the first rung"),
    ],
)
def test_bad_input_is_named(initial, ladder, options, message):
    with pytest.raises(ValueError, match=message):
        mclib.sdwis(ramp, initial, ladder, rng=1, **options)


@pytest.mark.parametrize("move", ["R", "W", "metropolis"])
def test_moves_on_the_first_rung_keep_the_answers_and_are_counted(move, rng):
    options = {"proposal": leaning, "move": move, "control": False, "runs": 40, "size": 500}
    sample = climb(rng, moves=0, first_moves=2, **options)
    assert_near(sample.expect(), MEAN, within=0.02)
    assert_near(sample.evidence, CONSTANT, within=0.15)
    assert sample.evaluations == 40 * 500 * (len(LADDER) + 2)


def test_moves_on_the_first_rung_spread_draws_that_were_all_alike(rng):
    options = {"proposal": leaning, "moves": 0, "first_moves": 20, "runs": 40, "rng": rng}
    sample = mclib.sdwis(ramp, lambda n, rng: np.full(n, 0.1), LADDER, **options)
    assert_near(sample.expect(), MEAN, within=0.02)
