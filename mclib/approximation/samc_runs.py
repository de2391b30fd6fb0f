"""What the SAMC samplers share: the move, the records of a run, and the checks before and after."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.chaining import chain_starts, record
from mclib._core.kernels import inner
from mclib._core.memory import apart
from mclib._core.running import run_each
from mclib._core.states import Space, assign, check_start, function_of_state, mover
from mclib._core.streams import Seed
from mclib.approximation.checkpoints import checkpoints
from mclib.approximation.region_weights import (
    RegionWeights,
    checked_cuts,
    checked_frequencies,
    log_weight,
    region_of,
    update_weights,
    zero_weights,
)
from mclib.approximation.samc_results import BATCHES, SAMCResult, Tallies, doubts
from mclib.exceptions import report
from mclib.markov.metropolis_hastings import accept


class Target(NamedTuple):
    """The user's problem, as kernels take it."""

    energy: Callback
    propose: Callback
    partition: Callback  # not called if the regions are bands of energy
    by_energy: bool
    cuts: np.ndarray
    box: np.ndarray  # a row (low, high) for each coordinate, or no rows


class Place(NamedTuple):
    """What is known about a state."""

    energy: float
    level: float  # the value that is compared with the cuts
    region: int


class Ledger(NamedTuple):
    """The records of one run."""

    theta: RegionWeights
    moment: RegionWeights  # the updates of θ, each times its t: θ_1 + ... + θ_t follows from it
    visits: np.ndarray
    accepted: np.ndarray
    draws: np.ndarray
    regions: np.ndarray
    discarded: int  # moves
    thin: int
    times: np.ndarray
    passed: np.ndarray  # one number, the index of the last checkpoint passed
    log: np.ndarray  # θ, its running sum and the visits, at each checkpoint
    spent: np.ndarray  # the sum of the gains, likewise


@inner
def locate(target: Target, x: np.ndarray) -> Place:
    """The energy and region of `x`. Outside the bounds the energy is infinite, and not called."""
    for k in range(len(target.box)):
        if not target.box[k, 0] <= x[k] <= target.box[k, 1]:
            return Place(np.inf, np.inf, 0)
    energy = target.energy(x)
    level = energy if target.by_energy or energy == np.inf else target.partition(x)
    return Place(energy, level, region_of(level, target.cuts))


@inner
def samc_move(
    target: Target,
    theta: RegionWeights,
    x: np.ndarray,
    here: Place,
    y: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Place, bool]:
    """One Metropolis–Hastings move of `x`, in place, for the density exp(-H(x) - θ_J(x))."""
    log_q_ratio = target.propose(x, y, rng)
    there = locate(target, y)
    if there.energy == np.inf:
        return here, False
    penalty = log_weight(theta, there.region) - log_weight(theta, here.region)
    if accept(here.energy - there.energy - penalty + log_q_ratio, rng):
        assign(x, y)
        return there, True
    return here, False


@inner
def learn(ledger: Ledger, t: int, region: int, a: float) -> None:
    """θ += a (e - ν) in iteration `t`, with a note for the trajectory average."""
    update_weights(ledger.theta, region, a)
    update_weights(ledger.moment, region, a * t)


@inner
def note_move(ledger: Ledger, move: int, x: np.ndarray, region: int, moved: bool) -> None:
    """Count a move, numbered from 0, and keep its state if that is due."""
    ledger.visits[np.uint64(region)] += 1
    since = move - ledger.discarded
    if since >= 0:
        ledger.accepted[0] += moved
        record(ledger.draws, since, ledger.thin, x)
        if ledger.thin == 1:
            ledger.regions[since] = region
        elif since % ledger.thin == ledger.thin - 1:
            ledger.regions[since // ledger.thin] = region


@inner
def note_iteration(ledger: Ledger, t: int) -> None:
    """Write down the totals if iteration `t` is a checkpoint."""
    k = ledger.passed[0] + 1
    if t == ledger.times[k]:
        for i in range(len(ledger.visits)):
            theta = log_weight(ledger.theta, i)
            ledger.log[0, k, i] = theta
            ledger.log[1, k, i] = (t + 1) * theta - log_weight(ledger.moment, i)
            ledger.log[2, k, i] = ledger.visits[i]
        ledger.spent[k] = ledger.theta.spent[0]
        ledger.passed[0] = k


def _box(bounds: Any, space: Space, starts: np.ndarray) -> np.ndarray:
    if bounds is None:
        return np.empty((0, 2))
    box = checks.floats(bounds, "bounds", (1, 2), finite=False)
    if box.shape not in {(2,), (space.size, 2)}:
        raise ValueError(
            f"bounds must be a pair (low, high), or one for each of the {space.size} "
            f"coordinate(s), but has shape {box.shape}"
        )
    checks.refuse(box, np.isnan(box), "bounds", "be numbers, with ±inf for an open side")
    box = np.broadcast_to(box, (space.size, 2)).copy()
    if (box[:, 0] >= box[:, 1]).any():
        raise ValueError(f"bounds must have low < high, but are {box.tolist()}")
    for x in starts:
        if ((x < box[:, 0]) | (x > box[:, 1])).any():
            raise ValueError(f"the start x = {space.restore(x)} is outside the bounds")
    return box


def prepare(
    energy: Any,
    x0: Any,
    cuts: Any,
    step: Any,
    proposal: Any,
    bounds: Any,
    partition: Any,
    runs: int,
    per_run: bool,
    args: Any,
) -> tuple[Target, Space, np.ndarray]:
    """The checked problem, the space of its states, and a flat start for each run."""
    cuts = checked_cuts(cuts)
    space, starts = chain_starts(x0, checks.length(runs, "runs"), per_run, proposal, args)
    box = _box(bounds, space, starts)
    h = function_of_state(energy, space, args, name="energy", forbidden=-math.inf)
    for x in starts:
        check_start(h(x), "energy", space.restore(x))
    level = h
    if partition is not None:
        level = function_of_state(partition, space, args, name="partition")
    propose = mover(space, step, proposal, args)
    return Target(h, propose, level, partition is None, cuts, box), space, starts


def run_samc(
    advance: Callable[..., None],
    settings: tuple[Any, ...],
    problem: tuple[Target, Space, np.ndarray],
    n: int,
    *,
    moves: int,
    frequencies: Any,
    discard: float,
    thin: int,
    rng: Seed,
    threads: int | None,
    progress: bool,
) -> SAMCResult:
    """Run the kernel ``advance(target, *settings, state, ledger, first, last, rng)`` on each start.

    It takes the iterations after `first` up to `last`, each of `moves` moves.
    """
    target, space, starts = problem
    runs, m = len(starts), len(target.cuts) + 1
    desired = checked_frequencies(frequencies, m)
    plan = checkpoints(n, discard, BATCHES)
    counted, thin = int(plan.lengths.sum()) * moves, checks.count(thin, "thin")
    if thin > counted:
        raise ValueError(f"thin is {thin}, so none of the {counted} draws of a run would be kept")
    checks.room(runs * (counted // thin) * space.size, n=n, runs=runs)
    draws: np.ndarray = np.empty((runs, counted // thin, space.size), dtype=space.dtype)
    regions = np.empty(draws.shape[:2], dtype=np.int32)
    log = np.zeros((runs, 3, len(plan.times), m))
    spent, accepted = np.zeros((runs, len(plan.times))), np.zeros(runs)

    def job(r: int, stream: np.random.Generator) -> Callable[[int, int], None]:
        ledger = Ledger(
            theta=zero_weights(desired),
            moment=zero_weights(desired),
            visits=apart(m, np.int64),
            accepted=apart(1, np.int64),
            draws=draws[r],
            regions=regions[r],
            discarded=plan.discarded * moves,
            thin=thin,
            times=plan.times,
            passed=apart(1, np.int64),
            log=log[r],
            spent=spent[r],
        )

        def piece(first: int, last: int) -> None:
            advance(target, *settings, starts[r], ledger, first, last, stream)
            accepted[r] = ledger.accepted[0]

        return piece

    callbacks = target.energy, target.propose, target.partition
    compiled = run_each(job, runs, int(plan.times[-1]), callbacks, rng, threads, progress)
    tallies = Tallies(plan, desired, log[:, 0], log[:, 1], log[:, 2], spent, moves, thin)
    rate = float(accepted.mean() / counted)
    result = SAMCResult(space.restore(draws), regions, rate, compiled, tallies)
    report(doubts(result), result, final=True)
    return result
