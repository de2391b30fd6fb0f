"""The term's ``submitted`` folder: the notebooks that `grade` chose, or that nbgrader collected."""

import contextlib
import glob
import warnings
from dataclasses import replace

import nbformat
from nbformat import NotebookNode

from autograder.atomic import write_atomically
from autograder.grading.kit import Kit
from autograder.grading.outcome import Record
from autograder.intake.choose import Expected, Receipt, choose, digest
from autograder.intake.files import open_download
from autograder.intake.students import Upload
from autograder.lms.system import PLAIN, Student

Taken = tuple[Receipt, NotebookNode | None]

_SET_ASIDE = ".superseded"


def students(kit: Kit) -> list[str]:
    """Those who have a folder for this assignment."""
    folders = (kit.term.root / "submitted").glob(f"*/{glob.escape(kit.name)}/")
    return sorted(folder.parent.name for folder in folders)


def take_in(upload: Upload, wanted: Expected) -> Taken:
    try:
        return choose(upload, wanted)
    except Exception as error:  # a kind of file that nobody foresaw
        said = f"it could not be read ({type(error).__name__}: {error})"[:300]
        return Receipt(upload.student, problem=("unreadable", said)), None


def read(kit: Kit, student: str, wanted: Expected) -> Taken:
    """What is filed for a student, under the receipt that it first came with if it is the same."""
    before = Record.load(kit.term, kit.name, student)
    upload = Upload(before.receipt.student if before else Student(student, student))
    with contextlib.ExitStack() as stack:
        if (folder := kit.path("submitted", student).parent).is_dir():
            found = stack.enter_context(open_download(folder))
            upload.files = [(0, file) for file in found if not file.name.endswith(_SET_ASIDE)]
        receipt, notebook = take_in(upload, wanted)
    if before and before.receipt.problem and not upload.files:
        return before.receipt, None
    if before and notebook and before.receipt.digest in (receipt.digest, _as_filed(kit, student)):
        return before.receipt, notebook
    return replace(receipt, replaces=before.receipt.replaces if before else ""), notebook


def _as_filed(kit: Kit, student: str) -> str:
    """The digest of a clean copy as it stands, which an earlier version may have cleaned less."""
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        return digest(nbformat.read(kit.path("submitted", student), as_version=4))
    return "unknown"


def file(kit: Kit, upload: Upload, wanted: Expected) -> Taken:
    """Take in an upload, and put its clean copy where `nbgrader autograde` looks for it.

    A file that was graded in place of an LMS upload stays in force until that upload changes.
    """
    receipt, notebook = take_in(upload, wanted)
    record = Record.load(kit.term, kit.name, receipt.student.id)
    path = kit.path("submitted", receipt.student.id)
    if record and (before := record.receipt).student.system != PLAIN:
        if receipt.student.system == PLAIN:
            receipt.student, receipt.replaces = before.student, before.replaces or before.signature
        elif before.replaces == receipt.signature and path.exists():
            return read(kit, receipt.student.id, wanted)
        elif before.replaces:
            said = f"The upload has changed, so it counts in place of {before.file}."
            receipt.flags.append(("several notebooks", said))
    if notebook is not None:
        write_atomically(path, nbformat.writes(notebook).encode())
    elif path.exists():
        path.replace(path.with_suffix(_SET_ASIDE))
    return receipt, notebook
