"""The decorators for mclib's own compiled loops, and their disk cache."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching, serialize

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (mclib[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile `function` on first use, without the GIL, and keep it on disk.

    Pass it arrays, numbers, named tuples of those, a Generator and callbacks. Another compiled
    function is not a valid argument, because its type differs in every process.
    """
    return _compile(function)


def inner(function: F) -> F:
    """A `kernel` for the inside of a hot loop: inlined, and free of reference counting.

    It can neither allocate nor return an array, which rules out ``x[:] = y``: use `assign`.
    """
    return _compile(function, _nrt=False, forceinline=True)


def sweep(*fastmath: str) -> Callable[[F], F]:
    """A `kernel` that allocates nothing, and takes these liberties with arithmetic to vectorise."""
    return lambda function: _compile(function, _nrt=False, fastmath=set(fastmath))


def _compile(function: F, **options: object) -> F:
    # Left unset, fastmath is inherited from the first caller, and rounding would depend on history.
    options = {"fastmath": False} | options
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", **options)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every process
        dispatcher._cache = _Cache(function)
    return dispatcher


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """The digest of a source file, and the mclib files that it imports."""
    source = path.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(source.decode()):
        base = _ROOT.joinpath(*module.split("."))
        imported += [base, *(base / name for name in re.findall(r"\w+", names))]
    files = [file for stem in imported if (file := stem.with_suffix(".py")).is_file()]
    return hashlib.sha256(source).digest(), files


def _stamp(path: Path) -> bytes:
    """A digest of everything that the machine code of a kernel in `path` can depend on."""
    files = [path, Path(__file__).with_name("states.py")]  # which imports the rest of _core
    for file in files:
        files += [found for found in _read(file)[1] if found not in files]
    versions = f"{numba.__version__} {sys.version}".encode()
    return hashlib.sha256(versions + b"".join(_read(file)[0] for file in files)).digest()


class _Files:
    """One file per signature, replaced in one step.

    numba's own index misses edits to a callee in another module, and two processes that save at
    once can leave it pointing at the other's signature.
    """

    def __init__(self, folder: str, function: Any) -> None:
        source = Path(function.__code__.co_filename)
        self._prefix = os.path.join(folder, f"{source.stem}.{function.__name__}")
        self._stamp = _stamp(source)

    def _path(self, key: Any) -> Path:
        signature, machine, _ = key
        digest = hashlib.sha256(f"{signature} {machine}".encode()).hexdigest()[:16]
        return Path(f"{self._prefix}.{digest}.{sys.implementation.cache_tag}.nbc")

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            stored = self._path(key).read_bytes()
            if stored.startswith(self._stamp):
                return pickle.loads(stored[len(self._stamp) :])
        return None

    def save(self, key: Any, data: Any) -> None:
        path = self._path(key)
        partial = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            partial.write_bytes(self._stamp + serialize.dumps(data))
            partial.replace(path)
        except OSError:  # a full disk costs a recompilation, not the result
            partial.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, function)
