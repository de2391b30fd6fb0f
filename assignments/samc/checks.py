"""The memory cell's data, and what each answer must do."""

import numpy as np
from scipy import special

from autograder import RNG, Case, Close, portable, question

SAMC = "18_samc#samc-algorithm"


def data(rng):
    return {
        "coupling": round(rng.uniform(2.8, 3.0), 3),
        "stray_field": round(rng.uniform(0.02, 0.04), 4),
    }


def energies(data):
    """The energy of each state of the notebook's cell."""
    m = np.linspace(-1, 1, 21)
    log_f = np.log(special.comb(20, np.arange(21)))
    log_f += 20 * (data["coupling"] * m**2 / 2 + data["stray_field"] * m)
    return log_f.max() - log_f


@portable
def restless_rule(size, level):
    """Not SAMC's rule: its steps stay large, so that a stale or misused theta shows."""

    def update(theta, region, t):
        new = 0.9 * np.asarray(theta) + 0.1 * level
        new[region] += size + 1 / t
        return new

    return update


@portable
def walks_rightly(log_mass, regions, update, x0):
    from autograder import Failure, drift_p_value

    def check(outputs, alpha):
        states = np.atleast_2d(outputs["states"])
        n, thetas = states.shape[1], outputs["thetas"].reshape(states.size, -1)
        steps, states = np.diff(states, prepend=x0).ravel(), states.ravel()
        valid = np.isin(states, np.arange(len(log_mass))) & (np.abs(steps) <= 1)
        if not valid.all():
            i = valid.argmin()
            seen = f"a move from {states[i] - steps[i]:g} to {states[i]:g} at step {i % n + 1}"
            raise Failure("leaves-the-line", seen, "a step of at most one, within the states")
        states, before = states.astype(int), np.roll(thetas, 1, axis=0)
        before[::n] = 0
        for i, x in enumerate(states):
            expected = update(before[i], regions[x], i % n + 1)
            if not np.abs(thetas[i] - expected).max() < 1e-6:
                seen = (
                    f"theta = {thetas[i].round(4)} after step {i % n + 1}, in region {regions[x]}"
                )
                raise Failure("wrong-update", seen, str(expected.round(4)))
        here, rows = states - steps.astype(int), np.arange(len(states))
        working = np.pad(log_mass - before[:, regions], [(0, 0), (1, 1)], constant_values=-np.inf)
        tests = []
        for step in (-1, 1):
            chance = np.exp(np.minimum(working[rows, here + 1 + step] - working[rows, here + 1], 0))
            groups = [(f"from state {x}", here == x) for x in range(len(log_mass))]
            groups += [("uphill", chance == 1), ("far downhill", chance < 0.3)]
            groups += [(f"after one of {last:+d}", np.roll(steps, 1) == last) for last in (-1, 1)]
            groups = [(where, chosen & (rows > 0)) for where, chosen in groups]
            groups += [("at the first step", rows % n == 0), ("in all", rows >= 0)]
            tests += [(step, chance / 2, *group) for group in groups]
        for step, chance, where, chosen in tests:
            moved, chance = steps[chosen] == step, chance[chosen]
            if drift_p_value(moved - chance, -0.5, 1) < alpha / len(tests):
                seen = f"{moved.sum()} moves of {step:+d} {where}, in {moved.size} steps"
                raise Failure("wrong-chances", seen, f"about {chance.sum():.0f}")

    return check


@question(points=2, section=SAMC, forbidden=["region_of"])
def find_regions(rng, data):
    def around(size, unit):
        cuts = unit * (np.cumsum(rng.uniform(0.5, 3, size)).round(1) - 5)
        near = cuts + unit * np.array([[0], [0.2], [1e-10], [-1e-10]])
        values = rng.permutation([cuts[0] - 9 * unit, cuts[-1] + 9 * unit, *near.ravel()])
        return f"energies below, above, on and between {size} cuts", values, cuts

    for title, values, cuts in (
        around(4, 1),
        around(1, 1e-3),
        around(300, 1000),
        ("a single energy", np.array([0.5]), np.array([0.0, 1.0])),
        ("the memory cell's energies", energies(data), np.arange(1.0, 20.0, 2.0)),
    ):
        check = Close("regions", (values[:, None] > cuts).sum(axis=1))
        yield Case(
            title, (values, cuts), {"regions": values.shape}, [check], visible=cuts.size == 4
        )


@question(points=2, section=SAMC, forbidden=["gain"])
def gains(rng):
    usual = 30, rng.uniform(2, 4), rng.uniform(0.6, 0.8)
    for n, t0, xi in (usual, (20_000, 20, 1.0), (9, 0.4, 1.0), (1, 2, 0.7), (50, 100, 0.55)):
        check = Close("gains", [min(1, t0 / t**xi) for t in range(1, n + 1)])
        title = f"n = {n}, t0 = {t0:.3g}, xi = {xi:.3g}"
        yield Case(title, (n, t0, xi), {"gains": (n,)}, [check], visible=n == 30)


@question(points=3, section=SAMC, forbidden=["update_weights"])
def update_weights(rng):
    for m, region, level, gain in (
        (5, 1, 2.0, rng.uniform(0.1, 0.8)),
        (2, 0, -1.0, 1.0),
        (12, 11, 3000.0, rng.uniform(0.1, 0.8)),
        (40, 17, 0.0, 1e-5),
    ):
        theta, desired = rng.normal(level, 2, m), rng.dirichlet(np.full(m, 3))
        yield Case(
            f"{m} regions with unequal desired frequencies",
            (theta, region, desired, gain),
            {"theta": (m,)},
            [Close("theta", theta + gain * (np.eye(m)[region] - desired), rtol=1e-9)],
            visible=m == 5,
        )


@question(points=6, section=SAMC, forbidden=["samc"])
def samc_walk(rng, data):
    def walk(title, log_mass, regions, m, x0, n, level=0.0, **options):
        update = restless_rule(rng.uniform(0.6, 0.8), level)
        return Case(
            f"{n} steps from state {x0} of {title}, with an update of ours",
            (log_mass, regions, m, update, x0, n, RNG),
            {"states": (n,), "thetas": (n, m)},
            [walks_rightly(log_mass, regions, update, x0)],
            **options,
        )

    log_mass = np.array([0.3, 0, 1, 0.2, -0.6, 0.5]) + rng.uniform(-0.2, 0.2, 6)
    regions = np.array([2, 0, 0, 1, 3, 1])
    yield walk("six", log_mass, regions, 5, 3, 2000, visible=True)
    yield walk("six, many times", log_mass + 900, regions, 4, 2, 2, repeats=500)
    yield walk(
        "six on a steep slope", log_mass + 900 * np.arange(6), regions, 4, 0, 60, visible=True
    )
    yield walk("two", log_mass[:2], np.array([1, 0]), 2, 1, 500, level=2000.0)
    bands = np.searchsorted(np.arange(1.0, 20.0, 2.0), energies(data))
    yield walk("the memory cell", -energies(data), bands, 11, 0, 1500)
    for n in (2000, 20_000):
        title = "six with log masses near -2000"
        yield walk(title, log_mass - 2000, regions, 5, 5, n, optional=n > 2000)


@question(points=3, section="18_samc#samc-why")
def region_probabilities(rng):
    for m, empty, level in (
        (5, [], 0.0),
        (6, [0, 4], 1.0),
        (9, [8], 4000.0),
        (11, [3, 9, 10], -3000.0),
        (3, [0, 2], 2000.0),
    ):
        # Work backwards from the answer to the theta that SAMC would reach.
        visited = ~np.isin(np.arange(m), empty)
        truth, desired = rng.dirichlet(np.ones(m)) * visited, rng.dirichlet(np.full(m, 3))
        truth[1] *= 1e-9
        truth /= truth.sum()
        frequencies = desired + (1 - desired @ visited) / visited.sum()
        theta = level + np.log(np.where(visited, truth / frequencies, 0.05))
        theta[empty] -= 1.5 * abs(level)  # an empty region falls without limit
        yield Case(
            f"{m} regions, {len(empty)} of them unvisited, and theta near {level:.0f}",
            (theta, desired, visited),
            {"probabilities": (m,)},
            [Close("probabilities", truth, atol=1e-18)],
            visible=m in (5, 6),
        )


@question(points=3, section="18_samc#samc-why")
def weighted_average(rng):
    for n, m, first, last in (
        (12, 4, 0, 3),
        (400, 4, 3000, 3003),
        (6, 6, -2000, -2001),
        (1, 2, 1, 1),
        (1500, 11, 0, 3000),
    ):
        shares = rng.dirichlet(np.full(m, 2), n)
        regions, values = rng.integers(m, size=n), rng.exponential(3, n) - 1
        thetas = np.log(shares) + np.linspace(first, last, n)[:, None]
        if m == 11:  # and a region that is never visited
            thetas = np.column_stack([thetas, -10 * thetas.max(axis=1) - 40])
        expected = np.average(values, weights=shares[np.arange(n), regions])
        yield Case(
            f"{n} steps in which theta goes from about {first} to {last}",
            (values, regions, thetas),
            {"average": ()},
            [Close("average", expected)],
            visible=n == 12,
        )


@question(points=2, section="22_trajectory_averaging#trajectory-averaging-algorithm")
def trajectory_average(rng):
    for n, m, burn_in in ((8, 2, 3), (6, 6, 0), (5, 3, 4), (9, 1, 1), (1000, 3, 500)):
        thetas = rng.normal(1, 1, (n, m)).cumsum(axis=0)
        expected = np.array([thetas[burn_in : t + 1].mean(axis=0) for t in range(burn_in, n)])
        yield Case(
            f"{n} rows of {m} log weights, with a burn-in of {burn_in}",
            (thetas, burn_in),
            {"means": (n - burn_in, m)},
            [Close("means", expected)],
            visible=n == 8,
        )
