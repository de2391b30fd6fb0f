import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.stats import assert_frequencies

import mclib
from mclib.markov.metropolis_hastings import accept
from mclib.optimisation.shrinking import new_bands, shrinking_step

LEVELS = np.array([0.0, 0.25, 1.0, 1.25, 1.25, 2.0, 3.25, 9.0])


def level(x, _):
    return LEVELS[x]


def lopsided(x, rng, weight):
    """State y with chance proportional to 2 y + 1, and its ratio raised to the power `weight`."""
    y = int(8 * np.sqrt(rng.random()))
    return y, weight * np.log((2 * x + 1) / (2 * y + 1))


def last_energies(method, weight, runs, rng, **options):
    options |= {"x0": 0, "proposal": lopsided, "args": (weight,), "rng": rng}
    return np.array([method(level, None, **options).history[-1, 2] for _ in range(runs)])


@given(seed=st.integers(0, 2**32), aleph=st.floats(0.1, 4), width=st.floats(0.1, 2))
def test_the_step_is_the_textbook_one_on_an_endless_grid_of_bands(seed, aleph, width):
    bands, theta = new_bands(width, aleph, 0.7, 5.0), defaultdict(float)
    ours, theirs, moves = (np.random.default_rng([seed, k]) for k in (0, 0, 1))
    energy = best = 0.0

    def band(value):
        return math.ceil(value / width + 0.5)

    for t in range(1, 200):
        rise, log_q_ratio = moves.standard_t(2) + 0.5, moves.normal()
        i, j = band(energy), band(energy + rise)
        log_ratio = -rise / 0.7 + theta[i] - theta[j] + log_q_ratio
        moved = j <= band(best + aleph) and accept(log_ratio, theirs)
        assert shrinking_step(bands, rise, log_q_ratio, ours) == moved
        energy += rise * moved
        best = min(best, energy)
        theta[band(energy)] += 5 / max(5, t)


@pytest.mark.parametrize("weight", [1.0, 0.0])
def test_annealing_samc_visits_the_bands_under_the_ceiling_equally(weight, rng):
    # The bands are centred on 0, 1, 2, ..., and within each the density is exp(-H / T).
    options = {"max_evaluations": 4000, "aleph": 2, "band": 1, "temperature": 0.5, "t0": 10}
    ends = last_energies(mclib.annealing_samc, weight, 1200, rng, **options)
    counts = [np.sum(ends == value) for value in (0, 0.25, 1, 1.25, 2)]
    assert sum(counts) == len(ends)
    e = np.exp(-0.5)
    exact = np.array([1 / (1 + e), e / (1 + e), 1 / (1 + 2 * e), 2 * e / (1 + 2 * e), 1]) / 3
    if weight:
        assert_frequencies(counts, exact)
    else:
        with pytest.raises(AssertionError):
            assert_frequencies(counts, exact)


@pytest.mark.parametrize("weight", [1.0, 0.0])
def test_slow_cooling_ends_in_the_boltzmann_law_of_the_last_temperature(weight, rng):
    options = {"max_evaluations": 4000, "temperature": 2, "cooling": 0.4}
    ends = last_energies(mclib.simulated_annealing, weight, 600, rng, **options)
    values, copies = np.unique(LEVELS, return_counts=True)
    counts, mass = [np.sum(ends == value) for value in values], copies * np.exp(-values / 0.8)
    if weight:
        assert_frequencies(counts, mass / mass.sum())
    else:
        with pytest.raises(AssertionError):
            assert_frequencies(counts, mass / mass.sum())


def tour_length(order):
    total = 0.0
    for k in range(order.size):
        total += 2 * np.sin(np.pi * abs(order[k] - order[k - 1]) / order.size)
    return total


def reverse_a_stretch(order, rng):
    i, j = int(rng.random() * order.size), int(rng.random() * order.size)
    while i < j:
        order[i], order[j] = order[j], order[i]
        i, j = i + 1, j - 1
    return order, 0.0


@pytest.mark.parametrize("method", [mclib.annealing_samc, mclib.simulated_annealing])
def test_the_shortest_tour_of_towns_on_a_circle(method, rng):
    start = rng.permutation(15)
    kept = start.copy()
    result = method(
        tour_length, None, x0=start, proposal=reverse_a_stretch, max_evaluations=50_000, rng=rng
    )
    assert result.compiled and result.x.dtype == np.int64
    assert sorted(result.x) == list(range(15)) and np.array_equal(start, kept)
    assert result.fun == pytest.approx(30 * np.sin(np.pi / 15))


def two_wells(x):
    """A minimum of 0 at -1 and of -1 at 5, with a barrier about 8.5 high between them."""
    return min((x + 1) ** 2, (x - 5) ** 2 - 1)


@pytest.mark.parametrize(("aleph", "minimum"), [(4, 0), (12, -1)])
def test_aleph_decides_whether_a_barrier_is_crossed(aleph, minimum, rng):
    result = mclib.annealing_samc(
        two_wells, None, x0=-1, step=0.2, aleph=aleph, max_evaluations=200_000, rng=rng
    )
    assert isinstance(result.x, float)
    assert result.fun == pytest.approx(minimum, abs=1e-4)


@pytest.mark.filterwarnings("ignore::mclib.CompilationWarning")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x0": 9}, "x0 must lie within the bounds"),
        ({"x0": [1, 2]}, "x0 has 2 coordinate"),
        ({"bounds": None}, "without bounds"),
        ({"aleph": -1}, "aleph must be positive"),
        ({"aleph": 1, "band": 1e-12}, "spans over"),
        ({"t0": 0}, "t0 must be positive"),
        ({"step": 1, "proposal": reverse_a_stretch, "x0": None}, "either step"),
        ({"objective": {0: np.inf}.get}, "the start is outside the support"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"objective": two_wells, "bounds": [(-3, 7)], "x0": 0, "max_evaluations": 100}
    with pytest.raises(ValueError, match=message):
        mclib.annealing_samc(**good | change)


@pytest.mark.parametrize("cooling", [0, 1.5])
def test_cooling_must_cool(cooling):
    with pytest.raises(ValueError, match="cooling"):
        mclib.simulated_annealing(two_wells, [(0, 1)], max_evaluations=10, cooling=cooling)


def test_given_bands_are_visited_as_desired_and_share_what_is_above_the_ceiling(rng):
    options = {"max_evaluations": 4000, "aleph": 2, "temperature": 0.5, "t0": 10}
    options |= {"cuts": [0.25, 1.25, 2.5], "frequencies": [0.6, 0.2, 0.05, 0.15]}
    ends = last_energies(mclib.annealing_samc, 1.0, 1000, rng, **options)
    counts = [np.sum(ends <= 0.25), np.sum((ends > 0.25) & (ends <= 1.25)), np.sum(ends == 2)]
    assert sum(counts) == len(ends)
    assert_frequencies(counts, [0.65, 0.25, 0.1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frequencies": [0.5, 0.5]}, "needs cuts"),
        ({"cuts": [0], "band": 1}, "either band or cuts"),
        ({"cuts": [0, 1], "frequencies": [0.5, 0.5]}, "each of the 3"),
    ],
)
def test_bad_bands_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        mclib.annealing_samc(np.sum, [(0, 1)], max_evaluations=10, **options)


def test_the_default_margin_widens_over_the_barriers_of_shekel(rng):
    p = mclib.models.landscapes.problems()["shekel10-4"]
    options = {"args": p.args, "max_evaluations": 50_000, "rng": rng}
    ends = [mclib.annealing_samc(p.objective, p.bounds, **options).fun for _ in range(60)]
    assert np.sum(np.array(ends) < p.minimum + 0.1) >= 46  # a fixed margin solves about half
