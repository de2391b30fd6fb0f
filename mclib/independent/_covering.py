"""The search for a covering constant M, the greatest value of f / q."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mclib._compile import overflows
from mclib._core import checks
from mclib._core.calling import Callback
from mclib._core.states import Space
from mclib.independent.importance import trial_draws

_PILOT = 2000  # trial draws from which the search begins
_CLIMBS = 3
_MARGIN = 1e-6  # added to log M, because a search stops just short of the top
_FAR = 1e4  # spreads of the trial distribution, beyond which a maximum means that there is none

_Ratio = Callable[[np.ndarray], np.ndarray]


def find_log_bound(log_f: Callback, proposal: Any, space: Space, rng: np.random.Generator) -> float:
    """log M, from a pilot sample, a look along the tails, and local searches from the best."""
    log_pdf = checks.distribution(proposal)

    def log_ratio(rows: np.ndarray) -> np.ndarray:
        rows = space.flat(rows)
        log_q = _trial_density(log_pdf, proposal, space.restore(rows))
        pairs = zip(rows, log_q, strict=True)
        return np.array([_difference(log_f, x, value) for x, value in pairs])

    pilot, log_q = trial_draws(proposal, _PILOT, rng)
    pilot = space.flat(pilot)
    values = np.array([log_f(x) for x in pilot]) - log_q
    if values.max() == -math.inf:
        raise ValueError(f"none of {_PILOT} draws from proposal fell in the target's support")
    low, centre, high = np.quantile(pilot, [0.1, 0.5, 0.9], axis=0)
    spread = np.maximum(high - low, 1.0 if space.integer else 1e-300)
    with np.errstate(all="ignore"):
        outside = centre + _rays(space.size) * spread
        points = np.concatenate([pilot, space.flat(outside)])
        values = np.concatenate([values, log_ratio(outside)])
        climb = _climb_integers if space.integer else _climb
        tops = [climb(log_ratio, points[i], spread) for i in _starts(points / spread, values)]
    best, x = max(tops, key=lambda top: top[0])
    near = np.abs((points - centre) / spread).max(axis=1) < _FAR / 2
    if np.abs((x - centre) / spread).max() > _FAR and best > values[near].max() + 0.01:
        raise ValueError(
            f"f / q has no bound: it is still growing at x = {space.restore(x)}. "
            "Use a proposal with heavier tails than the target's"
        )
    if not space.integer and _is_pole(log_ratio, x, spread, best):
        raise ValueError(
            f"f / q has no bound: it grows without limit near x = {space.restore(x)}. "
            "Use a proposal that is at least as sharply peaked there"
        )
    return float(best) + _MARGIN + 1e-14 * abs(best)


def _trial_density(log_pdf: Any, proposal: Any, points: np.ndarray) -> np.ndarray:
    if "dirichlet" in type(proposal).__name__:
        raise ValueError("give log_bound: the search for it cannot keep to a Dirichlet's simplex")
    return np.reshape(log_pdf(points), len(points))


def _difference(log_f: Callback, x: np.ndarray, log_q: float) -> float:
    """log(f / q) at a point that q may never propose, less what rounding may have added."""
    if not math.isfinite(log_q):
        return -math.inf
    try:
        return log_f(x) - log_q - 1e-14 * abs(log_q)
    except (ValueError, ArithmeticError):  # a formula may overflow far beyond any draw
        return -math.inf
    finally:
        overflows.take()


def _rays(d: int) -> np.ndarray:
    """Points along each axis, at distances that double."""
    axes = np.concatenate([np.eye(d), -np.eye(d)])
    return np.concatenate([axes * 2.0**k for k in range(17)])


def _starts(points: np.ndarray, values: np.ndarray) -> list[int]:
    """The best points that are well apart, so that peaks of nearly one height are each climbed."""
    values = values.copy()
    starts: list[int] = []
    while len(starts) < _CLIMBS and values.max() > -math.inf:
        starts.append(int(values.argmax()))
        values[np.abs(points - points[starts[-1]]).max(axis=1) < 0.1] = -math.inf
    return starts


def _climb(log_ratio: _Ratio, x: np.ndarray, spread: np.ndarray) -> tuple[float, np.ndarray]:
    """Nelder–Mead, which needs no gradient and can press against an edge of the support."""
    from scipy import optimize

    simplex = np.concatenate([np.zeros((1, len(x))), 0.02 * np.eye(len(x))])
    found = optimize.minimize(
        lambda z: -log_ratio(x + z * spread)[0] if np.abs(z).max() < 10 * _FAR else math.inf,
        simplex[0],
        method="Nelder-Mead",
        options={
            "initial_simplex": simplex,
            "xatol": 1e-5,
            "fatol": _MARGIN / 100,
            "maxfev": 300 * len(x),
            "adaptive": len(x) > 2,
        },
    )
    return -found.fun, x + found.x * spread


def _climb_integers(
    log_ratio: _Ratio, x: np.ndarray, spread: np.ndarray
) -> tuple[float, np.ndarray]:
    """Move to the best of the points a power of two away along an axis, while that helps."""
    moves = np.concatenate([np.zeros((1, len(x))), _rays(len(x))]).astype(np.int64)
    for _ in range(100):
        values = log_ratio(x + moves)
        x = x + moves[values.argmax()]
        if values.argmax() == 0:
            break
    return values.max(), x


def _is_pole(log_ratio: _Ratio, x: np.ndarray, spread: np.ndarray, best: float) -> bool:
    """Whether the ratio at `x` is well above its value a hair's breadth away."""
    hair = 1e-13 * np.maximum(np.abs(x), spread)
    beside = log_ratio(np.array([x - hair, x + hair])).max()
    return bool(best > beside + 0.1 + 1e-14 * abs(best))
