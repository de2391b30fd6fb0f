"""What released notebooks import. Notebooks are kept for years, so this interface never changes."""

from __future__ import annotations

import contextlib
import io
import os
import sys
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

__all__ = ["check"]


@dataclass(frozen=True, repr=False)
class _Shown:
    passed: bool
    text: str
    html: str

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def check(name: str, function: Callable[..., Any]) -> _Shown:
    """Run the visible checks of the question `name` on `function`.

    The result shows the verdict in a notebook and is true if every check passed. The checks are
    read from ``checks.json`` in the working directory. Grading uses further cases and new inputs.
    """
    if not os.environ.get("NBGRADER_VALIDATING"):
        return _check(name, function)
    # `nbgrader validate` takes a cell to have failed if, and only if, it writes to stderr.
    with contextlib.redirect_stderr(io.StringIO()):
        shown = _check(name, function)
    if not shown:
        for line in repr(shown).splitlines():  # it cuts off long ones
            print(textwrap.fill(line, 80, subsequent_indent="    "), file=sys.stderr)
    return shown


def _check(name: str, function: Callable[..., Any]) -> _Shown:
    path = Path("checks.json")
    if not path.is_file():
        return _notice(f"{name}: not checked, because checks.json is not in {Path.cwd()}")
    from autograder.visible import thaw

    try:
        questions = thaw(path.read_text(encoding="utf-8-sig"))
    except (ValueError, KeyError, TypeError) as error:
        return _notice(f"{name}: not checked, because checks.json cannot be read ({error})")
    if name not in questions:
        return _notice(f"{name}: not checked, because this checks.json has only {list(questions)}")
    verdict = questions[name].try_function(function, 0, "visible")
    return _Shown(verdict.passed, str(verdict), verdict.html())


def _notice(text: str) -> _Shown:
    return _Shown(False, text, f"<div>{escape(text)}</div>")
