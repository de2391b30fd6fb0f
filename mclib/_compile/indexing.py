"""Where numba would read or write an entry that Python would not, or store another value in it."""

import operator
from typing import Any

import numpy as np
from numba.core import ir, types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from mclib._compile.editing import Code, Expr, Var, jit
from mclib._compile.hazards import element, guard_range, operands
from mclib._compile.reasons import WRITES
from mclib._compile.standins import POSITIONS

_MUTATORS = np.fill_diagonal, np.put, np.putmask, np.place, np.copyto
_READING, _WRITING = ("getitem", "static_getitem"), (ir.SetItem, ir.StaticSetItem)

_masks = jit(lambda shape, mask, axis: shape[axis] == len(mask))
_masks_all = jit(lambda shape, mask: shape[:2] == mask.shape)


@jit
def _holds(outer: Any, inner: Any) -> bool:
    fits = True
    for i in range(1, len(inner) + 1):
        fits &= i <= len(outer) and inner[-i] in (1, outer[-i])
    return fits


def guard(code: Code) -> None:
    """Check each subscript, and each value that is stored through one."""
    for statement in code.statements():
        expr: Expr = getattr(statement, "value", None)
        if isinstance(statement, _WRITING):
            _subscript(code, statement.target, statement)
            _store(code, statement.target, statement.value)
        elif getattr(expr, "op", "") in _READING:
            _subscript(code, expr.value, expr)


def _subscript(code: Code, owner: Var, node: Any) -> None:
    """numba checks neither the length of a mask nor an index of ``.flat``."""
    field = "index" if isinstance(node.index, ir.Var) else "index_var"
    index = getattr(node, field)
    kind = code.type(owner)
    if isinstance(kind, types.NumpyFlatType):
        code.refuse("indexes .flat, which compiled code does not check. Use .ravel()")
    if index is None or not isinstance(kind, types.Array):
        return
    key = code.type(index)
    if isinstance(key, types.List):  # ``x[[i, j]] = ...``
        index, key = code.var(code.call(np.array, index)), key.dtype[::1]
        setattr(node, field, index)
    if getattr(kind, "origin", "") == POSITIONS and isinstance(key, types.Integer):
        reason = "looked up a negative label of a Series. Use .iloc or .to_numpy()"
        code.guard(code.binary(operator.ge, index, 0), reason)
    several, axis = isinstance(key, types.BaseTuple), 0
    for i, part in enumerate(key if several else [key]):
        if isinstance(part, types.EllipsisType):
            return
        if isinstance(part, types.Array) and part.dtype == types.boolean:
            shape, mask = code.attribute(owner, "shape"), code.item(index, i) if several else index
            reason = "used a mask of another length than the array"
            if part.ndim == 1:
                code.guard(code.call(_masks, shape, mask, axis), reason)
            elif part.ndim == 2 and not several:
                code.guard(code.call(_masks_all, shape, mask), reason)
        axis += part != types.none


def _store(code: Code, owner: Var, value: Var) -> None:
    kind = code.type(owner)
    if isinstance(kind, types.List):
        _keep_type(code, kind.dtype, code.type(value))
    elif isinstance(kind, types.Array) and isinstance(kind.dtype, types.Integer):
        guard_range(code, value, as_dtype(kind.dtype))


def _keep_type(code: Code, entries: Any, given: Any) -> None:
    """A compiled list has one type, and would cut 0.5 down to 0."""
    order = types.Boolean, types.Integer, types.Float, types.Complex
    held, new = ([isinstance(kind, each) for each in order] for kind in (entries, given))
    if any(held) and any(new) and held.index(True) < new.index(True):
        code.refuse(
            f"puts {given} into a list of {entries}, which compiled code would convert. "
            "Start the list with the wider type, as in [0.0] * n"
        )


def _unshared(code: Code, value: Var) -> Var:
    """numpy copies what ``x += x[::-1]`` reads before it writes."""
    kind, how = code.type(value), code.operation(value)
    fresh = how in ("", "binop", "unary") or (
        how == "call" and isinstance(code.constant(code.definition(value).func), np.ufunc)
    )
    shared = isinstance(kind, types.Array) and kind.mutable and not fresh
    return code.var(code.call(np.copy, value)) if shared else value


def _in_place(code: Code, expr: Expr) -> None:
    if expr.op != "inplace_binop":
        return
    target, other = code.type(expr.lhs), code.type(expr.rhs)
    if isinstance(target, types.List) and expr.fn is operator.iadd:
        _keep_type(code, target.dtype, element(other))
    if not isinstance(target, types.Array):
        return
    if not target.mutable:
        code.refuse(f"{WRITES}. Write x = x - y for x -= y, or work on a copy")
    if isinstance(other, types.Array):
        expr.rhs = _unshared(code, expr.rhs)
        shapes = (code.attribute(side, "shape") for side in (expr.lhs, expr.rhs))
        code.guard(code.call(_holds, *shapes), "changed an array in place by one of another shape")


@intrinsic
def _read_only(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return impl_ret_borrowed(context, builder, signature.return_type, values[0])

    return array.copy(readonly=True)(array), emit


def _writing_call(code: Code, expr: Expr) -> Expr | None:
    """Functions that write to an argument, or that forget that it must not be written to."""
    if expr.op != "call" or not expr.args:
        return None
    function, values = operands(code, expr)
    if isinstance(function, np.ufunc) and len(values) > function.nin:
        inputs = [_unshared(code, value) for value in values[: function.nin]]
        expr.args = inputs + values[function.nin :]
    if getattr(code.type(expr.args[0]), "mutable", True):
        return None
    shuffles = getattr(code.definition(expr.func), "attr", "") == "shuffle"
    if shuffles or any(function is known for known in _MUTATORS):
        code.refuse(f"{WRITES}. Work on a copy")
    aliases = function is np.ascontiguousarray or function is np.asfortranarray
    array = isinstance(code.type(expr.args[0]), types.Array)
    return code.call(_read_only, expr) if aliases and array else None


CHECKS = _in_place, _writing_call
