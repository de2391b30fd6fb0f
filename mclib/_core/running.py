"""Long runs in short pieces: compiled loops ignore Ctrl-C, and cannot draw a progress bar."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeAlias

import numpy as np

from mclib._core import checks
from mclib._core.restarting import resume
from mclib._core.streams import Seed, streams

Job: TypeAlias = Callable[[int, int], Any]

_PIECE = 0.2  # seconds between chances to interrupt
_WORTH_A_CALL = 0.002  # seconds of work that repay the cost of calling a job, or of a thread
_PAUSES = 20  # in the run of new code, so that the calls replayed in Python are spread over it
_STEADY = 256  # steps in a piece that does not depend on the clock
_QUIET = 2.0  # seconds before a progress bar appears


def run(
    jobs: Job | Sequence[Job],
    n: int,
    *,
    progress: bool = True,
    threads: int | None = 1,
    steady: bool = False,
) -> None:
    """Call every ``job(start, stop)`` over consecutive pieces of ``range(n)``.

    Unless `steady`, the pieces depend on the clock, so a job must give the same result however it
    is cut. A job that returns ``True`` is finished early. `threads` may be None for all cores.
    """
    if callable(jobs) and n == 1:  # one draw inside a user's own loop
        jobs(0, 1)
        return
    active = [jobs] if callable(jobs) else list(jobs)
    workers = min(len(active), cores() if threads is None else checks.count(threads, "threads"))
    began = time.perf_counter()
    spaced = max(1, n // _PAUSES)
    start, size = 0, 16 if steady else min(16, spaced)
    pool = bar = None
    with ExitStack() as stack:
        while start < n and active:
            stop = min(n, start + size)
            before = time.perf_counter()
            spread: Any = pool.map if pool else map
            finished = list(spread(_call, active, [start] * len(active), [stop] * len(active)))
            active = [job for job, done in zip(active, finished, strict=True) if done is not True]
            now = time.perf_counter()
            took, overhead = max(now - before, 1e-9), _WORTH_A_CALL * len(finished)
            size = _STEADY if steady else max(1, int(size * min(16.0, (_PIECE + overhead) / took)))
            if resume(took) and not steady:
                size = min(size, spaced)
                active = active[1:] + active[:1]  # the job that goes first gets the replays
            if workers > 1 and not pool and took * size / (stop - start) > overhead:
                pool = stack.enter_context(ThreadPoolExecutor(workers))
            if bar is not None:
                bar.update(stop - start)
            elif progress and start > 0 and now - began > _QUIET and _watched():
                from tqdm.auto import tqdm

                bar = stack.enter_context(tqdm(total=n, initial=stop, unit_scale=True, leave=False))
            start = stop


def run_each(
    job: Callable[[int, np.random.Generator], Job],
    count: int,
    n: int,
    callbacks: Iterable[Any],
    rng: Seed,
    threads: int | None,
    progress: bool,
) -> bool:
    """`run` the jobs ``job(i, stream)`` of `count` independent chains or runs.

    Return whether all the `callbacks` are compiled. If not, threads would only queue for the GIL,
    and the jobs take turns in a fixed way, since they may share a stream such as ``np.random``.
    """
    compiled = all(callback.compiled for callback in callbacks)
    jobs = [job(i, stream) for i, stream in enumerate(streams(rng, count))]
    run(jobs, n, progress=progress, threads=threads if compiled else 1, steady=not compiled)
    return compiled


def _call(job: Job, start: int, stop: int) -> Any:
    return job(start, stop)


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _watched() -> bool:
    """Whether a person may be looking: a terminal or a notebook, and no ``TQDM_DISABLE``."""
    interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return interactive and not os.environ.get("TQDM_DISABLE")
