"""A user's ladder of densities, extrapolation and proposal, as kernels see them at one rung."""

import math
from typing import Any

import numpy as np

from mclib._core import checks
from mclib._core.adapters import RNG, number, pair, scratch, store, view
from mclib._core.callbacks import builtin, callback
from mclib._core.calling import Callback
from mclib._core.kernels import inner, kernel
from mclib._core.packing import unpack
from mclib._core.states import Space, assign, mover
from mclib.independent.importance import trial_draws
from mclib.weighting.weighted_moves import Population


def first_draws(initial: Any, n: int, rng: np.random.Generator) -> tuple[np.ndarray, Any]:
    """Draws for the first rung, and their log trial density; None if they are from the rung."""
    if hasattr(initial, "rvs") or not callable(initial):
        checks.distribution(initial, "initial, unless it is a function initial(n, rng),")
        return trial_draws(initial, n, rng)
    points = np.asarray(initial(n, rng))
    if checks.floats(points, "the result of initial").shape[:1] != (n,):
        raise ValueError(f"initial({n}, rng) must return {n} states, not shape {points.shape}")
    return points, None


def _evaluate(f: Any, packed: Any, x: np.ndarray) -> float:
    shape, level, args = unpack(packed)
    return number(f(view(x, shape), level[0], *args))


def _draw(f: Any, packed: Any, x: np.ndarray, y: np.ndarray, rng: Any) -> float:
    shape, level, args = unpack(packed)
    assign(y, x)
    drawn, log_ratio = pair(f(scratch(y, shape), level[0], rng, *args))
    return store(y, drawn) + number(log_ratio)


@inner
def _stay(_: None, packed: Any, x: np.ndarray, y: np.ndarray, rng: Any) -> float:
    assign(y, x)
    return 0.0


@kernel
def _evaluate_all(log_f: Callback, rows: np.ndarray) -> np.ndarray:
    return np.array([log_f(rows[i]) for i in range(len(rows))])


class Rungs:
    """Callbacks that read the level from one shared cell, which `at` sets."""

    def __init__(
        self,
        log_density: Any,
        ladder: Any,
        extend: Any,
        step: Any,
        proposal: Any,
        moving: bool,
        points: np.ndarray,
        args: Any,
    ) -> None:
        self.levels: np.ndarray = checks.floats(ladder, "ladder", 1)
        if np.asarray(ladder).dtype.kind in "iu":
            self.levels = self.levels.astype(np.int64)
        if moving and (step is None) == (proposal is None):
            raise ValueError("give either step or proposal for the moves, or set moves=0")
        self._level, self._step = self.levels[:1].copy(), step if moving else None
        self.space = Space.of_rows(points) if self._step is None else Space(points.shape[1:])
        data, kind = (self.space.form, self._level, checks.arguments(args)), self.space.kind
        self._log_f = callback(
            log_density, _evaluate, (kind,), data, name="log_density", forbidden=math.inf
        )

        def drawer(function: Any, name: str) -> Callback:
            if function is None:
                return builtin(_stay, (kind, kind, RNG), (0,), name)
            return callback(function, _draw, (kind, kind, RNG), data, name=name, forbidden=math.inf)

        self._extend = drawer(extend, "extend")
        self._propose = drawer(proposal if moving else None, "proposal")
        self.compiled = self._log_f.compiled and self._extend.compiled and self._propose.compiled

    def at(self, k: int) -> tuple[Callback, Callback, Callback]:
        """The density, the extrapolation and the proposal of rung `k`."""
        self._level[0] = level = self.levels[k]
        if self._step is not None:
            step = self._step(level) if callable(self._step) else self._step
            self._propose = mover(self.space, step, None, ())
        return self._log_f, self._extend, self._propose

    def first_populations(self, points: np.ndarray, log_q: Any, runs: int) -> list[Population]:
        """Share the draws among the runs, weight them, and drop those of weight zero."""
        rows = self.space.flat(points)
        log_f = _evaluate_all(self._log_f, rows)
        if log_q is None and log_f.min() == -np.inf:
            x = points[log_f.argmin()]
            raise ValueError(f"initial drew x = {x}, which is outside the first rung's support")
        log_w = np.zeros(len(rows)) if log_q is None else log_f - log_q
        shares = (i[log_w[i] > -np.inf] for i in np.arange(len(rows)).reshape(runs, -1))
        populations = [Population(rows[i], log_f[i], log_w[i], 0.0) for i in shares]
        self.require_survivor(populations)
        return populations

    def require_survivor(self, populations: list[Population]) -> None:
        """Raise if every run has died out."""
        if not any(len(members.x) for members in populations):
            raise ValueError(
                f"all weights are zero at level {self._level[0]}: add rungs below it, or raise size"
            )
