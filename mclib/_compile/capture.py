"""What a user's function reads from outside itself, in the form that compiled code takes.

numba freezes globals and closures when it compiles. So a function is copied with today's values,
and the copy is remembered under a key that changes whenever one of them does.
"""

import dis
import enum
import functools
import inspect
import math
import sys
from collections.abc import Hashable, Mapping
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from mclib._compile.calls import substitute
from mclib._compile.editing import FAST_MATH, Code, Expr, Var, jit
from mclib._compile.pipeline import accepted_form, faithful, instructions
from mclib._compile.standins import LIST, POSITIONS, Column, Record

_LIBRARIES = {"numpy", "scipy", "numba", "pandas", *sys.stdlib_module_names} - {"__main__"}
_KEPT = 512  # copies of functions remembered
_LONGEST_TUPLE = 100  # a longer one takes too long to compile
_SCALARS = {float, int, bool, complex, str, type(None), np.float64, np.int64}
_NUMBA_KNOWS = type, int, float, tuple, enum.Enum, BaseException

_copies: dict[Hashable, Any] = {}


def is_jitted(value: Any) -> bool:
    """As numba's function of this name, which imports a module at every call."""
    return isinstance(value, Dispatcher)


def source_of(value: Any) -> FunctionType | None:
    """The plain function behind `value` if it is a user's, whether or not they decorated it."""
    function = value.py_func if is_jitted(value) else value
    if type(function) is not FunctionType:
        return None
    package = str(function.__globals__.get("__name__")).partition(".")[0]
    is_kernel = package == "mclib" and function is not value
    return None if package in _LIBRARIES or is_kernel else function


@functools.lru_cache(maxsize=1024)
def _names(code: CodeType) -> tuple[tuple[str, ...], frozenset[Any]]:
    """The globals that `code` loads, and all that it could use as an attribute or a key."""
    steps = list(instructions(code))
    loaded = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
    used = [step.argval for step in steps if step.opcode in (*dis.hasname, *dis.hasconst)]
    return tuple(dict.fromkeys(loaded)), frozenset(n for n in used if type(n) in (str, int))


class Capture:
    """A function and its ``args``, translated together with all that they lead to.

    Of a module, an object or a table it takes only the members whose names are in the code.
    What cannot be translated is left as it is, for the compiler to refuse at the line that uses it.
    """

    def __init__(self, function: Any, args: tuple[Any, ...]) -> None:
        self.theirs = False  # whether it leads to a function that the user gave to numba
        self.single = False  # whether Python will compute with float32
        self._names: set[Any] = {"__call__"}
        self._labels: list[Any] = []
        self._path: list[int] = []
        self._names_seen = sys.maxsize
        while True:
            self.function = self._callable(function)
            self.args = tuple([self._member(value) for value in args])
            if self._names_seen >= len(self._names):  # nothing was chosen by too few names
                break
            self._names_seen = sys.maxsize

    def _callable(self, value: Any) -> Any:
        """Any callable as a compiled function."""
        if source_of(value):
            return self._function(value)
        if is_jitted(value):
            return value
        return self._function(lambda *values: value(*values))

    def _member(self, value: Any) -> Any:
        """Like `_value`, for something that the code does not know by a name."""
        if type(value) in _SCALARS:
            return value
        found = self._value(value)
        library = found is value and callable(value) and not is_jitted(value)
        return self._callable(value) if library else found

    def _value(self, value: Any) -> Any:
        if type(value) in _SCALARS:
            return value
        if type(value) is np.ndarray or isinstance(value, np.generic):
            return self._numbers(value)
        if id(value) in self._path or value is np or value is math:
            return value
        self._path.append(id(value))
        try:
            return self._compound(value)
        finally:
            self._path.pop()

    def _numbers(self, value: Any) -> Any:
        small = value.dtype.kind == "f" and value.dtype.itemsize < 8
        self.single |= small
        return value.astype(np.float64) if small else value

    def _compound(self, value: Any) -> Any:
        if source_of(value):
            return self._function(value)
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)([self._member(member) for member in value])
        if type(value) is list:
            return self._list(value)
        package = type(value).__module__.partition(".")[0]
        if isinstance(value, ModuleType):
            return value if value.__name__.partition(".")[0] in _LIBRARIES else self._object(value)
        if isinstance(value, MethodType) and type(value.__self__).__module__.startswith("scipy"):
            law = self._value(value.__self__)
            method = dict(getattr(law, "methods", ())).get(value.__name__)
            return Record(law.origin, law.fields, (("__call__", method),)) if method else value
        if isinstance(value, MethodType) and source_of(value.__func__):
            return self._partial(value.__func__, (value.__self__,), {})
        if isinstance(value, functools.partial):
            return self._partial(value.func, value.args, value.keywords)
        if package == "pandas":
            return self._pandas(value)
        if isinstance(value, dict):
            keys = [key for key in self._wanted() if key in value]
            return self._record("dict", {f"[{key!r}]": value[key] for key in keys})
        if package == "scipy" and (law := substitute(value)):
            return self._record(law.origin, law.fields, law.methods)
        kind = value if type(value) is type else type(value)  # a class may hold settings itself
        ours = kind.__module__.partition(".")[0] not in _LIBRARIES or kind is SimpleNamespace
        known = issubclass(kind, _NUMBA_KNOWS) or hasattr(value, "_numba_type_")
        return self._object(value) if ours and not known else value

    def _wanted(self) -> list[Any]:
        self._names_seen = min(self._names_seen, len(self._names))
        return sorted(self._names, key=repr)

    def _record(self, origin: str, members: Mapping[str, Any], methods: Any = ()) -> Record:
        fields = {name: self._member(value) for name, value in members.items()}
        return Record(origin, {k: v for k, v in fields.items() if is_translated(v)}, methods)

    def _list(self, values: list[Any]) -> Any:
        if _is_table(values):
            array = np.array(values)
            if array.dtype.kind in "bif":
                return Column(self._numbers(array), LIST)
        elif len(values) <= _LONGEST_TUPLE:
            return tuple([self._member(member) for member in values])
        return values

    def _pandas(self, value: Any) -> Any:
        if (origin := type(value).__name__) == "DataFrame":
            names = [name for name in self._wanted() if name in value.columns]
            members = {f"[{name!r}]": value[name] for name in names}
            members |= {
                n: value[n] for n in names if type(n) is str and not hasattr(type(value), n)
            }
            if all(dtype.kind in "biuf" for dtype in value.dtypes):
                members["values"] = np.ascontiguousarray(value.to_numpy())
            return self._record(origin, members | {"shape": value.shape}, (("to_numpy", _values),))
        if origin != "Series" or value.hasnans or value.to_numpy().dtype.kind not in "biuf":
            return value
        if np.array_equal(value.index, np.arange(len(value))):
            return Column(self._numbers(value.to_numpy()), POSITIONS)
        if not any(value.index.equals(labels) for labels in self._labels):
            self._labels.append(value.index)
        number = [value.index.equals(labels) for labels in self._labels].index(True)
        return Column(self._numbers(value.to_numpy()), f"{POSITIONS}{number}")

    def _object(self, value: Any) -> Record:
        members, methods, own = {}, [], getattr(value, "__dict__", {})
        kind = value if isinstance(value, type) else type(value)
        for name in self._wanted():
            inherited = name not in own
            if type(name) is not str or (inherited and not hasattr(kind, name)):
                continue
            found = inspect.getattr_static(value, name, self) if inherited else own[name]
            if inherited and kind is not value and source_of(found):
                methods.append((name, self._value(found)))
            elif inherited and isinstance(found, property) and source_of(found.fget):
                methods.append((f"get {name}", self._value(found.fget)))
            elif found is not self and name != "__call__" and hasattr(value, name):
                members[name] = getattr(value, name)
        usable = tuple((name, method) for name, method in methods if is_jitted(method))
        return self._record(type(value).__name__, members, usable)

    def _partial(self, function: Any, values: tuple[Any, ...], options: dict[str, Any]) -> Record:
        fields = {f"{i}": self._member(value) for i, value in enumerate(values)}
        fields |= {f"{name}=": self._member(value) for name, value in options.items()}
        fields["function"] = self._value(function)
        if not is_translated(fields["function"]):
            fields["function"] = self._callable(function)
        if not all(map(is_translated, fields.values())):
            return functools.partial(function, *values, **options)  # type: ignore[return-value]
        return Record("partial", fields, (("__call__", _call_partial),))

    def _function(self, given: Any) -> Any:
        function = given.py_func if is_jitted(given) else given
        code, space = function.__code__, function.__globals__
        loaded, used = _names(code)
        self._names |= used
        self.theirs |= function is not given
        read = {name: self._value(space[name]) for name in loaded if name in space}
        cells = tuple([self._value(cell.cell_contents) for cell in function.__closure__ or ()])
        defaults = tuple([self._member(value) for value in _defaults(function)])
        key = code, function is given, _key((*read.values(), *cells, *defaults))
        if key not in _copies:
            if len(_copies) >= _KEPT:
                del _copies[next(iter(_copies))]
            read = {name: _frozen(value) for name, value in read.items()}
            read["__name__"] = function.__module__ or "__main__"
            closure = tuple(CellType(_frozen(value)) for value in cells)
            copy = FunctionType(accepted_form(code), read, None, _frozen(defaults), closure)
            _copies[key] = faithful(copy) if function is given else jit(copy, fastmath=FAST_MATH)
        return _copies[key]


def _defaults(function: FunctionType) -> tuple[Any, ...]:
    """The defaults of a function whose keyword-only parameters have been made ordinary ones."""
    code, named = function.__code__, function.__kwdefaults__ or {}
    keywords = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
    return *(function.__defaults__ or ()), *(named.get(name) for name in keywords)


def _is_table(values: list[Any]) -> bool:
    """Whether a list holds numbers, or lists of one shape that do."""
    if all(isinstance(value, int | float | np.number | np.bool_) for value in values):
        return True
    rows = all(type(row) is list and _is_table(row) for row in values)
    return rows and len({np.shape(row) for row in values}) == 1


def is_translated(value: Any) -> bool:
    """Whether compiled code can hold a value."""
    if isinstance(value, tuple):
        return all(map(is_translated, value))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.kind in "biufc" and value.dtype.isnative
    if type(value) is int:
        return abs(value) < 2**63
    return type(value) in _SCALARS or isinstance(value, Column | Record) or is_jitted(value)


def _values(code: Code, frame: Var) -> Expr:
    return code.attribute(frame, "values")


def _call_partial(code: Code, partial: Var, /, *values: Var, **options: Var) -> Expr:
    fields = {name: code.field(partial, name) for name in code.type(partial).fields}
    placed = [value for name, value in fields.items() if name.isdigit()]
    named = {name[:-1]: value for name, value in fields.items() if name.endswith("=")}
    return code.call(fields["function"], *placed, *values, **named | options)


def _key(value: Any) -> Any:
    """A key that changes whenever compiling with a translated value could give other code."""
    if isinstance(value, np.ndarray):
        return type(value), value.dtype, value.shape, hash(value.tobytes())
    if isinstance(value, tuple):
        return type(value), *map(_key, value)
    if isinstance(value, Column):
        return value.origin, _key(value.values)
    if isinstance(value, Record):
        return value.origin, value.methods, *value.fields, *map(_key, value.fields.values())
    if isinstance(value, float):
        return value.hex()  # which tells -0.0 from 0.0, and finds NaN again
    try:
        hash(value)
    except TypeError:
        return type(value)  # it will be refused, whatever it holds
    return type(value), value


def _frozen(value: Any) -> Any:
    """A value with copies of its arrays: numba would read a large one in place."""
    if isinstance(value, np.ndarray):
        return value.copy(order="K")
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)([_frozen(member) for member in value])
    if isinstance(value, Column):
        return Column(value.values.copy(), value.origin)
    if isinstance(value, Record):
        return Record(value.origin, {k: _frozen(v) for k, v in value.fields.items()}, value.methods)
    return value
