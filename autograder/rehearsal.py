"""Try an answer on the visible cases, and foresee what else could cost it its points."""

from __future__ import annotations

import contextlib
import linecache
import sys
import threading
import traceback
from collections import Counter
from collections.abc import Iterator
from typing import Any

from autograder.borrowing import packages
from autograder.verdict import Verdict
from autograder.visible import Thawed

_MARGIN = 2  # the grader may be this much slower than the student's machine


def rehearse(question: Thawed, function: Any) -> tuple[Verdict, list[str]]:
    """The verdict, and any warnings about the answer's speed and its imports."""
    with _sampled(function) as lines:
        verdict = question.try_function(function, 0)
    seconds, warnings = verdict.seconds, []
    allowed = question.seconds / _MARGIN / question.load
    if allowed < seconds < question.seconds / _MARGIN:  # perhaps it was importing, or compiling
        with _sampled(function) as lines:
            seconds = min(seconds, question.try_function(function, 0).seconds)
    if seconds > allowed:
        where = "".join(f" Most of the time goes on `{line}`." for line, _ in lines.most_common(1))
        warnings.append(
            f"Warning: {question.name} may be too slow to earn its points. These checks took "
            f"{seconds:.3g} seconds, so marking would take about {seconds * question.load:.3g}, "
            f"and it allows {question.seconds:g}.{where}"
        )
    if foreign := sorted(packages(function) - {*question.packages}):
        warnings.append(
            f"Warning: {question.name} uses {', '.join(foreign)}, which marking may not have. "
            f"Keep to the standard library and {', '.join(question.packages)}."
        )
    return verdict, warnings


@contextlib.contextmanager
def _sampled(function: Any) -> Iterator[Counter[str]]:
    """Count, from another thread, the lines of the student's own code that this one is found on."""
    own = getattr(function, "__globals__", None)
    thread, done, lines = threading.get_ident(), threading.Event(), Counter[str]()

    def sample() -> None:
        while not done.wait(0.02):
            for frame, number in traceback.walk_stack(sys._current_frames()[thread]):
                if frame.f_code is rehearse.__code__:
                    break
                if frame.f_globals is own:
                    line = linecache.getline(frame.f_code.co_filename, number or 0).strip()
                    lines[line or f"line {number}"] += 1
                    break

    sampler = threading.Thread(target=sample, daemon=True)
    sampler.start()
    try:
        yield lines
    finally:
        done.set()
        sampler.join()
