"""The warnings that mclib gives. Bad input raises a plain ``ValueError`` that names the cause."""

import sys
import warnings
from collections.abc import Iterable

__all__ = ["CompilationWarning", "ReliabilityWarning"]


class CompilationWarning(UserWarning):
    """A function could not be compiled, so it runs as ordinary Python: rightly, but slowly.

    It is also given if compiled code overflowed where Python would have raised an error.
    """


class ReliabilityWarning(UserWarning):
    """A run finished, but its own diagnostics say that its estimates should not be trusted.

    A call gives at most one, for its gravest doubt, and the message says what to do. Most checks
    are made when you ask for an estimate, as with ``expect`` or ``summary``. If the sampler has
    warned already, the estimates from its result do not warn again. To stop instead of going on,
    use ``warnings.simplefilter("error", mclib.ReliabilityWarning)``.
    """


class TooLargeError(ValueError, MemoryError):
    """An argument asks for more memory than there is."""


def too_few(effective: float, nominal: float) -> bool:
    """Whether weight rests on too few points to judge an error: under 10, and under half."""
    return effective < min(10, nominal / 2)


def warn(message: str, category: type[Warning] = ReliabilityWarning) -> None:
    """Warn, pointing at the line outside mclib that made the call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "mclib":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def report(doubts: Iterable[str], result: object = None, *, final: bool = False) -> None:
    """Warn of the first of `doubts` that is not empty. Later ones are never worked out.

    A sampler's own warning is `final`: it covers every estimate that its `result` will give.
    """
    if not getattr(result, "_reported", False) and (doubt := next(filter(None, doubts), "")):
        if final:
            vars(result)["_reported"] = True
        warn(doubt)
