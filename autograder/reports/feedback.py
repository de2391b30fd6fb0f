"""A student's feedback page: marks, diagnoses and comments, and nothing of the tests."""

import json

from nbformat import NotebookNode, from_dict

from autograder.atomic import write_atomically
from autograder.grading.gradebook import Sheet
from autograder.grading.kit import Kit
from autograder.grading.outcome import Record
from autograder.grading.rebuild import grade_id, role
from autograder.grading.standing import STALE, Item, Standing
from autograder.reports.pages import render

EXCHANGE_FILES = ("timestamp.txt", "submission_secret.txt")  # by which nbgrader returns a page


def write_feedback(
    kit: Kit, record: Record, sheet: Sheet, standing: Standing, questions: list[Item]
) -> None:
    student = record.receipt.student.id
    path = kit.path("autograded", student)
    cells: list[NotebookNode] = []
    if path.exists() and not record.receipt.problem and standing.status != STALE:
        cells = from_dict(json.loads(path.read_bytes())).cells
    prompts, prompt = {}, ""
    for cell in cells:
        cell.source = "".join(cell.metadata.get("mccourse", {}).get("as_typed", cell.source))
        prompt = cell.source if role(cell) == "text" else prompt
        prompts[grade_id(cell)] = prompt
    page = render(
        "feedback.html",
        assignment=kit.name,
        standing=standing,
        record=record,
        sheet=sheet,
        questions=questions,
        marks={mark.question: mark for mark in record.outcome.marks},
        cells={grade_id(cell): cell for cell in cells},
        prompts=prompts,
    )
    target = kit.path("feedback", student).with_suffix(".html")
    write_atomically(target, page)
    for name in EXCHANGE_FILES:
        if (source := kit.path("submitted", student).with_name(name)).is_file():
            write_atomically(target.with_name(name), source.read_bytes())
