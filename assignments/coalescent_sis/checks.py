"""The lizards' data, and what each answer must do."""

import itertools
import math
import warnings

import numpy as np
from scipy import optimize, special

from autograder import RNG, Case, Close, Frequencies, HonestError, Unbiased, portable, question
from mclib.models import coalescent

MODEL = "09_coalescent"
BACKWARDS = "09_coalescent#coalescent-algorithm"


def data(rng):
    """A sample that shows three types and has its MLE between 0.9 and 4."""
    while True:
        rates = rng.uniform(0.7, 1.3, (4, 4)) * (1 - np.eye(4) + 2 * np.roll(np.eye(4), 2, axis=1))
        mutation = np.array([rng.multinomial(100, row / row.sum()) / 100 for row in rates])
        sample = coalescent.simulate(12, 1.5, mutation, rng=rng)
        if np.count_nonzero(sample) == 3:
            likelihoods = coalescent.exact_likelihood(sample, [0.9, 2, 4], mutation)
            if likelihoods.argmax() == 1:
                return {"sample": sample, "mutation_matrix": mutation}


def matrix(rng, k):
    """A mutation matrix that is far from symmetric, with an uneven stationary distribution."""
    cycle = 1 + 2 * np.roll(np.eye(k), 1, axis=1)
    rates = rng.uniform(0.9, 1.1, (k, k)) * np.geomspace(1, 4, k) * cycle
    return rates / rates.sum(axis=1, keepdims=True)


def states(k, sizes):
    return [
        state for state in itertools.product(range(max(sizes) + 1), repeat=k) if sum(state) in sizes
    ]


def up_to(k, largest):
    return states(k, range(1, largest + 1))


def neighbours(state):
    """Every state that has within one of each of these counts."""
    return [
        near
        for near in itertools.product(*(range(max(n - 1, 0), n + 2) for n in state))
        if any(near)
    ]


def events(befores, theta, mutation):
    """Every event from each of these states: (before, after, a, b, chance).

    b is None for a split.
    """
    for before in befores:
        m, k = sum(before), len(before)
        mutates = theta / (m - 1 + theta) if m > 1 else 0.0
        for a, b in itertools.product(range(k), [None, *range(k)]):
            if before[a]:
                after = list(before)
                after[a] += 1 if b is None else -1
                if b is not None:
                    after[b] += 1
                chance = 1 - mutates if b is None else mutates * float(mutation[a, b])
                yield before, tuple(after), a, b, before[a] / m * chance


def tables(befores, theta, mutation):
    """The right answers to forward_probability and backward_moves, for events from these states."""
    forward, backward, k = {}, {}, len(mutation)
    for before, after, a, b, chance in events(befores, theta, mutation):
        forward[before, after] = forward.get((before, after), 0.0) + chance
        if sum(after) >= 2 and after in befores:
            moves = backward.setdefault(after, np.zeros((k + 1, k)))
            moves[(k, a) if b is None else (a, b)] = chance
    return forward, backward


@portable
def forward_table(pairs, chances, known_theta):
    table = dict(zip(map(tuple, pairs.tolist()), chances.tolist(), strict=True))
    known = {pair[: len(pair) // 2] for pair in table}

    def forward_probability(before, after, theta, mutation):
        if theta != known_theta or (tuple(before) not in known and min(before) >= 0):
            raise KeyError("not in the table")
        return table.get((*before, *after), 0.0)

    return forward_probability


@portable
def backward_table(states, moves, known_theta):
    table = {
        (known_theta, *state): move for state, move in zip(states.tolist(), moves, strict=True)
    }

    def backward_moves(counts, theta, mutation):
        move = table[theta, *counts].copy()
        return move[-1], move[:-1]

    return backward_moves


def given(befores, theta, mutation, *names):
    """Look-up tables that stand in for the earlier answers without showing how they are made."""
    forward, backward = tables(befores, theta, mutation)
    pairs = np.array([before + after for before, after in forward])
    stand_ins = {
        "forward_probability": forward_table(pairs, np.array([*forward.values()]), theta),
        "backward_moves": backward_table(
            np.array([*backward]), np.array([*backward.values()]), theta
        ),
    }
    return {name: stand_ins[name] for name in names}


@portable
def gamma_curve(shape, peak, offset):
    return lambda theta: offset + shape * (np.log(theta / peak) - theta / peak + 1)


@question(points=3, section=MODEL)
def forward_probability(rng, data):
    def changes(title, pairs, theta, mutation, visible=False):
        forward, _ = tables({before for before, _ in pairs}, theta, mutation)
        return Case(
            title,
            [(np.array(before), np.array(after), theta, mutation) for before, after in pairs],
            {"probability": ()},
            [Close("probability", [forward.get(pair, 0.0) for pair in pairs])],
            visible=visible,
        )

    shown = [
        ((2, 1, 1), (3, 1, 1)),
        ((2, 1, 1), (1, 2, 1)),
        ((2, 1, 1), (2, 1, 1)),
        ((0, 1, 0), (0, 2, 0)),
        ((2, 1, 1), (0, 3, 1)),
    ]
    title = "a split, a mutation, no change, the first split, and two mutations at once"
    yield changes(title, shown, rng.uniform(0.5, 2.5), matrix(rng, 3), visible=True)
    for befores, theta in (
        ([(0, 0, 1), (1, 1, 0), (3, 0, 2)], rng.uniform(0.5, 2.5)),
        ([(1, 0), (2, 1)], 0.01),
        ([(1, 1, 0, 0), (0, 2, 1, 0)], 30.0),
    ):
        k = len(befores[0])
        pairs = [(before, after) for before in befores for after in up_to(k, sum(before) + 2)]
        yield changes(f"every small change with {k} types", pairs, theta, matrix(rng, k))
    for title, state, mutation in (
        ("the lizards' sample", tuple(data["sample"].tolist()), data["mutation_matrix"]),
        ("a state with 5 types", (2, 0, 1, 3, 0), matrix(rng, 5)),
    ):
        pairs = [(state, after) for after in neighbours(state)]
        yield changes(f"every small change from {title}", pairs, 1.5, mutation)


@question(points=3, section=MODEL, forbidden=["simulate"])
def simulate_sample(rng, data):
    two, flips = matrix(rng, 2), np.array([[0.1, 0.9], [0.8, 0.2]])
    # With two types, many wrong ways of choosing a lineage give the right law. A cycle shows them.
    cycle = 0.2 * np.eye(4) + 0.8 * np.roll(np.eye(4), 1, axis=1)
    for mutation, size, theta, sizes in (
        (two, 3, 1.5, [1500]),
        (two, 2, 0.3, [500, 2000]),
        (flips, 2, 2.0, [200, 1500]),
        (two, 9, 3.0, [150]),
        (data["mutation_matrix"], 3, 1.5, [300, 2000]),
        (cycle, 4, 0.7, [400, 4000]),
    ):
        k, theta = len(mutation), theta * rng.uniform(0.9, 1.1)
        outcomes = states(k, [size])
        exact = [coalescent.exact_likelihood(state, theta, mutation) for state in outcomes]
        for repeats in sizes:
            yield Case(
                f"{repeats} samples of {size} genes with {k} types",
                (size, theta, mutation, RNG),
                {"counts": (k,)},
                [Frequencies("counts", np.array(outcomes), np.array(exact))],
                repeats=repeats,
                visible=repeats == 1500 and size == 3,
                optional=repeats > sizes[0],
                given=given(up_to(k, size), theta, mutation, "forward_probability"),
            )


@question(points=3, section=BACKWARDS)
def backward_moves(rng, data):
    small = (3, 0, 2), (0, 2, 0), (1, 1, 0), (1, 1, 1), (0, 1, 3), (2, 1), (2, 0), (1, 0, 2, 1, 2)
    problems = [(counts, matrix(rng, len(counts))) for counts in small]
    for counts, mutation in (*problems, (tuple(data["sample"].tolist()), data["mutation_matrix"])):
        k, theta, near = len(counts), 10 ** rng.uniform(-1, 1), neighbours(counts)
        near = [state for state in near if sum(counts) - sum(state) in (0, 1)]
        moves = tables(near, theta, mutation)[1][counts]
        yield Case(
            f"the state {list(counts)}, with theta = {theta:.3g}",
            (np.array(counts), theta, mutation),
            {"splits": (k,), "mutations": (k, k)},
            [Close("splits", moves[-1]), Close("mutations", moves[:-1])],
            visible=counts in small[:2],
            given=given(near, theta, mutation, "forward_probability"),
        )


@question(
    points=6, section=BACKWARDS, forbidden=["likelihood", "likelihood_curve", "exact_likelihood"]
)
def sis_likelihood(rng, data):
    # Few genes and a small theta keep the weights of every usual proposal light-tailed. With four
    # types they need not be, so that case allows a fifth of the mean to lie out of sight.
    for counts, theta, mutation, n, tail, sizes in (
        ((3, 1), 0.7, matrix(rng, 2), 12, 0.01, [150]),
        ((2, 0), 0.4, matrix(rng, 2), 25, 0.01, [60, 400]),
        ((0, 2, 0, 1), 0.4, data["mutation_matrix"], 10, 0.2, [80]),
        ((2, 1, 0), 0.7, matrix(rng, 3), 12, 0.01, [60, 250, 1300]),
    ):
        k, size, theta = len(counts), sum(counts), theta * rng.uniform(0.9, 1.1)
        exact = coalescent.exact_likelihood(counts, theta, mutation)
        orderings = math.factorial(size) / math.prod(map(math.factorial, counts))
        wrong = {
            "omits-the-stop": exact * (size - 1 + theta) / (size - 1),
            "counts-orderings": exact / orderings,
        }
        earlier = given(up_to(k, size), theta, mutation, "forward_probability", "backward_moves")
        for repeats in sizes:
            # A short run can miss all the large estimates, so it is not held to a low cap.
            cap = 3 if repeats >= 150 else 15
            honest = [HonestError("estimate", "standard_error")] * (repeats >= 150)
            yield Case(
                f"{repeats} calls with n = {n}, for the sample {list(counts)}",
                (np.array(counts), theta, mutation, n, RNG),
                {"estimate": (), "standard_error": ()},
                [Unbiased("estimate", exact, cap=cap, tail=tail, mistakes=wrong), *honest],
                repeats=repeats,
                visible=size == 4,
                optional=repeats > sizes[0],
                given=earlier,
            )


@question(points=3, section="09_coalescent#coalescent-why", forbidden=["at"])
def log_likelihood_at(rng):
    for n, size, offset, spread, rate in (
        (6, 4, -5.0, 1, 1.0),
        (300, 12, -2000.0, 1, 1.0),
        (1, 2, -1.0, 1, 4.0),
        (5, 6, -3.0, 1, 0.0),
        (40, 7, -5000.0, 2000, 6.0),
        (3, 5, -9.0, 1, 400.0),
    ):
        theta0 = 10 ** rng.uniform(-0.5, 0.5)
        log_weights, counts = rng.normal(offset, spread, n), rng.poisson(rate, (n, size - 1))
        curve = coalescent.LikelihoodCurve(theta0, log_weights, counts)
        thetas = theta0 * np.array([0.1, 0.5, 1, 1.7, 6])
        with warnings.catch_warnings(action="ignore"):  # of weights that are uneven by design
            expected = [curve.at(theta).log_evidence for theta in thetas]
        yield Case(
            f"five values of theta, with {n} histories whose log weights are near {offset:.0f}",
            [(float(theta), theta0, log_weights, counts) for theta in thetas],
            {"log_likelihood": ()},
            [Close("log_likelihood", expected, rtol=1e-9)],
            visible=n in (3, 6),
        )


@question(points=3, section=MODEL, forbidden=["maximum"])
def maximum_likelihood(rng):
    usual, peak, offset = rng.uniform([2, 1.5, -900], [4, 3, -800]).tolist()

    def below_top(drop):
        """The two places at which the usual curve is this far below its top."""
        return -peak * special.lambertw(-math.exp(-1 - drop / usual), [0, -1]).real

    for title, shape, unit, low, high in (
        ("a skewed curve", usual, 1, 0.1, 20.0),
        ("a curve that is still within 2 of its top at high", usual, 1, 0.05, 1.5 * peak),
        ("a curve that rises all the way to high", usual, 1, 0.05, peak / 2),
        ("a curve that is within 2 of its top at low", usual, 1, 0.7 * peak, 20.0),
        ("a curve that falls all the way from low", usual, 1, 1.5 * peak, 30.0),
        ("a curve that is within 2 of its top everywhere", 0.1, 1, 0.5, 10.0),
        ("a curve that is 1.9 below its top at both ends", usual, 1, *below_top(1.9).tolist()),
        ("a curve that is 2.1 below its top at both ends", usual, 1, *below_top(2.1).tolist()),
        ("a narrow curve", 150.0, 1, 0.1, 20.0),
        ("a curve with its top in the hundreds", usual, 100, 0.1, 20.0),
        ("a curve with its top below a half", usual, 0.1, 0.1, 20.0),
    ):
        curve, low, high = gamma_curve(shape, unit * peak, offset), unit * low, unit * high
        best = min(max(unit * peak, low), high)

        def margin(theta, curve=curve, best=best):
            return curve(theta) - curve(best) + 2

        ends = [
            end if margin(end) > 0 else optimize.brentq(margin, best, end) for end in (low, high)
        ]
        returns = {"best": (), "lower": (), "upper": ()}
        checks = [
            Close(name, value, rtol=0.006)
            for name, value in zip(returns, (best, *ends), strict=True)
        ]
        visible = "skewed" in title or "still" in title
        yield Case(title, (curve, low, high), returns, checks, visible=visible)
