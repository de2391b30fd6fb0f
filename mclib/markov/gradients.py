"""A user's gradient: how kernels call it, and whether it matches the log-density."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types
from numpy.typing import ArrayLike

from mclib._core import checks
from mclib._core.adapters import FLOATS, store, view
from mclib._core.callbacks import callback
from mclib._core.calling import Callback
from mclib._core.kernels import kernel
from mclib._core.packing import unpack
from mclib._core.restarting import restartable
from mclib._core.states import Space, density, step_sizes

__all__ = ["check_gradient"]


def _returned(f: Any, packed: Any, x: np.ndarray, out: np.ndarray, strict: bool) -> float:
    shape, args = unpack(packed)
    if store(out, f(view(x, shape), *args)) == 0:
        return 0.0
    out[0] = np.nan
    return np.nan if strict else 0.0


def _written(f: Any, packed: Any, x: np.ndarray, out: np.ndarray, strict: bool) -> float:
    shape, args = unpack(packed)
    f(view(x, shape), out, *args)
    return store(out, out) if strict else 0.0


def gradient_callback(
    gradient: Callable[..., Any], space: Space, args: Any, in_place: bool
) -> Callback:
    """The callback ``gradient(x, out, strict)``. Only if `strict` does a NaN raise."""
    takes, data = (FLOATS, FLOATS, types.boolean), (space.shape, checks.arguments(args))
    return callback(gradient, _written if in_place else _returned, takes, data, name="gradient")


@kernel
def _slopes(log_f: Callback, x: np.ndarray, here: float, h: np.ndarray, out: np.ndarray) -> None:
    """The one-sided difference of log f, which is `here` at `x`, along each coordinate."""
    y = x.copy()
    for i in range(x.size):
        y[i] = x[i] + h[i]
        out[i] = (log_f(y) - here) / (y[i] - x[i])
        y[i] = x[i]


def compare_gradient(log_f: Callback, gradient: Callback, x: np.ndarray, scale: np.ndarray) -> None:
    """Raise if the gradient at the flat state `x` is not between the one-sided differences."""
    here = log_f(x)
    if here == -np.inf:
        return
    given, up, down = np.full((3, x.size), np.nan)  # NaN shows an entry that is left unset
    gradient(x, given, True)
    h = np.maximum(1e-4 * scale, 1e-12 * np.abs(x))
    _slopes(log_f, x, here, h, up)
    _slopes(log_f, x, here, -h, down)
    with np.errstate(invalid="ignore"):  # a slope is infinite on the edge of the support
        measured = (up + down) / 2
        allowed = np.abs(up - down) + 1e-4 * np.abs(measured) + 1e-13 * (1 + abs(here)) / h
        wrong = np.isfinite(measured) & ~(np.abs(given - measured) <= allowed)
    if wrong.any():
        i = wrong.argmax()
        raise ValueError(
            f"gradient does not match log_density at x = {x}: its entry {i} is "
            f"{given[i]:.6g}, but differences give {measured[i]:.6g}"
        )


@restartable
def check_gradient(
    log_density: Callable[..., Any],
    gradient: Callable[..., Any],
    x: ArrayLike,
    *,
    scale: ArrayLike = 1.0,
    in_place: bool = False,
    args: tuple[Any, ...] = (),
) -> None:
    """Compare a gradient with finite differences of its log-density at `x`.

    A wrong gradient leaves `hmc` valid but slow, so nothing else would reveal it.

    Parameters
    ----------
    log_density, gradient, in_place, args
        As for `hmc`.
    x : float or array_like
        A point of the support. Avoid the mode, where every multiple of the gradient is right.
    scale : float or array_like
        A distance over which the density changes, for all coordinates or for each.

    Raises
    ------
    ValueError
        Naming the first entry that disagrees.

    Examples
    --------
    >>> import mclib
    >>> mclib.check_gradient(lambda x: -x**2, lambda x: -x, 3.0)
    Traceback (most recent call last):
    ValueError: gradient does not match log_density at x = [3.]: its entry 0 is -3, but ... -6
    """
    space = Space.of(x, name="x")
    log_f = density(log_density, space, args, space.flat(x))
    slope = gradient_callback(gradient, space, args, in_place)
    compare_gradient(log_f, slope, space.flat(x)[0], step_sizes(scale, space, "scale"))
