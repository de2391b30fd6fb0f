"""``checks.json``: the visible cases, frozen with their expected numbers and no solution."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from autograder import checks
from autograder.borrowing import PACKAGES
from autograder.evidence import Outputs
from autograder.questions import Case, Check, Question
from autograder.wire import Portable, decode, encode

if TYPE_CHECKING:
    from autograder.assignment import Assignment

FORMAT = 2
FILE = "checks.json"


@dataclasses.dataclass(eq=False)
class Thawed(Question):
    """A question whose cases, and what each mistake returns for them, were worked out before.

    Marking asks for at least `load` times the work of these cases, and has `packages`.
    """

    stored: dict[Case, dict[str, Outputs]] = dataclasses.field(default_factory=dict)
    load: float = 1
    packages: Sequence[str] = PACKAGES

    def lookalikes(self, case: Case) -> dict[str, Outputs]:
        return self.stored[case]


def freeze(assignment: Assignment) -> str:
    """The text of ``checks.json``. It is the same in every term, so it says nothing of the seed."""
    questions = {
        name: _freeze(question) | {"packages": assignment.packages}
        for name, question in assignment.questions.items()
    }
    return json.dumps({"format": FORMAT, "questions": encode(questions)}) + "\n"


def thaw(text: str) -> dict[str, Thawed]:
    """The questions in a ``checks.json``, holding only their visible cases."""
    stored = json.loads(text)
    if stored["format"] > FORMAT:
        raise ValueError(f"{FILE} has format {stored['format']}: upgrade monte-carlo-course")
    return {name: _thaw(name, item) for name, item in decode(stored["questions"]).items()}


def _freeze(question: Question) -> dict[str, Any]:
    cases = question.draw(0, "visible")
    visible = [
        {
            "title": case.title,
            "args": case.args,
            "returns": dict(case.returns),
            "repeats": case.repeats,
            "spy": case.spy,
            "checks": [_freeze_check(check, question.name) for check in case.checks],
            "lookalikes": question.lookalikes(case),
        }
        for case in cases
        if case.visible
    ]
    if not visible:
        raise ValueError(f"question {question.name} has no case with visible=True")
    required = sum(case.work for case in cases if not case.optional)
    return {
        "seconds": question.seconds,
        "load": required / sum(case.work for case in cases if case.visible),
        "points": question.points,
        "link": question.link,
        "forbidden": question.forbidden,
        "advice": question.advice,
        "cases": visible,
    }


def _freeze_check(check: Any, question: str) -> Any:
    if isinstance(check, Portable):
        return check
    kind = type(check).__name__
    if getattr(checks, kind, None) is not type(check):
        raise ValueError(f"a check of your own in a visible case of {question} needs @portable")
    return kind, {field.name: getattr(check, field.name) for field in dataclasses.fields(check)}


def _thaw(name: str, item: dict[str, Any]) -> Thawed:
    stored = {}
    for case in item["cases"]:
        thawed = [_thaw_check(check) for check in case["checks"]]
        options = {key: case[key] for key in ("repeats", "spy") if key in case}
        key = Case(case["title"], case["args"], case["returns"], thawed, **options)
        stored[key] = case["lookalikes"]
    return Thawed(
        name,
        lambda _: stored,
        item["points"],
        item["link"],
        item["forbidden"],
        advice=item["advice"],
        stored=stored,
        **{key: item[key] for key in ("seconds", "load", "packages") if key in item},
    )


def _thaw_check(check: Any) -> Check:
    if isinstance(check, Portable):
        return check
    kind: Callable[..., Check] = getattr(checks, check[0])
    return kind(**check[1])
