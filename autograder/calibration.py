"""Measure how often right answers fail and classic mistakes pass, with no kernel."""

from __future__ import annotations

import multiprocessing
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from autograder.assignment import Assignment, load_assignment
from autograder.master import master_notebook, run_answers
from autograder.questions import derive_seed

POWER = 0.99
"""The share of its runs in which each mistake must be caught."""

_BATCH = 10


@dataclass
class Row:
    """How one answer to one question fared. `verdicts` counts the failures by their diagnosis."""

    question: str
    variant: str
    right: bool
    random: bool
    runs: int = 0
    verdicts: dict[str, int] = field(default_factory=dict)
    cpu_seconds: float = 0.0

    @property
    def failed(self) -> int:
        return sum(self.verdicts.values())

    @property
    def met(self) -> bool:
        return self.failed == 0 if self.right else self.failed >= POWER * self.runs


def calibrate(folder: Path, *, runs: int = 300, seed: int = 0, jobs: int | None = 1) -> list[Row]:
    """Judge every answer kept beside an assignment, each run with a term seed of its own.

    The right answers to a question, the notebook's among them, share `runs` runs equally, rounded
    up. Each mistake has a third of `runs`. With ``jobs=None`` every core is used.
    """
    if runs < 1 or (jobs is not None and jobs < 1):
        raise ValueError("the numbers of runs and of jobs must be at least 1")
    assignment, answers = _answers(folder)
    rows, tasks = [], []
    for name, question in assignment.questions.items():
        random = any(case.random for case in question.draw(0))
        for right in (True, False):
            variants = answers[right][name]
            for variant in variants:
                share = -(-runs // (len(variants) if right else 3))
                rows.append(row := Row(name, variant, right, random))
                seeds = [derive_seed(seed, variant, str(run)) for run in range(share)]
                tasks += [(folder, row, seeds[i : i + _BATCH]) for i in range(0, share, _BATCH)]
    done = tqdm(_map(tasks, jobs), assignment.name, len(tasks), leave=False, disable=None)
    for (mistakes, seconds), (_, row, seeds) in zip(done, tasks, strict=True):
        row.runs += len(seeds)
        row.verdicts = dict(Counter(row.verdicts) + Counter(mistakes))
        row.cpu_seconds = round(row.cpu_seconds + seconds, 3)
    return rows


def table(rows: list[Row]) -> str:
    """One assignment's results as a Markdown table."""
    lines = ["| Question | Answer | Runs | Failed | Usual diagnosis |", "|---|---|--:|--:|---|"]
    for name in dict.fromkeys(row.question for row in rows):
        right = [row for row in rows if row.question == name and row.right]
        label = f"`{name}`" + (" (random)" if right[0].random else "")
        runs, failed = sum(row.runs for row in right), sum(row.failed for row in right)
        faults = ", ".join(f"{row.variant}: {_usual(row)}" for row in right if row.failed)
        lines.append(f"| {label} | **{len(right)} right** | {runs} | {failed} | {faults} |")
        lines += [
            f"| | {row.variant} | {row.runs} | {row.failed} | {_usual(row)} |"
            for row in rows
            if row.question == name and not row.right
        ]
    return "\n".join(lines)


def _usual(row: Row) -> str:
    usual = max(row.verdicts, key=row.verdicts.__getitem__, default="")
    return "the same" if usual == row.variant else usual


@cache
def _answers(folder: Path) -> tuple[Assignment, dict[bool, dict[str, dict[str, Callable]]]]:
    assignment = load_assignment(folder)
    model = run_answers(master_notebook(assignment, 0))
    others = assignment.variants("right.py")
    right = {name: {"model": model[name], **others[name]} for name in assignment.questions}
    wrong = {name: question.mistakes for name, question in assignment.questions.items()}
    return assignment, {True: right, False: wrong}


def _map(tasks: list[Any], jobs: int | None) -> Iterator[tuple[list[str], float]]:
    if jobs == 1:
        yield from map(_run, tasks)
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(_run, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _run(task: tuple[Path, Row, list[int]]) -> tuple[list[str], float]:
    folder, row, seeds = task
    assignment, answers = _answers(folder)
    question = assignment.questions[row.question]
    function = answers[row.right][row.question][row.variant]
    start = time.process_time()
    with np.errstate(all="ignore"):
        verdicts = [question.try_function(function, seed) for seed in seeds]
    return [v.mistake for v in verdicts if not v.passed], time.process_time() - start
