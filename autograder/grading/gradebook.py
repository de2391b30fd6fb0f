"""Enter automatic marks in nbgrader's gradebook, and read back all marks, hand ones included."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from nbgrader import api

from autograder.grading.outcome import Record
from autograder.term import COURSE_ID, Term


@dataclass
class Sheet:
    """One student's marks and comments by cell. A mark of None has not been given yet.

    `typed` are the marks entered by hand, without extra credit, and `unresolved` the cells that
    Formgrader shows as needing a look.
    """

    marks: dict[str, float | None] = field(default_factory=dict)
    by_hand: set[str] = field(default_factory=set)
    comments: dict[str, str] = field(default_factory=dict)
    penalty: float = 0
    typed: dict[str, float] = field(default_factory=dict)
    unresolved: set[str] = field(default_factory=set)

    def unconfirmed(self, record: Record) -> dict[str, list[float]]:
        """Those of a record's reweighted marks that nobody has changed or resolved since."""
        return {
            cell: then
            for cell, then in record.reweighted.items()
            if cell in self.unresolved and self.typed.get(cell) == then[0]
        }


class Gradebook:
    """One assignment's part of the gradebook. Only the parent process ever opens it."""

    def __init__(self, term: Term, name: str) -> None:
        missing = f"{name} is not in {term.root / 'gradebook.db'}: run `mccourse release` again"
        if not (term.root / "gradebook.db").exists():
            raise ValueError(missing)
        self._book, self._name = api.Gradebook(term.gradebook_url, COURSE_ID), name
        try:
            self._notebook = self._book.find_notebook(name, name).id
        except api.MissingEntry as error:
            self.close()
            raise ValueError(missing) from error

    def close(self) -> None:
        self._book.close()

    def enter(self, record: Record) -> None:
        """Replace a student's automatic marks, or clear them. Nothing entered by hand changes."""
        student, outcome = record.receipt.student, record.outcome
        if record.receipt.problem and not self.sheets(student.id):
            return  # nbgrader would count an empty submission as zero
        try:
            self._book.find_student(student.id)
        except api.MissingEntry:
            name = re.sub(r"""[<>"'&\\]""", "", student.name)[:128]  # Formgrader shows it raw
            self._book.add_student(student.id, last_name=name or None, lms_user_id=student.key)
        with self._book.db.no_autoflush:  # or SQLAlchemy warns about how nbgrader builds it
            self._book.update_or_create_submission(self._name, student.id)
        notebook = self._book.find_submission_notebook(self._name, self._name, student.id)
        automatic = {f"test_{mark.question}": mark.points for mark in outcome.marks}
        automatic |= dict.fromkeys(outcome.blank, 0)
        for grade in notebook.grades:
            grade.auto_score = automatic.get(grade.name)
            unmarked = grade.auto_score is None and grade.manual_score is None
            grade.needs_manual_grade = unmarked or grade.name in record.reweighted
        for comment in notebook.comments:
            comment.auto_comment = "No response." if comment.name in outcome.blank else None
        if record.flags or record.problem:
            notebook.flagged = True
        self._book.db.commit()

    def sheets(self, student: str | None = None) -> dict[str, Sheet]:
        """Everyone's marks, or one student's, by student id."""
        sheets: dict[str, Sheet] = defaultdict(Sheet)
        grade, penalty = api.Grade, api.SubmittedNotebook.late_submission_penalty
        columns = (grade.auto_score, grade.manual_score, grade.extra_credit, penalty)
        rows = self._select(grade, (*columns, grade.needs_manual_grade), student)
        for who, cell, auto, manual, extra, late, unresolved in rows:
            mark = auto if manual is None else manual
            sheets[who].marks[cell] = None if mark is None else mark + (extra or 0)
            sheets[who].penalty = late or 0
            if manual is not None or extra:
                sheets[who].by_hand.add(cell)
            if manual is not None:
                sheets[who].typed[cell] = manual
            if unresolved:
                sheets[who].unresolved.add(cell)
        for who, cell, text in self._select(api.Comment, (api.Comment.manual_comment,), student):
            if text:
                sheets[who].comments[cell] = text
        return dict(sheets)

    def _select(self, table: type, columns: tuple, student: str | None) -> list:
        """Bare columns: nbgrader's objects each add up the whole table as they load."""
        notebook, submission = api.SubmittedNotebook, api.SubmittedAssignment
        query = (
            self._book.db.query(submission.student_id, api.BaseCell.name, *columns)
            .select_from(table)
            .join(api.BaseCell, api.BaseCell.id == table.cell_id)  # type: ignore[attr-defined]
            .join(notebook, notebook.id == table.notebook_id)  # type: ignore[attr-defined]
            .join(submission, submission.id == notebook.assignment_id)
            .filter(notebook.notebook_id == self._notebook)
        )
        rows = (query if student is None else query.filter(submission.student_id == student)).all()
        self._book.db.commit()  # end the read, so that Formgrader can write
        return list(rows)
