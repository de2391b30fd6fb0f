"""Measure how often right answers fail and wrong ones pass, with no kernel."""

from __future__ import annotations

import json
import math
import multiprocessing
import signal
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from autograder.assignment import Assignment, load_assignment
from autograder.master import master_notebook, run_answers
from autograder.power import Power, measure
from autograder.questions import derive_seed
from autograder.survivors import CAUGHT, MISNAMED, Mutants, hunt

POWER = 0.99
"""The share of its runs in which each mistake must be caught."""

_BATCH = 20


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


@dataclass
class Report:
    """All that is measured for one assignment, as ``calibration.json`` keeps it."""

    answers: list[Row]
    mutants: list[Mutants]
    power: list[Power]

    def save(self, path: Path) -> None:
        parts = (
            f'"{key}": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]"
            for key, rows in asdict(self).items()
        )
        path.write_text("{" + ",\n".join(parts) + "}\n", encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> Report:
        saved = json.loads(path.read_text(encoding="utf-8"))
        saved = {"answers": saved} if isinstance(saved, list) else saved  # from before mutants
        return cls(
            [Row(**row) for row in saved["answers"]],
            [Mutants(**row) for row in saved.get("mutants", ())],
            [Power(**row) for row in saved.get("power", ())],
        )

    @property
    def totals(self) -> Mutants:
        """The mutants of all the questions together."""
        each = self.mutants
        return Mutants(
            "all",
            sum(row.caught for row in each),
            sum(row.crashed for row in each),
            sum(row.agree for row in each),
            [f"{row.question}, {change}" for row in each for change in row.missed],
            [f"{row.question}, {change}" for row in each for change in row.misnamed],
            sum(row.cpu_seconds for row in each),
            [f"{row.question}, {line}" for row in each for line in row.unreached],
        )

    def objections(self) -> Iterator[str]:
        """Each target that was missed."""
        for row in (row for row in self.answers if not row.met):
            fault = (
                f"a right answer failed {row.failed}" if row.right else f"caught in {row.failed}"
            )
            yield f"{row.question}, {row.variant}: {fault} of {row.runs} runs"
        total = self.totals
        if total.caught < CAUGHT * total.differ:
            yield f"only {total.caught} of the {total.differ} mutants that differ were caught"
        if len(total.misnamed) > MISNAMED * total.wrong:
            yield f"{len(total.misnamed)} of {total.wrong} mutants were told of another's mistake"
        for check in (check for check in self.power if not check.met):
            yield (
                f"{check.question}: {check.check} can hardly fail. It does not detect "
                f"{check.limit:.0%} ({check.fault}): give it more draws or repeats, or a smaller "
                "tolerance"
            )


def calibrate(
    folder: Path,
    *,
    runs: int = 300,
    right_runs: int | None = None,
    seed: int = 0,
    jobs: int | None = 1,
) -> list[Row]:
    """Judge every answer kept beside an assignment, each run with a term seed of its own.

    The right answers to a question, the notebook's among them, share `right_runs` runs equally,
    rounded up; by default that is `runs`. Each mistake has a third of `runs`. With ``jobs=None``
    every core is used.
    """
    right_runs = runs if right_runs is None else right_runs
    if min(runs, right_runs) < 1 or (jobs is not None and jobs < 1):
        raise ValueError("the numbers of runs and of jobs must be at least 1")
    assignment, answers = _answers(folder)
    rows, tasks = [], []
    for name, question in assignment.questions.items():
        random = any(case.random for case in question.draw(0))
        right, wrong = (
            [Row(name, variant, kind, random) for variant in answers[kind][name]]
            for kind in (True, False)
        )
        rows += right + wrong
        # Making a term's cases can take longer than judging an answer, so the answers share terms.
        terms = [[row] for row in right * math.ceil(right_runs / len(right))]
        terms += [[] for _ in range(len(terms), math.ceil(runs / 3))]
        trials = [
            (derive_seed(seed, "term", str(run)), row)
            for run, term in enumerate(terms)
            for row in term + wrong * (run < runs / 3)
        ]
        tasks += [(folder, trials[i : i + _BATCH]) for i in range(0, len(trials), _BATCH)]
    done = tqdm(_map(_run, tasks, jobs), assignment.name, len(tasks), leave=False, disable=None)
    for results, (_, trials) in zip(done, tasks, strict=True):
        for (mistake, seconds), (_, row) in zip(results, trials, strict=True):
            row.runs += 1
            row.cpu_seconds = round(row.cpu_seconds + seconds, 3)
            if mistake:
                row.verdicts[mistake] = row.verdicts.get(mistake, 0) + 1
    return rows


def examine(
    folder: Path, *, seed: int = 0, jobs: int | None = 1
) -> tuple[list[Mutants], list[Power]]:
    """Judge the mutants of each question's right answers, and measure the power of its checks.

    On Windows, which has no timer that can stop a mutant that hangs, there are no mutants.
    """
    tasks = [(folder, name, seed) for name in _answers(folder)[0].questions]
    done = list(tqdm(_map(_examine, tasks, jobs), "mutants", len(tasks), leave=False, disable=None))
    return [row for rows, _ in done for row in rows], [row for _, rows in done for row in rows]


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


def _map(work: Callable[[Any], Any], tasks: list[Any], jobs: int | None) -> Iterator[Any]:
    if jobs == 1:
        yield from map(work, tasks)
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _run(task: tuple[Path, list[tuple[int, Row]]]) -> list[tuple[str, float]]:
    folder, trials = task
    assignment, answers = _answers(folder)
    results = []
    for seed, row in trials:
        start, function = time.process_time(), answers[row.right][row.question][row.variant]
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            verdict = assignment.questions[row.question].try_function(function, seed)
        results.append((verdict.mistake, time.process_time() - start))
    return results


def _examine(task: tuple[Path, str, int]) -> tuple[list[Mutants], list[Power]]:
    folder, name, seed = task
    assignment, answers = _answers(folder)
    question, right = assignment.questions[name], answers[True][name]
    cells = master_notebook(assignment, 0).cells
    (source,) = [cell.source for cell in cells if cell.metadata.nbgrader.grade_id == name]
    mutants = [hunt(question, right, source, seed)] if hasattr(signal, "setitimer") else []
    return mutants, measure(question, right["model"], seed)
