"""A user's states, densities and proposals as kernels see them.

Every state, be it a number, a vector or a lattice, is a flat array of floats or integers inside a
kernel. A `Space` remembers the form that the user knows.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mclib._core import checks
from mclib._core.adapters import FLOATS, INTS, RNG, Mask, number, pair, scratch, store, view
from mclib._core.callbacks import builtin, callback
from mclib._core.calling import Callback
from mclib._core.draws import normal
from mclib._core.kernels import inner
from mclib._core.packing import unpack
from mclib._core.restarting import keeps_booleans


@dataclass(frozen=True)
class Space:
    """The shape of one state, and whether its entries are integers, and if so, booleans."""

    shape: tuple[int, ...]
    integer: bool = False
    boolean: bool = False

    @classmethod
    def of(cls, x0: Any, proposal: Any = None, args: Any = (), name: str = "x0") -> "Space":
        """The space of `x0`: integers only if `x0` holds them and `proposal` keeps them whole."""
        start = checks.floats(x0, name)
        if callable(proposal) and keeps_booleans(x0):
            trials = _trials(proposal, np.asarray(x0), checks.arguments(args))
            if all(np.asarray(y).dtype == bool for y in trials):
                return cls(start.shape, True, True)
        integer = np.asarray(x0).dtype.kind in "biu" and callable(proposal)
        return cls(start.shape, integer and _stays_whole(proposal, start, checks.arguments(args)))

    @classmethod
    def of_rows(cls, states: np.ndarray) -> "Space":
        """The space of the states along the first axis, which are integers if their dtype is."""
        return cls(states.shape[1:], states.dtype.kind in "biu", keeps_booleans(states))

    @property
    def form(self) -> Any:
        """What an adapter passes to `view`."""
        return Mask(self.shape) if self.boolean else self.shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> type:
        return np.int64 if self.integer else np.float64

    @property
    def kind(self) -> Any:
        """The numba type of a flat state."""
        return INTS if self.integer else FLOATS

    def flat(self, states: Any) -> np.ndarray:
        """A copy of one state or of many, as rows of an array shaped (count, size)."""
        return np.array(states, dtype=self.dtype, order="C").reshape(-1, self.size)

    def restore(self, rows: np.ndarray) -> np.ndarray:
        """Flat states along the last axis of `rows`, back in the user's shape."""
        return (rows != 0 if self.boolean else rows).reshape(rows.shape[:-1] + self.shape)


def _trials(proposal: Any, start: np.ndarray, args: tuple[Any, ...]) -> Iterator[Any]:
    rng = np.random.default_rng(0)
    return (pair(proposal(start.copy()[()], rng, *args))[0] for _ in range(500))


def _stays_whole(proposal: Any, start: np.ndarray, args: tuple[Any, ...]) -> bool:
    """Tell ``x0=1`` for a continuous state from ``x0=1`` for a discrete one, by trying floats."""
    try:
        return not any(np.mod(y, 1).any() for y in _trials(proposal, start, args))
    except (IndexError, TypeError, ValueError):
        return True  # it needs integers; any other fault will show again in the run


@inner
def assign(out: np.ndarray, x: np.ndarray) -> None:
    """``out[:] = x`` for flat states, without numba's costly test for overlap."""
    if 0 < x.size <= 2:  # entering a vectorised loop would cost more than the copy
        last = np.uint64(x.size - 1)
        out[0], out[last] = x[0], x[last]
        return
    for i in range(x.size):
        out[i] = x[i]


def _evaluate(f: Any, packed: Any, x: np.ndarray) -> float:
    shape, args = unpack(packed)
    return number(f(view(x, shape), *args))


def function_of_state(
    function: Callable[..., Any], space: Space, args: Any, *, name: str, **options: Any
) -> Callback:
    """``function(x, *args)``, which returns a number, as the callback ``f(x)``.

    `options` are those of `callback`. An energy passes ``forbidden=-inf``.
    """
    data = space.form, checks.arguments(args)
    return callback(function, _evaluate, (space.kind,), data, name=name, **options)


def density(
    log_density: Callable[..., Any],
    space: Space,
    args: Any,
    starts: np.ndarray | None = None,
    *,
    name: str = "log_density",
    calls: float = math.inf,
) -> Callback:
    """A log-density as the callback ``f(x)``, checked to be positive at the rows of `starts`."""
    f = function_of_state(log_density, space, args, name=name, forbidden=math.inf, calls=calls)
    for x in () if starts is None else starts:
        check_start(f(x), name, space.restore(x))
    return f


def check_start(value: float, name: str, x: Any) -> None:
    """Raise if a log-density or an energy has an infinite `value` at the start `x`."""
    if math.isinf(value):
        raise ValueError(f"the start is outside the support: {name} is {value:+} at x = {x}")


def _propose(f: Any, packed: Any, x: np.ndarray, y: np.ndarray, rng: Any) -> float:
    shape, args = unpack(packed)
    assign(y, x)
    proposed, log_ratio = pair(f(scratch(y, shape), rng, *args))
    return store(y, proposed) + number(log_ratio)


@inner
def _walk(_: None, packed: Any, x: np.ndarray, y: np.ndarray, rng: Any) -> float:
    (step,) = unpack(packed)
    for i in range(x.size):
        y[i] = x[i] + step[i] * normal(rng)
    return 0.0


@inner
def _correlated_walk(_: None, packed: Any, x: np.ndarray, y: np.ndarray, rng: Any) -> float:
    (columns,) = unpack(packed)
    assign(y, x)
    for j in range(x.size):
        z = normal(rng)
        for i in range(x.size):
            y[i] += columns[j, i] * z
    return 0.0


def step_sizes(step: Any, space: Space, name: str = "step") -> np.ndarray:
    """A positive step, for all coordinates or for each, as a flat array with one for each."""
    sizes = checks.floats(step, name)
    if sizes.shape not in {(), space.shape}:
        raise ValueError(f"{name} has shape {sizes.shape}, but the state has shape {space.shape}")
    checks.refuse(sizes, sizes <= 0, name, "be positive")
    return np.full(space.size, sizes.ravel())


def mover(space: Space, step: Any, proposal: Any, args: Any) -> Callback:
    """The callback ``propose(x, y, rng)``: fills `y` and returns log q(x | y) - log q(y | x).

    It is the Gaussian walk of size `step`, or the user's ``proposal(x, rng, *args)``, which returns
    the new state and that log ratio, and may overwrite the `x` that it is given.
    """
    if (step is None) == (proposal is None):
        raise ValueError("give either step, for a Gaussian walk, or a proposal of your own")
    takes = space.kind, space.kind, RNG
    if proposal is not None:
        data = space.form, checks.arguments(args)
        return callback(proposal, _propose, takes, data, name="proposal", forbidden=math.inf)
    scale = checks.floats(step, "step")
    if scale.shape in {(), space.shape}:
        return builtin(_walk, takes, (step_sizes(scale, space),), "the walk", inline=True)
    if scale.shape != (space.size, space.size):
        raise ValueError(
            f"step must be a number, one for each coordinate or a square matrix, but has shape "
            f"{scale.shape} for a state of shape {space.shape}"
        )
    if np.linalg.matrix_rank(scale) < space.size:
        raise ValueError("step is a singular matrix, so the walk could not reach every state")
    return builtin(_correlated_walk, takes, (scale.T.copy(),), "the walk", inline=True)
