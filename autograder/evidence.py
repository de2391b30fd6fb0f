"""Read what a kernel handed back, trusting none of it."""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autograder.pacing import Record
from autograder.verdict import Failure

MAX_EVIDENCE_BYTES = 32_000_000
"""The longest evidence that is read for one question."""

Shape = tuple[int | None, ...]
Outputs = Mapping[str, NDArray[np.float64]]

_LARGEST = 1e100


def parse(evidence: str | bytes | None) -> list[Record]:
    """The records in `evidence`, or none at all if it is not what `gather` writes."""
    if not isinstance(evidence, str | bytes) or len(evidence) > MAX_EVIDENCE_BYTES:
        return []
    try:
        records = json.loads(evidence, parse_int=float)
        return [{key: _numbers(value) for key, value in r["dict"].items()} for r in records]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        return []


def _numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, float | str):
        return value
    _, shape, text = value["array"]
    return np.frombuffer(base64.b64decode(text), "<f8").reshape([int(size) for size in shape])


def outputs(record: Record, returns: Mapping[str, Shape | None], calls: int) -> Outputs:
    """Name and validate the results of a case, stacked by call if there were several."""
    if "delegated" in record:
        seen = f"a call to mclib's {str(record['delegated'])[:60]}"
        raise Failure("calls-library", seen, "your own code")
    if "error" in record:
        error, message = str(record["error"])[:60], str(record.get("message", ""))[:500]
        if error in ("NotDefined", "NotImplementedError"):
            raise Failure("not-answered", "", "")
        raise Failure("raised-error", f"{error}: {message}", "a result")
    results = record.get("results")
    if not isinstance(results, list) or len(results) != calls:
        raise Failure("no-evidence", "", "")
    rows = [_split(result, list(returns)) for result in results]
    named = {}
    for column, (name, shape) in enumerate(returns.items()):
        if shape is None:
            continue
        arrays = [_shaped(row[column], name, shape) for row in rows]
        if len({array.shape for array in arrays}) > 1:
            raise Failure("wrong-shape", f"{name} of changing length", "one length in every call")
        values = arrays[0] if calls == 1 else np.stack(arrays)
        bad = ~((np.abs(values) < _LARGEST) | (values == -np.inf))
        if bad.any():
            raise Failure("not-finite", f"{values[bad].flat[0]:.3g} in {name}", "ordinary numbers")
        named[name] = values
    return named


def spied(record: Record, calls: int) -> NDArray[np.float64]:
    """A row for each time that a watched function was evaluated: the call's number, then the
    function's arguments. Compiled answers cannot be watched, and have no rows."""
    tables = record.get("spied", [])
    try:
        rows = [np.insert(t, 0, i, axis=1) for i, t in enumerate(tables[:calls]) if len(t)]
        return np.concatenate(rows) if rows else np.empty((0, 0))
    except (ValueError, TypeError, IndexError):
        raise Failure("no-evidence", "", "") from None


def _split(result: Any, names: list[str]) -> Any:
    if len(names) == 1:
        return [result]
    if _length(result) != len(names):
        raise Failure("wrong-shape", _describe(result), f"a tuple ({', '.join(names)})")
    return result


def _length(value: Any) -> int | None:
    return len(value) if isinstance(value, list) or np.ndim(value) else None


def _shaped(value: Any, name: str, shape: Shape) -> NDArray[np.float64]:
    """`value` as an array of this shape, forgiving spare axes of length one."""
    try:
        array = None if isinstance(value, str) else np.asarray(value, float)
    except (ValueError, TypeError):
        array = None
    if array is not None:
        if array.ndim != len(shape):
            array = np.atleast_1d(array.squeeze()) if shape else array.squeeze()
        sizes = zip(array.shape, shape, strict=False)
        if array.ndim == len(shape) and all(want in (None, size) for size, want in sizes):
            return array
    wanted = f"an array of shape {shape}".replace("None", "any") if shape else "one number"
    raise Failure("wrong-shape", f"{_describe(value)} for {name}", wanted)


def _describe(value: Any) -> str:
    if isinstance(value, str):
        return value[:60]
    if isinstance(value, list):
        return f"a sequence of length {len(value)}"
    return f"an array of shape {value.shape}" if np.ndim(value) else "one number"
