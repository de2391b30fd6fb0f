"""The Python side of a callback: evaluating, reporting bad values, and checking compiled code."""

import contextlib
import math
import time
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mclib._compile.reasons import UnfaithfulError
from mclib._core.adapters import MalformedError
from mclib._core.calling import NOT_RUN, RAISED, Callback

_SHARE = 0.01  # of a run's time that pays for more
_BURST = 200  # calls replayed in a row
_SPARE = 0.001  # seconds of credit that are worth extra pauses in a run
_CHEAP = 0.01  # seconds for a replay that a run can always afford once
_NUDGE = 1e-11  # a change in the input, well above its rounding

Values = tuple[Any, ...]


class UndefinedError(ValueError, ArithmeticError):
    """A user's function has called one of the math module's outside its domain."""


@dataclass(eq=False)
class Compiled:
    """A user's function in an adapter as machine code, or the reason why it may not be used."""

    address: int = 0
    owners: Any = None  # of the machine code
    failure: str = ""
    credit: float = 0.0  # seconds that may be spent on replays
    cost: float = 0.0  # of the last replay


@dataclass
class Interpreter:
    """What a kernel calls when there is no compiled code. `python(*values)` is the adapter."""

    python: Callable[..., Any]
    name: str
    forbidden: float

    def __call__(self, result: float, *values: Any) -> float:
        return self.checked(self.evaluate(values) if result == NOT_RUN else result, values)

    def evaluate(self, values: Values) -> float:
        """Python's result, or its error with the point added."""
        try:
            return float(self.python(*values))
        except MalformedError as error:
            raise ValueError(f"{self.name} {error}, at {_point(values)}") from None
        except Exception as error:
            if _is_domain_error(error):
                raise UndefinedError(f"{self.name} is NaN at {_point(values)}: {error}") from error
            error.add_note(f"mclib had called {self.name} at {_point(values)}")
            raise

    def checked(self, result: float, values: Values) -> float:
        """Raise for a NaN or the forbidden infinity."""
        if math.isnan(result) or result == self.forbidden:
            found = "NaN" if math.isnan(result) else f"{result:+}"
            raise ValueError(f"{self.name} returned {found} at {_point(values)}")
        return result


class Replayer:
    """What a kernel calls when a user's compiled code is due for a check, or has gone wrong.

    A replay runs Python on copies, and the kernel gets the compiled result. So the draws do not
    depend on which calls are replayed, which the clock decides. A `tolerance` of 0 means none.
    """

    def __init__(self, interpreter: Interpreter, code: Compiled, tolerance: float) -> None:
        self._interpreter, self.code, self._tolerance = interpreter, code, tolerance
        self.failed = self.doubtful = False
        self.spoiled = False  # it raised where Python has an answer, which no caller may pass over
        self._left, self._floor = 0, 0.0
        self._direct: Callback | None = None

    def watch(self, callback: Callback, at_least_once: bool) -> None:
        """Take charge of a callback, whose Python side this is."""
        self._callback = weakref.ref(callback)  # a cycle would keep the user's data alive
        if at_least_once and self.code.cost < _CHEAP:
            self.code.credit = max(self.code.credit, 1e-9)
        self.arm(0.0)

    def arm(self, seconds: float) -> bool:
        """Earn a share of `seconds`, and spend a little on the next calls. True if much is left."""
        self.code.credit += _SHARE * seconds
        if not (self._tolerance and self.code.credit > 0 and (callback := self._callback())):
            return False
        self._direct = self._direct or callback.direct()
        spare = self.code.credit > _SPARE  # a remnant goes at once, and does not slow later runs
        self._left, self._floor = _BURST, self.code.credit * 0.92 * spare
        callback.divert(True)
        return spare

    def __call__(self, result: float, *values: Any) -> float:
        if result == NOT_RUN:
            return self._replay(values)
        # A call that draws has used its random numbers, and may have overwritten its state.
        repeatable = not _streams(values)
        if result == RAISED:
            if repeatable:
                with np.errstate(all="ignore"):  # Python may raise too, and with a traceback
                    answer = self._interpreter.evaluate(copies := _copies(values))
                self.spoiled |= bool(np.isfinite(_outcome(answer, copies)).all())
            self.failed, self.doubtful = True, not repeatable
            return result
        if repeatable and self._tolerance:
            expected = self._reference(values)
            if expected is not None and math.isfinite(expected[0]):
                self._disagree(result, expected[0], values)
        elif not repeatable:
            with contextlib.suppress(ArithmeticError):
                self._reference(values)  # which names a result of the wrong form
        return self._interpreter.checked(result, values)

    def _replay(self, values: Values) -> float:
        began, before = time.thread_time(), _copies(values)
        states = [stream.state for stream in _streams(values)]
        expected = self._reference(values)
        assert self._direct
        result = self._direct(*values)
        found = _outcome(result, values)
        if expected is not None and (apart := self._apart(found, expected)).any():
            with _rewound(values, states):
                nudged = [self._reference(before, nudge) for nudge in (_NUDGE, -_NUDGE)]
            for near in nudged:  # rounding is no fault where the function is that sensitive
                with np.errstate(invalid="ignore"):
                    apart &= near is None or ~(abs(found - expected) <= 10 * abs(near - expected))
            if apart.any():
                self._disagree(found[apart][0], expected[apart][0], before)
        # The first replay is free, since it may have had to import modules or compile a kernel.
        self.code.cost = max(time.thread_time() - began if self.code.cost else 0.0, 1e-6)
        self.code.credit -= self.code.cost
        self._left -= 1
        if (self._left <= 0 or self.code.credit <= self._floor) and (callback := self._callback()):
            callback.divert(False)
        return result

    def _reference(self, values: Values, nudge: float = 0.0) -> np.ndarray | None:
        """Python's result and all that it writes, leaving no trace. None if it has no answer."""
        copies = _copies(values, nudge)
        try:
            with _rewound(values), np.errstate(all="ignore"):
                return _outcome(self._interpreter.evaluate(copies), copies)
        except Exception as error:
            if nudge or _is_harmless(error.__cause__ or error):
                return None
            raise

    def _apart(self, found: np.ndarray, expected: np.ndarray) -> np.ndarray:
        if (same := found == expected).all():
            return ~same
        slack = np.full(len(found), 1e-14)
        slack[0] = 10 * self._tolerance  # a logarithm, whose absolute error is what matters
        return ~np.isclose(found, expected, self._tolerance, slack, equal_nan=True)

    def _disagree(self, found: float, expected: float, values: Values) -> None:
        self.failed = True
        self.code.failure = (
            f"compiled code gave {found:.12g} where Python gives {expected:.12g}, at "
            f"{_point(values)}. Write it with plain numpy arrays of float64"
        )
        raise UnfaithfulError(self.code.failure)


def _streams(values: Values) -> list[np.random.BitGenerator]:
    return [value.bit_generator for value in values if isinstance(value, np.random.Generator)]


@contextlib.contextmanager
def _rewound(values: Values, earlier: list[Any] | None = None) -> Iterator[None]:
    """Put the Generators among `values` back afterwards, and in `earlier` states meanwhile."""
    streams = _streams(values)
    states = [stream.state for stream in streams]
    for stream, state in zip(streams, earlier or (), strict=False):
        stream.state = state
    try:
        yield
    finally:
        for stream, state in zip(streams, states, strict=True):
            stream.state = state


def _copies(values: Values, nudge: float = 0.0) -> Values:
    def copy(x: np.ndarray) -> np.ndarray:
        if not nudge or x.dtype.kind != "f":
            return x.copy()
        with np.errstate(all="ignore"):  # unevenly, or differences of coordinates would not move
            return x + nudge * (1 + abs(x)) * np.cos(np.arange(x.size))

    return tuple([copy(value) if isinstance(value, np.ndarray) else value for value in values])


def _outcome(result: float, values: Values) -> np.ndarray:
    return np.concatenate([[result], *(value for value in values if isinstance(value, np.ndarray))])


def _is_domain_error(error: BaseException) -> bool:
    words = "math domain error", "expected a "  # the second is Python 3.14's
    return type(error) is ValueError and str(error).startswith(words)


def _is_harmless(error: BaseException) -> bool:
    """Whether compiled code may go on, with the one sensible value, where Python raised this.

    ``math.log(0)``, ``math.exp(1000)`` and ``1.0 / 0`` are infinite, and ``(x > 0) - (x < 0)`` is
    what it would be for a plain float.
    """
    limit = isinstance(error, OverflowError) and "integer" not in str(error)
    signs = isinstance(error, TypeError) and str(error).startswith("numpy boolean")
    return limit or signs or isinstance(error, ZeroDivisionError) or _is_domain_error(error)


def _point(values: Values) -> str:
    if not values or isinstance(values[0], np.random.Generator):
        return "a random draw"
    x = np.asarray(values[0])
    return f"x = {x.item()!r}" if x.size == 1 else f"x = {np.array2string(x, threshold=20)}"
