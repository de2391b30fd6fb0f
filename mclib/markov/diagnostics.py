"""How much a Markov chain's draws are worth, and whether several chains agree.

Each function takes draws shaped (n,), (chains, n) or (chains, n, ...), or a `Chains` result, and
gives one number for each coordinate. The rank-normalised forms follow Vehtari, Gelman, Simpson,
Carpenter and Bürkner (2021), and equal ArviZ's. If the first two axes look swapped, as they are in
emcee's ``get_chain()``, there is a `ReliabilityWarning`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from mclib._core import checks
from mclib.exceptions import report
from mclib.markov._ranks import fold, normal_scores, rank

__all__ = ["correlation_factor", "ess", "lag_covariance", "rhat"]

SHORTEST = 10  # draws; with fewer, the sum over lags would stop before it began
_FEW_LAGS = 32  # for so few, sums of products are quicker than a Fourier transform


def lag_covariance(draws: Any, max_lag: int | None = None) -> np.ndarray:
    """The covariance R(k) of draws k steps apart, averaged over the chains.

    The sum of products about each chain's mean is divided by n rather than n - k. That shrinks the
    noisy long lags, and makes the result a valid covariance sequence.

    Parameters
    ----------
    draws : array_like or Chains
        Shaped (n,), (chains, n) or (chains, n, ...).
    max_lag : int, optional
        The last lag. The default is n - 1.

    Returns
    -------
    ndarray
        R(0), ..., R(max_lag) along the first axis.

    Examples
    --------
    >>> import mclib
    >>> mclib.lag_covariance([1, 2, 3, 4], 1).round(4)
    array([1.25  , 0.3125])
    """
    chains = as_chains(draws, shortest=2)
    n = chains.shape[1]
    last = n - 1 if max_lag is None else checks.count(max_lag, "max_lag", 0)
    if last >= n:
        raise ValueError(f"max_lag is {last}, but a chain of {n} draws has lags up to {n - 1}")
    return _lag_covariance(chains, last + 1)


def correlation_factor(draws: Any) -> Any:
    """The factor γ = 2 Σ R(k) / R(0): dependence multiplies the mean's variance by 1 + γ.

    The sum is cut off where noise takes over, by Geyer's (1992) initial monotone sequence.

    Parameters
    ----------
    draws : array_like or Chains
        Shaped (n,), (chains, n) or (chains, n, ...).

    Examples
    --------
    Repeating each independent draw three times gives γ = 2.

    >>> import numpy as np, mclib
    >>> draws = np.repeat(np.random.default_rng(1).normal(size=20_000), 3)
    >>> round(mclib.correlation_factor(draws))
    2
    """
    return _each_coordinate(lambda x: x.size / _ess(x) - 1, draws)


def ess(draws: Any, *, method: str = "bulk") -> Any:
    """The effective sample size: how many independent draws would be as informative.

    Parameters
    ----------
    draws : array_like or Chains
        Shaped (n,), (chains, n) or (chains, n, ...).
    method : {"bulk", "tail", "mean", "classic"}
        "classic" is (number of draws) / (1 + γ). "mean" first splits each chain in two, so that a
        drift counts against it. "bulk" also replaces the draws by normal scores of their ranks.
        "tail" is the smaller of the sizes for the 5% and 95% quantiles.

    Raises
    ------
    ValueError
        If the draws are all equal, or a chain has fewer than ten.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> independent = np.random.default_rng(1).normal(size=(4, 5000))
    >>> round(mclib.ess(independent) / independent.size, 1)
    1.0
    """
    return _each_coordinate(ESS[checks.choice(method, "method", ESS)], draws)


def rhat(draws: Any, *, method: str = "rank") -> Any:
    """The potential scale reduction factor, which is near 1 when the chains agree.

    Parameters
    ----------
    draws : array_like or Chains
        Shaped (n,), (chains, n) or (chains, n, ...).
    method : {"rank", "split", "classic"}
        "classic" is Gelman and Rubin's ratio of pooled to within-chain spread, and needs two
        chains. "split" first cuts each chain in two. "rank" applies that to the normal scores of
        the draws and of their distances from the median, and takes the larger. Aim below 1.01.

    Returns
    -------
    float or ndarray
        It is ``inf`` when every chain is stuck, and not all at one point.

    Raises
    ------
    ValueError
        If the draws are all equal, or a chain has fewer than four.

    Examples
    --------
    >>> import numpy as np, mclib
    >>> draws = np.random.default_rng(1).normal(size=(4, 1000))
    >>> mclib.rhat(draws) < 1.01, mclib.rhat(draws + [[0], [0], [0], [2]]) > 1.2
    (True, True)
    """
    return _each_coordinate(RHAT[checks.choice(method, "method", RHAT)], draws, shortest=4)


def as_chains(draws: Any, shortest: int = SHORTEST) -> np.ndarray:
    """Draws as a float array shaped (chains, n, ...). It warns if the axes look swapped."""
    chains = checked_chains(draws, shortest)
    report([swapped_axes(draws)])
    return chains


def checked_chains(draws: Any, shortest: int = SHORTEST) -> np.ndarray:
    """`as_chains`, with no warning."""
    chains = np.atleast_2d(checks.floats(getattr(draws, "draws", draws), "draws"))
    if chains.shape[1] < shortest:
        raise ValueError(
            f"the chains are too short: each needs {shortest} draws, but {_reading(chains)}"
        )
    return chains


def swapped_axes(draws: Any) -> str:
    """A doubt if time seems to run down the first axis. A sampler's own result raises none."""
    if hasattr(draws, "draws") and not np.isnan(getattr(draws, "acceptance_rate", 0.0)):
        return ""
    chains = np.atleast_2d(getattr(draws, "draws", draws))
    count, n = chains.shape[:2]
    if count < SHORTEST:
        return ""
    # Separate chains are independent, where one step of a chain resembles the next.
    first = _standardise(chains.reshape(count, n, -1)[..., 0].astype(float))
    first -= first.mean()
    along = np.vdot(first[:, 1:], first[:, :-1])
    first -= first.mean(axis=0)
    down, total = np.vdot(first[1:], first[:-1]), np.vdot(first, first)
    plainly = down > max(0.3 * total, 3 * abs(along), 5 * total / (count * n) ** 0.5)
    alike = count > n and down > max(0.2, 4 / count**0.5) * total
    return _reading(chains, True) if plainly or alike or count > 10 * n else ""


def _reading(chains: np.ndarray, swapped: bool = False) -> str:
    count, n = chains.shape[:2]
    reading = f"draws is read as {count} chain(s) of {n}"
    if count <= n and not swapped:
        return reading
    other = "if it is one chain of vectors, pass draws[None]; " if chains.ndim == 2 else ""
    return f"{reading}; {other}if its steps come first, as from emcee, pass draws.swapaxes(0, 1)"


def _each_coordinate(
    statistic: Callable[[np.ndarray], float], draws: Any, shortest: int = SHORTEST
) -> Any:
    chains = as_chains(draws, shortest)
    out = np.empty(chains.shape[2:])
    for index in np.ndindex(out.shape):
        x = np.ascontiguousarray(chains[(..., *index)])
        if x.min() == x.max():
            which = f" of coordinate {', '.join(map(str, index))}" if index else ""
            raise ValueError(f"the draws{which} are constant at {x.flat[0]}: the chain never moved")
        out[index] = statistic(x)
    return out if out.ndim else float(out)


def _lag_covariance(chains: np.ndarray, lags: int) -> np.ndarray:
    n = chains.shape[1]
    centred = chains - chains.mean(axis=1, keepdims=True)
    if lags <= _FEW_LAGS and chains.ndim == 2:
        sums = [np.vecdot(centred[:, : n - k], centred[:, k:]).mean() for k in range(lags)]
        return np.array(sums) / n
    padded = fft.next_fast_len(n + lags, real=True)
    spectrum = fft.rfft(centred, padded, axis=1)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=0)
    return fft.irfft(power, padded, axis=0)[:lags] / n


def _standardise(x: np.ndarray) -> np.ndarray:
    """Shift and scale, so that squares neither overflow nor vanish."""
    centred = x - x.flat[0]
    return centred / (np.abs(centred).max() or 1.0)


def _ess(x: np.ndarray) -> float:
    chains, n = x.shape
    x = _standardise(x)
    if not x.any():  # an indicator that never changes
        return float(x.size)
    between = x.mean(axis=1).var(ddof=1) if chains > 1 else 0
    for lags in min(n, _FEW_LAGS), n:  # a chain that mixes well needs only the first few
        covariance = _lag_covariance(x, lags)
        rho = 1 - (covariance[0] * n / (n - 1) - covariance) / (covariance[0] + between)
        rho[0] = 1
        # For a reversible chain the sums of adjacent pairs are positive and decreasing.
        pairs = rho[: 2 * max(1, (lags - 1) // 2)].reshape(-1, 2).sum(axis=1)
        end = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
        if pairs[end] <= 0:
            break
    next_lag = rho[2 * end] if pairs[end] >= 0 else max(rho[2 * end], 0)
    inflation = -1 + 2 * np.minimum.accumulate(pairs[:end]).sum() + next_lag
    return float(x.size / max(inflation, 1 / np.log10(x.size)))


def _tail_ess(x: np.ndarray) -> float:
    return min(_ess(_split(x <= _quantile(x, p)).astype(float)) for p in (0.05, 0.95))


def _quantile(x: np.ndarray, p: float) -> float:
    """``np.quantile``, rounded as in ArviZ: the last bit decides on which side tied draws fall."""
    position = x.size * p + (1 - p)
    k = int(position)
    below, above = np.partition(x, [k - 1, k], axis=None)[k - 1 : k + 1]
    return (1 - (position - k)) * below + (position - k) * above


def _rhat(x: np.ndarray) -> float:
    chains, n = x.shape
    if chains < 2:
        raise ValueError("the classic R-hat compares chains, so it needs at least two")
    x = _standardise(x)
    if (x == x[:, :1]).all():
        return np.inf if x.any() else 1.0
    within = x.var(axis=1, ddof=1).mean()
    return float(np.sqrt((n - 1) / n + x.mean(axis=1).var(ddof=1) / within))


def _rank_rhat(x: np.ndarray) -> float:
    halves = _split(x)
    ranking = rank(halves)
    return max(
        _rhat(normal_scores(ranks).reshape(halves.shape)) for ranks in (ranking, fold(ranking))
    )


def _split(x: np.ndarray) -> np.ndarray:
    half = x.shape[1] // 2
    return np.concatenate([x[:, :half], x[:, -half:]])


# Each takes the draws of one coordinate, shaped (chains, n), and checks nothing.
ESS: dict[str, Callable[[np.ndarray], float]] = {
    "bulk": lambda x: _ess(normal_scores(rank(_split(x))).reshape(2 * len(x), -1)),
    "tail": _tail_ess,
    "mean": lambda x: _ess(_split(x)),
    "classic": _ess,
}
RHAT: dict[str, Callable[[np.ndarray], float]] = {
    "rank": _rank_rhat,
    "split": lambda x: _rhat(_split(x)),
    "classic": _rhat,
}
