"""A user's function evaluated at each of many points."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from mclib._core import checks
from mclib._core.adapters import FLOATS, store, view
from mclib._core.callbacks import callback
from mclib._core.calling import Callback
from mclib._core.integers import Whole
from mclib._core.kernels import kernel
from mclib._core.packing import unpack
from mclib._core.restarting import keeps_booleans, restartable
from mclib._core.running import run
from mclib._core.states import Space, function_of_state

_FEW = 500  # points at which an integrand is not worth compiling


def _rows(points: np.ndarray, dtype: Any) -> np.ndarray:
    return np.require(points, dtype, ["C", "W"]).reshape(len(points), math.prod(points.shape[1:]))


def _extremes(rows: np.ndarray, out: np.ndarray) -> list[Any]:
    """Where the points and the values are least and greatest, which are worth a replay."""
    first, values = rows[:, 0], out.reshape(len(out), -1)[:, 0]
    return [first.argmin(), first.argmax(), values.argmin(), values.argmax()]


@kernel
def _map(f: Callback, rows: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(rows)):
        out[i] = f(rows[i])


@restartable
def log_densities(
    log_density: Callable[..., Any],
    points: np.ndarray,
    args: Any = (),
    *,
    name: str = "log_density",
    progress: bool = True,
) -> tuple[np.ndarray, bool]:
    """``log_density(x, *args)`` for each x along the first axis, and whether it was compiled."""
    space = Space.of_rows(points)
    rows = _rows(points, space.dtype)
    f = function_of_state(log_density, space, args, name=name, forbidden=math.inf, calls=len(rows))
    out = np.empty(len(rows))
    run(lambda a, b: _map(f, rows[a:b], out[a:b]), len(rows), progress=progress)
    for i in _extremes(rows, out) if f.compiled else ():
        f(rows[i])
    return out, f.compiled


def _fill(f: Any, packed: Any, x: np.ndarray, out: np.ndarray) -> float:
    shape, args = unpack(packed)
    return store(out, f(view(x, shape), *args))


@kernel
def _map_into(f: Callback, rows: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(rows)):
        f(rows[i], out[i])


@restartable
def integrand(
    h: Callable[..., Any] | None, points: np.ndarray, args: Any = (), *, name: str = "h"
) -> np.ndarray:
    """Finite values of ``h(x, *args)``, a number or an array, for each x along the first axis.

    None is the identity. A function that can only take all points at once (``x[:, 0]``) gets them.
    """
    if h is None:
        return np.asarray(points, dtype=np.float64)
    if not callable(h):
        raise ValueError(f"{name} must be a function, but is {h!r}")
    args = checks.arguments(args)
    if points.dtype == bool and not keeps_booleans(points):
        points = points.astype(np.int64)
    try:
        first = np.asarray(h(_point(points[0]), *args), dtype=np.float64)
    except IndexError:
        values = np.asarray(h(points.copy(), *args), dtype=np.float64)
        if values.shape[:1] != points.shape[:1]:
            raise
    else:
        values = _each(h, points, args, first, name)
    if not np.isfinite(values).all():
        index = np.argwhere(~np.isfinite(values))[0, 0]
        raise ValueError(
            f"{name} is not finite: it returned {values[index]} at x = {points[index]}"
        )
    return values


def _point(x: Any) -> Any:
    return Whole(x) if type(x) is np.int64 else x.copy()


def _each(h: Any, points: np.ndarray, args: Any, first: np.ndarray, name: str) -> np.ndarray:
    if len(points) <= _FEW or points.dtype.kind not in "biuf":
        return np.array([first, *(h(_point(x), *args) for x in points[1:])], dtype=np.float64)
    rows = _rows(points, np.float64 if points.dtype.kind == "f" else points.dtype)
    takes = numba.from_dtype(rows.dtype)[::1], FLOATS
    f = callback(h, _fill, takes, (points.shape[1:], args), name=name)
    out = np.empty((len(rows), first.size))
    run(lambda a, b: _map_into(f, rows[a:b], out[a:b]), len(rows))
    for i in _extremes(rows, out) if f.compiled and out.size else ():
        f(rows[i], out[i])
    return out.reshape(len(rows), *first.shape)
