"""How a cached kernel calls a function that it was not compiled with.

To numba a `Callback` is a pointer to a few words, and its type names only the arguments, so one
kernel on disk serves every target. A call jumps to the compiled function. If there is none, or if
it raises or returns NaN or the forbidden infinity, the call goes to Python, which is told which.
"""

import copy
import functools
import importlib
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types, typing
from numba.core.imputils import lower_builtin
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from mclib._core.kernels import kernel
from mclib._core.packing import WORD, bits

_CODE, _BRIDGE, _PYTHON, _FORBIDDEN, _DATA = range(5)
NOT_RUN, RAISED = 0.0, 1.0  # what Python is given in place of a bad value


class CallbackType(types.Callable):
    """The numba type of a callback that takes `takes` and returns a float.

    `inline` may name an adapter of mclib's, as (module, function, type of its data). Kernels are
    then compiled around that adapter, which saves the jump.
    """

    def __init__(self, takes: tuple[Any, ...], inline: tuple[Any, ...] = ()) -> None:
        self.takes, self.inline = takes, inline
        super().__init__(name=f"Callback{takes}{inline or ''}")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        fits = len(args) == len(self.takes) and all(map(context.can_convert, args, self.takes))
        return typing.signature(types.float64, *self.takes, recvr=self) if fits else None

    def get_call_signatures(self) -> Any:
        return [types.float64(*self.takes)], False

    def get_impl_key(self, signature: Any) -> Any:
        return CallbackType


register_model(CallbackType)(models.OpaqueModel)


class Callback:
    """A function that kernels, and Python, call as ``callback(*values)`` to get a float."""

    def __init__(
        self,
        takes: tuple[Any, ...],
        code: int,
        data: list[int],
        python: Callable[..., float],
        forbidden: float,
        owners: object,
        inline: tuple[Any, ...] = (),
    ) -> None:
        self.compiled, self._code = code != 0, code
        self._numba_type_, bridge = _bridge_for(takes, inline)
        self._words = array("q", [code, bridge, id(python), bits(forbidden), *data])
        self.address = self._words.buffer_info()[0]
        self._owners: object = python, owners  # the words point into these

    def __call__(self, *values: Any) -> float:
        return _call(self, *values)

    def divert(self, to_python: bool) -> None:
        """Send the calls to Python although there is compiled code, or stop doing so."""
        self._words[_CODE] = 0 if to_python else self._code

    def direct(self) -> "Callback":
        """A copy that is never diverted. It owns nothing, so the original must be kept alive."""
        twin = copy.copy(self)
        twin._owners, twin._words = None, self._words[:]
        twin.address = twin._words.buffer_info()[0]
        twin.divert(False)
        return twin


def addresses(callbacks: Sequence[Callback]) -> np.ndarray:
    """Callbacks of one type as an array, for `pick`. The caller keeps them alive."""
    assert len({callback._numba_type_ for callback in callbacks}) == 1
    return np.array([callback.address for callback in callbacks], dtype=np.int64)


@intrinsic
def pick(_: Any, like: Any, address: Any) -> Any:
    """``pick(like, addresses[i])`` in a kernel: callback i, which has the type of `like`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[1], cgutils.voidptr_t)

    return like(like, types.int64), emit


def entry_point(dispatcher: Any, takes: tuple[Any, ...]) -> int:
    """The address of `dispatcher`'s machine code for these argument types."""
    dispatcher.compile(takes)
    result = dispatcher.overloads[takes]
    if result.signature.return_type != types.float64:
        raise TypeError(f"it returns {result.signature.return_type} instead of a float")
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@kernel
def _call(callback: Any, *values: Any) -> float:
    return callback(*values)


@unbox(CallbackType)
def _unbox(kind: Any, callback: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(callback, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@lower_builtin(CallbackType, types.VarArg(types.Any))
def _emit_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    callback, *values = arguments
    takes = signature.args[0].takes
    base = builder.bitcast(callback, WORD.as_pointer())
    data = builder.bitcast(builder.gep(base, [WORD(_DATA)]), cgutils.voidptr_t)
    # An adapter's first argument, the user's function, exists only as a type.
    lent = [_uncounted(context, builder, *pair) for pair in zip(takes, values, strict=True)]
    adapter_values = [context.get_dummy_value(), data, *lent]
    if signature.args[0].inline:
        return _emit_inline(context, builder, signature.args[0], adapter_values)
    double, convention = ir.DoubleType(), context.call_conv
    result = cgutils.alloca_once_value(builder, double(NOT_RUN))
    settled = cgutils.alloca_once_value(builder, cgutils.false_bit)

    def word(index: int) -> Any:
        return builder.load(builder.gep(base, [WORD(index)]))

    def jump(address: Any, kinds: Any, passed: Any) -> tuple[Any, Any]:
        prototype = convention.get_function_type(types.float64, kinds)
        target = builder.inttoptr(address, prototype.as_pointer())
        return convention.call_function(builder, target, types.float64, kinds, passed)

    def ask_python(about: Any) -> Any:
        bundle = types.Tuple((types.float64, *takes))
        python = builder.inttoptr(word(_PYTHON), cgutils.voidptr_t)
        passed = [python, context.make_tuple(builder, bundle, [about, *values])]
        status, answer = jump(word(_BRIDGE), (types.voidptr, bundle), passed)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return answer

    code = word(_CODE)  # read once, because another thread may divert the callback
    with cgutils.if_likely(builder, cgutils.is_not_null(builder, code)):
        status, value = jump(code, (types.voidptr, types.voidptr, *takes), adapter_values)
        with cgutils.if_unlikely(builder, status.is_error):
            with builder.if_then(builder.not_(status.is_python_exc)):
                ask_python(double(RAISED))
            convention.return_status_propagate(builder, status)
        builder.store(value, result)
        forbidden = builder.bitcast(word(_FORBIDDEN), double)
        allowed = builder.fcmp_unordered("!=", value, forbidden)
        builder.store(builder.and_(builder.fcmp_ordered("ord", value, value), allowed), settled)
    with cgutils.if_unlikely(builder, builder.not_(builder.load(settled))):
        builder.store(ask_python(builder.load(result)), result)
    return builder.load(result)


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An array or Generator without its reference count, which costs an atomic operation a use."""
    if not isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        return value
    parts = context.make_helper(builder, kind, value)
    parts.meminfo = parts.meminfo.type(None)
    return parts._getvalue()


def _emit_inline(context: Any, builder: Any, kind: CallbackType, values: Any) -> Any:
    module, name, packed = kind.inline
    adapter = getattr(importlib.import_module(module), name)
    kinds = types.none, packed, *kind.takes
    adapter.compile(kinds)
    code = adapter.overloads[kinds]
    context.add_linking_libs([code.library])
    return context.call_internal(builder, code.fndesc, code.signature, values)


@functools.cache
def _bridge_for(takes: tuple[Any, ...], inline: tuple[Any, ...]) -> tuple[CallbackType, int]:
    bundle = types.Tuple((types.float64, *takes))
    return CallbackType(takes, inline), entry_point(_bridge, (types.voidptr, bundle))


@kernel
def _bridge(function: Any, values: Any) -> float:
    return _call_python(function, values)


@intrinsic
def _call_python(_: Any, function: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        context.nrt.incref(builder, values, arguments[1])  # boxing takes a reference over
        boxed = python.from_native_value(values, arguments[1], context.get_env_manager(builder))
        returned = python.call(builder.bitcast(arguments[0], python.pyobj), boxed)
        python.decref(boxed)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        result = python.float_as_double(returned)
        python.decref(returned)
        python.gil_release(lock)
        return result

    return types.float64(function, values), emit
