"""Starting a run again in Python, when compiled code turns out not to mean the same.

The calls so far may be wrong or half done, so nothing of the first attempt is kept. The second has
the same random numbers: fresh ones would bias the result against whatever made the first fail.
"""

import functools
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from mclib._compile import overflows
from mclib._compile.reasons import UnfaithfulError
from mclib._core.streams import generator
from mclib.exceptions import CompilationWarning, warn

F = TypeVar("F", bound=Callable[..., Any])


@dataclass
class Attempt:
    """One call of a public function."""

    watched: list[Any] = field(default_factory=list)  # a `Replayer` for each compiled function
    barred: dict[Any, str] = field(default_factory=dict)  # the code that has failed, and why
    doubtful: set[Any] = field(default_factory=set)  # barred, but Python may raise an error too
    postponed: list[Callable[[], None]] = field(default_factory=list)  # the warnings about those
    masked: bool = False  # whether a user's function is being given booleans
    refusal: Exception | None = None  # its error, after which it is given 0 and 1 instead

    def unmask(self, error: Exception) -> bool:
        """Whether to go on with integers, as code such as ``-x`` or ``means[x]`` needs."""
        refused = isinstance(error, TypeError | IndexError) or "must return" in str(error)
        if retry := self.masked and refused and not self.refusal:
            self.refusal, self.postponed = error, []
        return retry

    def bar(self, error: Exception) -> bool:
        """Bar the compiled functions that are behind an error. Return whether there are any."""
        failed = [watch for watch in self.watched if watch.failed]
        raised = f"compiled code raised {error!r}, and Python does not. Test for that case with if"
        for watch in failed:
            self.barred[watch.code] = str(error) if type(error) is UnfaithfulError else raised
            if watch.doubtful:
                self.doubtful.add(watch.code)
        self.watched.clear()
        return bool(failed)


attempt: ContextVar[Attempt | None] = ContextVar("attempt", default=None)


def keeps_booleans(values: Any) -> bool:
    """Whether `values` are booleans, and are to reach the user's functions as such."""
    current = attempt.get() or Attempt()
    found = np.asarray(values).dtype == bool and not current.refusal
    current.masked |= found
    return found


def restartable(function: F) -> F:
    """Decorate a public function that makes callbacks. Otherwise such a failure is an error."""
    random = "rng" in inspect.signature(function).parameters

    @functools.wraps(function)
    def restarting(*values: Any, **options: Any) -> Any:
        if random:
            options["rng"] = rng = generator(options.get("rng"))
            state = rng.bit_generator.state
        token = attempt.set(current := Attempt())
        try:
            while True:
                try:
                    result = function(*values, **options)
                    if any(watch.spoiled for watch in current.watched):
                        raise UnfaithfulError("compiled code raised an error, and Python does not")
                    break
                except Exception as error:
                    if not (current.bar(error) or current.unmask(error)):
                        raise
                if random:
                    rng.bit_generator.state = state
        finally:
            attempt.reset(token)
            current.watched.clear()
            overflow = overflows.take()
        if overflow:
            warn(f"In your function, {overflow}.", CompilationWarning)
        if current.refusal:
            warn(
                f"Your function failed on True and False, with {current.refusal!r}, so it was "
                "given 1 and 0, for which ~x and a[x] mean something else. Use integers if you "
                "mean numbers, and x == 1 if you mean a mask.",
                CompilationWarning,
            )
        for say in current.postponed:
            say()
        return result

    return cast(F, restarting)


def resume(seconds: float) -> bool:
    """Replay the next few calls of the run's functions, as far as `seconds` of work can pay.

    Return whether there is credit to spare, so that it is worth pausing again soon.
    """
    watched = (attempt.get() or Attempt()).watched
    spare = [watch.arm(seconds / len(watched)) for watch in watched]
    return any(spare)
