"""What an answer takes from elsewhere: the packages that it needs, and mclib's own methods."""

from __future__ import annotations

import dis
import sys
import traceback
from collections.abc import Callable, Collection, Iterator
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

PACKAGES = ("numpy", "scipy", "numba", "matplotlib", "tqdm", "mclib")
"""What every grader has, besides the standard library."""


def packages(function: Any) -> set[str]:
    """The packages outside the standard library that `function` or its helpers name."""
    home = getattr(function, "__module__", None)
    found = {_package(thing) for thing in _named(function) if _module(thing) != home}
    return found - sys.stdlib_module_names - {"", "supplied"}


def library_calls(function: Any, call: Callable[[], Any], forbidden: Collection[str]) -> set[str]:
    """The forbidden or private functions of mclib to which `call` hands its work."""
    if not any(name.startswith("mclib.") for name in list(sys.modules)):
        return set()  # mclib loads lazily, so most answers are spared the watched call

    def barred(name: str, direct: bool) -> bool:
        private = name.startswith("_") and not name.endswith("__")
        return name in forbidden or (private and direct)

    # Compiled functions leave no trace on Python's stack, so they are found by name.
    compiled = [each for each in _named(function) if hasattr(each, "py_func")]
    names = {each.__name__ for each in compiled if _package(each) == "mclib"}
    names = {name for name in names if barred(name, True)}

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and _home(frame) == "mclib" and frame.f_back:
            callers = {_home(outer) for outer, _ in traceback.walk_stack(frame.f_back)}
            if "supplied" not in callers and barred(frame.f_code.co_name, "mclib" not in callers):
                names.add(frame.f_code.co_name)

    previous = sys.getprofile()
    sys.setprofile(watch)
    try:
        call()
    finally:
        sys.setprofile(previous)
    return names


def _home(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _module(thing: Any) -> Any:
    return thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")


def _package(thing: Any) -> str:
    return str(_module(thing) or "").partition(".")[0]


def _named(function: Any) -> list[Any]:
    """The modules, classes and functions that the code of `function` and of its helpers names."""
    first = getattr(function, "py_func", function)
    found, seen = [function], {id(function)}
    for thing in found:
        plain = getattr(thing, "py_func", thing) if callable(thing) else None
        if isinstance(plain, FunctionType) and plain.__module__ == _module(first):
            for each in _mentions(plain.__code__, plain.__globals__):
                if id(each) not in seen and (callable(each) or isinstance(each, ModuleType)):
                    seen.add(id(each))
                    found.append(each)
    return found


def _mentions(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    things = []
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            things.append(namespace.get(step.argval))
        elif step.opname == "IMPORT_NAME":
            things.append(sys.modules.get(step.argval) or ModuleType(step.argval))
    for thing in things:
        yield thing
        if isinstance(thing, ModuleType) and _package(thing) == "mclib":
            members = (vars(thing).get(name) for name in code.co_names)
            things += [each for each in members if all(each is not old for old in things)]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _mentions(constant, namespace)
