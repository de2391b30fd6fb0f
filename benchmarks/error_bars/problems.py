"""Calls of mclib whose exact answers are known. Each takes a seed and gives an `Estimate`.

An easy problem is one that a careful user would call sound, so a warning there is a false alarm.
A hard one breaks its method, or nearly does, in a way that the run itself can show. An unseen one
breaks it in a way that no run can, or that too few do, and is there to keep the table honest.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import mclib
from benchmarks.error_bars import targets as t
from mclib.models import coalescent, ten_states

EASY, HARD, UNSEEN = "easy", "hard", "unseen"


class Problem(NamedTuple):
    name: str
    kind: str
    exact: float
    run: Callable[[int], mclib.Estimate]
    repeats: int = 400


def call(method: Any, *given: Any, then: Any = None, **options: Any) -> Callable[[int], Any]:
    """The seeded call, followed by `then` on its result."""
    return lambda seed: (then or (lambda found: found))(method(*given, rng=seed, **options))


def mean_of(h: Any = None) -> Callable[[Any], mclib.Estimate]:
    return lambda result: result.expect(h)


def entry(estimate: mclib.Estimate, i: int) -> mclib.Estimate:
    freedom = np.broadcast_to(estimate.degrees_of_freedom, np.shape(estimate.value))
    return mclib.Estimate(estimate.value[i], estimate.standard_error[i], freedom[i])


def averages() -> Iterator[Problem]:
    plain, z, u = partial(call, mclib.monte_carlo), stats.norm(), stats.uniform()
    yield Problem("E cos Z, n = 1,000", EASY, np.exp(-0.5), plain(np.cos, z, 1000))
    yield Problem("Exponential mean, n = 200", EASY, 1, plain(None, stats.expon(), 200))
    yield Problem("E exp Z, n = 10⁴", EASY, np.exp(0.5), plain(np.exp, z, 10**4))
    yield Problem("P(Z > 2), n = 2,000", EASY, z.sf(2), plain(lambda x: x > 2, z, 2000))
    yield Problem("Antithetic E exp U", EASY, np.expm1(1), call(mclib.antithetic, np.exp, u, 2000))
    yield Problem("Stratified E Z²", EASY, 1, call(mclib.stratified, t.square, z, 2000))
    control = call(mclib.control_variates, np.exp, u, 2000, control=t.square, control_mean=1 / 3)
    yield Problem("Control variate for E exp U", EASY, np.expm1(1), control)
    drawn = call(mclib.adaptive_rejection, t.gamma_3, 2000, support=(0, np.inf), then=mean_of())
    yield Problem("Adaptive rejection, gamma mean", EASY, 3, drawn)
    pareto = stats.pareto(1.5)
    yield Problem("Pareto mean, index 1.5, n = 10⁴", HARD, 3, plain(None, pareto, 10**4))
    yield Problem("The same, stratified", HARD, 3, call(mclib.stratified, None, pareto, 10**4))
    yield Problem("E exp 2Z, n = 1,000", HARD, np.exp(2), plain(np.exp, stats.norm(0, 2), 1000))
    yield Problem("P(Z > 3.3), n = 10⁴", HARD, z.sf(3.3), plain(lambda x: x > 3.3, z, 10**4))
    yield Problem("Pareto mean, index 1.5, n = 100", UNSEEN, 3, plain(None, pareto, 100))


def weights() -> Iterator[Problem]:
    def weigh(log_f: Any, trial: Any, then: Any) -> Callable[[int], Any]:
        return call(mclib.importance_sample, log_f, trial, 10**4, then=then)

    def evidence(sample: mclib.WeightedSample) -> mclib.Estimate:
        return sample.evidence

    wide, narrow, z = stats.expon(scale=3), stats.expon(scale=1 / 3), stats.norm()
    yield Problem("Gamma mean by an exponential", EASY, 3, weigh(t.gamma_3, wide, mean_of()))
    yield Problem("Its evidence", EASY, 2, weigh(t.gamma_3, wide, evidence))
    yield Problem("E Z² by t₅", EASY, 1, weigh(t.normal, stats.t(5), mean_of(t.square)))
    tail = weigh(t.normal, stats.expon(4.5), evidence)
    yield Problem("P(Z > 4.5) by an exponential", EASY, z.sf(4.5) * (2 * np.pi) ** 0.5, tail)
    shifted = weigh(t.normal, stats.norm(4), lambda sample: sample.integral(lambda x: x > 4))
    yield Problem("P(Z > 4) by N(4, 1)", EASY, z.sf(4) * (2 * np.pi) ** 0.5, shifted)
    walks = call(mclib.self_avoiding_walks, 10, 2000, then=evidence)
    yield Problem("Self-avoiding walks of 10 steps", EASY, 44100, walks)
    genes = call(
        coalescent.likelihood, [1, 4], 1.0, [[0, 1], [1, 0]], 2000, proposal="griffiths-tavare"
    )
    yield Problem("Coalescent likelihood", EASY, 1 / 6, genes)
    yield Problem("Exp(1) mean by Exp(3)", HARD, 1, weigh(t.exponential, narrow, mean_of()))
    yield Problem("Evidence of Exp(1) by Exp(3)", HARD, 1, weigh(t.exponential, narrow, evidence))
    yield Problem("E x² of t₃ by a normal", HARD, 3, weigh(t.student_3, z, mean_of(t.square)))
    yield Problem("E Z by N(3, 1)", HARD, 0, weigh(t.normal, stats.norm(3), mean_of()))
    faint = weigh(t.student_5, stats.norm(0, 2), mean_of(t.square))
    yield Problem("E x² of t₅ by N(0, 4)", UNSEEN, 5 / 3, faint)
    half = weigh(t.two_modes, stats.norm(4, 0.8), mean_of())
    yield Problem("Two modes, a trial that covers one", UNSEEN, 1.6, half)


def filters() -> Iterator[Problem]:
    def problem(
        name: str,
        kind: str,
        sd: float,
        n: int,
        shock: float = 0.0,
        mean: bool = False,
        pace: float = 1.0,
    ) -> Problem:
        rng = np.random.default_rng(0)
        y = rng.standard_normal(50).cumsum() + sd * rng.standard_normal(50)
        y[25] += shock
        noise: Any = {"transition_variance": pace**2, "observation_variance": sd**2}
        exact = mclib.kalman_filter(y, initial_mean=0, initial_variance=1, **noise)

        def answer(found: mclib.ParticleFilterResult) -> mclib.Estimate:
            freedom = found.degrees_of_freedom
            if mean:
                return mclib.Estimate(found.means[25], found.standard_errors[25], freedom)
            return mclib.Estimate(found.log_likelihood, found.log_likelihood_error, freedom)

        run = call(mclib.particle_filter, t.NOISY_WALK, y, n, args=(sd, pace), then=answer)
        return Problem(name, kind, exact.means[25] if mean else exact.log_likelihood, run)

    yield problem("Log-likelihood of a noisy walk", EASY, 1.0, 2000)
    yield problem("With a shock of 4", HARD, 1.0, 2000, 4.0)
    yield problem("With a shock of 10", HARD, 1.0, 2000, 10.0)
    yield problem("With very precise data", HARD, 0.05, 2000)
    yield problem("With 30 particles", HARD, 1.0, 30)
    yield problem("The filtered mean", EASY, 1.0, 1000, mean=True)
    yield problem("The mean at a shock of 7", HARD, 1.0, 1000, 7.0, mean=True)
    yield problem("A slow state, and data that drift", HARD, 1.0, 1000, pace=0.1)


def chains() -> Iterator[Problem]:
    def walk(log_f: Any, x0: Any, n: int, step: Any, h: Any = None, **more: Any) -> Any:
        return call(mclib.metropolis, log_f, x0, n, step=step, then=mean_of(h), threads=1, **more)

    def sweep(rho: float, start: float) -> Any:
        updates = [t.first_given_second, t.second_given_first]
        return call(mclib.gibbs, updates, [start] * 2, 2000, args=(rho,), then=mean_of(t.first))

    def slide(log_f: Any, slope: Any, d: int, n: int) -> Any:
        options: Any = {"step": 0.3, "n_leapfrog": 6, "then": mean_of(t.first), "check": False}
        return call(mclib.hmc, log_f, slope, np.zeros(d), n, **options)

    yield Problem("Metropolis, E Z², 2,000 steps", EASY, 1, walk(t.normal, 0, 2000, 2.4, t.square))
    yield Problem("Gamma mean, four chains", EASY, 3, walk(t.gamma_3, 1, 5000, 4, chains=4))
    ten = walk(t.normals, np.zeros(10), 5000, 0.75, t.first, chains=4, burn_in=200)
    yield Problem("Normal in ten dimensions", EASY, 0, ten, 200)
    yield Problem("Gibbs, ρ = 0.6", EASY, 0, sweep(0.6, 0.0))
    yield Problem("HMC in ten dimensions", EASY, 0, slide(t.normals, t.normals_slope, 10, 1000))
    hull = call(mclib.arms, t.gamma_3, 2.0, 2000, support=(0, 40), then=mean_of())
    yield Problem("ARMS, gamma mean", EASY, 3, hull)
    models: Any = {"proposal": t.next_model, "model": t.label, "models": range(4)}
    models["then"] = lambda found: entry(found.probabilities, 0)
    jumps = call(mclib.reversible_jump, t.model_mass, 0, 20_000, **models)
    yield Problem("Reversible jump, four models", EASY, 0.1, jumps)
    yield Problem("E Z², 200 steps of 0.1", HARD, 1, walk(t.normal, 0, 200, 0.1, t.square))
    yield Problem("E Z², 2,000 steps of 0.5", HARD, 1, walk(t.normal, 0, 2000, 0.5, t.square))
    yield Problem(
        "Four chains from 50, no burn-in", HARD, 0, walk(t.normal, 50, 5000, 2.4, chains=4)
    )
    yield Problem("32 chains from 8, no burn-in", HARD, 0, walk(t.normal, 8, 1000, 2.4, chains=32))
    thin = walk(t.ridge, [0, 0], 5000, 0.1, t.first, chains=4)
    yield Problem("A regression's thin ridge", HARD, -60, thin, 200)
    yield Problem("Gibbs, ρ = 0.999", HARD, 0, sweep(0.999, 3.0))
    rare = walk(t.normal, 0, 10**4, 2.4, lambda x: x > 3)
    yield Problem("P(Z > 3), 10⁴ steps", HARD, stats.norm.sf(3), rare)
    yield Problem("E x² of t₃", HARD, 3, walk(t.student_3, 0, 20_000, 3, t.square))
    light = walk(t.exponential, 1.0, 10**4, None, proposal=t.light_tailed)
    yield Problem("Exp(1) mean, proposals from Exp(3)", HARD, 1, light)
    yield Problem("HMC in a funnel", HARD, 0, slide(t.funnel, t.funnel_slope, 2, 2000))
    apart = walk(t.two_modes, [-4, 4], 5000, 1, chains=2, per_chain=True)
    yield Problem("Two modes, a chain in each", HARD, 1.6, apart)
    yield Problem(
        "Two modes, all chains in one", UNSEEN, 1.6, walk(t.two_modes, 4, 5000, 1, chains=4)
    )


def dynamic_weights() -> Iterator[Problem]:
    def move(log_f: Any, x0: Any, h: Any = None, **more: Any) -> Any:
        options = {"size": 40, "threads": 1, "then": mean_of(h)} | more
        return call(mclib.dwis, log_f, x0, 200, **options)

    def estimated(proposal: Any) -> Any:
        model = t.wide_prior, t.tilted, t.simulate_datum, 0.0
        options: Any = {"proposal": proposal, "size": 40, "m": 3, "burn_in": 30, "threads": 1}
        return call(mclib.mcdwis, *model, 0.0, 60, then=mean_of(t.square), **options)

    def climb(rungs: int, **more: Any) -> Any:
        ladder, options = np.linspace(0, 1, rungs) ** 2, {"step": 1.0, "moves": 3, "size": 100}
        more.setdefault("then", lambda sample: sample.evidence)
        return call(mclib.sdwis, t.tempered, stats.norm(), ladder, **options, **more)

    easy, few = partial(Problem, repeats=200), partial(Problem, repeats=100)
    z = (np.pi / 2) ** 0.5
    ten = move(ten_states.log_mass, 1, proposal=ten_states.jump)
    yield easy("DWIS, ten states", EASY, ten_states.mean(), ten)
    yield easy("E Z², drawn back", EASY, 1, move(t.normal, 0.0, t.square, proposal=t.drawn_back))
    yield easy("E Z², a walk", EASY, 1, move(t.normal, 0.0, t.square, step=1.0))
    yield easy("MCDWIS, drawn back", EASY, 1, estimated(t.drawn_back))
    yield Problem("SDWIS, evidence from 30 rungs", EASY, z, climb(30), 200)
    yield few("DWIS, a narrow window", HARD, 1, move(t.normal, 0.0, t.square, step=1, freedom=2.5))
    leaky = move(t.two_modes, -4.0, proposal=t.walk, scheme="W", freedom=1e20)
    yield few("Scheme W, a walk as `proposal`", HARD, 1.6, leaky)
    yield few("Gamma mean, steps of 0.5", HARD, 3, move(t.gamma_3, 2.0, step=0.5))
    yield few("Gamma mean, steps of 1", HARD, 3, move(t.gamma_3, 2.0, step=1.0))
    yield few("A thin, high barrier", HARD, 0.7, move(t.thin_barrier, -0.5, t.positive, step=0.5))
    yield few("MCDWIS, a walk as `proposal`", HARD, 1, estimated(t.walk))
    yield Problem("SDWIS, 3 rungs", HARD, z, climb(3), 200)
    yield Problem("Their mean", HARD, 3, climb(3, then=mean_of()), 200)
    yield Problem("SDWIS, weighted moves", HARD, z, climb(30, move="R"), 200)
    for top in (3, 100):
        hotter = t.heated, stats.norm(), np.geomspace(1, top, 30)
        widen = call(mclib.sdwis, *hotter, step=1.0, then=lambda sample: sample.evidence)
        name = f"SDWIS, heated to {top}"
        yield Problem(name, HARD, (2 * np.pi * top) ** 0.5, widen, 200)
    yield few(
        "Gamma mean, steps of 1, a long burn-in",
        HARD,
        3,
        move(t.gamma_3, 2.0, step=1.0, burn_in=1000),
    )
    skewed = move(t.exponential, 1.0, step=1.0, size=200)
    yield few("Exp(1) mean, a walk of 200 members", UNSEEN, 1, skewed)
    far = move(t.two_modes, 4.0, step=0.8, freedom=1e4)
    yield few("DWIS, a mode beyond the window", UNSEEN, 1.6, far)


def approximations() -> Iterator[Problem]:
    def root(field: Any, n: int, **more: Any) -> Any:
        return call(mclib.robbins_monro, field, 1.0, n, then=average, threads=1, **more)

    def lifetime(n: int, **more: Any) -> Any:
        model = t.censored_score, t.censored, 0.0, 4.0
        options: Any = {"step": 6.0, "then": average, "threads": 1}
        return call(mclib.stochastic_approximation, *model, n, **options, **more)

    def average(found: mclib.Approximation) -> mclib.Estimate:
        return found.average

    def flatten(n: int, t0: float) -> Any:
        options: Any = {"cuts": [0.5, 1, 2, 3, 4.5], "step": 2.0, "t0": t0}
        return call(mclib.samc, t.half_square, 0.0, n, then=mean_of(t.square), **options)

    few, q = partial(Problem, repeats=200), np.log(10)
    yield Problem("Robbins–Monro, a line", EASY, 3, root(t.linear_field, 10**5, xi=0.6))
    yield Problem("A line, a short run", EASY, 3, root(t.linear_field, 10**4, scale=0.5))
    yield few("A line, ten runs", EASY, 3, root(t.linear_field, 20_000, runs=10))
    yield few("An exponential quantile", EASY, q, root(t.quantile_field, 10**5, t0=30))
    yield few("SAMC, E Z²", EASY, 1, flatten(10**5, 20))
    bands: Any = {"cuts": [0.5, 1, 2, 3, 4.5], "step": 2.0, "t0": 5, "then": mean_of(t.square)}
    yield few(
        "Smoothing SAMC, E Z²",
        EASY,
        1,
        call(mclib.smoothing_samc, t.half_square, 0.0, 5000, **bands),
    )
    yield few("The quantile, a small gain", HARD, q, root(t.quantile_field, 20_000, t0=0.1))
    yield few("The quantile, a large gain", HARD, q, root(t.quantile_field, 20_000, t0=100))
    yield few("The quantile, ten runs", HARD, q, root(t.quantile_field, 20_000, t0=20, runs=10))
    yield few("A censored lifetime, ten runs", HARD, np.log(3), lifetime(20_000, runs=10))
    yield few("The lifetime, a large gain", HARD, np.log(3), lifetime(20_000, runs=10, t0=5))
    yield few("SAMC, a large gain", HARD, 1, flatten(20_000, 2000))


FAMILIES: dict[str, Callable[[], Iterator[Problem]]] = {
    "Averages": averages,
    "Importance weights": weights,
    "Particle filters": filters,
    "Markov chains": chains,
    "Dynamic weighting": dynamic_weights,
    "Stochastic approximation": approximations,
}
