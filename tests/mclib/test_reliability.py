"""Estimates that should not be trusted say so, once, and sound ones stay quiet."""

import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import signal, stats
from support.stats import FALSE_ALARM, assert_near

import mclib


@contextmanager
def doubts():
    """The messages of the block's reliability warnings, once it has ended."""
    said = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield said
    said += [str(found.message) for found in caught if found.category is mclib.ReliabilityWarning]


def outcomes(run, exact, repeats):
    """How many runs missed with no warning, and the warnings. No run may give two."""
    silent, messages = 0, []
    for _ in range(repeats):
        with doubts() as said:
            low, high = run().interval(0.95)
        assert len(said) <= 1
        silent += not (said or low <= exact <= high)
        messages += said
    return silent, messages


def assert_honest(run, exact, repeats, words):
    silent, messages = outcomes(run, exact, repeats)
    assert silent <= stats.binom.isf(FALSE_ALARM, repeats, 0.1)
    assert sum(words in message for message in messages) > repeats / 4


def assert_quiet(run, exact, repeats):
    silent, messages = outcomes(run, exact, repeats)
    assert silent <= stats.binom.isf(FALSE_ALARM, repeats, 0.1)
    assert len(messages) <= stats.binom.isf(FALSE_ALARM, repeats, 0.02)


def normal(x):
    return -x * x / 2


def square(x):
    return x * x


def exponential(x):
    return -x


def student_3(x):
    return -2 * np.log1p(x * x / 3)


def gamma_3(x):
    return 2 * np.log(x) - x if x > 0 else -np.inf


def ridge(x):
    """A regression on years that were not centred, beside a third coordinate that mixes well."""
    return -(((x[0] + 4000 * x[1] - 10) / 0.15) ** 2 + (x[1] / 0.0075 - 2.3) ** 2 + x[2] ** 2) / 2


def given_other(x, rng):
    return 0.9999 * x[0] + 0.014 * rng.standard_normal()


def other_given(x, rng):
    return 0.9999 * x[1] + 0.014 * rng.standard_normal()


@pytest.mark.parametrize("ask", ["expect", "summary", "third"])
def test_chains_stuck_on_a_ridge_are_reported_whatever_is_asked(ask, rng):
    chains = mclib.metropolis(ridge, [0, 0, 0], 20_000, step=[0.1, 1e-4, 2], chains=4, rng=rng)
    with doubts() as said:
        chains.expect(lambda x: x[2]) if ask == "third" else getattr(chains, ask)()
    (message,) = said
    assert any(f"x[{j}]: R-hat is {chains.rhat[j]:.2f}" in message for j in range(2))


def test_a_slow_gibbs_sampler_is_reported(rng):
    chains = mclib.gibbs([other_given, given_other], [0.0, 0.0], 2000, chains=4, rng=rng)
    with pytest.warns(mclib.ReliabilityWarning, match="R-hat"):
        chains.expect()


@pytest.mark.parametrize(
    ("x0", "n", "step", "chains", "words"),
    [(0, 200, 0.1, 1, "Run for longer"), (50, 5000, 2.4, 4, "burn_in"), (0, 50, 1e9, 2, "moved")],
)
def test_short_unburnt_and_frozen_chains_are_reported(x0, n, step, chains, words, rng):
    def run():
        return mclib.metropolis(normal, x0, n, step=step, chains=chains, rng=rng).expect()

    assert_honest(run, 0.0, 50, words)


def test_a_short_chain_is_reported_for_a_function_of_its_draws(rng):
    def run():
        return mclib.metropolis(normal, 0.0, 200, step=0.1, rng=rng).expect(square)

    assert_honest(run, 1.0, 50, "h(x)")


def light_tailed(x, rng):
    y = rng.standard_exponential() / 3
    return y, 3 * (y - x)


@pytest.mark.parametrize(
    ("log_f", "move", "h", "exact", "words"),
    [
        (exponential, {"proposal": light_tailed}, None, 1, "heavier tails"),
        (student_3, {"step": 3}, square, 3, "excursions"),
        (normal, {"step": 2.4}, lambda x: x > 3.3, stats.norm.sf(3.3), "too few"),
    ],
)
def test_a_chain_that_seldom_sees_the_tail_is_reported(log_f, move, h, exact, words, rng):
    def run():
        return mclib.metropolis(log_f, 1.0, 20_000, rng=rng, **move).expect(h)

    assert_honest(run, exact, 100, words)


def test_a_sound_chain_is_quiet(rng):
    def run():
        return mclib.metropolis(gamma_3, 1.0, 3000, step=4, chains=2, rng=rng).expect()

    assert_quiet(run, 3.0, 200)


def test_a_sampler_that_has_warned_speaks_for_its_estimates(rng):
    with doubts() as said:
        sample = mclib.importance_sample(normal, stats.norm(30), 1000, rng=rng)
        sample.expect(), sample.evidence, sample.resample(rng=rng), repr(sample)
    assert len(said) == 1


@pytest.mark.parametrize(
    ("log_f", "trial", "h", "exact"),
    [(exponential, stats.expon(scale=1 / 3), None, 1), (student_3, stats.norm(), square, 3)],
)
def test_a_trial_with_light_tails_is_reported(log_f, trial, h, exact, rng):
    def run():
        return mclib.importance_sample(log_f, trial, 10**4, rng=rng).expect(h)

    assert_honest(run, exact, 60, "Pareto k")


def test_the_evidence_checks_the_weights_and_an_integral_only_its_own_terms(rng):
    x = stats.norm.ppf((np.arange(10**4) + 0.5) / 10**4, 2)
    sample = mclib.WeightedSample(x, stats.norm.logpdf(x) - stats.norm.logpdf(x, 2))
    with doubts() as said:
        assert_near(sample.integral(lambda x: x > 2), stats.norm.sf(2), within=0.001)
        assert "n=10000" in repr(sample)
    assert not said
    for name in "evidence", "log_evidence":
        with pytest.warns(mclib.ReliabilityWarning, match=f"k = {sample.pareto_k:.2f}"):
            getattr(sample, name)


def test_a_wide_trial_is_quiet(rng):
    def run():
        return mclib.importance_sample(gamma_3, stats.expon(scale=3), 2000, rng=rng).expect()

    assert_quiet(run, 3.0, 200)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n", [10, 30, 100, 5000])
@pytest.mark.parametrize("spread", [0.1, 1, 30])
def test_the_pareto_index_is_that_of_arviz(n, spread, rng):
    arviz = pytest.importorskip("arviz")
    log_weights = spread * rng.exponential(size=n) - 1000
    log_weights[:3] = -np.inf
    ours = mclib.WeightedSample(np.zeros(n), log_weights).pareto_k
    assert ours == pytest.approx(float(arviz.psislw(log_weights)[1]), rel=1e-8)


def _controlled(h, law, n, rng):
    return mclib.control_variates(h, law, n, control=np.log, control_mean=2 / 3, rng=rng)


@pytest.mark.parametrize(
    "method", [mclib.monte_carlo, mclib.stratified, mclib.antithetic, _controlled]
)
def test_an_infinite_variance_is_reported(method, rng):
    assert_honest(lambda: method(None, stats.pareto(1.5), 20_000, rng=rng), 3.0, 40, "Pareto k")


def test_a_heavy_left_tail_in_one_column_of_many_batches_is_reported(rng):
    def sampler(n, rng):
        return np.column_stack([rng.random(n), -rng.pareto(1.2, n)])

    with pytest.warns(mclib.ReliabilityWarning, match="Pareto k"):
        mclib.monte_carlo(None, sampler, 10**5, rng=rng)


@pytest.mark.parametrize(("hits", "reported"), [(1, True), (4, True), (8, False), (500, False)])
def test_an_event_must_be_seen_several_times(hits, reported):
    with doubts() as said:
        mclib.monte_carlo(None, lambda n, rng: np.arange(n) < hits, 5000)
    assert bool(said) == reported


@pytest.mark.parametrize("law", [stats.expon(), stats.poisson(2), stats.t(8), stats.uniform(1e9)])
def test_light_tails_are_quiet(law, rng):
    assert_quiet(lambda: mclib.monte_carlo(None, law, 1000, rng=rng), law.mean(), 150)


@pytest.mark.parametrize(
    "shape", [(2000, 32, 2), (300, 100, 2), (300, 100), (50, 32, 2), (50, 100)]
)
@pytest.mark.parametrize(
    "ask", [mclib.ess, mclib.rhat, mclib.summary, lambda draws: mclib.Chains(draws).expect()]
)
def test_swapped_axes_are_reported(shape, ask, rng):
    steps_first = signal.lfilter([1], [1, -0.9], rng.normal(size=shape), axis=0)
    with doubts() as said:
        ask(steps_first)
    assert len(said) == 1 and "swapaxes" in said[0]


def test_many_short_chains_are_not_taken_for_swapped_axes(rng):
    with doubts() as said:
        mclib.ess(signal.lfilter([1], [1, -0.9], rng.normal(size=(300, 100, 2)), axis=1))
        mclib.ess(mclib.metropolis(normal, 0.0, 10, step=2.4, chains=200, rng=rng))
    assert not said


def walk(x, rng):
    return x + 0.5 * rng.standard_normal(), 0.0


def rescale(x, rng):
    y = x * np.exp(0.5 * rng.standard_normal())
    return y, np.log(y / x)


def drawn_back(x, rng):
    y = 0.7 * x + 1.3 * np.sqrt(1 - 0.7**2) * rng.standard_normal()
    return y, (y * y - x * x) / (2 * 1.3**2)


def thin_barrier(x):
    return np.logaddexp(np.log(6) - 200 * (x + 0.5) ** 2, np.log(7) - 50 * (x - 1) ** 2)


@pytest.mark.parametrize(
    ("log_f", "x0", "options", "words"),
    [
        (gamma_3, 2.0, {"proposal": walk, "scheme": "W"}, "wrong shares"),
        (gamma_3, 2.0, {"proposal": rescale, "scheme": "W"}, "wrong shares"),
        (gamma_3, 2.0, {"proposal": walk, "freedom": 2.5}, "narrow a window"),
        (gamma_3, 2.0, {"step": 0.5}, "still drifting"),
        (thin_barrier, -0.5, {"step": 0.5}, "barrier"),
    ],
)
def test_leaks_drift_and_barriers_are_reported(log_f, x0, options, words, rng):
    with doubts() as said:
        mclib.dwis(log_f, x0, 200, rng=rng, **options).expect()
    assert len(said) == 1 and words in said[0]


@pytest.mark.parametrize("scheme", "RW")
def test_a_proposal_that_is_drawn_back_is_quiet(scheme, rng):
    options = {"proposal": drawn_back, "scheme": scheme, "size": 20, "burn_in": 40, "rng": rng}
    assert_quiet(lambda: mclib.dwis(normal, 0.0, 60, **options).expect(), 0.0, 30)


def test_mcdwis_reports_a_walk_and_its_default_window_holds_the_variance(rng):
    def simulate(x, datum, rng):
        return x / 2 + np.sqrt(0.5) * rng.standard_normal()

    def variance(**options):
        model = lambda x: -x * x / 4, lambda x, datum: x * datum, simulate, 0.0
        with pytest.warns(mclib.ReliabilityWarning, match="a random walk"):
            sample = mclib.mcdwis(
                *model, 0.0, 100, proposal=walk, m=3, size=60, runs=30, rng=rng, **options
            )
        return sample.expect(square).value

    assert variance(freedom=2.5) < 0.9 < variance() < 1.15


def tempered(x, b):
    return -(1 - b) * x * x / 2 - b * 2 * (x - 3) ** 2


def test_a_ladder_with_too_few_rungs_is_reported(rng):
    def run():
        ladder = np.linspace(0, 1, 5) ** 2
        return mclib.sdwis(tempered, stats.norm(), ladder, step=1.0, size=100, rng=rng).expect()

    assert_honest(run, 3.0, 100, "add rungs")


@pytest.mark.parametrize(
    ("times", "n", "words"), [(20, 1000, ""), (200, 30, "more particles"), (2000, 300, "too low")]
)
def test_a_filter_with_too_few_particles_is_reported(times, n, words, rng):
    model = mclib.StateSpaceModel(
        lambda n, rng: rng.standard_normal(n),
        lambda x, t, rng: rng.standard_normal(x.shape),
        lambda y, x, t: -((y - x) ** 2) / 2,
    )
    with doubts() as said:
        mclib.particle_filter(model, np.full(times, 3.0 if n == 30 else 1.7), n, rng=rng)
    assert [words in message for message in said] == [True] * bool(words)


@pytest.mark.parametrize(("pace", "shared"), [(0.0, False), (0.01, False), (0.2, True)])
def test_a_filter_whose_particles_never_part_is_reported(pace, shared, rng):
    model = mclib.StateSpaceModel(
        lambda n, rng, pace, shared: rng.standard_normal(n),
        lambda x, t, rng, pace, shared: x + pace * rng.standard_normal(1 if shared else len(x)),
        lambda y, x, t, pace, shared: -((y - x) ** 2) / 2,
    )
    y = np.linspace(0, 3, 300) + np.sin(np.arange(300))
    with pytest.warns(mclib.ReliabilityWarning, match="own noise" if shared else "near copies"):
        mclib.particle_filter(model, y, 1000, args=(pace, shared), rng=rng)
    with doubts() as said:
        mclib.particle_filter(model, y, 1000, args=(0.2, False), rng=rng)
    assert not said


@pytest.mark.parametrize(
    "transition",
    [
        lambda x, t, rng: 0.8 * x + rng.normal(0, 0.3),
        lambda x, t, rng: np.column_stack(
            (x[:, 0] + rng.normal(0, 1, len(x)), x[:, 1] + rng.normal())
        ),
        lambda x, t, rng: np.floor(x).astype(np.int64) + (rng.random() < 0.5),
    ],
    ids=["drawn back", "one coordinate", "discrete"],
)
def test_particles_that_share_their_noise_are_reported(transition, rng):
    model = mclib.StateSpaceModel(
        lambda n, rng: rng.integers(0, 3, (n, 2)),
        transition,
        lambda y, x, t: -((y - x[:, 0]) ** 2) / 20,
    )
    with pytest.warns(mclib.ReliabilityWarning, match="own noise"):
        mclib.particle_filter(model, np.zeros(5), 1000, rng=rng)


def bowl(x):
    return (x * x).sum() / 2


def slip(x, rng):
    return x + rng.standard_normal() * np.array([1.0, -2.0, 0.0]), 0.0


@pytest.mark.parametrize(
    "run",
    [
        lambda **options: mclib.metropolis(lambda x: -bowl(x), n=2000, chains=2, **options),
        lambda **options: mclib.samc(bowl, n=20_000, cuts=[2, 3], t0=10, **options),
        lambda **options: mclib.dwis(lambda x: -bowl(x), n=10, **options),
    ],
    ids=["metropolis", "samc", "dwis"],
)
def test_a_run_confined_to_a_line_is_reported(run, rng):
    with pytest.warns(mclib.ReliabilityWarning, match="on a line"):
        run(x0=[1.0, -1.0, 0.5], proposal=slip, rng=rng).expect(lambda x: x[0])


def test_two_shares_of_a_whole_may_lie_on_a_line(rng):
    share = rng.random((4, 1000))
    with doubts() as said:
        mclib.Chains(np.stack([share, 1 - share], axis=2)).expect()
    assert not said


def test_a_region_that_holds_only_the_start_is_named(rng):
    with pytest.warns(mclib.ReliabilityWarning, match=r"regions \[0\].*move the cut"):
        mclib.samc(bowl, np.zeros(3), 20_000, cuts=[0, 1, 2], t0=1, step=3.0, runs=20, rng=rng)


def test_a_ladder_that_outruns_its_members_is_reported(rng):
    def climb(**options):
        ladder = np.geomspace(1, 0.01, 30)
        return mclib.sdwis(lambda x, b: -b * x * x / 2, stats.norm(), ladder, rng=rng, **options)

    exact = np.sqrt(200 * np.pi)
    assert_honest(lambda: climb(step=1.0).evidence, exact, 10, "widen faster")
    assert_quiet(lambda: climb(step=lambda b: 2 / np.sqrt(b), moves=5).evidence, exact, 10)


def test_uneven_weights_are_quiet_for_a_rare_event_and_reported_for_the_mean(rng):
    def run():
        return mclib.importance_sample(normal, stats.norm(4), 5000, rng=rng)

    assert_quiet(lambda: run().integral(lambda x: x > 4), stats.norm.sf(4) * (2 * np.pi) ** 0.5, 60)
    assert len(outcomes(lambda: run().expect(), 0.0, 20)[1]) == 20
    assert len(outcomes(lambda: run().integral(square), 0.0, 20)[1]) >= 18


def test_mcdwis_is_quiet_while_only_its_light_members_settle(rng):
    def simulate(x, datum, rng):
        return x / 2 + np.sqrt(0.5) * rng.standard_normal()

    model = lambda x: -x * x / 4, lambda x, datum: x * datum, simulate, 0.0
    options = {"proposal": drawn_back, "m": 3, "size": 20, "burn_in": 10, "rng": rng}
    assert_quiet(lambda: mclib.mcdwis(*model, 0.0, 40, **options).expect(), 0.0, 30)


def test_the_default_move_of_sdwis_gives_honest_errors(rng):
    ladder, options = np.linspace(0, 1, 30) ** 2, {"step": 1.0, "moves": 3, "size": 100}
    assert_quiet(
        lambda: mclib.sdwis(tempered, stats.norm(), ladder, rng=rng, **options).evidence,
        np.sqrt(np.pi / 2),
        40,
    )


def test_a_large_gain_is_reported_and_its_bias_is_in_the_error(rng):
    def observe(theta, rng):
        return 0.9 - (rng.standard_exponential() <= theta)

    with pytest.warns(mclib.ReliabilityWarning, match="gain is so large"):
        fit = mclib.robbins_monro(observe, 1.0, 20_000, t0=100, runs=50, rng=rng)
    error = fit.average.value - np.log(10)
    assert error > 5 * fit.averages.std() / 50**0.5
    assert 0.5 < error / fit.average.standard_error < 2


def test_ten_runs_do_not_hide_the_bias_of_the_gain(rng):
    def log_f(x, theta):
        return -3 * theta - (3 + x) * np.exp(-theta) if x > 3 else -np.inf

    def score(x, theta):
        return -3 + (3 + x) * np.exp(-theta)

    def run():
        options = {"step": 6.0, "t0": 5, "runs": 20, "rng": rng}
        return mclib.stochastic_approximation(score, log_f, 0.0, 4.0, 20_000, **options).average

    assert outcomes(run, np.log(3), 40)[0] <= stats.binom.isf(FALSE_ALARM, 40, 0.1)


def test_a_gain_that_never_falls_is_reported(rng):
    with pytest.warns(mclib.ReliabilityWarning, match="never fell"):
        mclib.robbins_monro(lambda theta, rng: rng.normal() - theta / 2, 0.0, 5000, t0=1e4, rng=rng)


def test_a_single_run_has_an_infinite_error_and_no_stray_warning(rng):
    with warnings.catch_warnings(action="error"):
        sample = mclib.sdwis(tempered, stats.norm(), [0, 0.001], step=1.0, runs=1, rng=rng)
        assert sample.evidence.standard_error == np.inf
