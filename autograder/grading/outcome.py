"""What grading found, as plain data that is stored in the term and read back by the reports."""

import base64
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from autograder.atomic import write_atomically
from autograder.intake.choose import Notice, Receipt
from autograder.lms.system import Student
from autograder.term import Term
from autograder.verdict import Finding, Verdict


@dataclass(frozen=True)
class Mark(Finding):
    """A verdict whose plot has been drawn, as a PNG in base 64."""

    plot: str = ""

    @classmethod
    def of(cls, verdict: Verdict) -> "Mark":
        names = ("mistake", "advice", "case", "seen", "expected", "link")
        texts = {name: getattr(verdict, name).encode(errors="replace").decode() for name in names}
        plot = base64.b64encode(verdict.plot.png()).decode() if verdict.plot else ""
        return cls(verdict.question, verdict.points, verdict.max_points, plot=plot, **texts)


@dataclass
class Outcome:
    """The automatic marks. With a `failure` of the grader's own, there are none."""

    marks: list[Mark] = field(default_factory=list)
    blank: list[str] = field(default_factory=list)
    flags: list[Notice] = field(default_factory=list)
    failure: str = ""


@dataclass
class Record:
    """One student's file in ``results/``. The same `fingerprint` needs no regrading.

    `basis` and `points` are those of the assignment as it was graded, and `timestamp` is that of
    a submission from nbgrader's exchange. `reweighted` has the marks that were entered by hand
    when their cell was worth something else, each with what that was.
    """

    receipt: Receipt
    outcome: Outcome
    fingerprint: str = ""
    changed_after_marking: bool = False
    basis: str = ""
    points: dict[str, float] = field(default_factory=dict)
    timestamp: str = ""
    reweighted: dict[str, list[float]] = field(default_factory=dict)

    @property
    def problem(self) -> Notice | None:
        """Why there are no automatic marks."""
        failure = ("grading failed", self.outcome.failure) if self.outcome.failure else None
        return self.receipt.problem or failure

    @property
    def flags(self) -> list[Notice]:
        resubmitted = ("resubmitted", "The notebook has changed since it was marked by hand.")
        return self.receipt.flags + self.outcome.flags + [resubmitted] * self.changed_after_marking

    def save(self, term: Term, name: str) -> None:
        path = results_folder(term, name) / f"{self.receipt.student.id}.json"
        write_atomically(path, json.dumps(asdict(self), indent=1).encode())

    @classmethod
    def load(cls, term: Term, name: str, student: str) -> "Record | None":
        path = results_folder(term, name) / f"{student}.json"
        try:
            data = json.loads(path.read_bytes())
            receipt, outcome = Receipt(**data.pop("receipt")), Outcome(**data.pop("outcome"))
            receipt.student = Student(**vars(receipt)["student"])
            outcome.marks = [Mark(**mark) for mark in vars(outcome)["marks"]]
            return cls(receipt, outcome, **data)
        except FileNotFoundError:
            return None
        except (ValueError, TypeError, KeyError, AttributeError):
            failure = f"its record {path.name} is damaged; grade it again"
            return cls(Receipt(Student(student, student)), Outcome(failure=failure))

    @classmethod
    def load_all(cls, term: Term, name: str) -> Iterator["Record"]:
        for path in sorted(results_folder(term, name).glob("*.json")):
            if record := cls.load(term, name, path.stem):
                yield record


def results_folder(term: Term, name: str) -> Path:
    return term.root / "results" / name


def unfinished_marker(term: Term, name: str) -> Path:
    """A file that exists from the start of a batch until its end."""
    return results_folder(term, name) / ".unfinished"
