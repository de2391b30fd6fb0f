"""What every group of measurements shares."""

import importlib
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

ROUNDS = 7
CLOSE_ROUNDS = 25  # for ratios near their goal, which a busy neighbour on the host can upset


@dataclass(frozen=True)
class Row:
    """One line of the table. `ours` and `theirs` are seconds, or bytes, for one `unit` of work."""

    work: str
    peer: str
    unit: str
    ours: float
    theirs: float
    _: KW_ONLY
    goal: float | None = None


def measure(group: str) -> list[Row]:
    """The rows of a module of this package. Call it in a new process, which it pins to one core."""
    if group not in {"threads", "latency"} and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
    warnings.filterwarnings("ignore", "a random walk leaks")  # DWIS has the window of its peer
    return list(importlib.import_module(f"benchmarks.speed.{group}").rows())


def race(
    *runners: Callable[[], Any],
    per: float = 1,
    rounds: int = ROUNDS,
    clock: Callable[[], float] = time.process_time,
) -> tuple[Any, list[Any]]:
    """Each runner's best time, divided by `per`, and its answer.

    After a warm-up the runners take turns, so that a slow spell of the machine hits them all.
    """
    answers = [runner() for runner in runners]
    times = np.empty((rounds, len(runners)))
    for turn, k in np.ndindex(times.shape):
        began = clock()
        runners[k]()
        times[turn, k] = clock() - began
    return (times.min(axis=0) / per).tolist(), answers


def agree(work: str, answers: Any, exact: Any, within: float) -> None:
    """Stop the benchmark unless every answer is near the exact one."""
    for answer in answers:
        if not np.allclose(answer, exact, rtol=0, atol=within):
            raise SystemExit(f"{work}: got {answer}, which is not within {within} of {exact}")
