"""numba's compiler, with two more passes for a user's function."""

import dis
import functools
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from numba.core import compiler, ir, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import is_jitted

from mclib._compile import calls, hazards, indexing, overflows, summing, unbound
from mclib._compile.editing import Code, Rule, jit
from mclib._compile.reasons import Refusal, at_line, explain

_REFUSED = {
    "BEFORE_WITH": "opens a with block, which compiled code cannot. Move it around mclib's call",
    "PUSH_EXC_INFO": (
        "handles an exception, and compiled code raises fewer than Python. Test with if instead"
    ),
    "DELETE_FAST": "deletes a variable, which compiled code would keep. Leave out the del",
    "UNPACK_EX": "unpacks with a star, which compiled code cannot. Use slices, as in x[0], x[1:]",
    "YIELD_VALUE": "is a generator, which compiled code cannot run. Make a list, with [ ... ]",
    "BUILD_SET": "makes a set, which compiled code keeps in another order. Use a tuple or an array",
}
_BYTECODES = {(3, 11), (3, 12), (3, 13)}  # the Pythons on which `_as_list` has been tested
_ROUNDS = 100


def faithful(function: FunctionType) -> Any:
    """Compile on first use to code that gives Python's result, or says that it cannot."""
    return jit(function, pipeline_class=_Compiler)


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The bytecode of a function and of the functions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


@register_pass(mutates_CFG=False, analysis_only=False)
class _GuardVariables(FunctionPass):
    _name = "mclib_guard_variables"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        unbound.guard(Code(state))
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _Translate(FunctionPass):
    _name = "mclib_translate"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = Code(state)
        for statement in code.statements():  # numba has just decorated the inner functions
            made = getattr(statement, "value", None)
            inner = made.value if isinstance(made, ir.Global) and is_jitted(made.value) else None
            if inner and "error_model" not in inner.targetoptions:  # which all of mclib's have
                statement.value = code.expression(faithful(inner.py_func))
        calls.resolve_names(code)
        code.rewrite(calls.strict_zip)
        code.infer()
        for rules in calls.RULES, hazards.REPAIRS:
            _settle(code, rules)
        code.rewrite(*calls.CHECKS, *hazards.CHECKS, *indexing.CHECKS)
        code.rewrite(overflows.watch)
        indexing.guard(code)
        summing.loosen(code)
        return True


def _settle(code: Code, rules: tuple[Rule, ...]) -> None:
    """Rewrite until nothing changes: one rewrite reveals the types that the next needs."""
    for _ in range(_ROUNDS):
        if not code.rewrite(*rules):
            return
        code.infer()
    code.refuse("ends too long a chain of calls to translate. Move some into a function")


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_GuardVariables, untyped_passes.InlineClosureLikes)
        passes.add_pass_after(_Translate, untyped_passes.ReconstructSSA)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: FunctionType) -> Any:
        file, line = function.__code__.co_filename, function.__code__.co_firstlineno
        if (
            function.__code__.co_kwonlyargcount
            or function.__code__.co_flags & inspect.CO_VARKEYWORDS
        ):
            reason = "takes keywords after *args, or **kwargs. Name each of its parameters"
            raise Refusal(at_line(file, line, reason))
        for step in instructions(function.__code__):
            line = (step.positions and step.positions.lineno) or line
            if step.opname in _REFUSED:
                raise Refusal(at_line(file, line, _REFUSED[step.opname]))
        try:
            return super().compile_extra(function)
        except Exception as error:  # numba refuses code with errors of many classes
            raise Refusal(explain(error, file, function.__code__.co_firstlineno)) from error


@functools.lru_cache(maxsize=1024)
def accepted_form(code: CodeType) -> CodeType:
    """`code` without two things that numba lacks: keyword-only parameters and inner generators."""
    constants = [_as_list(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    code = code.replace(co_consts=tuple(constants))
    if code.co_flags & inspect.CO_VARARGS:  # whose first values would fill those parameters
        return code
    return code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)


def _as_list(code: CodeType) -> CodeType:
    """A generator expression as the list comprehension with the same clauses."""
    constants = [_as_list(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    code = code.replace(co_consts=tuple(constants))
    if code.co_name != "<genexpr>" or sys.version_info[:2] not in _BYTECODES:
        return code
    steps, program = list(dis.get_instructions(code)), bytearray(code.co_code)
    depth = 1 + sum(step.opname == "FOR_ITER" for step in steps)

    def put(index: int, *operations: tuple[str, int]) -> None:
        for step, (name, argument) in zip(steps[index:], operations, strict=False):
            program[step.offset : step.offset + 2] = dis.opmap[name], argument

    for index, step in enumerate(steps):
        if step.opname == "RETURN_GENERATOR":
            put(index, ("BUILD_LIST", 0), ("NOP", 0))
        elif step.opname == "YIELD_VALUE":
            put(index, ("LIST_APPEND", depth), ("NOP", 0), ("NOP", 0))
        elif step.opname == "RETURN_VALUE":
            put(index - 1, ("NOP", 0))
        elif step.opname == "RETURN_CONST":
            put(index, ("RETURN_VALUE", 0))
    flags = code.co_flags & ~inspect.CO_GENERATOR
    return code.replace(
        co_code=bytes(program),
        co_flags=flags,
        co_stacksize=code.co_stacksize + 1,
        co_exceptiontable=b"",
    )
