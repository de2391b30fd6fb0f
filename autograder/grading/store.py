"""Keep one student's result in the term: the notebook, the marks and the record."""

import nbformat
from nbformat import NotebookNode

from autograder.atomic import write_atomically
from autograder.grading.formgrader import annotate
from autograder.grading.gradebook import Gradebook, Sheet
from autograder.grading.kit import Kit
from autograder.grading.outcome import Outcome, Record
from autograder.intake.choose import Receipt

# Format 1's first grader kept no `basis`. Its fingerprints, made with this, show what it graded.
_FIRST_GRADER = "8bcfa47c4e6cb57f1e94acc679316fbc2095e7add9cd42502fb423a621adac84"


def outdated(kit: Kit, record: Record) -> str:
    """Why a record's marks no longer hold, if they do not."""
    if record.basis:
        same = record.basis == kit.basis
        if record.timestamp != collected_at(kit, record.receipt.student.id):
            return "A later submission has been collected"
    else:
        same = record.fingerprint == kit.digest_with(_FIRST_GRADER) or not record.receipt.digest
    return "" if same else "The assignment has changed since this was graded"


def collected_at(kit: Kit, student: str) -> str:
    """The time that nbgrader's exchange gave a student's submission, if it came that way."""
    path = kit.path("submitted", student).with_name("timestamp.txt")
    return path.read_text("utf-8", "replace").strip()[:99] if path.is_file() else ""


def is_current(kit: Kit, gradebook: Gradebook, receipt: Receipt) -> bool:
    """Whether this very notebook has been graded in this very way, and all of it kept."""
    student = receipt.student.id
    record = Record.load(kit.term, kit.name, student)
    current = (
        record is not None
        and not record.problem
        and (record.fingerprint, record.receipt.digest) == (kit.digest, receipt.digest)
        and not outdated(kit, record)
        and kit.path("autograded", student).exists()
        and bool(gradebook.sheets(student))
    )
    if record and current:
        record.receipt = receipt
        record.save(kit.term, kit.name)
    return current


def keep(
    kit: Kit, gradebook: Gradebook, receipt: Receipt, outcome: Outcome, rebuilt: NotebookNode | None
) -> NotebookNode | None:
    """Store a result and return the notebook for Formgrader. The record comes last: it commits."""
    student, shown = receipt.student.id, None
    before = Record.load(kit.term, kit.name, student)
    record = Record(receipt, outcome, kit.digest, False, kit.basis, kit.points)
    record.timestamp = collected_at(kit, student)
    sheet = gradebook.sheets(student).get(student, Sheet())
    if before:
        changed = before.receipt.digest != receipt.digest and bool(sheet.by_hand or sheet.comments)
        record.changed_after_marking = changed or before.changed_after_marking
        worth = before.points or {f"test_{m.question}": m.max_points for m in before.outcome.marks}
        record.reweighted = {
            cell: [mark, worth[cell]]
            for cell, mark in sheet.typed.items()
            if mark and cell in worth
        } | sheet.unconfirmed(before)
        record.reweighted = {c: w for c, w in record.reweighted.items() if w[1] != kit.points[c]}
        before.fingerprint = ""  # from here until the new record, the old one is out of date
        before.save(kit.term, kit.name)
    if rebuilt is not None:
        shown = annotate(rebuilt, outcome)
        write_atomically(kit.path("autograded", student), nbformat.writes(shown).encode())
    gradebook.enter(record)
    record.save(kit.term, kit.name)
    return shown
