"""Write everything that follows from the gradebook: feedback, the table and the class report."""

import contextlib
import csv
import io
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autograder.atomic import write_atomically
from autograder.grading import store, submitted
from autograder.grading.gradebook import Gradebook, Sheet
from autograder.grading.kit import Kit
from autograder.grading.outcome import Outcome, Record
from autograder.grading.standing import Item, Standing, items, number
from autograder.intake.choose import Receipt
from autograder.lms.system import Student
from autograder.reports.feedback import write_feedback
from autograder.reports.pages import render
from autograder.sandbox.kernel import Isolation
from autograder.term import Term

_BINS = 10


@dataclass(frozen=True)
class Published:
    standings: list[Standing]
    max_score: float
    table: Path
    report: Path


def publish(term: Term, name: str) -> Published:
    """Bring the pages up to date with the gradebook, marks entered by hand included."""
    kit = Kit.pack(term, name, Isolation())
    questions, standings = items(kit.released), _write_pages(kit, Record.load_all(term, name))
    known = {each.student.id for each in standings}
    for student in submitted.students(kit):
        if student not in known and store.collected_at(kit, student):
            ungraded = Record(Receipt(Student(student, student)), Outcome())
            standings.append(
                Standing.of(ungraded, Sheet(), questions, "It has only been collected")
            )
    if not standings:
        raise ValueError(f"{name} has not been graded in {term.root}: run `mccourse grade` first")
    total, folder = sum(question.points for question in questions), term.root / "grades"
    published = Published(standings, total, folder / f"{name}.csv", folder / f"{name}.html")
    write_atomically(published.table, _table(standings, questions, total))
    write_atomically(published.report, _report(name, standings, questions, total))
    return published


def refresh_feedback(term: Term, name: str, student: str) -> Path:
    """Bring one student's page up to date."""
    kit = Kit.pack(term, name, Isolation())
    if not (record := Record.load(term, name, student)):
        raise ValueError(f"{student} has not been graded: run `mccourse grade {name}` first")
    _write_pages(kit, [record], student)
    return kit.path("feedback", student).with_suffix(".html")


def _write_pages(kit: Kit, records: Iterable[Record], only: str | None = None) -> list[Standing]:
    questions, standings = items(kit.released), []
    with contextlib.closing(Gradebook(kit.term, kit.name)) as gradebook:
        sheets = gradebook.sheets(only)
    for record in records:
        sheet = sheets.get(record.receipt.student.id, Sheet())
        standings.append(Standing.of(record, sheet, questions, store.outdated(kit, record)))
        write_feedback(kit, record, sheet, standings[-1], questions)
    return standings


def _as_text(text: str) -> str:
    """Keep a spreadsheet from running a student's text as a formula."""
    text = " ".join(text.split()) if not text.isprintable() else text
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _table(standings: list[Standing], questions: list[Item], total: float) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    columns = ["student", "score", "max_score", "status", "unmarked", "late", "name", "file"]
    writer.writerow([*columns, "notes", *(question.name for question in questions)])
    for row in standings:
        writer.writerow(
            [
                *(_as_text(row.student.id), number(row.score), number(total), row.status),
                *(row.unmarked, "late" * row.student.late),
                *map(_as_text, (row.student.name, row.file, row.notes)),
                *map(number, row.marks.values()),
            ]
        )
    return text.getvalue().encode(errors="replace")


def _report(name: str, standings: list[Standing], questions: list[Item], total: float) -> bytes:
    scored = [row for row in standings if row.score is not None]
    scores = [row.score or 0 for row in scored]
    counts = Counter(min(max(int(_BINS * score / total + 1e-9), 0), _BINS - 1) for score in scores)
    return render(
        "class.html",
        assignment=name,
        standings=standings,
        total=total,
        scores=scores,
        median=statistics.median(scores) if scores else None,
        mean=round(statistics.fmean(scores), 1) if scores else None,
        bars=[(round(total * index / _BINS, 2), counts[index]) for index in range(_BINS)],
        questions=[_question(question, scored) for question in questions],
        looks=sorted(
            (row for row in standings if row.status != "graded"),
            key=lambda row: (row.score is not None, row.status),
        ),
    )


def _question(question: Item, scored: list[Standing]) -> dict[str, Any]:
    marks = [mark for row in scored if (mark := row.marks[question.name]) is not None]
    made = [row.mistakes[question.name] for row in scored if question.name in row.mistakes]
    commonest = Counter(mistake for mistake, _ in made).most_common(4)
    advice = dict(sorted(made, key=lambda pair: -len(pair[1])))  # the shortest is nobody's own
    return {
        "item": question,
        "mean": round(statistics.fmean(marks), 1) if marks else None,
        "full": sum(mark >= question.points for mark in marks),
        "marked": len(marks),
        "mistakes": [(mistake, count, advice[mistake]) for mistake, count in commonest],
    }
