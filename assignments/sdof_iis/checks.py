"""The footbridge's data, and what each answer must do."""

import math

import numpy as np
from scipy import special, stats

import mclib
from autograder import RNG, Case, Close, Follows, Frequencies, portable, question
from mclib.models import sdof

WEIGHTS = "07_self_normalised#self-normalised-algorithm"
ERRORS = "07_self_normalised#self-normalised-why"


def data(rng):
    force, observed = sdof.simulate(rng.uniform(0.77, 0.83), rng=rng)
    return {"force": force.round(2), "observed": observed.round(2)}


def weighted_points(rng, n, offset):
    """Draws from a wide normal, weighted for a narrow, skewed target. Some weights are zero."""
    points = rng.normal(0.8, 0.1, n)
    z = (points - rng.uniform(0.7, 0.75)) / 0.04
    log_weights = offset - z - np.exp(-z) - stats.norm.logpdf(points, 0.8, 0.1)
    if offset:
        log_weights[points < 0.6] = -np.inf
    return f"{n} points with log weights near {offset:.0f}", points, log_weights


def bridge_points(rng, data, narrow, wide):
    """Draws from the notebook's two trial densities, with the log weights that they get there."""
    sds = np.repeat([0.1, 1.0], [narrow, wide])
    points = rng.normal(0.8, sds)
    log_f = np.maximum([sdof.log_posterior(k, **data) for k in points], -5e14)
    return "points for the footbridge", points, log_f - stats.norm.logpdf(points, 0.8, sds)


def samples(rng, data):
    for n, offset in ((800, 0.0), (801, -1500.0), (3000, 900.0), (1500, -1e6)):
        title, points, log_weights = weighted_points(rng, n, offset)
        if n == 1500:
            log_weights[[0, -1]] = -np.inf
        yield title, points, log_weights, n < 1000
    yield "1000 points with equal weights", rng.gamma(2, 0.4, 1000), np.full(1000, -7.0), False
    yield *bridge_points(rng, data, 4000, 200), False


def interval_checks(estimate):
    error = estimate.standard_error
    return [
        Close(end, estimate.value + 2 * sign * error, rtol=0, atol=0.03 * error)
        for end, sign in (("low", -1), ("high", 1))
    ]


@portable
def free_swing(n):
    """The acceleration of the bridge after a knock."""
    times = np.linspace(0, 30, n)
    return lambda k: -3 * k * np.exp(-0.05 * times) * np.cos(np.sqrt(k) * times)


@portable
def recorded(stiffnesses, accelerations):
    return lambda k: accelerations[np.abs(stiffnesses - k).argmin()].copy()


@portable
def skew_normal(centre, scale, offset):
    def log_density(x):
        z = (x - centre) / scale
        return offset - z * z / 2 + math.log(math.erfc(-2 * z / math.sqrt(2)) + 1e-300)

    return log_density


@portable
def normal_cdf(mean, sd):
    from scipy.special import ndtr

    return lambda x: ndtr((x - mean) / sd)


@portable
def half_line(start, scale):
    return lambda x: 900 - (x - start) / scale if x > start else -math.inf


@portable
def weights_fit_points(target, mean, sd):
    from scipy.stats import norm

    from autograder import Failure

    def check(outputs, alpha):
        points, seen = outputs["points"].ravel(), outputs["log_weights"].ravel()
        log_f = np.array([target(x) for x in points.tolist()])
        expected = log_f - norm.logpdf(points, mean, sd)
        right = np.isclose(seen, expected, rtol=1e-7, atol=1e-3)
        if not right.all():
            at, mistake, inside = right.argmin(), "wrong-weights", log_f > -np.inf
            if np.ptp(seen[inside] - expected[inside]) < 1e-3 and not right[inside].any():
                mistake = "weights-shifted"
            if np.allclose(seen, log_f, rtol=1e-9):
                mistake = "omits-trial-density"
            where = f"a log weight of {seen[at]:.7g} at the point {points[at]:.5g}"
            raise Failure(mistake, where, f"{expected[at]:.7g}")

    return check


@portable
def resonance(centre):
    return lambda k: 3 / math.hypot(k - centre, 0.1) if k > -0.3 else math.inf


@portable
def library_mean():
    def weighted_mean(values, log_weights):
        import warnings

        import mclib

        with warnings.catch_warnings(action="ignore"):  # the weights are uneven by design
            estimate = mclib.WeightedSample(values, log_weights).expect()
        return estimate.value, estimate.standard_error

    return weighted_mean


GIVEN = {"weighted_mean": library_mean()}


@question(points=2, section="07_self_normalised", forbidden=["log_posterior", "posterior"])
def log_posterior(rng, data):
    stiffnesses = np.linspace(0.4, 1.5, 5) + rng.uniform(0, 0.1)
    responses = np.array([sdof.response(k, data["force"]).acceleration for k in stiffnesses])
    swings = [(free_swing(n), rng.normal(free_swing(n)(0.8))) for n in (30, 1, 1601)]
    problems = [
        (*swing, stiffnesses if swing[1].size < 100 else stiffnesses[::2]) for swing in swings
    ]
    signed = np.array([-0.2, 0.0, 0.8])
    for predict, observed, values in (
        *problems,
        (recorded(signed, rng.normal(size=(3, 4))), rng.normal(size=4), signed),
        (recorded(stiffnesses, responses), data["observed"], stiffnesses[::2]),
    ):
        expected = stats.norm.logpdf(observed, [predict(k) for k in values]).sum(axis=1)
        expected += stats.norm.logpdf(values, 1, 0.1)
        yield Case(
            f"{values.size} values of k, with a record of {observed.size} readings",
            [(float(k), observed, predict) for k in values],
            {"log_posterior": ()},
            [Close("log_posterior", expected, atol=1e-6, up_to_constant=True)],
            visible=observed.size in (4, 30),
        )


@question(points=3, section=WEIGHTS, forbidden=["importance_sample"])
def importance_draws(rng):
    def draws(title, target, mean, sd, n, **options):
        wrong = {"sd-as-variance": normal_cdf(mean, math.sqrt(sd))}
        return Case(
            f"{n} draws for {title}",
            (target, mean, sd, n, RNG),
            {"points": (n,), "log_weights": (n,)},
            [
                Follows("points", normal_cdf(mean, sd), mistakes=wrong),
                weights_fit_points(target, mean, sd),
            ],
            **options,
        )

    centre, scale, mean, sd = rng.uniform([0.7, 0.04, 0.78, 0.1], [0.75, 0.06, 0.82, 0.15])
    yield draws("a skewed target", skew_normal(centre, scale, 3.0), mean, sd, 1000, visible=True)
    target = half_line(-45.0, 3.0)
    yield draws("a target that is zero on one side", target, -50 * mean, 60 * sd, 300)
    yield draws("the same target, many times", target, -40.0, 3.0, 2, repeats=200)
    title, target = "a log-density near -1500", skew_normal(centre, scale, -1500.0)
    for n in (1000, 6000, 36_000):
        yield draws(title, target, mean, sd, n, optional=n > 1000)


@question(points=2, section=WEIGHTS, forbidden=["ess"])
def effective_sample_size(rng, data):
    for title, points, log_weights, visible in (
        *samples(rng, data),
        ("a single point", [0.8], np.array([-3.0]), False),
        ("one weight far above the rest", [1, 2, 3], np.array([-2000, 1000, -np.inf]), False),
        ("three points", [1, 2, 3], rng.normal(size=3), False),
    ):
        check = Close("ess", mclib.WeightedSample(points, log_weights).ess)
        yield Case(title, (log_weights,), {"ess": ()}, [check], visible=visible)


@question(points=4, section=ERRORS, forbidden=["expect"])
def weighted_mean(rng, data):
    for title, points, log_weights, visible in samples(rng, data):
        values = {
            3000: -np.exp(8 * points),
            1500: 1e-9 * (points > 0.74),
            1000: 100 + points,
        }.get(points.size, points)
        exact = mclib.WeightedSample(values, log_weights).expect()
        # The error's tolerance admits small-sample corrections, and the jackknife.
        checks = [
            Close("estimate", exact.value, atol=0),
            Close("standard_error", exact.standard_error, rtol=0.04, atol=0),
        ]
        returns = {"estimate": (), "standard_error": ()}
        yield Case(title, (values, log_weights), returns, checks, visible=visible)


@question(points=3, section=ERRORS, forbidden=["expect"])
def posterior_summary(rng, data):
    for title, points, log_weights, visible in samples(rng, data):
        sample = mclib.WeightedSample(points, log_weights)
        mean = sample.expect()
        variance = mclib.WeightedSample((points - mean.value) ** 2, log_weights).expect().value
        spread = Close("variance", variance, rtol=0.003 + 1.5 / sample.ess, atol=0)
        checks = [spread, *interval_checks(mean)]
        returns = {"variance": (), "low": (), "high": ()}
        yield Case(title, (points, log_weights), returns, checks, visible=visible, given=GIVEN)


@question(points=4, section=WEIGHTS, forbidden=["resample"])
def sir(rng, data):
    def resample(title, points, log_weights, m, **options):
        p = special.softmax(log_weights)
        wrong = {"ignores-weights": np.full(p.size, 1 / p.size), "off-by-one": np.roll(p, -1)}
        check = Frequencies("points", points, p, mistakes=wrong)
        args = (points, log_weights, m, RNG)
        return Case(f"m = {m} from {title}", args, {"points": (m,)}, [check], **options)

    def sloping(n, offset, zeros):
        points = rng.permutation(0.7 + np.arange(n) / n / 5 + rng.uniform(0, 0.01))
        log_weights = offset + 9 * points + rng.uniform(-0.2, 0.2, n)
        log_weights[zeros] = -np.inf
        return f"{n} points with log weights near {offset:.0f}", points, log_weights

    yield resample(*sloping(8, -1500.0, [3]), 3000, visible=True)
    yield resample(*sloping(7, 0.0, [2]), 5, repeats=1000, visible=True)
    yield resample(*sloping(3, 0.0, []), 1, repeats=600)
    yield resample(*sloping(6, -3.0, [0, -1]), 6, repeats=300)
    yield resample(*bridge_points(rng, data, 350, 50), 2000)
    few = sloping(5, 900.0, [1])
    for m in (3000, 20_000, 120_000):
        yield resample(*few, m, optional=m > 3000)


@question(points=3, section=WEIGHTS, forbidden=["expect", "posterior"])
def expected_peak(rng, data):
    for title, points, log_weights, visible in samples(rng, data):
        # Unstable springs have weights that are zero, or underflow.
        if len(points) > 800 and np.ptp(log_weights):
            points[:3] = -0.5, -0.9, -0.4
            unstable = points <= -0.3
            log_weights[unstable] = log_weights.max() - 1e5
            log_weights[:2] = -np.inf, log_weights.max() - 800
            title += f", {unstable.sum()} of them unstable"
        peak = resonance(rng.uniform(0.7, 0.75))
        stable = points > -0.3
        exact = mclib.WeightedSample(
            [peak(k) for k in points[stable]], log_weights[stable]
        ).expect()
        yield Case(
            title,
            (points, log_weights, peak),
            {"estimate": (), "low": (), "high": ()},
            [Close("estimate", exact.value), *interval_checks(exact)],
            visible=visible,
            given=GIVEN,
        )
