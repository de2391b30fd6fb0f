"""The exact answers and the supplied code of two notebooks, against independent routes."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, special, stats

import mclib
from autograder.assignment import load_assignment
from autograder.master import master_notebook, run_answers

ASSIGNMENTS = Path(__file__).parents[2] / "assignments"

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg")


def notebook(name, *markers):
    """The notebook's globals, after its answers and the other cells that hold these markers."""
    master = master_notebook(load_assignment(ASSIGNMENTS / name), 5)
    namespace = run_answers(master)
    for cell in master.cells:
        if cell.metadata.mccourse.role == "explore" and any(m in cell.source for m in markers):
            exec(cell.source, namespace)
    plt.close("all")
    return namespace


@pytest.fixture(scope="module")
def gas():
    return notebook("variance_reduction", "def by_quadrature")


@pytest.fixture(scope="module")
def drug():
    return notebook("gibbs_hmc", "exact_chance =", "def centred")


@pytest.mark.parametrize("strike", [40.0, 70.0, 200.0])
def test_the_quadrature_agrees_with_a_direct_integral_for_two_months(gas, strike):
    forward, volatility = np.array([50.0, 80.0]), 0.2
    growth = stats.lognorm(volatility, scale=np.exp(-(volatility**2) / 2))

    def chance(level):
        second = np.linspace(0.1, 8, 4001)
        above = growth.sf(2 * level / (forward[0] + forward[1] * second))
        return integrate.trapezoid(above * growth.pdf(second), second)

    expected = integrate.quad(chance, strike, 1000, epsabs=0)[0], chance(strike)
    assert gas["by_quadrature"](forward, volatility, strike) == pytest.approx(expected, rel=1e-6)


def test_the_quadrature_agrees_with_simulation_far_into_the_tail(gas):
    market, rng = (gas["forward"], gas["volatility"]), np.random.default_rng(0)
    assert gas["by_quadrature"](*market, 1e-9) == pytest.approx((gas["forward"].mean(), 1))
    ruin, shift = 3 * gas["strike"], 5.5 * np.arange(12.0, 0, -1) / np.sqrt(650)
    log_chance, error = gas["rare_event"](
        lambda z: gas["average_prices"](z, *market)[0], ruin, shift, 200_000, rng
    )
    assert error < 0.02
    assert abs(log_chance - np.log(gas["by_quadrature"](*market, ruin)[1])) < 5 * error


def test_the_exact_chance_agrees_with_a_double_integral(drug):
    tau, mu = np.arange(0.005, 80, 0.01)[:, None], np.linspace(-60, 60, 241)
    log_f = stats.norm.logpdf(mu, 0, 10) + sum(
        stats.norm.logpdf(y, mu, np.hypot(sigma, tau))
        for y, sigma in zip(drug["y"], drug["sigma"], strict=True)
    )
    assert special.softmax(log_f)[:100].sum() == pytest.approx(drug["exact_chance"], abs=1e-4)


def test_both_sets_of_coordinates_describe_one_posterior(drug):
    data, gaps = (drug["y"], drug["sigma"]), []
    for x in np.random.default_rng(0).normal(size=(4, 12)):
        centred = np.append(x[-2] + np.exp(x[-1]) * x[:-2], x[-2:])
        value, gradient = drug["centred"](centred, *data)
        gaps.append(value + 10 * x[-1] - drug["noncentred"](x, *data)[0])
        steps = [drug["centred"](centred + step, *data)[0].imag for step in 1e-20j * np.eye(12)]
        np.testing.assert_allclose(gradient, 1e20 * np.array(steps))
    assert np.ptp(gaps) < 1e-9


def test_rank_rhat_is_the_librarys_where_folding_adds_nothing(drug):
    chains = np.random.default_rng(0).normal(size=(4, 101)).round(1) + np.arange(4)[:, None]
    assert drug["rank_rhat"](chains) == pytest.approx(mclib.rhat(chains))
