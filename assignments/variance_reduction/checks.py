"""The gas market's data, and what each answer must do."""

import math

import numpy as np
from scipy import integrate, special, stats

from autograder import RNG, Case, Close, HonestError, Near, Unbiased, portable, question

METHODS = "05_variance_reduction#variance-reduction-algorithm"
ESTIMATE = {"estimate": (), "standard_error": ()}


def data(rng):
    season = 1 + rng.uniform(0.1, 0.2) * np.cos(np.arange(12) * np.pi / 6)
    forward = (rng.uniform(70, 90) * season + rng.normal(0, 1, 12)).round(1)
    strike = round(forward.mean() * rng.uniform(1.03, 1.07))
    volatility = round(rng.uniform(0.085, 0.1), 3)
    return {"forward": forward, "volatility": volatility, "strike": float(strike)}


def markets(rng, data):
    """Forward prices and a volatility. The daily prices are such as to spoil a product."""
    for d, level, volatility in ((4, 50, 0.3), (1, 3, 0.8), (365, 900, 0.02), (365, 1e-3, 0.25)):
        forward = level * rng.uniform(0.6, 1.4, d)
        yield f"d = {d}, with prices near {level:g}", forward, volatility * rng.uniform(0.8, 1.2)
    yield "the bakery's market", data["forward"], data["volatility"]


def log_prices(forward, volatility):
    """The means of the log prices, and the matrix that takes a row of shocks to their noise."""
    loadings = volatility * np.triu(np.ones((forward.size, forward.size)))
    return np.log(forward) - np.square(loadings).sum(axis=0) / 2, loadings


def averages(z, forward, volatility):
    centre, loadings = log_prices(forward, volatility)
    prices = np.exp(centre + z @ loadings)
    return prices.mean(axis=1), stats.gmean(prices, axis=1)


def geometric_cap(forward, volatility, strike):
    centre, loadings = log_prices(forward, volatility)
    m, s = centre.mean() - math.log(strike), np.linalg.norm(loadings.mean(axis=1))
    area, _ = integrate.quad(
        lambda z: math.expm1(m + s * z) * math.exp(-z * z / 2), max(-m / s, -12), 20, epsabs=0
    )
    return strike * area / math.sqrt(2 * math.pi)


def estimate_checks(estimate, error, scale):
    return [
        Close("estimate", estimate, atol=1e-8 * scale),
        Close("standard_error", error, rtol=1e-5, atol=1e-7 * scale),
    ]


# Like the notebook's own, these take one point or an array of them.
@portable
def ridge(weights, offset, scale):
    return lambda z: offset + scale * np.exp(-((z @ weights - 1) ** 2) / 2)


@portable
def linear(weights):
    return lambda z: z @ weights


@portable
def cap(centre, loadings, strike):
    shares = np.full(len(centre), 1 / len(centre))
    return lambda z: np.maximum(np.exp(centre + z @ loadings) @ shares - strike, 0.0)


def bakery(data):
    return cap(*log_prices(data["forward"], data["volatility"]), data["strike"])


@portable
def standard_normal():
    """Test an array of shape (calls, n, d) for independent standard normal entries."""
    from scipy.special import ndtr

    from autograder import Failure, Follows, Independent

    def test(z, alpha, subject):
        calls, n, d = z.shape
        views = {
            subject: z.reshape(calls, -1),
            f"the first coordinate of {subject}": z[..., 0],
            f"the last coordinate of {subject}": z[..., -1],
            f"the scaled sum of the coordinates of {subject}": z.sum(axis=2) / math.sqrt(d),
            f"the scaled sum in each call of {subject}": z.sum(axis=1).T / math.sqrt(n),
        }
        for name, view in views.items():
            try:
                for check in (Follows("value", ndtr), Independent("value")):
                    check({"value": view}, alpha / (2 * len(views)))
            except Failure as fault:
                seen = f"in {name}, {fault.seen}"
                raise Failure(fault.mistake, seen, fault.expected, fault.plot) from None

    return test


@portable
def compare():
    """Compare an output with what the answer's own points imply, and with what slips would give."""
    from autograder import Failure

    def test(name, seen, expected, atol, slips):
        def fits(values):
            return np.isclose(np.ravel(seen), values, rtol=1e-5, atol=atol)

        if not fits(expected).all():
            at = fits(expected).argmin()
            named = [slip for slip, values in slips.items() if fits(values).all()]
            raise Failure(
                named[0] if len(named) == 1 else "wrong-value",
                f"{name} = {np.ravel(seen)[at]:.7g}",
                f"{expected[at]:.7g}, from the points that you evaluated",
            )

    return test


@portable
def from_mirrored_points(h, d, n, normal, compare):
    from autograder import Failure

    def check(outputs, alpha):
        spied, calls = outputs["spied"], outputs["estimate"].size
        if not spied.size:
            return
        if len(spied) != calls * n * d:
            raise Failure("wrong-budget", f"h at {len(spied) / calls / d:g} points", f"{n}")
        z = spied[:, 1].reshape(calls, n, d)
        # In order of any linear function, mirror images stand equally far from the two ends.
        order = np.argsort(z @ np.cos(np.arange(d)), axis=1)
        upper, lower = (
            np.take_along_axis(z, half[:, : n // 2, None], 1) for half in (order[:, ::-1], order)
        )
        if not np.allclose(upper, -lower, atol=1e-5):
            raise Failure("not-mirrored", "a point z without -z", "pairs of mirror images")
        # Which of a pair came first, and the order of the pairs, are the answer's own affair.
        coin = np.random.default_rng(n)
        shuffled = np.array([coin.permutation(each) for each in upper])
        normal(shuffled * coin.choice([-1, 1], (calls, n // 2, 1)), alpha, "the points")
        pairs, root = (h(upper) + h(lower)) / 2, math.sqrt(n // 2)
        atol = 1e-7 * np.abs(pairs).max()
        compare("estimate", outputs["estimate"], pairs.mean(axis=1), atol, {})
        slips = {
            "error-ignores-pairs": h(z).std(axis=1, ddof=1) / math.sqrt(n),
            "counts-points-not-pairs": pairs.std(axis=1, ddof=1) / math.sqrt(n),
            "population-variance": pairs.std(axis=1) / root,
        }
        error = pairs.std(axis=1, ddof=1) / root
        compare("standard_error", outputs["standard_error"], error, atol, slips)

    return check


@portable
def within_strata(direction, probabilities, counts, normal):
    from scipy import linalg, special

    from autograder import Failure

    def check(outputs, alpha):
        z = outputs["points"].reshape(-1, counts.sum(), direction.size)
        edges = np.append(0, probabilities.cumsum())
        low, high = np.repeat(edges[:-1], counts), np.repeat(edges[1:], counts)
        t = z @ direction / math.hypot(*direction)
        u = (special.ndtr(t) - low) / (high - low)
        inside = np.isfinite(t) & (np.abs(u - 0.5) < 0.5 + 1e-6)
        if not inside.all():
            call, row = np.argwhere(~inside)[0]
            ends = special.ndtri(np.minimum([low[row], high[row]], 1))
            seen = f"T = {t[call, row]:.5g} in row {row}"
            raise Failure("outside-stratum", seen, f"T from {ends[0]:.5g} to {ends[1]:.5g}")
        scores = special.ndtri(np.clip(u, 1e-12, 1 - 1e-12))[..., None]
        normal(scores, alpha / 2, "the normal scores of T within its stratum")
        if direction.size > 1:
            both = np.concatenate([scores, z @ linalg.null_space(direction[None])], axis=2)
            normal(both, alpha / 2, "T's normal scores within its stratum, with the rest of Z")

    return check


@portable
def from_shifted_points(loss, level, shift, n, normal, compare):
    from scipy import special, stats

    from autograder import Failure

    def check(outputs, alpha):
        spied, calls = outputs["spied"], outputs["log_estimate"].size
        if not spied.size:
            return
        points = []
        for call in range(calls):
            x = spied[spied[:, 0] == call, 1]
            x = x[: x.size - x.size % shift.size].reshape(-1, shift.size)
            if len(x) != n:  # a point may be evaluated twice
                x = x[np.sort(np.unique(x, axis=0, return_index=True)[1])]
            if len(x) != n:
                raise Failure("wrong-points", f"loss at {len(x)} different points", f"{n}")
            points.append(x)
        x = np.array(points)
        normal(x - shift, alpha, "the points less the shift")
        hits = loss(x) > level
        log_w = (stats.norm.logpdf(x) - stats.norm.logpdf(x, shift)).sum(axis=2)
        some = hits.any(axis=1)
        total = special.logsumexp(np.where(hits, log_w, -np.inf), axis=1)
        slips = {
            "self-normalises": total - special.logsumexp(log_w, axis=1),
            "averages-over-hits": total - np.log(np.maximum(hits.sum(axis=1), 1)),
        }
        expected = total - math.log(n)
        compare("log_estimate", outputs["log_estimate"], expected, 1e-6, slips)
        shares = np.where(hits, np.exp(log_w - total[:, None]), 0)
        error = np.where(some, math.sqrt(n) * shares.std(axis=1, ddof=1), 1)
        slips = {"error-without-correction": np.where(some, error * math.sqrt(1 - 1 / n), 1)}
        compare("relative_error", outputs["relative_error"], error, 1e-6, slips)

    return check


NORMAL, COMPARE = standard_normal(), compare()


@question(points=2, section="02_integration#integration-algorithm")
def average_prices(rng, data):
    for (title, forward, volatility), n in zip(markets(rng, data), (3, 5, 1, 4, 12), strict=True):
        z = rng.normal(size=(n, forward.size))
        arithmetic, geometric = averages(z, forward, volatility)
        yield Case(
            f"n = {n} and {title}",
            (z, forward, volatility),
            {"A": (n,), "G": (n,)},
            [Close("A", arithmetic, atol=0), Close("G", geometric, atol=0)],
            visible=n in (3, 4),
        )


@question(points=3, section=METHODS, forbidden=["antithetic"])
def antithetic(rng, data):
    def watched(title, h, d, n, *others, **options):
        checks = [from_mirrored_points(h, d, n, NORMAL, COMPARE), *others]
        title = f"n = {n} for {title}"
        return Case(title, (h, d, n, RNG), ESTIMATE, checks, spy=0, **options)

    weights = rng.uniform(0.4, 0.7, 3) * [1, -1, 1]
    spread = 1 + weights @ weights
    bump, exact = ridge(weights, 0.0, 1.0), math.exp(-0.5 / spread) / math.sqrt(spread)
    overall = Unbiased("estimate", exact, cap=1.5), HonestError("estimate", "standard_error")
    yield watched("a bump in 3 dimensions", bump, 3, 60, *overall, repeats=60, visible=True)
    title = "n = 60 for the same bump, many times"
    yield Case(title, (bump, 3, 60, RNG), ESTIMATE, overall, repeats=350, optional=True)
    yield watched("the bakery's cap", bakery(data), 12, 1000)
    yield watched("a tiny, negative h", ridge(np.ones(1), -3e-9, 1e-9), 1, 4, repeats=50)
    yield watched("a large h in 40 dimensions", ridge(rng.normal(0, 0.2, 40), 1e6, 1e5), 40, 10)
    wide = ridge(rng.normal(0, 0.3, 16), -1.0, 5.0)
    for n in (502, 5000):
        yield watched("a bump in 16 dimensions", wide, 16, n, optional=n > 502)


@question(points=3, section=METHODS)
def geometric_price(rng, data):
    for title, forward, volatility in markets(rng, data):
        strikes = forward.mean() * rng.uniform(0.95, 1.05) * np.array([1, 0.5, 2.2])
        if forward.size == 12:
            strikes[0] = data["strike"]
        expected = [geometric_cap(forward, volatility, strike) for strike in strikes]
        yield Case(
            f"three strikes for {title}",
            [(forward, volatility, float(strike)) for strike in strikes],
            {"price": ()},
            [Close("price", expected, rtol=1e-5, atol=0)],
            visible=forward.size == 4,
        )


@question(points=3, section=METHODS, forbidden=["control_variates"])
def control_estimate(rng, data):
    def case(title, values, controls, means, visible=False):
        (n, k), used = controls.shape, controls.any(axis=0)
        q, r = np.linalg.qr(np.column_stack([np.ones(n), (controls - means)[:, used]]))
        intercept = np.linalg.solve(r, q.T @ values)[0]
        error = np.linalg.norm(values - q @ (q.T @ values)) / math.sqrt(n * (n - k - 1))
        checks = estimate_checks(intercept, error, values.std())
        title = f"n = {n} and k = {k}{title}"
        return Case(title, (values, controls, means), ESTIMATE, checks, visible=visible)

    def sample(n, k, scale=1.0):
        controls = rng.exponential(size=(n, k)).cumsum(axis=1)
        values = 5 + np.sqrt(controls) @ rng.uniform(1, 2, k) + rng.normal(0, 0.3, n)
        return scale * values, abs(scale) * controls, abs(scale) * np.arange(1.0, k + 1)

    yield case("", *sample(20, 2), visible=True)
    yield case("", *sample(3, 1))
    yield case(", all tiny", *sample(300, 5, -1e-9))
    values, controls, means = sample(41, 3)
    units = np.array([1, -100, 0.1])
    yield case(", in different units", 1e4 * values, 20 + units * controls, 20 + units * means)
    for k, absent in ((3, 1), (1, 0)):
        values, controls, means = sample(30, k)
        controls[:, absent] = 0
        yield case(", with a control that is always zero", values, controls, means, k == 3)
    forward, volatility, strike = data.values()
    arithmetic, geometric = averages(rng.normal(size=(4000, 12)), forward, volatility)
    controls = np.column_stack([np.maximum(geometric - strike, 0), arithmetic])
    means = np.array([geometric_cap(forward, volatility, strike), forward.mean()])
    yield case(", for the bakery's cap", np.maximum(arithmetic - strike, 0), controls, means)


@question(points=4, section=METHODS, forbidden=["stratified"])
def stratified_normals(rng):
    def case(title, direction, probabilities, counts, **options):
        args = np.array(direction, float), np.array(probabilities), np.array(counts)
        n, d = sum(counts), len(direction)
        title, check = f"{n} points with d = {d}, in {title}", within_strata(*args, NORMAL)
        work = n * options.get("repeats", 1)
        return Case(title, (*args, RNG), {"points": (n, d)}, [check], work=work, **options)

    slanted = rng.uniform(1, 2, 3) * [1, -2, 0.5]
    p = rng.dirichlet([40, 100, 20, 40])
    yield case("four strata, many times", slanted, p, [2, 1, 3, 2], repeats=100, visible=True)
    yield case("four strata", slanted, p, [150, 100, 400, 250], visible=True)
    yield case("the notebook's 40 strata", range(12, 0, -1), [1 / 40] * 40, [10] * 40, visible=True)
    yield case("the same strata, for the last month", np.eye(12)[-1], [1 / 40] * 40, [3] * 40)
    yield case("strata that reach far out", [-0.01], [1e-6, 0.3, 0.7 - 2e-6, 1e-6], [100] * 4)
    yield case("one stratum", [300, 400], [1.0], [200])
    yield case("a stratum each", slanted, p[:3] / p[:3].sum(), [1, 1, 1], repeats=100)
    for n in (200, 2000, 12_000):
        yield case("three strata", slanted[1:], [0.6, 0.3, 0.1], [n] * 3, optional=n > 200)


@question(points=2, section=METHODS, forbidden=["stratified"])
def stratified_estimate(rng, data):
    def case(title, values, p, counts):
        label = np.repeat(np.arange(counts.size), counts)
        weights = (p / counts)[label]
        deviations = values - (np.bincount(label, values) / counts)[label]
        error = np.linalg.norm(weights * deviations * np.sqrt(counts / (counts - 1))[label])
        checks = estimate_checks(weights @ values, error, values.std())
        return Case(title, (values, p, counts), ESTIMATE, checks, visible=counts.size == 3)

    for title, counts, offset, scale in (
        ("three strata of unequal sizes", [4, 9, 2], 3, 1),
        ("one stratum", [7], -50, 10),
        ("200 strata with two tiny values in each", [2] * 200, 0, 1e-9),
        ("five strata of large values", [300, 2, 41, 1000, 5], 1e6, -1e3),
    ):
        values = offset + scale * np.sort(rng.exponential(size=sum(counts)))
        yield case(title, values, rng.dirichlet([5] * len(counts)), np.array(counts))
    counts = rng.integers(10, 100, 40)
    values = np.sort(bakery(data)(rng.normal(size=(counts.sum(), 12))))
    yield case("the bakery's payouts, all zero in some strata", values, np.full(40, 1 / 40), counts)


@question(
    points=4,
    section="06_importance_sampling#importance-sampling-algorithm",
    forbidden=["importance_sample"],
)
def rare_event(rng, data):
    returns = {"log_estimate": (), "relative_error": ()}

    def watched(title, loss, level, shift, n, *others, **options):
        checks = [from_shifted_points(loss, level, shift, n, NORMAL, COMPARE), *others]
        args = (loss, level, shift, n, RNG)
        return Case(f"n = {n} for {title}", args, returns, checks, spy=0, **options)

    v = rng.uniform(1, 2, 3) * [1, -1, 0.5]
    v /= np.linalg.norm(v)
    loss, far = linear(2 * v), rng.uniform(2.4, 2.6)
    exact = special.log_ndtr(-far)
    error = math.sqrt(math.expm1(far**2 + special.log_ndtr(-2 * far) - 2 * exact) / 60)
    overall = (
        Unbiased("log_estimate", exact, cap=2, log=True),
        Near("relative_error", error, 0.4 * error),
    )
    event = loss, 2 * far, far * v
    yield watched("a linear loss", *event, 60, *overall, repeats=50, visible=True)
    title = "n = 60 for the same loss, many times"
    yield Case(title, (*event, 60, RNG), returns, overall[:1], repeats=350, optional=True)
    never = Close("log_estimate", -np.inf), Close("relative_error", 1)
    yield watched("an event that no point reaches", loss, 50.0, v, 20, *never, visible=True)
    far = rng.uniform(44, 45)
    near = Near("log_estimate", special.log_ndtr(-far), 6)
    title = "a chance near exp(-1000)"
    yield watched(title, loss, 2 * far, far * v, 150, near, repeats=10, visible=True)
    early = np.arange(12.0, 0, -1) / math.sqrt(650)
    yield watched("the chance that the bakery's cap pays", bakery(data), 0.0, early / 2, 300)
    yield watched("the bank's ruin", bakery(data), 2 * data["strike"], 5.5 * early, 500)
    yield watched("one dimension", linear(-np.ones(1)), 1.0, np.array([-1.2]), 2, repeats=60)
    yield watched("a certain event, with no shift", loss, -50.0, np.zeros(3), 3)
    loss, shift = linear(rng.normal(size=16)), rng.normal(0, 0.5, 16)
    for n in (300, 2500):
        yield watched("a poor shift in 16 dimensions", loss, -0.5, shift, n, optional=n > 300)
