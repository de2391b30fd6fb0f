"""Checks of arguments. Each returns the value in the form that kernels take."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mclib.exceptions import TooLargeError


def count(value: Any, name: str, minimum: int = 1) -> int:
    """A whole number, which may be written ``1e6``."""
    whole = isinstance(value, numbers.Real) and math.isfinite(value) and float(value).is_integer()
    if not whole or isinstance(value, bool) or value < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, but is {value!r}")
    return int(value)


def length(value: Any, name: str, minimum: int = 1, each: int = 1) -> int:
    """A `count` of things that must fit in memory, and take `each` numbers apiece."""
    n = count(value, name, minimum)
    room(n * each, **{name: n})
    return n


def room(entries: int, **sizes: int) -> None:
    """Raise, naming the arguments in `sizes`, if an array of so many numbers cannot be had."""
    try:
        if entries > 10**7:
            np.empty(entries)  # untouched, it costs nothing
    except (MemoryError, OverflowError, ValueError):
        given = " and ".join(f"{name} = {size:.4g}" for name, size in sizes.items() if size > 1)
        raise TooLargeError(
            f"{given} would need {8e-9 * entries:,.0f} GB of memory, which is more than there is"
        ) from None


def real(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`, both included."""
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise ValueError(f"{name} must be a finite number, but is {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g}, but is {value!r}")
    return float(value)


def positive(value: Any, name: str) -> float:
    """A finite number above zero."""
    if real(value, name) <= 0:
        raise ValueError(f"{name} must be positive, but is {value!r}")
    return float(value)


def floats(
    value: Any, name: str, ndim: int | Collection[int] | None = None, *, finite: bool = True
) -> NDArray[np.float64]:
    """A non-empty, contiguous, writable float array. It may be the caller's own: do not write."""
    try:
        if np.iscomplexobj(value) or np.ma.is_masked(value) or value is None:
            raise TypeError("it is None, complex or masked")
        array = np.require(value, np.float64, ["C", "W", "E"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    allowed = [ndim] if isinstance(ndim, int) else ndim
    if allowed is not None and array.ndim not in allowed:
        wanted = " or ".join(map(str, allowed))
        raise ValueError(f"{name} must have {wanted} dimension(s), but has shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    if finite and not np.isfinite(array).all():
        refuse(array, ~np.isfinite(array), name, "be finite")
    return array


def refuse(array: np.ndarray, bad: np.ndarray, name: str, rule: str) -> None:
    """Raise for the first entry of `array` that is `bad`, if there is one."""
    if bad.any():
        index = tuple(np.argwhere(bad)[0].tolist())
        where = f"{name}[{', '.join(map(str, index))}]" if index else "it"
        value = "NaN" if np.isnan(array[index]) else array[index]
        raise ValueError(f"{name} must {rule}, but {where} is {value}")


def log_weights(value: Any, name: str = "log_weights") -> NDArray[np.float64]:
    """Log weights, of which at least one is above -inf and none is NaN or +inf."""
    array = floats(value, name, 1, finite=False)
    top = array.max()
    if top == -np.inf:
        raise ValueError(f"all weights are zero: every one of {name} is -inf")
    if not top < np.inf:
        refuse(array, ~(array < np.inf), name, "be finite or -inf")
    return array


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


class Arguments(tuple[Any, ...]):
    """A user's ``args``. Compiled code may only read them, because threads share them."""


def arguments(args: Any) -> Arguments:
    """A user's ``args``. As in scipy, anything but a tuple is a single argument."""
    return Arguments(args if isinstance(args, tuple) else (args,))


def distribution(value: Any, name: str = "proposal") -> Any:
    """A trial distribution's log-density: its ``logpdf``, or ``logpmf`` if it is discrete."""
    log_density = getattr(value, "logpdf", None) or getattr(value, "logpmf", None)
    if log_density is None or not hasattr(value, "rvs"):
        raise ValueError(
            f"{name} must have the methods rvs and logpdf, as scipy.stats.norm(0, 1) has, "
            f"but is {value!r}"
        )
    return log_density
