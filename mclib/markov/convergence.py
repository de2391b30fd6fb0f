"""Whether chains have run for long enough to give an estimate, and what to do if they have not."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from mclib._tails import HEAVY, tail_doubt
from mclib.markov.diagnostics import ESS, RHAT, SHORTEST
from mclib.results import Estimate, line_doubt, mean_estimate

_APART = 1.05  # an R-hat that chance alone gives only if each half-chain is worth under ten draws
_FEW = 100  # effective draws
_FEW_TOURS, _MANY_STAYS = 10, 1000
_BATCHES = 20
_RUN_LONGER = "Run for longer, tune the step or the proposal, or reparametrise"


def chain_estimate(values: np.ndarray) -> Estimate:
    """The mean of `values`, shaped (chains, n, ...), with an error that allows for dependence."""
    chains, n, *form = values.shape
    columns = values.reshape(chains, n, -1)
    error, size = np.full(columns.shape[2], np.inf), np.ones(columns.shape[2])
    for j in np.flatnonzero(np.ptp(columns, axis=(0, 1)) * (n >= SHORTEST)):
        size[j] = ESS["mean"](np.ascontiguousarray(columns[..., j]))
        independent = mean_estimate(columns[..., j].ravel()).standard_error
        error[j] = independent * np.sqrt(chains * n / size[j])
    # The error is itself estimated from about as many independent stretches as the sum over
    # lags has room for: a quarter of the effective size, for geometric decay.
    freedom = np.maximum(size / 4, 1).reshape(form)
    return Estimate(values.reshape(chains * n, *form).mean(axis=0), error.reshape(form), freedom)


def chain_doubts(
    values: np.ndarray,
    estimate: Estimate,
    names: Sequence[str],
    draws: np.ndarray | None = None,
) -> Iterator[str]:
    """The reasons not to trust the `chain_estimate` of `values`, the gravest first.

    `names` has one for each column. If the values are a function of `draws`, those must agree too.
    """
    if values.shape[1] < SHORTEST:
        return
    state = values if draws is None else draws
    if (state == state[:, :1]).all():
        yield "no chain ever moved, so the draws say nothing about the target: take smaller steps"
    yield line_doubt(state[0])
    columns = dict(
        zip(names, np.moveaxis(values.reshape(*values.shape[:2], -1), 2, 0), strict=True)
    )
    yield from disagreement(columns)
    if draws is not None:
        yield from disagreement(named_columns(draws.astype(float, copy=False)))
    found = zip(columns.items(), np.ravel(estimate.standard_error), strict=True)
    judged = [(name, x, error) for (name, x), error in found if 0 < error < math.inf]
    sizes = [(mean_estimate(x.ravel()).standard_error / e) ** 2 * x.size for _, x, e in judged]
    if judged and min(sizes) < _FEW:
        yield (
            f"the {judged[0][1].size:,} draws of {judged[int(np.argmin(sizes))][0]} are worth only "
            f"{int(min(sizes))} independent ones (ESS), and an error bar needs {_FEW}. "
            + _RUN_LONGER
        )
    for name, x, error in judged:
        tours = _tours(x)
        if len(tours) <= _FEW_TOURS:
            yield (
                f"{name} rose from its low values to its high ones only {len(tours) - 1} time(s), "
                "which is too few for an error bar. Run for longer or, if the event is rare, use "
                "importance_sample"
            )
        if _remembers_start(x, error, 0.001 / len(judged)):
            yield (
                f"the first draws of {name} are unlike the rest, and pull the estimate towards the "
                "start: raise burn_in"
            )
        stays = _stays(x)
        if len(stays) >= _MANY_STAYS and (doubt := _tail(stays, f"draws of {name}", 200)):
            yield (
                f"{doubt}. If the chain sticks far out, use a proposal with heavier tails. If not, "
                "report a quantile in place of the mean"
            )
        if doubt := _tail(tours, f"excursions of {name}", 40):
            yield f"{doubt}. Take longer steps, reparametrise, or report a quantile"


def _tail(terms: np.ndarray, unit: str, caution: float) -> str:
    """The index of a few hundred terms is noisy, so it must be further above the limit."""
    mean, heavy = mean_estimate(terms), max(HEAVY, 0.4 + caution / len(terms))
    return tail_doubt(terms, mean.value, mean.standard_error, unit, heavy)


def _stays(x: np.ndarray) -> np.ndarray:
    """The deviations from the mean, summed over each run of equal draws."""
    x = x.ravel()
    return np.add.reduceat(x - x.mean(), np.append(0, 1 + np.flatnonzero(x[1:] != x[:-1])))


def _tours(x: np.ndarray) -> np.ndarray:
    """The deviations from the mean, summed between climbs from the lowest quarter to the highest.

    These sums are nearly independent, so it is their tail that the central limit theorem needs to
    be light. A walk's long trip into a thin tail makes one large sum out of many moderate draws.
    """
    x = x.ravel() - x.mean()
    low, high = np.quantile(x[:: 1 + len(x) // 4096], [0.25, 0.75])
    outer = np.flatnonzero((x <= min(low, 0)) | (x >= max(high, 0)))
    above = x[outer] > 0
    return np.add.reduceat(x, np.append(0, outer[1:][above[1:] > above[:-1]]))


def named_columns(
    chains: np.ndarray, names: Sequence[str] | None = None, stem: str = "x"
) -> dict[str, np.ndarray]:
    """Each coordinate's draws, shaped (chains, n), under its name."""
    indices = list(np.ndindex(chains.shape[2:]))
    if names is None:
        names = [f"{stem}{list(index) or ''}" for index in indices]
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != len(indices) or len(set(names)) != len(names):
        raise ValueError(f"names must be {len(indices)} different name(s), but is {names}")
    return {name: chains[(..., *index)] for name, index in zip(names, indices, strict=True)}


def disagreement(
    columns: dict[str, np.ndarray], suspicion: dict[str, float] | None = None
) -> Iterator[str]:
    """A doubt for each column whose R-hat is too high."""
    # Ranks cost a sort, so they are taken only where a cheaper R-hat raises the suspicion.
    rough = suspicion or {name: RHAT["split"](x) for name, x in columns.items()}
    suspects = [name for name in rough if rough[name] > _APART]
    for name in sorted(suspects, key=rough.__getitem__, reverse=True):
        if (found := RHAT["rank"](columns[name])) > _APART:
            who = "the chains" if len(columns[name]) > 1 else "the two halves of the chain"
            yield (
                f"{who} disagree about {name}: R-hat is {found:.2f}, and should be under 1.01. "
                f"Any estimate that depends on it may be far off. {_RUN_LONGER}. If it never "
                "settles, check that your function gives the log of a proper density"
            )


def _batch_means(x: np.ndarray, batches: int) -> np.ndarray:
    edges = np.arange(batches + 1) * x.shape[1] // batches
    return np.add.reduceat(x, edges[:-1], axis=1) / np.diff(edges)


def _remembers_start(x: np.ndarray, error: float, false_alarm: float) -> bool:
    """Whether the first twentieth of the draws is too far out for chance, and moves the mean.

    Chains with one start share this bias, so R-hat misses it, and more of them only make it worse.
    """
    if x.shape[1] < _BATCHES:
        return False
    means = _batch_means(x, _BATCHES).mean(axis=0)
    late = means[_BATCHES // 4 :]
    gap, noise = abs(means[0] - late.mean()), late.std(ddof=1) * math.sqrt(1 + 1 / len(late))
    chance = -special.stdtrit(len(late) - 1, false_alarm / 2) * noise
    return bool(gap > max(chance, 0.7 * _BATCHES * error))
