"""The one place where a user's plain function becomes compiled code, or falls back, saying so."""

import functools
import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Hashable
from types import FunctionType
from typing import Any

import numba
from numba.core import types

from mclib._compile.capture import Capture, is_translated, source_of
from mclib._compile.editing import jit
from mclib._compile.reasons import RETURNS, WRITES, explain, unusable
from mclib._core.adapters import copied
from mclib._core.calling import Callback, entry_point
from mclib._core.checks import Arguments
from mclib._core.packing import pack, packed_type
from mclib._core.replay import Compiled, Interpreter, Replayer
from mclib._core.restarting import Attempt, attempt
from mclib.debugging import compiling
from mclib.exceptions import CompilationWarning, warn

_SMALL_JOB = 1000  # calls that Python finishes long before numba could compile
_ALLOWANCE = 0.1  # of the time to compile a function, up to a second, goes on replaying it
_KEPT = 512  # compiled functions remembered
_ROUNDING, _SINGLE_ROUNDING = 1e-8, 1e-4  # how far from Python's a result may be, relatively

_compiled: dict[Hashable, Compiled] = {}
_compilations: Counter[Hashable] = Counter()
_warned: set[Hashable] = set()


def callback(
    function: Any,
    adapter: Callable[..., float],
    takes: tuple[Any, ...],
    data: tuple[Any, ...],
    *,
    name: str,
    forbidden: float = math.nan,
    calls: float = math.inf,
) -> Callback:
    """Make a user's function callable from kernels.

    A kernel's ``result(*values)`` runs ``adapter(function, packed, *values)``, where `values` have
    the numba types `takes` and ``unpack(packed)`` gives `data`, the user's ``args`` among it.

    Parameters
    ----------
    name
        The parameter's name, for messages.
    forbidden
        An infinity that the function must not return. That or a NaN raises a ``ValueError``
        naming the first of `values` as the point, so kernels need no checks of their own.
    calls
        Roughly how often it will be called. A function whose captured values keep changing is
        not compiled again for a small job.
    """
    if not callable(function):
        raise ValueError(f"{name} must be a function, but is {function!r}")
    plain = function if compiling.get() else source_of(function) or function
    python = Interpreter(functools.partial(adapter, plain, data), name, forbidden)
    if not compiling.get():
        return Callback(takes, 0, [], python, forbidden, data)
    place = [*map(type, data), Arguments].index(Arguments)
    words: list[int] = []
    try:
        capture = Capture(function, data[place] if place < len(data) else ())
        translated = (*data[:place], capture.args, *data[place + 1 :])[: len(data)]
        _check_args(capture.args)
        kinds = packed_type(pack(translated, words, readonly=True)), *takes
        code = _compile(function, capture.function, adapter, kinds, calls)
    except Exception as error:  # args that cannot be held, or an object that resists a look
        code = Compiled(failure=str(error))
    current = attempt.get() or Attempt()
    if failure := code.failure or current.barred.get(code):
        say = functools.partial(_warn_once, function, name, failure)
        may_raise = code in current.doubtful or current.masked
        may_raise |= RETURNS in failure and current is attempt.get()
        current.postponed.append(say) if may_raise else say()  # an error would say it better
        return Callback(takes, 0, [], python, forbidden, data)
    # What its author gave to numba means what numba makes of it, and is not replayed.
    tolerance = 0 if capture.theirs else _SINGLE_ROUNDING if capture.single else _ROUNDING
    replayer = Replayer(python, code, tolerance)
    result = Callback(takes, code.address, words, replayer, forbidden, (code, translated))
    replayer.watch(result, at_least_once=calls >= _SMALL_JOB and bool(capture.args))
    current.watched.append(replayer)
    return result


def builtin(
    adapter: Any, takes: tuple[Any, ...], data: tuple[Any, ...], name: str, *, inline: bool = False
) -> Callback:
    """A callback from one of mclib's own kernels, ``adapter(None, packed, *values)``.

    With `inline` it has a type of its own and is not checked for NaN. That is for adapters in
    ``states``, the one module whose edits the disk cache notices for every kernel.
    """
    words: list[int] = []
    packed = packed_type(pack(data, words))
    address = _kernel_address(adapter, (types.none, packed, *takes))
    python = Interpreter(functools.partial(adapter.py_func, None, data), name, math.nan)
    source = (adapter.py_func.__module__, adapter.__name__, packed) if inline else ()
    return Callback(takes, address, words, python, math.nan, data, source)


_kernel_address = functools.cache(entry_point)


def _warn_once(function: Any, name: str, failure: str) -> None:
    if (identity := _identity(function)) not in _warned:
        _warned.add(identity)
        warn(
            f"{name} runs as plain Python, which is slower. It was not compiled because {failure}.",
            CompilationWarning,
        )


def _identity(function: Any) -> Any:
    """What stays the same when a function's definition is run again."""
    if isinstance(function, functools.partial):
        return _identity(function.func)
    plain = source_of(getattr(function, "__func__", function))
    return plain.__code__ if plain else getattr(function, "__qualname__", type(function))


def _check_args(args: tuple[Any, ...]) -> None:
    for index, value in enumerate(args):
        if not is_translated(value):
            raise TypeError(f"it {unusable(f'args[{index}]', value)}")


def _compile(
    function: Any, native: Any, adapter: Any, kinds: tuple[Any, ...], calls: float
) -> Compiled:
    key = native, adapter, kinds
    if (known := _compiled.get(key)) is None:
        definition = _identity(function), adapter, kinds
        if calls < _SMALL_JOB and _compilations[definition] >= 2:
            return Compiled(failure="the values that it captures keep changing. Pass them in args")
        _compilations[definition] += 1
        if len(_compiled) >= _KEPT:
            del _compiled[next(iter(_compiled))]
        known = _attempt(native, adapter, kinds)
        if WRITES in known.failure:  # perhaps to its state, of which it may have a copy
            space = adapter.__globals__ | {"view": copied}
            known = _attempt(native, FunctionType(adapter.__code__, space), kinds)
        _compiled[key] = known
    return known


def _attempt(native: Any, adapter: Any, kinds: tuple[Any, ...]) -> Compiled:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            began, whole = time.thread_time(), jit(adapter)
            address = entry_point(whole, (numba.typeof(native), *kinds))
        allowance = _ALLOWANCE * min(time.thread_time() - began, 1.0)
        return Compiled(address, (whole, native), credit=allowance)
    except Exception as error:  # numba refuses code with errors of many classes
        source = native.py_func.__code__
        return Compiled(failure=explain(error, source.co_filename, source.co_firstlineno))
