"""The result of a climb up a ladder of distributions, and the checks that it must pass."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mclib._core.kernels import kernel
from mclib._core.states import Space
from mclib.exceptions import report, too_few
from mclib.results import WeightedSample
from mclib.weighting.weighted_moves import Population

__all__ = ["LadderSample"]

_SMALL_LEAK = 0.01  # in log weight
_SKEWED = 0.4  # the spread of ten runs' log evidences from which their mean is far from normal


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LadderSample(WeightedSample):
    """The last populations of independent runs of `sdwis`, as one `WeightedSample`.

    The mean weight estimates the last rung's normalising constant, and `groups` labels the runs.

    Attributes
    ----------
    run_log_evidences : ndarray
        Each run's estimate of each rung's log constant, shaped (runs, rungs).
    sizes, population_ess : ndarray
        The size and the effective size of the population on leaving each rung, shaped likewise.
    evaluations : int
        The number of states tried in all runs, which is the cost.
    leak : float
        The log of the factor by which weighted moves shrank the runs' total weight. It should be
        small beside `log_evidence_error`, or the log evidence is too low, perhaps by even more.

    Examples
    --------
    >>> import mclib
    >>> from scipy import stats
    >>> sample = mclib.sdwis(lambda x, b: -b * x**2, stats.norm(), [0.5, 1, 2], moves=0, rng=1)
    >>> sample.sizes.shape, sample.log_evidences.round(1)
    ((10, 3), array([0.9, 0.6, 0.2]))
    """

    run_log_evidences: np.ndarray
    sizes: np.ndarray
    population_ess: np.ndarray
    evaluations: int
    leak: float

    @property
    def log_evidences(self) -> np.ndarray:
        """The estimate of each rung's log constant, from all the runs."""
        each = self.run_log_evidences
        return np.logaddexp.reduce(each, axis=0) - math.log(len(each))

    @property
    def effective_runs(self) -> float:
        """The effective number of runs: how evenly they share the final weight."""
        shares = np.exp(self.run_log_evidences[:, -1] - self.log_evidences[-1])
        return float(shares.sum() ** 2 / np.square(shares).sum())

    def __repr__(self) -> str:
        runs, rungs = self.sizes.shape
        leak = f", leak={self.leak:.2f}" if self.leak else ""
        return (
            f"{super().__repr__()[:-1]}, rungs={rungs}, effective_runs={self.effective_runs:.1f} "
            f"of {runs}{leak}{'' if self.compiled else ', compiled=False'})"
        )


@kernel
def measure(log_w: np.ndarray) -> tuple[float, float]:
    """The log of the total weight, and the effective size."""
    if len(log_w) == 0:
        return -np.inf, 0.0
    w = np.exp(log_w - log_w.max())
    return log_w.max() + math.log(w.sum()), w.sum() ** 2 / np.square(w).sum()


def gather(
    populations: list[Population], history: np.ndarray, space: Space, compiled: bool, size: int
) -> LadderSample:
    """Join the runs.

    By rung and run, `history` holds the log of the total weight, the ESS, the size, the cost, the
    log growth due to moves, and the arguments of `_lag`.
    """
    log_totals, ess, sizes, tried, growths, powers, memories = history.T
    growth = growths.sum(axis=1)
    top = growth.max()
    # A run that died out still counts, so it leaves one point of weight zero.
    filler = next(members.x[:1] for members in populations if len(members.x))
    points = [members.x if len(members.x) else filler for members in populations]
    log_w = np.concatenate([m.log_w if len(m.x) else [-np.inf] for m in populations])
    sample = LadderSample(
        space.restore(np.concatenate(points)),
        log_w + math.log(len(log_w) / (len(points) * size)),
        compiled,
        np.repeat(np.arange(len(points)), [len(rows) for rows in points]),
        run_log_evidences=log_totals - math.log(size),
        sizes=sizes.astype(np.int64),
        population_ess=ess,
        evaluations=int(tried.sum()),
        leak=0.0 - float(top + np.log(np.exp(growth - top).mean())),
    )
    lag = _lag(powers.mean(axis=0), memories.mean(axis=0))
    report(_doubts(sample, size, lag), sample, final=True)
    return sample


def _lag(powers: np.ndarray, memories: np.ndarray) -> float:
    """The greatest factor by which a rung was hotter than the one that its members came from.

    Each rung is roughly the one below to some power, and its moves keep some memory of log f.
    From a factor of 2, the weights that make up for it have an infinite variance.
    """
    lag = greatest = 0.0
    for power, memory in zip(powers.clip(0.6), memories.clip(0, 1), strict=True):
        lag -= math.log(power)
        lag, greatest = lag * memory, max(greatest, lag)
    return math.exp(greatest)


def _doubts(sample: LadderSample, size: int, lag: float) -> Iterator[str]:
    runs = len(sample.sizes)
    if lag > 2:
        yield (
            "the rungs widen faster than the members spread, so the tails are missed and the "
            "evidence is too low: take longer steps or more moves, or start from the widest rung"
        )
    if sample.leak > max(_SMALL_LEAK, min(1.0, 2.5 * sample.log_evidence_error)):
        yield (
            f"the weighted moves lost a factor of exp({sample.leak:.2f}) of the weight, so the "
            'evidence is probably too low: take smaller steps, or move="metropolis"'
        )
    if too_few(sample.effective_runs, runs) or too_few(sample.ess, size):
        yield (
            f"the weight rests on {sample.effective_runs:.1f} of the {runs} runs and on "
            f"{sample.ess:.0f} points, in effect, so neither the estimates nor their errors can be "
            "trusted: add rungs or moves, or raise size"
        )
    logs = sample.run_log_evidences[:, -1]
    logs = logs[logs > -np.inf]
    if len(logs) > 1 and (spread := logs.std(ddof=1)) > _SKEWED * math.sqrt(max(1, runs / 10)):
        yield (
            f"the runs' log evidences have a standard deviation of {spread:.2f}, so rare heavy "
            "runs matter, and the errors are likely to be too small: add rungs or moves, or raise "
            "size"
        )
