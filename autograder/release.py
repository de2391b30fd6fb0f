"""Write a term's notebooks, and prove that they grade as they should."""

from __future__ import annotations

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import nbformat
from filelock import FileLock
from nbformat import NotebookNode

import mclib
from autograder import visible
from autograder.assignment import choose_assignments, find_assignments, load_assignment
from autograder.atomic import write_atomically
from autograder.gather import gather
from autograder.master import master_notebook, run_answers
from autograder.term import COURSE_ID, STAMPS, Term

_NOT_COPIED = shutil.ignore_patterns("__pycache__", ".*", "calibration.json", *STAMPS)


def release(
    assignments: Path | str,
    term: Path | str,
    *,
    seed: int | None = None,
    names: Iterable[str] | None = None,
    execute: bool = True,
    book_url: str | None = None,
) -> Term:
    """Release the assignments in a folder, or only those in `names`, into a term folder."""
    chosen = choose_assignments(assignments, names)
    before = Term.open(term) if (Path(term) / "term.json").exists() else None
    opened = Term.start(term, seed, book_url)
    if before and before.seed != opened.seed:
        # One seed serves the whole term, so nothing may be left with the old one's data.
        chosen = find_assignments(opened.root / "judge") | chosen
    for folder in chosen.values():
        release_assignment(folder, opened, execute=execute)
    return opened


def release_assignment(folder: Path, term: Term, *, execute: bool = True) -> bool:
    """Release one assignment. Return False if the term already had it as it stands."""
    name = folder.name
    stamp = term.root / "judge" / name / "released"
    fingerprint = _fingerprint(folder, term)
    wanted = [term.notebook(step, name) for step in ("source", "release")]
    wanted += [wanted[1].with_name(visible.FILE), term.root / "gradebook.db"]
    fresh = _stamped(stamp, fingerprint) and all(path.exists() for path in wanted)
    solution = term.notebook("solutions", name)
    if not folder.resolve().is_relative_to(term.root):
        write_atomically(stamp.with_name("origin"), os.fsencode(folder.resolve()))
    if fresh and (solution.exists() or not execute):
        return False
    assignment = load_assignment(folder, book_url=term.book_url)
    master = master_notebook(assignment, term.seed)
    frozen = visible.freeze(assignment)
    solved = _execute(master, name, frozen) if execute else None
    if not fresh:
        with FileLock(term.root / ".release.lock"):  # nbgrader expects to be the only writer
            _generate(term, name, master, frozen)
        copy = stamp.parent
        copy.mkdir(parents=True, exist_ok=True)
        if copy != assignment.folder:
            for file in set(_copied_files(copy)) - set(_copied_files(folder)):
                (copy / file).unlink()
            shutil.copytree(folder, copy, ignore=_NOT_COPIED, dirs_exist_ok=True)
        solution.unlink(missing_ok=True)
        stamp.write_text(fingerprint)
    if solved:
        _write(solution, solved, frozen)
    return True


def unreleased(term: Term, name: str, folder: Path) -> list[str]:
    """The files of the assignment in `folder` that differ from the term's copy."""
    ours, theirs = (
        {file.as_posix(): (each / file).read_bytes() for file in _copied_files(each)}
        for each in (folder, term.checks(name))
    )
    return sorted({file for file, _ in ours.items() ^ theirs.items()})


def prove(name: str, term: Term) -> bool:
    """Raise ValueError unless the solution earns every automatic point and the blank none.

    Return False if that was already proved for this release.
    """
    assignment = term.assignment(name)
    stamp = assignment.folder / "proved"
    fingerprint = _fingerprint(assignment.folder, term)
    if _stamped(stamp, fingerprint):
        return False
    for step, should_pass in (("source", True), ("release", False)):
        namespace = run_answers(nbformat.read(term.notebook(step, name), as_version=4))
        for question in assignment.questions.values():
            evidence = gather(question.request(term.seed, step), namespace)
            verdict = question.judge(term.seed, step, evidence)
            if verdict.passed != should_pass:
                fault = "the solution fails" if should_pass else "the blank notebook earns points"
                raise ValueError(f"{name}: {fault}\n{verdict}")
    stamp.write_text(fingerprint)
    return True


def _write(path: Path, notebook: NotebookNode, frozen: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8")
    path.with_name(visible.FILE).write_text(frozen, encoding="utf-8")


def _generate(term: Term, name: str, master: NotebookNode, frozen: str) -> None:
    """Write the master, and let nbgrader strip it and enter it in the gradebook."""
    from nbgrader.converters import GenerateAssignment, NbGraderException
    from nbgrader.coursedir import CourseDirectory

    source = term.notebook("source", name)
    if source.exists() and term.has_submissions(name):
        old = nbformat.read(source, as_version=4)
        if {cell.id for cell in old.cells} != {cell.id for cell in master.cells}:
            raise ValueError(
                f"{name} has graded submissions, so cells cannot be added to it or removed: "
                "restore them, or start a new folder with --term"
            )
        if _data(old) != _data(master):
            raise ValueError(f"{name} has graded submissions, and this would change its data")
    _write(source, master, frozen)
    term.create_gradebook()
    course = CourseDirectory(
        root=str(term.root), course_id=COURSE_ID, assignment_id=name, db_url=term.gradebook_url
    )
    converter = GenerateAssignment(coursedir=course)
    converter.force = True
    converter.log = logging.getLogger(__name__)
    converter.log.setLevel(logging.ERROR)
    try:
        converter.start()
    except NbGraderException as error:
        raise ValueError(f"nbgrader could not release {name}: {error}") from error


def _data(notebook: NotebookNode) -> list[str]:
    return [cell.source for cell in notebook.cells if cell.metadata.nbgrader.grade_id == "data"]


def _execute(master: NotebookNode, name: str, frozen: str) -> NotebookNode:
    """The master with its outputs, and without the markers around its solutions."""
    from autograder.execution import execute_notebook

    notebook = nbformat.from_dict(master)
    for cell in notebook.cells:
        lines = cell.source.splitlines()
        cell.source = "\n".join(line for line in lines if not line.endswith(" SOLUTION"))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, visible.FILE).write_text(frozen, encoding="utf-8")
        execute_notebook(
            notebook,
            f"the solution of {name}",
            Path(folder),
            coalesce_streams=True,
            store_widget_state=False,
        )
    for cell in notebook.cells:
        if cell.cell_type == "code":  # progress bars and warnings differ from run to run
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        if cell.metadata.mccourse.role == "test":
            shown = cell.outputs[-1].data["text/plain"]
            if not shown.endswith(": passed"):
                raise ValueError(f"the solution of {name} fails a visible check:\n{shown}")
    return notebook


def _fingerprint(folder: Path, term: Term) -> str:
    """A hash of everything that a release depends on."""
    digest = hashlib.sha256(f"{term.seed:x} {term.book_url}".encode())
    for file in _copied_files(folder):
        digest.update(os.fsencode(file) + hashlib.sha256((folder / file).read_bytes()).digest())
    for package in (Path(mclib.__file__).parent, Path(__file__).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _copied_files(folder: Path) -> list[Path]:
    """The files of an assignment that go into the term, relative to its folder."""
    names = os.listdir(folder)
    files = []
    for name in sorted(set(names) - _NOT_COPIED(str(folder), names)):
        if (folder / name).is_dir():
            files += [name / file for file in _copied_files(folder / name)]
        else:
            files.append(Path(name))
    return files


def _stamped(stamp: Path, fingerprint: str) -> bool:
    return stamp.exists() and stamp.read_text() == fingerprint
