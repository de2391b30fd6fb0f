import itertools

import numpy as np
import pytest
from scipy import stats
from support.stats import assert_distributed

import mclib
from mclib._core.states import Space
from mclib.models import landscapes
from mclib.optimisation.generations import evolve
from mclib.optimisation.genetic_moves import MOVES, Frame, propose
from mclib.optimisation.local_search import axes_cost, conjugate_axes
from mclib.optimisation.searching import Search
from mclib.optimisation.shrinking import new_bands

ADDITIONS = ["adapt", "cull", "differences", "axes", "restarts", "polish"]
PROBLEMS = landscapes.problems()

# A skewed target with dependent coordinates, far from the walls: x = 0.55 + MIX @ z, where the
# entries of z are independent Gumbel variables.
MIX = np.array([[1.0, 0.5, 0.0], [0.0, 1.5, -0.4], [0.3, 0.0, 0.7]]) / 1000
UNMIX = np.linalg.inv(MIX)
AXES = np.array([[1.0, 0.0, 0.0], [0.6, 0.8, 0.0], [0.0, -0.6, 0.8]])
FRAME = Frame(AXES, np.linalg.inv(AXES).T.copy(), np.full(3, 1e-3), 5e-3, np.full(3, 0.551))


def energy(x):
    total = 0.0
    for row in UNMIX:
        z = row[0] * (x[0] - 0.55) + row[1] * (x[1] - 0.55) + row[2] * (x[2] - 0.55)
        total += z + np.exp(min(-z, 700.0))
    return total


def exact_populations(count, rng):
    z = rng.gumbel(size=(count, 4, 3))
    return 0.55 + z @ MIX.T, np.sum(z + np.exp(-z), axis=2)


def assert_exact(populations):
    """Each member has the target's law, and members are independent of each other."""
    z = (populations - 0.55) @ UNMIX.T
    assert_distributed(z, stats.gumbel_r.cdf)
    assert_distributed(z[:, ::2] - z[:, 1::2], stats.logistic.cdf)


def unit_search(objective, d, args=()):
    return Search(objective, Space((d,)), (np.zeros(d), np.ones(d)), 10**9, None, args)


@pytest.mark.parametrize("move", range(len(MOVES)), ids=MOVES)
def test_each_move_keeps_the_target(move, rng):
    populations, energies = exact_populations(2000, rng)
    before, search = populations.copy(), unit_search(energy, 3)
    bands = new_bands(1e9, 1e9, 1.0, 1.0)  # one band holds every state: plain Metropolis–Hastings
    menu = 1.0 * (np.arange(len(MOVES)) >= move)
    for members, own in zip(populations, energies, strict=True):
        evolve(search.f, search.ledger, bands, FRAME, menu, members, own, search.used + 200, rng)
    assert np.mean(np.abs(populations - before).max(axis=2) > 1e-6) > 0.5
    assert energies[-1] == pytest.approx([energy(x) for x in populations[-1]])
    assert_exact(populations)


@pytest.mark.parametrize("name", ["snooker", "difference", "axis-difference"])
def test_a_move_without_its_ratio_loses_the_target(name, rng):
    populations, energies = exact_populations(200, rng)
    y = np.empty(3)
    for members, own in zip(populations, energies, strict=True):
        for i, gap in rng.integers([0, 1], 4, size=(60, 2)):
            propose(MOVES.index(name), FRAME, members, own, i, (i + gap) % 4, y, rng)
            if rng.exponential() > (new := energy(y)) - own[i]:
                members[i], own[i] = y, new
    with pytest.raises(AssertionError):
        assert_exact(populations)


def test_conjugate_axes_undo_any_linear_map_of_a_separable_function():
    def hidden(x, mix):
        total = 0.0
        for row in mix:
            z = row[0] * x[0] + row[1] * x[1] + row[2] * x[2]
            total += z * z - np.cos(3 * z)
        return total

    mix = np.array([[2.0, 1.0, -1.0], [0.5, 3.0, 1.0], [1.0, -1.0, 4.0]])
    search = unit_search(hidden, 3, (mix,))
    axes = conjugate_axes(search, np.zeros(3), np.array([0.3, 0.1, 0.9]))
    changes = np.sort(np.abs(axes @ mix.T), axis=1)
    assert np.all(changes[:, :2] < 1e-3) and np.all(changes[:, 2] > 1)
    assert search.used == axes_cost(3)


@pytest.mark.parametrize("name", ["rosenbrock-2", "zakharov-10", "trid-10", "shubert-2"])
def test_shifted_and_rotated_problems_are_solved(name, rng):
    p = landscapes.moved(PROBLEMS[name], rng=rng)
    result = mclib.aesamc(p.objective, p.bounds, args=p.args, max_evaluations=20_000, rng=rng)
    assert result.fun == pytest.approx(p.minimum, abs=1e-6)
    assert result.rounds.min() == pytest.approx(result.fun, abs=1e-6)


def test_the_axes_earn_the_result_on_a_rotated_rastrigin(rng):
    def gap(additions):
        p = landscapes.moved(PROBLEMS["rastrigin-20"], rng=rng)
        options = {"args": p.args, "additions": additions, "max_evaluations": 50_000, "rng": rng}
        return mclib.aesamc(p.objective, p.bounds, **options).fun

    assert min(gap(ADDITIONS) for _ in range(5)) < 1e-6
    assert max(gap(set(ADDITIONS) - {"axes"}) for _ in range(2)) > 3


def test_every_choice_of_additions_keeps_to_the_budget_and_descends(rng):
    p = PROBLEMS["sphere-3"]
    for kept in itertools.product([False, True], repeat=len(ADDITIONS)):
        additions = list(itertools.compress(ADDITIONS, kept))
        result = mclib.aesamc(
            p.objective, p.bounds, max_evaluations=3000, additions=additions, rng=rng
        )
        assert result.success and result.nfev <= 3000 and result.fun < 0.2, additions
        assert "restarts" in additions or len(result.rounds) == 1 + ("axes" in additions)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"additions": "polish"}, "additions must be a list"),
        ({"additions": ["shine"]}, "each of additions must be one of"),
        ({"moves": ["all"]}, "moves must be a dict"),
        ({"moves": {"all": 0}}, "at least one move"),
        ({"moves": {"all": -1}}, r"moves\['all'\]"),
        ({"moves": {"difference": 1}, "additions": ()}, "each of moves must be one of"),
        ({"population": 2}, "population must be a whole number of at least 3"),
        ({"aleph": 0}, "aleph must be positive"),
    ],
)
def test_bad_input_is_named(change, message):
    p = PROBLEMS["sphere-3"]
    with pytest.raises(ValueError, match=message):
        mclib.aesamc(p.objective, p.bounds, max_evaluations=100, **change)


def test_bands_of_the_least_energy_leave_the_density_within_a_band_alone(rng):
    populations, energies = exact_populations(1000, rng)
    search, menu = unit_search(energy, 3), np.arange(1, len(MOVES) + 1) / len(MOVES)
    bands = new_bands(1e9, 1e9, 1.0, 1.0)
    for members, own in zip(populations, energies, strict=True):
        until = search.used + 200
        evolve(search.f, search.ledger, bands, FRAME, menu, members, own, until, rng, True)
    assert_exact(populations)


@pytest.mark.parametrize(("partition", "free"), [("total", False), ("least", True)])
def test_the_ceiling_holds_down_what_the_partition_measures(partition, free, rng):
    options = {"additions": (), "temperature": 100, "aleph": 0.5, "max_evaluations": 20_000}
    result = mclib.aesamc(np.sum, [(0, 10)], partition=partition, rng=rng, **options)
    assert result.fun < 0.1
    assert (result.history[-300:, 2].mean() > 2) == free
