"""Independent runs of a dynamically weighted population, and what is recorded of them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.kernels import inner
from mclib._core.running import run_each
from mclib._core.states import Space, assign
from mclib._core.streams import Seed
from mclib._core.sweeps import exponentiate
from mclib.exceptions import report
from mclib.results import mean_estimate
from mclib.weighting.dynamic_doubts import NARROW, Findings, dynamic_doubts
from mclib.weighting.dynamic_results import DynamicSample
from mclib.weighting.population import limits
from mclib.weighting.weighted_moves import SCHEME_W, SCHEMES, Population, Rule

_AUDIT_EVERY = 7  # iterations between looks at the balance and the spread of a population
_LOG_UP, _TOTAL, _NET, _GROSS, _ESS, _LOST, _DEPTH, _PULL, _JUMP = _COLUMNS = range(9)
_WEAK_PULL = 0.3  # below this a proposal acts as a random walk


class Record(NamedTuple):
    """What one run writes. Iterations of the burn-in have negative t, and leave no record."""

    points: np.ndarray
    log_w: np.ndarray
    ends: np.ndarray  # kept population k fills the rows from ends[k] to ends[k + 1]
    log_up: np.ndarray
    audits: np.ndarray  # sums over weights are in units of W_up
    log_depth: float  # a proposal whose log r is below this is as good as certain to be pruned
    thin: int


def checked_rule(
    scheme: str, size: int, freedom: float, max_size: int | None, switch: float | None
) -> Rule:
    """The settings of a run, as kernels take them."""
    bounds = limits(size, freedom, max_size)
    log_switch = (
        7 + math.log(bounds.freedom / 2.5)
        if switch is None
        else math.log(checks.positive(switch, "switch"))
    )
    return Rule(SCHEMES.index(checks.choice(scheme, "scheme", SCHEMES)), log_switch, bounds)


@inner
def keep(record: Record, t: int, members: Population) -> None:
    """Store the population after iteration `t`, if it is due."""
    if t >= 0 and t % record.thin == record.thin - 1:
        k = t // record.thin
        first = record.ends[k]
        for i in range(len(members.x)):
            row = np.uint64(first + i)
            assign(record.points[row], members.x[i])
            record.log_w[row] = members.log_w[i]
        record.ends[k + 1], record.log_up[k] = first + len(members.x), members.log_up


@inner
def audit(record: Record, t: int, members: Population, y: np.ndarray, log_r: np.ndarray) -> None:
    """Now and then, measure the population and its proposals `y`."""
    if t >= 0 and t % _AUDIT_EVERY == 0:
        row = record.audits[t // _AUDIT_EVERY]
        row[_LOG_UP] = members.log_up
        _measure_flow(row, members, log_r, record.log_depth)
        _measure_pull(row, members.x, y)


@inner
def _measure_flow(row: np.ndarray, members: Population, log_r: np.ndarray, floor: float) -> None:
    """The flow that Metropolis would accept nets to zero for a correct sample."""
    total = squares = net = gross = lost = depth = 0.0
    for i in range(len(log_r)):
        w = math.exp(members.log_w[i] - members.log_up)
        total, squares, depth = total + w, squares + w * w, depth + members.log_f[i]
        if log_r[i] > -np.inf:
            flow = w * math.exp(min(0.0, log_r[i])) * log_r[i]
            net, gross = net + flow, gross + flow * log_r[i]
            lost += w if log_r[i] < floor else 0.0
    row[_TOTAL], row[_NET], row[_GROSS] = total, net, gross
    row[_ESS], row[_LOST], row[_DEPTH] = total**2 / squares, lost / total, depth / len(log_r)


@inner
def _measure_pull(row: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """How far proposals head for another member: 0 for a walk, and about 1 if drawn back."""
    pull = jump = 0.0
    half = len(x) // 2
    for i in range(half):
        for j in range(x.shape[1]):
            move = float(y[i, j] - x[i, j])
            pull, jump = pull + 2 * move * (x[i + half, j] - x[i, j]), jump + move * move
    row[_PULL], row[_JUMP] = pull, jump


def run_populations(
    advance: Callable[..., Population],
    settings: tuple[Any, ...],
    callbacks: Sequence[Callback],
    space: Space,
    start: np.ndarray,
    log_f_start: float,
    rule: Rule,
    n: int,
    *,
    walk: bool,
    estimated: bool,
    runs: int,
    burn_in: int,
    thin: int,
    rng: Seed,
    threads: int | None,
    progress: bool,
) -> DynamicSample:
    """Run the kernel ``advance(*settings, rule, members, record, first, last, rng)`` for each run.

    It takes the iterations from `first` to `last`, calls `audit` and `keep` in each, and returns
    the last population. `walk` says that the proposal is known to be a random walk, and `estimated`
    that the ratios are estimates.
    """
    n, thin = checks.count(n, "n"), checks.count(thin, "thin")
    burn_in, runs = checks.count(burn_in, "burn_in", 0), checks.length(runs, "runs")
    size, freedom, max_size = rule.limits
    rows = n * (int(min(max_size, freedom * size)) + 1)  # only the rows used take up memory
    checks.room(rows * space.size, n=n, size=size)
    records = [
        Record(
            np.empty((rows, space.size), space.dtype),
            np.empty(rows),
            np.zeros(n + 1, np.int64),
            np.empty(n),
            np.empty((math.ceil(n * thin / _AUDIT_EVERY), len(_COLUMNS))),
            -math.log(10 * freedom * size),
            thin,
        )
        for _ in range(runs)
    ]

    def job(r: int, stream: np.random.Generator) -> Callable[[int, int], None]:
        record, x, top = records[r], np.repeat(start, size, axis=0), rule.log_switch
        members = Population(x, np.full(size, log_f_start), np.full(size, top), top)

        def piece(first: int, last: int) -> None:
            nonlocal members
            first, last = first - burn_in, last - burn_in
            if first < 0:
                members = advance(*settings, rule, members, record, first, min(last, 0), stream)
            if first <= 0 < last:  # a climb from a poor start can leave the weights far too high
                log_w = members.log_w + (top - members.log_up)
                members = members._replace(log_w=log_w, log_up=top)
            if last > 0:
                members = advance(*settings, rule, members, record, max(first, 0), last, stream)

        return piece

    compiled = run_each(job, runs, burn_in + n * thin, callbacks, rng, threads, progress)
    sample, iterations = _gather(records, space, compiled)
    audits = np.array([record.audits for record in records])
    walk = walk or audits[..., _PULL].sum() < _WEAK_PULL * audits[..., _JUMP].sum()
    # One simulated data set often gives a tiny ratio where there is no barrier.
    lost = 0.0 if estimated else audits[..., _LOST].mean()
    members = float(np.median(audits[..., _ESS]))
    found = Findings(members, iterations, lost, audits[..., _DEPTH], walk)
    leak = _leak(rule, sample, estimated) if walk else ""
    kept = n * thin / (burn_in + n * thin)
    report(dynamic_doubts(sample, found, leak, size, kept), sample, final=True)
    return sample


def _leak(rule: Rule, sample: DynamicSample, estimated: bool) -> str:
    """Why a random walk is unsafe with these settings, if it is."""
    if estimated:
        return (
            "a random walk with an estimated ratio can leak weight, by more than the standard "
            "errors or the tilt show: use a proposal that is drawn back towards a rough estimate"
        )
    if rule.scheme == SCHEME_W:
        return (
            "scheme W with a random walk leaks weight, which narrows each mode and can give "
            'separate modes the wrong shares. The standard errors will not show it: use scheme="R"'
        )
    if rule.limits.freedom < NARROW:
        return (
            "a random walk leaks weight through so narrow a window, and the sample comes out too "
            f"concentrated (its tilt is {sample.tilt}): raise freedom to 1e4 or more, or use a "
            "proposal that is drawn back towards the target's bulk"
        )
    return ""


def _gather(records: list[Record], space: Space, compiled: bool) -> tuple[DynamicSample, float]:
    """The runs as one sample, and the effective number of a typical run's iterations."""
    tilts, iterations = [], []
    sizes = np.diff([record.ends for record in records])
    log_weights = np.empty(sizes.sum())
    parts = np.split(log_weights, sizes.sum(axis=1).cumsum()[:-1])
    for record, out in zip(records, parts, strict=True):
        log_w, top, log_up = (
            record.log_w[: len(out)],
            record.log_up.max(),
            record.audits[:, _LOG_UP],
        )
        exponentiate(out, log_w, top)
        totals = np.add.reduceat(out, record.ends[:-1])
        np.subtract(log_w, top + math.log(totals.sum()), out=out)  # every run counts equally
        iterations.append(totals.sum() ** 2 / np.square(totals).sum())
        total, net, gross = np.exp(log_up - log_up.max()) @ record.audits[:, [_TOTAL, _NET, _GROSS]]
        tilts.append(-2 * net / (gross + 1e-9 * total))
    sample = DynamicSample(
        space.restore(np.concatenate([record.points[: record.ends[-1]] for record in records])),
        log_weights,
        compiled,
        np.repeat(np.arange(len(records), dtype=np.int32), sizes.sum(axis=1)),
        sizes=sizes,
        log_upper_bounds=np.array([record.log_up for record in records]),
        tilt=mean_estimate(np.array(tilts)),
    )
    return sample, float(np.median(iterations))
