import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from support.stats import assert_distributed

import mclib
from mclib.models import spirals

POINTS, CLASSES = spirals.data()


def test_the_spirals_are_mirror_images_that_wind_three_times():
    assert POINTS.shape == (194, 2) and CLASSES.sum() == 97
    assert np.array_equal(POINTS[CLASSES == 1], -POINTS[CLASSES == 0])
    assert POINTS[[0, 8, 96]] == pytest.approx(np.array([[0, 6.5], [6, 0], [0, 0.5]]))


def test_a_network_small_enough_to_work_out():
    net = spirals.Perceptron([[1, 2]], [1], hidden=1, shortcuts=True, penalty=0.1)
    weights = [0.5, 1, -1, 2, -3, 0.25, 0.75]
    output = expit(2 * expit(0.5 + 1 - 2) - 3 + 0.25 + 1.5)
    assert net.predict(weights, [1, 2]) == pytest.approx(output)
    assert net.energy(weights) == pytest.approx((1 - output) ** 2 + 0.1 * 15.875)
    assert net.mistakes(weights) == 1


def test_the_fast_logistic_is_the_logistic():
    values = np.append(np.linspace(-50, 50, 1001), [-1e300, 1e300])
    assert np.abs([spirals._logistic(v) for v in values] - expit(values)).max() < 1e-13


@pytest.mark.parametrize("options", [{}, {"shortcuts": True, "penalty": 0.01, "limit": 3}])
def test_the_running_energy_is_that_of_a_full_forward_pass(options, rng):
    net = spirals.Perceptron(POINTS, CLASSES, hidden=8, **options)
    result = mclib.annealing_samc(**net.problem(rng=rng), max_evaluations=50_000, aleph=1, rng=rng)
    weights = net.weights(result.x)
    assert result.compiled and result.fun < result.history[0, 1] - 0.3
    assert result.fun == pytest.approx(net.energy(weights), abs=1e-8)
    assert np.abs(weights).max() <= options.get("limit", 100)


def flat(state, net):
    return 0.0


def test_the_moves_keep_the_uniform_law_on_the_box_of_weights(rng):
    net = spirals.Perceptron(POINTS[:5], CLASSES[:5], hidden=1, shortcuts=True, limit=10)
    problem = net.problem(rng=rng)
    options = {"proposal": problem["proposal"], "args": problem["args"], "thin": 2000, "rng": rng}
    chain = mclib.metropolis(flat, problem["x0"], 500, burn_in=2000, **options)
    assert_distributed(chain.draws[0, :, : net.size], stats.uniform(-10, 20).cdf)


def test_the_stored_networks_classify_as_the_benchmark_says():
    path = Path(__file__).parents[3] / "benchmarks" / "results" / "two_spirals.json"
    stored, net = json.loads(path.read_text()), spirals.Perceptron(POINTS, CLASSES)
    mistakes = [net.mistakes(weights) for weights in stored["weights"]]
    assert mistakes == [run["mistakes"] for run in stored["runs"]["annealing SAMC"]]
    assert len(mistakes) == 20 and mistakes.count(0) >= 15


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="194 points but 3 classes"):
        spirals.Perceptron(POINTS, [0, 1, 0])
    with pytest.raises(ValueError, match="classes must lie between 0 and 1"):
        spirals.Perceptron(POINTS, 2 * CLASSES - 1)
    with pytest.raises(ValueError, match="weights must have 121 entries"):
        spirals.Perceptron(POINTS, CLASSES).energy(np.zeros(5))
    with pytest.raises(ValueError, match="points must have 2 columns"):
        spirals.Perceptron(POINTS, CLASSES).predict(np.zeros(121), POINTS.T)


@pytest.mark.parametrize("output", ["logistic", "tanh", "linear"])
@pytest.mark.parametrize("activation", ["tanh", "linear"])
def test_other_units_follow_their_formulas_in_training_too(activation, output, rng):
    units = {"logistic": expit, "tanh": np.tanh, "linear": float}
    net = spirals.Perceptron([[1, 2]], [1], hidden=1, activation=activation, output=output)
    exact = units[output](2 * units[activation](0.5 + 1 - 2) - 3)
    assert net.predict([0.5, 1, -1, 2, -3], [1, 2]) == pytest.approx(exact)
    net = spirals.Perceptron(POINTS, CLASSES, hidden=3, activation=activation, output=output)
    result = mclib.annealing_samc(**net.problem(rng=rng), max_evaluations=3000, aleph=1, rng=rng)
    assert result.fun == pytest.approx(net.energy(net.weights(result.x)), abs=1e-6)
