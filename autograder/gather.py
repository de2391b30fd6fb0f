"""The kernel's side of grading: call a student's function and hand back plain numbers.

This module and those that it imports hold no solution and no judgement, and need only numpy.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
import json
import random
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from autograder.borrowing import library_calls
from autograder.pacing import Record, paced
from autograder.wire import RNG, Portable, decode, encode

MAX_NUMBERS = 2_000_000
"""The most numbers that one result may hold."""


def gather(
    request: str, namespace: dict[str, Any], interim: Callable[[str], None] | None = None
) -> str:
    """Answer ``Question.request`` with the notebook's globals; return the evidence as JSON.

    Before each optional case, `interim` gets the evidence that would stand if the case never ended.
    """
    order = decode(json.loads(request))
    function = namespace.get(order["function"])

    def ask(given: Mapping[str, Portable], **job: Any) -> Record:
        with _replaced(namespace, given):
            record = run(function, **job)
        # The answer may lean on an extra of the student's own version, or compile it in.
        return run(function, **job) if "error" in record and given else record

    records: list[Record] = []
    for record, _ in paced(order["jobs"], ask, order["seconds"]):
        records.append(record)
        left = order["jobs"][len(records) :]
        if interim and left and left[0]["extends"]:
            interim(json.dumps(encode(records + [{"skipped": ""}] * len(left))))
    return json.dumps(encode(records))


def run(function: Any, calls: Sequence[tuple[Any, ...]], seed: int, **options: Any) -> Record:
    """Call `function` with each tuple of arguments. The options are those of `_call`."""
    if not callable(function):
        return {"error": "NotDefined", "message": ""}
    try:
        with _legacy_seeds(seed):
            try:
                return _call(function, calls, seed, False, **options)
            except Exception as error:
                if not type(error).__module__.startswith("numba"):
                    raise
            # Compiled code can call only compiled functions.
            return _call(function, calls, seed, True, **options)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        name = getattr(function, "__name__", None)
        lines = [frame.line for frame in frames if frame.name == name and frame.line]
        where = f" (at `{lines[-1]}`)" if lines else ""
        return {"error": type(error).__name__, "message": f"{str(error)[:300]}{where}"}


def _call(
    function: Callable[..., Any],
    calls: Sequence[tuple[Any, ...]],
    seed: int,
    compiled: bool,
    *,
    repeats: int = 1,
    forbidden: Sequence[str] | None = None,
    twice: bool = False,
    spy: int | None = None,
) -> Record:
    """Make each call `repeats` times.

    With `forbidden`, one more call is watched for mclib. With `twice`, an answer that leaves rng
    alone is called again, to see whether it repeats itself. The function that is argument number
    `spy` notes what it is given.
    """
    rng = np.random.default_rng(seed)
    unused = rng.bit_generator.state
    notes: list[list[np.ndarray]] = []

    def fresh(item: Any) -> Any:
        if isinstance(item, Portable):
            return _compiled(json.dumps(encode(item))) if compiled else item.function
        return item.copy() if isinstance(item, np.ndarray | list) else rng if item is RNG else item

    def once(args: tuple[Any, ...]) -> Any:
        inputs = [fresh(item) for item in args]
        if spy is not None and not compiled:
            notes.append([])
            inputs[spy] = _noting(inputs[spy], notes[-1])
        return _plain(function(*inputs))

    record: Record = {"results": [once(args) for args in calls for _ in range(repeats)]}
    if notes:
        record["spied"] = [np.concatenate(rows) if rows else np.empty((0, 0)) for rows in notes]
    if rng.bit_generator.state == unused:
        record["undrawn"] = [once(calls[0])] if twice else []
    if forbidden is not None and (
        used := library_calls(function, lambda: once(calls[0]), forbidden)
    ):
        return {"delegated": min(used, key=lambda name: (name.startswith("_"), name))}
    return record


@functools.lru_cache(maxsize=64)
def _compiled(supplied: str) -> Any:
    """Cases that share a function share its compilation, and the answer's with it."""
    import numba

    return numba.njit(decode(json.loads(supplied)).function)


def _noting(function: Callable[..., Any], rows: list[np.ndarray]) -> Callable[..., Any]:
    signature = inspect.signature(function)

    def noted(*args: Any, **named: Any) -> Any:
        result = function(*args, **named)
        given = signature.bind(*args, **named).args if named else args
        rows.append(np.stack(np.broadcast_arrays(*map(np.ravel, given)), axis=1, dtype=float))
        return result

    return noted


def _plain(result: Any, depth: int = 0) -> Any:
    """A float, a float array or a list of these; anything else becomes the name of its type."""
    if isinstance(result, float):
        return float(result)
    if _endless(result):
        return "list that holds itself"
    if depth == 0 and isinstance(result, tuple | list) and len(result) <= 8:
        return [_plain(part, 1) for part in result]
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        array = np.array(result)
        if array.size > MAX_NUMBERS:
            return f"array of {array.size} numbers"
        if array.dtype.kind in "biuf" or (array.dtype == object and None not in array):
            return array.astype(float) if array.ndim else float(array)
    return "None" if result is None else type(result).__name__


def _endless(result: Any) -> bool:
    """Whether lists are nested so deeply that numpy could fill the memory in reading them."""
    level = [result] if isinstance(result, list | tuple) else []
    for _ in range(8):
        inner = (x for part in level for x in part if isinstance(x, (list, tuple)))
        if not (level := [*{id(x): x for x in inner}.values()]):
            return False
    return True


@contextlib.contextmanager
def _replaced(namespace: dict[str, Any], given: Mapping[str, Portable]) -> Iterator[None]:
    own = {name: namespace[name] for name in given if name in namespace}
    namespace.update({name: supplied.function for name, supplied in given.items()})
    try:
        yield
    finally:
        for name in given:
            namespace.pop(name, None)
        namespace.update(own)


@contextlib.contextmanager
def _legacy_seeds(seed: int) -> Iterator[None]:
    """Seed the global generators too, so that code which uses them is regraded alike."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
