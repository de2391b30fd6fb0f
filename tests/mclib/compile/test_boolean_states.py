"""A state of booleans reaches the user's functions as booleans, so that it can be a mask."""

import contextlib

import numpy as np
import pytest
from scipy import special
from support.stats import assert_near

import mclib

pytestmark = pytest.mark.filterwarnings("ignore::mclib.ReliabilityWarning")

GAINS = np.array([1.0, -1.0, 2.0, 0.5])
NONE = np.zeros(4, bool)


@pytest.fixture(params=[True, False], ids=["compiled", "plain"])
def compiled(request):
    with contextlib.nullcontext() if request.param else mclib.plain_python():
        yield request.param


def gain(x):
    return GAINS[x].sum()


def loss(x):
    return -GAINS[x].sum()


def toggle(x, rng):
    i = rng.integers(len(x))
    x[i] = ~x[i]
    return x, 0.0


SAMPLERS = {
    "metropolis": lambda rng: mclib.metropolis(gain, NONE, 10_000, proposal=toggle, rng=rng),
    "samc": lambda rng: mclib.samc(loss, NONE, 20_000, cuts=[-2], t0=10, proposal=toggle, rng=rng),
}


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_mask_selects(name, compiled, rng):
    result = SAMPLERS[name](rng)
    assert result.compiled == compiled and result.draws.dtype == bool
    assert_near(result.expect(), special.expit(GAINS))
    assert_near(result.expect(gain), GAINS @ special.expit(GAINS))


def test_chains_of_booleans_have_diagnostics(rng):
    chains = SAMPLERS["metropolis"](rng)
    assert (chains.rhat < 1.05).all() and (chains.ess > 100).all()
    assert "x[3]" in str(chains.summary())


def test_weighted_populations_keep_them(rng):
    moved = mclib.dwis(gain, NONE, 20, proposal=toggle, rng=rng)
    assert moved.points.dtype == bool
    assert moved.expect().value == pytest.approx(special.expit(GAINS), abs=0.1)
    climbed = mclib.sdwis(
        lambda x, b: b * gain(x),
        lambda n, rng: rng.random((n, 4)) < 0.5,
        np.linspace(0, 1, 5),
        proposal=lambda x, b, rng: toggle(x, rng),
        rng=rng,
    )
    assert_near(climbed.evidence, np.prod((1 + np.exp(GAINS)) / 2))


def test_a_sequence_is_grown_as_a_mask(rng):
    def choose(x, t, rng):
        x[t] = rng.random() < 0.5
        return x, np.log(2) + (gain(x) if t == 3 else 0.0)

    sample = mclib.sequential_importance_sample(choose, NONE, 4, 5000, rng=rng)
    assert_near(sample.evidence, np.prod(1 + np.exp(GAINS)))


def test_the_best_subset_is_returned_as_a_mask(rng):
    found = mclib.simulated_annealing(
        loss, None, x0=NONE, proposal=toggle, max_evaluations=2000, rng=rng
    )
    assert GAINS[found.x].tolist() == [1.0, 2.0, 0.5] and found.fun == -3.5


def test_a_single_boolean_is_negated(compiled, rng):
    chains = mclib.metropolis(
        lambda x: 1.0 * x, True, 4000, proposal=lambda x, rng: (~x, 0), rng=rng
    )
    assert chains.compiled == compiled
    assert_near(chains.expect(), special.expit(1))


def filtered(log_likelihood, rng):
    model = mclib.StateSpaceModel(
        lambda n, rng: rng.random(n) < 0.5,
        lambda x, t, rng: np.where(rng.random(len(x)) < 0.1, ~x, x),
        log_likelihood,
    )
    result = mclib.particle_filter(model, [True, False], 20_000, rng=rng)
    return mclib.Estimate(result.means[1], result.standard_errors[1], result.degrees_of_freedom)


def test_a_filter_has_boolean_states_and_observations(compiled, rng):
    found = filtered(lambda y, x, t: np.log(np.where(x == ~y, 0.2, 0.8)), rng)
    assert_near(found, 0.74 * 0.2 / (0.74 * 0.2 + 0.26 * 0.8))


@pytest.mark.parametrize(
    "log_density",
    [lambda x: -(-x @ GAINS), lambda x: np.array([0.0, 1.0])[x] @ GAINS],
    ids=["negated", "as indices"],
)
def test_code_that_needs_numbers_gets_them_and_is_told(log_density, compiled, rng):
    def flip(x, rng):
        i = rng.integers(len(x))
        x[i] = 1 - x[i]
        return x, 0.0

    with pytest.warns(mclib.CompilationWarning, match="given 1 and 0") as caught:
        chains = mclib.metropolis(log_density, NONE, 10_000, proposal=flip, rng=rng)
    assert sum(found.category is mclib.CompilationWarning for found in caught) == 1
    assert_near(chains.expect(), special.expit(GAINS))


def test_so_does_an_integrand(rng):
    with pytest.warns(mclib.CompilationWarning, match="given 1 and 0"):
        found = SAMPLERS["metropolis"](rng).expect(lambda x: -x)
    assert_near(found, -special.expit(GAINS))
