"""Debugging your own functions."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

__all__ = ["plain_python"]

compiling: ContextVar[bool] = ContextVar("compiling", default=True)


@contextlib.contextmanager
def plain_python() -> Iterator[None]:
    """Run your functions as you wrote them, uncompiled, inside a ``with`` block.

    Then ``print``, ``breakpoint()`` and tracebacks work as usual. A seed gives the same draws as
    with compiled code, up to rounding. Chains share one thread, results say ``compiled=False``,
    and there is no `CompilationWarning`.

    Examples
    --------
    >>> import mclib
    >>> seen = []
    >>> def log_f(x):
    ...     seen.append(float(x))
    ...     return -x * x / 2
    >>> with mclib.plain_python():
    ...     chains = mclib.metropolis(log_f, 3.0, 100, step=1.0, rng=1)
    >>> seen[0], chains.compiled
    (3.0, False)
    """
    token = compiling.set(False)
    try:
        yield
    finally:
        compiling.reset(token)
