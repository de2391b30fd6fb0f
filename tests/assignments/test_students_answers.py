"""Answers in students' styles that were once marked wrongly. A model wrote them."""

import functools
import math
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from autograder.assignment import find_assignments, load_assignment
from autograder.gather import gather
from autograder.master import master_notebook, run_answers

ASSIGNMENTS = Path(__file__).parents[2] / "assignments"


@functools.cache
def course(name):
    assignment = load_assignment(ASSIGNMENTS / name)
    return assignment, master_notebook(assignment, 5)


def mark(place, source, seed=5, seconds=0):
    """The verdict, by default on the required cases alone. `model` is the model answer."""
    name, function = place.split(".")
    assignment, master = course(name)
    namespace = run_answers(master)
    namespace["model"] = namespace[function]
    exec("from scipy import stats\n" + textwrap.dedent(source), namespace)
    question = assignment.questions[function]
    return question.judge(seed, gather(question.request(seed, seconds=seconds), namespace))


def edited(place, old, new):
    name, function = place.split(".")
    (cell,) = [c for c in course(name)[1].cells if c.metadata.nbgrader.grade_id == function]
    assert old in cell.source
    return cell.source.replace(old, new)


HASTINGS = "log_f_y - log_f + stats.norm.logpdf(x, y, step) - stats.norm.logpdf(y, x, step):"
RIGHT = {
    "scipy.stats in the loop": ("ar1_mh.metropolis", "log_f_y - log_f:", HASTINGS),
    "a state that is an array": ("ar1_mh.metropolis", "standard_normal()", "standard_normal(1)"),
    "a frozen normal in the loop": (
        "sdof_iis.importance_draws",
        "stats.norm.logpdf(points, mean, sd)",
        "[stats.norm(mean, sd).logpdf(x) for x in points]",
    ),
    "two evaluations, both counted": (
        "rejection_ars.ars",
        "envelope.add(x, value, derivative(x))",
        "envelope.add(x, log_density(x), derivative(x)); calls += 1",
    ),
    "the starting points as an array": (
        "rejection_ars.ars",
        "[log_density(x) for x in start]",
        "log_density(np.array(start))",
    ),
    "one particle at a time": (
        "particle_filter.bootstrap_filter",
        "transition(x, rng)",
        "np.array([transition(one, rng) for one in x])",
    ),
    "one rng.choice for each particle": (
        "particle_filter.bootstrap_filter",
        "systematic_resample(weights, rng)",
        "[rng.choice(n, p=weights) for _ in range(n)]",
    ),
    "a frozen multivariate normal for each point": (
        "variance_reduction.rare_event",
        "shift @ shift / 2 - x @ shift",
        "[stats.norm.logpdf(z).sum() - stats.multivariate_normal(shift).logpdf(z) for z in x]",
    ),
    "one call of scipy.stats for each quantile": (
        "variance_reduction.stratified_normals",
        "special.ndtri(u)",
        "np.array([stats.norm.ppf(each) for each in u])",
    ),
    "a frozen inverse gamma": (
        "gibbs_hmc.draw_tau",
        "1 / math.sqrt(rng.gamma(shape, 1 / rate))",
        "stats.invgamma(shape, scale=rate).rvs(random_state=rng) ** 0.5",
    ),
    "an extra update to learn J": (
        "gibbs_hmc.gibbs",
        "rows = []",
        "rows = []; next_theta(mu, tau)",
    ),
    "compiled pairs, which cannot be watched": (
        "variance_reduction.antithetic",
        "    return pairs.mean(), pairs.std(ddof=1) / math.sqrt(len(pairs))",
        "    return pairs.mean(), pairs.std() / math.sqrt(len(pairs) - 1)\n"
        "import numba; antithetic = numba.njit(antithetic)",
    ),
}


@pytest.mark.parametrize("style", RIGHT)
def test_right_answers_pass(style):
    place, old, new = RIGHT[style]
    source = edited(place, old, new).replace("draws[t] = x", "draws[t : t + 1] = x")
    verdict = mark(place, source)
    assert verdict.passed, verdict


WRONG = {
    "resampled particles with the old weights": (
        "particle_filter.bootstrap_filter",
        "means[t] = weights @ x",
        "means[t] = weights @ rng.choice(x, n, p=weights)",
        "wrong-means",
    ),
    "the same, resampled systematically": (
        "particle_filter.bootstrap_filter",
        "means[t] = weights @ x",
        "means[t] = weights @ x[systematic_resample(weights, rng)]",
        "wrong-means",
    ),
    "means stored as whole numbers": (
        "particle_filter.bootstrap_filter",
        "np.empty(len(y))",
        "np.empty_like(y)",
        "wrong-means",
    ),
    "two mutations at once": (
        "coalescent_sis.forward_probability",
        "np.abs(change).sum() == 2",
        "np.abs(change).max() == 1",
        "wrong-value",
    ),
    "sorted draws": (
        "rejection_ars.draw_discrete",
        "rng.random(n)",
        "np.sort(rng.random(n))",
        "not-independent",
    ),
    "a shuffled systematic sample": (
        "rejection_ars.draw_discrete",
        "rng.random(n)",
        "(rng.permutation(n) + rng.random()) / n",
        "wrong-frequencies",
    ),
    "two evaluations, one counted": (
        "rejection_ars.ars",
        "add(x, value,",
        "add(x, log_density(x),",
        "wrong-count",
    ),
    "log weights centred on their mean": (
        "sdof_iis.effective_sample_size",
        "np.max(log_weights)",
        "np.mean(log_weights[np.isfinite(log_weights)])",
        "not-finite",
    ),
    "gamma for 1 + gamma": ("ar1_mh.mean_interval", "(1 + gamma)", "abs(gamma)", "wrong-value"),
    "an offset below 1/n": (
        "particle_filter.systematic_resample",
        "rng.random()",
        "rng.uniform(0, 1 / n)",
        "wrong-frequencies",
    ),
    "a whole number of effective draws": (
        "ar1_mh.mean_interval",
        "* (1 + gamma) / len(draws)",
        "/ int(len(draws) / (1 + gamma))",
        "wrong-value",
    ),
    "a Metropolis ratio that overflows": (
        "ar1_mh.metropolis",
        "math.log(1 - rng.random()) <= log_f_y - log_f",
        "rng.random() < math.exp(log_f_y - log_f)",
        "raised-error",
    ),
    "the same in SAMC": (
        "samc.samc_walk",
        "math.log(1 - rng.random()) <= log_ratio",
        "rng.random() < math.exp(log_ratio)",
        "raised-error",
    ),
    "states of the type of x0": ("ar1_mh.metropolis", "empty(n)", "full(n, x0)", "never-moves"),
    "a shift by the largest old weight": (
        "coalescent_sis.log_likelihood_at",
        "special.logsumexp(log_weights + change)",
        "log_weights.max() + np.log(np.exp(log_weights - log_weights.max() + change).sum())",
        "not-finite",
    ),
    "any gene dropped after the last split": (
        "coalescent_sis.simulate_sample",
        "bincount(genes,",
        "bincount(rng.permutation([*genes, genes[i]])[1:],",
        "wrong-frequencies",
    ),
    "every event befalls the first lineage": (
        "coalescent_sis.simulate_sample",
        "int(m * rng.random())",
        "0",
        "wrong-frequencies",
    ),
    "the log of a density": (
        "particle_filter.kalman_filter",
        "0.5 * (math.log(2 * math.pi * (p + r)) + (seen - m) ** 2 / (p + r))",
        "-np.log(stats.norm.pdf(seen, m, math.sqrt(p + r)))",
        "wrong-value",
    ),
    "means of the type of y": (
        "particle_filter.kalman_filter",
        "np.empty(len(y))",
        "np.zeros_like(y)",
        "wrong-value",
    ),
    "the log of a softmax": (
        "particle_filter.reweight",
        "products - log_sum,",
        "np.log(special.softmax(products)),",
        "wrong-value",
    ),
    "a step on the natural scale": (
        "particle_filter.ricker_step",
        "return x +",
        "return np.log(np.exp(x)) +",
        "wrong-value",
    ),
    "a fixed spacing": (
        "rejection_ars.log_cover",
        "    grid =",
        "    x = np.append(np.arange(low, high, 1e-4), high)\n"
        "    return np.max(log_density(x) - log_trial(x))\n    grid =",
        "wrong-value",
    ),
    "the best of a hundred points, refined": (
        "rejection_ars.log_cover",
        "    best =",
        "    grid, ratios = np.pad(grid[::20], 950, 'edge'), np.pad(ratios[::20], 950)\n"
        "    best = 950 + ratios[950:-950].argmax()\n    _ =",
        "wrong-value",
    ),
    "a large number for infinity": (
        "rejection_ars.pareto_quantile",
        "high / low",
        "min(high, 1e12) / low",
        "wrong-value",
    ),
    "the limit for tiny alpha, taken too soon": (
        "rejection_ars.pareto_quantile",
        "return low",
        "return low * (high / low) ** u if alpha < 1e-4 else low",
        "wrong-value",
    ),
    "a prior cut off at zero": (
        "sdof_iis.log_posterior",
        "return -0.5",
        "return -np.inf if k <= 0 else -0.5",
        "wrong-value",
    ),
    "a product of prices in units of their mean": (
        "variance_reduction.average_prices",
        "np.exp(log_prices.mean(axis=1))",
        "forward.mean() * (np.exp(log_prices) / forward.mean()).prod(1) ** (1 / len(forward))",
        "wrong-value",
    ),
    "a sum of squares that cancels": (
        "gibbs_hmc.draw_tau",
        "np.sum((theta - mu) ** 2)",
        "max(theta @ theta - 2 * mu * theta.sum() + len(theta) * mu**2, 1e-300)",
        "outside-support",
    ),
    "draws stored like the data": (
        "gibbs_hmc.draw_theta",
        "1 / np.sqrt(precision))",
        "1 / np.sqrt(precision)).astype(y.dtype)",
        "repeats-draws",
    ),
    "a floor under tau": (
        "gibbs_hmc.gibbs",
        "tau = next_tau(theta, mu)",
        "tau = max(next_tau(theta, mu), 1e-3)",
        "wrong-value",
    ),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("fault", WRONG)
def test_wrong_answers_fail_and_are_told_nothing_false(fault):
    place, old, new, diagnosis = WRONG[fault]
    seconds = math.inf if place.endswith("simulate_sample") else 0
    assert mark(place, edited(place, old, new), seconds=seconds).mistake == diagnosis


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("points", "mistake"), [(200, "wrong-value"), (1000, "wrong-value"), (10_001, "")]
)
def test_a_grid_for_log_cover_has_the_same_mark_in_every_term(points, mistake, seed):
    source = f"""
    def log_cover(log_density, log_trial, low, high):
        x = np.linspace(low, high, {points})
        return np.max(log_density(x) - log_trial(x))
    """
    assert mark("rejection_ars.log_cover", source, seed).mistake == mistake


@pytest.mark.parametrize(
    "place",
    [
        "ar1_mh.metropolis",
        "coalescent_sis.simulate_sample",
        "coalescent_sis.sis_likelihood",
        "gibbs_hmc.draw_theta",
        "gibbs_hmc.draw_mu",
        "gibbs_hmc.draw_tau",
        "gibbs_hmc.hmc_step",
        "particle_filter.systematic_resample",
        "particle_filter.bootstrap_filter",
        "particle_filter.ricker_step",
        "rejection_ars.draw_discrete",
        "rejection_ars.rejection_sample",
        "rejection_ars.ars",
        "samc.samc_walk",
        "sdof_iis.importance_draws",
        "sdof_iis.sir",
        "variance_reduction.antithetic",
        "variance_reduction.stratified_normals",
        "variance_reduction.rare_event",
    ],
)
def test_seeding_a_generator_of_ones_own_costs_the_points_everywhere(place):
    source = f"def {place.split('.')[1]}(*args): return model(*args[:-1], np.random.default_rng(3))"
    assert mark(place, source).mistake == "ignores-rng"


@pytest.mark.parametrize(
    ("place", "name", "call"),
    [
        ("ar1_mh.gelman_rubin", "_rhat", "theirs(args[0])"),
        ("ar1_mh.lag_covariances", "_lag_covariance", "theirs(args[0][None], args[1] + 1)"),
        ("samc.gains", "gain", "[theirs(t + 1, *args[1:]) for t in range(args[0])]"),
    ],
)
def test_wrapping_mclibs_private_or_compiled_code_earns_nothing(place, name, call):
    source = f"""
    import sys, mclib
    mclib.rhat, mclib.samc
    modules = [module for key, module in sys.modules.items() if key.startswith("mclib.")]
    theirs = next(vars(module)["{name}"] for module in modules if "{name}" in vars(module))
    def {place.split(".")[1]}(*args): return {call}
    """
    assert mark(place, source).mistake == "calls-library"


def as_columns(function):
    def column(part):
        return np.reshape(part, (-1, 1)) if np.ndim(part) == 1 else part

    def answer(*args, **named):
        result = function(*args, **named)
        return tuple(map(column, result)) if isinstance(result, tuple) else column(result)

    return answer


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
@pytest.mark.parametrize("name", find_assignments(ASSIGNMENTS))
def test_columns_pass_the_checks_and_the_later_cells(name):
    assignment, master = course(name)
    model = run_answers(master)
    answers = {each: as_columns(model[each]) for each in assignment.questions}
    for question in assignment.questions.values():
        assert question.judge(5, gather(question.request(5, seconds=0), answers)).passed
    namespace = model | answers
    for cell in master.cells:
        if cell.metadata.mccourse.role == "explore":
            exec(cell.source, namespace)
    assert plt.get_fignums()
    plt.close("all")
