"""Let a loop's running totals round in another order, so that it vectorises, and nothing else.

numba's own ``fastmath`` would do so for the whole function, where ``0.1 * k - 1 > 0`` would then be
true at 10.
"""

import operator
from collections.abc import Iterator
from typing import Any

from numba.core import ir, types
from numba.extending import intrinsic

from mclib._compile.editing import FAST_MATH, Code, Expr, Var
from mclib._compile.hazards import operands


def _loose(name: str, flags: set[str]) -> Any:
    @intrinsic
    def loose(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, name)(*values, flags=sorted(flags))

        return types.float64(types.float64, types.float64), emit

    return loose


_NAMES = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}
_IN_TERM = {function: _loose(name, FAST_MATH) for function, name in _NAMES.items()}
# Each addition to a total waits for the last, and takes longer if a product is fused with it.
_TO_TOTAL = {function: _loose(name, {"reassoc"}) for function, name in _NAMES.items()}


def loosen(code: Code) -> None:
    """Free the additions to each total, and the arithmetic written in their terms."""
    chosen: dict[int, dict[Any, Any]] = {}
    for statement in code.statements():
        expr: Expr = getattr(statement, "value", None)
        if _adds(code, expr) and any(found is expr for found in _earlier(code, expr.lhs, set())):
            chosen |= {id(term): _IN_TERM for term in _terms(code, expr)} | {id(expr): _TO_TOTAL}

    def rule(code: Code, expr: Expr) -> Expr | None:
        form = id(expr) in chosen and _arithmetic(code, expr)
        return code.call(chosen[id(expr)][form[0]], *form[1]) if form else None

    code.rewrite(rule)


def _arithmetic(code: Code, expr: Any) -> tuple[Any, list[Var]] | None:
    """A sum, difference, product or square of floats, as its operator and operands."""
    if not isinstance(expr, ir.Expr) or expr.op not in ("binop", "inplace_binop"):
        return None
    function, values = operands(code, expr)
    exponent = code.constant(values[1])
    if function is operator.pow and type(exponent) is int and exponent == 2:
        function, values = operator.mul, [values[0], values[0]]
    kinds = set(map(code.type, values))
    floats = types.float64 in kinds and kinds <= {types.float64, types.int64}
    return (function, values) if floats and function in _NAMES else None


def _adds(code: Code, expr: Any) -> bool:
    form = _arithmetic(code, expr)
    return form is not None and form[0] is not operator.mul


def _earlier(code: Code, total: Var, seen: set[int]) -> Iterator[Expr]:
    """The additions that lead to a variable, through branches and earlier rounds of a loop."""
    found = code.definition(total)
    if id(found) not in seen:
        seen.add(id(found))
        if _adds(code, found):
            yield found
            yield from _earlier(code, found.lhs, seen)
        elif code.operation(total) == "phi":
            for incoming in found.incoming_values:
                yield from _earlier(code, incoming, seen)


def _terms(code: Code, expr: Expr) -> Iterator[Expr]:
    if _arithmetic(code, expr):
        yield expr
        for value in expr.lhs, expr.rhs:
            if value.is_temp:
                yield from _terms(code, code.definition(value))
