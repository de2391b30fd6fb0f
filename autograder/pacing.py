"""Fit a question's optional cases to the speed of the answer."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

Record = dict[str, Any]
"""What one case gave: ``results``, ``error`` and ``message``, ``delegated`` or ``skipped``."""

SPARE = 1 / 3
"""An optional case is run if it should end within this share of the question's time limit."""


def clock() -> float:
    """Seconds spent working or asleep, but not waiting for a processor. Off Linux, CPU seconds."""
    try:
        waited = int(Path("/proc/thread-self/schedstat").read_bytes().split()[1])
    except (OSError, ValueError, IndexError):
        return time.process_time()
    return time.monotonic() - waited / 1e9


def paced(
    jobs: Iterable[dict[str, Any]], ask: Callable[..., Record], seconds: float
) -> Iterator[tuple[Record, float]]:
    """Yield ``ask(**job)`` and its duration for each job, until one of them gives no result.

    A job whose ``extends`` is ``(i, growth)`` is `growth` times the work of job i. It is skipped if
    it would not fit, or runs out of memory.
    """
    took: list[float] = []
    drag: list[float] = []  # how much faster than the work the time grew: np.append in a loop
    spent = 0.0
    for job in jobs:
        base, growth = job["extends"] or (None, 1.0)
        linear = 0.0 if base is None else took[base] * growth
        record: Record = {"skipped": ""}
        start = clock()
        if base is None or spent + linear * drag[base] < SPARE * seconds:
            record = ask(**{key: value for key, value in job.items() if key != "extends"})
            if base is not None and str(record.get("error")).endswith("MemoryError"):
                record = {"skipped": ""}
        duration = max(clock() - start, 1e-6)
        spent += duration
        took.append(float("inf") if "skipped" in record else duration)
        drag.append(min(max(duration / linear, 1), growth) if linear else 1)
        yield record, duration
        if "results" not in record and "skipped" not in record:
            return
