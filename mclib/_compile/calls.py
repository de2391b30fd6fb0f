"""Rules that turn ordinary Python, which numba refuses, into calls that it accepts."""

import functools
import itertools
import operator
import sys
from typing import Any

import numpy as np
from numba.core import ir, types

from mclib._compile import arrays, generators
from mclib._compile.editing import UNKNOWN, Code, Expr, Macro, Var
from mclib._compile.hazards import from_numpy
from mclib._compile.reasons import PRINTS, is_ours, is_random, unusable
from mclib._compile.standins import LIST, POSITIONS, ColumnType, Record, RecordType, plain

_AS_ARRAYS = {"sum", "mean", "min", "max", "prod", "any", "all", "size", "shape", "ndim", "dot"}


def substitute(value: Any) -> Record | None:
    """What stands for a library's function or distribution that numba does not know."""
    if "scipy.special" in sys.modules and callable(value):  # or it cannot be one of scipy's
        from mclib._compile import special

        if macro := special.macro(value):
            return Record("function", {}, (("__call__", _ignoring_self(macro)),))
    if type(value).__module__.startswith("scipy.stats"):
        from mclib._compile import distributions

        return distributions.record(value)
    return None


@functools.cache
def _ignoring_self(macro: Macro) -> Macro:
    return lambda code, _, /, *values, **options: macro(code, *values, **options)


def _macro(function: Any) -> Macro | None:
    return next((macro for known, macro in arrays.FUNCTIONS.items() if known is function), None)


def resolve_names(code: Code) -> None:
    """Put substitutes in the place of globals that numba does not know, or refuse them by name."""
    for statement in code.statements():
        if isinstance(statement, ir.Print):
            code.refuse(PRINTS)
        if isinstance(statement, ir.SetAttr):
            code.refuse(f"changes the attribute {statement.attr}. Use a local variable")
        if not isinstance(statement, ir.Assign) or isinstance(statement.value, ir.Var | ir.Const):
            continue
        if (value := code.constant(statement.value)) is UNKNOWN or value is ir.UNDEFINED:
            continue
        if not (is_random(value) or isinstance(value, np.matrix)) and code.has_type(value):
            continue
        if macro := _macro(value):
            stand_in: Any = Record("function", {}, (("__call__", _ignoring_self(macro)),))
        elif (stand_in := substitute(value)) is None:
            code.refuse(unusable(_name(code, statement.value), value))
        statement.value = code.expression(stand_in)


def _name(code: Code, source: Any) -> str:
    if isinstance(source, ir.Expr):
        return f"{_name(code, code.definition(source.value))}.{source.attr}"
    if is_ours(code.loc.filename):  # a wrapper around a function from a library
        return getattr(source.value, "__qualname__", type(source.value).__name__)
    return source.name


def _arguments(code: Code, call: Expr) -> tuple[list[Var], dict[str, Var]] | None:
    """The arguments of a call, with ``*args`` spread out, once all their types are known."""
    given = [*call.args, *dict(call.kws).values(), *filter(None, [call.vararg])]
    if any(code.type(value) is None for value in given):
        return None
    spread = code.type(call.vararg) if call.vararg else types.Tuple(())
    if not isinstance(spread, types.BaseTuple):
        return None
    return [*call.args, *(code.item(call.vararg, i) for i in range(len(spread)))], dict(call.kws)


def _spread(code: Code, expr: Expr) -> Expr | None:
    """``f(*pair)`` as ``f(a, b)``, so that the other rules see each argument."""
    if expr.op == "call" and expr.vararg and (found := _arguments(code, expr)):
        return code.call(expr.func, *found[0], **found[1])
    return None


def _method(owner: Any, name: str) -> Any:
    """The compiled function or macro for a method, where numba's own will not do."""
    if isinstance(owner, RecordType):
        return owner.methods.get(name)
    if isinstance(owner, types.NumPyRandomGeneratorType):
        return generators.METHODS.get(name)
    if isinstance(owner, ColumnType):
        return None if owner.origin == LIST else arrays.SERIES_METHODS.get(name)
    if isinstance(owner, types.Array | types.Number):
        return arrays.METHODS.get(name)
    return None


def _call(code: Code, expr: Expr) -> Expr | None:
    """A call of a method, of a callable record or of a function that has a macro."""
    if expr.op != "call" or expr.vararg or not (found := _arguments(code, expr)):
        return None
    values, options = found
    if code.operation(expr.func) == "getattr":
        source = code.definition(expr.func)
        if method := _method(code.type(source.value), source.attr):
            return code.apply(method, source.value, *values, **options)
    if method := _method(code.type(expr.func), "__call__"):
        return code.apply(method, expr.func, *values, **options)
    function = code.constant(expr.func)
    skips_gaps = any(function is known for known in arrays.REDUCING) and _has_series(code, values)
    if from_numpy(function) and not skips_gaps:
        whole = [_for_numpy(code, function, value, values) for value in values]
        named = {name: arrays.as_dtype(code, value) for name, value in options.items()}
        if any(map(operator.is_not, [*whole, *named.values()], [*values, *options.values()])):
            return code.call(expr.func, *whole, **named)
    macro = _macro(function)
    return macro and code.apply(macro, *values, **options)


def _for_numpy(code: Code, function: Any, value: Var, values: list[Var]) -> Var:
    """One of the `values` given to a function of numpy's, in a form that numba's version takes."""
    keeps_labels = isinstance(function, np.ufunc) and _has_series(code, values)
    converts = function in (np.array, np.asarray) and isinstance(code.type(value), types.List)
    if keeps_labels or converts:
        return value
    return arrays.as_dtype(code, arrays.as_array(code, value))


def _has_series(code: Code, values: list[Var]) -> bool:
    return any(getattr(code.type(value), "origin", "").startswith(POSITIONS) for value in values)


def _attribute(code: Code, expr: Expr) -> Expr | None:
    """A property, an attribute of a Series, or a key of a dict or a DataFrame."""
    if expr.op not in ("getattr", "static_getitem", "getitem"):
        return None
    owner = code.type(expr.value)
    if expr.op != "getattr":
        if not isinstance(owner, RecordType):
            return None
        key = expr.index if expr.op == "static_getitem" else code.constant(expr.index)
        if f"[{key!r}]" not in owner.fields:
            code.refuse(
                f"looks up something in a {owner.origin} that is not a number or an array under "
                "a key written out. Look it up beforehand, and pass the value in args"
            )
        return code.attribute(expr.value, f"[{key!r}]")
    if isinstance(owner, RecordType) and (getter := owner.methods.get(f"get {expr.attr}")):
        return code.apply(getter, expr.value)
    if isinstance(owner, ColumnType) and owner.origin != LIST and expr.attr in ("values", "iloc"):
        return code.call(plain, expr.value)
    return None


def _operator(code: Code, expr: Expr) -> Expr | None:
    """``@``, and arithmetic between an array and a list or a tuple."""
    if expr.op not in ("binop", "inplace_binop") or expr.fn is operator.contains:
        return None
    kinds = code.type(expr.lhs), code.type(expr.rhs)
    if None in kinds:
        return None
    if expr.fn is operator.matmul:
        return arrays.matmul(code, expr.lhs, expr.rhs)
    sides = [("rhs", *kinds[::-1])] + [("lhs", *kinds)] * (expr.op == "binop")  # += extends a list
    for side, kind, other in sides:
        is_array = isinstance(other, types.Array) and getattr(other, "origin", "") != LIST
        if is_array and isinstance(kind, types.List | types.BaseTuple):
            setattr(expr, side, code.var(code.call(np.array, getattr(expr, side))))
            return expr
    return None


def _listed_index(code: Code, expr: Expr) -> Expr | None:
    """``x[[0, 2]]``."""
    index = {"getitem": "index", "static_getitem": "index_var"}.get(expr.op)
    if not index or not (key := getattr(expr, index)):
        return None
    if type(code.type(expr.value)) is types.Array and isinstance(code.type(key), types.List):
        return ir.Expr.getitem(expr.value, code.var(code.call(np.array, key)), code.loc)
    return None


def _mixed_rows(code: Code, expr: Expr) -> Expr | None:
    """``[[1, 0], [r, 1]]``, whose rows numba wants to be of one type."""
    if expr.op != "build_list" or not all(row.is_temp for row in expr.items):
        return None
    if {code.operation(row) for row in expr.items} != {"build_list"}:
        return None
    rows = [code.definition(row).items for row in expr.items]
    if {code.type(entry) for row in rows for entry in row} != {types.int64, types.float64}:
        return None
    floats = [[code.var(code.call(float, entry)) for entry in row] for row in rows]
    return ir.Expr.build_list([code.var(ir.Expr.build_list(r, code.loc)) for r in floats], code.loc)


def strict_zip(code: Code, expr: Expr) -> None:
    """``zip(a, b, strict=True)``, whose keyword numba cannot even begin to type."""
    if expr.op == "call" and expr.kws and code.constant(expr.func) is zip:
        if code.constant(dict(expr.kws).get("strict")) is not False:
            for pair in itertools.pairwise(expr.args):
                same = code.binary(operator.eq, *(code.call(len, part) for part in pair))
                code.guard(same, "zipped sequences of different lengths")
        expr.kws = ()


def _spent_method(code: Code, expr: Expr) -> Expr | None:
    """A method whose calls have been replaced, and which numba could not look up."""
    replaced = expr.op == "getattr" and _method(code.type(expr.value), expr.attr)
    return code.expression(None) if replaced and not code.is_read(expr) else None


def _starred_array(code: Code, expr: Expr) -> None:
    """numba writes ``f(x, *p)`` as ``f(*(x,) + tuple(p))``, and a tuple has a fixed length."""
    if expr.op == "call":
        spread = expr.args if code.constant(expr.func) is tuple else filter(None, [expr.vararg])
        if any(isinstance(code.type(value), types.Array | types.List) for value in spread):
            code.refuse("unpacks an array or a list. Write out its entries, as in x[0], x[1]")


def _foreign_attribute(code: Code, expr: Expr) -> None:
    """What is left of the attributes of records, lists and Series."""
    if expr.op != "getattr" or not isinstance(
        kind := code.type(expr.value), RecordType | ColumnType
    ):
        return
    if isinstance(kind, RecordType):
        if expr.attr == "rvs":
            code.refuse("draws with scipy's rvs. Use a method of rng, such as rng.normal")
        if expr.attr not in kind.fields and expr.attr not in kind.methods:
            code.refuse(
                f"uses .{expr.attr} of a {kind.origin}, which compiled code does not have. "
                "Work it out with numpy from numbers and arrays"
            )
    elif kind.origin == LIST:
        code.refuse(f"uses .{expr.attr} of a list from outside the function. Use an array")
    elif expr.attr not in _AS_ARRAYS and expr.attr not in arrays.SERIES_METHODS:
        code.refuse(f"uses .{expr.attr} of a Series. Convert it with .to_numpy() first")


RULES = _spread, _call, _attribute, _operator, _listed_index, _mixed_rows, _spent_method
CHECKS = _starred_array, _foreign_attribute
