"""The insurer's data, and what each answer must do."""

import itertools
import math

import numpy as np
from scipy import integrate, special, stats

from autograder import RNG, Case, Close, Follows, Frequencies, Independent, portable, question

INVERSE = "01_inverse_transform#inverse-transform-algorithm"
REJECTION = "03_rejection#rejection-algorithm"
ADAPTIVE = "04_adaptive_rejection#adaptive-rejection-algorithm"


def data(rng):
    storms = rng.poisson(rng.uniform(2.5, 4.5), 25)
    return {"storms": storms, "tail_index": round(rng.uniform(1.2, 1.6), 3)}


@portable
def gamma_density(shape, scale, offset):
    return lambda x: offset + (shape - 1) * np.log(x / scale) - x / scale


@portable
def gamma_cdf(shape, scale):
    from scipy.special import gammainc

    return lambda x: gammainc(shape, np.maximum(x, 0) / scale)


@portable
def exponential_density(mean):
    return lambda x: -x / mean - np.log(mean)


@portable
def exponential_draws(mean):
    return lambda size, rng: rng.exponential(mean, size)


@portable
def peaks_over(mean, places, heights, width):
    """A log-density whose ratio to the exponential's has a peak of each height at each place."""

    def log_density(x):
        ratio = heights.min() - 3 + 0 * x
        for i in range(len(places)):
            ratio = np.maximum(ratio, heights[i] - ((x - places[i]) / width) ** 2)
        return ratio - x / mean - np.log(mean)

    return log_density


@portable
def storm_density(total, years):
    return lambda eta: total * eta - years * np.exp(eta) - 0.5 * (eta - 1) ** 2


@portable
def storm_slope(total, years):
    return lambda eta: total - years * np.exp(eta) - (eta - 1)


@portable
def prior_density():
    return lambda eta: -0.5 * (eta - 1) ** 2 - 0.5 * math.log(2 * math.pi)


@portable
def prior_draws():
    return lambda size, rng: rng.normal(1.0, 1.0, size)


def storm_posterior(total, years):
    """The log-posterior, the best log M over the prior, the acceptance rate, and the cdf."""
    target, top = storm_density(total, years), math.log(total / years)
    log_m = float(target(top) - prior_density()(top))
    grid = top + np.linspace(-9, 9, 8001) / math.sqrt(total)
    masses = integrate.cumulative_trapezoid(np.exp(target(grid) - log_m), grid, initial=0)
    return target, log_m, masses[-1], lambda x: np.interp(x, grid, masses / masses[-1])


@portable
def log_gamma_density(shape, shift, offset):
    return lambda x: offset + shape * (x - shift) - np.exp(np.minimum(x - shift, 300))


@portable
def log_gamma_slope(shape, shift):
    return lambda x: shape - np.exp(np.minimum(x - shift, 300))


@portable
def log_gamma_cdf(shape, shift):
    from scipy.special import gammainc

    return lambda x: gammainc(shape, np.exp(x - shift))


@portable
def plateau_density(centre):
    """A uniform on centre ± 1, plus logistic noise of scale 1/40."""

    def log_density(x):
        return -np.logaddexp(0, 40 * (x - centre - 1)) - np.logaddexp(0, 40 * (centre - x - 1))

    return log_density


@portable
def plateau_slope(centre):
    return lambda x: -20 * (np.tanh(20 * (x - centre - 1)) + np.tanh(20 * (x - centre + 1)))


@portable
def plateau_cdf(centre):
    def cdf(x):
        z = 40 * (x - centre)
        return (np.logaddexp(0, z + 40) - np.logaddexp(0, z - 40)) / 80

    return cdf


@portable
def adapts(start):
    """1000 draws need about 35 points, so the limit of 300 is far beyond chance."""
    from autograder import Failure

    def check(outputs, alpha):
        points, calls = outputs["points"], float(outputs["calls"])
        evaluated = outputs["spied"][:, 1:].ravel()
        seen = f"{np.unique(evaluated).size} points evaluated, and {points.size} in the envelope"
        if not np.isclose(evaluated[:, None], points, rtol=1e-6).any(axis=1).all():
            same = points.size == len(start) and np.allclose(np.sort(points), sorted(start))
            raise Failure("never-adapts" if same else "wastes-evaluations", seen, "the same points")
        if np.unique(evaluated).size > 300:
            raise Failure("no-squeeze", seen, "a few dozen of each")
        if evaluated.size and points.size > np.unique(evaluated).size:
            raise Failure("wrong-value", seen, "the same points")
        # The starting points may be counted, or not, however they were evaluated.
        at_start = np.isin(evaluated, start).sum()
        if evaluated.size and not evaluated.size - at_start <= calls <= evaluated.size:
            raise Failure("wrong-count", f"{calls:g} calls reported", f"{evaluated.size}, as made")

    return check


@question(points=3, section=INVERSE)
def pareto_quantile(rng, data):
    u = np.concatenate([[0.0], rng.random(10), [0.999999]])
    alpha, low, high = rng.uniform([1.2, 2, 20], [2.5, 4, 40]).tolist()
    for chances, a, bottom, top in (
        (u, alpha, low, high),
        (u, alpha, low, np.inf),
        (u, 1e-13, low, high),
        (u[1:2], 1e-4, 1e-3 * low, 1e3 * high),
        (u, 3e-6, 1e-3 * low, 1e3 * high),
        (0.9 * u, 0.05, 1e6 * low, np.inf),
        (u, 1e-11, 1e6 * low, 1.1e6 * low),
        (u, 12 * alpha, 0.1 * low, high),
        (u[:-1], alpha / 5, 1e-9 * low, np.inf),
        (rng.random(2000), data["tail_index"], 1.0, 200.0),
    ):
        law = stats.truncpareto(a, top / bottom) if top < np.inf else stats.pareto(a)
        law = stats.loguniform(1, top / bottom) if a < 1e-9 else law
        yield Case(
            f"alpha = {a:.3g}, low = {bottom:.3g} and high = {top:.3g}",
            (chances, a, bottom, top),
            {"x": chances.shape},
            [Close("x", bottom * law.ppf(chances), rtol=1e-5, atol=0)],
            visible=(bottom, top) == (low, high),
        )


@question(points=2, section=INVERSE, forbidden=["resample", "discrete_inverse_transform"])
def draw_discrete(rng, data):
    def draws(weights, n, **options):
        p = weights / weights.sum()
        wrong = {"off-by-one": np.roll(p, -1)}
        if p[:-1].any():
            wrong["skips-last"] = np.append(p[:-1], 0) / p[:-1].sum()
        return Case(
            f"{n} draws from {p.size} weights that sum to {weights.sum():.3g}",
            (weights, n, RNG),
            {"indices": (n,)},
            [Frequencies("indices", np.arange(p.size), p, mistakes=wrong), Independent("indices")],
            **options,
        )

    def rising(size, scale, zeros):
        weights = scale * rng.uniform(0.5, 1.5, size) * np.arange(1, size + 1)
        weights[zeros] = 0
        return weights

    yield draws(rising(6, 10.0, [1]), 5000, visible=True)
    yield draws(rising(1, 1.0, []), 3)
    yield draws(rising(3, 1.0, [1]), 1, repeats=400)
    yield draws(rising(400, 1e200, [0, 1, -1]), 500)
    yield draws(stats.poisson.pmf(np.arange(30), data["storms"].mean()), 2000)
    # A shuffled systematic sample has the right frequencies and no telltale order.
    p, triples = rng.dirichlet([40, 30]), np.array([*itertools.product([0, 1], repeat=3)])
    check = Frequencies("indices", triples, p[triples].prod(axis=1))
    title = "many calls for three independent draws"
    yield Case(title, (5 * p, 3, RNG), {"indices": (3,)}, [check], repeats=800)
    for n in (2000, 10_000, 50_000):
        yield draws(rising(9, 1e-200, [1]), n, optional=n > 2000)


@question(points=3, section=REJECTION, forbidden=["rejection_sample", "find_log_bound"])
def log_cover(rng, data):
    def cover(title, target, trial, low, high, best, visible=False):
        check = Close("log_m", target(best) - trial(best), rtol=0, atol=1.5e-4)
        return Case(title, (target, trial, low, high), {"log_m": ()}, [check], visible=visible)

    shape, mean = rng.uniform(2.2, 3.5), rng.uniform(4, 6)
    smooth = gamma_density(shape, 1.0, 0.0), exponential_density(mean)
    peak = (shape - 1) / (1 - 1 / mean)
    yield cover("a ratio with one peak", *smooth, 0.1, 20.0, peak, visible=True)
    yield cover("a ratio that is largest at high", *smooth, 0.1, peak / 2, peak / 2)
    yield cover("a ratio that is largest at low", *smooth, 2 * peak, 20.0, 2 * peak)
    total, years = data["storms"].sum(), data["storms"].size
    storms = storm_density(total, years), prior_density()
    yield cover("the storms' posterior", *storms, -2.0, 4.0, math.log(total / years))
    # The highest peak takes every place in turn, so that no grid is lucky with all of them.
    for turn in range(12):
        low, length = rng.uniform(0, 5), (8, 0.1, 400, 0.1, 20)[turn % 5]
        places = low + length * (np.arange(6) + rng.uniform(0.2, 0.8, 6)) / 6
        lower = rng.uniform(0.01, 0.02, 6) * rng.permutation([1, 1, 1, 50, 50, 100])
        heights = rng.choice([-850, 850]) - lower * (np.arange(6) != turn % 6)
        target, high = peaks_over(mean, places, heights, length / 100), low + length
        title = f"six narrow peaks between {low:.3g} and {high:.3g}"
        yield cover(title, target, smooth[1], low, high, places[turn % 6], visible=turn < 4)


@question(points=4, section=REJECTION, forbidden=["rejection_sample"])
def rejection_sample(rng, data):
    def draws(title, args, cdf, rate, n, wrong=(), **options):
        checks = [Follows("draws", cdf, mistakes=dict(wrong)), Independent("draws")]
        if n >= 200:
            # Chernoff's bound on the candidates that n draws take: false alarms under 2 exp(-18).
            reach = 6.1 / math.sqrt(n)
            checks += [Close("rate", rate, rtol=reach * (1 + reach), mistake="wrong-rate")]
        returns = {"draws": (n,), "rate": ()}
        return Case(f"{n} draws from {title}", (*args, n, RNG), returns, checks, **options)

    def gamma(offset, spare, n, **options):
        target, trial = gamma_density(shape, scale, offset), exponential_density(mean)
        log_m = float(target(mean) - trial(mean)) + spare
        rate = math.exp(offset + special.gammaln(shape) + math.log(scale) - log_m)
        wrong = {"omits-trial-density": gamma_cdf(shape, 1 / (1 / scale + 1 / mean))}
        title = f"a gamma target, with log M = {log_m:.1f}"
        args = target, trial, exponential_draws(mean), log_m
        return draws(title, args, gamma_cdf(shape, scale), rate, n, wrong, **options)

    shape, scale = rng.uniform(2.6, 3.2), rng.uniform(0.02, 0.05)
    mean = shape * scale
    yield gamma(2.0, 0.05, 3000, visible=True)
    yield gamma(900.0, 3.5, 200, work=6000)
    yield gamma(0.0, 0.05, 1, repeats=500)
    target, log_m, rate, cdf = storm_posterior(data["storms"].sum(), data["storms"].size)
    args = target, prior_density(), prior_draws(), log_m
    yield draws("the storms' posterior", args, cdf, rate, 500, work=2500)
    for n in (1000, 6000, 36_000):
        yield gamma(-900.0, 0.05, n, optional=n > 1000)


@question(points=6, section=ADAPTIVE, forbidden=["adaptive_rejection", "arms"])
def ars(rng, data):
    def draws(title, functions, start, cdf, n, **options):
        watched = n <= 1000
        return Case(
            f"{n} draws from {title}",
            (*functions, start, n, RNG),
            {"draws": (n,), "points": (None,), "calls": ()},
            [Follows("draws", cdf), Independent("draws"), *[adapts(start)] * watched],
            spy=0 if watched else None,
            **options,
        )

    shape, shift = rng.uniform(1.5, 2.5), rng.uniform(20, 40)
    functions = log_gamma_density(shape, shift, -900.0), log_gamma_slope(shape, shift)
    skewed = "a skewed target", functions, [shift - 1.5, shift + 2.0], log_gamma_cdf(shape, shift)
    for n in (1000, 6000, 36_000):
        yield draws(*skewed, n, visible=n == 1000, optional=n > 1000)
    record = data["storms"].sum(), data["storms"].size
    target, _, _, cdf = storm_posterior(*record)
    functions = target, storm_slope(*record)
    yield draws("the storms' posterior", functions, [2.0, 3.0, -1.0, 0.0], cdf, 600)
    # A long run hides a wrong test, because the envelope soon fits. First draws do not.
    for repeats in (3000, 16_000):
        yield Case(
            f"the first draw of {repeats} runs, on a target with a flat top",
            (plateau_density(shift), plateau_slope(shift), [shift - 0.92, shift + 0.92], 1, RNG),
            {"draws": (1,), "points": None, "calls": None},
            [Follows("draws", plateau_cdf(shift))],
            repeats=repeats,
            visible=repeats == 3000,
            optional=repeats > 3000,
        )


@question(points=3, section=ADAPTIVE)
def chord_envelope(rng, data):
    storms = storm_density(data["storms"].sum(), data["storms"].size)
    for k, unit, h in (
        (5, 1, lambda x: 2 * x - np.exp(x) - 50),
        (3, 1, lambda x: -(x**2)),
        (4, 1000, lambda x: 900 - np.cosh(x / 1000)),
        (20, 1e-4, lambda x: -((1e3 * x) ** 2)),
        (8, 0.5, storms),
    ):
        points = unit * (np.cumsum(rng.uniform(0.2, 1, k)) - 0.3 * k)
        values = h(points)
        inner = points[:-1] + np.diff(points) * np.array([[0.1], [0.5], [0.9]])
        x = np.sort([*inner.ravel(), *points[0] - [0.1 * unit, 9], *points[-1] + [0.1 * unit, 9]])
        # The least of all the chords that x lies outside of, which concavity makes the same.
        lines = [
            np.polyval(np.polyfit(points[j : j + 2], values[j : j + 2], 1), x) for j in range(k - 1)
        ]
        outside = (x < points[:-1, None]) | (x > points[1:, None])
        yield Case(
            f"{x.size} values of x, with {k} points",
            [(float(one), points, values) for one in x],
            {"bound": ()},
            [Close("bound", np.where(outside, lines, np.inf).min(axis=0), rtol=1e-8)],
            visible=k == 5,
        )
