"""The hospitals' data, and what each answer must do."""

import itertools
import math

import numpy as np
from scipy import special, stats

from autograder import RNG, Case, Close, Follows, Frequencies, Independent, portable, question

GIBBS = "12_gibbs#gibbs-algorithm"
HMC = "13_hamiltonian#hamiltonian-algorithm"


def data(rng):
    """The scatter is held to a little under what the errors alone would give, so that the
    posterior of every term has a funnel with a neck."""
    sigma = rng.uniform(3, 6, 10)
    noise = sigma * rng.standard_normal(10)
    noise -= np.average(noise, weights=sigma**-2)
    noise *= math.sqrt(rng.uniform(6.5, 8.5)) / np.linalg.norm(noise / sigma)
    return {"y": (rng.uniform(5, 9) + noise).round(1), "sigma": sigma.round(1)}


def log_terms(eta, mu, lam, y, sigma):
    """Each hospital's share of the non-centred log-density. The arguments may be complex."""
    theta = mu + np.exp(lam) * eta
    return (lam - mu**2 / 200) / y.size - eta**2 / 2 - ((y - theta) / sigma) ** 2 / 2


def log_gradient(x, y, sigma):
    """A tiny imaginary step gives a derivative that is exact to rounding."""
    by_eta, by_mu, by_lam = (
        1e30 * log_terms(x[:-2] + a, x[-2] + b, x[-1] + c, y, sigma).imag
        for a, b, c in 1e-30j * np.eye(3)
    )
    return np.append(by_eta, [by_mu.sum(), by_lam.sum()])


def updated(mean, sd, observed, error):
    """The mean and the standard deviation of a normal prior after one normal observation."""
    gain = sd**2 / (sd**2 + error**2)
    return mean + gain * (observed - mean), error * np.sqrt(gain)


@portable
def normal_cdf(mean, sd):
    from scipy.special import ndtr

    return lambda x: ndtr((x - mean) / sd)


@portable
def spread_cdf(squares, freedom, power):
    """The law of tau to this power, if squares / tau² is chi-squared."""
    from scipy.special import chdtrc

    return lambda x: chdtrc(freedom, squares / np.maximum(x, 1e-60) ** (2 / power))


@portable
def independent_normals(output, means, sds):
    from scipy.special import ndtr

    from autograder import Failure, Follows, Independent

    def check(outputs, alpha):
        z = np.atleast_2d((outputs[output] - means) / sds)
        views = {"all entries": z, "their scaled sum": z.sum(axis=1) / math.sqrt(z.shape[1])}
        if len(z) > 1:
            views |= {f"entry {j}": column for j, column in enumerate(z.T)}
        for name, view in views.items():
            try:
                for test in (Follows("score", ndtr), Independent("score")):
                    test({"score": view}, alpha / (2 * len(views)))
            except Failure as fault:
                seen = f"in the standard scores of {output} ({name}), {fault.seen}"
                raise Failure(fault.mistake, seen, fault.expected, fault.plot) from None

    return check


@question(points=2, section=GIBBS)
def draw_theta(rng, data):
    def alike(size, mu, tau, y, sigma, **options):
        mean, sd = updated(mu, tau, y, sigma)
        wrong = {
            "variance-as-sd": normal_cdf(mean, sd**2),
            "swaps-weights": normal_cdf(mu + y - mean, sd),
        }
        checks = [Follows("theta", normal_cdf(mean, sd), mistakes=wrong), Independent("theta")]
        args = (mu, tau, np.full(size, y), np.full(size, sigma), RNG)
        title = f"{size} hospitals with the same data, and tau = {tau:.2g}"
        return Case(title, args, {"theta": (size,)}, checks, **options)

    def unlike(title, mu, tau, y, sigma, **options):
        check = independent_normals("theta", *updated(mu, tau, y, sigma))
        title, args = f"{title}, and tau = {tau:.2g}", (mu, tau, y, sigma, RNG)
        return Case(title, args, {"theta": y.shape}, [check], **options)

    mu, tau = rng.uniform([4, 2.5], [6, 3])
    yield alike(1000, mu, tau, -9.0, 5.0, visible=True)
    y, sigma = np.array([-20, 3, 40]), np.array([0.5, 9.0, 3.0])
    yield unlike(
        "three hospitals with whole numbers in y", mu, tau, y, sigma, repeats=200, visible=True
    )
    yield unlike("the notebook's data", mu, tau, *data.values(), repeats=100)
    yield unlike("two hospitals", -mu, 1e-6, y[:2], sigma[:2], repeats=150)
    sigma = np.exp(rng.uniform(-5, 8, 700))
    yield unlike("700 very different hospitals", -300 * mu, 1e3, rng.normal(0, 3e3, 700), sigma)
    for size in (1000, 6000, 36_000):
        yield alike(size, -mu, tau / 10, 2.0, 0.1, optional=size > 1000)


@question(points=2, section=GIBBS)
def draw_mu(rng, data):
    def case(theta, tau, repeats, **options):
        average, error = theta.mean(), tau / math.sqrt(theta.size)
        mean, sd = updated(0, 10, average, error)
        wrong = {
            "omits-prior": normal_cdf(average, error),
            "spread-is-the-variance": normal_cdf(mean, sd**2),
            "prior-sd-as-variance": normal_cdf(*updated(0, math.sqrt(10), average, error)),
        }
        check = Follows("mu", normal_cdf(mean, sd), mistakes=wrong)
        title = f"{repeats} draws with J = {theta.size} and tau = {tau:.2g}"
        return Case(title, (theta, tau, RNG), {"mu": ()}, [check], repeats=repeats, **options)

    few = rng.uniform(0.9, 1.1, 3) * [20, 50, 170]
    yield case(few, rng.uniform(14, 18), 600, visible=True)
    yield case(data["y"], rng.uniform(1, 2), 400, visible=True)
    yield case(-7 + 1e-6 * rng.normal(size=2), 1e-6, 300)
    yield case(900 + 1e3 * rng.normal(size=3000), 1e3, 100, work=300)
    for repeats in (600, 10_000):
        yield case(-few[:2], 9.0, repeats, optional=repeats > 600)


@question(points=2, section=GIBBS)
def draw_tau(rng, data):
    def case(theta, mu, repeats, **options):
        size, squares = theta.size, math.dist(theta, [mu] * theta.size) ** 2
        wrong = {
            "returns-variance": spread_cdf(squares, size - 1, 2),
            "rate-as-scale": spread_cdf(4 / squares, size - 1, 1),
            "flat-in-log-tau": spread_cdf(squares, size, 1),
            "omits-jacobian": spread_cdf(squares, size + 2, 1),
        }
        check = Follows("tau", spread_cdf(squares, size - 1, 1), mistakes=wrong)
        title = f"{repeats} draws with J = {size} and a spread near {math.sqrt(squares / size):.1g}"
        return Case(title, (theta, mu, RNG), {"tau": ()}, [check], repeats=repeats, **options)

    few = rng.uniform(0.9, 1.1, 3) * [2, 5, 11]
    yield case(few, rng.uniform(-2, -1), 800, visible=True)
    yield case(data["y"], rng.uniform(3, 5), 400, visible=True)
    yield case(-900 + 1e-6 * few[:2], -900.0, 400)
    yield case(rng.normal(500, 1e3, 3000), 200.0, 100, work=300)
    for repeats in (500, 10_000):
        yield case(rng.normal(0, 0.1, 6), 0.05, repeats, optional=repeats > 500)


# Updates with no randomness, in which every argument leaves its mark on all that follows.
@portable
def theta_rule(y, unit):
    return lambda mu, tau: unit * (y + np.cos(mu / unit) / 3) + tau / 4


@portable
def mu_rule(share):
    return lambda theta, tau: share * np.mean(theta) - tau / 3


@portable
def tau_rule(floor):
    return lambda theta, mu: floor + abs(theta[0] - mu) / 5


@portable
def once_a_sweep(name, rows_a_call, n):
    """One more call is allowed, which an answer may make to learn J."""
    from autograder import Failure

    def check(outputs, alpha):
        if (calls := len(outputs["spied"]) // rows_a_call) > n + 1:
            raise Failure("extra-updates", f"{calls} calls of {name}", f"{n}")

    return check


@question(points=2, section=GIBBS, forbidden=["gibbs"])
def gibbs(rng, data):
    for y, unit, n, spy in (
        (rng.normal(2, 1, 3), 1, 4, 0),
        (rng.normal(-40, 9, 2), 1e3, 1, 0),
        (data["y"], 1, 12, 1),
        (rng.normal(size=3000), 1e-7, 3, 2),
        (rng.normal(size=2), 1, 300, 0),
    ):
        count = once_a_sweep(("next_theta", "next_mu", "next_tau")[spy], y.size if spy else 1, n)
        rules = theta_rule(y, unit), mu_rule(rng.uniform(0.5, 0.9)), tau_rule(unit / 5)
        start = (unit * rng.uniform([-9, 4], [-5, 6])).tolist()
        states = np.tile([*y, *start], (n + 1, 1))
        for old, new in itertools.pairwise(states):
            new[:-2] = rules[0](*old[-2:])
            new[-2] = rules[1](new[:-2], old[-1])
            new[-1] = rules[2](new[:-2], new[-2])
        yield Case(
            f"n = {n} with J = {y.size}, and updates that are not random",
            (*rules, *start, n),
            {"draws": (n, y.size + 2)},
            [Close("draws", states[1:], atol=1e-9 * unit), count],
            spy=spy,
            visible=n == 4,
        )


@question(points=4, section="13_hamiltonian#hamiltonian-failure")
def noncentred(rng, data):
    def hospitals(size, scale):
        return scale * rng.normal(1, 2, size), scale * rng.uniform(0.5, 2, size)

    for title, (y, sigma), taus in (
        ("three hospitals", hospitals(3, 2), [0.5, 2, 5]),
        ("the notebook's data", data.values(), [1e-6, 0.1, 3, 20]),
        ("whole numbers in y", (rng.integers(-9, 30, 4), rng.uniform(3, 9, 4)), [0.7, 4]),
        ("two hospitals with large errors", hospitals(2, 300), [1e3, 40, 200]),
        ("five hospitals with small errors", hospitals(5, 0.01), [1e-4, 0.01, 0.03]),
        ("2000 hospitals", hospitals(2000, 1), [0.3, 2]),
    ):
        points = rng.normal(size=(len(taus), y.size + 2))
        points[:, -2] = rng.normal(y.mean(), y.std(), len(taus))
        points[:, -1] = np.log(taus)
        values = [log_terms(x[:-2], *x[-2:], y, sigma).sum() for x in points]
        slopes = [log_gradient(x, y, sigma) for x in points]
        yield Case(
            f"{len(taus)} points, with {title}",
            [(x, y, sigma) for x in points],
            {"log_density": (), "gradient": (y.size + 2,)},
            [
                Close("log_density", values, atol=1e-6, up_to_constant=True),
                Close("gradient", slopes, rtol=1e-5, atol=1e-8),
            ],
            visible=y.size in (3, 4),
        )


@portable
def skewed_gradient(centre, scale):
    """Each coordinate has a skewed density, and all are drawn towards their sum's being zero."""

    def gradient(x):
        z = (x - centre) / scale
        return (1 - np.exp(z) - np.sum(z) / len(z) / 2) / scale

    return gradient


@portable
def few_gradients(d, n_steps):
    from autograder import Failure

    def check(outputs, alpha):
        if (count := len(outputs["spied"]) // d) > n_steps + 1:
            raise Failure("wastes-gradients", f"{count} gradients", f"at most {n_steps + 1}")

    return check


def hamiltonian_path(gradient, x, p, mass, step, n_steps):
    """Störmer's two-step recurrence, which has the leapfrog's positions and needs no momentum."""
    move = step * (p - step * gradient(x) / 2) / mass
    for _ in range(n_steps):
        move = move + step**2 * gradient(x) / mass
        x = x + move
    return x, mass * move / step + step * gradient(x) / 2


@question(points=3, section=HMC, forbidden=["leapfrog", "hmc"])
def leapfrog(rng, data):
    for centre, scale, step, n_steps in (
        (rng.normal(size=3), np.array([0.5, 1, 3]), 0.3, 5),
        (np.array([-4.0]), np.array([2.0]), 0.7, 1),
        (np.append(data["y"], [7, 0.5]), np.append(data["sigma"], [1.7, 1]), 0.25, 12),
        (np.array([0, 5e4]), np.array([1e-5, 1e3]), 0.1, 2),
        (rng.normal(size=40), rng.uniform(1, 2, 40), 0.02, 300),
    ):
        d, gradient = scale.size, skewed_gradient(centre, scale)
        mass = rng.uniform(1.2, 2, d) / scale**2
        start = centre + scale * rng.uniform(-1, 1, d), rng.normal(size=d) / scale
        x, p = hamiltonian_path(gradient, *start, mass, step, n_steps)
        yield Case(
            f"L = {n_steps} with step {step}, for x of length {d}",
            (gradient, *start, mass, step, n_steps),
            {"x": (d,), "p": (d,)},
            [
                Close("x", x, atol=1e-7 * scale.min()),
                Close("p", p, atol=1e-7 / scale.max()),
                few_gradients(d, n_steps),
            ],
            spy=0,
            visible=d == 3,
        )


@portable
def skewed(centre, scale, offset):
    """Each coordinate is centre + scale * log(E), for a standard exponential E."""

    def log_density(x):
        z = (x - centre) / scale
        return offset + np.sum(z - np.exp(z))

    return log_density


@portable
def terraces(heights):
    """A log-density that is level between whole numbers of the first coordinate."""
    return lambda x: heights[int(x[0])] if np.isfinite(x[0]) else np.nan


@portable
def swing(centre, mass, frequency, step):
    """The exact motion in a normal target. Like the leapfrog it is reversible and keeps volume,
    and in any other target it makes an energy error."""

    def integrate(x, p, n_steps):
        cos, sin = np.cos(frequency * step * n_steps), np.sin(frequency * step * n_steps)
        gap, stiffness = x - centre, mass * frequency
        return centre + cos * gap + sin * p / stiffness, cos * p - sin * gap * stiffness

    return integrate


@portable
def hop(moves, kicks):
    """Move to the next terrace, or blow up, according to the terrace that x is on."""
    return lambda x, p, n_steps: (x + moves[int(x[0]) // 2], p + kicks[int(x[0]) // 2])


@portable
def follows_its_trajectory(log_density, integrate, x, mass, max_steps, normal):
    """Judge each call by the momentum and the length that it passed to the integrator."""
    from autograder import Failure, Frequencies, drift_p_value

    def check(outputs, alpha):
        spied, errors = outputs["spied"], outputs["energy_error"]
        if not spied.size:
            return
        if len(spied) != errors.size * x.size:
            seen = f"{len(spied) / errors.size / x.size:g} calls of integrate in a transition"
            raise Failure("wrong-trajectory", seen, "one")
        _, starts, p, lengths = spied.T.reshape(4, errors.size, x.size)
        if not (starts == x).all():
            raise Failure("wrong-trajectory", "a trajectory that starts elsewhere", "one from x")
        try:
            uniform = Frequencies("L", np.arange(max_steps) + 1, np.full(max_steps, 1 / max_steps))
            uniform({"L": lengths[:, 0]}, alpha / 6)
        except Failure as fault:
            raise Failure("wrong-length", f"for L, {fault.seen}", fault.expected) from None
        try:
            normal({"p": p}, alpha / 6)
        except Failure as fault:
            raise Failure("wrong-momentum", fault.seen, fault.expected, fault.plot) from None
        ends, q = integrate(x, p, lengths)
        fall = log_density(x) - np.array([log_density(end) for end in ends])
        expected = np.minimum(fall + (q * q - p * p) @ (0.5 / mass), 1000)
        if not (right := np.isclose(errors, expected, rtol=1e-6, atol=1e-6)).all():
            at = right.argmin()
            seen = f"energy_error = {errors[at]:.7g}"
            raise Failure("wrong-energy", seen, f"{expected[at]:.7g}, for your p and L")
        reach = np.abs(ends - x).max(axis=1)
        moved, stayed = (
            np.abs(outputs["x"] - place).max(axis=1) <= 1e-6 * reach for place in (ends, x)
        )
        if not (moved | stayed).all():
            raise Failure("wrong-acceptance", "some other state", "x or the trajectory's end")
        chance = np.exp(-np.maximum(expected, 0))
        groups = {
            "all trajectories": chance >= 0,
            "those with an energy error below 0.7": chance > 0.5,
            "those with an energy error above 0.7": chance <= 0.5,
        }
        if (stayed & (expected < -1e-6)).any():
            raise Failure("wrong-acceptance", "a rejection where the energy fell", "a move")
        for name, among in groups.items():
            if drift_p_value((moved - chance)[among], -1, 1) < alpha / 6:
                seen = f"{moved[among].mean():.1%} accepted of {name}"
                raise Failure("wrong-acceptance", seen, f"{chance[among].mean():.1%}")
        # Every L has the same chance whatever the momentum, so it cannot be foretold from it.
        surprise = (lengths[:, 0] - (max_steps + 1) / 2) / max_steps
        if drift_p_value(surprise * np.sign(p[:, 0]), -0.5, 0.5) < alpha / 6:
            raise Failure("wrong-length", "an L that depends on p", "independent draws")

    return check


@portable
def log_exponential_cdf(centre, scale):
    return lambda x: -np.expm1(-np.exp((x - centre) / scale))


@question(points=4, section=HMC, forbidden=["hmc"])
def hmc_step(rng, data):
    def returns(d):
        return {"x": (d,), "energy_error": ()}

    def watched(title, centre, scale, offset, z, max_steps, repeats, **options):
        mass = rng.uniform(1.5, 2.5, scale.size) / scale**2
        integrate = swing(centre, mass, rng.uniform(0.5, 0.9, scale.size), 2 / max_steps)
        args = skewed(centre, scale, offset), integrate, centre + scale * z, mass, max_steps
        normal = independent_normals("p", 0.0, np.sqrt(mass))
        checks = [follows_its_trajectory(*args, normal)]
        title, options = f"{repeats} transitions {title}", options | {"work": repeats}
        return Case(title, (*args, RNG), returns(z.size), checks, repeats=repeats, spy=1, **options)

    # Each trajectory hops from an even terrace to the odd one after it, which is lower by `fall`.
    # They all share two functions, so that a compiled answer is compiled once.
    likely = rng.uniform(0.8, 1)
    hops = {
        f"has an energy error of {likely:.2f}": (likely, 1, 0),
        "has an energy error of 3": (3, 1, 0),
        "has an energy error of -0.5": (-0.5, 1, 0),
        "has an energy error of -5000": (-5000, 1, 0),
        "has an energy error of 999.5": (999.5, 1, 0),
        "has an energy error of 1000.5": (1000.5, 1, 0),
        "ends where the log-density is NaN": (math.nan, 1, 0),
        "ends where the density is zero": (math.inf, 1, 0),
        "ends at an infinite momentum": (0, 1, math.inf),
        "ends in NaN": (0, math.nan, math.nan),
    }
    falls, moves, kicks = np.array([*hops.values()]).T
    ground = terraces(np.column_stack([np.full(falls.size, -3.0), -3 - falls]).ravel())

    def hopping(i, repeats, **options):
        x, error = np.array([2 * i + 0.5, -7]), np.fmin(falls[i] + kicks[i], 1000)
        chance = math.exp(-max(error, 0))
        checks = [
            Close("energy_error", error, mistake="wrong-energy"),
            Frequencies("x", [x, x + 1], [1 - chance, chance]),
        ]
        args = ground, hop(moves, kicks), x, np.array([0.5, 2]), 3, RNG
        title = f"{repeats} transitions whose trajectory {[*hops][i]}"
        return Case(title, args, returns(2), checks, repeats=repeats, work=repeats, **options)

    yield hopping(0, 300, visible=True)
    yield hopping(0, 5000, optional=True)
    for i in range(1, len(hops)):
        yield hopping(i, 200 if i < 3 else 5, visible=i in (3, 6))

    centre, scale, z = rng.normal(size=3), np.array([0.4, 1, 5]), rng.uniform(-0.8, 0.3, 3)
    yield watched("in three dimensions", centre, scale, 0.0, z, 4, 400, visible=True)
    units = np.array([1e-4, 1e3])
    yield watched("with max_steps = 1", 5 * units, units, 3000.0, z[:2], 1, 100)
    hospitals = np.append(data["y"], [7, 0.5]), np.append(data["sigma"], [1.7, 1])
    start = "at the notebook's scales", *hospitals, -3000.0, rng.uniform(-1, 1, 12), 12
    yield watched(*start, 200)
    yield watched(*start, 1200, optional=True)

    # A transition from an exact draw gives an exact draw. This needs no sight of the momentum.
    centre, scale, mass = centre[:1], scale[:1], np.array([9.0])
    target, integrate = skewed(centre, scale, 0.0), swing(centre, mass, np.array([0.5]), 0.8)
    starts = centre + scale * np.log(rng.exponential(size=(600, 1)))
    yield Case(
        "one transition from each of 600 exact draws",
        [(target, integrate, start, mass, 3, RNG) for start in starts],
        returns(1),
        [Follows("x", log_exponential_cdf(centre[0], scale[0]))],
        work=600,
    )


@question(points=3, section="14_diagnostics#diagnostics-chains", forbidden=["rhat"])
def rank_rhat(rng, data):
    def chains(m, n, rejected):
        """Skewed draws that drift, in chains that disagree and repeat some of their states."""
        fresh = rng.exponential(size=(m, n)) + np.linspace(0, 1, n) + rng.normal(0, 0.5, (m, 1))
        moves = np.arange(n) * (rng.random((m, n)) >= rejected)
        return np.take_along_axis(fresh, np.maximum.accumulate(moves, axis=1), axis=1)

    stuck = chains(3, 40, 0.2)
    stuck[1], stuck[2, 20:] = stuck[1, 0], stuck[2, 19]
    for title, draws in (
        ("", chains(3, 20, 0)),
        (", with ties", chains(2, 31, 0.5)),
        ("", chains(1, 4, 0)),
        (" near a million", 1e6 + chains(12, 5, 0)),
        (", all tiny", -1e-12 * chains(4, 201, 0.3)),
        (" with heavy tails", rng.standard_cauchy((4, 2000)) + np.arange(4)[:, None]),
        (", with three halves stuck", stuck),
        (", with ties between chains", rng.choice(data["y"], (4, 30))),
    ):
        m, length = draws.shape
        kept = np.delete(draws, [length // 2] * (length % 2), axis=1).reshape(2 * m, -1)
        ordered = np.sort(kept, axis=None)
        ranks = (ordered.searchsorted(kept) + ordered.searchsorted(kept, "right") + 1) / 2
        scores = special.ndtri((8 * ranks - 3) / (8 * kept.size + 2))
        n = length // 2
        expected = math.sqrt((n - 1 + stats.f_oneway(*scores).statistic) / n)
        yield Case(
            f"c = {m} chains of {length} draws{title}",
            (draws,),
            {"r_hat": ()},
            [Close("r_hat", expected)],
            visible=length in (20, 31),
        )
