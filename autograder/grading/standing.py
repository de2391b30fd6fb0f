"""Where a student stands: the record of their grading together with today's gradebook."""

from collections.abc import Iterator
from dataclasses import dataclass

from nbformat import NotebookNode

from autograder.grading.gradebook import Sheet
from autograder.grading.outcome import Record
from autograder.grading.rebuild import grade_id, role
from autograder.intake.choose import Notice
from autograder.lms.system import Student

STALE = "stale"
OUT_OF_RANGE = "mark out of range"


@dataclass(frozen=True)
class Item:
    """A question as the gradebook knows it: `cell` carries its points."""

    name: str
    cell: str
    points: float
    written: bool


def items(released: NotebookNode) -> list[Item]:
    return [
        Item(
            grade_id(cell).removeprefix("test_" if role(cell) == "test" else ""),
            grade_id(cell),
            float(cell.metadata.nbgrader.points),
            role(cell) == "written",
        )
        for cell in released.cells
        if role(cell) in ("test", "written")
    ]


@dataclass(frozen=True)
class Standing:
    """`score` is None until every function has a mark. Unmarked written answers count as zero."""

    student: Student
    file: str
    score: float | None
    status: str
    notes: str
    unmarked: int
    marks: dict[str, float | None]
    mistakes: dict[str, tuple[str, str]]

    @property
    def withheld(self) -> str:
        """Why no mark may go to the LMS, if none may."""
        if self.score is None:
            return f"no score ({self.status})"
        return self.notes.rstrip(".") if OUT_OF_RANGE in self.status else ""

    @classmethod
    def of(cls, record: Record, sheet: Sheet, questions: list[Item], stale: str = "") -> "Standing":
        """`stale` is why the record's marks no longer hold, if they do not."""
        counted = () if stale else sheet.by_hand if record.problem else sheet.marks
        marks = {q.name: sheet.marks[q.cell] if q.cell in counted else None for q in questions}
        score = None
        if all(marks[q.name] is not None for q in questions if not q.written):
            score = round(sum(mark or 0 for mark in marks.values()) - sheet.penalty, 6)
        notices = [record.problem] if record.problem else record.flags
        if stale:
            notices = [(STALE, f"{stale}; grade it again.")]
        elif score is not None:
            notices = [*_doubts(record, sheet, questions), *notices]
        elif not record.problem:
            notices = [("grading failed", "Its marks are not in the gradebook; grade it again.")]
        causes = ", ".join(dict.fromkeys(cause for cause, _ in notices))
        return cls(
            record.receipt.student,
            record.receipt.file,
            score,
            causes if score is None else f"check: {causes}" if causes else "graded",
            " ".join([detail for _, detail in notices] + record.receipt.notes),
            sum(marks[q.name] is None for q in questions if q.written and score is not None),
            marks,
            {m.question: (m.mistake, m.advice) for m in record.outcome.marks if m.mistake},
        )


def _doubts(record: Record, sheet: Sheet, questions: list[Item]) -> Iterator[Notice]:
    """The marks entered by hand that do not fit what their question is now worth."""
    for each in questions:
        mark, worth = sheet.typed.get(each.cell), number(each.points)
        if mark is not None and not 0 <= mark <= each.points:
            side = "over the maximum" if mark > 0 else "below zero"
            remedy = "Correct it in Formgrader, where a bonus goes under extra credit."
            yield OUT_OF_RANGE, f"{each.name} has {number(mark)} out of {worth}, {side}. {remedy}"
        elif then := sheet.unconfirmed(record).get(each.cell):
            said = f"{each.name} was given {number(mark)} out of {number(then[1])}"
            remedy = "Change the mark in Formgrader, or press Resolve."
            yield "points changed", f"{said}, and is now out of {worth}. {remedy}"


def number(value: float | None) -> str:
    """A mark as people write it: 7, 7.5, or nothing."""
    return "" if value is None else f"{value:.4f}".rstrip("0").rstrip(".")
