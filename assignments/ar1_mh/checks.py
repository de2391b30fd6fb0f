"""The kiln's data, and what each answer must do."""

import math

import numpy as np
from scipy import signal

import mclib
from autograder import RNG, Case, Close, RandomWalk, portable, question
from mclib.models import ar1

SAMPLER = "11_metropolis_hastings#metropolis-hastings-algorithm"
DIAGNOSTICS = "14_diagnostics#diagnostics-algorithm"


def data(rng):
    return {"series": ar1.simulate(rng.uniform(0.4, 0.65), 200, rng=rng).round(3)}


def correlated(rng, a, shape):
    """Skewed, off-centre draws whose correlation falls like a^k."""
    return rng.uniform(3, 9) + signal.lfilter([1], [1, -a], rng.exponential(size=shape) - 1)


def some_series(rng, data):
    for n, scale in ((8, 1), (2, 1), (45, 0.05), (2000, 1.5)):
        series = scale * ar1.simulate(rng.uniform(-0.8, -0.2), n, rng=rng)
        series[[0, -1]] = rng.uniform(1.5, 2.5), rng.uniform(-4, -3)
        yield f"a series of {n} values", series
    yield "the kiln's series", data["series"]


# Like the notebook's own target, these take a number or an array that holds one.
@portable
def gumbel(centre, scale, offset):
    def log_density(x):
        z = (x - centre) / scale
        return offset - z - np.exp(-z) if z > -700 else z - np.inf

    return log_density


@portable
def gamma(shape, scale):
    def log_density(x):
        return (shape - 1) * np.log(x / scale) - x / scale if x > 0 else x - np.inf

    return log_density


@portable
def normal(mean, sd):
    return lambda x: -100 - ((x - mean) / sd) ** 2 / 2


@question(points=2, section="11_metropolis_hastings", forbidden=["log_posterior", "posterior"])
def log_posterior(rng, data):
    for title, series in some_series(rng, data):
        values = np.linspace(-1.4, 1.4, 7 if len(series) < 100 else 3) + rng.uniform(0, 0.2)
        expected = ar1.posterior(series).logpdf(values)
        yield Case(
            f"{values.size} values of a, with {title}",
            [(float(a), series) for a in values],
            {"log_posterior": ()},
            [Close("log_posterior", expected, atol=1e-6, up_to_constant=True)],
            visible=len(series) == 8,
        )


@question(points=2, section="11_metropolis_hastings", forbidden=["posterior"])
def exact_posterior(rng, data):
    for title, series in some_series(rng, data):
        exact = ar1.posterior(series)
        checks = [Close("mean", exact.mean()), Close("sd", exact.std())]
        yield Case(title, (series,), {"mean": (), "sd": ()}, checks, visible=len(series) == 8)


@question(points=6, section=SAMPLER, forbidden=["metropolis", "metropolis_step"])
def metropolis(rng, data):
    def walk(title, target, x0, step, n, span, mistakes=(), **options):
        check = RandomWalk(
            "draws", target, x0, step, n, span, rejection_rate="rate", mistakes=dict(mistakes)
        )
        args, returns = (target, x0, step, n, RNG), {"draws": (None,), "rate": ()}
        return Case(f"{n} steps {title}", args, returns, [check], **options)

    unit = rng.uniform(0.02, 0.04)
    positive, span = gamma(rng.uniform(5, 6), unit), (-unit, 36 * unit)
    wrong = {"step-as-variance": math.sqrt(8 * unit)}
    start = "on a gamma target", positive, 5 * unit, 8 * unit
    yield walk(*start, 150, span, wrong, visible=True)
    yield walk(*start, 2400, span, wrong, visible=True)
    yield walk(*start, 20_000, span, wrong, optional=True)
    yield walk("from far out in the tail", positive, 90 * unit, unit / 2, 90, span, visible=True)
    title = "from where one step gains thousands in log-density"
    yield walk(title, normal(0.5, 0.01), -1.0, 0.3, 60, (0.43, 0.57), visible=True)
    yield walk("from the whole number 0", normal(0.1, 0.2), 0, 0.4, 200, (-1.3, 1.5), visible=True)

    exact = ar1.posterior(data["series"])
    mean, sd = float(exact.mean()), float(exact.std())
    span = (mean - 7 * sd, mean + 7 * sd)
    yield walk("on the kiln's posterior", normal(mean, sd), -0.5, 0.1, 500, span)

    centre, scale = rng.uniform(-200, -100), rng.uniform(4, 8)
    span = (centre - 3.3 * scale, centre + 20 * scale)
    for offset in (3000.0, -3000.0):
        target = gumbel(centre, scale, offset)
        title = f"on a skewed target whose log-density is near {offset:.0f}"
        yield walk(f"{title}, each far too large", target, centre, 300 * scale, 20, span)
        yield walk(f"{title}, many times", target, centre, 2 * scale, 6, span, repeats=100)
    for n, step in ((1200, 1.5), (8000, 1.5), (50_000, 2.5), (320_000, 3.5)):
        yield walk(title, target, centre + scale, step * scale, n, span, optional=n > 1200)


@question(points=2, section=DIAGNOSTICS, forbidden=["lag_covariance"])
def lag_covariances(rng, data):
    for draws, max_lag in (
        (correlated(rng, 0.8, 40), 10),
        (correlated(rng, 0.5, 7), 0),
        (data["series"], 199),
        (1e-6 * correlated(rng, -0.6, 256), 255),
        (1e6 + correlated(rng, 0.8, 2001), 30),
    ):
        expected = mclib.lag_covariance(draws, max_lag)
        yield Case(
            f"{draws.size} draws near {draws.mean():.1g}, up to lag {max_lag}",
            (draws, max_lag),
            {"covariances": (max_lag + 1,)},
            [Close("covariances", expected, atol=1e-7 * expected[0])],
            visible=draws.size == 40,
        )


@question(points=3, section=DIAGNOSTICS, forbidden=["correlation_factor", "ess"])
def correlation_factor(rng, data):
    lags = np.arange(61)
    decay, slow, unit = rng.uniform([0.7, 0.96, 0.002], [0.8, 0.99, 0.005])
    noise = 0.05 * np.sin(lags / rng.uniform(2.5, 3.5))
    for title, covariances in (
        ("covariances that decay into noise", unit * (decay**lags + noise)),
        ("covariances that alternate in sign", unit * ((-decay) ** lags + noise)),
        ("positive covariances, the last with no partner", unit * slow**lags),
        ("positive covariances, all in pairs", 1e-14 * slow ** lags[:-1]),
        ("pairs that fall, rise, and come to zero", np.array([8, 5, 1, 1, 3, 2, 1, -1, 2, 2.0])),
        ("a pair whose first lag is negative", np.array([8, 2, -1, 2, 1, -3, 2, 2.0])),
        ("only two lags", 1e4 * decay ** lags[:2]),
        ("a long memory", unit * 0.998 ** np.arange(3001)),
        ("the covariances of the kiln's series", mclib.lag_covariance(data["series"], 199)),
    ):
        pairs = covariances[:-1:2] + covariances[1::2]
        kept = 2 * np.cumprod(pairs > 0).sum()
        check = Close("gamma", 2 * covariances[1:kept].sum() / covariances[0])
        yield Case(title, (covariances,), {"gamma": ()}, [check], visible="noise" in title)


@question(points=2, section=DIAGNOSTICS)
def mean_interval(rng, data):
    for draws, factor in (
        (correlated(rng, 0.7, 1000), rng.uniform(3, 6)),
        (correlated(rng, -0.3, 5000), rng.uniform(-0.6, -0.3)),
        (-1e-5 * correlated(rng, 0, 777), 0.0),
        (1e3 * correlated(rng, 0.99, 3000), rng.uniform(150, 250)),
        (correlated(rng, 0.999, 2000), rng.uniform(750, 850)),  # worth two and a half draws
        (data["series"], rng.uniform(1, 3)),
    ):
        n = draws.size
        reach = 2 * np.sqrt(mclib.lag_covariance(draws, 0)[0] * (1 + factor) / n)
        # The tolerance admits n - 1 as the divisor, and the exact quantile for 95.4%.
        checks = [
            Close(end, draws.mean() + sign * reach, rtol=0, atol=(0.004 + 1 / n) * reach)
            for end, sign in (("low", -1), ("high", 1))
        ]
        title = f"{n} draws with gamma = {factor:.2f}"
        yield Case(title, (draws, factor), {"low": (), "high": ()}, checks, visible=n == 1000)


@question(points=3, section=DIAGNOSTICS, forbidden=["rhat"])
def gelman_rubin(rng, data):
    def apart(m, n, gap):
        return correlated(rng, 0.6, (m, n)) + gap * np.arange(m)[:, None]

    for chains in (
        apart(3, 20, 2),
        1000 + apart(4, 500, 0),
        apart(12, 6, 1),
        1e-6 * apart(2, 51, 1),
        rng.permuted(np.tile(rng.normal(size=5), (5, 1)), axis=1),  # R-hat is below 1
        data["series"].reshape(4, -1),
    ):
        m, n = chains.shape
        check = Close("r_hat", mclib.rhat(chains, method="classic"))
        yield Case(f"{m} chains of {n} draws", (chains,), {"r_hat": ()}, [check], visible=m == 3)
