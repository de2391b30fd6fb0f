"""Reading and editing numba's intermediate form of a function, for the rules that rewrite it."""

import contextlib
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NoReturn, TypeAlias

import numba
from numba.core import ir, ir_utils, typed_passes, types
from numba.extending import intrinsic, is_jitted

from mclib._compile.reasons import Refusal, UnfaithfulError, at_line
from mclib._compile.standins import RecordType, maker

# Full fastmath would make isfinite(-inf) true, and -inf is how a density says "outside".
FAST_MATH = {"reassoc", "contract"}
UNKNOWN = object()

Var: TypeAlias = Any
Expr: TypeAlias = Any
Rule: TypeAlias = Callable[["Code", Expr], Expr | None]
Macro: TypeAlias = Callable[..., Expr | None]
"""``macro(code, *arguments)`` gives the expression that replaces a call, or None to keep it."""


def jit(function: Any, **options: Any) -> Any:
    """Compile with the options for users' code: checked indices, and IEEE division by zero."""
    return numba.njit(
        function,
        boundscheck=True,
        error_model="numpy",
        no_cpython_wrapper=True,  # only kernels call it, and wrappers double the time to compile
        no_cfunc_wrapper=True,
        **{"fastmath": False} | options,
    )


@intrinsic(prefer_literal=True)
def require(_: Any, holds: Any, reason: Any) -> Any:
    """In compiled code: hand the run over to Python, for a constant reason, unless `holds`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.if_then(builder.not_(values[0]), likely=False):
            context.call_conv.return_user_exc(builder, UnfaithfulError, (reason.literal_value,))
        return context.get_dummy_value()

    literal = isinstance(reason, types.StringLiteral)
    return (types.none(types.boolean, reason), emit) if literal else None


class Code:
    """One function on its way through the compiler.

    While `rewrite` stands at a statement, the methods that take values insert statements before it.
    A value is a variable of the function, an expression, or a Python object to use as a constant.
    """

    def __init__(self, state: Any) -> None:
        self._state, self.blocks = state, state.func_ir.blocks
        self.loc = state.func_ir.loc
        self._types: dict[str, Any] = {}
        self._body: list[Any] = []
        self._definitions = ir_utils.build_definitions(self.blocks)

    def statements(self) -> Iterator[Any]:
        """Every statement. What is emitted meanwhile goes before the current one."""
        for block in self.blocks.values():
            self._scope, self._body = block.scope, []
            for statement in block.body:
                self.loc = statement.loc
                yield statement
                self._body.append(statement)
            block.body = self._body
        self._state.func_ir._definitions = ir_utils.build_definitions(self.blocks)
        self._definitions = self._state.func_ir._definitions

    def rewrite(self, *rules: Rule) -> bool:
        """Replace each expression as the first willing rule says. Return whether any did."""
        changed = False
        for statement in self.statements():
            if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr):
                for rule in rules:
                    if (new := rule(self, statement.value)) is not None:
                        statement.value, changed = new, True
                        break
        return changed

    def infer(self) -> None:
        """Find the types of as many variables as numba can."""
        state = self._state
        state.typingctx.refresh()  # a rule may have made an intrinsic
        found = typed_passes.type_inference_stage(
            state.typingctx, state.targetctx, state.func_ir, state.args, None, raise_errors=False
        )
        self._types = dict(found.typemap)

    def type(self, var: Var) -> Any:
        """The numba type of a variable, or None if it is not known yet."""
        kind = self._types.get(var.name)
        if kind in (None, types.unknown, types.undefined):
            return None
        return types.unliteral(kind.type if isinstance(kind, types.Optional) else kind)

    def definition(self, var: Var) -> Any:
        """What a variable was assigned, through any copies, or None if that varies."""
        while isinstance(var, ir.Var):
            found = self._definitions.get(var.name, ())
            var = found[0] if len(found) == 1 else None
        return var

    def operation(self, var: Var) -> str:
        """The kind of expression that defines a variable, such as "call"."""
        found = self.definition(var)
        return found.op if isinstance(found, ir.Expr) else ""

    def constant(self, value: Any) -> Any:
        """The object behind a literal, a global or an attribute of a module; else UNKNOWN."""
        found = self.definition(value)
        if isinstance(found, ir.Const | ir.Global | ir.FreeVar):
            return found.value
        if isinstance(found, ir.Expr) and found.op == "getattr":
            owner = self.constant(found.value)
            if isinstance(owner, ModuleType):
                return getattr(owner, found.attr, UNKNOWN)
        return UNKNOWN

    def is_read(self, expr: Expr) -> bool:
        """Whether any statement uses the variable that an expression is assigned to."""
        name = next(
            name for name, found in self._definitions.items() if any(e is expr for e in found)
        )
        body = (statement for block in self.blocks.values() for statement in block.body)
        return sum(var.name == name for statement in body for var in statement.list_vars()) > 1

    def has_type(self, value: Any) -> bool:
        """Whether numba knows a Python object."""
        with contextlib.suppress(ValueError, TypeError, numba.NumbaError):
            return self._state.typingctx.resolve_value_type(value) is not None
        return False

    def assign(self, name: str, value: Any) -> Var:
        """Emit ``name = value``."""
        target = self._scope.get_or_define(name, self.loc)
        self._body.append(ir.Assign(self.expression(value), target, self.loc))
        return target

    def expression(self, value: Any) -> Expr:
        """A value in the form that an assignment takes."""
        if isinstance(value, ir.Var | ir.Expr):
            return value
        if value is None or isinstance(value, int | float | str):
            return ir.Const(value, self.loc)
        return ir.Global(getattr(value, "__name__", "constant"), value, self.loc)

    def var(self, value: Any) -> Var:
        """A variable that holds a value."""
        if isinstance(value, ir.Var):
            return value
        return self.assign(ir_utils.mk_unique_var("$mclib"), value)

    def call(self, function: Any, /, *values: Any, **options: Any) -> Expr:
        """The expression ``function(*values, **options)``."""
        named = [(name, self.var(value)) for name, value in options.items()]
        return ir.Expr.call(self.var(function), list(map(self.var, values)), named, self.loc)

    def apply(self, method: Any, /, *values: Any, **options: Any) -> Expr | None:
        """A call of a compiled function, or the expansion of a macro."""
        if is_jitted(method):
            return self.call(method, *values, **options)
        try:
            return method(self, *values, **options)
        except TypeError:
            self.refuse(
                "gives a function an option that its compiled version lacks. Write that with "
                "numpy's plainer forms, or with a loop"
            )

    def attribute(self, owner: Any, name: str) -> Expr:
        """The expression ``owner.name``."""
        return ir.Expr.getattr(self.var(owner), name, self.loc)

    def field(self, record: Var, name: str) -> Var:
        """A variable for a field of a record, with its type known at once."""
        var = self.var(self.attribute(record, name))
        self._types[var.name] = self.type(record).fields[name]
        return var

    def record(self, like: RecordType, fields: dict[str, Var]) -> Expr:
        """The expression for a new record with the methods of `like`."""
        make = maker(like.origin, tuple(fields), tuple(like.methods.items()))
        return self.call(make, self.bundle(*fields.values()))

    def binary(self, operation: Any, left: Any, right: Any) -> Expr:
        """The expression for a function of the module ``operator``."""
        return ir.Expr.binop(operation, self.var(left), self.var(right), self.loc)

    def bundle(self, *values: Any) -> Expr:
        """The expression for a tuple."""
        return ir.Expr.build_tuple(list(map(self.var, values)), self.loc)

    def item(self, bundle: Var, index: int) -> Var:
        """A member of a tuple."""
        return self.var(ir.Expr.static_getitem(bundle, index, self.var(index), self.loc))

    def guard(self, holds: Any, reason: str) -> None:
        """Emit a test which, if it ever fails, hands the run over to Python."""
        self.var(self.call(require, holds, at_line(self.loc.filename, self.loc.line, reason)))

    def refuse(self, reason: str) -> NoReturn:
        """Give up compiling, because of the current line."""
        raise Refusal(at_line(self.loc.filename, self.loc.line, reason))
