"""Run grading jobs in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from nbformat import NotebookNode

from autograder.grading.kit import Kit
from autograder.grading.marking import grade_notebook
from autograder.grading.outcome import Outcome
from autograder.grading.rebuild import rebuild
from autograder.intake.choose import Receipt

Job = tuple[Receipt, NotebookNode]
Done = tuple[Receipt, Outcome, NotebookNode]

_POLL = 0.1  # seconds

_kit: Kit  # of a pool's worker


def run_here(kit: Kit, jobs: Iterable[Job], processes: int) -> Generator[Done, None, None]:
    """Results as they come. Jobs are drawn only as needed, so memory stays flat."""
    queue = iter(jobs)
    if processes == 1:
        yield from (_grade(kit, job) for job in queue)
        return
    while True:
        stranded = yield from _pool(kit, queue, processes)
        if not stranded:
            return
        for job in stranded:  # a worker was killed: try each of its pool's jobs alone
            if (yield from _pool(kit, iter([job]), 1)):
                yield _failed(kit, job, "the process that was grading it was killed twice")


def connect(address: str) -> Any:
    """A client of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            '--scheduler needs Dask; in a copy of the repository, run: pip install ".[cluster]"'
        ) from error
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address} ({error})") from error


def run_on_cluster(
    kit: Kit, jobs: Iterable[Job], client: Any, wait: float
) -> Generator[Done, None, None]:
    """The same jobs on Dask, which hands those of a lost worker to another.

    It gives up once the cluster has had no worker for `wait` seconds.
    """
    from distributed import as_completed

    queue, running = iter(jobs), dict[str, Job]()
    shared = client.submit(_same, kit, pure=False)  # unlike scattered data, it outlives a worker
    finished = as_completed(loop=client.loop)
    while True:
        room = 2 * max(1, sum(client.nthreads().values()))
        while len(running) < room and (job := next(queue, None)):
            future = client.submit(_grade_parcel, shared, _Parcel(job), pure=False)
            running[future.key] = job
            finished.add(future)
        if not running:
            return
        _await_result(client, finished, wait)
        future = next(finished)
        job = running.pop(future.key)
        try:
            yield future.result()
        except Exception as error:
            yield _failed(kit, job, f"the cluster reported {type(error).__name__}: {error}"[:400])


def _await_result(client: Any, finished: Any, patience: float) -> None:
    """Wait for a result, but not in silence or for ever if nobody is there to work on it."""
    idle, told = 0.0, False
    while not finished.has_ready():
        time.sleep(_POLL)
        idle = 0 if client.nthreads() else idle + _POLL
        said = f"the Dask cluster at {client.scheduler.address} has no workers"
        if idle > patience:
            raise ValueError(f"{said}: start some with `dask worker ADDRESS`, or raise --wait")
        if idle > 1 and not told:
            print(f"\nWaiting for up to {patience:g} s, because {said}.", file=sys.stderr)
            told = True


class _Parcel:
    """Keeps Dask from taking a notebook apart in search of tasks."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _same(kit: Kit) -> Kit:
    return kit


def _grade_parcel(kit: Kit, parcel: _Parcel) -> Done:
    return _grade(kit, parcel.job)


def _grade(kit: Kit, job: Job) -> Done:
    return job[0], *grade_notebook(kit, job[0].student.id, job[1])


def _failed(kit: Kit, job: Job, why: str) -> Done:
    return job[0], Outcome(failure=why), rebuild(kit.released, job[1]).notebook


def _pool(kit: Kit, queue: Iterator[Job], processes: int) -> Generator[Done, None, list[Job]]:
    """Work through the queue. If the pool breaks, return the jobs that were under way."""
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, context, initializer=_enlist, initargs=(kit,))
    running: dict[Future[Done], Job] = {}
    waiting: list[Job] = []
    try:
        while True:
            while len(running) <= processes and (job := next(queue, None)):
                waiting = [job]
                running[pool.submit(_grade_in_worker, job)] = job
                waiting = []
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                done = future.result()
                del running[future]
                yield done
    except BrokenProcessPool:
        return [*running.values(), *waiting]
    finally:
        if running:  # interrupted: do not wait for the submissions under way
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
        pool.shutdown(cancel_futures=True)


def _enlist(kit: Kit) -> None:
    global _kit
    _kit = kit
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _grade_in_worker(job: Job) -> Done:
    return _grade(_kit, job)
