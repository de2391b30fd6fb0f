"""The forester's data, and what each answer must do."""

import math

import numpy as np
from scipy import special, stats

from autograder import (
    RNG,
    Case,
    Close,
    Failure,
    Follows,
    Frequencies,
    Independent,
    Near,
    Unbiased,
    portable,
    question,
)

FILTER = "10_filtering#filtering-algorithm"


def data(rng):
    level, x, growth = rng.normal(0, 0.7**0.5), math.log(200), rng.uniform(1.9, 2.3)
    survey, catches = [], []
    for _ in range(60):
        survey.append(round(rng.normal(level, 0.3**0.5), 3))
        catches.append(rng.poisson(0.1 * math.exp(x)))
        level = rng.normal(0.8 * level, 0.5)
        x = rng.normal(x + growth * (1 - math.exp(x) / 200), 0.25)
    return {"survey": survey, "catches": catches}


def moments(length, a, q, m0, p0):
    """The mean and covariance of the whole path of states."""
    t = np.arange(length)
    loadings = np.tril(a ** np.abs(t[:, None] - t)) * np.sqrt(np.where(t, q, p0))
    return m0 * a**t, loadings @ loadings.T


def exact_filter(y, a, q, r, m0, p0):
    """Filter by conditioning the joint normal distribution, with no recursion."""
    mean, covariance = moments(len(y), a, q, m0, p0)
    seen = np.flatnonzero(~np.isnan(y))
    root = np.linalg.cholesky(covariance[np.ix_(seen, seen)] + r * np.eye(seen.size))
    surprises = np.linalg.solve(root, (y - mean)[seen])
    effects = np.linalg.solve(root, covariance[seen]) * (seen[:, None] <= np.arange(len(y)))
    total = -np.log(np.diag(root) * math.sqrt(2 * math.pi)).sum() - surprises @ surprises / 2
    return mean + surprises @ effects, np.diag(covariance) - (effects**2).sum(axis=0), total


def linear_problem(rng, length):
    """Parameters, and observations with no outlier, so that a filter's error stays bounded."""
    a, q, r, m0, p0 = rng.uniform([0.6, 0.3, 0.5, 3, 0.6], [0.8, 0.5, 0.7, 5, 0.9])
    mean, covariance = moments(length, a, q, m0, p0)
    surprises = rng.choice([-1, 1], length) * rng.uniform(0.4, 1.4, length)
    return mean + np.linalg.cholesky(covariance + r * np.eye(length)) @ surprises, a, q, r, m0, p0


@portable
def normal_start(mean, variance):
    return lambda n, rng: rng.normal(mean, variance**0.5, n)


@portable
def linear_step(a, variance):
    return lambda x, rng: a * np.asarray(x) + variance**0.5 * rng.standard_normal(np.shape(x))


@portable
def normal_noise(variance, offset):
    constant = offset - 0.5 * math.log(2 * math.pi * variance)
    return lambda y, x: constant - (y - np.asarray(x)) ** 2 / (2 * variance)


@portable
def normal_cdf(mean, sd):
    from scipy.special import ndtr

    return lambda x: ndtr((x - mean) / sd)


@portable
def one_offset(weights):
    """One U must account for all the counts of a call, and be uniform over the calls."""
    import autograder

    def check(outputs, alpha):
        n, calls = len(weights), np.atleast_2d(outputs["indices"]).astype(int)
        counts = np.array([np.bincount(indices, minlength=n) for indices in calls])
        due = n * np.cumsum(weights)
        excess = counts.cumsum(axis=1) - due
        at = np.ptp(excess, axis=1).argmax()
        if np.ptp(excess[at]) >= 1 + 1e-9:
            first, last = sorted([excess[at].argmin(), excess[at].argmax()])
            copies = counts[at, first + 1 : last + 1].sum()
            seen = f"{copies} copies of particles {first + 1} to {last}"
            raise autograder.Failure(
                "not-systematic", seen, f"{due[last] - due[first]:.2f}, rounded"
            )
        for i in range(n):
            if autograder.drift_p_value(excess[:, i], -1, 1, slack=1e-9) < alpha / n:
                mean = excess[:, i].mean() + due[i]
                seen = f"{mean:.3f} copies of particles 0 to {i} on average"
                raise autograder.Failure("wrong-frequencies", seen, f"{due[i]:.3f}")

    return check


def fits_its_particles(noise, y):
    """Compare each run with the particles that it weighted, when few of them count.

    Every scheme must then resample at each step, so the weights are the likelihoods alone. The
    mean after resampling passes too: by Chebyshev's inequality, it misses by 3.2 of its standard
    errors in at most one run of ten.
    """

    def check(outputs, alpha):
        if not outputs["spied"].size:
            return
        run, seen, x = outputs["spied"].T
        errors, totals = np.zeros((2, *outputs["means"].shape))
        for i, t in np.ndindex(errors.shape):
            particles = np.unique(x[(run == i) & (seen == y[t])])
            if not particles.size:
                raise Failure("wrong-means", f"no particle weighted by y[{t}]", "all of them")
            logs = noise(y[t], particles)
            weights = special.softmax(logs)
            mean = weights @ particles
            error = math.sqrt(weights @ (particles - mean) ** 2 / particles.size)
            errors[i, t] = (outputs["means"][i, t] - mean) / (error + 1e-9)
            totals[i, t] = special.logsumexp(logs, b=1 / particles.size)
        name = "(mean - weighted mean of your particles) / standard error"
        Near(name, np.zeros(len(y)), 3.2, mistake="wrong-means")({name: errors}, alpha)
        Close("log_likelihood", totals.sum(axis=1), atol=1e-6, mistake="wrong-likelihood")(
            outputs, alpha
        )

    return check


@portable
def library_reweight():
    def reweight(log_weights, log_likelihoods):
        import warnings

        import mclib

        products = np.add(log_weights, log_likelihoods)
        with warnings.catch_warnings(action="ignore"):  # the weights are uneven by design
            log_mean = mclib.WeightedSample(products, products).log_evidence
        log_sum = log_mean + math.log(len(products))
        return products - log_sum, log_sum

    return reweight


@portable
def library_resample():
    def systematic_resample(weights, rng):
        import mclib

        with np.errstate(divide="ignore"):
            return mclib.resample(np.log(weights), scheme="systematic", rng=rng)

    return systematic_resample


@question(points=4, section="10_filtering", forbidden=["kalman_filter"])
def kalman_filter(rng, data):
    def problem(length, missing, unit=1.0, a=None):
        y, usual, q, r, m0, p0 = linear_problem(rng, length)
        y[missing] = np.nan
        return (
            unit * y,
            usual if a is None else a,
            unit**2 * q,
            unit**2 * r,
            unit * m0,
            unit**2 * p0,
        )

    survey = np.array(data["survey"])
    survey[30:38], survey[5] = np.nan, 0
    for y, *model in (
        problem(6, []),
        problem(8, [2, 3]),
        problem(1, []),
        problem(40, [0, 17, 39], a=-0.9),
        problem(25, [0, 1], 1e-5, a=1.05),
        problem(150, [], 1e3),  # the likelihood underflows
        (survey, 0.8, 0.25, 0.3, 0.0, 0.7),
        (np.array([1, 0, 90, 2, -1]), *problem(1, [])[1:]),  # so does one outlier's density
    ):
        returns = {"means": y.shape, "variances": y.shape, "log_likelihood": ()}
        floors = 1e-8 * math.sqrt(model[1]), 0, 1e-8
        checks = [
            Close(name, value, atol=floor)
            for name, value, floor in zip(returns, exact_filter(y, *model), floors, strict=True)
        ]
        title = f"{y.size} observations, {np.isnan(y).sum()} of them missing"
        yield Case(title, (y, *model), returns, checks, visible=y.size in (5, 6, 8))


@question(points=3, section=FILTER, forbidden=["reweight"])
def reweight(rng):
    def problem(n, offset, zeros=()):
        log_likelihoods = offset + np.log(rng.exponential(size=n))
        log_likelihoods[list(zeros)] = -np.inf
        title = f"{n} particles with log-likelihoods near {offset:.0f}"
        return title, np.log(rng.dirichlet(np.ones(n))), log_likelihoods

    rare = np.array([-np.inf, -1000.0, math.log(0.4), math.log(0.6)])
    for title, log_weights, log_likelihoods in (
        problem(6, 0.0),
        problem(7, -2000.0, [2]),
        problem(1, -3.0),
        problem(1000, 900.0, [0, -1]),
        ("old weights that are zero or underflow", rare, rng.normal([5, 0, -1000, -1000])),
        ("new weights that underflow", np.log([0.2, 0.3, 0.5]), rng.normal([-900, 0, -2000])),
    ):
        products = log_weights + log_likelihoods
        log_sum = np.logaddexp.reduce(products)
        yield Case(
            title,
            (log_weights, log_likelihoods),
            {"log_weights": products.shape, "log_sum": ()},
            [Close("log_weights", products - log_sum), Close("log_sum", log_sum, rtol=1e-9)],
            visible=products.size in (3, 6, 7),
        )


@question(points=4, section=FILTER, forbidden=["resample"])
def systematic_resample(rng):
    def uneven(n):
        # Shares of about half a copy over a whole number show up rounding and stratifying.
        copies = rng.permutation(np.resize([0.3, 1.6, 0.6, 2.5, 0.0, 1.0], n))
        return copies * rng.uniform(0.97, 1.03, n)

    for shares, repeats in (
        (uneven(6), 1500),
        (uneven(41), 100),
        (np.ones(1), 2),
        (np.ones(8), 5),
        (np.array([0, 0, 1.0, 0]), 5),
        (np.array([0.05, 1.95]), 1000),
        (rng.exponential(size=500) ** 4, 3),
        (uneven(7), 1000),
        (uneven(7), 8000),
    ):
        n, weights = shares.size, shares / shares.sum()
        yield Case(
            f"{repeats} calls with {n} weights",
            (weights, RNG),
            {"indices": (n,)},
            [Frequencies("indices", np.arange(n), weights), one_offset(weights)],
            repeats=repeats,
            visible=n == 6,
            optional=repeats == 8000,
        )


@question(points=6, section=FILTER, forbidden=["particle_filter"])
def bootstrap_filter(rng, data):
    given = {"reweight": library_reweight(), "systematic_resample": library_resample()}

    def runs(title, problem, n, checks, repeats, offset=0.0, **options):
        y, a, q, r, m0, p0 = problem
        return Case(
            f"{repeats} runs with {n} particles and {title}",
            (normal_start(m0, p0), linear_step(a, q), normal_noise(r, offset), y, n, RNG),
            {"means": y.shape, "log_likelihood": ()},
            checks,
            repeats=repeats,
            given=given,
            work=repeats * n * y.size,
            **options,
        )

    def accurate(title, problem, n, offset=0.0, **options):
        means, variances, total = exact_filter(*problem)
        total += offset * means.size
        # Right filters have rms errors under 3 sqrt(variance / n), and 1.5 sqrt((length + 2) / n).
        checks = [
            Near("means", means, 10 * np.sqrt(variances / n), mistake="wrong-means"),
            Near(
                "log_likelihood",
                total,
                5 * math.sqrt((means.size + 2) / n),
                mistake="wrong-likelihood",
            ),
        ]
        return runs(title, problem, n, checks, 14, offset, **options)

    yield accurate("5 observations", linear_problem(rng, 5), 100, visible=True)
    yield accurate("50 observations", linear_problem(rng, 50), 150, visible=True)
    yield accurate("90 observations", linear_problem(rng, 90), 500, optional=True)
    yield accurate("one observation", linear_problem(rng, 1), 300)
    # Weak observations leave a filter that resamples only when it must with unequal weights.
    vague = np.array(data["survey"][:12]), 0.6, 0.25, 4.0, 0.0, 0.7
    for n in (200, 4000):
        yield accurate("a noisier survey", vague, n, optional=n > 200)
    short = linear_problem(rng, 6)
    for n in (200, 2000, 20_000):
        yield accurate("log-likelihoods near -1000", short, n, -1000.0, optional=n > 200)

    y, r = rng.permutation([3, 4]), 1e-4
    check = fits_its_particles(normal_noise(r, 0.0), y)
    yield runs(
        "two precise, whole observations", (y, 1.0, 1.0, r, 3.5, 1.0), 400, [check], 40, spy=2
    )
    problem = linear_problem(rng, 4)
    for repeats in (150, 1000):
        check = Unbiased("log_likelihood", exact_filter(*problem)[2], log=True)
        yield runs("4 observations", problem, 25, [check], repeats, optional=repeats > 150)


@question(points=2, section="10_filtering")
def ricker_step(rng):
    def moved(x, growth, capacity):
        return x + growth - growth * np.exp(x - math.log(capacity))

    model = rng.uniform([1.5, 100], [2.5, 300]).tolist()
    for n, (growth, capacity) in ((8, model), (1, (2.0, 200)), (300, (0.3, 0.5))):
        x = math.log(capacity) + rng.uniform(-6, 1.5, n)
        if n == 8:
            x[:2] = -1000, math.log(1000 * capacity)
        check = Close("x", moved(x, growth, capacity), atol=1e-7)
        title = f"{n} particles with next to no noise"
        yield Case(title, (x, growth, capacity, 1e-20, RNG), {"x": (n,)}, [check], visible=n == 8)
    for n, repeats, sigma in ((2000, 1, 0.3), (2, 300, 2.0), (1500, 1, 0.2), (36_000, 1, 0.25)):
        start = math.log(model[1]) + rng.uniform(-2, 1)
        mean = float(moved(start, *model))
        wrong = {"sigma-as-variance": normal_cdf(mean, math.sqrt(sigma))}
        yield Case(
            f"{n} particles that start at one point, with sigma = {sigma}",
            (np.full(n, start), *model, sigma, RNG),
            {"x": (n,)},
            [Follows("x", normal_cdf(mean, sigma), mistakes=wrong), Independent("x")],
            repeats=repeats,
            visible=n == 2000,
            optional=n > 2000,
        )


@question(points=2, section="10_filtering")
def catch_log_likelihood(rng, data):
    usual, huge = rng.integers([5, 3000], [30, 5000]).tolist()
    for catch, n, effort, crashed in (
        (usual, 7, rng.uniform(0.05, 0.3), False),
        (huge, 7, rng.uniform(0.05, 0.3), True),
        (0, 5, 3.0, True),
        (1, 1, 1e-4, False),
        (2, 4, 1.0, True),
        (int(max(data["catches"])), 200, 0.1, False),
    ):
        x = math.log((catch + 1) / effort) + rng.normal(0, 1, n)
        expected = stats.poisson.logpmf(catch, effort * np.exp(x))
        if crashed:
            x[1] = -1000
            expected[1] = stats.poisson.logpmf(catch, effort * math.exp(-100)) - 900 * catch
        args, checks = (catch, x, effort), [Close("log_likelihoods", expected, atol=1e-6)]
        yield Case(f"a catch of {catch}", args, {"log_likelihoods": (n,)}, checks, visible=n == 7)
