"""An assignment's folder: ``notebook.md``, ``checks.py``, ``right.py`` and ``mistakes.py``."""

from __future__ import annotations

import functools
import inspect
import re
import runpy
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from autograder.borrowing import PACKAGES
from autograder.questions import BOOK_URL, Question, derive_seed

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"(?m)^ *(?:import (\w+)[\w., ]*$|from (\w+)[\w.]* import )")


def solves(question: str) -> Callable[[Function], Function]:
    """Mark a function in ``right.py`` or ``mistakes.py`` as an answer to this question.

    Its name, with hyphens, is the variant's short name. A mistake's docstring is the advice that
    a student gets for making it.
    """

    def mark(function: Function) -> Function:
        function.solves = question  # type: ignore[attr-defined]
        return function

    return mark


@dataclass(frozen=True, eq=False)
class Assignment:
    """The questions of one assignment, by name and in order, and the maker of its data."""

    folder: Path
    questions: dict[str, Question]
    make_data: Callable[[np.random.Generator], dict[str, Any]] | None

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def points(self) -> float:
        """The points that are marked automatically."""
        return sum(question.points for question in self.questions.values())

    @property
    def packages(self) -> list[str]:
        """What answers may import besides the standard library: the course's packages, and any
        that the notebook itself imports."""
        text = (self.folder / "notebook.md").read_text(encoding="utf-8")
        imported = {*map("".join, _IMPORT.findall(text))} - sys.stdlib_module_names
        return [*PACKAGES, *sorted(imported - {*PACKAGES})]

    def data(self, seed: int) -> dict[str, Any]:
        """The variables of the notebook's data cell in the term with this seed."""
        rng = np.random.default_rng(derive_seed(seed, "data", self.name))
        return self.make_data(rng) if self.make_data else {}

    def variants(self, file: str) -> dict[str, dict[str, Callable[..., Any]]]:
        """The answers in ``right.py`` or ``mistakes.py``, by question and short name."""
        found: dict[str, dict[str, Callable[..., Any]]] = {name: {} for name in self.questions}
        path = self.folder / file
        for name, function in (runpy.run_path(str(path)) if path.exists() else {}).items():
            question = getattr(function, "solves", None)
            if isinstance(question, str):
                if question not in found:
                    raise ValueError(f"{path}: {name} solves {question}, which is not a question")
                found[question][name.replace("_", "-")] = function
        return found


def load_assignment(folder: Path | str, *, book_url: str = BOOK_URL) -> Assignment:
    """Load the assignment in `folder`, running its ``checks.py`` and ``mistakes.py``."""
    folder = Path(folder).resolve()
    for file in ("notebook.md", "checks.py"):
        if not (folder / file).is_file():
            raise ValueError(f"{folder} is not an assignment: it has no {file}")
    if not re.fullmatch(r"[A-Za-z0-9][\w-]*", folder.name, re.ASCII):
        raise ValueError(f"{folder.name!r}: name an assignment with letters, digits, _ and -")
    names = runpy.run_path(str(folder / "checks.py"))
    questions = {item.name: item for item in names.values() if isinstance(item, Question)}
    if not questions:
        raise ValueError(f"{folder / 'checks.py'} defines no @question")
    assignment = Assignment(folder, questions, names.get("data"))
    data = functools.lru_cache(maxsize=1)(assignment.data)
    for name, mistakes in assignment.variants("mistakes.py").items():
        question = questions[name]
        question.book_url, question.data = book_url, data
        question.mistakes = mistakes
        question.advice = {
            short: " ".join((inspect.getdoc(function) or "").split())
            for short, function in mistakes.items()
        }
    return assignment


def find_assignments(folder: Path | str) -> dict[str, Path]:
    """The assignment folders directly inside `folder`, by name."""
    return {path.parent.name: path.parent for path in sorted(Path(folder).glob("*/notebook.md"))}


def choose_assignments(folder: Path | str, names: Iterable[str] | None) -> dict[str, Path]:
    """The folders of the assignments in `names`, or of all, refusing any that is not there."""
    found = find_assignments(folder)
    if not found:
        raise ValueError(f"{folder} holds no assignment (a folder with a notebook.md)")
    chosen = list(found if names is None else names)
    if unknown := [name for name in chosen if name not in found]:
        raise ValueError(f"there is no assignment {unknown[0]!r}: choose from {', '.join(found)}")
    return {name: found[name] for name in chosen}
