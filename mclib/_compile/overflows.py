"""``math.exp(1000)`` raises in Python. Compiled code goes on with infinity, and leaves a note.

The infinity is often harmless, as in ``1 / (1 + math.exp(-x))``, so the run is not stopped. But in
``math.log(1 + math.exp(x))`` it cuts the target off, so the user is told.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from mclib._compile.editing import Code, Expr, Var, jit
from mclib._compile.hazards import operands
from mclib._compile.reasons import at_line

_GROWING = math.exp, math.expm1, math.sinh, math.cosh, math.pow, math.gamma
_notes = [""]
_latest = np.zeros(1, np.int64)  # the number of a note, which compiled code writes


@intrinsic
def _leave(_: Any, note: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        builder.store(values[0], builder.inttoptr(word(_latest.ctypes.data), word.as_pointer()))
        return context.get_dummy_value()

    return types.none(types.int64), emit


@jit
def _watched(result: float, x: float, note: int) -> float:
    if math.isinf(result) and math.isfinite(x):
        _leave(note)
    return result


def watch(code: Code, expr: Expr) -> Var:
    """The rule for a call of a function that can overflow."""
    function, values = operands(code, expr)
    if not (values and any(function is known for known in _GROWING)):
        return None
    reason = (
        f"overflowed in math.{function.__name__}. Python would have raised an error. Compiled code "
        "went on with infinity, which may have cut off part of the target. Work with logarithms, "
        "as in np.logaddexp(0, x) for log(1 + exp(x)), or use numpy's function if infinity is right"
    )
    if (note := at_line(code.loc.filename, code.loc.line, reason)) not in _notes:
        _notes.append(note)
    return code.call(_watched, expr, values[0], _notes.index(note))


def take() -> str:
    """The latest note since the last call, if there is one."""
    note, _latest[0] = _notes[_latest[0]], 0
    return note
